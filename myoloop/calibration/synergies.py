"""Muscle synergies of the measured channels, from which unmeasured muscles are mixed."""

import warnings

import numpy as np

from myoloop.muscle_models.curves import Array

_MOST, _EXPLAINED = 4, 0.95


def find_synergies(emg: Array) -> Array:
    """Return (synergies, channels): weights that read each synergy's signal off a sample of envelopes.

    `emg` is (channels, samples). Four channels or fewer are their own synergies. More are factorised (NMF)
    into the fewest that explain 95% of the peak-normalised signal, four at most.
    """
    if len(emg) <= _MOST:
        return np.eye(len(emg))
    from sklearn.decomposition import NMF
    from sklearn.exceptions import ConvergenceWarning

    peaks = np.maximum(emg.max(axis=1), 1e-9)
    scaled = (emg[:, :: 1 + emg.shape[1] // 3000] / peaks[:, None]).T
    for count in range(2, _MOST + 1):
        with warnings.catch_warnings():
            # Any non-negative basis will do, since the mixes are fitted afterwards.
            warnings.simplefilter("ignore", ConvergenceWarning)
            factors = NMF(count, init="nndsvda", random_state=0).fit(scaled)
        if factors.reconstruction_err_**2 < (1 - _EXPLAINED) * np.sum(scaled**2):
            break
    weights = factors.components_ / peaks
    return weights / weights.sum(axis=1, keepdims=True)
