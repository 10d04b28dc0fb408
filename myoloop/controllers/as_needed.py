"""Assist-as-needed: the device makes up what the wearer's estimated moment lacks of a reference."""

import math
from collections.abc import Sequence
from itertools import compress, product
from typing import NamedTuple

import numpy as np
from pydantic import Field

from myoloop._arrays import Array, Records, fields
from myoloop._intrinsics.vectors import within
from myoloop._jit import kernel, part
from myoloop.controllers.compiled import (
    ANGLE,
    DONE,
    TO_PYTHON,
    Call,
    CompiledController,
    Sample,
    Stage,
    make_sample,
)
from myoloop.controllers.interface import NonNegative, Positive, Reading, Setup, following
from myoloop.controllers.model_based import WearerMoment
from myoloop.controllers.need import (
    Evidence,
    NeedSettings,
    judge_stride,
    make_evidence,
    needed_share,
    watch_need,
)
from myoloop.controllers.reference_curves import (
    Curves,
    Reference,
    ReferenceSettings,
    has_curve,
    look_up,
    packed,
)
from myoloop.controllers.stride_learning import (
    LearningSettings,
    Lessons,
    add_learner,
    learn_from_stride,
    learned_nm,
    make_lessons,
    stride_is_over,
    watch_angle,
)
from myoloop.recordings import JOINTS

#: The gains are for one reading. The reference is read `lead_s` ahead, to make up for the device's lag.
_TERMS = fields("kp ki kd keep follow band_nm most_nm lead_s", integers="resist")
#: `woke` says that this joint's learner has just begun to learn, which is yet to be noted.
_JOINT = fields("integral_nm smoothed_nm", integers="modelled driven woke")
#: The least trust in the gait phase at which a stride is watched.
_TRUSTED = 0.5


class _Assistance(NamedTuple):
    sample: Sample
    gait: Records
    estimate_nm: Array
    terms: Records
    joints: Records
    moments_nm: Curves
    angles_rad: Curves
    evidence: Evidence
    #: A row for each joint of each of the reference's strides.
    lessons: Lessons


@part
def _close_stride(state: _Assistance) -> bool:
    """If a stride has just ended, judge it and learn from it. True if that woke a learner."""
    gait, woke = state.gait[0], False
    ended = gait.phase < state.evidence.leg[0].phase - 0.5
    for j in range(len(state.joints)):
        row = gait.stride * len(state.joints) + j
        if stride_is_over(state.lessons, row, gait.phase):
            state.joints[j].woke = learn_from_stride(state.lessons, row)
            ended, woke = True, woke or state.joints[j].woke > 0
    if ended:
        judge_stride(state.evidence, gait.phase)
    return woke


@part
def _pid_nm(state: _Assistance, j: int, short_nm: float, low_nm: float, high_nm: float) -> float:
    terms, joint = state.terms[0], state.joints[j]
    short_nm -= within(short_nm, -terms.band_nm, terms.band_nm)
    change_nm = short_nm - joint.smoothed_nm
    joint.smoothed_nm += terms.follow * change_nm
    joint.integral_nm *= terms.keep
    moment_nm = terms.kp * short_nm + joint.integral_nm + terms.kd * change_nm
    if moment_nm < high_nm if short_nm > 0 else moment_nm > low_nm:
        joint.integral_nm += terms.ki * state.gait[0].trust * short_nm
    return within(moment_nm, low_nm, high_nm)


@kernel
def _assist(state: _Assistance) -> int:
    gait, terms, command_nm = state.gait[0], state.terms[0], state.sample.command_nm
    watching = gait.trust > _TRUSTED
    if watching and _close_stride(state):
        return TO_PYTHON
    ahead = (gait.phase + gait.pace_hz * terms.lead_s) % 1.0
    for j in range(len(command_nm)):
        command_nm[j] = 0.0
        if not (state.joints[j].modelled and has_curve(state.moments_nm, gait, j)):
            continue
        wanted_nm, estimate_nm = look_up(state.moments_nm, gait, j, ahead)[0], state.estimate_nm[j]
        angle_rad, error_rad = state.sample.motion[ANGLE, j], 0.0
        if has_curve(state.angles_rad, gait, j):
            error_rad = look_up(state.angles_rad, gait, j, gait.phase)[0] - angle_rad
        row = gait.stride * len(state.joints) + j
        # What has had to be learned is force that the estimate shows and the muscles lack.
        unseen_nm = learned_nm(state.lessons, row, ahead)
        if watching:
            watch_need(state.evidence, j, gait.phase, wanted_nm, estimate_nm - unseen_nm, error_rad)
        if not state.joints[j].driven:
            continue
        low_nm, high_nm = -terms.most_nm, terms.most_nm
        if not terms.resist:
            low_nm, high_nm = within(wanted_nm, low_nm, 0.0), within(wanted_nm, 0.0, high_nm)
        # Limited first, or an estimate that is too high would cancel what was learned.
        moment_nm = _pid_nm(state, j, wanted_nm - estimate_nm, low_nm, high_nm)
        moment_nm *= needed_share(state.evidence, j, error_rad if moment_nm > 0 else -error_rad)
        if watching and state.lessons.learners[row].exists:
            watch_angle(state.lessons, row, gait.phase, angle_rad, estimate_nm)
        command_nm[j] = gait.trust * within(moment_nm + unseen_nm, low_nm, high_nm)
    return DONE


class AssistAsNeeded(CompiledController):
    """PID on the shortfall s = reference moment - estimated moment, less a dead band.

    command = kp s + I + kd ds/dt, with dI/dt = ki s - I / forgetting time. Moreira's controller has no
    forgetting, and would also brake a wearer who does more than the reference; this one, unless `resist` is
    set, acts only in the reference's direction and never exceeds it. The integral stops while the command
    is at a limit. It is withheld from a wearer who is not weak, whose shortfalls are corrections.

    The estimate cannot see force that is lost with the EMG unchanged. For that, `learn_from_stride` adds what
    the angle's error has shown to be missing.
    """

    class Settings(LearningSettings, NeedSettings, ReferenceSettings):
        kp: NonNegative = 0.9
        ki_per_s: NonNegative = 1.0
        kd_s: NonNegative = 0.0
        dead_band_nm_kg: NonNegative = 0.02
        #: A dead band in time: the reference is its least within this much either way.
        timing_s: float = Field(default=0.003, ge=0, le=0.2)
        forgetting_s: Positive = 0.2
        #: Smooths the derivative.
        derivative_s: Positive = 0.02
        resist: bool = False

    def _built_in_sensors(self) -> tuple[str, ...]:
        return "emg", "angles", self.settings.phase_sensor

    def start(self, setup: Setup) -> None:
        s, mass_kg = self.settings, setup.subject.mass_kg
        reference = Reference(s, setup, self.driven(setup), moments=True)
        self.gait, self.notes = reference.gait, reference.notes
        self._wearer = WearerMoment(setup)
        reference.narrow(s.timing_s + self._wearer.late_s, s.timing_s)
        lessons = make_lessons(len(reference.curves) * len(JOINTS))
        for row, (stride, joint) in enumerate(product(reference.curves, JOINTS)):
            if s.learning != "never" and joint in stride.angles_rad and joint in stride.moments_nm:
                curves = stride.angles_rad[joint], stride.moments_nm[joint]
                add_learner(
                    lessons, row, s, *curves, mass_kg=mass_kg, most_nm=setup.max_moment_nm, resist=s.resist
                )
        joints = np.zeros(len(JOINTS), _JOINT)
        joints["modelled"] = [joint in setup.subject.joints for joint in JOINTS]
        joints["driven"][reference.joints] = True
        state = _Assistance(
            sample=make_sample(setup),
            gait=self.gait.now,
            estimate_nm=self._wearer.moments_nm,
            terms=self._terms(setup),
            joints=joints,
            moments_nm=reference.followed,
            angles_rad=packed([stride.angles_rad for stride in reference.curves]),
            evidence=make_evidence(s),
            lessons=lessons,
        )
        self._law = Stage(_assist, state)

    def _terms(self, setup: Setup) -> Records:
        s, step_s, terms = self.settings, 1 / setup.rate_hz, np.zeros(1, _TERMS)
        terms["follow"] = follow = following(s.derivative_s, setup.rate_hz)
        terms["kp"], terms["ki"], terms["kd"] = s.kp, s.ki_per_s * step_s, s.kd_s * follow / step_s
        terms["keep"], terms["resist"] = math.exp(-step_s / s.forgetting_s), s.resist
        terms["band_nm"], terms["most_nm"] = s.dead_band_nm_kg * setup.subject.mass_kg, setup.max_moment_nm
        terms["lead_s"] = setup.device_lag_s
        return terms

    def step(self, reading: Reading) -> Sequence[float]:
        self._wearer.moments_nm[:] = self._wearer.step(reading)
        self.gait.step(reading)
        self._law.take(reading)
        status = self._law.run()
        return self._law.command_nm if status == DONE else self._finish(reading, status)

    def _calls(self, sample: Sample) -> list[Call]:
        return self.gait.calls(sample, *self._wearer.calls(sample), self._law.call(sample))

    def _finish(self, reading: Reading, status: int) -> Sequence[float]:
        """A learner has woken. Note that, and then answer the reading."""
        if status != TO_PYTHON:
            raise self._wearer.failure(status)
        woke = self._law.state.joints["woke"]
        for joint in compress(JOINTS, woke):
            self.notes.append(
                f"The {joint} kept giving way although the muscle model saw no shortfall, so from "
                f"{reading.time_s:.1f} s it learned from the angle's error."
            )
        woke[:] = False
        return super().step(reading)
