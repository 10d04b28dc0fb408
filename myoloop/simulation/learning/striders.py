"""Walk bodies from place to place in the stride, and put them back on the way. A place is a bin's start."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from myoloop._arrays import Array
from myoloop._jit import bind
from myoloop.simulation.learning.adjustments import Adjuster
from myoloop.simulation.learning.mid_stance import GAPS, move, read_state
from myoloop.simulation.learning.step_table import BINS, PUT_BACK, STATE_GAPS, StepReader, strides_at
from myoloop.simulation.walking.walking_world import WalkingWorld


class Fell(Exception):
    """Even in a harness, and put back at each step."""


class Strider:
    """A wearer who can be adjusted, put back and read."""

    def __init__(self, stage: WalkingWorld, reflexes: Array) -> None:
        self.adjuster, self.reader = Adjuster(stage, reflexes), StepReader(stage)
        self.clock, self._balance = stage.world.clock[0], stage.course.control.balance[0]
        self._links, self._spheres = stage.world.body.links, stage.world.body.spheres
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
        for place in stops(bins.start + 1, bins.stop + 1):
            sums[place - 1 - bins.start, 0, STATE_GAPS] = self._gaps[place]
        return sums


def _standing(place: int) -> int:
    """The leg that stands, near a mid-stance."""
    return round(place / BINS) % 2


def stops(start: int, stop: int) -> list[int]:
    """The places at which the body is put back."""
    return [place for place in range(start, stop) if (place - 1) % BINS in PUT_BACK]


def walk_to(place: int, body: Strider, stay_up: Callable[[int], bool]) -> None:
    while (ticks := body.ticks_to(place)) > 0:
        if not stay_up(int(body.clock["step"]) + ticks):
            raise Fell


def walk_together(bodies: Sequence[Strider], stay_up: Callable[[int], bool], start: int, stop: int) -> None:
    """Bodies that keep the same time. They are put back at `start` if that is due, and not yet at `stop`."""
    for place in stops(start, stop):
        walk_to(place, bodies[0], stay_up)
        for body in bodies:
            body.put_back(place)
    walk_to(stop, bodies[0], stay_up)
