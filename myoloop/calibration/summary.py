"""What the calibration trials were like, for the subject file."""

from collections.abc import Mapping

import numpy as np

from myoloop.calibration.problem import Target
from myoloop.models.inputs import channel_order
from myoloop.models.record import MeanStride, TrialUse
from myoloop.models.subject import Subject
from myoloop.muscle_models.curves import Array
from myoloop.recordings import Trial
from myoloop.signals import stride_curves


def trial_use(trial: Trial) -> TrialUse:
    strides = sorted((*trial.strides, *trial.partial_strides), key=lambda stride: stride.start)
    return TrialUse(
        name=trial.name,
        span_s=(trial.time_s[0], trial.time_s[-1]),
        strides=len(strides),
        left_out=tuple(
            (trial.time_s[max(stride.start, 0)], stride.outlier) for stride in strides if stride.outlier
        ),
        samples_used=int(trial.clean.sum()),
    )


def mean_stride(
    subject: Subject, trial: Trial, target: Target, model_nm: Mapping[str, Array]
) -> MeanStride | None:
    """`model_nm` is on the time axis of the target's inputs. None where the trial has no clean stride."""
    strides = [stride for stride in trial.strides if trial.clean[stride.start : stride.stop].all()]
    if not strides:
        return None

    def mean(signals: Mapping[str, Array]) -> dict[str, tuple[float, ...]]:
        return {
            name: tuple(stride_curves(values, strides).mean(axis=0).round(5).tolist())
            for name, values in signals.items()
        }

    inputs = target.inputs
    model_s = trial.time_s[0] + inputs.step_s * (np.arange(inputs.emg.shape[1]) - inputs.lead)
    return MeanStride(
        trial=trial.name,
        activity=trial.activity,
        strides=len(strides),
        duration_s=trial.step_s * float(np.mean([stride.stop - stride.start for stride in strides])),
        angles_rad=mean(trial.angles_rad),
        moments_nm=mean(
            {joint: trial.moments_nm[joint] for joint in subject.joints if joint in trial.moments_nm}
        ),
        model_moments_nm=mean(
            {joint: np.interp(trial.time_s, model_s, values) for joint, values in model_nm.items()}
        ),
        emg=mean(dict(zip(subject.channels, trial.emg[:, channel_order(subject, trial)].T, strict=True))),
    )
