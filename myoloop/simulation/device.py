"""The device: its drives, and the mass that it adds to the leg."""

import numpy as np

from myoloop.models.anatomy import Segment, Segments
from myoloop.muscle_models.muscle import Records
from myoloop.recordings import JOINTS
from myoloop.simulation._parts import ACTUATOR
from myoloop.simulation.settings import DeviceSettings, Settings
from myoloop.simulation.timing import lag_s, low_pass


def device_lag_s(device: DeviceSettings) -> float:
    return device.delay_s + lag_s(device.bandwidth_hz, device.damping_ratio)


def make_actuators(settings: Settings) -> Records:
    device, step_s = settings.device, settings.simulation.step_s
    actuators = np.zeros(len(JOINTS), ACTUATOR)
    where = f"{settings.where}, [device] bandwidth_hz"
    for key, value in low_pass(device.bandwidth_hz, device.damping_ratio, step_s, where).items():
        actuators[key] = value
    actuators["max_nm"], actuators["max_step_nm"] = device.max_moment_nm, device.max_rate_nm_s * step_s
    actuators["delay_steps"] = round((device.delay_s + device.added_delay_s) / step_s)
    return actuators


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
