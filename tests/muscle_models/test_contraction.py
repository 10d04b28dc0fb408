"""Muscle-tendon mechanics on synthetic signals."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from myoloop.errors import InputError
from myoloop.muscle_models import Curves, Muscle, simulate_muscles

FAMILIES = ["millard2012", "degroote2016", "thelen2003"]
TABLE = Curves(
    "table",
    points={
        "active": ((0.4, 0.7, 1.0, 1.3, 1.6), (0.0, 0.8, 1.0, 0.6, 0.0)),
        "passive": ((0.9, 1.0, 1.3, 1.6), (0.0, 0.0, 0.25, 1.5)),
        "velocity": ((-1.0, -0.3, 0.0, 0.3, 1.0), (0.0, 0.25, 1.0, 1.5, 1.7)),
        "tendon": ((0.0, 0.01, 0.04), (0.0, 0.15, 1.0)),
    },
)
MUSCLE = Muscle("m", 1000, 0.08, 0.25, 0.4)


def held(muscle, level, length_m, elastic=True):
    return simulate_muscles(
        [muscle], np.full((3, 1), level), np.full((3, 1), length_m), 0.01, elastic=elastic
    )


@pytest.mark.parametrize("curves", [*map(Curves, FAMILIES), TABLE], ids=[*FAMILIES, "table"])
def test_isometric_force_is_the_root_of_the_force_balance(curves):
    height_m = 0.08 * np.sin(0.4)

    def tendon(reach_m):
        return curves("tendon", (0.335 - reach_m) / 0.25 - 1)

    def excess(reach_m):
        fibre_m = np.hypot(reach_m, height_m)
        active = 0.6 * curves("active", fibre_m / (0.08 * (1 + 0.15 * 0.4)))
        return (active + curves("passive", fibre_m / 0.08)) * reach_m / fibre_m - tendon(reach_m)

    found = held(replace(MUSCLE, curves=curves, optimal_length_shift=0.15), 0.6, 0.335)
    assert found.tendon_force_n == pytest.approx(1000 * tendon(brentq(excess, 0.04, 0.085)), abs=0.1)


@pytest.mark.parametrize("elastic", [True, False])
@pytest.mark.parametrize("length_m", [0.31, 0.325])
def test_stiffness_is_the_slope_of_force_against_length(elastic, length_m):
    longer, shorter = (held(MUSCLE, 0.5, length_m + d, elastic).tendon_force_n[-1, 0] for d in (1e-4, -1e-4))
    assert held(MUSCLE, 0.5, length_m, elastic).stiffness_n_m[-1, 0] == pytest.approx(
        (longer - shorter) / 2e-4, abs=0.01 * 1000 / 0.08
    )


def test_a_very_stiff_tendon_is_a_rigid_one():
    time_s = np.arange(1003)[:, None] * 1e-3
    signals = 0.5 - 0.3 * np.cos(7 * time_s), 0.325 - 0.015 * np.cos(5 * time_s), 1e-3
    stiff = simulate_muscles([replace(MUSCLE, tendon_compliance=1e-3)], *signals)
    assert stiff.tendon_force_n == pytest.approx(
        simulate_muscles([MUSCLE], *signals, elastic=False).tendon_force_n, abs=1
    )


muscles = st.builds(
    Muscle,
    name=st.just("m"),
    max_force_n=st.just(1000.0),
    optimal_length_m=st.floats(0.02, 0.4),
    slack_length_m=st.sampled_from([1e-4, 2e-3, 0.05, 0.45]),
    pennation_rad=st.sampled_from([0.0, 0.3, 0.9, 1.4]),
    damping=st.sampled_from([0.0, 0.1]),
    optimal_length_shift=st.sampled_from([0.0, 0.15]),
    tendon_compliance=st.sampled_from([0.1, 1.0, 5.0]),
    curves=st.sampled_from([*map(Curves, FAMILIES), TABLE]),
)


@settings(max_examples=300)
@given(
    st.lists(muscles, min_size=1, max_size=6),
    st.floats(1e-4, 1e-2),
    st.sampled_from([0.0, 0.01, 1.0]),
    st.integers(0, 999),
)
def test_the_elastic_tendon_always_balances_its_fibre(group, step_s, level, seed):
    random, shape = np.random.default_rng(seed), (120, len(group))
    optimal_m, slack_m, angle, compliance = (
        np.array([getattr(muscle, name) for muscle in group])
        for name in ("optimal_length_m", "slack_length_m", "pennation_rad", "tendon_compliance")
    )
    # From a slack tendon to a far stretch, with jumps on the way.
    reach = (
        0.7
        + 0.9 * np.sin(np.cumsum(random.normal(0, 0.15, shape), axis=0))
        + 0.3 * (random.random(shape) < 0.05)
    )
    length_m = slack_m + optimal_m * reach
    found = simulate_muscles(group, level * (random.random(shape) < 0.5), length_m, step_s)

    assert all(np.isfinite(values).all() for values in vars(found).values())
    assert found.tendon_force_n.min() >= -1e-9
    along_m = np.sqrt(found.fibre_length_m**2 - (optimal_m * np.sin(angle)) ** 2)
    pull_n = (found.active_force_n + found.passive_force_n) * along_m / found.fibre_length_m
    free = along_m > 1.001 * optimal_m * np.maximum(0.1 * np.sin(angle), 0.01)
    assert pull_n[free] == pytest.approx(found.tendon_force_n[free], abs=0.05, rel=1e-5)
    strain = ((length_m - along_m) / slack_m - 1) / compliance
    for m, muscle in enumerate(group):
        usual = strain[:, m] < 0.06
        assert found.tendon_force_n[usual, m] == pytest.approx(
            1000 * muscle.curves("tendon", strain[usual, m]), abs=0.5
        )


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: replace(MUSCLE, pennation_rad=25), "pennation_rad"),
        (lambda: replace(MUSCLE, optimal_length_m=float("nan")), "optimal_length_m"),
        (lambda: Curves("zajac"), "unknown curve family"),
        (lambda: Curves(settings={"tendon_stran": 0.1}), "tendon_stran"),
        (lambda: Curves("table", points={**TABLE.points, "active": ((1, 0), (0, 1))}), "rising x"),
        (lambda: held(MUSCLE, np.nan, 0.3), "finite"),
        (lambda: simulate_muscles([MUSCLE], np.zeros((5, 2)), np.zeros((5, 2)), 0.01), "samples, 1"),
    ],
)
def test_bad_input_is_named(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
