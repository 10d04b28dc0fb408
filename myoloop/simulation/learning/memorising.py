"""Keep a stride that has just been walked: for the wearer to aim at, or as a laboratory would record it."""

import math
from collections.abc import Iterable

import numpy as np

from myoloop._arrays import Array
from myoloop.gait.events import CONTACT
from myoloop.gait.strides import PHASE
from myoloop.models.record import MeanStride
from myoloop.recordings import JOINTS
from myoloop.simulation.walking.motor_control import CENTRE_M, STRIKE_FROM
from myoloop.simulation.walking.parameters import by_name
from myoloop.simulation.walking.pattern import AT, POINTS
from myoloop.simulation.walking.practised_gait import AIMED, KEPT_AT, PractisedGait
from myoloop.simulation.walking.walking_world import WalkingWorld


def last_stride(stage: WalkingWorld) -> MeanStride:
    """The calibrated leg's, in a walk that has just ended upright."""
    course, control, gait = stage.course, stage.course.control, stage.gait
    walked, step_s = stage.world.clock[["step", "step_s"]].item()
    strides = course.body_log["strides"][:walked]
    rows = np.searchsorted(strides, np.floor(strides[-1]) - 1 + PHASE)
    side, log = course.side_log[rows, 0], stage.world.legs[0].log[rows]
    sent = course.side_log[np.minimum(rows + control.balance["delay_steps"], walked - 1), 0]
    reflexes = np.column_stack([sent["knee_nm_kg"], sent["ankle_nm_kg"]])
    emg = (control.emg[0, np.rint(PHASE * POINTS).astype(int)] + reflexes @ control.reflex_emg).clip(0)
    thigh_rad = side["thigh_rad"] - course.body_log["trunk_rad"][rows]
    hip_rad = thigh_rad + control.learned["lean"] - course.terms["tilt_rad"]

    def curves(names: Iterable[str], columns: Iterable[Array]) -> dict[str, tuple[float, ...]]:
        return {name: tuple(curve.round(6).tolist()) for name, curve in zip(names, columns, strict=True)}

    return MeanStride(
        trial=gait.trials[0],
        activity="walking",
        strides=1,
        duration_s=float(rows[-1] - rows[0]) * step_s,
        angles_rad=gait.angles_rad | curves(("hip_flexion", *JOINTS), (hip_rad, *log["angle_rad"].T)),
        moments_nm=curves(JOINTS, log["muscle_nm"].T),
        model_moments_nm=curves(JOINTS, log["muscle_nm"].T),
        emg=curves(stage.subject.channels, emg.T),
    )


def memorised(stage: WalkingWorld, reflexes: Array, converged: bool) -> PractisedGait:
    """All that the wearer did in the last whole stride of each leg, their reflexes' part included."""
    control, step_s = stage.course.control, float(stage.world.clock["step_s"][0])
    stride_s = 1 / float(control.balance["pace_hz"][0])
    first = math.floor(control.balance["strides"][0] - 1.7)
    strike, other_strike = _heel_strike(stage, 0, first), _heel_strike(stage, 1, first + 0.5)
    strike_phase = np.array([0.0, (other_strike - strike) * step_s / stride_s - 0.5])
    legs = []
    for k in range(2):
        signals, rows = _signals(stage, k), strike + (k / 2 + KEPT_AT) * stride_s / step_s
        legs.append([np.interp(rows, np.arange(len(signals)), signal) for signal in signals.T])
    ends = np.cumsum([len(AIMED), control.drive.shape[2]])
    aim, drive, emg = np.split(np.transpose(legs, (0, 2, 1)).round(5), ends, axis=2)
    reflexes = reflexes.copy()
    by_name(reflexes)["lean"] = control.learned["lean"][0]
    return PractisedGait(stride_s, strike_phase, aim, drive, emg, reflexes, converged)


def _heel_strike(stage: WalkingWorld, k: int, strides: float) -> float:
    """The row, with its fraction, at which leg `k` feels the heel strike that is due at `strides`."""
    course, walked = stage.course, stage.world.clock["step"].item()
    armed = int(np.searchsorted(course.body_log["strides"][:walked], strides + STRIKE_FROM - 1))
    ground_bw = course.side_log["ground_y_n"][armed:walked, k] / course.control.balance["weight_n"]
    down = max(int(np.argmax(ground_bw > CONTACT)), 1)
    return armed + float(np.interp(CONTACT, ground_bw[down - 1 : down + 1], [down - 1, down]))


def _signals(stage: WalkingWorld, k: int) -> Array:
    """(rows, signals): leg `k`'s `AIMED` as its reflexes felt them, its drives, and its envelopes."""
    control, leg = stage.course.control, stage.world.legs[k]
    walked, step_s = stage.world.clock[["step", "step_s"]].item()
    body, side = stage.course.body_log[:walked], stage.course.side_log[:walked, k]

    def rate(values: Array) -> Array:
        # The median takes out the jump that closes a gap.
        changes = np.pad(np.diff(values, prepend=values[0]), 1)
        return np.median([changes[:-2], changes[1:-1], changes[2:]], axis=0) / step_s

    aimed = {"thigh_rad": side["thigh_rad"], "trunk_rad": body["trunk_rad"] - control.learned["lean"]}
    aimed["knee_rad"], aimed["ankle_rad"] = leg.log["angle_rad"][:walked].T
    aimed |= {f"{name}_s": rate(angle_rad) for name, angle_rad in aimed.items()}
    aimed["speed_m_s"] = rate(body["forward_m"] - CENTRE_M * body["trunk_rad"])
    aimed["hip_nm"], aimed["lift_m"] = side["hip_nm"], side["lift_m"]

    def by_phase(pattern: Array) -> Array:
        return np.column_stack([np.interp(side["phase"], AT, curve) for curve in pattern[k].T])

    arrived = np.column_stack([side["knee_nm_kg"], side["ankle_nm_kg"]])
    sent = np.roll(arrived, -control.balance["delay_steps"].item(), axis=0)
    # Inhibition beyond silence would only delay the answer to a disturbance.
    drive = np.maximum(by_phase(control.drive) + arrived @ control.reflex_drive, -leg.wearer.muscles["tonic"])
    emg = np.maximum(by_phase(control.emg) + sent @ control.reflex_emg, 0.0)
    return np.column_stack([*(aimed[name] for name in AIMED), drive, emg])
