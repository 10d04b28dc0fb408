"""A walk's steps as tables of signals.

A step's rows are equal shares of the stride, for the standing leg and then the other, so that together they
go once around it. A table is made from the step's *sums*, in which the effects of small changes add up.
"""

from typing import NamedTuple

import numpy as np

from myoloop._arrays import Array
from myoloop._intrinsics.bundle import bundle
from myoloop._intrinsics.vectors import Real
from myoloop._jit import bind, inline, kernel, part
from myoloop.muscle_models.contraction import constants
from myoloop.muscle_models.response import metabolic_rate_w
from myoloop.simulation.learning.mid_stance import GAPS, MID_STANCE, SOONER
from myoloop.simulation.step import World
from myoloop.simulation.walking.hips import HOLDING_W_NM, hip_energy_j, passive_moment_nm
from myoloop.simulation.walking.parameters import GROUPS
from myoloop.simulation.walking.pattern import muscle_groups
from myoloop.simulation.walking.walking_world import WalkingWorld

#: A step is read in so many bins. They are counted on from a mid-stance of the calibrated leg.
BINS = 20
ROWS = 2 * BINS
#: The bins of a step at whose end the body is put back.
PUT_BACK = (round(SOONER * BINS) - 1, BINS - 1)
PHASES = (MID_STANCE + (np.arange(ROWS) + 0.5) / ROWS) % 1

# The columns. Energies are in J/kg/m, and a column's mean is its share of the cost.
THIGH, KNEE, ANKLE, TRUNK, LATE, GROUND, TOE_HEIGHT, HEEL_HEIGHT, HIP_MOMENT = range(9)
#: The hip's work, the heat of holding its moment, both with their signs, and its whole cost.
HIP_WORK, HIP_HOLD, HIP_ENERGY = range(HIP_MOMENT + 1, HIP_MOMENT + 4)
#: The first rows of `GAP` hold the step's gaps. Speed and stride time are shares of the person's.
GAP, SPEED, STRIDE_TIME = range(HIP_ENERGY + 1, HIP_ENERGY + 4)
ENERGY = slice(STRIDE_TIME + 1, STRIDE_TIME + 1 + len(GROUPS))
ACTIVATION = slice(ENERGY.stop, ENERGY.stop + len(GROUPS))
COLUMNS = ACTIVATION.stop
#: The sums have these further columns. Their `SPEED` is a distance, their `STRIDE_TIME` a duration, and their
#: energies are in J.
STATE_GAPS = slice(COLUMNS, COLUMNS + len(GAPS))
_ENERGY, _ACTIVATION = ENERGY.start, ACTIVATION.start

_passive_moment_nm, _hip_energy_j = inline(passive_moment_nm), inline(hip_energy_j)


class _Reading(NamedTuple):
    world: World
    #: For each muscle: its group or -1, and its share of that group's volume.
    groups: np.ndarray
    shares: Array


def strides_at(bins: Real) -> Real:
    """What the wearer's clock reads at the start of a bin."""
    return MID_STANCE + bins / ROWS


@part
def _overlap(sample: int, start: float, stop: float) -> float:
    return min(stop, sample + 1.0) - max(start, float(sample))


@part
def _sum_body(world: World, k: int, start: float, stop: float, sums: Array) -> None:
    """Of leg `k`, between two fractional rows of the logs."""
    body, sides, step_s = world.course.body_log, world.course.side_log, world.clock[0].step_s
    joints, balance = world.legs[k].log, world.course.control.balance[0]
    for row in range(int(start), int(stop) + 1):
        side, part_of_row = sides[row, k], _overlap(row, start, stop)
        share = part_of_row / (stop - start)
        sums[THIGH] += share * side.thigh_rad
        sums[KNEE] += share * joints[row, 0].angle_rad
        sums[ANKLE] += share * joints[row, 1].angle_rad
        sums[TRUNK] += share * body[row].trunk_rad
        sums[GROUND] += share * side.ground_y_n / balance.weight_n
        sums[TOE_HEIGHT] += share * side.toe_y_m
        sums[HEEL_HEIGHT] += share * side.heel_y_m
        sums[HIP_MOMENT] += share * side.hip_nm / balance.mass_kg
        hip_rad = side.thigh_rad - body[row].trunk_rad
        turn_rad = sides[row + 1, k].thigh_rad - body[row + 1].trunk_rad - hip_rad
        effort_nm = side.hip_nm - _passive_moment_nm(hip_rad, joints[row, 0].angle_rad, balance.mass_kg)
        sums[HIP_WORK] += part_of_row * effort_nm * turn_rad
        sums[HIP_HOLD] += part_of_row * effort_nm * HOLDING_W_NM * step_s
        sums[HIP_ENERGY] += part_of_row * _hip_energy_j(effort_nm, turn_rad, step_s)
        sums[SPEED] += part_of_row * (body[row + 1].forward_m - body[row].forward_m)
    sums[STRIDE_TIME] = (stop - start) * step_s


@part
def _sum_muscle(reading: _Reading, k: int, m: int, edges: Array, first_bin: int, sums: Array) -> None:
    """A sample of the muscles' log stands for the time around it."""
    leg, clock = reading.world.legs[k], reading.world.clock[0]
    group, muscle, every = reading.groups[m], constants(leg.muscles.muscles[m]), clock.muscles_every
    sample, rate_w = -1, 0.0
    for i in range(len(sums)):
        row = sums[i, _place_of(k, first_bin + i)]
        start, stop = edges[i] / every + 0.5, edges[i + 1] / every + 0.5
        for wanted in range(int(start), int(stop) + 1):
            log, part_of_sample = leg.muscle_log[wanted, m], _overlap(wanted, start, stop)
            if sample != wanted:
                sample = wanted
                rate_w = metabolic_rate_w(
                    muscle, leg.muscles.tables, log.activation, log.fibre_m, log.fibre_m_s
                )
            row[_ENERGY + group] += part_of_sample * rate_w * every * clock.step_s
            row[_ACTIVATION + group] += part_of_sample / (stop - start) * log.activation * reading.shares[m]


@part
def _place_of(k: int, bin_number: int) -> int:
    """Of leg `k` in a bin's sums, where the leg that stands as the step begins comes first."""
    return (k + bin_number // BINS) % 2


@kernel
def _sum(reading: _Reading, edges: Array, first_bin: int, sums: Array) -> None:
    for k in range(2):
        for i in range(len(sums)):
            row = sums[i, _place_of(k, first_bin + i)]
            _sum_body(reading.world, k, edges[i], edges[i + 1], row)
            if (first_bin + i + 1) % ROWS == k * BINS:  # this leg's mid-stance, which follows its heel strike
                row[LATE] = reading.world.course.side_log[int(edges[i + 1]), k].late
        for m in range(len(reading.groups)):
            if reading.groups[m] >= 0:
                _sum_muscle(reading, k, m, edges, first_bin, sums)


class StepReader:
    def __init__(self, stage: WalkingWorld) -> None:
        self._stage, wearer = stage, stage.subject
        members = muscle_groups(wearer)[0]
        volumes = members * [m.max_force_n * m.strength * m.optimal_length_m for m in wearer.muscles]
        shares = (volumes / volumes.sum(axis=1, keepdims=True)).sum(axis=0)
        groups = np.where(members.any(axis=0), members.argmax(axis=0), -1)
        self._reading = bundle(_Reading(stage.world, groups, shares))
        self._sum = bind(_sum, self._reading, np.zeros(2), 0, np.zeros((1, 2, 1)))

    def edges(self, since_row: int, bins: range) -> Array:
        """The fractional rows of the logs between which these bins were walked."""
        strides = self._stage.course.body_log["strides"][since_row : self._stage.world.clock["step"].item()]
        wanted = strides_at(np.arange(bins.start, bins.stop + 1))
        return since_row + np.interp(np.asarray(wanted), strides, np.arange(len(strides)))

    def sums(self, edges: Array, bins: range) -> Array:
        """(bins, legs, columns), with no gaps in them yet."""
        sums = np.zeros((len(bins), 2, STATE_GAPS.stop))
        self._sum(self._reading, edges, bins.start, sums)
        return sums

    def tables(self, sums: Array) -> Array:
        """(..., steps, rows, columns), from the sums of a whole period. Its first bin is the stride's."""
        stage, steps = self._stage, sums.shape[-3] // BINS
        by_step = sums.reshape(-1, steps, BINS, 2, STATE_GAPS.stop)
        tables = by_step[..., :COLUMNS].swapaxes(2, 3).reshape(-1, steps, ROWS, COLUMNS)
        distance_m, duration_s = (
            by_step[..., 0, k].sum(axis=(1, 2))[:, None, None] for k in (SPEED, STRIDE_TIME)
        )
        tables[..., SPEED] = distance_m / duration_s / stage.gait.speed_m_s
        tables[..., STRIDE_TIME] = duration_s / (steps * stage.gait.duration_s / 2)
        for energies in (slice(HIP_WORK, GAP), ENERGY):
            tables[..., energies] *= steps * ROWS / (stage.subject.mass_kg * distance_m[..., None])
        tables[..., LATE] = by_step[:, :, -1, 1, LATE, None]
        gaps = by_step[:, :, PUT_BACK, 0, STATE_GAPS] / GAPS
        tables[..., : 2 * len(GAPS), GAP] = gaps.reshape(len(tables), steps, -1)
        return tables.reshape(*sums.shape[:-3], steps, ROWS, COLUMNS)
