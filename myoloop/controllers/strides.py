"""The person's own strides, from the subject or else from the calibration trials."""

import numpy as np

from myoloop.controllers.interface import Setup
from myoloop.errors import InputError
from myoloop.models import Subject
from myoloop.models.inputs import channel_order
from myoloop.models.record import MeanStride
from myoloop.recordings import Trial
from myoloop.recordings.trial import Array

_POINTS = 101
#: The share of a stride that may be missing, and bridged.
_MAX_GAP = 0.1


def own_strides(setup: Setup) -> list[MeanStride]:
    found = list(setup.subject.mean_strides) or [
        stride for trial in setup.calibration if (stride := mean_stride(setup.subject, trial))
    ]
    if not found:
        raise InputError(
            "it needs the person's own stride, and neither the subject nor a calibration trial covers a gait "
            'cycle. Give a walking or running trial use = "calibrate".'
        )
    return found


def mean_stride(subject: Subject, trial: Trial) -> MeanStride | None:
    """Average the clean strides, with those that the trial's ends cut, which together may make one."""
    strides = [s for s in (*trial.strides, *trial.partial_strides) if not s.outlier]
    if not strides:
        return None
    phase, samples = np.linspace(0, 1, _POINTS), np.arange(len(trial.time_s))
    places = np.array([s.start + phase * (s.stop - s.start) for s in strides])
    seen = np.interp(places, samples, trial.valid, left=0, right=0) == 1
    covered = seen.any(axis=0)
    if covered.mean() < 1 - _MAX_GAP:
        return None

    def mean(values: Array) -> tuple[float, ...]:
        sums = (np.interp(places, samples, values) * seen).sum(axis=0)
        curve = sums[covered] / seen.sum(axis=0)[covered]
        return tuple((curve if covered.all() else np.interp(phase, phase[covered], curve, period=1)).tolist())

    columns = channel_order(subject, trial)
    return MeanStride(
        trial=trial.name,
        activity=trial.activity,
        strides=len(strides),
        duration_s=float(np.mean([s.stop - s.start for s in strides])) * trial.step_s,
        angles_rad={name: mean(values) for name, values in trial.angles_rad.items()},
        moments_nm={name: mean(values) for name, values in trial.moments_nm.items()},
        model_moments_nm={},
        emg={name: mean(trial.emg[:, c]) for name, c in zip(subject.channels, columns, strict=True)},
    )
