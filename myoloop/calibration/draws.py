"""Subjects that the calibration data support about as well as the best one."""

from functools import partial

import numpy as np

from myoloop.calibration.calibrating import set_up, subject_at
from myoloop.calibration.optimiser import minimise
from myoloop.calibration.parallel import one_blas_thread, run_all
from myoloop.calibration.problem import Problem, Target
from myoloop.errors import InputError
from myoloop.models.study_anatomy import Progress, silent
from myoloop.models.subject import Subject
from myoloop.recordings import Study
from myoloop.signals import load_trials


def draw_subjects(study: Study, count: int, *, seed: int = 0, progress: Progress = silent) -> list[Subject]:
    """Draw from the calibration's uncertainty: each subject is refitted to resampled strides, with its priors
    centred on a draw from them.

    Parameters trade off along curves, so drawing them from their intervals would give legs that fit badly.
    Draw number k is the same whatever `count` is. The subjects carry no calibration record.
    """
    if count < 1 or seed < 0:
        raise InputError(f"count must be 1 or more and seed 0 or more, not {count} and {seed}")
    trials, emg = load_trials(study, use="calibrate")
    with one_blas_thread():
        problem = set_up(study, trials, emg, progress)
        best = minimise(problem).point.x

        def draw(number: int) -> Subject:
            random = np.random.default_rng([seed, number])
            targets = [_resampled(target, random) for target in problem.targets]
            fit = minimise(Problem(problem.layout, targets, problem.layout.prior_draws(1, random)[0]), best)
            return subject_at(problem, fit, trials)

        return run_all(
            [partial(draw, number) for number in range(count)], partial(progress, "Drawing subjects")
        )


def _resampled(target: Target, random: np.random.Generator) -> Target:
    blocks = np.unique(target.blocks)
    chosen = np.sort(random.choice(blocks, len(blocks)))
    return target.only(np.concatenate([np.flatnonzero(target.blocks == block) for block in chosen]))
