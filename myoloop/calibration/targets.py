"""Choose the samples of each trial that a calibration fits."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from myoloop.calibration.problem import Target
from myoloop.models.inputs import trial_inputs
from myoloop.models.subject import Subject, packed_paths
from myoloop.recordings import JOINTS, Trial

#: The muscles are stepped at least this often, and the moments, which are low-passed, compared this often.
_MODEL_HZ, _COMPARE_HZ = 99.0, 33.0
_BLOCK_S, _LEAST_BLOCKS = 1.0, 3


def samples_apart(step_s: float, least_hz: float = _MODEL_HZ) -> int:
    """The widest spacing, in samples, that still gives `least_hz`."""
    return max(1, int(1 / (step_s * least_hz)))


def has_strides(trial: Trial) -> bool:
    return len(trial.strides) >= _LEAST_BLOCKS


def blocks_of(trial: Trial) -> NDArray[np.int64]:
    """Number each sample's stride from zero. With too few strides, pieces of about a second stand in."""
    if has_strides(trial):
        return np.searchsorted(
            [stride.start for stride in trial.strides[1:]], np.arange(len(trial.time_s)), side="right"
        )
    clean_s = np.cumsum(trial.clean) * trial.step_s
    count = max(_LEAST_BLOCKS, round(clean_s[-1] / _BLOCK_S))
    return np.minimum(count * clean_s / max(clean_s[-1], 1e-9), count - 1).astype(np.int64)


def make_targets(subject: Subject, trials: Sequence[Trial], *, coarse: bool = False) -> list[Target]:
    """Gaps and outlier strides are left out, though the muscles still run through them.

    `coarse` halves the work, for fits that need only show a spread.
    """
    model_hz, compare_hz = (_MODEL_HZ / 2, _COMPARE_HZ * 0.75) if coarse else (_MODEL_HZ, _COMPARE_HZ)
    paths, targets, first_block = packed_paths(subject), [], 0
    for trial in trials:
        every = samples_apart(trial.step_s, model_hz)
        inputs = trial_inputs(subject, trial, every=every, paths=paths)
        skip = samples_apart(inputs.step_s, compare_hz)
        # The first samples still feel the start from rest.
        rows = np.arange(2 * every, len(trial.time_s), every * skip)
        rows = rows[trial.clean[rows]]
        moments_nm = {
            JOINTS.index(j): trial.moments_nm[j][rows] for j in subject.joints if j in trial.moments_nm
        }
        blocks = blocks_of(trial) + first_block
        samples = (inputs.lead + rows // every).astype(np.uint64)
        targets.append(Target(inputs, samples, inputs.step_s * skip, moments_nm, blocks[rows]))
        first_block = int(blocks[-1]) + 1
    return targets
