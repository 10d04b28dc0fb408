"""What the world does to the leg. Each scenario becomes a `Task`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from myoloop.errors import InputError
from myoloop.models import Subject, predict
from myoloop.recordings import JOINTS, Column, Note, Stride, Trial
from myoloop.recordings.coordinates import COORDINATES
from myoloop.recordings.trial import Array
from myoloop.signals import lowpass
from myoloop.simulation.dynamics import inverse_dynamics
from myoloop.simulation.practice import Practice
from myoloop.simulation.settings import ScenarioSettings, Settings

_CUE_RATE_HZ = 100.0


@dataclass(frozen=True, eq=False)
class Task:
    """`trial` holds the movement to follow and the wearer's envelopes: recorded, or made for a cue."""

    kind: str
    trial: Trial
    #: The joints that are simulated. Any other follows the trial, or stays at rest.
    joints: tuple[str, ...]
    #: In gait, the moments that would reproduce the movement. On a dynamometer, the cue. Otherwise empty.
    moments_nm: Mapping[str, Array]
    notes: tuple[Note, ...] = ()

    @property
    def supported(self) -> bool:
        return self.kind == "gait"

    @property
    def locked(self) -> bool:
        return self.kind == "isometric"


def leg_angles(subject: Subject, trial: Trial) -> Array:
    """(samples, 3): knee, ankle, and the thigh from the vertical."""
    zero, angles = np.zeros(len(trial.time_s)), trial.angles_rad
    joints = [angles.get(joint, zero + subject.geometry.rest_rad[joint]) for joint in JOINTS]
    return np.column_stack([*joints, angles.get("hip_flexion", zero) + angles.get("pelvis_tilt", zero)])


def _gait(subject: Subject, trial: Trial, s: ScenarioSettings) -> Task:
    notes = []
    moments_nm = trial.moments_nm
    if s.load == "model":
        moments_nm = predict(subject, trial).moments_nm
        text = "The load is the model's own, which hides the model's error: none tracks by construction."
        notes.append(Note("warning", text))
    joints = tuple(joint for joint in subject.joints if joint in moments_nm)
    if not joints:
        raise InputError(
            f"trial {trial.name!r} has no {' or '.join(subject.joints)} moment, from which gait replay "
            'takes its load. Give it moments, or under [scenario] set load = "model" or another kind.'
        )
    for joint in (joint for joint in subject.joints if joint not in joints):
        notes.append(
            Note("warning", f"The {joint} has no recorded moment, so it follows the recording unscored.")
        )
    if s.load == "recorded" and (suspect := (trial.valid & ~trial.clean).mean()):
        text = f"Outlier strides make up {suspect:.0%} of the trial, and are replayed and scored"
        notes.append(Note("info", f"{text} like the rest. The error over clean strides is given too."))
    if not trial.valid.all():
        text = (
            f"{1 - trial.valid.mean():.0%} of the trial was not measured. It is replayed as it was filled in"
        )
        notes.append(Note("warning", f"{text}, and left out of the scores."))
    if "hip_flexion" not in trial.angles_rad:
        notes.append(
            Note("info", "No hip angle was recorded, so the thigh hangs still and the load stands in for it.")
        )
    return Task("gait", trial, joints, {joint: moments_nm[joint] for joint in joints}, tuple(notes))


def _practised(subject: Subject, trial: Trial) -> Trial:
    angles = np.pad(leg_angles(subject, trial), ((1, 1), (0, 0)), mode="reflect", reflect_type="odd")
    needed_nm = inverse_dynamics(subject.segments, angles, trial.step_s)
    return Practice(subject, trial).learn(
        {joint: needed_nm[:, JOINTS.index(joint)] for joint in subject.joints}
    )


def _seated_recording(subject: Subject, trial: Trial, s: ScenarioSettings) -> Task:
    zero, recorded = np.zeros(len(trial.time_s)), trial.angles_rad
    swing_deg = np.degrees(np.ptp(recorded.get("hip_flexion", zero)))
    if swing_deg > 20:
        raise InputError(
            f"trial {trial.name!r} is not seated: its hip moves through {swing_deg:.0f}°. "
            'Under [scenario] set kind = "gait", or "seated" to follow a cue.'
        )
    angles = {name: values if name in JOINTS else zero + values[0] for name, values in recorded.items()}
    if "hip_flexion" not in angles or "hip_deg" in s.model_fields_set:
        angles |= {"hip_flexion": zero + np.radians(s.hip_deg), "pelvis_tilt": zero}
    trial = replace(trial, angles_rad=angles, notes=())
    trial = _practised(subject, trial) if s.excitation == "practised" else trial
    return Task(s.kind, trial, subject.joints, {}, trial.notes)


def _cue(subject: Subject, like: Trial | None, s: ScenarioSettings) -> tuple[Trial, Array]:
    """A still trial, and a cue from 0 to 1: a rounded trapezoid, or for a kick a minimum-jerk stroke."""
    kick = s.kind == "kick"
    ramp_s = s.ramp_s or (0.3 if kick else 1.5)
    hold_s = (0.0 if kick else 2.0) if s.hold_s is None else s.hold_s
    corners_s = np.cumsum([s.rest_s, ramp_s, hold_s, 2 * ramp_s if kick else ramp_s])
    period_s = corners_s[-1]
    time_s = np.arange(round((s.repetitions * period_s + s.rest_s) * _CUE_RATE_HZ) + 1) / _CUE_RATE_HZ
    cue = np.interp(time_s % period_s, corners_s, [0, 1, 1, 0])
    cue = cue**3 * (10 - 15 * cue + 6 * cue**2) if kick else lowpass(cue, _CUE_RATE_HZ, max(2.0, 1 / ramp_s))
    starts = (
        np.round((np.arange(s.repetitions + 1) * period_s + s.rest_s / 2) * _CUE_RATE_HZ).astype(int).tolist()
    )
    pose_deg = {"knee": s.knee_deg, "ankle": s.ankle_deg, "hip_flexion": s.hip_deg}
    names = {joint: f"{COORDINATES[joint]}_{subject.side[0]}" for joint in JOINTS}
    columns = {joint: Column(name, f"{name}_moment") for joint, name in names.items()}
    trial = Trial(
        name=s.kind,
        use="test",
        side=subject.side,
        time_s=time_s,
        emg=np.zeros((len(time_s), 0)),
        emg_lead=np.zeros((0, 0)),
        channels=(),
        channel_muscles={},
        angles_rad={name: np.full(len(time_s), np.radians(angle)) for name, angle in pose_deg.items()},
        moments_nm={},
        columns=columns | dict(like.columns if like else {}),
        valid=np.ones(len(time_s), dtype=bool),
        strides=tuple(map(Stride, starts[:-1], starts[1:])),
    )
    return trial, cue


def _seated(subject: Subject, like: Trial | None, s: ScenarioSettings) -> Task:
    trial, cue = _cue(subject, like, s)
    moves_deg = {"knee": s.knee_to_deg - s.knee_deg, "ankle": s.ankle_to_deg - s.ankle_deg}
    moved: dict[str, Array] = {
        joint: trial.angles_rad[joint] + np.radians(moves_deg[joint]) * cue for joint in subject.joints
    }
    trial = _practised(subject, replace(trial, angles_rad={**trial.angles_rad, **moved}))
    return Task(s.kind, trial, subject.joints, {}, trial.notes)


def _isometric(subject: Subject, like: Trial | None, s: ScenarioSettings) -> Task:
    """The cue counts from the resting moment, as on a dynamometer that has been zeroed."""
    trial, cue = _cue(subject, like, s)
    practice = Practice(subject, trial)
    resting_nm = dict(zip(JOINTS, practice.resting_nm, strict=True))
    peaks_nm = {"knee": s.knee_nm_kg * subject.mass_kg, "ankle": s.ankle_nm_kg * subject.mass_kg}
    wanted_nm: dict[str, Array] = {
        joint: resting_nm[joint] + peaks_nm[joint] * cue for joint in subject.joints
    }
    trial = practice.learn(wanted_nm)
    return Task(s.kind, trial, subject.joints, wanted_nm, trial.notes)


_SCENARIOS: Mapping[str, Callable[..., Task]] = {
    "gait": _gait,
    "seated-recording": _seated_recording,
    "seated": _seated,
    "kick": _seated,
    "isometric": _isometric,
}


def make_task(subject: Subject, trial: Trial | None, settings: Settings) -> Task:
    """A scenario with a cue takes only the column names from `trial`, and can do without it."""
    s = settings.scenario
    if s.needs_trial:
        if trial is None:
            raise InputError(f'the scenario "{s.kind}" replays a recording. Give a trial.')
        if missing := [joint for joint in subject.joints if joint not in trial.angles_rad]:
            raise InputError(f"trial {trial.name!r} has no {missing[0]} angle. Add it to the angles file.")
    return _SCENARIOS[s.kind](subject, trial, s)
