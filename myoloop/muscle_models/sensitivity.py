"""Exact derivatives of one muscle's tendon force, carried forward in time beside the solved states.

A *lane* is one derivative. The first lanes are the named parameters in `LANES`; each further one is a
direction in which the excitation may change. The elastic tendon's come from differentiating its
equilibrium, so they need no iteration.
"""

import math

import numpy as np
from numpy.typing import NDArray

from myoloop._jit import inline, jit, kernel
from myoloop.muscle_models.activation import Gains, drive, exprel, lag, lag_gains, split_delay
from myoloop.muscle_models.contraction import constants, fibre_force, fibre_length_m, past_rate, scales
from myoloop.muscle_models.curves import TENDON, Array, look_up
from myoloop.muscle_models.muscle import SECOND_ORDER, Record, Records

LANES = (
    "strength",
    "optimal_length_m",
    "slack_length_m",
    "tendon_compliance",
    "passive_scale",
    "max_velocity_per_s",
    "nonlinearity",
    "delay_s",
    "activation_s",
    "deactivation_s",
    "tonic_excitation",
)
_STRENGTH, _OPTIMAL, _SLACK, _COMPLIANCE, _PASSIVE, _SPEED, _SHAPE, _DELAY, _RISE, _FALL, _TONIC = range(11)
_NAMED = len(LANES)


@inline
def _gain_slopes(time_constant_s: float, step_s: float) -> Gains:
    steps = step_s / time_constant_s
    keep = math.exp(-steps) * steps / time_constant_s
    new = keep / steps + math.expm1(-steps) / step_s
    return keep, -keep - new, new


@inline
def _exprel_slope(x: float, value: float) -> float:
    return 0.5 + x / 3.0 if abs(x) < 1e-3 else (1.0 + (x - 1.0) * value) / x


@jit
def _activation_lanes(p: Record, excitation: Array, directions: Array, step_s: float, lanes: Array) -> None:
    """Write the activation's derivatives into `lanes`, (samples, lanes), from `_SHAPE` on."""
    count = lanes.shape[1]
    whole, part = split_delay(p.delay_s, step_s)
    rise, fall = lag_gains(p.activation_s, step_s), lag_gains(p.deactivation_s, step_s)
    by_rise, by_fall = _gain_slopes(p.activation_s, step_s), _gain_slopes(p.deactivation_s, step_s)
    second_order, bend = p.form == SECOND_ORDER, p.nonlinearity
    per_top = 1.0 / exprel(bend)
    top_slope = _exprel_slope(bend, exprel(bend))
    d_new, d_old, d_inner, d_output = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count)
    old = inner = output = 0.0
    for t in range(len(excitation)):
        newer, older = np.uint64(max(t - whole, 0)), np.uint64(max(t - whole - 1, 0))
        change = excitation[older] - excitation[newer]
        new = drive(p.tonic_excitation, excitation[newer] + part * change)
        free = 1.0 if new < 1.0 else 0.0
        d_new[_DELAY], d_new[_TONIC] = free * change / step_s, free
        for k in range(count - _NAMED):
            d_new[_NAMED + k] = free * (
                directions[k, newer] + part * (directions[k, older] - directions[k, newer])
            )

        if t == 0:
            inner = output = new
            for k in range(count):
                d_inner[k] = d_output[k] = d_new[k]
        elif second_order:
            next_inner = lag(rise, inner, old, new)
            for k in range(_DELAY, count):
                d_next = lag(rise, d_inner[k], d_old[k], d_new[k]) + (k == _RISE) * lag(
                    by_rise, inner, old, new
                )
                d_output[k], d_inner[k] = lag(fall, d_output[k], d_inner[k], d_next), d_next
            d_output[_FALL] += lag(by_fall, output, inner, next_inner)
            inner, output = next_inner, lag(fall, output, inner, next_inner)
        else:
            up, down = lag(rise, output, old, new), lag(fall, output, old, new)
            rising = (up > down) == (rise[0] <= fall[0])
            gains = rise if rising else fall
            for k in range(_DELAY, count):
                d_output[k] = lag(gains, d_output[k], d_old[k], d_new[k])
            d_output[_RISE if rising else _FALL] += lag(by_rise if rising else by_fall, output, old, new)
            output = up if rising else down
        old = new

        curve = exprel(bend * output)
        by_output = (1.0 + bend * output * curve) * per_top
        lanes[t, _SHAPE] = (
            output * per_top * (output * _exprel_slope(bend * output, curve) - curve * per_top * top_slope)
        )
        for k in range(_DELAY, count):
            lanes[t, k], d_old[k] = by_output * d_output[k], d_new[k]


@jit
def _force_lanes(
    p: Record, tables: Array, activation: Array, length_m: Array, reach_m: Array, step_s: float, lanes: Array
) -> None:
    """Turn the activation's derivatives in `lanes` into the force's. A rigid tendon has no `reach_m`."""
    c, count, elastic = constants(p), lanes.shape[1], len(reach_m) > 0
    d_last, d_before = np.zeros(count), np.zeros(count)
    # What each lane does directly: to the fibre's pull along the tendon, to the tendon, to fibre length.
    pull, stretch, lengthen = np.zeros(count), np.zeros(count), np.zeros(count)
    last_m = before_m = 0.0
    for t in range(len(length_m)):
        rate_hz, a = 1.0 / step_s if t else 0.0, activation[t]
        free_m = reach_m[t] if elastic else length_m[t] - c.slack_m
        stopped = free_m < c.least_reach_m + 1e-12
        fibre_m = fibre_length_m(c, free_m)
        per_fibre_m = 1.0 / fibre_m
        cosine, sine = max(free_m, c.least_reach_m) * per_fibre_m, c.height_m * per_fibre_m
        fibre_m_s = 1.5 * rate_hz * fibre_m + past_rate(last_m, before_m, rate_hz)
        before_m, last_m = last_m if t else fibre_m, fibre_m

        scale = scales(c, a)
        fibre = fibre_force(c, tables, a, scale, fibre_m, fibre_m_s)
        total, by_length = fibre.total, cosine * (fibre.by_active_length + fibre.by_passive_length)
        by_velocity = cosine * (fibre.by_active_velocity + c.viscosity)
        by_fibre = by_length + 1.5 * rate_hz * by_velocity
        by_reach = by_fibre * cosine + total * sine * sine * per_fibre_m
        by_activation = cosine * (
            fibre.capacity
            + fibre.by_active_length * fibre_m * scale[0] * c.optimal_m * c.shift
            - fibre.by_active_velocity * fibre_m_s * scale[1] * c.top_speed_m_s * (1.0 - c.idle_share)
        )
        lengthen[_OPTIMAL] = sine * p.sin_pennation
        rescaling = (by_length * fibre_m + by_velocity * fibre_m_s) * c.per_optimal_m
        pull[_OPTIMAL] = (by_fibre - total * cosine * per_fibre_m) * lengthen[_OPTIMAL] - rescaling
        pull[_PASSIVE], pull[_SPEED] = cosine * fibre.elastic, -by_velocity * fibre_m_s / p.max_velocity_per_s
        for k in range(_SHAPE, count):
            pull[k] = by_activation * lanes[t, k]

        if elastic:
            strain = (length_m[t] - free_m - c.slack_m) * c.per_strain_m
            force, slope = look_up(tables, c.table_offset, TENDON, strain)
            stiffness = slope * c.per_strain_m
            stretch[_SLACK] = -stiffness * (1.0 + strain * p.tendon_compliance)
            stretch[_COMPLIANCE] = -stiffness * strain * p.slack_length_m
            give = 0.0 if stopped or abs(by_reach + stiffness) < 1e-9 else 1.0 / (by_reach + stiffness)
            for k in range(1, count):
                d_reach = give * (
                    stretch[k] - pull[k] - by_velocity * past_rate(d_last[k], d_before[k], rate_hz)
                )
                d_before[k], d_last[k] = d_last[k], cosine * d_reach + lengthen[k]
                lanes[t, k] = c.peak_n * (stretch[k] - stiffness * d_reach)
        else:
            force = max(total, c.least_force) * max(free_m, 0.0) * per_fibre_m
            pull[_SLACK], lengthen[_SLACK] = -by_reach, 0.0 if stopped else -cosine
            for k in (_OPTIMAL, _SLACK):
                pull[k] += by_velocity * past_rate(d_last[k], d_before[k], rate_hz)
                d_before[k], d_last[k] = d_last[k], lengthen[k]
            gain_n = c.peak_n if total > c.least_force and not stopped else 0.0
            for k in range(1, count):
                lanes[t, k] = gain_n * pull[k]
        lanes[t, _STRENGTH] = p.max_force_n * force
        if t == 0:
            for k in range(count):
                d_before[k] = d_last[k]


@jit
def force_sensitivities(
    muscles: Records,
    m: int,
    tables: Array,
    excitation: Array,
    directions: Array,
    activation: Array,
    length_m: Array,
    reach_m: Array,
    step_s: float,
) -> Array:
    """Muscle m's derivatives, (samples, lanes). Signals are its own rows; `directions` has one a lane."""
    lanes = np.empty((len(length_m), _NAMED + len(directions)))
    _activation_lanes(muscles[m], excitation, directions, step_s, lanes)
    _force_lanes(muscles[m], tables, activation, length_m, reach_m, step_s, lanes)
    return lanes


@kernel
def moment_sensitivities(
    lanes: Array,
    picks: NDArray[np.uint64],
    factors: Array,
    samples: NDArray[np.uint64],
    arm_m: Array,
    out: Array,
) -> None:
    """Write (picks, samples): each picked lane times its factor and the moment arm."""
    for row in range(len(picks)):
        lane, factor = picks[row], factors[row]
        for i in range(len(samples)):
            out[row, i] = factor * arm_m[samples[i]] * lanes[samples[i], lane]
