"""The device: its drives, and the mass that it adds to the leg."""

import math
from typing import NamedTuple

import numpy as np

from myoloop._arrays import Array, Record, Records, fields
from myoloop._jit import part
from myoloop.models.anatomy import Segment, Segments
from myoloop.recordings import JOINTS
from myoloop.signals._iir import section_of, through
from myoloop.simulation.hardware_settings import DeviceSettings
from myoloop.simulation.motor import MOTOR_LOG, motor_record, turn
from myoloop.simulation.settings import Settings
from myoloop.simulation.timing import lag_s, low_pass, ring_length

#: `aim_nm` is what the drive is to deliver, and `moment_nm` what its motor lets it.
#: It rests until its first command.
_DRIVE = fields("min_nm max_nm max_step_nm step_s aim_nm moment_nm saturated", integers="delay_steps started")


class Device(NamedTuple):
    """A drive for each joint."""

    drives: Records
    #: The lag from command to moment, and its state for each drive.
    section: Array
    filters: Array
    #: (joints, ring).
    commands_nm: Array
    #: (joints,), and (steps, joints). With no motor the log has no steps.
    motors: Records
    motor_log: Records


def device_lag_s(device: DeviceSettings) -> float:
    return device.delay_s + lag_s(device.bandwidth_hz, device.damping_ratio)


def make_device(settings: Settings, steps: int) -> Device:
    device, step_s, drives = settings.device, settings.simulation.step_s, np.zeros(len(JOINTS), _DRIVE)
    where = f"{settings.where}, [device] bandwidth_hz"
    section = low_pass(device.bandwidth_hz, device.damping_ratio, step_s, where)
    drives["min_nm"], drives["max_nm"] = np.transpose([device.limits_nm(joint) for joint in JOINTS])
    drives["max_step_nm"], drives["step_s"] = device.max_rate_nm_s * step_s, step_s
    drives["delay_steps"] = delay = round((device.delay_s + device.added_delay_s) / step_s)
    return Device(
        drives,
        section,
        filters=np.zeros((len(JOINTS), 2)),
        commands_nm=np.zeros((len(JOINTS), ring_length(delay))),
        motors=np.concatenate([motor_record(device, joint, step_s, settings.where) for joint in JOINTS]),
        motor_log=np.zeros((steps if device.motor else 0, len(JOINTS)), MOTOR_LOG),
    )


@part
def actuate(device: Device, j: int, link: Record, step: int, command_nm: float) -> float:
    """Delay, limit and lag one joint's command, and return the drive's moment."""
    drive, motor, mask = device.drives[j], device.motors[j], device.commands_nm.shape[1] - 1
    if not (command_nm or drive.started or motor.gear_nm_a):
        return 0.0
    drive.started = True
    device.commands_nm[j, step & mask] = command_nm
    wanted_nm = device.commands_nm[j, (step - drive.delay_steps) & mask]
    lagged_nm = allowed_nm = min(max(wanted_nm, drive.min_nm), drive.max_nm)
    if not motor.spring_nm_rad:  # a spring's own loop is the lag
        lagged_nm = through(section_of(device.section, 0), device.filters[j], 0, allowed_nm)
    change_nm = min(max(lagged_nm, drive.min_nm), drive.max_nm) - drive.aim_nm
    drive.saturated = 1.0 if allowed_nm != wanted_nm or abs(change_nm) > drive.max_step_nm else 0.0
    drive.aim_nm += math.copysign(min(abs(change_nm), drive.max_step_nm), change_nm)
    drive.moment_nm = drive.aim_nm
    if motor.gear_nm_a:
        drive.moment_nm = turn(motor, device.motor_log[step, j], drive.aim_nm, link, drive.step_s)
        drive.saturated = max(drive.saturated, device.motor_log[step, j].limited)
    return drive.moment_nm


def _with_mass(segment: Segment, mass_kg: float, place_m: tuple[float, float]) -> Segment:
    total_kg, offset_m = segment.mass_kg + mass_kg, np.subtract(place_m, segment.centre_m)
    centre_m = segment.centre_m + offset_m * mass_kg / total_kg
    inertia = segment.inertia_kg_m2 + segment.mass_kg * mass_kg / total_kg * float(offset_m @ offset_m)
    return Segment(
        mass_kg=total_kg, length_m=segment.length_m, centre_m=tuple(centre_m), inertia_kg_m2=inertia
    )


def worn(segments: Segments, device: DeviceSettings) -> Segments:
    """The knee unit's mass is at the shank's centre. A quarter of the ankle unit's is at the foot's centre,
    and the rest two thirds of the way down the shank.
    """
    knee_kg, ankle_kg = (device.mass_kg[j] * (joint in device.joints) for j, joint in enumerate(JOINTS))
    shank = _with_mass(segments.shank, knee_kg, segments.shank.centre_m)
    shank = _with_mass(shank, 0.75 * ankle_kg, (0.0, -2 / 3 * shank.length_m))
    foot = _with_mass(segments.foot, 0.25 * ankle_kg, segments.foot.centre_m)
    return Segments(thigh=segments.thigh, shank=shank, foot=foot)
