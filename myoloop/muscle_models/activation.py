"""Excitation to activation: a fractional delay, a lag, and a nonlinearity.

Each lag is integrated exactly for an input that is straight between samples, so a time constant means the
same at every sample rate.
"""

import math

import numpy as np

from myoloop._arrays import Array, Record, Records
from myoloop._intrinsics.vectors import WIDTH, Real, exp, larger, smaller, store, vector, where
from myoloop._jit import inline, jit, kernel
from myoloop.muscle_models.muscle import FIRST_ORDER, SECOND_ORDER

Gains = tuple[float, float, float]


@kernel
def lag_gains(time_constant_s: float, step_s: float) -> Gains:
    """Weights of the old output, the old input and the new input in one step of a first-order lag."""
    steps = step_s / time_constant_s
    keep = math.exp(-steps)
    new = 1.0 + math.expm1(-steps) / steps
    return keep, 1.0 - keep - new, new


@inline
def lag(gains: Gains, output: Real, old: Real, new: Real) -> Real:
    return gains[0] * output + (gains[1] * old + gains[2] * new)


@inline
def first_order(rise: Gains, fall: Gains, output: Real, old: Real, new: Real) -> Real:
    """Take the faster lag upward and the slower downward; the larger of the two steps does just that."""
    up, down = lag(rise, output, old, new), lag(fall, output, old, new)
    return where(rise[0] > fall[0], smaller(up, down), larger(up, down))


@kernel
def opensim_first_order(p: Record, step_s: float, output: Real, old: Real, new: Real) -> Real:
    """Thelen's form, in which activation slows and deactivation quickens as activation grows."""
    parts = math.ceil(step_s / 2.5e-4)
    for part in range(parts):
        target = old + (new - old) * (part + 0.5) / parts
        scale = 0.5 + 1.5 * output
        rising = where(target > output, 1.0, 0.0)
        if p.activation_blend:
            rising = 1.0 / (1.0 + exp(-2.0 * p.activation_blend * (target - output)))
        rate_hz = rising / (p.activation_s * scale) + (1.0 - rising) * scale / p.deactivation_s
        output = target + (output - target) * exp(-rate_hz * step_s / parts)
    return output


@inline
def exprel(x: Real) -> Real:
    """(exp(x) - 1) / x for |x| <= 5, to 1e-7: a short series and three doublings, which vectorise."""
    y = 0.125 * x
    square = y * y
    low = (1.0 + y * (1 / 2)) + square * (1 / 6 + y * (1 / 24))
    high = (1 / 120 + y * (1 / 720)) + square * (1 / 5040 + y * (1 / 40320))
    value = low + (square * square) * (high + square * square * (1 / 362880))
    value = value + (0.5 * y * value) * value
    value = value + (y * value) * value
    return value + (2.0 * y * value) * value


@inline
def shape(nonlinearity: Real, lagged: Real) -> Real:
    """(exp(A u) - 1) / (exp(A) - 1), which stays finite as A goes to zero."""
    return lagged * (1.0 / exprel(nonlinearity)) * exprel(nonlinearity * lagged)


@inline
def drive(tonic: Real, excitation: Real) -> Real:
    """Add the tonic excitation, and hold the sum within 0 to 1."""
    return smaller(tonic + larger(excitation, 0.0), 1.0)


@inline
def split_delay(delay_s: float, step_s: float) -> tuple[int, float]:
    steps = delay_s / step_s
    return int(steps), steps - int(steps)


@kernel
def delay_row(p: Record, excitation: Array, step_s: float, out: Array) -> None:
    """Write the delayed drive. Before the first sample, excitation is taken to have been steady."""
    whole, part = split_delay(p.delay_s, step_s)
    tonic = p.tonic_excitation
    held = min(whole + 1, len(out))
    out[:held] = drive(tonic, excitation[0])
    newer, delayed = excitation[1:], out[held:]
    for t in range(len(delayed)):
        delayed[t] = drive(tonic, newer[t] + part * (excitation[t] - newer[t]))


@kernel
def _lag_row(p: Record, step_s: float, row: Array) -> None:
    rise, fall = lag_gains(p.activation_s, step_s), lag_gains(p.deactivation_s, step_s)
    inner = output = old = row[0]
    for t in range(len(row)):
        new = row[t]
        if p.form == FIRST_ORDER:
            output = first_order(rise, fall, output, old, new)
        elif p.form == SECOND_ORDER:
            between = lag(rise, inner, old, new)
            inner, output = between, lag(fall, output, inner, between)
        else:
            output = opensim_first_order(p, step_s, output, old, new)
        row[t], old = output, new


@inline
def _vector_gains(times_s: Array, step_s: float) -> Gains:
    a, b = lag_gains(times_s[0], step_s), lag_gains(times_s[1], step_s)
    c, d = lag_gains(times_s[2], step_s), lag_gains(times_s[3], step_s)
    return vector(a[0], b[0], c[0], d[0]), vector(a[1], b[1], c[1], d[1]), vector(a[2], b[2], c[2], d[2])


@jit
def _lag_rows(muscles: Records, step_s: float, rows: Array) -> None:
    """`_lag_row` for a vector of first-order muscles. Time is sequential, so the vectors lie across them."""
    rise = _vector_gains(muscles["activation_s"], step_s)
    fall = _vector_gains(muscles["deactivation_s"], step_s)
    outputs = np.empty(WIDTH)
    output = old = vector(rows[0, 0], rows[1, 0], rows[2, 0], rows[3, 0])
    for t in range(rows.shape[1]):
        new = vector(rows[0, t], rows[1, t], rows[2, t], rows[3, t])
        output, old = first_order(rise, fall, output, old, new), new
        store(outputs, 0, output)
        rows[0, t], rows[1, t], rows[2, t], rows[3, t] = outputs[0], outputs[1], outputs[2], outputs[3]


@jit
def activate(muscles: Records, excitation: Array, step_s: float, out: Array) -> None:
    """Write the activation of every muscle. Both arrays are (muscles, samples)."""
    for first in range(0, len(muscles), WIDTH):
        last = min(first + WIDTH, len(muscles))
        together = last - first == WIDTH
        for m in range(first, last):
            delay_row(muscles[m], excitation[m], step_s, out[m])
            together &= muscles[m].form == FIRST_ORDER
        if together:
            _lag_rows(muscles[first:last], step_s, out[first:last])
        for m in range(first, last):
            row, nonlinearity = out[m], muscles[m].nonlinearity
            if not together:
                _lag_row(muscles[m], step_s, row)
            for t in range(len(row)):
                row[t] = shape(nonlinearity, row[t])
