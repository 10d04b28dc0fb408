"""The loop: it takes steps until a reading is due for a controller in Python, asks it, and goes on."""

import copy
import json
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from myoloop._arrays import Array
from myoloop._intrinsics.bundle import bundle
from myoloop._jit import bind, is_cached
from myoloop.controllers import CONTROLLERS, LiveController, make_controller
from myoloop.controllers.declared import BODY_SENSORS, Declared, declared_by
from myoloop.controllers.interface import ControllerSettings, coordinates_of
from myoloop.controllers.live_controller import NO_FOOT_CONTACT
from myoloop.controllers.phase import PhaseEstimator
from myoloop.controllers.registry import label_of
from myoloop.controllers.stride_clock import StrideClock
from myoloop.errors import InputError, SimulationError
from myoloop.physics.engine import ENGINES, Engine, engine_name
from myoloop.physics.pybullet_engine import PyBulletEngine
from myoloop.recordings import JOINTS, Note
from myoloop.simulation import step
from myoloop.simulation.controller_setup import controller_setup, wanted_rate_hz
from myoloop.simulation.leg import muscle_response
from myoloop.simulation.raw_emg import RawEmg, decoder_of
from myoloop.simulation.result import MOMENT_FILES, Run
from myoloop.simulation.run_spec import RunSpec
from myoloop.simulation.sensors import emg_lag_s
from myoloop.simulation.settings import Settings

#: By a leg's `foot_down`.
_FOOT_CONTACT = (False, True, None)


def another(controller: Any) -> Any:
    """An unused controller like this one. A name or a class makes its own."""
    try:
        return controller if isinstance(controller, str | type) else copy.deepcopy(controller)
    except Exception as error:
        raise InputError(
            f"{type(controller).__name__} cannot be copied for the other leg ({error}). Give its class, or "
            "set device_side under [scenario]."
        ) from error


def _check_sensors(
    declared: Declared, name: str, angles: Sequence[str], spec: RunSpec, settings: Settings
) -> None:
    """Refuse a sensor that is read, or is given a fault, and that this run cannot have."""
    if lacking := [angle for angle in declared.angles if angle not in angles]:
        raise InputError(
            f"controller {name!r} reads the {lacking[0]} angle, which has no sensor in this run. It must "
            'have been recorded, and one out of the sagittal plane needs angles = "all" under [sensors].'
        )
    users = dict.fromkeys(declared.body, f"controller {name!r} reads")
    for fault in settings.sensors.fault:
        users |= dict.fromkeys(fault.sensors, f"{settings.where}, [sensors]: a fault names")
    for sensor, user in users.items():
        if sensor in BODY_SENSORS and (lack := spec.scenario.lacks(sensor)):
            raise InputError(
                f'{user} {sensor}, which needs {lack}. The scenario "{spec.scenario.kind}" on '
                f'{spec.scenario.trial.name!r} has none. Under [scenario], kind = "walking" has every sensor.'
            )


def _connect(controller: Any, spec: RunSpec, settings: Settings) -> LiveController:
    """Start a controller, given by name, class or object, behind its safety layer."""
    if isinstance(controller, str):
        name = label_of(controller)
        controller = make_controller(controller, settings.controllers, settings.where)
    else:
        controller = controller() if isinstance(controller, type) else controller
        name = type(controller).__name__
    step_s, rate_hz = settings.simulation.step_s, wanted_rate_hz(controller, name)
    exact_steps = 1 / (rate_hz * step_s)
    every = round(exact_steps)
    if exact_steps <= 1 - 1e-6 or abs(exact_steps - every) >= 1e-3 * exact_steps:
        raise InputError(
            f"controller {name!r}: rate_hz is {rate_hz:g}, and its period must be a whole number of steps of "
            f"{step_s:g} s. Use a rate such as {0.2 / step_s:g}, or change step_s under [simulation]."
        )
    model = spec.scenario.controller_model(spec.model)
    coordinates = coordinates_of(model)
    angles = coordinates[: None if settings.sensors.angles == "all" else 3]
    angles = tuple(angle for angle in angles if angle in spec.scenario.known_angles)
    declared = declared_by(controller, name, coordinates)
    _check_sensors(declared, name, angles, spec, settings)
    setup = controller_setup(
        model,
        settings,
        spec.scenario.joints,
        declared,
        angles,
        period_s=every * step_s,
        emg_lag_s=emg_lag_s(settings.sensors),
        calibration=spec.calibration,
    )
    filter_hz = settings.sensors.angle_filter_hz
    return LiveController(controller, setup, settings.safety, angle_filter_hz=filter_hz, name=name)


def compile_controllers(spec: RunSpec, names: Sequence[str]) -> None:
    """Start the built-in ones once, so that they compile while a worker may be compiling the step."""
    if is_cached(step.run_steps):
        return
    built_in = [name for name in names if name in CONTROLLERS]
    for name in built_in:
        with suppress(InputError, SimulationError):  # its run will say so
            _connect(name, spec, spec.settings)


class Loop:
    """A run that is set up, and ready to be taken once."""

    def __init__(
        self, spec: RunSpec, set_up: Callable[[Sequence[LiveController]], step.Stage] | None = None
    ) -> None:
        """`set_up` gives the stage for the started controllers, in the scenario's place."""
        self.spec, self.status, self._step_s = spec, step.RUNNING, spec.settings.simulation.step_s
        self.engine = engine_name(spec.settings.simulation.engine)
        wearing = [k for k, leg in enumerate(spec.legs) if leg.controller is not None]
        controllers = {k: spec.controller if k == wearing[0] else another(spec.controller) for k in wearing}
        self.controllers = [
            _connect(controllers.get(k, "none"), spec, leg.settings) for k, leg in enumerate(spec.legs)
        ]
        #: The controller that the run is named after.
        self.live = self.controllers[wearing[0]]
        self.stage = set_up(self.controllers) if set_up else spec.scenario.set_up(spec.legs, self.controllers)
        self.world, self._start_s = self.stage.world, float(spec.scenario.trial.time_s[0])
        self.world.clock["gain"] = spec.settings.device.gain
        self.world.clock["control_every"] = round(1 / (self.live.setup.rate_hz * self._step_s))
        for live in self.controllers:
            live.program.sample.clock["start_s"] = self._start_s
        self._raw_emg = self._raw_emg_for_a_decoder()
        self._bundle = bundle(self.world)
        # Memory views give plain numbers several times faster than arrays do.
        self._step = self.world.clock["step"].data
        self._views = [
            (
                partial(live.ask, after_program=True) if len(live.program.calls) else live.ask,
                leg.state["has_reading"].data,
                leg.state["foot_down"].data,
                leg.device.drives["moment_nm"].data,
            )
            for live, leg in zip(self.controllers, self.world.legs, strict=True)
        ]

    def _raw_emg_for_a_decoder(self) -> RawEmg | None:
        decoder, settings, raw = decoder_of(self.live.controller), self.spec.settings, self.spec.raw
        if not decoder:
            return None
        if raw is None or not settings.scenario.needs_trial or settings.scenario.excitation != "recorded":
            raise InputError(
                f"controller {self.live.name!r}: a decoder file reads recorded EMG, and this run has none. "
                "Replay a recording (from Python, with raw=...), or give a method in place of the file."
            )
        wearer, lead = self.world.legs[0].wearer, self.world.clock["lead"].item()
        return RawEmg(decoder, raw, self.live.setup, settings, wearer, lead, self._start_s)

    def run(self, watchers: Sequence[Callable[[], None]] = (), watch_s: float = 1.0) -> None:
        """Call `watchers` after every `watch_s` of simulated time. A fall ends the run, and is no error."""
        step_s, until = self._step_s, 0
        with closing(ENGINES[self.engine](self.stage.body, self.world.body, step_s)) as engine:
            run_steps = self._stepper(engine)
            while self._advance(run_steps, until):
                until += round(watch_s / step_s)
                for watcher in watchers:
                    watcher()

    def advance(self, until: int) -> bool:
        """Go on to step `until`, in our own engine. False if the run ends first."""
        return self._advance(self._run_steps, until)

    def _advance(self, run_steps: Callable[[Any, int], int], until: int) -> bool:
        world, clock_step = self._bundle, self._step
        now, status = clock_step[0], step.RUNNING
        while now < until and status <= step.READING:
            status = run_steps(world, until - now)
            now = clock_step[0]
            if status == step.READING:
                self.answer()
        return self.goes_on(status)

    def answer(self) -> None:
        """Give each reading that waits for Python to its controller."""
        now, raw_emg = self._step[0], self._raw_emg
        for ask, has_reading, foot_down, device_nm in self._views:
            if has_reading[0]:
                block = raw_emg.block(now) if raw_emg else None
                ask(
                    self._start_s + now * self._step_s, device_nm.tolist(), block, _FOOT_CONTACT[foot_down[0]]
                )

    def goes_on(self, status: int) -> bool:
        """Whether the run does, after a step that ended in `status`. A fault in that step is raised."""
        self.status = status
        if status > step.READING:
            self._raise_if_stopped(self._start_s + max(self._step[0], 0) * self._step_s)
        return status <= step.READING

    @cached_property
    def _run_steps(self) -> Callable[[Any, int], int]:
        return bind(step.run_steps, self._bundle, 1)

    def _stepper(self, engine: Engine) -> Callable[[Any, int], int]:
        """The compiled `run_steps`, or the same around PyBullet, which compiled code cannot call."""
        if not isinstance(engine, PyBulletEngine):
            return self._run_steps
        around = bind(step.around_pybullet, self._bundle, True, 1)
        integrate, clock_step = engine.integrate, self._step

        def run_steps(world: Any, count: int) -> int:
            until = clock_step[0] + count
            status = around(world, False, until)
            while status < 0:
                integrate(status == step.HANDED_WITH_INERTIA)
                status = around(world, True, until)
            return status

        return run_steps

    def _raise_if_stopped(self, time_s: float) -> None:
        place = f"With controller {self.live.name!r} on {self.spec.scenario.trial.name!r}"
        if self.status == step.DIVERGED:
            raise self.spec.scenario.divergence(self.world, place, time_s)
        if self.status == step.UNSOLVED:
            name = self.spec.wearer.muscle_names[self.world.clock["culprit"].item()]
            raise SimulationError(f"{place}, {name} found no equilibrium at {time_s:.3f} s.", time_s)

    def result(self, stopped: str | None) -> Run:
        """Its signals are the calibrated leg's."""
        spec, leg = self.spec, self.world.legs[0]
        trace = spec.scenario.trace(self.stage, spec.legs, self.status == step.FELL)
        count, every, step_s = self.world.clock[["step", "muscles_every", "step_s"]].item()
        log = leg.log[: max(count, 0)]
        time_s = self._start_s + np.arange(len(log)) * step_s
        samples = len(time_s[::every])

        def by_joint(table: np.ndarray) -> dict[str, np.ndarray]:
            return {joint: table[: len(log), JOINTS.index(joint)].copy() for joint in spec.scenario.joints}

        moments: dict[str, Any] = {name: by_joint(log[name]) for name in MOMENT_FILES.values()}
        return Run(
            controller=self.live.name,
            controller_settings=_controller_settings(self.live, spec.settings),
            subject=spec.wearer,
            task=trace.scenario,
            settings=spec.settings,
            stopped=stopped,
            time_s=time_s,
            angles_rad=by_joint(log["angle_rad"]),
            target_rad=by_joint(trace.target_rad),
            thigh_rad=trace.thigh_rad[: len(log)].copy(),
            **moments,
            command_nm=by_joint(log["command_nm"]),
            saturated=by_joint(log["saturated"] > 0),
            oscillating=by_joint(np.zeros(log.shape, dtype=bool)),
            slack=log["slack"][:, 0] > 0,
            muscle_time_s=time_s[::every],
            muscles=muscle_response(leg, samples),
            emg=leg.emg_log[:samples],
            setup_notes=(
                *spec.scenario.notes,
                *_controller_notes(self.live, stopped),
                *trace.notes,
            ),
            engine=self.engine,
            walk=trace.walk,
            motor={
                joint: leg.device.motor_log[: len(log), JOINTS.index(joint)].copy()
                for joint in spec.scenario.joints
                if spec.legs[0].device.motor_at(joint)
            },
            readings=self._readings(time_s),
            other_leg=self.world.legs[1].log[: len(log)] if len(self.world.legs) > 1 else None,
        )

    def _readings(self, time_s: Array) -> dict[str, Array]:
        """What the sensors gave the safety layer, if the controller declared body-worn ones."""
        live = self.live
        if not live.declared.body:
            return {}
        time_s = time_s[:: self.world.clock["control_every"].item()]
        log = self.world.legs[self.controllers.index(live)].sensors.log[: len(time_s)]
        names = (*live.setup.channels, *live.setup.coordinates, *live.declared.body)
        read = (*live.setup.sensed, *live.declared.body, *(live.setup.channels if live.declared.emg else ()))
        return {"time_s": time_s} | {name: log[:, names.index(name)].copy() for name in read}


def _controller_notes(live: LiveController, stopped: str | None) -> list[Note]:
    texts, gait = getattr(live.controller, "notes", ()), getattr(live.controller, "gait", None)
    notes = [Note("info", str(text)) for text in texts] if isinstance(texts, list) else []
    if isinstance(gait, PhaseEstimator) and gait.mean_trust < 0.8 and not stopped:
        text = f"The movement resembled a calibration stride only {gait.mean_trust:.0%} of the time"
        notes.append(Note("warning", f"{text}, and the gait phase was not followed otherwise."))
    if isinstance(gait, StrideClock) and gait.mean_trust < 0.8 and not stopped:
        text = f"Its sensor showed regular strides only {gait.mean_trust:.0%} of the time"
        notes.append(Note("warning", f"{text}, and the gait phase was not followed otherwise."))
    if live.missed_foot_contact:
        notes.append(Note("warning", NO_FOOT_CONTACT))
    return notes


def _controller_settings(live: LiveController, settings: Settings) -> dict[str, Any]:
    """Files go by their names alone, and anything else that JSON lacks as text."""
    checked = getattr(live.controller, "settings", None)
    if isinstance(checked, ControllerSettings):
        table = checked.model_dump()
    else:
        table = settings.controllers.get(live.name, {})
    return json.loads(
        json.dumps(table, default=lambda item: item.name if isinstance(item, Path) else str(item))
    )
