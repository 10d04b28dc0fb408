"""Tune a wearer's reflexes to their practised gait. That leaves the gait itself as it is."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from myoloop._arrays import Array
from myoloop.jobs.threads import share_out
from myoloop.recordings import JOINTS
from myoloop.simulation.abreast import in_batches
from myoloop.simulation.learning.stepping import quiet_loop
from myoloop.simulation.learning.to_walk import fit
from myoloop.simulation.margins import stays_up
from myoloop.simulation.run_spec import RunSpec
from myoloop.simulation.twins import Twins, threads_for
from myoloop.simulation.walking.parameters import NAMES, PRACTISED_GAINS
from myoloop.simulation.walking.pattern import AT
from myoloop.simulation.walking.practised_gait import PractisedGait
from myoloop.simulation.walking.walking_world import PUSH_S, WalkingWorld

_TUNED = np.isin(NAMES, list(PRACTISED_GAINS))
#: Whether each push is forward or back, and when it comes.
_PUSHES = ((1, 0.1), (-1, 0.4), (1, 0.4))
_WALK_S, _SAMPLE_S = 4.0, 0.023
#: The departures from the gait that each count as one.
_RAD = dict(zip(("thigh", *JOINTS), np.radians([1.5, 1.5, 3.0]), strict=True))
_TRUNK_RAD, _SCUFF_M, _CLEARANCE_M = np.radians(2.0), 0.002, 0.012
#: A walk whose squared departures are much more than this has gone wrong, and it matters little how far.
_ASTRAY = 20.0
_STEPS = 3


def _departures(stage: WalkingWorld) -> Array:
    """Residuals, which count for more the longer after the push they last."""
    walked, step_s = stage.world.clock[["step", "step_s"]].item()
    times_s = np.arange(_SAMPLE_S, _WALK_S, _SAMPLE_S)
    rows = np.minimum(times_s / step_s, walked - 1).astype(int)
    control, sides = stage.course.control, stage.course.side_log[rows]
    errors = []
    for k, leg in enumerate(stage.world.legs):
        aim, phase = control.aim[k], sides["phase"][:, k]
        angles_rad = dict(zip(_RAD, (sides["thigh_rad"][:, k], *leg.log["angle_rad"][rows].T), strict=True))
        errors += [
            (angles_rad[name] - np.interp(phase, AT, aim[f"{name}_rad"])) / _RAD[name] for name in _RAD
        ]
        low_m = np.minimum(sides["toe_y_m"][:, k], sides["heel_y_m"][:, k])
        errors.append(
            np.maximum(_CLEARANCE_M - low_m, 0) / _SCUFF_M * np.interp(phase, AT, aim["aloft"] * aim["reach"])
        )
    usual_rad = control.learned["lean"] + np.interp(sides["phase"][:, 0], AT, control.aim[0]["trunk_rad"])
    errors.append((stage.course.body_log["trunk_rad"][rows] - usual_rad) / _TRUNK_RAD)
    residuals = np.ravel(np.array(errors) * (0.5 + 0.5 * times_s)) / np.sqrt(len(rows))
    size = residuals @ residuals
    return residuals * np.sqrt(_ASTRAY * np.log1p(size / _ASTRAY) / size)


class _Pushed:
    """A practised wearer who is pushed again and again, each time with other reflexes."""

    def __init__(self, spec: RunSpec, gait: PractisedGait, push_n_kg: float) -> None:
        self.loop, self._stage = quiet_loop(spec, gait, _WALK_S)
        self._push_n = push_n_kg * spec.wearer.mass_kg
        self._steps = round(_WALK_S / spec.settings.simulation.step_s)
        # The hand holds them to their gait until the walk begins. The harness makes a fall a finite error.
        events = self._stage.course.events
        events["hand"] = events["hand"].max() * (self._stage.time_s < 0)
        events["harness"] = events["pit"] = 1.0
        self.upright = stays_up(self.loop, 0)
        self._twins = Twins(self.loop)

    def residuals(self, reflexes: Sequence[Array]) -> list[Array]:
        """Of each set of reflexes."""
        departures: list[list[Array]] = [[] for _ in reflexes]
        for direction, start_s in _PUSHES:
            self._stage.course.events["push_n"] = 0.0
            self._stage.add_push(direction * self._push_n, start_s, PUSH_S)
            for batch in self._twins.batches(range(len(reflexes))):
                for i, stage in zip(batch, self._twins.stages, strict=False):
                    stage.course.control.learned.view(float)[_TUNED] = reflexes[i][_TUNED]
                self._twins.stay_up(self._steps)
                for i, stage in zip(batch, self._twins.stages, strict=False):
                    departures[i].append(_departures(stage))
        return list(map(np.concatenate, departures))


def tuned_reflexes(spec: RunSpec, gait: PractisedGait, push_n_kg: float) -> Array:
    """By least squares, the gains that bring the wearer back to their gait soonest after a push."""
    first = _Pushed(spec, gait, push_n_kg)
    if not first.upright:
        return gait.reflexes
    wearers = [first, *(_Pushed(spec, gait, push_n_kg) for _ in range(threads_for(first.loop) - 1))]

    def residuals(reflexes: Sequence[Array]) -> list[Array]:
        return list(chain(*share_out(wearers, _Pushed.residuals, in_batches(reflexes))))

    return fit(residuals, gait.reflexes, _TUNED, gait.reflexes, _STEPS, difference=0.1)
