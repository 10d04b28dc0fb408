"""Filters, the stream and scores, against SciPy and scikit-learn."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats
from sklearn.metrics import r2_score

from myoloop import signals
from myoloop.errors import InputError
from myoloop.signals import EmgProcessing, EmgStream, lowpass
from myoloop.signals.emg import envelope

NOISE = np.random.default_rng(0).standard_normal((3000, 2))
RAW = EmgProcessing(
    kind="raw", notches_hz=(50,), channels=("a", "b"), factors={"a": 2, "b": 0.5}, resting_levels={"a": 0.1}
)
BAND = np.vstack(
    [
        signal.butter(4, 20, "high", fs=1000, output="sos"),
        signal.butter(4, 450, fs=1000, output="sos"),
        np.concatenate(signal.iirnotch(50, 25, fs=1000)),
    ]
)
SMOOTH = signal.butter(4, 6, fs=1000, output="sos")


@pytest.mark.parametrize("rate_hz", [100, 2000])
def test_lowpass_equals_scipy(rate_hz):
    expected = signal.sosfiltfilt(
        signal.butter(4, 6, fs=rate_hz, output="sos"), NOISE, 0, padlen=rate_hz // 2
    )
    np.testing.assert_allclose(lowpass(NOISE, rate_hz, 6), expected, atol=1e-9)


def test_lowpass_refuses_what_it_cannot_filter():
    for values, cutoff_hz in ((NOISE, 50), ([1, np.nan, 2], 6)):
        with pytest.raises(InputError):
            lowpass(values, 100, cutoff_hz)


def test_zero_phase_envelope_equals_scipy_away_from_the_ends():
    expected = signal.sosfiltfilt(SMOOTH, np.abs(signal.sosfiltfilt(BAND, NOISE[:, 0])))
    np.testing.assert_allclose(envelope(NOISE[:, 0], 1000, RAW)[1000:2000], expected[1000:2000], atol=1e-3)


@pytest.mark.parametrize("method", ["lowpass", "rms"])
def test_stream_equals_scipy(method):
    band = signal.sosfilt(BAND, NOISE - NOISE[0], axis=0)
    rms = np.sqrt(signal.lfilter(np.full(100, 0.01), 1, band**2, axis=0))
    smooth = rms if method == "rms" else signal.sosfilt(SMOOTH, np.abs(band), axis=0)
    ours = EmgStream(RAW.model_copy(update={"envelope": method}), 1000).process(NOISE + 5)
    np.testing.assert_allclose(ours, (smooth / [2, 0.5] - [0.1, 0]).clip(0), atol=1e-8)


@given(cuts=st.lists(st.integers(0, 300), max_size=6).map(sorted), method=st.sampled_from(["lowpass", "rms"]))
def test_stream_is_the_same_however_it_is_cut(cuts, method):
    stream = EmgStream(RAW.model_copy(update={"envelope": method}), 1000)
    whole = stream.process(NOISE[:301])
    stream.reset()
    pieces = [stream.process(block) for block in np.split(NOISE[:300], cuts)]
    with pytest.raises(InputError, match="finite"):
        stream.step([0, np.nan])
    np.testing.assert_array_equal(np.vstack([*pieces, stream.step(NOISE[300])]), whole)


def test_scores():
    reference, estimate = NOISE[:, 0], 0.7 * NOISE[:, 0] + 0.2 * NOISE[:, 1] + 0.1
    assert signals.r_squared(reference, estimate) == pytest.approx(r2_score(reference, estimate))
    assert signals.correlation(reference, estimate) == pytest.approx(stats.pearsonr(reference, estimate)[0])
    assert (signals.rmse([0, 4], [1, 3]), signals.nrmse([0, 4], [1, 3])) == (1, 0.25)
    assert signals.goodness_of_fit([0, 4], [1, 3]) == 0.5
    assert math.isnan(signals.r_squared([0.1] * 3, [1, 2, 3])) and math.isnan(signals.rmse([], []))
    with pytest.raises(InputError):
        signals.rmse(reference, estimate[:, None])
