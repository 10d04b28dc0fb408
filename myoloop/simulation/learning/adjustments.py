"""What practice may change in the pattern that a wearer has learned."""

import fnmatch
import math

import numpy as np

from myoloop._arrays import Array
from myoloop.recordings import JOINTS
from myoloop.simulation.learning.mid_stance import GAPS, MID_STANCE
from myoloop.simulation.learning.step_table import BINS, PUT_BACK, ROWS
from myoloop.simulation.walking.parameters import GROUPS, KNOTS, PARAMETERS, by_name
from myoloop.simulation.walking.pattern import AT, DELAY_S, POINTS, muscle_groups
from myoloop.simulation.walking.walking_world import WalkingWorld

#: Around each leg's stride: the share of its drive that each muscle group adds; the hip's added moment, in
#: N m/kg; and the change in the knee's and ankle's angles that the reflexes aim at, in rad. `states` are
#: the body's while that leg stands, just before mid-stance and at it.
_LEG = np.dtype(
    [
        ("drive", "f8", (len(GROUPS), KNOTS)),
        ("hip", "f8", KNOTS),
        ("aim", "f8", (len(JOINTS), KNOTS)),
        ("states", "f8", (2, len(GAPS))),
    ]
)
#: With the changes in the clock's pace, as a share, and in the trunk's lean, in rad.
ADJUSTMENTS = np.dtype([("legs", _LEG, 2), ("pace", "f8"), ("lean", "f8")])
COUNT, PER_LEG = ADJUSTMENTS.itemsize // 8, _LEG.itemsize // 8
#: Added to a muscle's drive before it is scaled, so that a quiet muscle can be woken.
_QUIET = 0.01
#: The reflex that lifts a low foot aims this much higher, and the hip gives that much less. It is then
#: always at work, and the cost has no corner where it would set in.
_RAISED_M = 0.04
#: While a gait is solved for, the reflexes only steady the steps: the practised wearer keeps the excitations
#: that result, and has the true reflexes on top. These are shares of their gains. A stiff knee, a quiet ankle
#: and a short delay make a step answer a change smoothly, and the clock runs freely.
_GAIN_SHARES = {
    "knee_*": 2.0,
    "ankle_stance_rate": 0.7,
    **dict.fromkeys(("reset", "wait", "pace_by_*", "*_by_distance"), 0.0),
}
_DELAY_S = 0.005


def named(adjustments: Array) -> np.void:
    """Over the same memory."""
    return adjustments.view(ADJUSTMENTS)[0]


def _first_bins() -> list[int]:
    """For each adjustment of a leg, the bin of the stride in which it begins to act."""
    bins = np.zeros(COUNT)
    # A cubic spline reaches two knots either way.
    of_knots = ROWS * ((np.arange(KNOTS) - 2) / KNOTS - MID_STANCE)
    for k, leg in enumerate(named(bins)["legs"]):
        leg["drive"] = leg["hip"] = leg["aim"] = of_knots + k * BINS
        leg["states"] = np.add(PUT_BACK, 1 + (k - 1) * BINS)[:, None]
    return (np.rint(bins[: 2 * PER_LEG]).astype(int) % ROWS).tolist()


FIRST_BINS = _first_bins()
#: The states are a leg's last adjustments.
IS_STATE = [i % PER_LEG >= PER_LEG - 2 * len(GAPS) for i in range(2 * PER_LEG)]


class Adjuster:
    """Writes a wearer's learned pattern, with adjustments, into their motor control."""

    def __init__(self, stage: WalkingWorld, learned: Array) -> None:
        self._pattern = pattern = stage.pattern
        self._control, self._learned = stage.course.control, by_name(learned.copy())
        for names, share in _GAIN_SHARES.items():
            for name in fnmatch.filter(PARAMETERS, names):
                self._learned[name] = share * by_name(learned)[name]
        self._delay_steps = math.ceil(_DELAY_S / stage.world.clock["step_s"].item())
        self._hip_nm, self._drive, self._emg = pattern.corrected(learned)
        self._hip_nm -= pattern.mass_kg * self._learned["hip_by_low"] * _RAISED_M * pattern.aim["aloft"]
        self._members = muscle_groups(stage.subject)[0]
        self._knots_per_s = np.gradient(pattern.knots, AT, axis=0) / pattern.stride_s
        # The EMG leads the drive.
        self._ahead = (np.arange(len(AT)) + round(DELAY_S / pattern.stride_s * POINTS)) % POINTS
        self._applied = named(np.full(COUNT, np.nan))

    @property
    def states(self) -> Array:
        """(legs, 2, gaps): those that were last applied."""
        return self._applied["legs"]["states"]

    def apply(self, adjustments: Array) -> None:
        """Only what differs from the last time is worked out again."""
        control, changes = self._control, named(adjustments.copy())
        control.learned[0] = self._learned
        control.balance["delay_steps"] = self._delay_steps
        for name in ("pace", "lean"):
            control.learned[name] += changes[name]
        for k, (leg, before) in enumerate(zip(changes["legs"], self._applied["legs"], strict=True)):
            if (leg["drive"] != before["drive"]).any():
                self._set_drive(k, leg["drive"])
            if (leg["hip"] != before["hip"]).any() or (leg["aim"] != before["aim"]).any():
                self._set_aim(k, leg["hip"], leg["aim"])
        self._applied = changes

    def _set_drive(self, k: int, group_shares: Array) -> None:
        pattern, control = self._pattern, self._control
        shares = pattern.knots @ (group_shares.T @ self._members)
        control.drive[k] = np.maximum(self._drive + shares * (self._drive + _QUIET), 0)
        added = (control.drive[k] - self._drive) @ pattern.seen
        control.emg[k] = np.maximum(self._emg + added[self._ahead], 0)

    def _set_aim(self, k: int, hip_nm_kg: Array, changes_rad: Array) -> None:
        pattern, aim = self._pattern, self._control.aim[k]
        aim["hip_nm"] = self._hip_nm + pattern.mass_kg * (pattern.knots @ hip_nm_kg)
        aim["lift_m"] = pattern.aim["lift_m"] + _RAISED_M
        for joint, change_rad in zip(JOINTS, changes_rad, strict=True):
            aim[f"{joint}_rad"] = pattern.aim[f"{joint}_rad"] + pattern.knots @ change_rad
            aim[f"{joint}_rad_s"] = pattern.aim[f"{joint}_rad_s"] + self._knots_per_s @ change_rad
