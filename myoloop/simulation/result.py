"""What a closed-loop run did."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from myoloop.models import Subject
from myoloop.muscle_models import MuscleResponse
from myoloop.muscle_models.response import describe
from myoloop.recordings import JOINTS, Note, TimeSeries, Trial, write_sto
from myoloop.recordings.trial import Array
from myoloop.simulation._loop import World
from myoloop.simulation.scenarios import Task
from myoloop.simulation.settings import Settings
from myoloop.simulation.timing import smooth_resample

ByJoint = Mapping[str, Array]
#: Each file of moments, and the field that it holds.
MOMENT_FILES = {
    "muscle_moments.sto": "muscle_nm",
    "device_moments.sto": "device_nm",
    "support_moments.sto": "support_nm",
    "load_moments.sto": "load_nm",
    "stop_moments.sto": "stop_nm",
}
FILES = ("angles.sto", *MOMENT_FILES)


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """Signals by joint, at every physics step. Flexion and dorsiflexion are positive."""

    controller: str
    #: Every setting of a built-in controller; of the user's own, those that the study gave.
    controller_settings: dict[str, Any]
    subject: Subject
    task: Task
    settings: Settings
    #: Why the run ended early; None if it did not.
    stopped: str | None
    time_s: Array
    angles_rad: ByJoint
    #: The recording or the cue.
    target_rad: ByJoint
    thigh_rad: Array
    #: Muscles and the calibrated passive structures, as in a prediction.
    muscle_nm: ByJoint
    #: What the leg feels from the device, its friction and rotor included.
    device_nm: ByJoint
    support_nm: ByJoint
    #: The recorded load and any push, or the dynamometer's reaction.
    load_nm: ByJoint
    #: From the ends of the joint's range.
    stop_nm: ByJoint
    #: After the safety layer.
    command_nm: ByJoint
    #: Where the safety layer or the drive cut the command.
    saturated: Mapping[str, np.ndarray]
    #: Where the device keeps the joint oscillating. A run that stopped is not examined.
    oscillating: Mapping[str, np.ndarray]
    #: Where a bad reading held the device at zero.
    slack: np.ndarray
    #: The muscles, and the wearer's true envelopes (samples, channels), about a hundred times a second.
    muscle_time_s: Array
    muscles: MuscleResponse
    emg: Array
    setup_notes: tuple[Note, ...]

    @property
    def trial(self) -> Trial:
        return self.task.trial

    @property
    def joints(self) -> tuple[str, ...]:
        return self.task.joints

    @property
    def step_s(self) -> float:
        return self.settings.simulation.step_s

    @cached_property
    def scores(self) -> dict[str, Any]:
        """`scores["ankle"]["rmse_deg"]`, and so on. Empty for a run that stopped early."""
        from myoloop.simulation.scores import run_scores

        return {} if self.stopped else run_scores(self)

    @cached_property
    def stride_scores(self) -> list[dict[str, Any]]:
        """The same for each whole stride or repetition."""
        from myoloop.simulation.scores import stride_scores

        return stride_scores(self)

    @property
    def unstable(self) -> bool:
        """Whether oscillation was detected at any joint."""
        return any(mask.any() for mask in self.oscillating.values())

    @property
    def notes(self) -> tuple[Note, ...]:
        from myoloop.simulation.scores import cautions

        return (*self.setup_notes, *cautions(self))

    def wanted_nm(self, joint: str) -> Array:
        """The inverse-dynamics moment in gait, and the cue on a dynamometer."""
        trial = self.trial
        return smooth_resample(self.task.moments_nm[joint], trial.step_s, self.time_s - trial.time_s[0])

    def save(self, folder: str | Path) -> None:
        """Write `FILES`, with the recording's column names, signs and time base."""
        trial, columns = self.trial, [self.trial.columns[joint] for joint in self.joints]
        if not len(self.time_s):
            return
        time_s = trial.time_s[trial.time_s <= self.time_s[-1] + 1e-3 * self.step_s]

        def write(file: str, signals: ByJoint, names: list[str], scales: list[float]) -> None:
            values = np.column_stack(
                [np.interp(time_s, self.time_s, signals[joint]) for joint in self.joints]
            )
            title = f"{file[:-4]} simulated with {self.controller}"
            title += ", synthetic person" * self.subject.synthetic + ", stopped early" * bool(self.stopped)
            series = TimeSeries(time_s, names, values * scales + 0.0)
            write_sto(Path(folder, file), series, in_degrees=signals is self.angles_rad, title=title)

        write(
            FILES[0],
            self.angles_rad,
            [c.angle_name for c in columns],
            [np.degrees(c.angle_sign) for c in columns],
        )
        for file, field in MOMENT_FILES.items():
            write(
                file, getattr(self, field), [c.moment_name for c in columns], [c.moment_sign for c in columns]
            )

    def __repr__(self) -> str:
        end = f"stopped: {self.stopped}" if self.stopped else f"{len(self.time_s) * self.step_s:.1f} s"
        return f"<Run of {self.controller!r} on {self.trial.name!r}, {end}>"


def collect(
    subject: Subject,
    task: Task,
    settings: Settings,
    world: World,
    name: str,
    controller_settings: dict[str, Any],
    notes: Sequence[Note],
    stopped: str | None,
) -> Run:
    count, every, step_s = world.clock[["step", "muscles_every", "step_s"]].item()
    count = max(count, 0)
    log, time_s = world.log[:count], task.trial.time_s[0] + np.arange(count) * step_s
    samples = len(time_s[::every])

    def by_joint(table: np.ndarray) -> dict[str, np.ndarray]:
        return {joint: table[:, JOINTS.index(joint)].copy() for joint in task.joints}

    states = world.muscle_log[:, :samples]
    return Run(
        controller=name,
        controller_settings=controller_settings,
        subject=subject,
        task=task,
        settings=settings,
        stopped=stopped,
        time_s=time_s,
        angles_rad=by_joint(log["angle_rad"]),
        target_rad=by_joint(world.target_rad[1 : count + 1]),
        thigh_rad=world.target_rad[1 : count + 1, 2].copy(),
        **{field: by_joint(log[field]) for field in (*MOMENT_FILES.values(), "command_nm")},
        saturated=by_joint(log["saturated"] > 0),
        oscillating=by_joint(np.zeros(log.shape, dtype=bool)),
        slack=log["slack"][:, 0] > 0,
        muscle_time_s=time_s[::every],
        muscles=describe(subject.muscles, *states, elastic=subject.tendon == "elastic"),
        emg=world.emg_log[:samples],
        setup_notes=(*task.notes, *notes),
    )
