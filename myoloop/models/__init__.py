"""The subject: built-in leg, scaling, `subject.json`, OpenSim and CEINMS exchange, and prediction."""

from myoloop.models.generic import generic_subject
from myoloop.models.prediction import Prediction, predict
from myoloop.models.streaming import MomentEstimator
from myoloop.models.subject import Subject
from myoloop.models.subject_file import load_subject, save_subject

__all__ = [
    "MomentEstimator",
    "Prediction",
    "Subject",
    "generic_subject",
    "load_subject",
    "predict",
    "save_subject",
]
