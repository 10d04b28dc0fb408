"""A controller behind its safety layer, fed by whatever has readings: a device, a socket or the simulator."""

import math
import traceback
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from myoloop._arrays import Array
from myoloop._jit import bind
from myoloop.controllers._guard import NO_SWITCH, limit, observe
from myoloop.controllers.compiled import DONE, Program, calls_of, make_sample
from myoloop.controllers.declared import SensorValues, declared_by
from myoloop.controllers.interface import Reading, Setup
from myoloop.controllers.recorded_sensors import held_angles_rad
from myoloop.controllers.safety import SafetySettings, make_guard
from myoloop.errors import ControllerError, InputError
from myoloop.recordings import JOINTS

ANGLE_FILTER_HZ = 25.0
#: Readings further apart than this many periods are stale.
_STALE_PERIODS = 5
_NO_EMG = np.zeros(0)
NO_FOOT_CONTACT = (
    "The controller read foot_contact, which is None, since there is no foot switch. If it needs one, "
    'declare sensors = ("foot_contact", ...).'
)


def failure(error: BaseException) -> str:
    """An exception in a line, with the place in the user's own code that it came from."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if "site-packages" not in f.filename]
    place = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


class LiveController:
    """A controller behind its safety layer, for a program that has readings of its own.

    It smooths the angles, asks the controller, and limits its answer. A bad reading gives zero.

    Parameters
    ----------
    controller
        An object with a `step` method, as from `make_controller`. Its `start`, if any, is called now.
    setup
        The subject, the rate and the device.
    safety
        The limits; by default, `SafetySettings()`.
    angle_filter_hz
        The bandwidth of the critically damped alpha-beta filter that gives angles and speeds.
    name
        What messages call the controller; by default, its class's name.

    Raises
    ------
    InputError
        If an angle that it reads is not sensed, or the controller cannot work with this set-up.
    ControllerError
        If the controller's `start` raises anything else.
    """

    def __init__(
        self,
        controller: Any,
        setup: Setup,
        safety: SafetySettings | None = None,
        *,
        angle_filter_hz: float = ANGLE_FILTER_HZ,
        name: str | None = None,
    ) -> None:
        self.name = name or type(controller).__name__
        self.controller, self.setup = controller, setup
        #: What the controller reads.
        self.declared = declared = declared_by(controller, self.name, setup.coordinates)
        needed = tuple(declared.needed_angles(setup.subject.joints))
        if not set(needed) <= set(setup.sensed) <= set(setup.coordinates):
            raise InputError(f"sensed must include {needed}, and be among {setup.coordinates}.")
        self.guard = make_guard(safety or SafetySettings(), setup, declared, angle_filter_hz)
        #: The latest sample, which `observe` reads.
        self.emg, self.angles_rad = np.zeros(len(setup.channels)), np.array(held_angles_rad(setup))
        self._reads_emg, self._body_names, self._missed = declared.emg, declared.body, [False]
        unsensed = () if declared.every_angle else set(setup.joints) - set(setup.sensed)
        self._unsensed_joints = [j for j, joint in enumerate(JOINTS) if joint in unsensed]
        self._places = np.array([setup.coordinates.index(name) for name in setup.sensed], int)
        self._asked: Any = self.guard.limits["asked_nm"].data
        self._motion = self.guard.motion
        self._last_s: float | None = None
        self._kernels: Any = None
        try:
            if hasattr(controller, "start"):
                controller.start(setup)
        except InputError as error:
            raise InputError(f"controller {self.name!r}: {error}") from error
        except Exception as error:
            raise ControllerError(f"controller {self.name!r} could not start: {failure(error)}") from error
        sample = make_sample(setup)._replace(emg=self.emg, motion=self._motion)
        self._calls = calls_of(controller, sample)  # which keeps their bundles alive
        #: For the simulator: a built-in controller's step, on the sample that `observe` passed.
        self.program = Program(sample, np.array(self._calls, np.int64).reshape(-1, 2).copy())
        self.program.calls.flags.writeable = False  # so that no twin is handed these addresses

    @property
    def slack(self) -> bool:
        """Whether the device is held at zero after a bad reading."""
        return bool(self.guard.state["good_s"][0] <= self.guard.state["hold_s"][0])

    @property
    def missed_foot_contact(self) -> bool:
        """Whether the controller has read `foot_contact` while there was none."""
        return self._missed[0]

    def step(
        self,
        time_s: float,
        emg: ArrayLike | None,
        angles_rad: ArrayLike,
        device_nm: Sequence[float] | None = None,
        raw_emg: Array | None = None,
        foot_contact: bool | None = None,
        sensors: Mapping[str, float] | None = None,
    ) -> tuple[float, float]:
        """Take one reading, and return the commands.

        Parameters
        ----------
        time_s
            A reading that is out of order, or over five periods after the last, is bad.
        emg
            Normalised envelopes, in the order of `setup.channels`. Ignored if the controller reads none.
        angles_rad
            In the order of `setup.sensed`.
        device_nm
            The knee and ankle moments being delivered. By default, the last commands.
        raw_emg, foot_contact, sensors
            As in `Reading`.

        Returns
        -------
        knee_nm, ankle_nm : float
            After the safety layer.

        Raises
        ------
        InputError
            If `emg` or `angles_rad` has the wrong length, or a declared sensor is not given.
        ControllerError
            If the controller raises, or returns anything but two finite numbers, or commands a joint whose
            angle is not sensed.
        """
        wrong_emg = self._reads_emg and (emg is None or np.shape(emg) != self.emg.shape)
        if wrong_emg or np.shape(angles_rad) != self._places.shape:
            raise InputError(
                f"step needs envelopes of {self.setup.channels} and angles of {self.setup.sensed}."
            )
        if self._kernels is None:
            self._kernels = bind(observe, self.guard, self.emg, self.angles_rad), bind(limit, self.guard, 1.0)
        commands = self.guard.limits["command_nm"]
        device_nm = commands.tolist() if device_nm is None else device_nm
        self.angles_rad[self._places] = angles_rad
        if self._reads_emg:
            self.emg[:] = emg
        foot_contact = self._take_body_sensors(foot_contact, sensors or {})
        stale_s = _STALE_PERIODS / self.setup.rate_hz
        late = self._last_s is not None and not 0 < time_s - self._last_s <= stale_s
        if late or not math.isfinite(time_s + sum(device_nm) + (0.0 if raw_emg is None else raw_emg.sum())):
            self.interrupt()
        elif self._kernels[0](self.guard, self.emg, self.angles_rad):
            missed_before = self._missed[0]
            self.ask(time_s, device_nm, raw_emg, foot_contact)
            if self._missed[0] and not missed_before:
                warnings.warn(NO_FOOT_CONTACT, stacklevel=2)
        self._last_s = time_s
        for j in self._unsensed_joints:
            if self._asked[j]:
                cause = f"commanded the {JOINTS[j]}, whose angle the safety layer needs and is not given"
                raise self._stopped(time_s, cause)
        self._kernels[1](self.guard, 1.0)
        knee_nm, ankle_nm = commands.tolist()
        return knee_nm, ankle_nm

    def _take_body_sensors(self, foot_contact: float | None, sensors: Mapping[str, float]) -> bool | None:
        """Foot contact may come by itself or among the sensors. Returns it."""
        foot_contact = sensors.get("foot_contact", foot_contact)
        for c, name in enumerate(self._body_names):
            value = foot_contact if name == "foot_contact" else sensors.get(name)
            if value is None:
                raise InputError(f"controller {self.name!r} reads {name}. Give it to step, in sensors.")
            self.guard.body[c] = value
        if foot_contact is None or math.isnan(foot_contact):
            self.guard.body[-1] = NO_SWITCH if foot_contact is None else math.nan
            return None
        self.guard.body[-1] = bool(foot_contact)
        return bool(foot_contact)

    def interrupt(self) -> None:
        """Go slack, as after a bad reading."""
        self.guard.state["good_s"] = self.guard.state["tracking"] = self.guard.limits["command_nm"] = 0.0
        self._last_s = None

    def ask(
        self,
        time_s: float,
        device_nm: Sequence[float],
        raw_emg: Array | None,
        foot_contact: bool | None = None,
        after_program: bool = False,
    ) -> None:
        """Give the controller the reading that `observe` passed, and leave its answer for `limit`.

        With `after_program`, its kernels have begun on that reading, and it finishes what they left.
        """
        angles_rad, speeds_rad_s = self._motion.tolist()
        emg = self.emg.copy() if self._reads_emg else _NO_EMG
        reading: Any = tuple.__new__(Reading, (time_s, emg, angles_rad, speeds_rad_s, device_nm, raw_emg))
        if foot_contact is None:
            reading._missed = self._missed
        else:
            reading.foot_contact = foot_contact
        if self._body_names:
            reading.sensors = SensorValues(zip(self._body_names, self.guard.body.tolist(), strict=False))
        try:
            answer = self._finish(reading) if after_program else self.controller.step(reading)
        except Exception as error:
            raise self._stopped(time_s, f"raised {failure(error)}") from error
        try:
            knee_nm, ankle_nm = answer
            if math.isfinite(knee_nm) and math.isfinite(ankle_nm):
                self._asked[0], self._asked[1] = float(knee_nm), float(ankle_nm)
                return
        except (TypeError, ValueError, OverflowError):
            pass
        raise self._stopped(
            time_s,
            f"returned {answer!r:.60}. step must return two finite moments: the knee's and the ankle's",
        )

    def _finish(self, reading: Reading) -> Sequence[float]:
        sample = self.program.sample
        status = int(sample.clock["status"][0])
        return sample.command_nm.tolist() if status == DONE else self.controller._finish(reading, status)

    def _stopped(self, time_s: float, what: str) -> ControllerError:
        self.interrupt()
        return ControllerError(f"controller {self.name!r}, at {time_s:.3f} s, {what}.", time_s)
