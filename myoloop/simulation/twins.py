"""Many free walks that branch off from one."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar, cast

from myoloop._intrinsics.vectors import LANE_COUNT
from myoloop.errors import DivergenceError
from myoloop.jobs.threads import spare_threads
from myoloop.simulation.abreast import Abreast
from myoloop.simulation.loop import Loop, another
from myoloop.simulation.margins import stays_up
from myoloop.simulation.rewinding import HandOver, Moment
from myoloop.simulation.walking.walking_world import WalkingWorld

T = TypeVar("T")


def _asks_python(loop: Loop) -> bool:
    legs = zip(loop.world.legs, loop.controllers, strict=True)
    return any(leg.state["sensed"][0] and not len(live.program.calls) for leg, live in legs)


def threads_for(loop: Loop) -> int:
    """How many like this are worth walking at once. A controller in Python would hold the others up."""
    return 1 if _asks_python(loop) else spare_threads()


class Twins:
    """Copies of a `leader`'s walk, which go abreast. They meet its events, and have patterns of their own.

    A controller in Python may not bear copying. Its leader is then the only twin, and is rewound.
    """

    def __init__(self, leader: Loop) -> None:
        assert isinstance(leader.stage, WalkingWorld)
        self._leader, self._count = leader, 0
        self.loops, self.stages = [leader], [leader.stage]
        self._abreast: Abreast | None = None
        if not _asks_python(leader):
            controllers = [another(leader.spec.controller) for _ in range(LANE_COUNT)]
            self.loops = [
                Loop(replace(leader.spec, controller=own), leader.stage.twin) for own in controllers
            ]
            self.stages = [cast(WalkingWorld, twin.stage) for twin in self.loops]
            self._hand_overs = [HandOver(leader, twin) for twin in self.loops]
            self._abreast = Abreast(self.stages)

    def batches(self, items: Sequence[T]) -> Iterator[Sequence[T]]:
        """As many items at a time as there are twins. Each time, so many start in the leader's state."""
        assert self._leader.world.clock["step"] >= 0, "a twin has no log for the warm-up"
        moment = None if self._abreast else Moment(self._leader)
        for first in range(0, len(items), len(self.loops)):
            batch = items[first : first + len(self.loops)]
            self._count = len(batch)
            if self._abreast:
                for hand_over in self._hand_overs[: self._count]:
                    hand_over()
                self._abreast.set_out(self._count)
            yield batch
            if moment:
                moment.restore()

    def stay_up(self, until: int) -> list[bool]:
        """Go on to step `until`. Whether each of the batch got there."""
        if not self._abreast:
            return [stays_up(self._leader, until)]
        self._abreast.advance(until, lambda k: self.loops[k].answer())
        upright = [False] * self._count
        for k, status in enumerate(self._abreast.statuses[: self._count].tolist()):
            with suppress(DivergenceError):
                upright[k] = self.loops[k].goes_on(status)
        return upright
