"""A built-in controller's step as a few kernels, which the simulator runs without returning to Python.

`step(reading)` runs the same kernels, so a live device and a subclass get the same commands.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from myoloop._arrays import Array, Records, fields
from myoloop._intrinsics.bundle import bundle
from myoloop._intrinsics.calls import address_of, call_at
from myoloop._jit import bind, part
from myoloop.controllers._guard import NO_SWITCH
from myoloop.controllers.interface import Controller, Reading, Setup
from myoloop.recordings import JOINTS

#: What a kernel returns: it has done its work, or it leaves the rest of this reading to Python.
#: Zero and above name a muscle that found no equilibrium.
DONE, TO_PYTHON = -1, -3
#: `foot_down` is 1, 0 or `NO_SWITCH`. `status` is what the last kernel returned.
_CLOCK = fields("time_s start_s", integers="foot_down status")
#: The rows of `Sample.motion`.
ANGLE, SPEED = range(2)


class Sample(NamedTuple):
    """A reading as arrays, and the answer to it."""

    clock: Records
    emg: Array
    motion: Array
    device_nm: Array
    command_nm: Array


class Call(NamedTuple):
    """A kernel's address, and the bundle that it takes."""

    address: int
    argument: Any


def make_sample(setup: Setup) -> Sample:
    emg, motion = np.zeros(len(setup.channels)), np.zeros((2, len(setup.coordinates)))
    return Sample(np.zeros(1, _CLOCK), emg, motion, np.zeros(len(JOINTS)), np.zeros(len(JOINTS)))


class Stage:
    """A kernel with its state: a named tuple of arrays, whose field `sample` is what it reads and answers."""

    def __init__(self, function: Callable[[Any], int], state: Any) -> None:
        self.state, self._bundle = state, bundle(state)
        self._function, self._address = bind(function, self._bundle), address_of(function, self._bundle)

    def take(self, reading: Reading) -> None:
        clock, emg, motion, device_nm, _ = self.state.sample
        # Not as an attribute, which would report that a switch is missed.
        switch = vars(reading).get("foot_contact")
        clock[0] = reading.time_s, 0.0, NO_SWITCH if switch is None else switch, DONE
        if len(reading.emg):
            emg[:] = reading.emg
        motion[ANGLE, : len(reading.angles_rad)] = reading.angles_rad
        motion[SPEED, : len(reading.speeds_rad_s)] = reading.speeds_rad_s
        device_nm[: len(reading.device_nm)] = reading.device_nm

    def run(self) -> int:
        return self._function(self._bundle)

    @property
    def command_nm(self) -> list[float]:
        return self.state.sample.command_nm.tolist()

    def call(self, sample: Sample) -> Call:
        """For the simulator, which has the readings in a sample of its own."""
        return Call(self._address, bundle(self.state._replace(sample=sample)))


class CompiledController(Controller):
    """Its `start` sets `_law`, the stage that gives the command. All its state must be in arrays."""

    _law: Stage

    def step(self, reading: Reading) -> Sequence[float]:
        self._law.take(reading)
        self._law.run()
        return self._law.command_nm

    def _calls(self, sample: Sample) -> list[Call]:
        """The kernels that make up `step`, in order. None at all if a part of it is in Python."""
        return [self._law.call(sample)]

    def _finish(self, reading: Reading, status: int) -> Sequence[float]:
        """Finish the step whose kernel returned `status`."""
        return self.step(reading)


class Program(NamedTuple):
    """What the simulator runs for one leg."""

    sample: Sample
    #: (kernels, 2): the rows of each `Call`. It has none for a controller that is asked in Python.
    calls: np.ndarray


def calls_of(controller: Any, sample: Sample) -> list[Call]:
    """None for a user's controller, even one that is made from a built-in."""
    modules = type(controller).__module__, getattr(controller.step, "__module__", None)
    built_in = all(str(module).startswith("myoloop.") for module in modules)
    return controller._calls(sample) if built_in and isinstance(controller, CompiledController) else []


@part
def run_program(program: Program, limits: Records, drives: Records, elapsed_s: float, foot_down: int) -> bool:
    """Answer the present reading, in the safety layer's `limits`. False if that is left to Python."""
    if not len(program.calls):
        return False
    clock, command_nm = program.sample.clock[0], program.sample.command_nm
    clock.time_s, clock.foot_down = clock.start_s + elapsed_s, foot_down
    for j in range(len(drives)):
        program.sample.device_nm[j] = drives[j].moment_nm
    for k in range(len(program.calls)):
        clock.status = call_at(program.calls[k, 0], program.calls[k, 1])
        if clock.status != DONE:
            return False
    if not math.isfinite(command_nm[0] + command_nm[1]):
        return False
    for j in range(len(limits)):
        limits[j].asked_nm = command_nm[j]
    return True
