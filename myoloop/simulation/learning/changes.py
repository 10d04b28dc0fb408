"""Try a small change in each adjustment. That is most of the work of practice, so threads share it."""

from collections import ChainMap, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from myoloop._arrays import Array
from myoloop.jobs.threads import share_out
from myoloop.simulation.abreast import in_batches
from myoloop.simulation.learning.adjustments import COUNT, FIRST_BINS, PER_LEG
from myoloop.simulation.learning.stepping import Stepper

#: The steps that a lasting change is walked for, before it is read.
_SETTLING = 1


def changed_sums(steppers: Sequence[Stepper], adjustments: Array, changes: Mapping[int, float]) -> Array:
    """The sums of a period with these adjustments, and then with each of the `changes` to them alone.

    Where the legs are alike, a change to the first is made to both.
    """
    usual = steppers[0].sums(adjustments, _SETTLING)
    of_legs = {i: change for i, change in changes.items() if i < 2 * PER_LEG}
    if steppers[0].period == 1:
        sums = _in_both_legs(steppers, adjustments, of_legs)
    else:
        sums = {i: usual + added for i, added in _in_one_leg(steppers, adjustments, of_legs).items()}
    for i in changes.keys() - of_legs.keys():  # the pace and the lean
        sums[i] = steppers[0].sums(adjustments + changes[i] * (np.arange(COUNT) == i), _SETTLING)
    return np.array([usual, *(sums[i] for i in changes)])


def _in_both_legs(
    steppers: Sequence[Stepper], adjustments: Array, changes: Mapping[int, float]
) -> dict[int, Array]:
    changed = np.tile(adjustments, (len(changes), 1))
    for row, (i, change) in zip(changed, changes.items(), strict=True):
        row[[i, i + PER_LEG]] += change
    batches = in_batches(list(changed))
    sums = share_out(steppers, lambda stepper, batch: stepper.sums_abreast(batch, _SETTLING), batches)
    return dict(zip(changes, np.concatenate(sums), strict=True))


def _in_one_leg(
    steppers: Sequence[Stepper], adjustments: Array, changes: Mapping[int, float]
) -> Mapping[int, Array]:
    """What each adds. Every thread takes some parts of the stride."""
    parts: dict[int, dict[int, float]] = defaultdict(dict)
    for i, change in changes.items():
        parts[FIRST_BINS[i]][i] = change
    count = min(len(steppers), len(parts))
    shares = [ChainMap(*list(parts.values())[k::count]) for k in range(count)]
    return ChainMap(
        *share_out(steppers[:count], lambda stepper, share: stepper.answers(adjustments, share), shares)
    )
