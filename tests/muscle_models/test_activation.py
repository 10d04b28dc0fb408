"""Activation against closed forms."""

import numpy as np
import pytest
from scipy.signal import lfilter

from myoloop.muscle_models import Muscle, simulate_muscles


def activation(excitation, step_s, **settings):
    muscle = Muscle("m", 1000, 0.1, 0.2, **settings)
    lengths = np.full((len(excitation), 1), 0.3)
    return simulate_muscles(
        [muscle], np.asarray(excitation)[:, None], lengths, step_s, elastic=False
    ).activation[:, 0]


def test_a_pulse_rises_and_falls_with_its_own_time_constants():
    time_s = np.arange(0, 1, 1e-4)
    found = activation((time_s > 0.1) & (time_s < 0.5), 1e-4, activation_s=0.02, deactivation_s=0.07)
    assert np.interp(0.12, time_s, found) == pytest.approx(1 - np.exp(-1), abs=2e-3)
    assert np.interp(0.57, time_s, found) == pytest.approx(np.exp(-1), abs=2e-3)


def test_a_delay_need_not_be_whole_samples():
    time_s = np.arange(0, 1, 0.01)
    found = activation(0.9 * time_s, 0.01, delay_s=0.0437, activation_s=0.02)
    assert found[50:] == pytest.approx(0.9 * (time_s[50:] - 0.0437 - 0.02), abs=1e-7)


@pytest.mark.parametrize("form", ["first-order", "second-order", "opensim"])
def test_the_sample_rate_does_not_matter(form):
    def at(rate_hz):
        time_s = np.arange(2 * rate_hz) / rate_hz
        drive = 0.4 - 0.35 * np.cos(9 * time_s)
        return activation(drive, 1 / rate_hz, activation_form=form, delay_s=0.033, nonlinearity=-1.5)[
            :: rate_hz // 100
        ]

    assert at(100) == pytest.approx(at(2000), abs=2e-3)


def test_the_second_order_form_is_ceinms_recursion():
    step_s, c1, c2, shape = 1e-3, -0.97, -0.95, -2.0
    drive = 0.4 - 0.4 * np.cos(8 * np.arange(2000) * step_s)
    lagged = lfilter([1 + c1 + c2 + c1 * c2], [1, c1 + c2, c1 * c2], drive)
    lags_s = {name: -c / (1 + c) * step_s for name, c in (("activation_s", c1), ("deactivation_s", c2))}
    found = activation(drive, step_s, activation_form="second-order", nonlinearity=shape, **lags_s)
    assert found == pytest.approx(np.expm1(shape * lagged) / np.expm1(shape), abs=2e-3)


@pytest.mark.parametrize("shape", [-5.0, -1.0, 1e-12, 3.0])
@pytest.mark.parametrize("level", [0.0, 0.3, 1.0, 1.7])
def test_the_nonlinearity_is_exponential_and_saturates(shape, level):
    expected = np.expm1(shape * min(level, 1)) / np.expm1(shape)
    assert activation([level] * 3, 0.01, nonlinearity=shape) == pytest.approx(expected, abs=1e-6)
