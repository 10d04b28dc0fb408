"""Lay a task out on the physics step."""

import math

import numpy as np

from myoloop.controllers import Setup
from myoloop.errors import InputError
from myoloop.recordings import JOINTS
from myoloop.simulation._loop import CLOCK, JOINT, LOG, MUSCLE_ROWS, World
from myoloop.simulation.device import make_actuators, worn
from myoloop.simulation.dynamics import inverse_dynamics, lumped
from myoloop.simulation.scenarios import Task, leg_angles
from myoloop.simulation.settings import Settings
from myoloop.simulation.timing import ring_length, smooth_resample

RANGES_DEG = {"knee": (-8.0, 145.0), "ankle": (-55.0, 40.0)}
#: Further than this from the recording, the recorded load means nothing.
MAX_GAIT_ERROR_DEG = 90.0
_STOP_NM_RAD_KG = 20.0
_MUSCLE_LOG_S = 0.01


def make_world(task: Task, setup: Setup, settings: Settings, pause_s: float) -> World:
    subject, trial, step_s = setup.subject, task.trial, settings.simulation.step_s
    duration_s = min(trial.time_s[-1] - trial.time_s[0], settings.simulation.duration_s or math.inf)
    count = math.ceil(duration_s / step_s - 1e-6) + 1
    around_s = np.arange(-1, count + 1) * step_s
    target = np.column_stack(
        [smooth_resample(a, trial.step_s, around_s) for a in leg_angles(subject, trial).T]
    )
    pose = np.zeros((count, len(setup.coordinates)))
    for k, name in enumerate(setup.coordinates[len(JOINTS) :], len(JOINTS)):
        recorded, rest_rad = trial.angles_rad.get(name), subject.geometry.rest_rad.get(name, 0.0)
        pose[:, k] = rest_rad if recorded is None else smooth_resample(recorded, trial.step_s, around_s[1:-1])

    clock = np.zeros(1, CLOCK)
    clock["step_s"], clock["steps"], clock["gain"] = step_s, count, settings.device.gain
    # Whole hundredths of a second, so that the sensors' noise is the same at every step size.
    clock["lead"] = round(math.floor(len(trial.emg_lead) * trial.step_s * 100 + 1e-6) / 100 / step_s)
    clock["step"] = -1 - clock["lead"]
    clock["control_every"] = round(1 / (setup.rate_hz * step_s))
    clock["muscles_every"] = every = round(_MUSCLE_LOG_S / step_s)
    clock["pause_every"] = round(pause_s / step_s)
    clock["max_error_rad"] = math.radians(MAX_GAIT_ERROR_DEG) if task.supported else math.inf
    actuators, samples = make_actuators(settings), -(-count // every)
    return World(
        clock=clock,
        body=lumped(worn(subject.segments, settings.device)),
        joints=_joints(task, setup, settings),
        actuators=actuators,
        commands_nm=np.zeros((len(JOINTS), ring_length(actuators["delay_steps"].max()))),
        target_rad=target,
        pose_rad=pose,
        places=np.array([setup.coordinates.index(name) for name in subject.geometry.coordinates]),
        muscle_pose_rad=np.zeros(len(subject.geometry.coordinates)),
        load_nm=_load(task, setup, settings, target),
        state=np.concatenate([target[1], (target[1] - target[0]) / step_s]),
        moments_nm=np.zeros(3),
        last_speeds=(target[1] - target[0]) / step_s,
        emg=np.zeros(0),
        angles_rad=np.zeros(0),
        device_nm=np.zeros(len(JOINTS)),
        log=np.zeros((count, len(JOINTS)), LOG),
        muscle_log=np.zeros((len(MUSCLE_ROWS), samples, len(subject.muscles))),
        emg_log=np.zeros((samples, len(setup.channels))),
    )


def _joints(task: Task, setup: Setup, settings: Settings) -> np.ndarray:
    joints, device, scenario = np.zeros(len(JOINTS), JOINT), settings.device, settings.scenario
    for j, (name, joint) in enumerate(zip(JOINTS, joints, strict=True)):
        joint["free"] = name in task.joints and not task.locked
        joint["low_rad"], joint["high_rad"] = np.radians(RANGES_DEG[name])
        joint["stop_nm_rad"] = _STOP_NM_RAD_KG * setup.subject.mass_kg
        if task.supported:
            joint["support_nm_rad"] = scenario.support_nm_rad[j]
            joint["support_nm_s_rad"] = scenario.support_nm_s_rad[j]
        if name in setup.joints:
            joint["rotor_kg_m2"], joint["friction_nm_s_rad"] = (
                device.inertia_kg_m2[j],
                device.friction_nm_s_rad[j],
            )
    return joints


def _load(task: Task, setup: Setup, settings: Settings, target_rad: np.ndarray) -> np.ndarray:
    """The recorded load, found for the leg without the device, and the pushes."""
    step_s = settings.simulation.step_s
    time_s = np.arange(len(target_rad) - 2, dtype=float) * step_s
    load_nm = np.zeros((len(time_s), len(JOINTS)))
    if task.supported:
        needed_nm = inverse_dynamics(setup.subject.segments, target_rad, step_s)
        for joint, moments_nm in task.moments_nm.items():
            j = JOINTS.index(joint)
            load_nm[:, j] = needed_nm[:, j] - smooth_resample(moments_nm, task.trial.step_s, time_s)
    for number, push in enumerate(settings.scenario.push, 1):
        if push.joint not in task.joints or push.start_s >= time_s[-1]:
            raise InputError(
                f"{settings.where}, [scenario] push[{number}]: it would not be felt, in a run of "
                f"{time_s[-1]:.3g} s that simulates the {' and '.join(task.joints)}. Change its joint, or "
                "count start_s from the start of the run."
            )
        through = (time_s - push.start_s) / push.duration_s
        load_nm[:, JOINTS.index(push.joint)] += (
            push.moment_nm * np.sin(np.pi * through) * (abs(through - 0.5) < 0.5)
        )
    return load_nm
