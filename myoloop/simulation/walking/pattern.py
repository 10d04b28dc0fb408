"""What the wearer intends around the stride: their recorded means, with what they have learned added."""

from collections.abc import Sequence

import numpy as np

from myoloop._arrays import Array, Records, fields
from myoloop._recent import recent
from myoloop.errors import InputError
from myoloop.gait.strides import PHASE, periodic_curve
from myoloop.models import Subject
from myoloop.models.subject import mixing_matrix, packed_paths
from myoloop.muscle_models.paths import evaluate_poses
from myoloop.recordings import JOINTS
from myoloop.simulation.walking.parameters import GROUPS, KNOTS, by_name
from myoloop.simulation.walking.recorded_gait import RecordedGait
from myoloop.simulation.wearer import electrodes, per_excitation

#: Tables have a row at each of these phases. The wearer takes the nearest: there is one for each millisecond.
POINTS = 1200
AT = np.arange(POINTS + 1) / POINTS
AIM = fields(
    "thigh_rad knee_rad ankle_rad thigh_rad_s knee_rad_s ankle_rad_s speed_m_s hip_nm ground_bw"
    # The trunk's sway about its lean.
    " trunk_rad trunk_rad_s"
    # The ankle's height over the other ankle.
    " lift_m"
    # From 0 to 1: early and late stance, the reach for the next step, and mid-swing.
    " early late reach aloft"
)
#: From a stimulus to a reflex's excitation, and from any EMG to its excitation. With the calibrated delay,
#: which takes in the recording system's, a reflex would come too late to help, or before its own EMG.
DELAY_S = 0.035
#: The body is fastest just after each heel strike, by this share of its speed.
_RIPPLE, _FASTEST = 0.11, 0.04
_PUSH_OFF_NM_KG = 1.4
#: Sketches of any walk, as phases and values. Where the recording has no such curve, learning starts from the
#: hip's and leans toward the ground force's. Nothing is scored against them.
_USUAL_HIP_NM_KG = (0, 0.1, 0.3, 0.52, 0.65, 0.8, 1), (-0.4, -0.55, 0.0, 0.6, 0.25, 0.05, -0.4)
_USUAL_GROUND_BW = (0, 0.07, 0.15, 0.3, 0.47, 0.56, 0.63), (0.0, 0.7, 1.07, 0.85, 1.07, 0.5, 0.0)


def knots(phase: Array) -> Array:
    """(phases, knots): periodic cubic B-splines."""
    from scipy.interpolate import BSpline

    apart = (phase[:, None] * KNOTS - np.arange(KNOTS) + KNOTS / 2) % KNOTS - KNOTS / 2
    return np.nan_to_num(BSpline.basis_element(np.arange(-2, 3), extrapolate=False)(apart))


def ramp(x: Array, start: float, stop: float) -> Array:
    """From 0 to 1, smoothly."""
    share = np.clip((x - start) / (stop - start), 0, 1)
    return share * share * (3 - 2 * share)


@recent
def muscle_groups(subject: Subject) -> tuple[Array, Array]:
    """(groups, muscles) membership, and each group's moment at full excitation.

    Groups are told by their moment arms, so that any model's names will do.
    """
    pose = subject.geometry.pose({"knee": np.radians([20.0])})
    knee_m, ankle_m = evaluate_poses(packed_paths(subject), pose)[1:, :, 0]
    calf, crosses = ankle_m < -0.005, np.abs(ankle_m) > 0.005
    ankle = [ankle_m > 0.005, calf & (knee_m < 0.003), calf & (knee_m >= 0.003)]
    members = np.array([*ankle, ~crosses & (knee_m < 0), ~crosses & (knee_m > 0)])
    force_n = np.array([muscle.max_force_n * muscle.strength for muscle in subject.muscles])
    capacity_nm = members @ (force_n * np.abs(np.where(crosses, ankle_m, knee_m)))
    if set(subject.joints) != set(JOINTS) or not capacity_nm.all():
        lacking = [group for group, moment_nm in zip(GROUPS, capacity_nm, strict=True) if not moment_nm]
        raise InputError(
            f"free walking needs both joints and every muscle group, and the subject has no "
            f"{' or '.join([*(joint for joint in JOINTS if joint not in subject.joints), *lacking])}. "
            "Calibrate the knee and the ankle, without omitting unmeasured muscles."
        )
    return members.astype(float), capacity_nm


def ankle_lift_m(subject: Subject, aim: Records, other_aim: Records) -> Array:
    """One ankle's height over the other's, around the first leg's stride."""

    def below_hip_m(leg: Records) -> Array:
        thigh_rad, knee_rad, segments = leg["thigh_rad"][:-1], leg["knee_rad"][:-1], subject.segments
        return segments.thigh.length_m * np.cos(thigh_rad) + segments.shank.length_m * np.cos(
            thigh_rad - knee_rad
        )

    return np.resize(np.roll(below_hip_m(other_aim), POINTS // 2) - below_hip_m(aim), len(AT))


class Pattern:
    """Walks share one, so it must not be changed."""

    def __init__(self, subject: Subject, gait: RecordedGait, coordinates: Sequence[str]) -> None:
        self.mass_kg, self.stride_s, self.aim = subject.mass_kg, gait.duration_s, np.zeros(len(AT), AIM)
        for name, curve in zip(("thigh", *JOINTS), gait.link_angles().T, strict=True):
            spline = periodic_curve(curve)
            self.aim[f"{name}_rad"], self.aim[f"{name}_rad_s"] = spline(AT), spline(AT, 1) / gait.duration_s
        self.aim["speed_m_s"] = gait.speed_m_s * (1 + _RIPPLE * np.cos(4 * np.pi * (AT - _FASTEST)))
        hip_nm = gait.moments_nm.get("hip_flexion") or self.mass_kg * np.interp(PHASE, *_USUAL_HIP_NM_KG)
        self.aim["hip_nm"] = periodic_curve(hip_nm)(AT)
        self.aim["ground_bw"] = periodic_curve(gait.ground_bw or np.interp(PHASE, *_USUAL_GROUND_BW))(AT)
        self.aim["early"] = 1 - ramp(AT, 0.12, 0.22) + ramp(AT, 0.7, 0.9)
        self.aim["late"] = ramp(AT, 0.38, 0.48) - ramp(AT, 0.7, 0.9)
        self.aim["reach"] = ramp(AT, 0.6, 0.85) + 1 - ramp(AT, 0.0, 0.15)
        self.aim["aloft"] = ramp(AT, 0.64, 0.72) - ramp(AT, 0.88, 0.97)
        self.aim["lift_m"] = ankle_lift_m(subject, self.aim, self.aim)
        rest_rad = subject.geometry.rest_rad
        self.pose_rad = np.column_stack(
            [
                periodic_curve(gait.angles_rad.get(name) or 0 * PHASE + rest_rad.get(name, 0.0))(AT)
                for name in coordinates
            ]
        )

        emg = [periodic_curve(gait.emg[channel]) for channel in subject.channels]
        delays = np.array([muscle.delay_s for muscle in subject.muscles]) / gait.duration_s
        ahead = AT + DELAY_S / gait.duration_s
        self.emg = np.column_stack([spline(ahead - delays.mean()) for spline in emg]).clip(0)
        # The muscles are run with no delay, so that reflexes have only their own. The pattern carries it.
        earlier = np.array([spline(AT[:, None] - delays) for spline in emg]).clip(0)
        mixing = mixing_matrix(subject)
        self.drive = np.einsum("mc,cpm->pm", mixing, earlier, order="C")
        members, capacity_nm = muscle_groups(subject)
        #: (groups, muscles): the excitation for each N m/kg.
        self.recruits = members * self.mass_kg / capacity_nm[:, None]
        # A walking calf is short and shortening, so its peak tells what it gives better than its strength.
        force_n = members[1:3] * [muscle.max_force_n * muscle.strength for muscle in subject.muscles]
        calf = force_n.sum(axis=0) / force_n.sum()
        for_nm_kg = max((self.drive @ calf).max() / _PUSH_OFF_NM_KG, self.mass_kg / capacity_nm[1:3].sum())
        dorsiflexors, _, _, quadriceps, hamstrings = self.recruits
        #: (joints, muscles): 1 N m/kg of reflex excites the muscles that pull its way, and inhibits others.
        self.reflex_drive = np.array([hamstrings - quadriceps, dorsiflexors - for_nm_kg * (calf > 0)])
        #: (muscles, channels): the envelope that a unit of each muscle's excitation makes.
        self.seen = per_excitation(electrodes(subject), mixing)
        self.knots, self._knots_ahead = knots(AT), knots(ahead)

    def corrected(self, vector: Array) -> tuple[Array, Array, Array]:
        """The hip's moment, the muscles' drive and the envelopes, with the corrections in `vector`."""
        learned = by_name(vector)
        added = np.array([learned[group] for group in GROUPS]).T @ self.recruits
        hip_nm = self.aim["hip_nm"] + self.mass_kg * self.knots @ learned["hip"]
        emg = self.emg + self._knots_ahead @ (added @ self.seen)
        return hip_nm, np.maximum(self.drive + self.knots @ added, 0), np.maximum(emg, 0)


pattern_of = recent(Pattern)
