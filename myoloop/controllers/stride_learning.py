"""A moment over the gait cycle that is learned from the angle's error, stride by stride."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from myoloop._arrays import Records, fields
from myoloop._intrinsics.vectors import within
from myoloop._jit import kernel
from myoloop.controllers.interface import ControllerSettings, NonNegative, Share
from myoloop.controllers.need import FOLLOWED

_CELLS = 32
#: The estimate says that the wearer needs no help if it makes up this share of the reference.
_ENOUGH = 0.9
#: One stumble teaches no more than this error would.
_MOST_ERROR_RAD = math.radians(15.0)
#: `cell` is that of the last sample. `unexplained` counts the strides in a row that would wake it.
_LEARNER = fields(
    "gain_nm_rad keep band_rad notice_rad", integers="exists awake cell unexplained notice_strides"
)
#: The reference and the limits of what is learned; that, before and after smoothing; and the stride's sums.
_CELL = fields(
    "wanted_rad wanted_nm low_nm high_nm rough_nm learned_nm angles_rad estimates_nm", integers="count"
)


class LearningSettings(ControllerSettings):
    #: "auto" learns once an error has persisted that the muscle model does not explain.
    learning: Literal["auto", "always", "never"] = "auto"
    learning_nm_rad_kg: NonNegative = 1.5
    #: The share of the learned moment that each stride forgets.
    stride_forgetting: Share = 0.1
    learning_band_deg: NonNegative = 1.0
    #: "auto" begins after so many strides in a row in which the joint gave way by this much.
    notice_deg: NonNegative = 4.0
    notice_strides: int = Field(default=2, ge=1)


class Lessons(NamedTuple):
    """Several learners' tables: (learners,) and (learners, cells)."""

    learners: Records
    cells: Records


def make_lessons(count: int) -> Lessons:
    return Lessons(np.zeros(count, _LEARNER), np.zeros((count, _CELLS), _CELL))


@kernel
def stride_is_over(lessons: Lessons, row: int, phase: float) -> bool:
    return int(phase * _CELLS) % _CELLS < lessons.learners[row].cell - _CELLS // 2


@kernel
def watch_angle(lessons: Lessons, row: int, phase: float, angle_rad: float, estimate_nm: float) -> None:
    """Take a sample at a phase that is trusted."""
    lessons.learners[row].cell = int(phase * _CELLS) % _CELLS
    cell = lessons.cells[row, lessons.learners[row].cell]
    cell.count += 1
    cell.angles_rad += angle_rad
    cell.estimates_nm += estimate_nm


@kernel
def learned_nm(lessons: Lessons, row: int, phase: float) -> float:
    place = phase * _CELLS - 0.5
    before = math.floor(place)
    before_nm = lessons.cells[row, before % _CELLS].learned_nm
    return before_nm + (place - before) * (lessons.cells[row, (before + 1) % _CELLS].learned_nm - before_nm)


def add_learner(
    lessons: Lessons,
    row: int,
    settings: LearningSettings,
    angle_rad: Sequence[float],
    moment_nm: Sequence[float],
    *,
    mass_kg: float,
    most_nm: float,
    resist: bool,
) -> None:
    """For one joint in one gait. Unless `resist`, what it learns stays between zero and the reference."""
    learner, cells = lessons.learners[row], lessons.cells[row]
    learner["exists"], learner["awake"] = True, settings.learning == "always"
    learner["gain_nm_rad"] = settings.learning_nm_rad_kg * mass_kg
    learner["keep"], learner["notice_strides"] = 1 - settings.stride_forgetting, settings.notice_strides
    learner["band_rad"], learner["notice_rad"] = np.radians([settings.learning_band_deg, settings.notice_deg])
    centres = (np.arange(_CELLS) + 0.5) / _CELLS
    for name, curve in (("wanted_rad", angle_rad), ("wanted_nm", moment_nm)):
        cells[name] = np.interp(centres, np.linspace(0, 1, len(curve)), curve)
    reach_nm = cells["wanted_nm"].clip(-most_nm, most_nm)
    cells["low_nm"], cells["high_nm"] = (
        (-most_nm, most_nm) if resist else (reach_nm.clip(None, 0), reach_nm.clip(0))
    )


@kernel
def learn_from_stride(lessons: Lessons, row: int) -> bool:
    """u ← (1 - forgetting) u + gain × (the error beyond a band), at each phase. True if it has just woken.

    It is an error-based law with a forgetting factor and a tolerated error, as in Emken, Benitez and
    Reinkensmeyer (2007), J NeuroEng Rehabil 4:8.
    """
    learner, cells = lessons.learners[row], lessons.cells[row]
    seen = learner.cell = 0
    given_way_nm_rad = lacking_nm2 = 0.0
    for i in range(_CELLS):
        cell, error_rad = cells[i], 0.0
        if cell.count:
            seen += 1
            error_rad = cell.wanted_rad - cell.angles_rad / cell.count
            given_way_nm_rad += error_rad * cell.wanted_nm - learner.notice_rad * abs(cell.wanted_nm)
            lacking_nm2 += (_ENOUGH * cell.wanted_nm - cell.estimates_nm / cell.count) * cell.wanted_nm
        beyond_rad = error_rad - within(error_rad, -learner.band_rad, learner.band_rad)
        lesson_nm = learner.gain_nm_rad * within(beyond_rad, -_MOST_ERROR_RAD, _MOST_ERROR_RAD)
        cell.rough_nm = learner.keep * cell.learned_nm + lesson_nm
        cell.count, cell.angles_rad, cell.estimates_nm = 0, 0.0, 0.0
    if seen < FOLLOWED * _CELLS:
        return False
    was_asleep = not learner.awake
    if was_asleep:
        learner.unexplained = learner.unexplained + 1 if given_way_nm_rad > 0 and lacking_nm2 < 0 else 0
        learner.awake = learner.unexplained >= learner.notice_strides
    # Smoothing keeps it from learning the foot's own ringing, which would then grow.
    for i in range(_CELLS if learner.awake else 0):
        smooth_nm = (cells[i - 1].rough_nm + 2 * cells[i].rough_nm + cells[(i + 1) % _CELLS].rough_nm) / 4
        cells[i].learned_nm = within(smooth_nm, cells[i].low_nm, cells[i].high_nm)
    return was_asleep and learner.awake > 0
