"""Baselines that use no EMG: they follow the gait phase alone."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from myoloop._arrays import Records, fields
from myoloop._intrinsics.vectors import within
from myoloop._jit import kernel
from myoloop.controllers.compiled import (
    ANGLE,
    DONE,
    SPEED,
    Call,
    CompiledController,
    Sample,
    Stage,
    make_sample,
)
from myoloop.controllers.interface import ControllerSettings, PerJoint, Reading, Setup, Share
from myoloop.controllers.phase import GaitFollower, PhaseSettings, gait_follower
from myoloop.controllers.reference_curves import Curves, Reference, ReferenceSettings, has_curve, look_up
from myoloop.recordings import JOINTS
from myoloop.recordings.settings import Table

#: `ki` is for one reading.
_SERVO = fields("kp ki kd tunnel_rad most_nm integral_nm", integers="driven")
_BURST = fields("peak_nm peak_phase rise fall lead_s", integers="driven")


class ServoSettings(ControllerSettings):
    """Gains are for each kilogram of the wearer, since the inertia that bounds them grows with mass."""

    rate_hz: float = Field(default=250.0, ge=1, le=1e4)
    stiffness_nm_rad_kg: PerJoint = PerJoint(knee=1.5, ankle=0.4)
    damping_nm_s_rad_kg: PerJoint = PerJoint(knee=0.1, ankle=0.008)
    integral_nm_rad_s_kg: PerJoint = PerJoint(knee=1.5, ankle=0.4)
    #: No spring acts within this angle of the target.
    tunnel_deg: PerJoint = PerJoint(knee=0, ankle=0)


def make_servos(settings: ServoSettings, setup: Setup) -> Records:
    """One for each joint."""
    servos, mass_kg = np.zeros(len(JOINTS), _SERVO), setup.subject.mass_kg
    for joint, servo in zip(JOINTS, servos, strict=True):
        servo["kp"] = mass_kg * settings.stiffness_nm_rad_kg[joint]
        servo["ki"] = mass_kg * settings.integral_nm_rad_s_kg[joint] / setup.rate_hz
        servo["kd"] = mass_kg * settings.damping_nm_s_rad_kg[joint]
        servo["tunnel_rad"], servo["most_nm"] = math.radians(settings.tunnel_deg[joint]), setup.max_moment_nm
    return servos


@kernel
def servo_nm(servos: Records, j: int, error_rad: float, error_rad_s: float, trust: float) -> float:
    """PID on the angle. The integral stops while the command is at the device's limit."""
    servo = servos[j]
    error_rad -= within(error_rad, -servo.tunnel_rad, servo.tunnel_rad)
    moment_nm = servo.kp * error_rad + servo.integral_nm + servo.kd * error_rad_s
    if not trust:
        servo.integral_nm = 0.0
    elif abs(moment_nm) < servo.most_nm or moment_nm * error_rad < 0:
        servo.integral_nm += trust * servo.ki * error_rad
    return trust * moment_nm


class _Phased(CompiledController):
    """Its law needs the gait phase."""

    gait: GaitFollower

    def _built_in_sensors(self) -> tuple[str, ...]:
        return (self.settings.phase_sensor,)

    def step(self, reading: Reading) -> Sequence[float]:
        self.gait.step(reading)
        return super().step(reading)

    def _calls(self, sample: Sample) -> list[Call]:
        return self.gait.calls(sample, self._law.call(sample))


class _Tracking(NamedTuple):
    sample: Sample
    gait: Records
    servos: Records
    angles_rad: Curves


@kernel
def _track(state: _Tracking) -> int:
    gait, motion, command_nm = state.gait[0], state.sample.motion, state.sample.command_nm
    for j in range(len(command_nm)):
        command_nm[j] = 0.0
        if state.servos[j].driven and has_curve(state.angles_rad, gait, j):
            angle_rad, speed_rad_s = look_up(state.angles_rad, gait, j, gait.phase)
            error_rad, error_rad_s = angle_rad - motion[ANGLE, j], speed_rad_s - motion[SPEED, j]
            command_nm[j] = servo_nm(state.servos, j, error_rad, error_rad_s, gait.trust)
    return DONE


class Trajectory(_Phased):
    """PID toward the reference angle."""

    class Settings(ServoSettings, ReferenceSettings):
        pass

    def start(self, setup: Setup) -> None:
        reference = Reference(self.settings, setup, self.driven(setup), moments=False)
        self.gait, self.notes, servos = reference.gait, reference.notes, make_servos(self.settings, setup)
        servos["driven"][reference.joints] = True
        self._law = Stage(_track, _Tracking(make_sample(setup), self.gait.now, servos, reference.followed))


class Impedance(Trajectory):
    """A soft spring and damper toward the reference angle, with a tunnel in which the wearer is free."""

    class Settings(Trajectory.Settings):
        stiffness_nm_rad_kg: PerJoint = PerJoint(knee=0.6, ankle=0.3)
        damping_nm_s_rad_kg: PerJoint = PerJoint(knee=0.03, ankle=0.005)
        integral_nm_rad_s_kg: PerJoint = PerJoint(knee=0, ankle=0)
        tunnel_deg: PerJoint = PerJoint(knee=2, ankle=2)


class Burst(Table):
    """Phases are shares of the stride. A negative peak extends the knee, or plantarflexes the ankle."""

    peak_nm_kg: float = Field(ge=-5, le=5)
    peak_phase: Share
    rise: float = Field(gt=0, le=1)
    fall: float = Field(gt=0, le=1)

    @model_validator(mode="after")
    def _within_a_stride(self) -> Self:
        if self.rise + self.fall > 1:
            raise ValueError("rise and fall together should not be longer than a stride, which is 1")
        return self


class _Profile(NamedTuple):
    sample: Sample
    gait: Records
    bursts: Records


@kernel
def _burst(state: _Profile) -> int:
    gait = state.gait[0]
    for j in range(len(state.bursts)):
        burst = state.bursts[j]
        if burst.driven:
            after = (gait.phase + gait.pace_hz * burst.lead_s - burst.peak_phase) % 1.0
            near = max(1 - after / burst.fall, 1 - (1 - after) / burst.rise, 0.0)
            state.sample.command_nm[j] = gait.trust * burst.peak_nm * near**2 * (3 - 2 * near)
    return DONE


class MomentProfile(_Phased):
    """One burst a stride: two smooth cubics that meet at the peak. The defaults suit walking."""

    class Settings(PhaseSettings):
        knee: Burst = Burst(peak_nm_kg=0.0, peak_phase=0.15, rise=0.12, fall=0.15)
        ankle: Burst = Burst(peak_nm_kg=-0.4, peak_phase=0.48, rise=0.3, fall=0.14)

    def start(self, setup: Setup) -> None:
        self.gait, bursts = gait_follower(self.settings, setup), np.zeros(len(JOINTS), _BURST)
        for j in self.driven(setup):
            burst = getattr(self.settings, JOINTS[j])
            peak_nm = burst.peak_nm_kg * setup.subject.mass_kg
            bursts[j] = peak_nm, burst.peak_phase, burst.rise, burst.fall, setup.device_lag_s, True
        self._law = Stage(_burst, _Profile(make_sample(setup), self.gait.now, bursts))
