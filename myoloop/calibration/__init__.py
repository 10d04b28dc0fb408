"""Fitting a subject, and saying how far to trust the fit."""

from myoloop.calibration.calibrating import calibrate
from myoloop.calibration.draws import draw_subjects

__all__ = ["calibrate", "draw_subjects"]
