"""Walks with no controller, under a disturbance: what a wearer learns on, and is then tested by."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from myoloop._arrays import Array
from myoloop._intrinsics.bundle import bundle
from myoloop._intrinsics.vectors import LANE_COUNT
from myoloop._jit import bind
from myoloop.controllers import LiveController, Setup, make_controller
from myoloop.models import Subject
from myoloop.recordings import JOINTS
from myoloop.simulation.abreast import Abreast
from myoloop.simulation.settings import DeviceSettings, Settings
from myoloop.simulation.step import FINISHED, run_steps
from myoloop.simulation.walking.pattern import muscle_groups
from myoloop.simulation.walking.recorded_gait import RecordedGait
from myoloop.simulation.walking.walking_world import PUSH_S, WalkingWorld

_KG = 60.0


class Challenge(NamedTuple):
    duration_s: float
    #: On the pelvis for `PUSH_S`, forward if positive, after so many strides.
    push_n_kg: float = 0.0
    push_strides: float = 1.0
    #: The peak of a burst of plantarflexion at each push-off, on both legs.
    burst_nm_kg: float = 0.0
    burst_phase: float = 0.48
    #: The share of the muscles' own moments that is added, a little late, at both knees and ankles.
    support_ratio: float = 0.0
    #: On each leg, the mass, inertia and friction of so many unpowered geared motors, for a wearer of `_KG`.
    burden: tuple[float, float] = (0.0, 0.0)
    calf_weakness: float = 0.0
    quadriceps_weakness: float = 0.0
    #: The time over which assistance and weakness set in.
    onset_s: float = 0.5
    noise: float = 0.0
    seed: int = 0
    #: The helps of learning.
    hand: float = 0.0
    harness: bool = False

    @property
    def disturbed(self) -> bool:
        assisted = self.burst_nm_kg or self.support_ratio or any(self.burden)
        return bool(assisted or self.push_n_kg or self.calf_weakness or self.noise)


@lru_cache
def _unpowered(size: float) -> DeviceSettings:
    motor = DeviceSettings(preset="geared-motor")
    keys = ("mass_kg", "inertia_kg_m2", "friction_nm_s_rad")
    sized = {key: {joint: size * getattr(motor, key)[j] for j, joint in enumerate(JOINTS)} for key in keys}
    return DeviceSettings.model_validate(sized)


def _arrays(item: Any) -> Iterator[np.ndarray]:
    if isinstance(item, tuple):
        for member in item:
            yield from _arrays(member)
    else:
        yield item


def bare_world(subject: Subject, gait: RecordedGait, longest_s: float) -> WalkingWorld:
    """With no controller, for walks of up to `longest_s`."""
    settings = Settings(sensors={"preset": "ideal"})
    idle = [LiveController(make_controller("none"), Setup(subject, 200.0)) for _ in range(2)]
    return WalkingWorld(subject, gait, idle, [settings] * 2, round(longest_s / settings.simulation.step_s))


class Walkway:
    """One body that is walked again and again."""

    def __init__(self, stage: WalkingWorld) -> None:
        self.stage = stage
        world, control = self.stage.world, self.stage.course.control
        changing = [world.clock, world.body, control.balance, control.sides, control.reflexes]
        for leg in world.legs:
            changing += [
                leg.muscles.clock,
                leg.muscles.fibres,
                leg.muscles.joints,
                leg.wearer.muscles,
                leg.log[:1],
            ]
        self._at_first = [(array, array.copy()) for array in _arrays(tuple(changing))]
        _, soleus, gastrocnemii, self._quadriceps, _ = muscle_groups(stage.subject)[0]
        self._calf, self._step_s = soleus + gastrocnemii, world.clock["step_s"].item()
        self._bundle, self._challenge = bundle(world), Challenge(0.0)
        self._run_steps = bind(run_steps, self._bundle, 1)

    def walk(self, vector: Array, challenge: Challenge) -> bool:
        """Whether the wearer stayed up. `stage` holds the logs."""
        self.pose(challenge)
        steps = self.set_out(vector, challenge)
        return bool(self._run_steps(self._bundle, 1 + steps) == FINISHED)

    def set_out(self, vector: Array, challenge: Challenge) -> int:
        """Ready the wearer. Returns the steps that they are to take."""
        stage, world = self.stage, self.stage.world
        for array, first in self._at_first:
            array[...] = first
        lost = challenge.calf_weakness * self._calf + challenge.quadriceps_weakness * self._quadriceps
        for leg in world.legs:
            leg.wearer.muscles["share"] = 1 - lost
        world.clock["steps"] = steps = round(challenge.duration_s / self._step_s)
        stage.course.terms["burst_phase"] = challenge.burst_phase
        stage.devices = [_unpowered(size * stage.subject.mass_kg / _KG) for size in challenge.burden]
        stage.start(vector)
        return steps

    def pose(self, challenge: Challenge) -> None:
        """Ready what is to befall them."""
        if challenge == self._challenge:
            return
        stage, events, mass_kg = self.stage, self.stage.course.events, self.stage.subject.mass_kg
        self._challenge, events["push_n"] = challenge, 0.0
        stage.set_onset(challenge.onset_s)
        stage.add_push(challenge.push_n_kg * mass_kg, challenge.push_strides * stage.gait.duration_s, PUSH_S)
        events["hand"], events["harness"] = challenge.hand, challenge.harness
        events["burst_nm"] = challenge.burst_nm_kg * mass_kg * events["onset"]
        events["support_ratio"] = challenge.support_ratio * events["onset"]
        stage.set_noise(challenge.noise, challenge.seed)


class Walkways:
    """A body and its twins, which meet one challenge abreast."""

    def __init__(self, stage: WalkingWorld) -> None:
        self.stages = [stage, *(stage.twin() for _ in range(LANE_COUNT - 1))]
        self._walkways = list(map(Walkway, self.stages))
        self._abreast = Abreast(self.stages)

    def walk(self, vectors: Sequence[Array], challenge: Challenge) -> list[bool]:
        """Whether each wearer stayed up. The first `stages` hold their logs."""
        if len(vectors) == 1:
            return [self._walkways[0].walk(vectors[0], challenge)]
        self._walkways[0].pose(challenge)
        for vector, walkway in zip(vectors, self._walkways, strict=False):
            steps = walkway.set_out(vector, challenge)
        self._abreast.set_out(len(vectors))
        self._abreast.advance(steps)
        return (self._abreast.statuses[: len(vectors)] == FINISHED).tolist()
