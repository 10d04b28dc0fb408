"""Learning to walk.

First the pattern is fitted to the person's mean stride by least squares, while a guiding hand is taken away.
Then, by turns, CMA-ES (Hansen 2016) tunes the reflexes against disturbances that grow as they are mastered,
and least squares refits the pattern. The wearer that is kept is the most faithful that passes the battery.
"""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, compress
from typing import Any, NamedTuple

import numpy as np

from myoloop._arrays import Array
from myoloop._progress import Progress, silent
from myoloop.jobs.journal import Journal, key_of
from myoloop.jobs.pool import Pool
from myoloop.jobs.threads import one_blas_thread
from myoloop.models import Subject
from myoloop.models.record import MeanStride
from myoloop.recordings import JOINTS
from myoloop.simulation.abreast import in_batches
from myoloop.simulation.learning.battery import BATTERY, PUSH_N_KG, results_of
from myoloop.simulation.learning.challenges import Challenge, Walkway, Walkways, bare_world
from myoloop.simulation.learning.memorising import last_stride
from myoloop.simulation.learning.misfit import misfit
from myoloop.simulation.walking.parameters import HIGH, LOW, NAMES, PATTERN, SCALE, START
from myoloop.simulation.walking.recorded_gait import RecordedGait
from myoloop.simulation.walking.walker import BatteryResult, Walker, fingerprint, make_walker
from myoloop.simulation.walking.walking_world import WalkingWorld

#: The most stages in which the hand is taken away; the strength above which the fit is nearly linear, and
#: that below which the hand is gone.
_STAGES, _LIGHT_HAND, _NO_HAND = 9, 0.1, 0.02
_ROUNDS, _REFLEX_ROUNDS, _GENERATIONS, _POPULATION = 5, 2, 20, 14
#: Disturbances grow to this multiple of the battery's, while this share of the population withstands them.
_HARDEST, _WITHSTAND = 1.4, 0.7
#: With this much in hand a round ends, after so many generations. A wearer with less has a second one.
_AMPLE, _LEAST_GENERATIONS, _TURNS = 1.2, 8, 3
#: In units of each parameter's scale: the step of the differences, and the pull toward where it started.
_DIFFERENCE, _PULL = 0.05, 0.2
#: (joints, parameters). A leg that rings needs all of a joint's reflexes turned down together, so each
#: joint's strength is searched too, in logarithms of this size.
_REFLEXES, _JOINT_SCALE = np.array([np.char.startswith(NAMES, joint) for joint in JOINTS]), 0.5
_PLAIN = Challenge(12.0)

#: The longest walk that is taken abreast of others.
_SHORT_S = 6.5

#: The wearers who meet a challenge together.
Job = tuple[Sequence[Array], Challenge]


class Walked(NamedTuple):
    stayed_up: bool
    residuals: Array

    @property
    def cost(self) -> float:
        return float(self.residuals @ self.residuals)


class _Examined(NamedTuple):
    """The least of these is the best wearer."""

    deciding_falls: int
    failed_tests: int
    cost: float
    order: int
    vector: Array
    battery: Sequence[BatteryResult]


@dataclass
class Learner:
    """What every walk has in common. Each thread that uses it builds bodies of its own, once."""

    subject: Subject
    gait: RecordedGait
    _idle: list[Walkways] = field(default_factory=list)

    def __reduce__(self) -> tuple[type, tuple[Subject, RecordedGait]]:
        return Learner, (self.subject, self.gait)

    def walk(self, job: Job) -> list[Walked]:
        vectors, challenge = job

        def walked(stayed_up: bool, stage: WalkingWorld) -> Walked:
            return Walked(stayed_up, misfit(stage, challenge.duration_s, challenge.disturbed))

        if challenge.duration_s > _SHORT_S:  # these are few, and their logs are too large to keep
            walkway = Walkway(bare_world(self.subject, self.gait, challenge.duration_s))
            return [walked(walkway.walk(vector, challenge), walkway.stage) for vector in vectors]
        with _taking:
            walkways = (
                self._idle.pop() if self._idle else Walkways(bare_world(self.subject, self.gait, _SHORT_S))
            )
        outcomes = list(map(walked, walkways.walk(vectors, challenge), walkways.stages))
        self._idle.append(walkways)
        return outcomes


_taking = threading.Lock()


def fit(
    residuals: Callable[[Sequence[Array]], list[Array]],
    start: Array,
    free: np.ndarray,
    toward: Array,
    steps: int,
    difference: float = _DIFFERENCE,
) -> Array:
    """Least squares in the `free` parameters, by so many `steps` of SciPy's trust region.

    `residuals` takes many vectors at once.
    """
    from scipy.optimize import least_squares

    scale, last, taken = SCALE[free], {}, []

    def vector(change: Array) -> Array:
        moved = start.copy()
        moved[free] += change * scale
        return moved

    def many(changes: Array) -> Array:
        vectors = list(map(vector, changes))
        return np.column_stack([residuals(vectors), _PULL * ((np.array(vectors) - toward) / SCALE)[:, free]])

    def one(change: Array) -> Array:
        last["residuals"] = many(change[None])[0]
        return last["residuals"]

    def slopes(change: Array) -> Array:
        taken.append(change.copy())
        if len(taken) > steps:
            raise _Enough
        return (many(change + difference * np.eye(len(change))) - last["residuals"]).T / difference

    bounds = (LOW - start)[free] / scale - 1e-9, (HIGH - start)[free] / scale + 1e-9
    with suppress(_Enough):
        least_squares(one, 0 * scale, slopes, bounds, ftol=0.01, x_scale=2.0, max_nfev=5 * steps)
    return vector(taken[-1]).clip(LOW, HIGH)


class _Enough(Exception):
    """SciPy can limit the evaluations, but not the slopes, which are what costs."""


class _Lessons:
    def __init__(self, learner: Learner, seed: int, pool: Pool, journal: Journal | None) -> None:
        self._map: Callable[[Sequence[Job]], list[list[Walked]]] = partial(pool.map, Learner.walk, learner)
        self.seed, self._journal = seed, journal
        self._name = key_of("walking", fingerprint(learner.subject), learner.gait, seed)
        #: Of the battery's: a push each way, two kinds of assistance, a burden, and weakness with noise.
        self.hardness, self.hand = np.full(6, 1.1), 1.0

    def walks(self, vectors: Sequence[Array], challenges: Sequence[Challenge]) -> list[list[Walked]]:
        """For each wearer, their walk in each challenge."""
        jobs = [(batch, challenge) for challenge in challenges for batch in in_batches(vectors)]
        done = list(chain(*self._map(jobs)))
        return [done[k :: len(vectors)] for k in range(len(vectors))]

    def recall(self, lesson: object, compute: Callable[[], Any]) -> Any:
        """What `compute` gives, as lists and numbers. The journal keeps it, so that learning can resume."""
        if not self._journal:
            return compute()
        key = key_of(self._name, lesson)
        if self._journal.get(key) is None:
            self._journal.put(key, compute())
        return self._journal.get(key)

    def loosen(self, vector: Array) -> None:
        """Weaken the hand as far as the wearer still walks, since a stumble gives least squares no slope."""
        hands = [self.hand * share for share in (0.2, 0.3, 0.45, 0.65, 1.0)]
        hands = [hand if hand > _NO_HAND else 0.0 for hand in hands]
        (done,) = self.walks([vector], [Challenge(3.5, hand=hand, harness=True) for hand in hands])
        *costs, present_cost = [walk.cost for walk in done]
        bearable = [hand for hand, cost in zip(hands, costs, strict=False) if cost < 3 * present_cost + 30]
        self.hand = bearable[0] if bearable else hands[-2]

    def disturbances(self, random: np.random.Generator) -> list[Challenge]:
        forward, back, burst, support, burden, weak = (
            self.hardness * [PUSH_N_KG, -PUSH_N_KG, 0.5, 0.5, 1.0, 0.2]
        ).tolist()
        at, seed = (1 + random.random(2) / 2).tolist(), int(random.integers(1000))
        challenges = [
            Challenge(4.0, push_n_kg=forward, push_strides=at[0]),
            Challenge(4.0, push_n_kg=back, push_strides=at[1]),
            Challenge(6.5, burst_nm_kg=burst, burst_phase=float(random.uniform(0.43, 0.55)), onset_s=1.0),
            Challenge(5.5, support_ratio=support, burden=(seed % 2 / 2,) * 2, onset_s=0.5),
            Challenge(5.0, burden=(burden, burden * (seed % 2))),
            Challenge(4.5, calf_weakness=weak, noise=weak / 2, seed=seed),
        ]
        return [challenge._replace(hand=self.hand) for challenge in challenges]

    def fit_pattern(self, name: object, start: Array, duration_s: float, steps: int) -> Array:
        guided = Challenge(duration_s, hand=self.hand, harness=True)

        def residuals(vectors: Sequence[Array]) -> list[Array]:
            done = self.walks(vectors, [guided])
            # Errors are smaller under a firm hand, so they count for more.
            return [(1 + self.hand) * walk.residuals for (walk,) in done]

        return np.array(self.recall(name, lambda: fit(residuals, start, PATTERN, START, steps).tolist()))

    def tune_reflexes(self, number: int, start: Array, on_done: Callable[[float], None]) -> Array:
        from cmaes import CMA

        # Once the reflexes alone have failed, the pattern may move a little too.
        free = ~PATTERN | (number >= _REFLEX_ROUNDS)
        scale = (SCALE * np.where(PATTERN, 0.3, 1.0))[free]
        random = np.random.default_rng([self.seed, number])
        search = CMA(
            np.zeros(len(scale) + len(JOINTS)),
            0.35,
            seed=int(random.integers(2**31)),
            population_size=_POPULATION,
        )
        for generation in range(_GENERATIONS):
            changes = np.array([search.ask() for _ in range(_POPULATION)])
            wanted = np.tile(start, (_POPULATION, 1))
            wanted[:, free] += changes[:, : len(scale)] * scale
            wanted *= np.exp(_JOINT_SCALE * changes[:, len(scale) :] @ _REFLEXES)
            vectors, challenges = wanted.clip(LOW, HIGH), self.disturbances(random)
            # Those that have been mastered take turns.
            asked = (self.hardness < _AMPLE) | (np.arange(len(challenges)) % _TURNS == generation % _TURNS)
            plain = Challenge(4.0, hand=self.hand)
            scores = partial(self._scores, vectors, [*compress(challenges, asked), plain])
            table = np.array(self.recall((number, generation), scores))
            strayed = 0.003 * ((vectors - START) / SCALE) ** 2 + 0.02 * ((wanted - vectors) / SCALE) ** 2
            costs = np.log1p(table[..., 1]).sum(axis=1) + strayed.sum(axis=1)
            search.tell(list(zip(changes, costs.tolist(), strict=True)))
            if self.hand and table[..., 0].mean() > _WITHSTAND:
                self.hand = 0.8 * self.hand if self.hand > _NO_HAND / 4 else 0.0
            self.hardness[asked] *= np.exp(0.4 * (table[:, :-1, 0].mean(axis=0) - _WITHSTAND))
            self.hardness = self.hardness.clip(0.2, _HARDEST)
            on_done((generation + 1) / _GENERATIONS)
            if generation + 1 >= _LEAST_GENERATIONS and not self.hand and self.hardness.min() > _AMPLE:
                break
        return vectors[np.argsort(costs)[: _POPULATION // 2]].mean(axis=0)

    def _scores(self, vectors: Array, challenges: Sequence[Challenge]) -> list[Any]:
        done = self.walks(list(vectors), challenges)
        return [[[walk.stayed_up, walk.cost] for walk in walks] for walks in done]

    def examine(self, name: object, vector: Array) -> tuple[list[bool], float]:
        """Whether the wearer stayed up in each walk of the battery, and the misfit of a plain walk."""

        def compute() -> list[Any]:
            challenges = [challenge for test in BATTERY for challenge in test.challenges]
            *done, plain = self.walks([vector], [*challenges, _PLAIN])[0]
            return [[walk.stayed_up for walk in done], plain.cost]

        stayed_up, cost = self.recall(name, compute)
        return stayed_up, cost


def learn_to_walk(
    subject: Subject,
    gait: RecordedGait,
    seed: int,
    pool: Pool,
    journal: Journal | None = None,
    progress: Progress = silent,
) -> Walker:
    """The result depends on the seed, and not on where or on how many cores the walks are run."""
    learner, stage = Learner(subject, gait), "Learning to walk"
    progress(f"{stage}: the pattern", 0.0)
    learner.walk(([START], Challenge(0.5)))  # compiled once, before any worker needs it
    lessons, vector = _Lessons(learner, seed, pool, journal), START
    tried: list[_Examined] = []
    with one_blas_thread():
        for k in range(_STAGES):
            vector = lessons.fit_pattern(k, vector, 3.5, 2 if lessons.hand > _LIGHT_HAND else 3)
            progress(f"{stage}: the pattern", 1 - lessons.hand**0.3)
            if not lessons.hand:
                break
            lessons.loosen(vector)
        for number in range(_ROUNDS):
            tuned = lessons.tune_reflexes(
                number, vector, partial(progress, f"{stage}: balance, round {number + 1}")
            )
            vector = lessons.fit_pattern(("refit", number), tuned, 6.0, 4)
            for k, candidate in enumerate((vector, tuned)):
                stayed_up, cost = lessons.examine(("battery", number, k), candidate)
                results = results_of(stayed_up)
                falls = sum(result.walks - result.stayed_up for result in results if result.decides)
                failed = sum(result.must_stay_up and not result.as_it_should for result in results)
                tried.append(_Examined(falls, failed, cost, len(tried), candidate, results))
                if not failed:
                    break
            ample = not min(tried).failed_tests and lessons.hardness.min() > _AMPLE
            if not min(tried).deciding_falls and (number or ample):
                break
    best = min(tried)
    return make_walker(subject, gait, seed, best.vector, best.battery, own_stride(subject, gait, best.vector))


def own_stride(subject: Subject, gait: RecordedGait, vector: Array) -> MeanStride | None:
    """The stride that the wearer settles to with no device. None if they fall."""
    walkway = Walkway(bare_world(subject, gait, _PLAIN.duration_s))
    return last_stride(walkway.stage) if walkway.walk(vector, _PLAIN) else None
