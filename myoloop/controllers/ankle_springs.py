"""Springs at the ankle that foot contact switches: one for push-off, and one that lifts a dropped foot."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from pydantic import Field

from myoloop._arrays import Records, fields
from myoloop._intrinsics.vectors import within
from myoloop._jit import kernel
from myoloop.controllers._guard import NO_SWITCH
from myoloop.controllers.compiled import (
    ANGLE,
    DONE,
    SPEED,
    TO_PYTHON,
    CompiledController,
    Sample,
    Stage,
    make_sample,
)
from myoloop.controllers.interface import ANKLE, NonNegative, Reading, Setup, following
from myoloop.controllers.phase import GaitFollower, PhaseSettings, calibration_strides, gait_follower
from myoloop.errors import InputError

#: The phases at which the toe is nearest the ground.
_MID_SWING = (0.8, 0.95)
#: The least that a swing lasts, so that a scuff is not taken for a landing; and how long the foot may slap.
_SWING_S, _SLAP_S = 0.25, 0.12
#: How soon after toe-off the foot should be up, and the most that it is ever lifted with.
_RISE_S, _MOST_LIFT_NM_KG = 0.15, 0.25
_FADE_S = 0.02
#: What stands for the foot switch where there is none, and the movement is no gait.
_NO_GAIT = 2
_CLUTCH = fields("stiffness_nm_rad lead_s slack_rad")
#: Gains and the lift are for each kilogram. `since_s` is when the swing or the stance began.
_LIFTER = fields(
    "target_rad integral stiffness damping brake mass_kg fade step_s lift_nm_kg since_s engaged",
    integers="swinging",
)


class _Spring(NamedTuple):
    sample: Sample
    terms: Records


@kernel
def _clutch(state: _Spring) -> int:
    spring, motion, foot_down = state.terms[0], state.sample.motion, state.sample.clock[0].foot_down
    if foot_down == NO_SWITCH:
        return TO_PYTHON
    if foot_down == 1:
        # A spring that lags would do work, so the angle is the one at which the command takes effect.
        angle_rad = motion[ANGLE, ANKLE] + spring.lead_s * motion[SPEED, ANKLE]
        spring.slack_rad = min(spring.slack_rad, angle_rad)
        state.sample.command_nm[ANKLE] = spring.stiffness_nm_rad * (spring.slack_rad - angle_rad)
    else:
        spring.slack_rad, state.sample.command_nm[ANKLE] = math.inf, 0.0
    return DONE


@kernel
def _lift(state: _Spring) -> int:
    lifter, motion, clock = state.terms[0], state.sample.motion, state.sample.clock[0]
    if clock.foot_down == NO_SWITCH:
        return TO_PYTHON
    swinging = clock.foot_down == 0
    if swinging != lifter.swinging and (swinging or clock.time_s - lifter.since_s > _SWING_S):
        lifter.swinging, lifter.since_s = swinging, clock.time_s
    sag_rad, elapsed_s = lifter.target_rad - motion[ANGLE, ANKLE], clock.time_s - lifter.since_s
    if lifter.swinging and elapsed_s > _RISE_S:
        lift_nm_kg = lifter.lift_nm_kg + lifter.integral * sag_rad * lifter.step_s
        lifter.lift_nm_kg = within(lift_nm_kg, 0.0, _MOST_LIFT_NM_KG)
    landing = not lifter.swinging and elapsed_s < _SLAP_S
    lifter.engaged += lifter.fade * ((1.0 if lifter.swinging or landing else 0.0) - lifter.engaged)
    damping = lifter.brake if landing else lifter.damping
    moment_nm_kg = lifter.lift_nm_kg + lifter.stiffness * sag_rad - damping * motion[SPEED, ANKLE]
    state.sample.command_nm[ANKLE] = max(lifter.engaged * lifter.mass_kg * moment_nm_kg, 0.0)
    return DONE


class _SwitchedSettings(PhaseSettings):
    #: With no foot switch, the share of the stride for which the foot is down.
    stance: float = Field(default=0.62, gt=0, lt=1)


class _Switched(CompiledController):
    """Reads the foot switch, or where there is none the gait phase."""

    def _built_in_sensors(self) -> tuple[str, ...]:
        return "ankle", self.settings.phase_sensor

    def start(self, setup: Setup) -> None:
        if ANKLE not in self.driven(setup) or "knee" in (self.settings.joints or ()):
            raise InputError("it acts at the ankle alone, which must be modelled and driven. Check joints.")
        self.notes: list[str] = []
        #: Set once the gait phase has had to stand in for a foot switch.
        self.gait: GaitFollower | None = None
        self._follower: GaitFollower | None = None
        with suppress(InputError):  # with a foot switch, no stride is needed
            self._follower = gait_follower(self.settings, setup)

    def step(self, reading: Reading) -> Sequence[float]:
        self._law.take(reading)
        if self._law.run() == TO_PYTHON:
            self._law.state.sample.clock["foot_down"] = self._foot_down_by_phase(reading)
            self._law.run()
        return self._law.command_nm

    def _foot_down_by_phase(self, reading: Reading) -> int:
        if self._follower is None:
            raise InputError("it needs foot contact, or a calibration stride to find stance from")
        if self.gait is None:
            self.gait = self._follower
            self.notes.append("No foot contact is sensed, so stance is taken from the estimated gait phase.")
        self.gait.step(reading)
        return self.gait.phase < self.settings.stance if self.gait.trust > 0.5 else _NO_GAIT


class ClutchedSpring(_Switched):
    """moment = -stiffness × (angle - the least angle since the foot came down), and none in swing.

    The clutch is a ratchet: it takes up slack as the foot falls flat, so the spring only ever plantarflexes,
    and gives back no more than it stored. After Collins, Wiggin and Sawicki (2015), Nature 522:212.
    """

    class Settings(_SwitchedSettings):
        stiffness_nm_rad: NonNegative = 50.0

    def start(self, setup: Setup) -> None:
        super().start(setup)
        terms = np.array([(self.settings.stiffness_nm_rad, setup.device_lag_s, math.inf)], _CLUTCH)
        self._law = Stage(_clutch, _Spring(make_sample(setup), terms))


class FootLifter(_Switched):
    """In swing, moment = lift + stiffness × (target - angle) - damping × speed. On landing, a brake as well.

    The lift follows the integral of the angle's error in mid-swing, so it settles at what this foot needs,
    and the spring can be soft enough for a slow drive. It only ever dorsiflexes, and lets go for the rest of
    stance, so it does not hinder push-off.
    """

    class Settings(_SwitchedSettings):
        #: The target, above the mean calibration stride's angle in mid-swing, or above zero if that is
        #: higher.
        lift_deg: float = Field(default=7.0, ge=-20, le=30)
        #: What the lift starts from.
        lift_nm_kg: float = Field(default=0.08, ge=0, le=_MOST_LIFT_NM_KG)
        integral_nm_rad_s_kg: NonNegative = 1.5
        stiffness_nm_rad_kg: NonNegative = 0.15
        damping_nm_s_rad_kg: NonNegative = 0.005
        #: Against plantarflexion, just after landing.
        brake_nm_s_rad_kg: NonNegative = 0.01

    def start(self, setup: Setup) -> None:
        super().start(setup)
        s, terms = self.settings, np.zeros(1, _LIFTER)
        terms["target_rad"] = math.radians(s.lift_deg)
        with suppress(InputError):
            # Of a walk and a run, the walk.
            angle_rad = max(calibration_strides(setup), key=lambda s: s.duration_s).angles_rad["ankle"]
            phase = np.linspace(0, 1, len(angle_rad))
            swing_rad = np.interp(np.linspace(*_MID_SWING), phase, angle_rad).mean()
            terms["target_rad"] += max(float(swing_rad), 0.0)
        terms["integral"], terms["stiffness"] = s.integral_nm_rad_s_kg, s.stiffness_nm_rad_kg
        terms["damping"], terms["brake"] = s.damping_nm_s_rad_kg, s.brake_nm_s_rad_kg
        terms["mass_kg"], terms["lift_nm_kg"] = setup.subject.mass_kg, s.lift_nm_kg
        terms["fade"], terms["step_s"] = following(_FADE_S, setup.rate_hz), 1 / setup.rate_hz
        terms["since_s"] = -math.inf
        self._law = Stage(_lift, _Spring(make_sample(setup), terms))
