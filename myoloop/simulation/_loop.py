"""Everything in a step but PyBullet and the controller."""

from typing import NamedTuple

import numpy as np

from myoloop._jit import kernel, part
from myoloop.controllers._guard import Guard, limit, observe
from myoloop.muscle_models.curves import Array
from myoloop.muscle_models.fibres import ACTIVATION, FIBRE_M, FIBRE_M_S, FORCE_N, LENGTH_M
from myoloop.muscle_models.muscle import Record, Records
from myoloop.muscle_models.stepping import Stepper, advance
from myoloop.simulation._bundle import whole
from myoloop.simulation._parts import Sensors, Wearer, actuate, adapt, excite, floats, read, sense
from myoloop.simulation.dynamics import kernel_terms

#: What `resume` returns. It needs a step of physics; the same, with time to show progress; a command; no
#: more.
PHYSICS, PAUSE, COMMAND, FINISHED, DIVERGED, UNSOLVED = range(6)
MUSCLE_ROWS = (ACTIVATION, LENGTH_M, FIBRE_M, FIBRE_M_S, FORCE_N)

CLOCK = np.dtype(
    [(name, "i8") for name in ("lead", "steps", "control_every", "muscles_every", "pause_every")]
    + [(name, "i8") for name in ("step", "asking", "culprit")]
    + [(name, "f8") for name in ("step_s", "gain", "max_error_rad")]
)
JOINT = floats(
    "free support_nm_rad support_nm_s_rad low_rad high_rad stop_nm_rad rotor_kg_m2 friction_nm_s_rad"
    " moment_nm damping_nm_s_rad"
)
LOG = floats("angle_rad muscle_nm device_nm support_nm load_nm stop_nm command_nm saturated slack")

_STOP_DAMPING_S_RAD = 0.05
#: How many times damping × step the inertia must be. At 1, stability ends.
_IMPLICIT = 1.3
_MAX_BEYOND_RAD, _MAX_SPEED_RAD_S = np.radians(45.0), 150.0


class World(NamedTuple):
    clock: Records
    body: Records
    joints: Records
    actuators: Records
    #: (joints, ring).
    commands_nm: Array
    #: (steps + 2, 3), from one step before the start: knee, ankle and thigh.
    target_rad: Array
    #: (steps, coordinates), in the sensors' order. `places` says where the muscles' coordinates are in it.
    pose_rad: Array
    places: Array
    muscle_pose_rad: Array
    load_nm: Array
    #: To and from PyBullet: three angles and three speeds; three moments.
    state: Array
    moments_nm: Array
    last_speeds: Array
    #: To the controller.
    emg: Array
    angles_rad: Array
    device_nm: Array
    log: Records
    muscle_log: Array
    emg_log: Array


class Parts(NamedTuple):
    world: World
    wearer: Wearer
    muscles: Stepper
    unassisted: Stepper
    sensors: Sensors
    guard: Guard


@part
def _stop_nm(joint: Record, angle_rad: float, speed_rad_s: float, target_rad: float) -> float:
    """The end of the range: a stiff spring, damped in Hunt and Crossley's way so that it never pulls."""
    beyond_rad = angle_rad - min(
        max(angle_rad, min(joint.low_rad, target_rad)), max(joint.high_rad, target_rad)
    )
    joint.damping_nm_s_rad += joint.stop_nm_rad * abs(beyond_rad) * _STOP_DAMPING_S_RAD
    return (
        -joint.stop_nm_rad
        * beyond_rad
        * max(1.0 + _STOP_DAMPING_S_RAD * speed_rad_s * np.sign(beyond_rad), 0.0)
    )


@part
def _move(w: World, n: int, step_s: float) -> None:
    """Set PyBullet's moments: the sum at each free joint, and at the others what keeps them on target."""
    state, knee, ankle = w.state, w.joints[0], w.joints[1]
    angles, before = (state[0], state[1], state[2]), w.last_speeds
    k, a, h, theirs = kernel_terms(w.body[0], angles, (state[3], state[4], state[5]))
    # PyBullet's speeds are half a step old, so its centrifugal terms would let energy drift.
    # The moments make up the difference.
    now = (
        1.5 * state[3] - 0.5 * before[0],
        1.5 * state[4] - 0.5 * before[1],
        1.5 * state[5] - 0.5 * before[2],
    )
    bias = kernel_terms(w.body[0], angles, now)[3]
    before[0], before[1], before[2] = state[3], state[4], state[5]
    on_knee = ((w.target_rad[n + 2, 0] - state[0]) / step_s - state[3]) / step_s
    on_ankle = ((w.target_rad[n + 2, 1] - state[1]) / step_s - state[4]) / step_s
    on_hip = ((w.target_rad[n + 2, 2] - state[2]) / step_s - state[5]) / step_s
    # Damping D applied from outside is stable only while D * step < inertia, which a rigid tendon on a light
    # foot breaks. The part beyond that is taken at the step's end, which is the same as added inertia.
    knee_kg_m2 = k[0] - ankle.free * k[1] ** 2 / a[1]
    ankle_kg_m2 = a[1] - knee.free * k[1] ** 2 / k[0]
    knee_kg_m2 = max(knee.rotor_kg_m2, _IMPLICIT * step_s * knee.damping_nm_s_rad - knee_kg_m2)
    ankle_kg_m2 = max(ankle.rotor_kg_m2, _IMPLICIT * step_s * ankle.damping_nm_s_rad - ankle_kg_m2)
    kk, aa = k[0] + knee_kg_m2, a[1] + ankle_kg_m2
    knee_nm, ankle_nm = knee.moment_nm - bias[0] - k[2] * on_hip, ankle.moment_nm - bias[1] - a[2] * on_hip
    if knee.free and ankle.free:
        per = 1.0 / (kk * aa - k[1] ** 2)
        on_knee, on_ankle = (aa * knee_nm - k[1] * ankle_nm) * per, (kk * ankle_nm - k[1] * knee_nm) * per
    elif knee.free:
        on_knee = (knee_nm - k[1] * on_ankle) / kk
    elif ankle.free:
        on_ankle = (ankle_nm - k[1] * on_knee) / aa
    w.moments_nm[2] = theirs[2] + h[0] * on_knee + h[1] * on_ankle + h[2] * on_hip
    for j in range(2):
        joint, log = w.joints[j], w.log[n, j]
        row, own, added_kg_m2 = (k, on_knee, knee_kg_m2) if j == 0 else (a, on_ankle, ankle_kg_m2)
        if joint.free:
            w.moments_nm[j] = joint.moment_nm - added_kg_m2 * own
            log.device_nm -= joint.rotor_kg_m2 * own
        else:
            w.moments_nm[j] = bias[j] + row[0] * on_knee + row[1] * on_ankle + row[2] * on_hip
            log.load_nm += w.moments_nm[j] - joint.moment_nm
        w.moments_nm[j] += theirs[j] - bias[j]


@part
def _sum_moments(w: World, wearer: Wearer, muscles: Stepper, guard: Guard, n: int, j: int) -> None:
    joint, log, step_s = w.joints[j], w.log[n, j], w.clock[0].step_s
    angle_rad, speed_rad_s, target_rad = w.state[j], w.state[3 + j], w.target_rad[n + 1, j]
    joint.damping_nm_s_rad = (
        joint.support_nm_s_rad + joint.friction_nm_s_rad + muscles.joints[j].damping_nm_s_rad
    )
    for m in range(0 if muscles.clock[0].elastic else len(wearer.muscles)):
        p, active = wearer.muscles[m], muscles.fibres[ACTIVATION, m]
        share = (active + 0.02) / (p.idle_share + (1.0 - p.idle_share) * active)
        joint.damping_nm_s_rad += p.damping_n_s_m * share * muscles.geometry[1 + j, m] ** 2
    log.angle_rad, log.load_nm = angle_rad, w.load_nm[n, j]
    log.muscle_nm = muscles.joints[j].muscle_nm + muscles.joints[j].passive_nm
    log.command_nm = guard.limits[j].command_nm
    w.device_nm[j] = actuate(w.actuators[j], w.commands_nm[j], n, log.command_nm)
    log.device_nm = w.device_nm[j] - joint.friction_nm_s_rad * speed_rad_s
    log.saturated = max(w.actuators[j].saturated, guard.limits[j].limited)
    log.slack = 1.0 if guard.state[0].good_s <= guard.state[0].hold_s else 0.0
    lag_rad_s = (target_rad - w.target_rad[n, j]) / step_s - speed_rad_s
    log.support_nm = joint.support_nm_rad * (target_rad - angle_rad) + joint.support_nm_s_rad * lag_rad_s
    log.stop_nm = _stop_nm(joint, angle_rad, speed_rad_s, target_rad)
    joint.moment_nm = log.muscle_nm + log.device_nm + log.support_nm + log.load_nm + log.stop_nm


@part
def _diverged(w: World, n: int) -> bool:
    clock = w.clock[0]
    for j in range(2):
        joint, angle_rad, target_rad = w.joints[j], w.state[j], w.target_rad[n + 1, j]
        within = min(joint.low_rad, target_rad) - _MAX_BEYOND_RAD < angle_rad
        within &= angle_rad < max(joint.high_rad, target_rad) + _MAX_BEYOND_RAD
        within &= abs(angle_rad - target_rad) < clock.max_error_rad
        if not (within and abs(w.state[3 + j]) < _MAX_SPEED_RAD_S):
            clock.culprit = j
            return True
    return False


@part
def _log_muscles(w: World, wearer: Wearer, muscles: Stepper, sample: int) -> None:
    for k in range(len(MUSCLE_ROWS)):
        for m in range(len(wearer.muscles)):
            w.muscle_log[k, sample, m] = muscles.fibres[MUSCLE_ROWS[k], m]
    for c in range(len(wearer.emg)):
        w.emg_log[sample, c] = wearer.emg[c]


@kernel
def resume(p: Parts) -> int:
    """Work until something is needed from outside, and say what.

    Before step 0 the pose is held, while earlier EMG fills the delays.
    """
    w, wearer, muscles, guard = p.world, p.wearer, p.muscles, p.guard
    clock, adapting = w.clock[0], wearer.habits[0].adapting
    while not clock.asking:
        clock.step += 1
        n, step = max(clock.step, 0), clock.step + clock.lead
        if n == clock.steps:
            return FINISHED
        if _diverged(w, n):
            return DIVERGED
        w.pose_rad[n, 0], w.pose_rad[n, 1] = w.state[0], w.state[1]
        for k in range(len(w.places)):
            w.muscle_pose_rad[k] = w.pose_rad[n, w.places[k]]
        excite(wearer, muscles, step)
        for own in range(2 if adapting else 1):
            stepper = p.unassisted if own else muscles
            clock.culprit = advance(whole(stepper), wearer.excitations[own], w.muscle_pose_rad)
            if clock.culprit >= 0:
                return UNSOLVED
        millisecond = int(step * clock.step_s * 1000.0 + 1e-6)
        sense(p.sensors, step, millisecond, wearer.emg, w.pose_rad[n])
        if clock.step >= 0:
            if n % clock.control_every:
                break
            read(p.sensors, step, millisecond, w.emg, w.angles_rad)
            clock.asking = 1
            if observe(whole(guard), w.emg, w.angles_rad):
                return COMMAND
    if clock.asking:
        limit(whole(guard), clock.gain)
    clock.asking, n = 0, clock.step
    for j in range(2):
        _sum_moments(w, wearer, muscles, guard, n, j)
    _move(w, n, clock.step_s)
    if adapting:
        knee_nm = muscles.joints[0].muscle_nm + w.log[n, 0].device_nm - p.unassisted.joints[0].muscle_nm
        ankle_nm = muscles.joints[1].muscle_nm + w.log[n, 1].device_nm - p.unassisted.joints[1].muscle_nm
        adapt(wearer, p.unassisted, knee_nm, ankle_nm)
    if n % clock.muscles_every == 0:
        _log_muscles(w, wearer, muscles, n // clock.muscles_every)
    return PHYSICS if n % clock.pause_every else PAUSE
