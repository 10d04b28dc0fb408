"""Gait phase from the readings so far."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np

from myoloop._arrays import Array, Records, fields
from myoloop._intrinsics.vectors import WIDTH, Real, load, smaller, store, summed, vector
from myoloop._jit import kernel, part
from myoloop.controllers.compiled import ANGLE, DONE, SPEED, Call, Sample, Stage, make_sample
from myoloop.controllers.interface import ControllerSettings, Reading, Setup, following
from myoloop.controllers.stride_clock import EVENT_SENSORS, GAIT, StrideClock
from myoloop.errors import InputError
from myoloop.models.mean_strides import mean_stride
from myoloop.models.record import MeanStride

#: A whole number of vectors.
_CELLS = 96
_PACES = 7
#: People break into a run at about this many strides a second, so a walk is not stretched beyond it.
_FASTEST_WALK_HZ = 1.2
_MAX_RATE_HZ, _RECORD_S = 100.0, 1.0
#: How far an angle, in degrees, and its speed, in degrees a second, may stray from the mean stride. The
#: device and the wearer's weakness move the ankle most and the hip least, so the hip is trusted first.
_TOLERANCE = {"hip_flexion": (6.0, 35.0), "knee": (10.0, 70.0), "ankle": (8.0, 70.0)}
#: The time over which readings count as one independent observation.
_EVIDENCE_S = 0.05
#: How often, a second, the pace changes by a notch, and walking starts or stops.
_PACE_HZ, _SWITCH_HZ = 3.0, 0.02
#: The squared mismatch at which "some other movement" and "standing still" explain a reading as well.
_OTHER, _STILL = 9.0, 1.5
#: The most that the second angle counts, so that a knee which gives way does not end the assistance.
_SECOND = 6.0
#: The filter is updated at `every` so many readings. `record` is how well the movement has matched of late.
_TERMS = fields("step_s forget idle record trusted", integers="every readings")


class _Filter(NamedTuple):
    """`update` describes its tables."""

    sample: Sample
    now: Records
    terms: Records
    #: The two angles' places in a reading; and one over the tolerances of those angles, then of their speeds.
    places: np.ndarray
    scales: Array
    belief: Array
    strides: Array
    paces: Array
    work: Array


def calibration_strides(setup: Setup) -> list[MeanStride]:
    """The person's own strides, from the subject or else from the calibration trials."""
    strides = list(setup.subject.mean_strides) or [
        stride for trial in setup.calibration if (stride := mean_stride(setup.subject, trial))
    ]
    if not strides:
        raise InputError(
            "it needs the person's own stride, and neither the subject nor a calibration trial covers a gait "
            'cycle. Give a walking or running trial use = "calibrate".'
        )
    return strides


@part
def _squares(a: Real, b: Real) -> Real:
    return a * a + b * b


@part
def _mix_paces(belief: Array, mix: float, mixed: Array) -> None:
    """Let some of a stride's belief stray to the neighbouring paces. `mixed` holds each row twice over."""
    rows, cells = belief.shape
    for r in range(rows):
        here, slower, faster, out = belief[r], belief[max(r - 1, 0)], belief[min(r + 1, rows - 1)], mixed[r]
        for p in range(0, cells, WIDTH):
            level = load(here, p)
            level += mix * (load(slower, p) + load(faster, p) - 2.0 * level)
            store(out, p, level)
            store(out, cells + p, level)


@part
def update(
    belief: Array, strides: Array, paces: Array, work: Array, step_s: float, idle: float,
    first: float, second: float, first_speed: float, second_speed: float,
) -> tuple[float, int, float, float, float]:  # fmt: skip
    """One step of a Bayes filter over the stride, pace and phase. Readings are over their tolerances.

    `belief` is (strides, paces, phases), and with `idle` sums to one. `strides` is (strides, 4, phases), in
    the readings' order. `paces` is (2, strides, paces): multiples of the stride's own pace, and strides a
    second. `work` is (paces + 1, 2 phases), and its last row holds each phase's cosine and then its sine.
    Returns `idle`, the likeliest stride, its phase and strides a second, and the confidence.
    """
    count, rows, cells = belief.shape
    weight, mix, switch = step_s / _EVIDENCE_S, min(_PACE_HZ * step_s, 0.3), _SWITCH_HZ * step_s
    seed, circle = switch / belief.size, work[rows]
    still = _STILL + first_speed**2 + second_speed**2
    idle = (idle + switch) / (1.0 + weight * min(_OTHER, still))
    total, best, best_mass, best_x, best_y, best_hz = idle, 0, 0.0, 0.0, 0.0, 0.0
    all_x = all_y = 0.0
    for s in range(count):
        _mix_paces(belief[s], mix, work)
        curves = strides[s]
        masses = xs = ys = hzs = vector(0.0, 0.0, 0.0, 0.0)
        for r in range(rows):
            here, mixed, pace, row_hz = belief[s, r], work[r], paces[0, s, r], paces[1, s, r]
            shift = row_hz * step_s * cells
            whole = min(int(shift), cells - 2)
            part, behind = min(shift - whole, 1.0), cells - whole - 1
            for p in range(0, cells, WIDTH):
                moved = part * load(mixed, behind + p) + (1.0 - part) * load(mixed, behind + p + 1)
                miss = _squares(first - load(curves, p), first_speed - pace * load(curves, 2 * cells + p))
                second_miss = _squares(
                    second - load(curves, cells + p), second_speed - pace * load(curves, 3 * cells + p)
                )
                level = (moved + seed) / (1.0 + weight * (miss + smaller(second_miss, _SECOND)))
                store(here, p, level)
                masses, hzs = masses + level, hzs + level * row_hz
                xs, ys = xs + level * load(circle, p), ys + level * load(circle, cells + p)
        mass, x, y = summed(masses), summed(xs), summed(ys)
        total, all_x, all_y = total + mass, all_x + x, all_y + y
        if mass > best_mass:
            best, best_mass, best_x, best_y, best_hz = s, mass, x, y, summed(hzs) / mass
    scale = 1.0 / total
    for i in range(0, belief.size, WIDTH):
        store(belief, i, scale * load(belief, i))
    phase = math.atan2(best_y, best_x) / (2.0 * math.pi)
    return idle * scale, best, phase, best_hz, math.sqrt(all_x**2 + all_y**2) * scale


@kernel
def _follow(state: _Filter) -> int:
    now, terms, motion, scales = state.now[0], state.terms[0], state.sample.motion, state.scales
    terms.readings += 1
    phase = now.phase + now.pace_hz * terms.step_s
    if terms.readings % terms.every == 0:
        first, second = state.places[0], state.places[1]
        terms.idle, now.stride, phase, now.pace_hz, confidence = update(
            state.belief, state.strides, state.paces, state.work, terms.every * terms.step_s, terms.idle,
            scales[0] * motion[ANGLE, first], scales[1] * motion[ANGLE, second],
            scales[2] * motion[SPEED, first], scales[3] * motion[SPEED, second],
        )  # fmt: skip
        match = 1.0 if confidence > 0.9 else max((confidence - 0.6) / 0.3, 0.0)
        # Another gait matches now and then, at the wrong phase, so the match must also have held.
        terms.record += terms.forget * (match - terms.record)
        now.trust = match if terms.record > 0.7 else match * max((terms.record - 0.5) / 0.2, 0.0)
        terms.trusted += now.trust
    now.phase = phase % 1.0
    return DONE


def _multiples(stride_hz: float) -> np.ndarray:
    """The paces to consider, as multiples of a stride's own."""
    if stride_hz > _FASTEST_WALK_HZ:
        return np.geomspace(0.75, 1.35, _PACES)
    return np.geomspace(0.6, np.clip(_FASTEST_WALK_HZ / stride_hz, 1.15, 1.9), _PACES)


class PhaseEstimator:
    """Matches two angles and their speeds to the person's mean strides, over a range of paces.

    It needs no heel strike and no earlier stride, so it locks within a fraction of one. After `step`,
    `stride` is the index of the best match, `phase` runs from 0 at heel strike to 1, and `trust` falls from
    1 to 0 as the movement stops resembling any of the strides.
    """

    def __init__(self, strides: Sequence[MeanStride], setup: Setup) -> None:
        shared = [n for n in _TOLERANCE if n in setup.sensed and all(n in s.angles_rad for s in strides)]
        names = (shared * 2)[:2]
        places = np.array([setup.coordinates.index(name) for name in names])
        scales = 1 / np.radians([_TOLERANCE[name] for name in names]).T.ravel()
        cells = np.arange(_CELLS) / _CELLS
        tables = np.empty((len(strides), 4, _CELLS))
        for table, stride in zip(tables, strides, strict=True):
            for k, name in enumerate(names):
                angle = np.array(stride.angles_rad[name])
                points = np.linspace(0, 1, len(angle))
                table[k] = np.interp(cells, points, angle)
                table[k + 2] = np.interp(cells, points, np.gradient(angle, points * stride.duration_s))
        tables *= scales[:, None]
        multiples = np.array([_multiples(1 / stride.duration_s) for stride in strides])
        paces = np.array([multiples, multiples / [[stride.duration_s] for stride in strides]])
        belief = np.full((len(strides), _PACES, _CELLS), 0.5 / (len(strides) * _PACES * _CELLS))
        work = np.zeros((_PACES + 1, 2 * _CELLS))
        work[-1] = np.append(np.cos(2 * np.pi * cells), np.sin(2 * np.pi * cells))
        every, terms = math.ceil(setup.rate_hz / _MAX_RATE_HZ - 1e-9), np.zeros(1, _TERMS)
        terms["every"], terms["step_s"] = every, 1 / setup.rate_hz
        terms["idle"], terms["record"] = 0.5, 1.0
        terms["forget"] = following(_RECORD_S, setup.rate_hz / every)
        self.now, self._terms = np.zeros(1, GAIT), terms
        state = _Filter(make_sample(setup), self.now, terms, places, scales, belief, tables, paces, work)
        self._stage = Stage(_follow, state)

    @property
    def phase(self) -> float:
        return self.now.item()[0]

    @property
    def pace_hz(self) -> float:
        return self.now.item()[1]

    @property
    def trust(self) -> float:
        return self.now.item()[2]

    @property
    def stride(self) -> int:
        return self.now.item()[3]

    @property
    def mean_trust(self) -> float:
        terms = self._terms[0]
        return float(terms["trusted"] / max(terms["readings"] // terms["every"], 1))

    def step(self, reading: Reading) -> None:
        self._stage.take(reading)
        self._stage.run()

    def calls(self, sample: Sample, *then: Call) -> list[Call]:
        """Its own kernel, and `then` those that need the phase."""
        return [self._stage.call(sample), *then]


GaitFollower = PhaseEstimator | StrideClock


class PhaseSettings(ControllerSettings):
    phase_from: Literal["angles", "heel", "foot_contact", "shank_gyro"] = "angles"

    @property
    def phase_sensor(self) -> str:
        return EVENT_SENSORS.get(self.phase_from, "angles")


def gait_follower(settings: PhaseSettings, setup: Setup) -> GaitFollower:
    """Its `stride` is an index into `calibration_strides`. Only the angles cannot do without one."""
    if settings.phase_from == "angles":
        return PhaseEstimator(calibration_strides(setup), setup)
    strides = []
    with suppress(InputError):
        strides = calibration_strides(setup)
    return StrideClock(settings.phase_from, strides, setup)
