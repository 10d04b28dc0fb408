"""Excitation to activation: a fractional delay, a lag, and a nonlinearity.

Each lag is integrated exactly for an input that is straight between samples, so a time constant means the
same at every sample rate.
"""

import math

from myoloop._jit import inline, kernel
from myoloop.muscle_models.curves import Array
from myoloop.muscle_models.muscle import FIRST_ORDER, SECOND_ORDER, Record, Records
from myoloop.muscle_models.simd import (
    WIDTH,
    Real,
    elements,
    larger,
    load,
    smaller,
    store,
    transposed,
    vector,
    where,
)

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
def first_order(rise: Gains, fall: Gains, output: float, old: float, new: float) -> float:
    """Take the faster lag upward and the slower downward; the larger of the two steps does just that."""
    up, down = lag(rise, output, old, new), lag(fall, output, old, new)
    return larger(up, down) if rise[0] <= fall[0] else smaller(up, down)


@kernel
def opensim_first_order(p: Record, step_s: float, output: float, old: float, new: float) -> float:
    """Thelen's form, in which activation slows and deactivation quickens as activation grows."""
    parts = math.ceil(step_s / 2.5e-4)
    for part in range(parts):
        target = old + (new - old) * (part + 0.5) / parts
        scale = 0.5 + 1.5 * output
        rising = 1.0 if target > output else 0.0
        if p.activation_blend:
            rising = 0.5 + 0.5 * math.tanh(p.activation_blend * (target - output))
        rate_hz = rising / (p.activation_s * scale) + (1.0 - rising) * scale / p.deactivation_s
        output = target + (output - target) * math.exp(-rate_hz * step_s / parts)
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
def shape(nonlinearity: float, lagged: Real) -> Real:
    """(exp(A u) - 1) / (exp(A) - 1), which stays finite as A goes to zero."""
    return lagged * (1.0 / exprel(nonlinearity)) * exprel(nonlinearity * lagged)


@inline
def drive(tonic: float, excitation: Real) -> Real:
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
    for t in range(held):
        out[t] = drive(tonic, excitation[0])
    rest = len(out) - (len(out) - held) % WIDTH
    for t in range(held, rest, WIDTH):
        newer, older = load(excitation, t - whole), load(excitation, t - held)
        store(out, t, drive(tonic, newer + part * (older - newer)))
    for t in range(rest, len(out)):
        out[t] = drive(tonic, excitation[t - whole] + part * (excitation[t - held] - excitation[t - whole]))


@inline
def advance_lags(
    p: Record, rise: Gains, fall: Gains, step_s: float, inner: float, output: float, old: float, new: float
) -> tuple[float, float]:
    """One step of any form. `inner` is the signal between the second-order form's two poles."""
    if p.form == FIRST_ORDER:
        return inner, first_order(rise, fall, output, old, new)
    if p.form == SECOND_ORDER:
        next_inner = lag(rise, inner, old, new)
        return next_inner, lag(fall, output, inner, next_inner)
    return inner, opensim_first_order(p, step_s, output, old, new)


@kernel
def _lag_row(p: Record, step_s: float, row: Array) -> None:
    rise, fall = lag_gains(p.activation_s, step_s), lag_gains(p.deactivation_s, step_s)
    inner = output = old = row[0]
    for t in range(len(row)):
        new = row[t]
        inner, output = advance_lags(p, rise, fall, step_s, inner, output, old, new)
        row[t], old = output, new


@inline
def _first_order_step(rise: Gains, fall: Gains, output: Real, old: Real, new: Real) -> Real:
    up, down = lag(rise, output, old, new), lag(fall, output, old, new)
    return where(rise[0] > fall[0], smaller(up, down), larger(up, down))


@inline
def _vector_gains(muscles: Records, rising: bool, step_s: float) -> Gains:
    times_s = muscles["activation_s"] if rising else muscles["deactivation_s"]
    a, b = lag_gains(times_s[0], step_s), lag_gains(times_s[1], step_s)
    c, d = lag_gains(times_s[2], step_s), lag_gains(times_s[3], step_s)
    return vector(a[0], b[0], c[0], d[0]), vector(a[1], b[1], c[1], d[1]), vector(a[2], b[2], c[2], d[2])


@kernel
def _lag_rows(muscles: Records, step_s: float, rows: Array) -> None:
    """`_lag_row` for a vector of first-order muscles. Time is sequential, so the vectors lie across them."""
    samples, rise, fall = (
        rows.shape[1],
        _vector_gains(muscles, True, step_s),
        _vector_gains(muscles, False, step_s),
    )
    output = old = vector(rows[0, 0], rows[1, 0], rows[2, 0], rows[3, 0])
    whole = samples - samples % WIDTH
    for t in range(0, whole, WIDTH):
        a, b, c, d = transposed(
            load(rows, t), load(rows, samples + t), load(rows, 2 * samples + t), load(rows, 3 * samples + t)
        )
        first = _first_order_step(rise, fall, output, old, a)
        second = _first_order_step(rise, fall, first, a, b)
        third = _first_order_step(rise, fall, second, b, c)
        output, old = _first_order_step(rise, fall, third, c, d), d
        for m, values in enumerate(transposed(first, second, third, output)):
            store(rows, m * samples + t, values)
    for t in range(whole, samples):
        new = vector(rows[0, t], rows[1, t], rows[2, t], rows[3, t])
        output, old = _first_order_step(rise, fall, output, old, new), new
        rows[0, t], rows[1, t], rows[2, t], rows[3, t] = elements(output)


@kernel
def activate(muscles: Records, excitation: Array, step_s: float, out: Array) -> None:
    """Write the activation of every muscle. Both arrays are (muscles, samples)."""
    samples = out.shape[1]
    whole = samples - samples % WIDTH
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
            for t in range(0, whole, WIDTH):
                store(row, t, shape(nonlinearity, load(row, t)))
            for t in range(whole, samples):
                row[t] = shape(nonlinearity, row[t])
