"""One step of the loop: `act`, the engine, then `perceive`. A controller in Python is asked between steps."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from myoloop._arrays import Records, fields
from myoloop._intrinsics.bundle import whole
from myoloop._jit import kernel, part
from myoloop.controllers._guard import limit
from myoloop.controllers.compiled import run_program
from myoloop.physics.body import Body
from myoloop.physics.dynamics import State
from myoloop.physics.numba_engine import integrate
from myoloop.physics.pybullet_engine import hand_over, take_back
from myoloop.simulation.leg import (
    MUSCLE_LOG_S,
    Leg,
    adapt_to_device,
    contract,
    feel,
    load_joint,
    log_muscles,
    pose_muscles,
    take_reading,
)
from myoloop.simulation.sensors import sense

#: What a step ends in: nothing of note; a reading for a controller; or the end of the run.
RUNNING, READING, FINISHED, DIVERGED, UNSOLVED, FELL = range(6)
#: Or a step is half taken, and waits for PyBullet.
HANDED, HANDED_WITH_INERTIA = -1, -2
#: `onset` is how far the device and any impairment have set in. `step` starts at -`lead`, and the body is
#: held until step `released`. `culprit` is the joint that diverged, or the muscle that found no equilibrium.
_CLOCK = fields("step_s gain onset", integers="step lead released steps control_every muscles_every culprit")
MAX_SPEED_RAD_S = 150.0


class World(NamedTuple):
    clock: Records
    body: State
    #: The calibrated leg, then any other.
    legs: tuple[Leg, ...]
    #: The scenario's own arrays, in a named tuple that is a `Course`.
    course: Any


@dataclass
class Stage:
    """A world that a scenario has set up, and the description of its body."""

    world: World
    body: Body


class Course(Protocol):
    """What a scenario supplies to the step. Each is a compiled `part`."""

    @staticmethod
    def apply_forces(world: World) -> None:
        """Add what the world does to the body. The legs' joints already bear their own moments."""

    @staticmethod
    def log_body(world: World) -> None:
        """Keep what the legs' own logs leave out of the step that has just been taken."""

    @staticmethod
    def stop_rule(world: World) -> int:
        """`RUNNING`, or why the run ends here."""

    @staticmethod
    def drive_legs(world: World) -> None:
        """Give each leg its pose, its excitations with their EMG, and its `SURROUNDINGS`."""


def make_clock(step_s: float, steps: int, lead: int = 0) -> Records:
    clock = np.zeros(1, _CLOCK)
    clock["step_s"], clock["steps"], clock["lead"] = step_s, steps, lead
    clock["step"] = -1 - lead
    clock["gain"] = clock["onset"] = clock["control_every"] = 1
    clock["muscles_every"] = round(MUSCLE_LOG_S / step_s)
    return clock


@part
def act(world: World) -> None:
    """Put this step's moments and forces on the body."""
    clock = world.clock[0]
    for k in range(len(world.legs)):
        leg = world.legs[k]
        if leg.state[0].sensed and clock.step % clock.control_every == 0:
            limit(whole(leg.guard), clock.gain * clock.onset)
        for j in range(len(leg.joints)):
            load_joint(leg, j, world.body.links[leg.joints[j].link], clock.step)
    world.course.apply_forces(world)


@part
def perceive(world: World) -> int:
    """Close the step that the engine took, and bring the wearer, muscles and sensors to the new pose.

    Until the body is released there is no engine: the pose is held, while earlier EMG fills the delays.
    """
    status = arrive(world)
    if status != RUNNING:
        return status
    for k in range(len(world.legs)):
        world.clock[0].culprit = contract(world.legs[k])
        if world.clock[0].culprit >= 0:
            return UNSOLVED
    return sense_legs(world)


@part
def arrive(world: World) -> int:
    """What `perceive` does before the muscles contract."""
    clock = world.clock[0]
    if clock.step >= clock.released:
        _close(world)
    clock.step += 1
    if clock.step == clock.steps:
        return FINISHED
    status = world.course.stop_rule(world)
    if status != RUNNING:
        return status
    world.course.drive_legs(world)
    for k in range(len(world.legs)):
        pose_muscles(world.legs[k])
    return RUNNING


@part
def sense_legs(world: World) -> int:
    """What `perceive` does after the muscles have contracted."""
    clock, status = world.clock[0], RUNNING
    since_lead = clock.step + clock.lead
    millisecond = int(since_lead * clock.step_s * 1000.0 + 1e-6)
    for k in range(len(world.legs)):
        leg, state = world.legs[k], world.legs[k].state[0]
        if state.sensed:
            feel(leg, world.legs[len(world.legs) - 1 - k], world.body.links, clock.step_s)
            sense(leg.sensors, since_lead, millisecond, leg.wearer.emg, leg.pose_rad)
            due = clock.step >= clock.released and clock.step % clock.control_every == 0
            number = clock.step // clock.control_every
            state.has_reading = due and take_reading(leg, since_lead, millisecond, number)
            if state.has_reading:
                limits, drives, elapsed_s = leg.guard.limits, leg.device.drives, clock.step * clock.step_s
                state.has_reading = not run_program(leg.program, limits, drives, elapsed_s, state.foot_down)
            if state.has_reading:
                status = READING
    return status


@part
def _close(world: World) -> None:
    step, muscles_every = world.clock[0].step, world.clock[0].muscles_every
    world.course.log_body(world)
    for k in range(len(world.legs)):
        leg = world.legs[k]
        for j in range(len(leg.joints)):
            link, log = world.body.links[leg.joints[j].link], leg.log[step, j]
            if link.driven:
                log.load_nm += link.reaction_nm
            else:
                log.device_nm += link.reaction_nm
        if leg.wearer.habits[0].adapting:
            adapt_to_device(leg, step)
        if step % muscles_every == 0:
            log_muscles(leg, step // muscles_every)


@kernel
def run_steps(world: World, count: int) -> int:
    """Take `count` steps in our own engine, or stop at the first that ends in something."""
    for _ in range(count):
        if world.clock[0].step >= world.clock[0].released:
            act(world)
            integrate(whole(world.body), world.clock[0].step_s)
        status = perceive(world)
        if status != RUNNING:
            return status
    return RUNNING


@kernel
def around_pybullet(world: World, stepped: bool, until: int) -> int:
    """`run_steps` as far as step `until`, leaving off whenever PyBullet is to take its part of a step."""
    clock = world.clock[0]
    if stepped:
        take_back(world.body.links, clock.step_s)
    while stepped or clock.step < clock.released:
        status, stepped = perceive(world), False
        if status != RUNNING or clock.step >= until:
            return status
    act(world)
    return HANDED_WITH_INERTIA if hand_over(whole(world.body), clock.step_s) else HANDED
