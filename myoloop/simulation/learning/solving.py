"""Solve for the steady gait that costs least, by sequential convex programming.

In each round the wearer tries a small change in each adjustment, which gives a linear model of every signal
of a step. The cost is convex in those signals, so the model's best gait with no gaps is found at once, and is
then walked. Near the answer the rounds' slopes are averaged, since a walk has corners and ticks.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from myoloop._arrays import Array
from myoloop.calibration.optimiser import Quadratic, bounded_step
from myoloop.jobs.threads import run_all
from myoloop.simulation.learning.adjustments import COUNT, PER_LEG, named
from myoloop.simulation.learning.changes import changed_sums
from myoloop.simulation.learning.gait_cost import GaitCost, energy_j_kg_m, gaps
from myoloop.simulation.learning.mid_stance import GAPS
from myoloop.simulation.learning.stepping import Stepper
from myoloop.simulation.learning.striders import Fell


def _per_adjustment(pace: float, lean: float, **of_each_leg: object) -> Array:
    values = np.empty(COUNT)
    by_name = named(values)
    by_name["pace"], by_name["lean"] = pace, lean
    for name, value in of_each_leg.items():
        by_name["legs"][name] = value
    return values


#: The solver works in these units, each a change that matters about as much as the others.
_UNITS = _per_adjustment(0.01, 0.03, drive=0.3, hip=0.1, aim=[[0.06], [0.12]], states=5 * GAPS)
LOW = _per_adjustment(-0.25, -0.25, drive=-1.0, hip=-1.0, aim=-0.7, states=-30.0)
HIGH = _per_adjustment(0.25, 0.25, drive=3.0, hip=1.0, aim=0.7, states=30.0)
#: Habit: what one unit of each, squared, weighs in J/kg/m.
_HABIT = 0.003 * _per_adjustment(1, 1, drive=1, hip=1, aim=1, states=0)
#: The differences that give the slopes, in those units. A change of pace moves every tick of the clock, so it
#: must be wide. After a round that fell short of its promise they all are, to see past a corner.
_WIDE = _per_adjustment(0.45, 0.2, drive=0.2, hip=0.2, aim=0.2, states=0.1)
_NARROW = _per_adjustment(0.45, 0.03, drive=0.03, hip=0.03, aim=0.03, states=0.03)
#: The steps that a gait which may be kept is walked for, before it is read.
_SETTLING = 3

#: What a gap of one, squared, weighs: in choosing a move, and in judging where it led.
_GAP_IN_MOVE, _GAP_IN_MERIT = 3.0, 0.02
_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 0.02, 0.004, 0.3
_MOVES = 9
#: In J/kg/m: a gain that is not worth a move, and a loss that closing its gaps will not make up.
_NOISE, _DETOUR = 0.005, 3.0
#: Moves that close gaps are damped so many times more.
_CLOSING_MOVES, _CLOSING = 2, 50
#: Earlier slopes are forgotten when a round gains this much.
_FORGETTING = 0.06
#: While a gait drifts: the most earlier slopes that count, its damping, and the most loss that may be noise.
_DRIFT_ROUNDS_IN_SLOPES, _DRIFT_DAMPING, _DRIFT_LOSS = 3.0, 0.01, 0.015
#: A gait with no gap wider than this is steady.
_CLOSED = 0.5
#: The device and the impairment are brought in by levels, each of which opens no gap wider than this.
_WIDEST, _LEAST_RISE = 7.0, 0.15


class Goal(NamedTuple):
    """A steady gait has converged when `quiet_rounds` running gain little, and the last promises little.

    A linear model has no corners, so it always promises something. More is excused the longer nothing
    comes of it.
    """

    quiet_rounds: int
    gain_j_kg_m: float
    promise_j_kg_m: float
    most_rounds: int
    #: Further rounds, in which a converged gait follows the averaged slopes.
    drifting_rounds: int = 0


class Gait(NamedTuple):
    #: The free adjustments, in their units.
    place: Array
    table: Array

    @property
    def widest_gap(self) -> float:
        return float(np.abs(gaps(self.table)).max())


class Solution(NamedTuple):
    adjustments: Array
    energy_j_kg_m: float
    converged: bool


class Solver:
    def __init__(
        self, steppers: Sequence[Stepper], bounds: tuple[Array, Array] = (LOW, HIGH), caution: float = 1.0
    ) -> None:
        """All the `steppers` share the measuring of slopes, and the first walks the rest."""
        self._steppers, self._stepper = steppers, (stepper := steppers[0])
        self._cost = GaitCost(stepper.stage, stepper.period, caution)
        #: For each adjustment, the free one that it follows.
        self._follows = np.arange(COUNT)
        if stepper.period == 1:
            self._follows[PER_LEG:] -= PER_LEG
        self._free = free = np.unique(self._follows, return_index=True)[1]
        self._units, self._shares = _UNITS[free], np.bincount(self._follows) / 2
        self._low, self._high = (bound[free] / self._units for bound in bounds)
        self._habit = self._shares * _HABIT[free]
        self._slopes, self._rounds_in_slopes, self._rounds = np.zeros(1), 0.0, 0
        self._near: Callable[[Array], Quadratic]
        self._differences, self._last_damping = _NARROW, _DAMPING
        #: Lagrange's multipliers of the gaps.
        self._prices = np.zeros(1)

    def solve(self, adjustments: Array, goal: Goal, level: float = 1.0) -> Solution:
        """`adjustments` suit this `level` of the device and the impairment. It may raise `Fell`."""
        place, quiet = adjustments[self._free] / self._units, 0
        self._set_level(level)
        while level < 1:
            self._stepper.warm_up(self._adjustments(place))
            level = self._raised(place, level)
            if level < 1:
                place = self._round(self._warmed_up(place))[0].place
                self._rounds_in_slopes = 0.0
        gait = self._warmed_up(place)
        for _ in range(goal.most_rounds):
            better, gained, promised = self._round(gait)
            quiet = quiet + 1 if gained < goal.gain_j_kg_m else 0
            # A gain within the tolerance would only be the optimiser's, and is not taken.
            if not quiet or gait.widest_gap > _CLOSED:
                gait = self._warmed_up(better.place)
            excused_j_kg_m = goal.promise_j_kg_m * quiet / goal.quiet_rounds
            settled = quiet >= goal.quiet_rounds and promised < excused_j_kg_m
            if converged := settled and gait.widest_gap < _CLOSED:
                break
        for _ in range(goal.drifting_rounds if converged else 0):
            gait = self._drifted(gait)
        gait = self._closed(gait)
        return Solution(self._adjustments(gait.place), energy_j_kg_m(gait.table), converged)

    def _adjustments(self, place: Array) -> Array:
        return (place * self._units)[self._follows]

    def _walked(self, place: Array) -> Gait:
        return Gait(place, self._cost.as_minded(self._stepper.walk(self._adjustments(place), _SETTLING)))

    def _tried(self, place: Array) -> Gait | None:
        try:
            return self._walked(place)
        except Fell:
            return None

    def _set_level(self, level: float) -> None:
        for stepper in self._steppers:
            stepper.set_level(level)

    def _warmed_up(self, place: Array) -> Gait:
        run_all([partial(stepper.warm_up, self._adjustments(place)) for stepper in self._steppers])
        return self._walked(place)

    def _raised(self, place: Array, level: float) -> float:
        """Set the next level, and return it."""
        rise = 1 - level
        while True:
            self._set_level(level + rise)
            gait = self._tried(place)
            if rise <= _LEAST_RISE or (gait and gait.widest_gap < _WIDEST):
                return level + rise
            rise = max(0.7 * rise, _LEAST_RISE)

    def _measure_slopes(self, place: Array) -> None:
        """Each round's differences go the other way, so that their mean is a central one."""
        differences = self._differences[self._free] * (-1) ** (np.arange(len(place)) + self._rounds)

        changes = dict(zip(self._free.tolist(), differences * self._units, strict=True))
        sums = changed_sums(self._steppers, self._adjustments(place), changes)
        tables = self._cost.as_minded(self._stepper.tables(sums))
        slopes = (tables[1:] - tables[0]).reshape(len(place), -1) / differences[:, None]
        self._rounds, self._rounds_in_slopes = self._rounds + 1, self._rounds_in_slopes + 1
        self._slopes = self._slopes + (slopes - self._slopes) / self._rounds_in_slopes
        self._near = self._cost.along(self._slopes)

    def _merit(self, gait: Gait | None) -> float:
        """The cost that the gait would have with its gaps closed, and a little for their being open."""
        if gait is None:
            return math.inf
        gap = gaps(gait.table)
        for_gaps = (self._prices + _GAP_IN_MERIT * gap) @ gap / self._stepper.period
        return self._cost(gait.table) + float(self._habit @ gait.place**2 + for_gaps)

    def _best_of_model(self, start: Gait, damping: float) -> Gait:
        """By Newton's method. `damping` keeps it near `start`."""
        slopes = self._slopes
        gap_slopes = gaps(slopes.reshape(-1, *start.table.shape), usual_speed=0.0)
        by_gap, by_move = _GAP_IN_MOVE / self._stepper.period, damping * self._shares / 2
        curvature = 2 * (np.diag(self._habit + by_move) + by_gap * gap_slopes @ gap_slopes.T)

        def modelled(place: Array) -> tuple[float, Gait]:
            move = place - start.place
            table = start.table + (move @ slopes).reshape(start.table.shape)
            cost = self._cost(table) + self._habit @ place**2 + by_move @ move**2
            return float(cost + by_gap * (gaps(table) ** 2).sum()), Gait(place, table)

        cost, best = modelled(start.place)
        for _ in range(6):
            gradient, hessian, floors = self._near(best.table)
            gradient += 2 * (self._habit * best.place + by_move * (best.place - start.place))
            gradient += 2 * by_gap * gap_slopes @ gaps(best.table)
            quadratic = Quadratic(gradient, hessian + curvature, floors)
            move = bounded_step(quadratic, self._low - best.place, self._high - best.place)
            along = (modelled(best.place + share * move) for share in (1, 0.5, 0.2, 0.05))
            before = cost
            cost, best = next((found for found in along if found[0] < before), (cost, best))
            if before - cost < 0.05 * _NOISE:
                break
        return best

    def _modelled_anew(self, start: Gait, damping: float) -> Gait:
        """The model's best gait once the slopes are measured again. Its gaps set their prices."""
        self._measure_slopes(start.place)
        modelled = self._best_of_model(start, damping)
        self._prices = 2 * _GAP_IN_MOVE * gaps(modelled.table)
        return modelled

    def _round(self, start: Gait) -> tuple[Gait, float, float]:
        """The best gait that one set of slopes leads to, what it gained, and what the model promised."""
        modelled = self._modelled_anew(start, _DAMPING)
        promised = self._merit(start) - self._merit(modelled)
        best, damping = start, min(max(self._last_damping / 2, _LEAST_DAMPING), _MOST_DAMPING)
        overshot = False
        for _ in range(_MOVES):
            modelled = self._best_of_model(best, damping)
            expected = self._merit(best) - self._merit(modelled)
            # Along a flat valley only a long move gains enough to be told from noise.
            if expected < _NOISE and not overshot and damping > _LEAST_DAMPING:
                damping = max(damping / 4, _LEAST_DAMPING)
                continue
            if expected < _NOISE / 2:
                break
            moved = self._moved(best, modelled.place, damping, expected)
            gained = self._merit(best) - self._merit(moved)
            if moved is None or gained <= 0:
                damping, overshot = 4 * damping, True
                continue
            best, self._last_damping = moved, damping
            if gained > expected / 2:
                damping = max(damping / 2, _LEAST_DAMPING)
            elif gained < expected / 5:
                damping *= 2
        gained = self._merit(start) - self._merit(best)
        self._differences = _NARROW if gained > max(promised / 3, _FORGETTING / 2) else _WIDE
        self._rounds_in_slopes *= math.exp(-gained / _FORGETTING)
        return best, gained, promised

    def _drifted(self, start: Gait) -> Gait:
        """Along a flat valley, a walk's noise hides a gain that averaged slopes still show."""
        self._differences = _WIDE
        self._rounds_in_slopes = min(self._rounds_in_slopes, _DRIFT_ROUNDS_IN_SLOPES)
        modelled = self._modelled_anew(start, _DRIFT_DAMPING)
        moved = self._moved(start, modelled.place, _DRIFT_DAMPING, self._merit(start) - self._merit(modelled))
        if (
            moved is None
            or moved.widest_gap > _CLOSED
            or self._merit(moved) > self._merit(start) + _DRIFT_LOSS
        ):
            return start
        return self._warmed_up(moved.place)

    def _moved(self, start: Gait, place: Array, damping: float, expected: float) -> Gait | None:
        """A move that falls short may only have opened gaps, so they are closed before it is judged."""
        gait = self._tried(place)
        for _ in range(_CLOSING_MOVES):
            gained = self._merit(start) - self._merit(gait)
            if gait is None or gait.widest_gap < _CLOSED / 3 or not -_DETOUR < gained < expected / 3:
                break
            closer = self._tried(self._best_of_model(gait, _CLOSING * damping).place)
            if self._merit(closer) > self._merit(gait):
                break
            gait = closer
        return gait

    def _closed(self, gait: Gait) -> Gait:
        """With the narrowest gaps that a few short moves come to."""
        found = [gait]
        for _ in range(4):
            if tried := self._tried(self._best_of_model(found[-1], 100 * _DAMPING).place):
                found.append(tried)
        return min(found, key=lambda gait: float(np.linalg.norm(gaps(gait.table))))
