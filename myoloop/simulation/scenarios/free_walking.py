"""The scenario in which the whole body walks on the ground. `simulation.walking` has its parts."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from myoloop.controllers import LiveController
from myoloop.controllers.interface import NoAssistance
from myoloop.errors import DivergenceError, InputError
from myoloop.gait.strides import PHASE
from myoloop.models import Subject
from myoloop.models.record import MeanStride
from myoloop.recordings import JOINTS, Note, Stride, Trial
from myoloop.simulation.leg import LINK_OF, LegSpec, muscle_response
from myoloop.simulation.raw_emg import decoder_of
from myoloop.simulation.scenarios.base import Scenario, Trace
from myoloop.simulation.settings import ScenarioSettings, Settings
from myoloop.simulation.step import Stage, World
from myoloop.simulation.walking.hips import hip_effort, hip_energy_j
from myoloop.simulation.walking.pattern import DELAY_S
from myoloop.simulation.walking.practised_gait import PractisedGait
from myoloop.simulation.walking.recorded_gait import RecordedGait, recorded_gait
from myoloop.simulation.walking.walk import Walk
from myoloop.simulation.walking.walker import Walker
from myoloop.simulation.walking.walking_world import SETTLING_S, WARM_UP_S, WalkingWorld, with_delay

#: Added to the seed of the other leg's sensors.
_OTHER_SEED = 1_000_003
ONE_LEG = (
    "With the device on one leg, the practised wearer saves about half of what people do, so the size of a "
    "change in metabolic cost is not validated."
)


@dataclass(frozen=True, eq=False)
class FreeWalking(Scenario):
    """The trial gives the run its length, names and signs, and a stride to be compared with."""

    kind = "walking"
    #: None where the trial holds no walking.
    recorded: RecordedGait | None = None
    #: None until the wearer has learned to walk.
    walker: Walker | None = None
    #: Whether the walker has already practised for this run.
    practised: bool = False
    #: What they found in that. None if they found no gait.
    gait: PractisedGait | None = None
    #: Whether the run begins with a warm-up, as it does in that gait, and while it is sought.
    warms_up: bool = False
    #: Their practised stride with no device, which is what a laboratory would have recorded.
    usual_stride: MeanStride | None = None

    @classmethod
    def prepare(cls, subject: Subject, trial: Trial, table: ScenarioSettings) -> Self:
        try:
            return cls(trial, JOINTS, recorded=recorded_gait(subject, [trial]))
        except InputError:
            text = "It holds no stride of walking, so the walk is compared with the one that was learned."
            return cls(trial, JOINTS, notes=(Note("warning", text),))

    def with_walker(self, walker: Walker, duration_s: float | None) -> Self:
        recorded, warnings = self.recorded or walker.gait, walker.warnings()
        if np.ptp(self.trial.time_s) < 8 and not duration_s:
            warnings.append(
                "It is too short to show a steady walk. Set duration_s under [simulation], to 20 or so."
            )
        if abs(recorded.speed_m_s / walker.gait.speed_m_s - 1) > 0.1:
            text = f"It was walked at {recorded.speed_m_s:.2f} m/s, not the {walker.gait.speed_m_s:.2f}"
            warnings.append(f"{text} that was learned, so its stride will differ.")
        notes = (*self.notes, *(Note("warning", text) for text in warnings))
        return replace(self, recorded=recorded, walker=walker, notes=notes)

    @property
    def learned(self) -> Walker:
        assert self.walker, "the wearer has yet to learn to walk"
        return self.walker

    @property
    def adapted(self) -> bool:
        """Whether the wearer has the device and any impairment from the first step."""
        return self.gait.adapted if self.gait else False

    @classmethod
    def describe(cls, table: ScenarioSettings) -> str:
        def on(side: str) -> str:
            return "on both sides" if side == "both" else f"on {side} side"

        answer = "practised with the device" if table.practised else "at first exposure to the device"
        text = f"Free walking with no support, {answer}; device {on(table.device_side)}"
        onset = "from the first step" if table.practised else f"setting in over {table.onset_s:g} s"
        text += f" and any impairment {on(table.impaired_side)}, {onset}"
        if table.excitation_noise:
            text += f"; {table.excitation_noise:.0%} noise in excitation"
        if table.trip:
            text += f"; an obstacle {table.trip.height_m:g} m high, {table.trip.start_s:g} s in"
        return text

    def legs(self, wearer: Subject, controller: Any, settings: Settings) -> tuple[LegSpec, ...]:
        legs = []
        for k, side in enumerate((wearer.side, "left" if wearer.side == "right" else "right")):
            changes: dict[str, Any] = {"simulation.seed": settings.simulation.seed + k * _OTHER_SEED}
            wears_device = settings.scenario.device_side in (side, "both")
            if not wears_device:
                changes |= {"device": {}, "sensors": {}}
            if settings.scenario.impaired_side not in (side, "both"):
                changes["wearer"] = {}
            leg_controller = controller if wears_device else None
            legs.append(LegSpec(side, self.joints, wearer, leg_controller, settings.override(changes)))
        return tuple(legs)

    def controller_model(self, model: Subject) -> Subject:
        """One that aimed at the recording would fight the little by which the walker differs from it."""
        model, stride = with_delay(model, DELAY_S), self.usual_stride or self.learned.own_stride
        return model.model_copy(update={"mean_strides": (stride,)}) if stride else model

    @property
    def known_angles(self) -> Collection[str]:
        """Those that the stride was learned with, whatever the trial recorded."""
        return self.learned.gait.angles_rad

    def lacks(self, sensor: str) -> str | None:
        return None

    def set_up(self, legs: Sequence[LegSpec], controllers: Sequence[LiveController]) -> WalkingWorld:
        settings, gait = legs[0].settings, self.learned.gait
        table, step_s = settings.scenario, settings.simulation.step_s
        duration_s = settings.simulation.duration_s or self.trial.time_s[-1] - self.trial.time_s[0]
        steps = math.ceil(duration_s / step_s - 1e-6) + 1
        leg_settings, warm_up_s = [leg.settings for leg in legs], WARM_UP_S if self.warms_up else 0.0
        stage = WalkingWorld(legs[0].wearer, gait, controllers, leg_settings, steps, warm_up_s)
        for leg, live, in_loop in zip(legs, controllers, stage.world.legs, strict=True):
            if decoder_of(live.controller):
                raise InputError(
                    f"controller {live.name!r}: a decoder file reads recorded EMG, and free walking has "
                    "none. Give a method in place of the file."
                )
            in_loop.state["sensed"] = type(live.controller) is not NoAssistance or bool(leg.sensors.fault)
        if self.warms_up:
            stage.set_warm_up()
        if not self.adapted:
            stage.set_onset(table.onset_s)
        stage.set_noise(table.excitation_noise, settings.simulation.seed)
        stage.course.load_nm[:steps] = self.pushes_nm(settings, stage.time_s[:steps])
        for push in table.push:
            stage.add_push(push.force_n or 0.0, push.start_s, push.duration_s)
        if table.trip:
            if table.trip.start_s + gait.duration_s >= duration_s:
                raise InputError(
                    f"{settings.where}, [scenario] trip: start_s leaves no whole stride in a run of "
                    f"{duration_s:.3g} s. Count it from the start of the run."
                )
            stage.course.terms["trip_step"] = round(table.trip.start_s / step_s)
            stage.world.body.obstacle["height_m"] = table.trip.height_m
        stage.start(self.learned.vector, self.gait)
        return stage

    def settled_s(self, table: ScenarioSettings) -> float:
        """When the wearer has taken in the device and any impairment."""
        return 0.0 if self.adapted else SETTLING_S + table.onset_s + 1.0

    def divergence(self, world: World, place: str, time_s: float) -> DivergenceError:
        return DivergenceError(f"{place}, the body diverged at {time_s:.3f} s. Lower the gain.", time_s)

    def trace(self, stage: Stage, legs: Sequence[LegSpec], fell: bool) -> Trace:
        walk = self._walk(stage, legs, fell)
        phase, recorded_rad = walk.stride_phase(), walk.recorded.link_angles()
        targets = [np.interp(phase, PHASE, recorded_rad[:, LINK_OF[joint]]) for joint in JOINTS]
        notes = []
        if walk.fall:
            text = f"At {walk.fall.time_s:.2f} s {walk.fall.cause}."
            notes.append(
                Note("warning", text if walk.steady else f"{text} That is no verdict on the controller.")
            )
        if self.practised:
            notes += (Note("warning", text) for text in self._doubts(legs[0].settings.scenario, walk.fell))
        walked = replace(self, trial=self._trial_of(walk, legs[0].settings.simulation.step_s))
        return Trace(walked, np.column_stack(targets), walk.sides["thigh_rad"][:, 0], walk, tuple(notes))

    def _doubts(self, table: ScenarioSettings, fell: bool) -> Iterator[str]:
        """About a practised wearer's walk."""
        if not (self.gait and self.adapted):
            yield (
                "Practice found no gait that keeps the wearer up, so the device and any impairment set in "
                "as at first exposure."
            )
        elif not self.gait.converged:
            yield "Practice did not converge, so the metabolic cost is uncertain."
        if table.device_side != "both" and not fell:
            yield ONE_LEG

    def _walk(self, stage: Stage, legs: Sequence[LegSpec], fell: bool) -> Walk:
        assert isinstance(stage, WalkingWorld)
        world, wearer = stage.world, legs[0].wearer
        walked, steps, every, step_s = world.clock[["step", "steps", "muscles_every", "step_s"]].item()
        walked = max(walked, 0)
        responses = [muscle_response(leg, math.ceil(walked / every)) for leg in world.legs]
        metabolic_w = sum(response.metabolic_rate_w.sum(axis=1) for response in responses)
        hips_j = hip_energy_j(*hip_effort(stage, walked), step_s).sum(axis=1)
        settled_s = self.settled_s(legs[0].settings.scenario)
        if (steps - 1) * step_s <= settled_s + 4:
            # Too short to settle, so it is scored from its first whole stride.
            settled_s = min(settled_s, SETTLING_S / 2)
        obstacle_m = complex(*world.body.obstacle[["x_m", "height_m"]].item())
        return Walk(
            time_s=float(self.trial.time_s[0]) + np.arange(walked, dtype=float) * step_s,
            body=stage.body,
            mass_kg=wearer.mass_kg,
            trunk=world.course.body_log[:walked],
            sides=world.course.side_log[:walked],
            angles_rad=np.stack([leg.log["angle_rad"][:walked] for leg in world.legs], axis=2),
            metabolic_w=np.repeat(metabolic_w, every)[:walked],
            recorded=self.recorded or self.learned.gait,
            settled=round(settled_s / step_s),
            fell=fell,
            steady=self.learned.steady,
            obstacle_m=obstacle_m if obstacle_m.real else None,
            practice_converged=bool(self.gait and self.gait.converged) if self.practised else None,
            hip_metabolic_w=hips_j / step_s,
        )

    def _trial_of(self, walk: Walk, step_s: float) -> Trial:
        """The walk's strides, on the recording's time base."""
        trial, steps = self.trial, len(walk.time_s)
        samples = max(int((steps - 1) * step_s / trial.step_s + 1e-6), 1) + 1
        time_s = float(trial.time_s[0]) + trial.step_s * np.arange(samples)
        scored = time_s >= time_s[0] + min(walk.settled, steps // 2) * step_s
        strikes = np.rint(walk.strikes[0] * step_s / trial.step_s).astype(int).clip(0, samples - 1).tolist()
        strides = map(Stride, strikes[:-1], strikes[1:])
        return replace(
            trial,
            time_s=time_s,
            angles_rad={},
            moments_nm={},
            emg=np.zeros((samples, len(trial.channels))),
            ground_n=None,
            pelvis_m=None,
            valid=scored,
            strides=tuple(stride for stride in strides if scored[stride.start]),
            partial_strides=(),
        )
