"""One leg in the loop: its wearer, muscles, device and sensors, and the moments that they make."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from myoloop._arrays import Array, Record, Records, fields
from myoloop._intrinsics.bundle import whole
from myoloop._jit import part
from myoloop.controllers import LiveController, Setup
from myoloop.controllers._guard import NO_SWITCH, Guard, observe
from myoloop.controllers.compiled import Program
from myoloop.models import Subject
from myoloop.models.anatomy import Segments
from myoloop.muscle_models.fibres import ACTIVATION, FIBRE_M, FIBRE_M_S, FORCE_N, LENGTH_M
from myoloop.muscle_models.response import MuscleResponse, describe
from myoloop.muscle_models.stepping import Stepper, advance
from myoloop.physics.body import Body, Link
from myoloop.physics.constants import RANGES_DEG
from myoloop.recordings import JOINTS, Trial
from myoloop.simulation.body_sensors import ANGLE, HEEL, SURROUNDINGS, SWITCH, TOE, inertial
from myoloop.simulation.device import Device, actuate, make_device
from myoloop.simulation.empirical import yield_to
from myoloop.simulation.hardware_settings import DeviceSettings, SensorSettings
from myoloop.simulation.sensors import Sensors, make_sensors, read
from myoloop.simulation.settings import Settings
from myoloop.simulation.wearer import Wearer, adapt, make_wearer

#: A leg's links, and the one that each joint turns.
THIGH, SHANK, FOOT = range(3)
LINK_OF = {"hip_flexion": THIGH, "knee": SHANK, "ankle": FOOT}
MUSCLE_LOG_S = 0.01

#: `foot_down` is 1, 0 or `NO_SWITCH`. A leg is `sensed` if a controller reads it, and `has_reading` while
#: that is waiting for Python.
_STATE = fields(SURROUNDINGS, integers="sensed has_reading foot_down")
#: The range takes in `reach_rad`, where a recording goes beyond it. `link` is the one that the joint turns.
_JOINT = fields("low_rad high_rad reach_rad stop_nm_rad friction_nm_s_rad", integers="link")
_LOG = fields("angle_rad muscle_nm device_nm support_nm load_nm stop_nm command_nm saturated slack")
_MUSCLE_LOG = fields("activation length_m fibre_m fibre_m_s force_n")
_STOP_NM_RAD_KG, _STOP_DAMPING_S_RAD = 20.0, 0.05


@dataclass(frozen=True, eq=False)
class LegSpec:
    """One leg of a run's description."""

    side: str
    joints: tuple[str, ...]
    #: Whose muscles these are, before any impairment.
    wearer: Subject
    #: A name, a class or an object. None if this leg wears no device.
    controller: Any
    #: The run's, with this leg's own impairments, device, sensors and seed.
    settings: Settings

    @property
    def device(self) -> DeviceSettings:
        return self.settings.device

    @property
    def sensors(self) -> SensorSettings:
        return self.settings.sensors


class Leg(NamedTuple):
    wearer: Wearer
    muscles: Stepper
    #: The muscles of the wearer's unimpaired, unassisted self, toward whose moment they adapt.
    unassisted: Stepper
    sensors: Sensors
    program: Program
    guard: Guard
    device: Device
    joints: Records
    state: Records
    #: The true angles, as `leg_coordinates` orders them. `places` finds the muscles' coordinates there.
    pose_rad: Array
    places: Array
    muscle_pose_rad: Array
    #: What the controller is given.
    read_emg: Array
    read_rad: Array
    #: (steps, joints); then (samples, muscles) and (samples, channels), every `MUSCLE_LOG_S`.
    #: The lead's steps are negative, and so are the last rows.
    log: Records
    muscle_log: Records
    emg_log: Array


def leg_links(segments: Segments) -> Body:
    """Thigh, shank and foot under a fixed hip. Flexion and dorsiflexion are positive."""
    parts, above_m = (segments.thigh, segments.shank, segments.foot), (segments.thigh, segments.shank)
    joints_m = [(0.0, 0.0), *((0.0, -segment.length_m) for segment in above_m)]
    return tuple(
        Link(i - 1, joints_m[i], (-1) ** i, segment.mass_kg, segment.centre_m, segment.inertia_kg_m2)
        for i, segment in enumerate(parts)
    )


def link_angles(subject: Subject, trial: Trial) -> Array:
    """(samples, links): the thigh from the vertical, the knee and the ankle."""
    zero, angles = np.zeros(len(trial.time_s)), trial.angles_rad
    joints = [angles.get(joint, zero + subject.geometry.rest_rad[joint]) for joint in JOINTS]
    return np.column_stack([angles.get("hip_flexion", zero) + angles.get("pelvis_tilt", zero), *joints])


def leg_coordinates(subject: Subject, setup: Setup) -> tuple[str, ...]:
    """Those that the controller knows, in the sensors' order, then any that only the wearer has."""
    return tuple(dict.fromkeys((*setup.coordinates, *subject.geometry.coordinates)))


def make_leg(
    subject: Subject,
    trial: Trial,
    live: LiveController,
    settings: Settings,
    lead: int,
    steps: int,
    thigh: int,
    replays: bool = True,
) -> Leg:
    """`subject` is the wearer, as `true_wearer` gives them; the controller's model is in `live.setup`.

    `lead` steps come before the first, to fill the delays. `thigh` is the leg's first link in the body.
    One that `replays` has the trial's EMG for every step.
    """
    setup, step_s = live.setup, settings.simulation.step_s
    joints = np.zeros(len(JOINTS), _JOINT)
    joints["link"] = [thigh + LINK_OF[name] for name in JOINTS]
    joints["low_rad"], joints["high_rad"] = np.radians([RANGES_DEG[name] for name in JOINTS]).T
    joints["stop_nm_rad"] = _STOP_NM_RAD_KG * subject.mass_kg
    for j in map(JOINTS.index, setup.joints):
        joints[j]["friction_nm_s_rad"] = settings.device.friction_nm_s_rad[j]
    samples = math.ceil((steps + lead) / round(MUSCLE_LOG_S / step_s))
    coordinates = leg_coordinates(subject, setup)
    state = np.zeros(1, _STATE)
    state["sensed"] = True
    return Leg(
        *make_wearer(
            subject, trial, settings, np.arange(-lead, steps if replays else -lead, dtype=float) * step_s
        ),
        sensors=make_sensors(setup, settings, subject, live.declared.body, lead * step_s, steps * step_s),
        program=live.program,
        guard=live.guard,
        device=make_device(settings, steps + lead),
        joints=joints,
        state=state,
        pose_rad=np.zeros(len(coordinates)),
        places=np.array([coordinates.index(name) for name in subject.geometry.coordinates]),
        muscle_pose_rad=np.zeros(len(subject.geometry.coordinates)),
        read_emg=live.emg,
        read_rad=live.angles_rad,
        log=np.zeros((steps + lead, len(JOINTS)), _LOG),
        muscle_log=np.zeros((samples, len(subject.muscles)), _MUSCLE_LOG),
        emg_log=np.zeros((samples, len(subject.channels))),
    )


def muscle_response(leg: Leg, samples: int) -> MuscleResponse:
    """What the muscles did over the first `samples` of their log."""
    log, muscles = leg.muscle_log[:samples], leg.muscles
    states = np.array([log["activation"], log["length_m"], log["fibre_m"], log["fibre_m_s"]])
    elastic = bool(muscles.clock["elastic"][0])
    return describe(muscles.muscles, muscles.tables, states, log["force_n"].copy(), elastic=elastic)


@part
def pose_muscles(leg: Leg) -> None:
    for k in range(len(leg.places)):
        leg.muscle_pose_rad[k] = leg.pose_rad[leg.places[k]]


@part
def contract(leg: Leg) -> int:
    """Step the muscles. Returns -1, or one that found no equilibrium."""
    failed = advance(whole(leg.muscles), leg.wearer.excitation, leg.muscle_pose_rad)
    if failed < 0 and leg.wearer.habits[0].adapting:
        failed = advance(whole(leg.unassisted), leg.wearer.full_excitation, leg.muscle_pose_rad)
    return failed


@part
def feel(leg: Leg, other: Leg, links: Records, step_s: float) -> None:
    """Find the true value of each body-worn sensor."""
    for k in range(len(leg.sensors.mounts)):
        mount = leg.sensors.mounts[k]
        worn_on = other if mount.on_other_leg else leg
        state = worn_on.state[0]
        if mount.measures == SWITCH:
            value = state.ground_n
        elif mount.measures == HEEL:
            value = state.heel_n
        elif mount.measures == TOE:
            value = state.ground_n - state.heel_n
        elif mount.measures == ANGLE:
            value = worn_on.pose_rad[mount.place]
        else:
            value = inertial(mount, state, links, worn_on.joints[0].link - SHANK, step_s)
        leg.sensors.true_body[k] = value


@part
def take_reading(leg: Leg, step: int, millisecond: int, number: int) -> bool:
    """False if the safety layer does not believe it. `number` counts the run's readings."""
    body = leg.guard.body
    read(leg.sensors, step, millisecond, leg.read_emg, leg.read_rad, body)
    leg.state[0].foot_down = int(body[-1]) if body[-1] >= 0.0 else NO_SWITCH
    if 0 <= number < len(leg.sensors.log):
        column = 0
        for values in (leg.read_emg, leg.read_rad, body):
            for i in range(len(values)):
                leg.sensors.log[number, column + i] = values[i]
            column += len(values)
    return observe(whole(leg.guard), leg.read_emg, leg.read_rad)


@part
def _muscle_damping_nm_s_rad(leg: Leg, j: int) -> float:
    """An elastic tendon hides the fibres' force-velocity slope from the joint. A rigid one does not."""
    muscles, damping = leg.muscles, leg.muscles.joints[j].damping_nm_s_rad
    for m in range(0 if muscles.clock[0].elastic else len(leg.wearer.muscles)):
        muscle, active = leg.wearer.muscles[m], muscles.fibres[ACTIVATION, m]
        # The first term stands for the fibre's viscosity, a smaller share of Thelen's steeper curve.
        share = 0.02 * muscle.idle_share + active / (muscle.idle_share + (1.0 - muscle.idle_share) * active)
        damping += muscle.damping_n_s_m * share * muscles.geometry[1 + j, m] ** 2
    return damping


@part
def load_joint(leg: Leg, j: int, link: Record, step: int) -> None:
    """Give a joint the moments of its muscles, the device and the ends of its range, and log them.

    An end of the range is a spring damped in Hunt and Crossley's way, so it never pulls.
    """
    joint, log = leg.joints[j], leg.log[step, j]
    limits, state = leg.guard.limits[j], leg.guard.state[0]
    log.angle_rad, log.command_nm = link.angle_rad, limits.command_nm
    log.muscle_nm = leg.muscles.joints[j].muscle_nm + leg.muscles.joints[j].passive_nm
    log.device_nm = actuate(leg.device, j, link, step, log.command_nm)
    log.device_nm -= joint.friction_nm_s_rad * link.speed_rad_s
    log.saturated = max(leg.device.drives[j].saturated, limits.limited)
    log.slack = 1.0 if state.good_s <= state.hold_s else 0.0
    low_rad, high_rad = min(joint.low_rad, joint.reach_rad), max(joint.high_rad, joint.reach_rad)
    spring_nm = joint.stop_nm_rad * (min(max(link.angle_rad, low_rad), high_rad) - link.angle_rad)
    log.stop_nm = spring_nm * max(1.0 - _STOP_DAMPING_S_RAD * link.speed_rad_s * np.sign(spring_nm), 0.0)
    link.moment_nm = log.muscle_nm + log.device_nm + log.stop_nm
    link.damping_nm_s_rad = (
        joint.friction_nm_s_rad + _muscle_damping_nm_s_rad(leg, j) + abs(spring_nm) * _STOP_DAMPING_S_RAD
    )
    link.damping_nm_s_rad += leg.device.motors[j].damping_nm_s_rad


@part
def adapt_to_device(leg: Leg, step: int) -> None:
    if leg.wearer.habits[0].empirical:
        yield_to(leg.wearer.yielding, leg.unassisted, leg.log[step])
    else:
        adapt(leg.wearer, leg.muscles, leg.unassisted, leg.log[step])


@part
def log_muscles(leg: Leg, sample: int) -> None:
    fibres = leg.muscles.fibres
    for m in range(len(leg.wearer.muscles)):
        log = leg.muscle_log[sample, m]
        log.activation, log.force_n = fibres[ACTIVATION, m], fibres[FORCE_N, m]
        log.length_m = fibres[LENGTH_M, m]
        log.fibre_m, log.fibre_m_s = fibres[FIBRE_M, m], fibres[FIBRE_M_S, m]
    for c in range(len(leg.wearer.emg)):
        leg.emg_log[sample, c] = leg.wearer.emg[c]
