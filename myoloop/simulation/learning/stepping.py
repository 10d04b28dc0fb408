"""Walk a gait that may not yet be steady, in the ordinary loop, by multiple shooting.

At each mid-stance the body is put back in the state that the adjustments name, and the gap that this closes
is measured. So a poor gait has a cost and is no fall, and a gait with no gap is a steady one. Muscles and
controllers are never put back, which is why a controller can be a black box.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from myoloop._arrays import Array
from myoloop._jit import bind
from myoloop.simulation.learning.adjustments import COUNT, FIRST_BINS, IS_STATE, Adjuster, named
from myoloop.simulation.learning.mid_stance import GAPS, move, read_state
from myoloop.simulation.learning.step_table import BINS, PUT_BACK, ROWS, STATE_GAPS, StepReader, strides_at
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
_STRIDES = 8
#: The bins for which the answer to a change is followed, until it has all but died out. A change of the
#: pattern lasts for 16 of them, and a change of state for an instant.
_PATTERN_BINS, _STATE_BINS = 36, 26


class Fell(Exception):
    """Even in a harness, and put back at each step."""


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


class _Body:
    """A loop whose wearer can be adjusted, put back and read. Places in the walk are the starts of bins."""

    def __init__(self, loop: Loop) -> None:
        assert isinstance(loop.stage, WalkingWorld) and isinstance(loop.spec.scenario, FreeWalking)
        self.adjuster = Adjuster(loop.stage, practised_reflexes(loop.spec.scenario.learned.vector))
        self.reader, self.clock = StepReader(loop.stage), loop.world.clock[0]
        self._balance = loop.stage.course.control.balance[0]
        self._links, self._spheres = loop.world.body.links, loop.world.body.spheres
        self._read_state = bind(read_state, self._links, 0, 0.0, GAPS)
        self._move = bind(move, self._links, self._spheres, 0, GAPS)
        #: By place, the gap that was last closed there.
        self._gaps: dict[int, Array] = {}

    def ticks_to(self, place: int) -> int:
        """Until the wearer's clock has just passed it, at the present pace."""
        pace_hz = self._balance["pace_hz"] or 2 * self._balance["stride_hz"]
        return math.ceil((strides_at(place) - self._balance["strides"]) / (pace_hz * self.clock["step_s"]))

    def state(self, place: int) -> Array:
        """At a place that has just been passed."""
        ago_s = (self._balance["strides"] - strides_at(place)) / self._balance["pace_hz"]
        state = np.empty(len(GAPS))
        self._read_state(self._links, _standing(place), ago_s, state)
        return state

    def put_back(self, place: int) -> None:
        wanted = self.adjuster.states[_standing(place), PUT_BACK.index((place - 1) % BINS)]
        self._gaps[place] = wanted - self.state(place)
        self._move(self._links, self._spheres, _standing(place), self._gaps[place])

    def sums(self, edges: Array, bins: range) -> Array:
        sums = self.reader.sums(edges, bins)
        for place in _stops(bins.start + 1, bins.stop + 1):
            sums[place - 1 - bins.start, 0, STATE_GAPS] = self._gaps[place]
        return sums


def _standing(place: int) -> int:
    """The leg that stands, near a mid-stance."""
    return round(place / BINS) % 2


def _stops(start: int, stop: int) -> list[int]:
    """The places at which the body is put back."""
    return [place for place in range(start, stop) if (place - 1) % BINS in PUT_BACK]


def _walk_to(place: int, body: _Body, stay_up: Callable[[int], bool]) -> None:
    while (ticks := body.ticks_to(place)) > 0:
        if not stay_up(int(body.clock["step"]) + ticks):
            raise Fell


def _walk(bodies: Sequence[_Body], stay_up: Callable[[int], bool], start: int, stop: int) -> None:
    """Bodies that keep the same time. They are put back at `start` if that is due, and not yet at `stop`."""
    for place in _stops(start, stop):
        _walk_to(place, bodies[0], stay_up)
        for body in bodies:
            body.put_back(place)
    _walk_to(stop, bodies[0], stay_up)


class Stepper:
    """One wearer, device and controller."""

    def __init__(self, spec: RunSpec, period: int) -> None:
        """`period` is the gait's, in steps: 1 where both legs are alike, and else 2."""
        assert isinstance(spec.scenario, FreeWalking)
        self.loop, self.stage = quiet_loop(spec, None, _STRIDES * spec.scenario.learned.gait.duration_s)
        self.period, self._body, self._at_first = period, _Body(self.loop), Moment(self.loop)
        self._twins, self._stays_up = Twins(self.loop), partial(stays_up, self.loop)
        self._twin_bodies = [self._body if twin is self.loop else _Body(twin) for twin in self._twins.loops]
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
        for k, place in enumerate(_stops(7 * BINS + 1, 8 * BINS + 1)):
            _walk_to(place, self._body, self._stays_up)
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
        first = (self._warm_place // BINS + 1 + settling_steps) * BINS
        return np.roll(self._walked_sums(adjustments, range(first, first + self.period * BINS)), first, axis=0)

    def walk(self, adjustments: Array, settling_steps: int) -> Array:
        """The table of one period."""
        return self.tables(self.sums(adjustments, settling_steps))

    def tables(self, sums: Array) -> Array:
        return self._body.reader.tables(sums)

    def answers(self, adjustments: Array, changes: Mapping[int, float]) -> dict[int, Array]:
        """What each of a leg's adjustments, changed alone, adds to the sums of a period.

        A change acts on one part of the stride, and the body is soon put back. So it is made only once, in a
        twin who sets out just before that part. What it does to later strides is folded into the one period.
        """
        # A bin before the change is read too, since putting the body back moves it within that bin's last row.
        starts = {i: self._warm_place + 1 + (FIRST_BINS[i] - self._warm_place - 2) % ROWS for i in changes}
        bins = range(min(starts.values()), max(starts.values()) + _PATTERN_BINS)
        unchanged, answers = self._walked_sums(adjustments, bins), {}
        self._warm.restore()
        place = self._warm_place
        for start in sorted(set(starts.values())):
            self._body.adjuster.apply(adjustments)
            self._go(place, start - 1)
            place = start - 1
            due = sorted((i for i in changes if starts[i] == start), key=IS_STATE.__getitem__)
            for batch in self._twins.batches(due):
                length = _STATE_BINS if IS_STATE[batch[0]] else _PATTERN_BINS
                before = unchanged[start - bins.start :][:length]
                changed = np.tile(adjustments, (len(batch), 1))
                changed[range(len(batch)), batch] += [changes[i] for i in batch]
                for i, sums in zip(batch, self._twins_sums(changed, range(start, start + length)), strict=True):
                    answers[i] = _folded(sums - before, start, self.period * BINS)
        return answers

    def _twins_sums(self, adjustments: Array, bins: range) -> list[Array]:
        bodies = self._twin_bodies[: len(adjustments)]
        since_row = int(bodies[0].clock["step"])
        for body, own in zip(bodies, adjustments, strict=True):
            body.adjuster.apply(own)
        _walk(bodies, lambda until: all(self._twins.stay_up(until)), bins.start - 1, bins.stop + 1)
        edges = bodies[0].reader.edges(since_row, bins)
        return [body.sums(edges, bins) for body in bodies]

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
        _walk([self._body], self._stays_up, start, stop)


def _folded(sums: Array, first_bin: int, period_bins: int) -> Array:
    """With each bin added to its like in one period."""
    offset = first_bin % period_bins
    whole_periods = np.zeros((math.ceil((offset + len(sums)) / period_bins) * period_bins, *sums.shape[1:]))
    whole_periods[offset : offset + len(sums)] = sums
    return whole_periods.reshape(-1, period_bins, *sums.shape[1:]).sum(axis=0)
