"""Rewind a free walk, or hand its state to a twin, so that many walks can start from one moment."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from pydantic import BaseModel

from myoloop.controllers import Setup
from myoloop.recordings import Trial
from myoloop.simulation.loop import Loop
from myoloop.simulation.walking.walking_world import WalkingWorld

#: The keys and indices that lead to something.
Path = tuple[Any, ...]
#: What a run does not change.
_FIXED = (int, float, str, bytes, type, ModuleType, FunctionType, BaseModel, Setup, Trial)


def _holders(item: Any, seen: set[int], path: Path = ()) -> Iterator[tuple[Path, Any]]:
    """Every array, generator, dictionary and list in an object that a run could change, and where it is."""
    if id(item) in seen or isinstance(item, _FIXED):
        return
    seen.add(id(item))
    if isinstance(item, np.ndarray):
        if item.flags.writeable and item.ndim:
            # Records are copied much faster as bytes.
            yield path, item.view(np.uint8) if item.dtype.names and item.flags.c_contiguous else item
    elif isinstance(item, np.random.Generator):
        yield path, item
    elif isinstance(item, dict | list | deque | tuple):
        if not isinstance(item, tuple):
            yield path, item
        for key, member in item.items() if isinstance(item, dict) else enumerate(item):
            yield from _holders(member, seen, (*path, key))
    elif hasattr(item, "__dict__") and not type(item).__module__.startswith(
        ("numba", "logging", "threading")
    ):
        yield from _holders(vars(item), seen, path)


def _state_of(loop: Loop) -> dict[Path, Any]:
    """What holds the state of a loop's body, legs and controllers."""
    stage = loop.stage
    assert isinstance(stage, WalkingWorld)
    # The logs' earlier rows stay as they are, and the later ones are written again.
    seen = set(map(id, [*stage.scene(), *stage.patterns(), *stage.logs()]))
    return dict(_holders((loop.world, *(live.controller for live in loop.controllers)), seen))


class Moment:
    """A loop's state.

    It is put back in place, because a started controller need not be one that can be copied. What a
    controller keeps outside its attributes, as in a closure or a file, stays as it is.
    """

    def __init__(self, loop: Loop) -> None:
        self._undo: list[Callable[[], Any]] = []
        for item in _state_of(loop).values():
            if isinstance(item, np.ndarray):
                self._undo.append(partial(np.copyto, item, item.copy()))
            elif isinstance(item, np.random.Generator):
                self._undo.append(partial(setattr, item.bit_generator, "state", item.bit_generator.state))
            elif isinstance(item, dict):
                self._undo += [item.clear, partial(item.update, dict(item))]
            else:
                self._undo += [item.clear, partial(item.extend, list(item))]

    def restore(self) -> None:
        for undo in self._undo:
            undo()


class HandOver:
    """Puts one loop in the state of another of the same run.

    Their controllers must be compiled ones, which keep all of their state in arrays.
    """

    def __init__(self, giver: Loop, taker: Loop) -> None:
        given, taken = _state_of(giver), _state_of(taker)
        # A constant table may be shared, and so be found in only one of them.
        pairs = [(given[path], taken[path]) for path in given if path in taken]
        self._arrays = [pair for pair in pairs if isinstance(pair[0], np.ndarray) and pair[0] is not pair[1]]

    def __call__(self) -> None:
        for given, taken in self._arrays:
            taken[...] = given
