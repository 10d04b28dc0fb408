"""The elastic tendon: at each step, find the fibre length at which fibre and tendon pull equally.

The step is implicit, so it is stable at any size. Newton's method is kept inside a bracket that always
holds a solution, with bisection behind it.
"""

import numpy as np

from myoloop._arrays import Array, Records
from myoloop._intrinsics.vectors import every, larger, smaller, span, where
from myoloop._jit import inline, jit, kernel
from myoloop.muscle_models import fibres as row
from myoloop.muscle_models.contraction import fibre_force, fibre_length_m, past_rate, scales
from myoloop.muscle_models.curves import TENDON, look_up
from myoloop.muscle_models.fibres import fibre_table, get, get_constants, put

#: The imbalance, as a share of maximum force, at which a fibre counts as settled.
TOLERANCE = 1e-6
_NEWTON_SWEEPS = 8
_MAX_SWEEPS = 150
_NO_WIDTH_M = 1e-14


@inline
def _open_step(table: Array, m: int, rate_hz: float) -> None:
    """Bracket the equilibrium, and guess that the tendon keeps stretching as it did."""
    c, length_m = get_constants(table, m), get(table, row.LENGTH_M, m)
    if rate_hz == 0.0:
        for past in (row.FIBRE_M, row.BEFORE_M, row.STRETCH_M):
            put(table, past, m, 0.0)
        put(table, row.TENDON_M, m, c.slack_m)
    last_m, before_m = get(table, row.FIBRE_M, m), get(table, row.BEFORE_M, m)
    # At `high_m` the tendon is slack and the fibre is not shortening, so the fibre pulls at least as hard.
    still_m = (4.0 * last_m - before_m) * (1.0 / 3.0)
    high_m = larger(larger(length_m - c.slack_m, still_m), c.least_reach_m) + _NO_WIDTH_M
    guess_m = length_m - get(table, row.TENDON_M, m) - get(table, row.STRETCH_M, m)
    per_length, per_speed = scales(c, get(table, row.ACTIVATION, m))
    put(table, row.PAST_M_S, m, past_rate(last_m, before_m, rate_hz))
    put(table, row.BEFORE_M, m, last_m)
    put(table, row.PER_LENGTH, m, per_length)
    put(table, row.PER_SPEED, m, per_speed)
    put(table, row.LOW_M, m, c.least_reach_m - _NO_WIDTH_M)
    put(table, row.HIGH_M, m, high_m)
    put(table, row.REACH_M, m, smaller(larger(guess_m, c.least_reach_m), high_m))


@inline
def _improve(table: Array, tables: Array, m: int, rate_hz: float, bisect: bool) -> bool:
    """Weigh the balance at the present reach, and move the fibres that have not settled. True if all have."""
    c, reach_m = get_constants(table, m), get(table, row.REACH_M, m)
    fibre_m = fibre_length_m(c, reach_m)
    per_fibre_m = 1.0 / fibre_m
    cosine = reach_m * per_fibre_m
    fibre_m_s = 1.5 * rate_hz * fibre_m + get(table, row.PAST_M_S, m)
    scale = get(table, row.PER_LENGTH, m), get(table, row.PER_SPEED, m)
    force = fibre_force(c, tables, get(table, row.ACTIVATION, m), scale, fibre_m, fibre_m_s)
    strain = (get(table, row.LENGTH_M, m) - c.slack_m - reach_m) * c.per_strain_m
    tendon, tendon_slope = look_up(tables, c.table_offset, TENDON, strain)
    excess = force.total * cosine - tendon

    by_fibre = (
        force.by_active_length
        + force.by_passive_length
        + 1.5 * rate_hz * (force.by_active_velocity + c.viscosity)
    )
    turning = force.total * ((1.0 - cosine * cosine) * per_fibre_m)
    slope = by_fibre * (cosine * cosine) + (turning + tendon_slope * c.per_strain_m)
    low_m = where(excess > 0.0, get(table, row.LOW_M, m), reach_m)
    high_m = where(excess > 0.0, reach_m, get(table, row.HIGH_M, m))
    next_m = 0.5 * (low_m + high_m)
    if not bisect:
        newton_m = larger(reach_m - excess / slope, c.least_reach_m)
        next_m = where((newton_m > low_m) & (newton_m < high_m), newton_m, next_m)
    settled = (excess * excess < TOLERANCE**2) | (high_m - low_m < 3 * _NO_WIDTH_M)
    put(table, row.REACH_M, m, where(settled, reach_m, next_m))
    put(table, row.LOW_M, m, low_m)
    put(table, row.HIGH_M, m, high_m)
    put(table, row.FIBRE_M, m, fibre_m)
    put(table, row.FIBRE_M_S, m, fibre_m_s)
    put(table, row.FORCE_N, m, tendon * c.peak_n)
    put(table, row.SETTLED, m, where(settled, 1.0, 0.0))
    return bool(every(settled))


@kernel
def step_elastic(table: Array, tables: Array, rate_hz: float) -> int:
    """Advance every fibre by one step; a rate of zero starts them in static equilibrium.

    Returns -1, or a muscle that did not settle.
    """
    columns = table.shape[1]
    for m in range(0, columns, span(table)):
        _open_step(table, m, rate_hz)
    # A sweep takes in all the muscles, so that the processor can overlap them.
    settled = False
    for sweep in range(_MAX_SWEEPS):
        settled = True
        for m in range(0, columns, span(table)):
            if sweep == 0 or not every(get(table, row.SETTLED, m) > 0.0):
                settled &= _improve(table, tables, m, rate_hz, sweep >= _NEWTON_SWEEPS and sweep % 2 == 0)
        if settled:
            break
    for m in range(0, columns, span(table)):
        tendon_m = get(table, row.LENGTH_M, m) - get(table, row.REACH_M, m)
        if rate_hz:
            put(table, row.STRETCH_M, m, tendon_m - get(table, row.TENDON_M, m))
        else:
            put(table, row.BEFORE_M, m, get(table, row.FIBRE_M, m))
        put(table, row.TENDON_M, m, tendon_m)
    return -1 if settled else first_unsettled(table)


@inline
def first_unsettled(table: Array) -> int:
    """After `step_elastic`. -1 if there is none."""
    for m in range(table.shape[1]):
        if not every(table[row.SETTLED, m] > 0.0):
            return m
    return -1


@jit
def contract_elastic(
    muscles: Records, tables: Array, activation: Array, length_m: Array, step_s: float
) -> tuple[Array, Array, int, int]:
    """Tendon forces, fibre reaches, and the muscle and sample that failed, which are -1 if none did."""
    force_n, reach_m = np.empty_like(length_m), np.empty_like(length_m)
    table = fibre_table(muscles, row.N_ROWS)
    for t in range(length_m.shape[1]):
        for column in range(table.shape[1]):
            m = min(column, len(muscles) - 1)
            table[row.ACTIVATION, column], table[row.LENGTH_M, column] = activation[m, t], length_m[m, t]
        failed = step_elastic(table, tables, 1.0 / step_s if t else 0.0)
        if failed >= 0:
            return force_n, reach_m, failed, t
        for m in range(len(muscles)):
            force_n[m, t], reach_m[m, t] = table[row.FORCE_N, m], table[row.REACH_M, m]
    return force_n, reach_m, -1, -1
