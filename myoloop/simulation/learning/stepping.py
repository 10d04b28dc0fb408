"""Walk a gait that may not yet be steady, in the ordinary loop, by multiple shooting.

At each mid-stance the body is put back in the state that the adjustments name, and the gap that this closes
is measured. So a poor gait has a cost and is no fall, and a gait with no gap is a steady one. Muscles and
controllers are never put back, which is why a controller can be a black box.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from myoloop._arrays import Array
from myoloop.simulation.learning.adjustments import COUNT, FIRST_BINS, IS_STATE, named
from myoloop.simulation.learning.step_table import BINS, PUT_BACK, ROWS
from myoloop.simulation.learning.striders import Strider, stops, walk_to, walk_together
from myoloop.simulation.loop import Loop
from myoloop.simulation.margins import plain_walk, stays_up
from myoloop.simulation.rewinding import Moment
from myoloop.simulation.run_spec import RunSpec
from myoloop.simulation.scenarios.free_walking import FreeWalking
from myoloop.simulation.sensors import NOISELESS
from myoloop.simulation.twins import Twins, threads_for
from myoloop.simulation.walking.parameters import practised_reflexes
from myoloop.simulation.walking.practised_gait import PractisedGait
from myoloop.simulation.walking.walking_world import WalkingWorld

#: The most strides that are walked after the warm-up.
_STRIDES = 7
#: The bins for which the answer to a change is followed, until it has all but died out. A change of the
#: pattern lasts for 16 of them, and a change of state for an instant.
_PATTERN_BINS, _STATE_BINS = 36, 26


def with_gait(spec: RunSpec, gait: PractisedGait | None, *, seeking: bool = False) -> RunSpec:
    assert isinstance(spec.scenario, FreeWalking)
    scenario = replace(spec.scenario, practised=True, gait=gait, warms_up=bool(gait) or seeking)
    return replace(spec, scenario=scenario)


def quiet_loop(spec: RunSpec, gait: PractisedGait | None, duration_s: float) -> tuple[Loop, WalkingWorld]:
    """A practised walk with nothing random in it."""
    loop = Loop(plain_walk(with_gait(spec, gait, seeking=True), duration_s).override(NOISELESS))
    assert isinstance(loop.stage, WalkingWorld)
    return loop, loop.stage


def make_steppers(spec: RunSpec, period: int) -> list["Stepper"]:
    """One for each thread. They all walk alike."""
    first = Stepper(spec, period)
    return [first, *(Stepper(spec, period) for _ in range(threads_for(first.loop) - 1))]


class Stepper:
    """One wearer, device and controller."""

    def __init__(self, spec: RunSpec, period: int) -> None:
        """`period` is the gait's, in steps: 1 where both legs are alike, and else 2."""
        assert isinstance(spec.scenario, FreeWalking)
        self.loop, self.stage = quiet_loop(spec, None, _STRIDES * spec.scenario.learned.gait.duration_s)
        self.period, self._at_first = period, Moment(self.loop)
        self._twins, self._stays_up = Twins(self.loop), partial(stays_up, self.loop)
        reflexes = practised_reflexes(spec.scenario.learned.vector)
        self._body = Strider(self.stage, reflexes)
        self._twin_bodies = [
            self._body if stage is self.stage else Strider(stage, reflexes) for stage in self._twins.stages
        ]
        self._events = self.stage.course.events
        self.set_level(1.0)
        self._events["harness"], self._events["pit"], self._events["hand"] = 1.0, 1.0, 0.0

    def set_level(self, level: float) -> None:
        """The share of the device's moment, and of any loss of drive."""
        self._events["onset"] = level

    def as_learned(self) -> Array:
        """No adjustments, but for the state that the wearer comes to under a guiding hand."""
        adjustments = np.zeros(COUNT)
        self._set_down(adjustments)
        self._events["hand"] = 0.2
        for k, place in enumerate(stops(7 * BINS + 1, 8 * BINS + 1)):
            walk_to(place, self._body, self._stays_up)
            named(adjustments)["legs"]["states"][:, k] = self._body.state(place)
        self._events["hand"] = 0.0
        return adjustments

    def warm_up(self, adjustments: Array) -> None:
        """Let the controller settle to this gait. Every walk then starts from here."""
        self._set_down(adjustments)
        place = 1
        while self._body.clock["step"] < 0:
            self._go(place, place + BINS)
            place += BINS
        self._go(place, place + PUT_BACK[0])
        self._warm, self._warm_place = Moment(self.loop), place + PUT_BACK[0]

    def sums(self, adjustments: Array, settling_steps: int) -> Array:
        """Of one period, from a mid-stance of the calibrated leg."""
        bins = self._period_after(settling_steps)
        return np.roll(self._walked_sums(adjustments, bins), bins.start, axis=0)

    def sums_abreast(self, adjustments: Sequence[Array], settling_steps: int) -> Array:
        """`sums` for each of these `adjustments`, which must agree in their pace."""
        bins, sums = self._period_after(settling_steps), []
        self._warm.restore()
        for batch in self._twins.batches(adjustments):
            sums.append(self._twins_sums(batch, self._warm_place, bins))
        return np.roll(np.concatenate(sums), bins.start, axis=1)

    def walk(self, adjustments: Array, settling_steps: int) -> Array:
        """The table of one period."""
        return self.tables(self.sums(adjustments, settling_steps))

    def tables(self, sums: Array) -> Array:
        return self._body.reader.tables(sums)

    def answers(self, adjustments: Array, changes: Mapping[int, float]) -> dict[int, Array]:
        """What each of these changes to a leg's adjustments, made alone, adds to the sums of a stride.

        A change acts on one part of the stride, and the body is soon put back. So it is made only once, in a
        twin who sets out just before that part. What it does to the next stride is added to this one.
        """
        starts = {i: self._next_start(i) for i in changes}
        bins = range(min(starts.values()), max(starts.values()) + _PATTERN_BINS)
        unchanged = self._walked_sums(adjustments, bins)
        answers: dict[int, Array] = {}
        self._warm.restore()
        place = self._warm_place
        for start in sorted(set(starts.values())):
            self._body.adjuster.apply(adjustments)
            self._go(place, start - 1)
            place = start - 1
            due = sorted((i for i in changes if starts[i] == start), key=lambda i: (IS_STATE[i], i))
            for batch in self._twins.batches(due):
                length = _STATE_BINS if IS_STATE[batch[0]] else _PATTERN_BINS
                changed = np.tile(adjustments, (len(batch), 1))
                changed[range(len(batch)), batch] += [changes[i] for i in batch]
                added = self._twins_sums(list(changed), place, range(start, start + length))
                added -= unchanged[start - bins.start :][:length]
                in_stride = np.pad(added, ((0, 0), (0, ROWS - length), (0, 0), (0, 0)))
                answers.update(zip(batch, np.roll(in_stride, start, axis=1), strict=True))
        return answers

    def _period_after(self, settling_steps: int) -> range:
        first = (self._warm_place // BINS + 1 + settling_steps) * BINS
        return range(first, first + self.period * BINS)

    def _next_start(self, adjustment: int) -> int:
        """The first bin that is read for it. Putting the body back shows in the bin that ends there."""
        earliest = self._warm_place + 1
        return earliest + (FIRST_BINS[adjustment] - 1 - earliest) % ROWS

    def _twins_sums(self, adjustments: Sequence[Array], place: int, bins: range) -> Array:
        """They set out from `place`. That and their last bin lie outside `bins`, to cover the edges."""
        bodies = self._twin_bodies[: len(adjustments)]
        since_row = int(bodies[0].clock["step"])
        for body, own in zip(bodies, adjustments, strict=True):
            body.adjuster.apply(own)
        walk_together(bodies, lambda until: all(self._twins.stay_up(until)), place, bins.stop + 1)
        edges = bodies[0].reader.edges(since_row, bins)
        return np.array([body.sums(edges, bins) for body in bodies])

    def _walked_sums(self, adjustments: Array, bins: range) -> Array:
        self._warm.restore()
        self._body.adjuster.apply(adjustments)
        since_row = int(self._body.clock["step"])
        self._go(self._warm_place, bins.stop + 1)
        return self._body.sums(self._body.reader.edges(since_row, bins), bins)

    def _set_down(self, adjustments: Array) -> None:
        self._at_first.restore()
        self._body.adjuster.apply(adjustments)
        self.stage.set_down()

    def _go(self, start: int, stop: int) -> None:
        walk_together([self._body], self._stays_up, start, stop)
