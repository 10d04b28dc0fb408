"""What `myoloop._intrinsics.vectors` buys: the same kernels, also compiled with one float at a time."""

import importlib
import os
import sys
import tempfile

import numba
import numpy as np
from common import ROOT, best_s, show

from myoloop._intrinsics import vectors
from myoloop._jit import inline

SUBJECT = ROOT / "tests" / "release" / "0.1.0" / "treadmill_subject.json"
SAMPLES, STEP_S = 1000, 1e-3


def jobs():
    """Synthetic walking, through freshly imported kernels."""
    for name in [
        name for name in sys.modules if name.startswith(("myoloop.muscle_models", "myoloop.models"))
    ]:
        del sys.modules[name]
    models, subjects = (importlib.import_module(f"myoloop.{name}") for name in ("models", "models.subject"))
    paths, response, stepping = (
        importlib.import_module(f"myoloop.muscle_models.{name}") for name in ("paths", "response", "stepping")
    )
    subject = models.load_subject(SUBJECT)
    packed, stepper, advance = (
        subjects.packed_paths(subject),
        subjects.stepper(subject, STEP_S),
        stepping.advance,
    )
    phase = 2 * np.pi * STEP_S * np.arange(SAMPLES)[:, None]
    levels = 0.02 + 0.3 * np.maximum(np.sin(phase + np.arange(len(subject.muscles))), 0) ** 2
    angles_rad = packed.ranges[:, 0] + 0.3 * packed.ranges[:, 1] * np.sin(
        phase + np.arange(len(packed.ranges))
    )
    poses_rad = angles_rad.T.copy()
    trial = (
        stepper.muscles,
        stepper.tables,
        levels.T.copy(),
        paths.evaluate_poses(packed, poses_rad)[0],
        STEP_S,
    )

    @numba.njit(_nrt=False)
    def steps(stepper, levels, angles_rad):
        for t in range(SAMPLES):
            advance(stepper, levels[t], angles_rad[t])

    found = {
        "rigid tendons": lambda: response.contract(*trial, False),
        "elastic tendons": lambda: response.contract(*trial, True),
        "a whole step": lambda: steps(stepper, levels, angles_rad),
    }
    for job in found.values():
        job()
    return found


def load(array, index):
    """Only kernels call it."""


@numba.extending.overload(load, inline="always")
def _load(array, index):
    if array == numba.float64:
        return lambda array, index: array
    return lambda array, index: array.flat[np.uint64(index)]


@inline
def store(array, index, value):
    array.flat[np.uint64(index)] = value


@inline
def every(mask):
    return mask


def main():
    ours = jobs()
    with tempfile.TemporaryDirectory() as folder:
        # The plain kernels must not reach the real cache.
        os.environ["NUMBA_CACHE_DIR"] = folder
        sys.modules["myoloop._jit"]._kernel_cache_dir.cache_clear()
        vectors.WIDTH, vectors.load, vectors.store, vectors.every = 1, load, store, every
        plain = jobs()
    for name in ours:
        turns_s = [(best_s(ours[name], 5), best_s(plain[name], 5)) for _ in range(100)]
        ours_us, plain_us = 1e6 * np.min(turns_s, axis=0) / SAMPLES
        show(f"{name}, a sample of 12 muscles: vectors, plain", f"{ours_us:.3f} µs, {plain_us:.3f} µs")


if __name__ == "__main__":
    main()
