"""Recursive filters, compiled. They spare every command the second that scipy.signal takes to import."""

import math

from myoloop._arrays import Array
from myoloop._jit import inline, kernel

Section = tuple[float, float, float, float, float]


@inline
def section_of(sections: Array, k: int) -> Section:
    return sections[k, 0], sections[k, 1], sections[k, 2], sections[k, 4], sections[k, 5]


@inline
def through(section: Section, state: Array, first: int, value: float) -> float:
    """One sample through a second-order section, in transposed direct form II. Its state is at `first`."""
    b0, b1, b2, a1, a2 = section
    out = b0 * value + state[first]
    recent, older = b1 * value - a1 * out + state[first + 1], b2 * value - a2 * out
    if abs(out) < 1e-200:  # arithmetic on the denormal tail of a silent channel is a hundred times slower
        out = 0.0
        if abs(recent) < 1e-200 and abs(older) < 1e-200:
            recent = older = 0.0
    state[first], state[first + 1] = recent, older
    return out


@inline
def cascade(sections: Array, state: Array, value: float) -> float:
    for k in range(sections.shape[0]):
        value = through(section_of(sections, k), state, 2 * k, value)
    return value


@kernel
def run(sections: Array, state: Array, values: Array, backward: bool) -> None:
    """Filter `values` in place."""
    count = len(values)
    for step in range(count):
        i = count - 1 - step if backward else step
        values[i] = cascade(sections, state, values[i])


@kernel
def envelopes(
    band: Array, smooth: Array, state: Array, squares: Array, seen: int, scaling: Array, values: Array
) -> bool:
    """Turn a block (samples, channels) into causal envelopes in place. False if a sample is not finite.

    A row of `state` holds a channel's offset, its sum of squares and its filters' states. `squares` is the
    ring of a moving RMS, or has no columns. `scaling` holds the gains, then the resting levels.
    """
    for sample in values.flat:
        if not math.isfinite(sample):
            return False
    window, split = squares.shape[1], 2 + 2 * band.shape[0]
    for c in range(values.shape[1]):
        for i in range(values.shape[0]):
            if seen + i == 0 and band.shape[0]:
                state[c, 0] = values[i, c]
            value = cascade(band, state[c, 2:split], values[i, c] - state[c, 0])
            if window:
                slot = (seen + i) % window
                state[c, 1] += value * value - squares[c, slot]
                squares[c, slot] = value * value
                if slot == window - 1:
                    # Sum afresh once a lap, so that rounding cannot pile up.
                    state[c, 1] = 0.0
                    for k in range(window):
                        state[c, 1] += squares[c, k]
                value = math.sqrt(max(state[c, 1], 0.0) / window)
            elif smooth.shape[0]:
                value = cascade(smooth, state[c, split:], abs(value))
            values[i, c] = max(value * scaling[0, c] - scaling[1, c], 0.0)
    return True
