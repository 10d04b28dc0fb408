"""Gait phase from the angles read so far."""

import math
from collections.abc import Sequence

import numpy as np

from myoloop._jit import bind
from myoloop.controllers._phase_filter import update
from myoloop.controllers.interface import Reading, Setup, following
from myoloop.models.record import MeanStride

_CELLS = 96
_PACES = 7
#: People break into a run at about this many strides a second, so a walk is not stretched beyond it.
_FASTEST_WALK_HZ = 1.2
_MAX_RATE_HZ, _RECORD_S = 100.0, 1.0
#: How far an angle, in degrees, and its speed, in degrees a second, may stray from the mean stride. The
#: device and the wearer's weakness move the ankle most and the hip least, so the hip is trusted first.
_TOLERANCE = {"hip_flexion": (6.0, 35.0), "knee": (10.0, 70.0), "ankle": (8.0, 70.0)}


def _multiples(own_hz: float) -> np.ndarray:
    """The paces to consider, as multiples of a stride's own."""
    if own_hz > _FASTEST_WALK_HZ:
        return np.geomspace(0.75, 1.35, _PACES)
    return np.geomspace(0.6, np.clip(_FASTEST_WALK_HZ / own_hz, 1.15, 1.9), _PACES)


class PhaseEstimator:
    """Matches two angles and their speeds to the person's mean strides, over a range of paces.

    It needs no heel strike and no earlier stride, so it locks within a fraction of one. After `step`,
    `stride` is the index of the best match, `phase` runs from 0 at heel strike to 1, and `trust` falls from
    1 to 0 as the movement stops resembling any of the strides.
    """

    def __init__(self, strides: Sequence[MeanStride], setup: Setup) -> None:
        shared = [n for n in _TOLERANCE if n in setup.sensed and all(n in s.angles_rad for s in strides)]
        names = (shared * 2)[:2]
        self._places = [setup.coordinates.index(name) for name in names]
        self._scales = (1 / np.radians([_TOLERANCE[name] for name in names]).T.ravel()).tolist()
        cells = np.arange(_CELLS) / _CELLS
        tables = np.empty((len(strides), 4, _CELLS))
        for table, stride in zip(tables, strides, strict=True):
            for k, name in enumerate(names):
                angle = np.array(stride.angles_rad[name])
                points = np.linspace(0, 1, len(angle))
                table[k] = np.interp(cells, points, angle)
                table[k + 2] = np.interp(cells, points, np.gradient(angle, points * stride.duration_s))
        tables *= np.array(self._scales)[:, None]
        multiples = np.array([_multiples(1 / stride.duration_s) for stride in strides])
        paces = np.array([multiples, multiples / [[stride.duration_s] for stride in strides]])
        belief = np.full((len(strides), _PACES, _CELLS), 0.5 / (len(strides) * _PACES * _CELLS))
        work = np.zeros((_PACES + 2, _CELLS + 1))
        work[-2:, :-1] = np.cos(2 * np.pi * cells), np.sin(2 * np.pi * cells)
        self._every = math.ceil(setup.rate_hz / _MAX_RATE_HZ - 1e-9)
        self._step_s, self._calls, self._idle = 1 / setup.rate_hz, 0, 0.5
        self._state = (belief, tables, paces, work, self._every * self._step_s)
        self._update = bind(update, *self._state, *[0.0] * 5)
        self._record, self._trusted, self._forget = (
            1.0,
            0.0,
            following(_RECORD_S, setup.rate_hz / self._every),
        )
        self.stride, self.phase, self.pace_hz, self.trust = 0, 0.0, 0.0, 0.0

    @property
    def mean_trust(self) -> float:
        return self._trusted / max(self._calls // self._every, 1)

    def step(self, reading: Reading) -> None:
        self._calls += 1
        phase = self.phase + self.pace_hz * self._step_s
        if self._calls % self._every == 0:
            (i, k), (a, b, c, d) = self._places, self._scales
            angles, speeds = reading.angles_rad, reading.speeds_rad_s
            self._idle, self.stride, phase, self.pace_hz, confidence = self._update(
                *self._state, self._idle, a * angles[i], b * angles[k], c * speeds[i], d * speeds[k]
            )
            match = 1.0 if confidence > 0.9 else max((confidence - 0.6) / 0.3, 0.0)
            # Another gait matches now and then, at the wrong phase, so the match must also have held.
            self._record += self._forget * (match - self._record)
            self.trust = match if self._record > 0.7 else match * max((self._record - 0.5) / 0.2, 0.0)
            self._trusted += self.trust
        self.phase = phase % 1.0
