"""EMG conditioning, strides and scores, for whole trials and for streams."""

from myoloop.signals.emg import EmgProcessing, EmgStream
from myoloop.signals.filters import lowpass
from myoloop.signals.loading import load_trials
from myoloop.signals.raw import RawTrial, load_raw_trials
from myoloop.signals.scores import correlation, goodness_of_fit, nrmse, r_squared, rmse
from myoloop.signals.strides import gait_phase, stride_curves

__all__ = [
    "EmgProcessing",
    "EmgStream",
    "RawTrial",
    "correlation",
    "gait_phase",
    "goodness_of_fit",
    "load_raw_trials",
    "load_trials",
    "lowpass",
    "nrmse",
    "r_squared",
    "rmse",
    "stride_curves",
]
