"""What an ideal hip would cost if it were muscle."""

import numpy as np

from myoloop._arrays import Array
from myoloop.recordings import JOINTS
from myoloop.simulation.walking.walking_world import WalkingWorld

#: Muscle's efficiencies in positive and negative work (Margaria 1968), and the heat of holding a moment.
SHORTENING, LENGTHENING, HOLDING_W_NM = 0.25, 1.2, 0.25
#: The passive moment is taken to be that of a person of this mass.
_PASSIVE_KG = 75.0


def passive_moment_nm(hip_rad: Array, knee_rad: Array, mass_kg: float) -> Array:
    """Of the ligaments and the relaxed muscles, by Riener and Edrich (1999). Flexion is positive."""
    hip_deg, knee_deg = np.degrees(hip_rad), np.degrees(knee_rad)
    flexing_nm = np.exp(1.4655 - 0.0034 * knee_deg - 0.0750 * hip_deg)
    extending_nm = np.exp(1.3403 - 0.0226 * knee_deg + 0.0305 * hip_deg)
    return (flexing_nm - extending_nm + 8.072) * mass_kg / _PASSIVE_KG


def hip_effort(stage: WalkingWorld, steps: int) -> tuple[Array, Array]:
    """(steps, legs): the moment that is left to each hip's own muscles, and the hip's turn in the step.

    The passive moment is free.
    """
    rows = slice(steps)
    sides, trunk_rad = stage.course.side_log[rows], stage.course.body_log["trunk_rad"][rows]
    hip_rad, moment_nm = sides["thigh_rad"] - trunk_rad[:, None], sides["hip_nm"].copy()
    for k, leg in enumerate(stage.world.legs if steps else ()):
        knee_rad = leg.log["angle_rad"][rows, JOINTS.index("knee")]
        moment_nm[:, k] -= passive_moment_nm(hip_rad[:, k], knee_rad, stage.subject.mass_kg)
    return moment_nm, np.diff(hip_rad, axis=0, append=hip_rad[-1:])


def hip_energy_j(moment_nm: Array, turn_rad: Array, duration_s: float) -> Array:
    """Of the work either way, and of holding the moment."""
    work_j = moment_nm * turn_rad
    holding_j = HOLDING_W_NM * np.abs(moment_nm) * duration_s
    return np.maximum(work_j / SHORTENING, -work_j / LENGTHENING) + holding_j
