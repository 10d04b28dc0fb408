"""Find the stretches in which the device keeps a joint oscillating.

Gait is itself an oscillation and the error has wiggles of its own, so amplitude alone tells nothing. What
marks an instability is that the device feeds it: swing after swing, its moment pushes the way that the error
is moving.
"""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from myoloop.recordings.trial import JOINTS, Array

if TYPE_CHECKING:
    from myoloop.simulation.result import Run

#: So many swings in a row, each this large and this quick, with this much change in the device's moment.
SWINGS, MIN_SWING_DEG, MAX_SWING_S, MIN_MOMENT_NM_KG = 6, 2.0, 0.6, 0.02
#: On a dynamometer nothing moves, and the swings are those of the device's moment.
MIN_LOCKED_NM_KG = 0.25


def reversals(values: Array, size: float) -> list[int]:
    """Alternate peaks and troughs, each at least `size` from the last."""
    rising = np.diff(values) > 0
    turns = [0, *(np.flatnonzero(rising[1:] != rising[:-1]) + 1).tolist(), len(values) - 1]
    found, direction, extreme, level = [], 0.0, 0, float(values[0])
    for index, value in zip(turns, values[turns].tolist(), strict=True):
        if direction * (value - level) > 0:
            extreme, level = index, value
        elif abs(value - level) >= size:
            found.append(extreme)
            direction, extreme, level = math.copysign(1, value - level), index, value
    return [*found[1:], extreme] if found else []


def fed_swings(
    error_rad: Array, moment_nm: Array, step_s: float, mass_kg: float, damping_nm_s_rad: float
) -> np.ndarray:
    """Mark runs of swings in which each whole cycle takes net work from the moment."""
    turns = reversals(error_rad, math.radians(MIN_SWING_DEG))
    fed: list[Any] = []
    for start, middle, stop in zip(turns, turns[1:], turns[2:], strict=False):
        moment, moves = moment_nm[start:stop], np.diff(error_rad[start : stop + 1])
        swinging = moment - moment.mean()
        half = middle - start
        fed.append(
            max(half, stop - middle) * step_s <= MAX_SWING_S
            and np.ptp(moment) >= MIN_MOMENT_NM_KG * mass_kg
            and swinging @ moves > damping_nm_s_rad * (moves @ moves) / step_s
        )
    return _long_runs(turns, fed, len(error_rad))


def _long_runs(turns: list[int], cycles: list[bool], count: int) -> np.ndarray:
    """Cycle k spans turns k to k + 2."""
    mask = np.zeros(count, dtype=bool)
    for first in range(len(cycles) - SWINGS + 2):
        if all(cycles[first : first + SWINGS - 1]):
            mask[turns[first] : turns[first + SWINGS]] = True
    return mask


def oscillating(run: "Run", joint: str) -> np.ndarray:
    moment_nm, mass_kg = run.device_nm[joint], run.subject.mass_kg
    if len(moment_nm) < 3 or not run.command_nm[joint].any():
        return np.zeros(len(moment_nm), dtype=bool)
    if run.task.locked:
        turns = reversals(moment_nm, max(MIN_LOCKED_NM_KG * mass_kg, 0.5 * np.abs(moment_nm).max()))
        quick = [(b - a) * run.step_s <= 2 * MAX_SWING_S for a, b in zip(turns, turns[2:], strict=False)]
        return _long_runs(turns, quick, len(moment_nm))
    damping = run.settings.scenario.support_nm_s_rad[JOINTS.index(joint)] * run.task.supported
    return fed_swings(run.angles_rad[joint] - run.target_rad[joint], moment_nm, run.step_s, mass_kg, damping)
