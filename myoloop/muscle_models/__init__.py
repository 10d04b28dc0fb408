"""Activation, curves, muscle-tendon mechanics and path geometry: Numba kernels on plain arrays."""

from myoloop.muscle_models.curves import Curves
from myoloop.muscle_models.muscle import Muscle
from myoloop.muscle_models.paths import MusclePath
from myoloop.muscle_models.response import MuscleResponse, simulate_muscles

__all__ = ["Curves", "Muscle", "MusclePath", "MuscleResponse", "simulate_muscles"]
