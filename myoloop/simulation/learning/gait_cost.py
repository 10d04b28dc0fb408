"""What a practising wearer minds: their energy for each metre, and a little, straying from their own gait.

The cost is a sum of convex terms, one for each entry of a step's table. So a linear model of the table keeps
the corners of the energy.
"""

import math
from collections.abc import Callable

import numpy as np

from myoloop._arrays import Array
from myoloop.calibration.optimiser import Quadratic
from myoloop.calibration.plausibility import Limits
from myoloop.simulation.learning import step_table as column
from myoloop.simulation.learning.mid_stance import GAPS
from myoloop.simulation.learning.step_table import COLUMNS, PHASES, ROWS
from myoloop.simulation.walking.hips import LENGTHENING, SHORTENING
from myoloop.simulation.walking.parameters import GROUPS
from myoloop.simulation.walking.pattern import AT, muscle_groups
from myoloop.simulation.walking.walking_world import WalkingWorld

#: Each RMS departure below weighs as much as this, which is about 4% of the cost of walking.
_WEIGHT_J_KG_M = 0.1
_DEPARTURES = {
    column.THIGH: np.radians(14.0),
    column.KNEE: np.radians(7.0),
    column.ANKLE: np.radians(10.0),
    column.TRUNK: np.radians(5.0),
    column.GROUND: 0.35,
    column.STRIDE_TIME: 0.05,
    column.LATE: 0.01,
}
_HIP_NM_KG, _ACTIVATION = 0.2, 0.22
#: People clear the ground by about two centimetres, and keep their knee from locking.
_CLEARANCE_M, _SCUFF_M = 0.02, 0.0015
_ALOFT = 0.68
#: From this phase on they hold a sound foot steady. Letting it flap would save a little energy.
_HELD, _SAG_RAD = 0.75, np.radians(1.5)
#: Nor do they walk on their toes: through mid-stance the heel is pressed into the ground by this much.
_FOOT_FLAT, _PRESSED_M = (PHASES > 0.15) & (PHASES < 0.36), 0.003
_BENT_RAD, _LOCKING_RAD = np.radians(4.0), np.radians(0.7)
#: A heel lands, and does not skim: the least load after its strike, as phases and body weights.
_LANDING_BW, _SKIMMING_BW = ((0.01, 0.04, 0.07), (0.0, 0.35, 0.5)), 0.03
#: With no more than this share of its dorsiflexors' drive, a foot has dropped.
_DROPPED = 0.25
#: A gait this much faster or slower than the person counts as a gap of one.
_SPEED_GAP = 0.01
#: The corners of the hip's energy are rounded by this much, in J/kg/m.
_ROUNDING = 0.05
_CORNERED = [column.HIP_WORK, column.HIP_HOLD]
#: The hip's cost of work is the first times its work, plus the second times the size of that.
_BY_WORK, _BY_SIZE = (1 / SHORTENING - 1 / LENGTHENING) / 2, (1 / SHORTENING + 1 / LENGTHENING) / 2


def dropped_foot(stage: WalkingWorld, k: int) -> bool:
    dorsiflexors = muscle_groups(stage.subject)[0][GROUPS.index("dorsiflexors")] > 0
    return bool(stage.world.legs[k].wearer.muscles["share"][dorsiflexors].mean() <= _DROPPED)


def _rounded_hip_cost(table: Array) -> Array:
    work, hold = table[..., column.HIP_WORK], table[..., column.HIP_HOLD]
    return _BY_WORK * work + _BY_SIZE * np.hypot(work, _ROUNDING) + np.hypot(hold, _ROUNDING)


def energy_j_kg_m(table: Array) -> float:
    hips = _rounded_hip_cost(table) + table[..., column.HIP_ENERGY]
    return float((hips + table[..., column.ENERGY].sum(axis=-1)).mean())


def gaps(tables: Array, usual_speed: float = 1.0) -> Array:
    """What is zero in a steady gait at the person's speed. `tables` are (..., steps, rows, columns)."""
    too_fast = (tables[..., 0, :1, column.SPEED] - usual_speed) / _SPEED_GAP
    in_state = tables[..., : 2 * len(GAPS), column.GAP].reshape(*too_fast.shape[:-1], -1)
    return np.concatenate([in_state, too_fast], axis=-1)


class GaitCost:
    """In J/kg/m, of a table that is (steps, rows, columns)."""

    def __init__(self, stage: WalkingWorld, period: int, caution: float) -> None:
        """`caution` divides the departures that the wearer will put up with."""
        self._usual, self._weights, self._floors, self._floor_weights = np.zeros((4, ROWS, COLUMNS))
        recorded = {column.THIGH: "thigh_rad", column.KNEE: "knee_rad", column.ANKLE: "ankle_rad"}
        for k, name in (recorded | {column.GROUND: "ground_bw", column.HIP_MOMENT: "hip_nm"}).items():
            self._usual[:, k] = np.interp(PHASES, AT, stage.pattern.aim[name])
        self._usual[:, column.HIP_MOMENT] /= stage.subject.mass_kg
        self._usual[:, column.STRIDE_TIME] = 1.0
        for k, departure in _DEPARTURES.items():
            self._weights[:, k] = _WEIGHT_J_KG_M * (caution / departure) ** 2
        self._weights[:, column.HIP_MOMENT] = _WEIGHT_J_KG_M / _HIP_NM_KG**2
        self._weights[:, column.ACTIVATION] = _WEIGHT_J_KG_M / _ACTIVATION**2

        self._floors[:, column.TOE_HEIGHT] = np.interp(PHASES, [_ALOFT, 0.74], [0.0, _CLEARANCE_M])
        self._floors[:, column.HEEL_HEIGHT] = np.interp(PHASES, [0.92, 1.0], [_CLEARANCE_M, 0.0])
        for k in (column.TOE_HEIGHT, column.HEEL_HEIGHT):
            self._floor_weights[PHASES > _ALOFT, k] = _WEIGHT_J_KG_M / _SCUFF_M**2
        self._floor_weights[_FOOT_FLAT, column.HEEL_HEIGHT] = _WEIGHT_J_KG_M / _SCUFF_M**2
        self._floors[_FOOT_FLAT, column.HEEL_HEIGHT] = _PRESSED_M
        self._floors[:, column.GROUND] = np.interp(PHASES, *_LANDING_BW)
        self._floor_weights[PHASES < 0.1, column.GROUND] = _WEIGHT_J_KG_M / _SKIMMING_BW**2
        self._floors[:, column.KNEE] = stage.world.legs[0].joints[0]["low_rad"] + _BENT_RAD
        self._floor_weights[:, column.KNEE] = _WEIGHT_J_KG_M / _LOCKING_RAD**2
        # No walk has a negative energy or activation, but a linear model may promise one.
        self._floor_weights[:, column.ENERGY], self._floor_weights[:, column.ACTIVATION] = 10.0, 200.0

        dropped = [dropped_foot(stage, k) for k in range(2)]
        swings = np.repeat([[dropped[k], dropped[1 - k]] for k in range(period)], ROWS // 2, axis=1)
        self._weights = np.tile(self._weights, (period, 1, 1))
        self._weights[(PHASES > _HELD) & ~swings, column.ANKLE] = _WEIGHT_J_KG_M / _SAG_RAD**2
        self._unminded_m = stage.subject.segments.foot.length_m * swings * (PHASES > _ALOFT)

    def as_minded(self, table: Array) -> Array:
        """A walk's table, as this cost reads it."""
        # What the hip's work and moment explain is reckoned from them, corners and all.
        table[..., column.HIP_ENERGY] -= _rounded_hip_cost(table)
        # The wearer lifts a dropped foot no higher than a sound one.
        sag_rad = self._usual[:, column.ANKLE] - table[..., column.ANKLE]
        table[..., column.TOE_HEIGHT] += self._unminded_m * sag_rad
        table[..., _FOOT_FLAT, column.HEEL_HEIGHT] *= -1
        return table

    def __call__(self, table: Array) -> float:
        departures = self._weights * (table - self._usual) ** 2
        departures += self._floor_weights * np.minimum(table - self._floors, 0) ** 2
        return energy_j_kg_m(table) + float(departures.sum(axis=-1).mean())

    def along(self, slopes: Array) -> Callable[[Array], Quadratic]:
        """For a linear model whose `slopes` are (adjustments, entries): the cost near each of its tables.

        A corner's curvature is that of the parabola which lies above it.
        """
        shape = self._weights.shape
        rows, weights = math.prod(shape[:-1]), self._weights.ravel()
        weighted = slopes[:, weights > 0] * np.sqrt(2 * weights[weights > 0] / rows)
        of_departures = weighted @ weighted.T
        floor_roots = np.sqrt(2 * np.broadcast_to(self._floor_weights, shape) / rows)
        guarded = floor_roots > 0
        floor_slopes = -slopes.T[guarded.ravel()] * floor_roots[guarded][:, None]
        hip_slopes = slopes.reshape(-1, *shape)[..., _CORNERED].reshape(len(slopes), -1)

        def near(table: Array) -> Quadratic:
            corners = np.array([_BY_SIZE, 1.0]) / np.hypot(table[..., _CORNERED], _ROUNDING)
            by_entry = 2 * self._weights * (table - self._usual)
            by_entry += 2 * self._floor_weights * np.minimum(table - self._floors, 0)
            by_entry[..., column.ENERGY] += 1.0
            by_entry[..., column.HIP_ENERGY] += 1.0
            by_entry[..., column.HIP_WORK] += _BY_WORK
            by_entry[..., _CORNERED] += corners * table[..., _CORNERED]
            floors = Limits((floor_roots * (self._floors - table))[guarded], floor_slopes)
            curved = np.hstack(
                [hip_slopes * np.sqrt(corners.ravel() / rows), floor_slopes[floors.excess > 0].T]
            )
            return Quadratic(slopes @ by_entry.ravel() / rows, of_departures + curved @ curved.T, floors)

        return near
