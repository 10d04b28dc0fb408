"""A recognised mode picks a finite-state impedance controller, which feeds a moment loop."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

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
from myoloop.controllers.intent import DecodingSettings, Intent
from myoloop.controllers.interface import NonNegative, PerJoint, Positive, Reading, Setup, following
from myoloop.controllers.phase import PhaseSettings, calibration_strides, gait_follower
from myoloop.controllers.stride_clock import GAIT
from myoloop.errors import InputError
from myoloop.models.record import MeanStride
from myoloop.recordings import JOINTS
from myoloop.recordings.settings import Table
from myoloop.recordings.validation import suggestion

#: Where the fitted states end: loading, mid-stance, late stance, push-off, early swing and late swing.
_FITTED_ENDS = (0.12, 0.3, 0.5, 0.62, 0.8, 1.0)
_NO_MODE = -1
#: `mode` and `state` are the present ones, by number. A `decoded` mode is set from Python.
_TERMS = fields("blend kp ki_per_s rate_hz ahead_s", integers="decoded mode state")
#: `offset_nm` is the moment at zero angle.
_SPRING = fields("until offset_nm stiffness damping")
_JOINT = fields("offset_nm stiffness damping integral_nm", integers="driven")


class Spring(Table):
    """moment = `moment_nm_kg` + stiffness × (`angle_deg` - angle) - damping × speed, for each kilogram."""

    stiffness_nm_rad_kg: NonNegative = 0.0
    damping_nm_s_rad_kg: NonNegative = 0.0
    angle_deg: float = 0.0
    moment_nm_kg: float = 0.0


class State(Table):
    mode: str
    #: The gait phase at which the mode's next state takes over. A mode with one state needs no phase.
    until: float = Field(default=1.0, gt=0, le=1)
    knee: Spring = Spring()
    ankle: Spring = Spring()


def _fitted_states(stride: MeanStride, settings: Any, mass_kg: float) -> list[State]:
    """In each state, the passive impedance that comes closest to `gain` times the person's own moment."""
    from scipy.optimize import lsq_linear

    states = []
    for start, until in zip((0.0, *_FITTED_ENDS), _FITTED_ENDS, strict=False):
        springs: dict[str, Any] = {}
        for j, joint in enumerate(JOINTS):
            if joint in stride.moments_nm:
                angle = np.array(stride.angles_rad[joint])
                phase = np.linspace(0, 1, len(angle))
                rows = (phase >= start) & (phase <= until)
                speed = np.gradient(angle, phase * stride.duration_s)
                middle_rad = angle[rows].mean()
                basis = np.column_stack([middle_rad - angle, -speed, np.ones(len(angle))])[rows]
                most = [settings.max_stiffness_nm_rad_kg[j], settings.max_damping_nm_s_rad_kg[j], np.inf]
                wanted = settings.gain / mass_kg * np.array(stride.moments_nm[joint])[rows]
                k, d, offset = lsq_linear(basis, wanted, ([0, 0, -np.inf], np.add(most, 1e-12)), "bvls").x
                springs[joint] = Spring(
                    stiffness_nm_rad_kg=max(k, 0),
                    damping_nm_s_rad_kg=max(d, 0),
                    angle_deg=math.degrees(middle_rad),
                    moment_nm_kg=offset,
                )
        states.append(State(mode=_mode_of(stride), until=until, **springs))
    return states


def _mode_of(stride: MeanStride) -> str:
    return stride.activity or stride.trial


def _packed(states: Sequence[Sequence[State]], mass_kg: float) -> Records:
    """`states` has each mode's."""
    springs = np.zeros((len(states), max(1, *map(len, states)), len(JOINTS)), _SPRING)
    for mode, each in enumerate(states):
        for number, state in enumerate(each):
            for j, joint in enumerate(JOINTS):
                spring = getattr(state, joint)
                stiffness, damping = (
                    mass_kg * spring.stiffness_nm_rad_kg,
                    mass_kg * spring.damping_nm_s_rad_kg,
                )
                offset_nm = mass_kg * spring.moment_nm_kg + stiffness * math.radians(spring.angle_deg)
                springs[mode, number, j] = state.until, offset_nm, stiffness, damping
    return springs


class _Machine(NamedTuple):
    sample: Sample
    gait: Records
    terms: Records
    joints: Records
    #: How many states each mode has, and (modes, states, joints). With no decoder, a mean stride is a mode.
    counts: np.ndarray
    springs: Records


@kernel
def _impede(machine: _Machine) -> int:
    gait, terms, sample = machine.gait[0], machine.terms[0], machine.sample
    if not terms.decoded:
        terms.mode = gait.stride if gait.trust else _NO_MODE
    states = 0 if terms.mode == _NO_MODE else machine.counts[terms.mode]
    trust = 0.0 if states == 0 else 1.0 if states == 1 and terms.decoded else gait.trust
    phase, terms.state = (gait.phase + gait.pace_hz * terms.ahead_s) % 1.0, 0
    while terms.state < states - 1 and phase > machine.springs[terms.mode, terms.state, 0].until:
        terms.state += 1
    for j in range(len(machine.joints)):
        now, spring = machine.joints[j], machine.springs[terms.mode, terms.state, j]
        if not now.driven:
            continue
        now.offset_nm += terms.blend * (trust * spring.offset_nm - now.offset_nm)
        now.stiffness += terms.blend * (trust * spring.stiffness - now.stiffness)
        now.damping += terms.blend * (trust * spring.damping - now.damping)
        wanted_nm = (
            now.offset_nm - now.stiffness * sample.motion[ANGLE, j] - now.damping * sample.motion[SPEED, j]
        )
        error_nm = wanted_nm - sample.device_nm[j]
        sample.command_nm[j] = wanted_nm + terms.kp * error_nm + now.integral_nm
        # Bounded by the reference, the integral cannot wind up while the device is slack or at a limit.
        bound_nm = 0.5 * abs(wanted_nm)
        now.integral_nm = within(
            now.integral_nm + terms.ki_per_s * error_nm / terms.rate_hz, -bound_nm, bound_nm
        )
    return DONE


class ThreeLevel(CompiledController):
    """Zhang's three levels.

    The mode is a decoder's activity or, with no decoder, that of the mean stride which the movement matches.
    States change on the estimated gait phase, and a mode with no state is unassisted.
    """

    class Settings(DecodingSettings, PhaseSettings):
        rate_hz: float = Field(default=250.0, ge=1, le=1e4)
        #: A mode that has a mean stride and no state here gets states fitted to it.
        state: tuple[State, ...] = ()
        gain: float = Field(default=0.3, ge=-10, le=10)
        max_stiffness_nm_rad_kg: PerJoint = PerJoint(knee=1.0, ankle=0.4)
        max_damping_nm_s_rad_kg: PerJoint = PerJoint(knee=0.05, ankle=0.008)
        #: The time over which one state's parameters give way to the next's.
        blend_s: Positive = 0.02
        kp: NonNegative = 0.2
        ki_per_s: NonNegative = 5.0

    #: For whoever supplies `raw_emg`: the decoder that reads it, if any.
    decoder: Any = None
    _modes: tuple[str, ...] = ()

    @property
    def mode(self) -> str | None:
        """The one that is recognised now."""
        number = self._law.state.terms["mode"].item() if self._modes else _NO_MODE
        return None if number == _NO_MODE else self._modes[number]

    @property
    def state(self) -> int:
        """The number of that mode's present state."""
        return self._law.state.terms["state"].item() if self._modes else 0

    def _built_in_sensors(self) -> tuple[str, ...]:
        s = self.settings
        return (s.phase_sensor, "emg", *s.imus) if s.decoder or s.method else (s.phase_sensor,)

    def start(self, setup: Setup) -> None:
        s, joints = self.settings, np.zeros(len(JOINTS), _JOINT)
        joints["driven"][self.driven(setup)] = True
        self._intent = Intent(s, setup) if s.decoder or s.method else None
        self.decoder = self._intent.decoder if self._intent and self._intent.reads_raw else None
        phased = self._intent is None or not s.state or any(state.until < 1 for state in s.state)
        self._strides = calibration_strides(setup) if phased else []
        self.gait = gait_follower(s, setup) if phased else None
        modes = self._intent.decoder.activities if self._intent else tuple(map(_mode_of, self._strides))
        if not modes:
            raise InputError("its decoder recognises no activity. Give each calibration trial an activity.")
        states = [self._states_of(mode, setup.subject.mass_kg) for mode in modes]
        if unknown := sorted({state.mode for state in s.state} - set(modes)):
            raise InputError(f"no mode {unknown[0]!r} can be recognised. {suggestion(unknown[0], modes)}")
        counts = np.array([len(each) for each in states])
        unassisted = dict.fromkeys(mode for mode, count in zip(modes, counts, strict=True) if not count)
        self.notes = [f"The mode {mode!r} has no state, and is not assisted." for mode in unassisted]
        terms = np.zeros(1, _TERMS)
        terms["blend"], terms["kp"], terms["ki_per_s"] = following(s.blend_s, setup.rate_hz), s.kp, s.ki_per_s
        terms["rate_hz"], terms["ahead_s"] = setup.rate_hz, setup.device_lag_s + s.blend_s
        terms["decoded"], terms["mode"] = self._intent is not None, _NO_MODE
        gait = self.gait.now if self.gait else np.zeros(1, GAIT)
        springs = _packed(states, setup.subject.mass_kg)
        self._law = Stage(_impede, _Machine(make_sample(setup), gait, terms, joints, counts, springs))
        self._modes = tuple(modes)

    def _states_of(self, mode: str, mass_kg: float) -> list[State]:
        states = [state for state in self.settings.state if state.mode == mode]
        ends = [state.until for state in states]
        if ends and (ends != sorted(set(ends)) or ends[-1] != 1):
            raise InputError(
                f"the states of {mode!r} end at {ends}. List them in order, the last with until = 1."
            )
        strides = [stride for stride in self._strides if _mode_of(stride) == mode]
        if strides and not states:
            states = _fitted_states(max(strides, key=lambda stride: stride.strides), self.settings, mass_kg)
        return states

    def step(self, reading: Reading) -> Sequence[float]:
        if self.gait:
            self.gait.step(reading)
        if self._intent:
            estimate = self._intent.step(reading)
            known = estimate.reliable and estimate.activity
            self._law.state.terms["mode"] = self._modes.index(estimate.activity or "") if known else _NO_MODE
        return super().step(reading)

    def _calls(self, sample: Sample) -> list[Call]:
        return self.gait.calls(sample, self._law.call(sample)) if self.gait and not self._intent else []
