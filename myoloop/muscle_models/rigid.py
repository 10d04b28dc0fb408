"""The rigid tendon: fibre length follows from muscle-tendon length."""

import numpy as np

from myoloop._arrays import Array, Records
from myoloop._intrinsics.vectors import WIDTH, Real, larger, load, span, store
from myoloop._jit import inline, jit, kernel
from myoloop.muscle_models import contraction
from myoloop.muscle_models import fibres as row
from myoloop.muscle_models.contraction import constants, fibre_force, fibre_length_m, past_rate, scales
from myoloop.muscle_models.fibres import get, get_constants, put

_BLOCK, _AHEAD = 128 * WIDTH, 8 * WIDTH


@inline
def _along_tendon_n(c: contraction.Constants, length_m: Real, fibre_m: Real) -> Real:
    """Peak force times the cosine of pennation; zero once the tendon is slack."""
    return c.peak_n * larger(length_m - c.slack_m, 0.0) / fibre_m


@jit
def contract_rigid(
    muscles: Records, tables: Array, activation: Array, length_m: Array, step_s: float
) -> Array:
    """Tendon forces, vectorised over time. All arrays are (muscles, samples).

    Roots and divisions run some samples ahead of the table look-ups, so that neither waits for the other.
    """
    rate_hz, samples, force_n = 1.0 / step_s, length_m.shape[1], np.empty_like(length_m)
    fibre_m, gain_n = np.empty(_BLOCK + 2), np.empty(_BLOCK)
    per_length, per_speed = np.empty(_BLOCK), np.empty(_BLOCK)
    for m in range(len(muscles)):
        c = constants(muscles[m])
        fibre_m[_BLOCK] = fibre_m[_BLOCK + 1] = fibre_length_m(c, length_m[m, 0] - c.slack_m)
        for start in range(0, samples, _BLOCK):
            count, at = min(_BLOCK, samples - start), m * samples + start
            whole = count - count % WIDTH
            fibre_m[0], fibre_m[1] = fibre_m[_BLOCK], fibre_m[_BLOCK + 1]
            for ahead in range(0, whole + _AHEAD, WIDTH):
                if ahead < whole:
                    lengths = load(length_m, at + ahead)
                    fibres = fibre_length_m(c, lengths - c.slack_m)
                    scale = scales(c, load(activation, at + ahead))
                    store(fibre_m, ahead + 2, fibres)
                    store(gain_n, ahead, _along_tendon_n(c, lengths, fibres))
                    store(per_length, ahead, scale[0])
                    store(per_speed, ahead, scale[1])
                if ahead >= _AHEAD:
                    t = ahead - _AHEAD
                    fibres, scale = load(fibre_m, t + 2), (load(per_length, t), load(per_speed, t))
                    past_m_s = past_rate(load(fibre_m, t + 1), load(fibre_m, t), rate_hz)
                    speeds = 1.5 * rate_hz * fibres + past_m_s
                    totals = fibre_force(c, tables, load(activation, at + t), scale, fibres, speeds).total
                    store(force_n, at + t, larger(totals, c.least_force) * load(gain_n, t))
            for t in range(whole, count):
                length, level = length_m[m, start + t], activation[m, start + t]
                fibre_m[t + 2] = fibre = fibre_length_m(c, length - c.slack_m)
                speed = 1.5 * rate_hz * fibre + past_rate(fibre_m[t + 1], fibre_m[t], rate_hz)
                total = fibre_force(c, tables, level, scales(c, level), fibre, speed).total
                force_n[m, start + t] = larger(total, c.least_force) * _along_tendon_n(c, length, fibre)
    return force_n


@kernel
def step_rigid(table: Array, tables: Array, rate_hz: float) -> None:
    """Advance every fibre by one sample. A rate of zero starts them at rest."""
    for m in range(0, table.shape[1], span(table)):
        c = get_constants(table, m)
        length_m, level = get(table, row.LENGTH_M, m), get(table, row.ACTIVATION, m)
        fibre_m = fibre_length_m(c, length_m - c.slack_m)
        last_m = get(table, row.FIBRE_M, m) if rate_hz else fibre_m
        fibre_m_s = 1.5 * rate_hz * fibre_m + past_rate(last_m, get(table, row.BEFORE_M, m), rate_hz)
        total = fibre_force(c, tables, level, scales(c, level), fibre_m, fibre_m_s).total
        put(table, row.FORCE_N, m, larger(total, c.least_force) * _along_tendon_n(c, length_m, fibre_m))
        put(table, row.BEFORE_M, m, last_m)
        put(table, row.FIBRE_M, m, fibre_m)
        put(table, row.FIBRE_M_S, m, fibre_m_s)
