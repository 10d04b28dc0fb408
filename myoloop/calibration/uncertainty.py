"""An interval and a verdict for each fitted number, and the pairs that trade off.

Errors are correlated in time and between the joints, so the data's part of the covariance is built from
whole strides (a cluster-robust sandwich). What the data leave open keeps its prior's spread.
"""

from statistics import NormalDist

import numpy as np

from myoloop.calibration.cross_validation import COVERAGE
from myoloop.calibration.layout import Layout
from myoloop.calibration.problem import Point, Problem
from myoloop.models.record import Estimate, TradeOff, Verdict
from myoloop.muscle_models.curves import Array

#: With fewer strides than this, their scatter says too little, and the fit's own noise model stands in.
_LEAST_BLOCKS = 8
#: A parameter is determined when the data at least halve its prior's spread.
_DETERMINED = 0.5
_TRADE_OFF, _MOST_TRADE_OFFS = 0.6, 15


def covariance(problem: Problem, point: Point) -> Array:
    size = len(point.x)
    belief = problem.belief(point)[1]
    data = np.zeros((size, size))
    blocks = np.unique(np.concatenate([target.blocks for target in problem.targets]))
    scores = np.zeros((size, len(blocks)))
    for target, j, weight, error_nm, jacobian in problem.weighted_errors(point):
        data += weight * problem.gather(j, jacobian @ jacobian.T)
        starts = np.flatnonzero(np.diff(target.blocks, prepend=-1))
        by_block = weight * np.add.reduceat(jacobian * error_nm, starts, axis=1)
        np.add.at(
            scores, np.ix_(problem.entries[j], np.searchsorted(blocks, target.blocks[starts])), by_block
        )
    inverse = np.linalg.inv(data + belief)
    if len(blocks) < _LEAST_BLOCKS:
        return inverse
    return inverse @ (np.cov(scores).reshape(size, size) * len(blocks) + belief) @ inverse


def estimates(layout: Layout, x: Array, spread: Array | None) -> tuple[Estimate, ...]:
    """`spread` is the covariance of x. A shared length is given as the mean over its muscles."""
    reach = NormalDist().inv_cdf((1 + COVERAGE) / 2)
    prior_sd = np.sqrt(np.diag(layout.prior_covariance))
    found = []
    for k, slots in enumerate(layout.members):
        low, high = layout.low[k], layout.high[k]
        sd = 0.0 if spread is None else float(np.sqrt(spread[k, k]))
        places = (x[k], 0.0, low, high, max(x[k] - reach * sd, low), min(x[k] + reach * sd, high))
        value, prior, *ends = (sum(slot.from_x(place) for slot in slots) / len(slots) for place in places)
        verdict: Verdict = "determined" if sd < _DETERMINED * prior_sd[k] else "left to its prior"
        if min(x[k] - low, high - x[k]) < 0.01 * prior_sd[k]:
            verdict = "at a bound"
        found.append(
            Estimate(
                parameter=slots[0].parameter,
                owners=tuple(slot.owner for slot in slots),
                value=value,
                prior=prior,
                bounds=(ends[0], ends[1]),
                interval=None if spread is None else (ends[2], ends[3]),
                verdict=None if spread is None else verdict,
            )
        )
    return tuple(found)


def trade_offs(found: tuple[Estimate, ...], spread: Array, prior: Array) -> tuple[TradeOff, ...]:
    """The most correlated pairs, leaving out those that only the priors tie together."""
    correlation, before = (
        matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix))) for matrix in (spread, prior)
    )
    strength = np.triu(np.abs(correlation) * (np.abs(correlation - before) > _TRADE_OFF / 2), 1)
    pairs = sorted(np.argwhere(strength > _TRADE_OFF).tolist(), key=lambda pair: -strength[pair[0], pair[1]])
    return tuple(
        TradeOff(first=found[a].name, second=found[b].name, correlation=correlation[a, b])
        for a, b in pairs[:_MOST_TRADE_OFFS]
    )
