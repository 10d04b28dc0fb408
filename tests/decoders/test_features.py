import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from myoloop.errors import InputError
from myoloop.signals.features import FeatureSet, window_features

RATE_HZ, THRESHOLD = 1000.0, 0.3
NOISE = np.random.default_rng(0).normal(0.1, 1, (700, 2))


def turns(x):
    before, after = np.diff(x)[:-1], np.diff(x)[1:]
    return np.sum((before * after < 0) & (np.maximum(abs(before), abs(after)) > THRESHOLD))


def spectrum(x):
    hz, density = signal.periodogram(x, RATE_HZ, nfft=256)
    return hz, density * hz[1]


DEFINITIONS = {
    "mean": np.mean,
    "mav": lambda x: abs(x).mean(),
    "iemg": lambda x: abs(x).sum(),
    "rms": lambda x: np.sqrt(np.mean(x**2)),
    "std": np.std,
    "log_variance": lambda x: np.log(x.var()),
    "envelope": lambda x: np.average(abs(x), weights=np.exp(2 * np.pi * 6 * np.arange(len(x)) / RATE_HZ)),
    "waveform_length": lambda x: abs(np.diff(x)).sum(),
    "mad": lambda x: abs(np.diff(x)).mean(),
    "zero_crossings": lambda x: np.sum((x[1:] * x[:-1] < 0) & (abs(np.diff(x)) > THRESHOLD)),
    "willison": lambda x: np.sum(abs(np.diff(x)) > THRESHOLD),
    "turns": turns,
    "spectrum_area": np.var,
    "mean_frequency": lambda x: np.average(spectrum(x)[0], weights=spectrum(x)[1]),
    "median_frequency": lambda x: spectrum(x)[0][np.argmax(spectrum(x)[1].cumsum() >= x.var() / 2)],
    "band_50_125": lambda x: spectrum(x)[1][(spectrum(x)[0] >= 50) & (spectrum(x)[0] < 125)].sum(),
    "db2_mav": lambda x: abs(pywt.dwt(x, "db2")[1]).mean(),
    "db4_rms": lambda x: np.sqrt(np.mean(pywt.dwt(x, "db4")[1] ** 2)),
    "db6_std": lambda x: pywt.dwt(x, "db6")[1].std(),
}


def test_every_feature_matches_numpy_scipy_or_pywavelets():
    time_s, table = window_features(
        NOISE, list(DEFINITIONS), rate_hz=RATE_HZ, window_s=0.2, step_s=0.1, threshold=THRESHOLD
    )
    assert time_s == pytest.approx([0.199, 0.299, 0.399, 0.499, 0.599, 0.699])
    for index, (name, define) in enumerate(DEFINITIONS.items()):
        expected = [[define(x) for x in NOISE[start : start + 200].T] for start in range(0, 501, 100)]
        np.testing.assert_allclose(table[:, index], expected, rtol=1e-9, err_msg=name)


@given(st.integers(1, 40))
def test_wavelets_of_a_window_shorter_than_the_filter(length):
    found = FeatureSet(["db7_mav"], window=200, rate_hz=RATE_HZ)(NOISE, np.array([length]))
    assert found[0, 0, 0] == pytest.approx(abs(pywt.dwt(NOISE[:length, 0], "db7")[1]).mean(), abs=1e-12)


def test_a_shortened_window_counts_as_a_whole_one_would():
    zigzag = np.resize([1.0, -1.0], (300, 1))
    names = ["iemg", "waveform_length", "zero_crossings", "willison", "turns"]
    short, whole = FeatureSet(names, window=200, rate_hz=RATE_HZ)(zigzag, np.array([20, 300]))
    np.testing.assert_allclose(short, whole)


def test_a_missing_sample_spoils_its_own_windows_only():
    holed = NOISE.copy()
    holed[250, 1] = np.nan
    table = window_features(holed, list(DEFINITIONS), rate_hz=RATE_HZ, window_s=0.2, step_s=0.2)[1]
    assert np.isnan(table[1, :, 1]).all()
    assert np.isnan(table).sum() == len(DEFINITIONS)


@pytest.mark.parametrize(("name", "words"), [("rsm", "no feature 'rsm'"), ("band_100_900", "up to 500 Hz")])
def test_bad_names_are_refused(name, words):
    with pytest.raises(InputError, match=words):
        window_features(NOISE, [name], rate_hz=RATE_HZ)
