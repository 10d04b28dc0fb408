"""Run muscles over a whole trial of excitations and lengths: their forces, stiffness and metabolic rate."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from myoloop._arrays import Array, Records
from myoloop._intrinsics.vectors import Real, larger, smaller, where
from myoloop._jit import inline, jit
from myoloop._series import cos_sin
from myoloop.errors import InputError, SolverError
from myoloop.muscle_models.activation import activate
from myoloop.muscle_models.contraction import Constants, constants, fibre_force, fibre_length_m, scales
from myoloop.muscle_models.curves import TENDON, look_up
from myoloop.muscle_models.elastic import contract_elastic
from myoloop.muscle_models.muscle import Muscle, pack
from myoloop.muscle_models.rigid import contract_rigid

SPECIFIC_TENSION_PA = 0.6e6
DENSITY_KG_M3 = 1059.7
SLOW_FIBRE_SHARE = 0.5
#: Cross-bridge stiffness over active force, for each optimal length (Cui et al. 2008, J Biomech 41:1945).
SHORT_RANGE_FACTOR = 23.4


@dataclass(frozen=True, eq=False)
class MuscleResponse:
    """What muscles did. Every array is (samples, muscles).

    Attributes
    ----------
    activation
        0 to 1.
    tendon_force_n
        The force on the bones.
    active_force_n, passive_force_n
        The two parts of the force along the fibre. The passive one is elastic and viscous.
    fibre_length_m, fibre_velocity_m_s
        The velocity is positive when lengthening.
    stiffness_n_m
        Of fibre and tendon in series, in N/m, from the slopes of their curves. It is negative where a fibre
        is past its optimal length.
    metabolic_rate_w
        By the model of Bhargava et al. (2004), with no basal rate.
    short_range_stiffness_n_m
        What a small, quick stretch meets, in N/m, by the model of Cui et al. (2008): the attached
        cross-bridges have 23.4 · active force / optimal length, and are in series with the tendon.
    """

    activation: Array
    tendon_force_n: Array
    active_force_n: Array
    passive_force_n: Array
    fibre_length_m: Array
    fibre_velocity_m_s: Array
    stiffness_n_m: Array
    metabolic_rate_w: Array
    short_range_stiffness_n_m: Array = field(default_factory=lambda: np.empty((0, 0)))


def backward_rate(values: Array, step_s: float) -> Array:
    """The kernels' causal derivative, along the last axis, from rest."""
    held = np.concatenate([values[..., :1], values[..., :1], values], axis=-1)
    return (1.5 * held[..., 2:] - 2.0 * held[..., 1:-1] + 0.5 * held[..., :-2]) / step_s


def contract(
    records: Records, tables: Array, activation: Array, length_m: Array, step_s: float, elastic: bool
) -> tuple[Array, Array]:
    """Tendon forces and, with an elastic tendon, fibre reaches. Arrays are (muscles, samples)."""
    if not elastic:
        return contract_rigid(records, tables, activation, length_m, step_s), np.empty((len(records), 0))
    force_n, reach_m, muscle, sample = contract_elastic(records, tables, activation, length_m, step_s)
    if muscle >= 0:
        time_s = sample * step_s
        raise SolverError(f"muscle number {muscle + 1} found no equilibrium {time_s:.3f} s into the trial")
    return force_n, reach_m


def simulate_muscles(
    muscles: Sequence[Muscle],
    excitation: ArrayLike,
    length_m: ArrayLike,
    step_s: float,
    *,
    elastic: bool = True,
) -> MuscleResponse:
    """Compute the forces of Hill-type muscles from their excitations and musculotendon lengths.

    Parameters
    ----------
    muscles
        They start in equilibrium with the first sample.
    excitation
        (samples, muscles), 0 to 1, before each muscle's delay.
    length_m
        (samples, muscles): of muscle and tendon together.
    step_s
        The time between samples.
    elastic
        False makes every tendon rigid.

    Returns
    -------
    MuscleResponse
        Activations, forces and fibre states at each sample.

    Raises
    ------
    InputError
        If the shapes disagree, a sample is not finite, or `step_s` is not positive.
    SolverError
        If a fibre and its elastic tendon find no equilibrium.

    Notes
    -----
    The model is Zajac's (1989), with the damped fibre of Millard et al. (2013) and the activation
    nonlinearity of Lloyd and Besier (2003). With e the delayed excitation plus the tonic one, l the fibre's
    length over its optimum, v its velocity over the maximum, φ the pennation angle, and F₀ = `max_force_n` ·
    `strength`::

        du/dt = (e - u) / τ
        a = (exp(A u) - 1) / (exp(A) - 1)
        F = F₀ (a fa(l) fv(v) + passive_scale fp(l) + damping v) cos φ
        F = F₀ ft(strain / tendon_compliance)

    The first line is the first-order form, and the last holds for an elastic tendon.
    `myoloop.muscle_models.reference` has every form in plain NumPy.
    """
    drive = np.ascontiguousarray(np.transpose(excitation), dtype=float)
    lengths = np.ascontiguousarray(np.transpose(length_m), dtype=float)
    if drive.ndim != 2 or drive.shape != lengths.shape or len(drive) != len(muscles) or not drive.size:
        raise InputError(
            f"excitation and length_m must both be (samples, {len(muscles)}), "
            f"not {drive.T.shape} and {lengths.T.shape}"
        )
    if not (np.isfinite(drive).all() and np.isfinite(lengths).all() and 0 < step_s < np.inf):
        raise InputError("excitation and length_m must be finite, and step_s positive")
    records, tables = pack(muscles, elastic=elastic)
    activation = np.empty_like(drive)
    activate(records, drive, step_s, activation)
    force_n, reach_m = contract(records, tables, activation, lengths, step_s, elastic)
    fibre_m = fibre_lengths_m(records, lengths, reach_m)
    velocity = backward_rate(fibre_m, step_s)
    states = np.array([activation.T, lengths.T, fibre_m.T, velocity.T], order="C")
    return describe(records, tables, states, force_n.T, elastic=elastic)


@jit
def fibre_lengths_m(muscles: Records, length_m: Array, reach_m: Array) -> Array:
    """From what `contract` returns; an empty `reach_m` stands for a rigid tendon."""
    out = np.empty_like(length_m)
    for m in range(len(muscles)):
        c = constants(muscles[m])
        for t in range(out.shape[1]):
            out[m, t] = fibre_length_m(c, reach_m[m, t] if reach_m.size else length_m[m, t] - c.slack_m)
    return out


def describe(
    muscles: Records, tables: Array, states: Array, force_n: Array, *, elastic: bool
) -> MuscleResponse:
    """Complete a response, for muscles as `pack` gives them.

    `states` is (4, samples, muscles): activation, musculotendon length, and the fibre's length and velocity.
    """
    activation, _, fibre_m, fibre_m_s = states
    active_n, passive_n, rate_w, stiffness, short_range = _split_forces(muscles, tables, states, elastic)
    return MuscleResponse(
        activation, force_n, active_n, passive_n, fibre_m, fibre_m_s, stiffness, rate_w, short_range
    )


@jit
def _split_forces(muscles: Records, tables: Array, states: Array, elastic: bool) -> Array:
    out = np.empty((5, states.shape[1], states.shape[2]))
    for m in range(len(muscles)):
        c = constants(muscles[m])
        for t in range(states.shape[1]):
            activation, length_m, fibre_m = states[0, t, m], states[1, t, m], states[2, t, m]
            scale = scales(c, activation)
            force = fibre_force(c, tables, activation, scale, fibre_m, states[3, t, m])
            out[2, t, m] = metabolic_rate_w(c, tables, activation, fibre_m, states[3, t, m])

            sine_squared = (c.height_m / fibre_m) ** 2
            active, turning = activation * force.capacity, force.total * sine_squared / fibre_m
            stiffness = (force.by_active_length + force.by_passive_length) * (1 - sine_squared) + turning
            bridges = SHORT_RANGE_FACTOR * active * c.per_optimal_m
            short_range = (bridges + force.by_passive_length) * (1 - sine_squared) + max(turning, 0.0)
            if elastic:
                strain = (length_m - fibre_m * np.sqrt(1 - sine_squared) - c.slack_m) * c.per_strain_m
                tendon = look_up(tables, c.table_offset, TENDON, strain)[1] * c.per_strain_m
                # Past the curve's peak a fibre's slope is negative; in series it would pass through a pole.
                stiffness = stiffness * tendon / (abs(stiffness) + tendon) if tendon > 0 else 0.0
                short_range = short_range * tendon / (abs(short_range) + tendon) if tendon > 0 else 0.0
            out[0, t, m], out[1, t, m] = c.peak_n * active, c.peak_n * (force.total - active)
            out[3, t, m], out[4, t, m] = c.peak_n * stiffness, c.peak_n * short_range
    return out


@inline
def metabolic_rate_w(c: Constants, tables: Array, activation: Real, fibre_m: Real, fibre_m_s: Real) -> Real:
    """By the model of Bhargava, Pandy and Anderson (2004), J Biomech 37:81: activation, maintenance and
    shortening heat, plus the fibres' work. It is never negative.

    Departures from the paper: fibres are recruited by activation rather than excitation, since the delay
    between the two is fitted; activation heat does not decay; and there is no basal rate.
    """
    scale = scales(c, activation)
    force = fibre_force(c, tables, activation, scale, fibre_m, fibre_m_s)
    active_n, total_n = c.peak_n * activation * force.capacity, c.peak_n * force.total
    isometric_n = c.peak_n * activation * fibre_force(c, tables, activation, scale, fibre_m, 0.0).capacity
    mass_kg = c.peak_n * c.optimal_m * (DENSITY_KG_M3 / SPECIFIC_TENSION_PA)
    cos, sin = cos_sin(np.pi / 2 * activation)
    slow, fast = SLOW_FIBRE_SHARE * sin, (1 - SLOW_FIBRE_SHARE) * (1.0 - cos)
    # Half up to half the optimal length, all at that length, and none from one and a half times it.
    length = fibre_m * c.per_optimal_m
    by_length = larger(smaller(larger(length, 0.5), 3.0 - 2.0 * length), 0.0)
    heat_w = mass_kg * (40 * slow + 133 * fast + by_length * (74 * slow + 111 * fast))
    shortening_n = where(fibre_m_s > 0.0, 0.157 * total_n, 0.16 * isometric_n + 0.18 * total_n)
    return larger(heat_w - (shortening_n + active_n) * fibre_m_s, 0.0)
