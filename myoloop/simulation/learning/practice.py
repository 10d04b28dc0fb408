"""A wearer who has grown used to the device: they have a steady gait of their own, which costs them least."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from myoloop._arrays import Array
from myoloop._files import cache_dir
from myoloop._progress import Progress, silent
from myoloop.controllers.interface import ANKLE, KNEE
from myoloop.errors import InputError
from myoloop.jobs.journal import Journal, key_of
from myoloop.jobs.threads import one_blas_thread
from myoloop.models.record import MeanStride
from myoloop.simulation.learning.adjustments import named
from myoloop.simulation.learning.balance import tuned_reflexes
from myoloop.simulation.learning.gait_cost import dropped_foot
from myoloop.simulation.learning.memorising import last_stride, memorised
from myoloop.simulation.learning.solving import HIGH, LOW, Goal, Solution, Solver
from myoloop.simulation.learning.stepping import Stepper, make_steppers, quiet_loop, with_gait
from myoloop.simulation.learning.striders import Fell
from myoloop.simulation.margins import stays_up, withstands
from myoloop.simulation.run_spec import RunSpec
from myoloop.simulation.scenarios.free_walking import FreeWalking
from myoloop.simulation.walking.parameters import GROUPS, practised_reflexes
from myoloop.simulation.walking.pattern import muscle_groups
from myoloop.simulation.walking.practised_gait import PractisedGait
from myoloop.simulation.walking.walk import SWING
from myoloop.simulation.walking.walking_world import WalkingWorld

#: The usual gait is held to more than those that start from it, so that they find nothing that it left.
_USUAL, _ADAPTED = Goal(3, 0.003, 0.04, 30, drifting_rounds=8), Goal(3, 0.006, 0.1, 24)
#: A gait is kept to if a free walk of this length costs no more than this share above the solved one.
_CHECK_S, _EXCESS = 10.0, 0.05
#: While a gait is not kept to, or the last of these pushes fells it, the reflexes are tuned on each in turn.
_PUSHES_N_KG = (1.2, 2.5)
#: A wearer who cannot keep to the cheapest gait tries one that is so many times nearer their recorded one.
_CAUTIONS = (1.0, 4.0)
_MEMORISED_STEPS, _RECORDING_S = 5, 5.0


class Practised(NamedTuple):
    adjustments: Array
    gait: PractisedGait
    caution: float
    #: Of a free walk. Infinite if the wearer falls.
    cost_j_kg_m: float = math.inf
    kept_to: bool = False


@one_blas_thread()
def practise(spec: RunSpec, progress: Progress = silent) -> RunSpec:
    """The run, with a wearer who has practised with its controller, device and impairment.

    One who finds no gait that keeps them up has their usual one, and has not converged.
    """
    progress("Practising with no device", 0.0)
    if (usual := usual_gait(spec)) is None:
        return with_gait(spec, None)
    progress(f"Practising with {spec.label}", 0.0)
    spec = used_to(usual.gait, spec)
    found = None
    if not _dropped_foot_catches(spec, usual.gait):
        found = _with_caution(partial(practised_from, usual, spec), usual.caution)
    return with_gait(spec, found.gait if found else usual.gait._replace(converged=False, adapted=False))


def used_to(usual: PractisedGait, spec: RunSpec) -> RunSpec:
    """The run, with a controller that is told of the wearer's usual stride."""
    loop, stage = quiet_loop(_bare(spec), usual, _RECORDING_S)
    upright = stays_up(loop, round(_RECORDING_S / spec.settings.simulation.step_s))
    return with_usual_stride(spec, last_stride(stage) if upright else None)


def with_usual_stride(spec: RunSpec, stride: MeanStride | None) -> RunSpec:
    assert isinstance(spec.scenario, FreeWalking)
    return replace(spec, scenario=replace(spec.scenario, usual_stride=stride))


def _bare(spec: RunSpec) -> RunSpec:
    return replace(spec.override({"wearer": {}, "device": {}, "sensors": {}}), controller="none")


def _with_caution(practised: Callable[[float], Practised], least_caution: float) -> Practised | None:
    """The first gait that is kept to, or else the cheapest in which the wearer stays up."""
    upright = []
    for caution in _CAUTIONS[_CAUTIONS.index(least_caution) :]:
        with suppress(Fell):
            found = practised(caution)
            if found.kept_to:
                return found
            if math.isfinite(found.cost_j_kg_m):
                upright.append(found)
    return min(upright, key=lambda found: found.cost_j_kg_m, default=None)


def usual_gait(spec: RunSpec) -> Practised | None:
    """The walker's gait with no device and no impairment. It is found once, and kept in the cache."""
    assert isinstance(spec.scenario, FreeWalking)
    walker, journal = spec.scenario.learned, Journal(cache_dir() / "walkers")
    key = key_of("usual gait", walker.model_dump(mode="json"), spec.settings.simulation.step_s)
    if (kept := journal.get(key)) is not None:
        return Practised(np.array(kept[0]), PractisedGait.from_lists(kept[1]), *kept[2:]) if kept else None
    bare = _bare(spec)

    def practised(caution: float) -> Practised:
        steppers = make_steppers(bare, period=1)
        solution = Solver(steppers, caution=caution).solve(steppers[0].as_learned(), _USUAL)
        gait = _memorised(steppers[0], solution, practised_reflexes(walker.vector))
        return _balanced(bare, Practised(solution.adjustments, gait, caution), solution.energy_j_kg_m)

    usual = _with_caution(practised, _CAUTIONS[0])
    with suppress(InputError):  # a cache that cannot be written to
        journal.put(key, [usual.adjustments.tolist(), usual.gait.as_lists(), *usual[2:]] if usual else [])
    return usual


def practised_from(
    usual: Practised, spec: RunSpec, caution: float = 1.0, start: Array | None = None
) -> Practised:
    """Without a `start`, the device and the impairment are brought in by degrees, from the usual gait."""
    first, other = ((leg.controller, leg.settings.device, leg.settings.wearer) for leg in spec.legs)
    steppers = make_steppers(spec, period=1 if first == other else 2)
    solver = Solver(steppers, _bounds(steppers[0].stage, usual.adjustments), caution)
    if start is None:
        solution = solver.solve(usual.adjustments, _ADAPTED, level=0.0)
    else:
        solution = solver.solve(start, _USUAL)
    # A change in cost is only as sound as its baseline, and must be from a wearer who minds the same things.
    comparable = usual.gait.converged and caution == usual.caution
    gait = _memorised(steppers[0], solution, usual.gait.reflexes)._replace(
        converged=solution.converged and comparable
    )
    return _balanced(spec, Practised(solution.adjustments, gait, caution), solution.energy_j_kg_m)


def _balanced(spec: RunSpec, solved: Practised, solved_j_kg_m: float) -> Practised:
    """Walk it in the ordinary loop. It has converged only if the wearer then keeps to it."""

    def walked(gait: PractisedGait) -> Practised:
        cost_j_kg_m = _free_cost_j_kg_m(spec, gait)
        kept_to = cost_j_kg_m < (1 + _EXCESS) * solved_j_kg_m
        gait = gait._replace(converged=gait.converged and kept_to)
        return solved._replace(gait=gait, cost_j_kg_m=cost_j_kg_m, kept_to=kept_to)

    gait, best, least_push_n = solved.gait, walked(solved.gait), _PUSHES_N_KG[-1] * spec.wearer.mass_kg
    for push_n_kg in _PUSHES_N_KG:
        if best.kept_to and withstands(with_gait(spec, best.gait), least_push_n):
            break
        gait = gait._replace(reflexes=tuned_reflexes(spec, gait, push_n_kg))
        tuned = walked(gait)
        if tuned.kept_to or tuned.cost_j_kg_m < best.cost_j_kg_m:
            best = tuned
    return best


def _bounds(stage: WalkingWorld, usual: Array) -> tuple[Array, Array]:
    """Practice must not undo a loss of drive: by a stronger pattern, or by a reflex that aims elsewhere."""
    low, high, members = LOW.copy(), HIGH.copy(), muscle_groups(stage.subject)[0]
    usual_legs, low_legs, high_legs = (named(adjustments)["legs"] for adjustments in (usual, low, high))
    for k, leg in enumerate(stage.world.legs):
        for group in np.flatnonzero(members @ (leg.wearer.muscles["share"] < 1)):
            joint = KNEE if GROUPS[group] in ("quadriceps", "hamstrings") else ANKLE
            high_legs["drive"][k, group] = usual_legs["drive"][k, group]
            low_legs["aim"][k, joint] = high_legs["aim"][k, joint] = usual_legs["aim"][k, joint]
    return low, high


def _memorised(stepper: Stepper, solution: Solution, reflexes: Array) -> PractisedGait:
    stepper.walk(solution.adjustments, _MEMORISED_STEPS)
    return memorised(stepper.stage, reflexes, solution.converged)


def _free_cost_j_kg_m(spec: RunSpec, gait: PractisedGait) -> float:
    loop, _ = quiet_loop(spec, gait, _CHECK_S)
    if stays_up(loop, round(_CHECK_S / spec.settings.simulation.step_s)) and (walk := loop.result(None).walk):
        return walk.scores().metabolic_cost_j_kg_m
    return math.inf


def _dropped_foot_catches(spec: RunSpec, usual: PractisedGait) -> bool:
    """Practice would not mend that. The warm-up's pit lets the toe pass below the ground."""
    loop, stage = quiet_loop(spec, usual, 0.1)
    stays_up(loop, 0)
    last_stride = stage.course.side_log[-round(usual.stride_s / spec.settings.simulation.step_s) :]
    swinging = (last_stride["phase"] > SWING[0]) & (last_stride["phase"] < SWING[1])
    caught = swinging & (last_stride["toe_y_m"] < 0)
    return any(caught[:, k].any() and dropped_foot(stage, k) for k in range(2))
