"""Walk several bodies at once, each in a lane of the processor's vectors.

Their skeletons and muscles are three quarters of a step's work, and are stepped together. The rest of the
step is taken body by body. Between calls each world is an ordinary one, which can be read and changed.
"""

import math
from collections.abc import Callable, Sequence
from itertools import chain, islice
from typing import NamedTuple, TypeVar

import numpy as np

from myoloop._arrays import Array, Record, Records, fields
from myoloop._intrinsics.bundle import bundle, whole
from myoloop._intrinsics.lanes import Interleaved, prefetch, words_of
from myoloop._intrinsics.vectors import LANE_COUNT
from myoloop._jit import bind, kernel, part
from myoloop.models.subject import packed_paths
from myoloop.muscle_models.elastic import first_unsettled
from myoloop.muscle_models.poses import pose_paths
from myoloop.muscle_models.stepping import Stepper, advance
from myoloop.physics.dynamics import State
from myoloop.physics.numba_engine import integrate
from myoloop.simulation.step import READING, RUNNING, UNSOLVED, World, act, arrive, sense_legs
from myoloop.simulation.walking.walking_world import WalkingWorld

T = TypeVar("T")
#: How many steps ahead the tables' rows are fetched.
_AHEAD = 2
_LANE = fields("", integers="walking status")


class _Inputs(NamedTuple):
    """What a leg's muscles are given."""

    excitation: Array
    pose_rad: Array


class _Stored(NamedTuple):
    """One of a world's arrays, and where it lies while the bodies walk: (words,) and (words, lanes)."""

    own: np.ndarray
    interleaved: np.ndarray


class _Member(NamedTuple):
    #: Its skeleton and muscles are its lane of the group's.
    world: World
    inputs: tuple[_Inputs, ...]
    stored: tuple[_Stored, ...]


class _Group(NamedTuple):
    lanes: Records
    members: tuple[_Member, ...]
    body: State
    #: These two are by leg.
    muscles: tuple[Stepper, ...]
    inputs: tuple[_Inputs, ...]


@part
def _bring_in(member: _Member, lane: int) -> None:
    for k in range(len(member.stored)):
        own, interleaved = member.stored[k].own, member.stored[k].interleaved
        for i in range(len(own)):
            interleaved[i, lane] = own[i]


@part
def _take_out(member: _Member, lane: int) -> None:
    for k in range(len(member.stored)):
        own, interleaved = member.stored[k].own, member.stored[k].interleaved
        for i in range(len(own)):
            own[i] = interleaved[i, lane]


@part
def _fetch_ahead(world: World) -> None:
    """The bodies have more tables between them than a processor can foresee the use of."""
    course, soon = world.course, world.clock[0].step + _AHEAD
    prefetch(course.body_log, soon)
    prefetch(course.side_log, soon)
    for k in range(len(world.legs)):
        row = course.control.sides[k].row + _AHEAD + 1
        prefetch(world.legs[k].log, soon)
        prefetch(course.control.aim[k], row)
        prefetch(course.control.drive[k], row)
        prefetch(course.control.emg[k], row)


@part
def _drive(group: _Group, k: int) -> int:
    """`arrive` for one body, whose excitations and pose then go to the group's muscles."""
    world = group.members[k].world
    status = arrive(world)
    for side in range(len(world.legs) if status == RUNNING else 0):
        leg, inputs = world.legs[side], group.members[k].inputs[side]
        for m in range(len(inputs.excitation)):
            inputs.excitation[m] = leg.wearer.excitation[m]
        for i in range(len(inputs.pose_rad)):
            inputs.pose_rad[i] = leg.muscle_pose_rad[i]
    return status


@part
def _sense(world: World, all_settled: bool) -> int:
    for side in range(0 if all_settled else len(world.legs)):
        world.clock[0].culprit = first_unsettled(world.legs[side].muscles.fibres)
        if world.clock[0].culprit >= 0:
            return UNSOLVED
    return sense_legs(world)


@part
def _step(group: _Group, clock: Record) -> bool:
    """`step.run_steps` for one step. True if it ends in nothing of note for any body."""
    lanes, members = group.lanes, group.members
    if clock.step >= clock.released:
        for k in range(len(lanes)):
            if lanes[k].walking:
                _fetch_ahead(members[k].world)
                act(members[k].world)
        integrate(whole(group.body), clock.step_s)
    for k in range(len(lanes)):
        if lanes[k].walking:
            lanes[k].status = _drive(group, k)
    all_settled = uneventful = True
    for side in range(len(group.muscles)):
        inputs = group.inputs[side]
        all_settled &= advance(whole(group.muscles[side]), inputs.excitation, inputs.pose_rad) < 0
    for k in range(len(lanes)):
        if lanes[k].walking:
            if lanes[k].status == RUNNING:
                lanes[k].status = _sense(members[k].world, all_settled)
            uneventful &= lanes[k].status == RUNNING
    return uneventful


@kernel
def run_abreast(group: _Group, first: int, until: int) -> None:
    """Go on to step `until`, or to the first that ends in something. `first` is a body that is walking."""
    lanes, members, leader = group.lanes, group.members, group.members[first].world
    for k in range(len(lanes)):
        _bring_in(members[k if lanes[k].walking else first], k)  # an idle lane still needs a sound body
    for side in range(len(group.muscles)):
        group.muscles[side].clock[0].samples = leader.legs[side].muscles.clock[0].samples
    while leader.clock[0].step < until and _step(group, leader.clock[0]):
        pass
    for k in range(len(lanes)):
        if lanes[k].walking:
            _take_out(members[k], k)
            for side in range(len(group.muscles)):
                members[k].world.legs[side].muscles.clock[0].samples = group.muscles[side].clock[0].samples


def _stepped_together(world: World) -> list[np.ndarray]:
    """The arrays of its skeleton and muscles, in the order that `_with_arrays` takes."""
    legs = [(leg.muscles.fibres, leg.muscles.joints, leg.muscles.geometry) for leg in world.legs]
    return [*world.body, *chain(*legs)]


def _with_arrays(world: World, arrays: Sequence[np.ndarray]) -> World:
    given = iter(arrays)
    body, legs = State(*islice(given, len(State._fields))), []
    for leg in world.legs:
        muscles = leg.muscles._replace(fibres=next(given), joints=next(given), geometry=next(given))
        legs.append(leg._replace(muscles=muscles))
    return world._replace(body=body, legs=tuple(legs))


def _group_of(stages: Sequence[WalkingWorld]) -> _Group:
    first = stages[0].world
    arrays = [Interleaved(array) for array in _stepped_together(first)]
    inputs = [(Interleaved(leg.wearer.excitation), Interleaved(leg.muscle_pose_rad)) for leg in first.legs]
    members = []
    for k, stage in enumerate(stages):
        pairs = zip(_stepped_together(stage.world), arrays, strict=True)
        stored = tuple(_Stored(words_of(own), array.words) for own, array in pairs)
        own_inputs = tuple(_Inputs(excitation.lane(k), pose.lane(k)) for excitation, pose in inputs)
        members.append(_Member(_with_arrays(stage.world, [a.lane(k) for a in arrays]), own_inputs, stored))

    together = _with_arrays(first, [array.together for array in arrays])
    paths = pose_paths(packed_paths(stages[0].subject), width=1)
    paths = paths._replace(
        monomials=Interleaved(paths.monomials).together, arm_scale=Interleaved(paths.arm_scale).together
    )
    return _Group(
        lanes=np.zeros(LANE_COUNT, _LANE),
        members=tuple(members),
        body=together.body,
        muscles=tuple(
            leg.muscles._replace(paths=paths, clock=leg.muscles.clock.copy()) for leg in together.legs
        ),
        inputs=tuple(_Inputs(excitation.together, pose.together) for excitation, pose in inputs),
    )


def in_batches(items: Sequence[T]) -> list[Sequence[T]]:
    """The fewest that each fit in the lanes, as near to equal as can be."""
    count = math.ceil(len(items) / LANE_COUNT)
    return [items[k * len(items) // count : (k + 1) * len(items) // count] for k in range(count)]


class Abreast:
    """`LANE_COUNT` twins of one world, which has no obstacle."""

    def __init__(self, stages: Sequence[WalkingWorld]) -> None:
        group = _group_of(stages)
        self._lanes, self._bundle = group.lanes, bundle(group)
        self._clocks = [stage.world.clock[0] for stage in stages]
        self._run = bind(run_abreast, self._bundle, 0, 0)
        #: What each body's last step ended in.
        self.statuses = group.lanes["status"]

    def set_out(self, count: int) -> None:
        """So many of the first bodies are to walk. They must all be at the same step."""
        self._lanes["walking"], self.statuses[:] = np.arange(LANE_COUNT) < count, RUNNING

    def advance(self, until: int, answer: Callable[[int], None] | None = None) -> None:
        """Go on to step `until`, leaving behind each body whose run ends.

        `answer` is called with the number of a body whose controller has left a reading to Python.
        """
        walking = self._lanes["walking"]
        while walking[first := int(walking.argmax())] and self._clocks[first]["step"] < until:
            self._run(self._bundle, first, until)
            for k in self.statuses.nonzero()[0].tolist():
                if self.statuses[k] == READING and answer:
                    answer(k)
                    self.statuses[k] = RUNNING
                else:
                    walking[k] = False
