"""Excitation to activation: a fractional delay, a lag, and a nonlinearity.

Each lag is integrated exactly for an input that is straight between samples, so a time constant means the
same at every sample rate.
"""

import math

import numpy as np

from myoloop._jit import inline, kernel
from myoloop.muscle_models.curves import Array
from myoloop.muscle_models.muscle import FIRST_ORDER, SECOND_ORDER, Record, Records
from myoloop.muscle_models.simd import larger, smaller

Gains = tuple[float, float, float]


@inline
def lag_gains(time_constant_s: float, step_s: float) -> Gains:
    """Weights of the old output, the old input and the new input in one step of a first-order lag."""
    steps = step_s / time_constant_s
    keep = math.exp(-steps)
    new = 1.0 + math.expm1(-steps) / steps
    return keep, 1.0 - keep - new, new


@inline
def lag(gains: Gains, output: float, old: float, new: float) -> float:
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
def exprel(x: float) -> float:
    """(exp(x) - 1) / x for |x| <= 5, to 1e-8: a short series and three doublings, which vectorise."""
    y = 0.125 * x
    value = 1 / 720 + y * (1 / 5040 + y * (1 / 40320 + y * (1 / 362880)))
    value = 1.0 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y * value))))
    value *= 1.0 + 0.5 * y * value
    value *= 1.0 + y * value
    return value * (1.0 + 2.0 * y * value)


@inline
def shape(nonlinearity: float, lagged: float) -> float:
    """(exp(A u) - 1) / (exp(A) - 1), which stays finite as A goes to zero."""
    return lagged * exprel(nonlinearity * lagged) * (1.0 / exprel(nonlinearity))


@inline
def drive(tonic: float, excitation: float) -> float:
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
    late, newer = out[held:], excitation[1:]
    for t in range(len(late)):
        late[t] = drive(tonic, newer[t] + part * (excitation[t] - newer[t]))


@kernel
def _first_order_pair(p: Record, q: Record, step_s: float, a: Array, b: Array) -> None:
    """Filter two rows in place. Each step waits for the last, so a second muscle comes free."""
    p_rise, p_fall = lag_gains(p.activation_s, step_s), lag_gains(p.deactivation_s, step_s)
    q_rise, q_fall = lag_gains(q.activation_s, step_s), lag_gains(q.deactivation_s, step_s)
    a_out = a_old = a[0]
    b_out = b_old = b[0]
    for t in range(len(a)):
        a_new, b_new = a[t], b[t]
        a[t] = a_out = first_order(p_rise, p_fall, a_out, a_old, a_new)
        b[t] = b_out = first_order(q_rise, q_fall, b_out, b_old, b_new)
        a_old, b_old = a_new, b_new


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


@kernel
def activate(muscles: Records, excitation: Array, step_s: float, out: Array) -> None:
    """Write the activation of every muscle. Both arrays are (muscles, samples)."""
    first = 0
    while first < len(muscles):
        last = min(first + 1, len(muscles) - 1)
        if not muscles[first].form == muscles[last].form == FIRST_ORDER:
            last = first
        for m in range(first, last + 1):
            delay_row(muscles[m], excitation[m], step_s, out[m])
        if last > first:
            _first_order_pair(muscles[first], muscles[last], step_s, out[first], out[last])
        else:
            _lag_row(muscles[first], step_s, out[first])
        for m in range(first, last + 1):
            row, nonlinearity = out[m], np.float64(muscles[m].nonlinearity)
            for t in range(len(row)):
                row[t] = shape(nonlinearity, row[t])
        first = last + 1
