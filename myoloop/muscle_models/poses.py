"""The paths at one pose, for a step in time: `paths.evaluate_poses` with vectors across muscles or bodies.

Each polynomial is summed by Horner's rule in the knee angle, which gives the knee's moment arm on the way.
"""

from collections import defaultdict
from itertools import product
from typing import NamedTuple

import numpy as np

from myoloop._arrays import Array, Records
from myoloop._intrinsics.vectors import WIDTH, Real, every, larger, load, magnitude, smaller, span, where
from myoloop._jit import inline, kernel
from myoloop._recent import recent
from myoloop.muscle_models.fibres import put
from myoloop.muscle_models.paths import PackedPaths


class PosePaths(NamedTuple):
    #: One, each scaled coordinate, and then products of two earlier ones. No product holds the knee.
    monomials: Array
    #: (monomials, 2): the two whose product each is.
    factors: np.ndarray
    #: For each vector of muscles: length, then its slope along each coordinate but the knee. A polynomial's
    #: terms run from the knee's highest power to its lowest, and stop before their `end`.
    terms: Records
    ranges: Array
    arm_scale: Array


def pose_paths(paths: PackedPaths, width: int = WIDTH) -> PosePaths:
    """For `width` muscles at a time. It has its own `monomials`, which `evaluate_pose` writes to."""
    shared = _arranged(paths, width)
    return shared._replace(monomials=shared.monomials.copy())


@recent
def _arranged(paths: PackedPaths, width: int) -> PosePaths:
    n_muscles, n_axes = len(paths.arm_scale), len(paths.ranges)
    places = {(0, axis): axis for axis in range(n_axes + 1)}
    split = [(0, 0)]  # each of the packed monomials, as a power of the knee and a place in `places`
    for parent, axis in paths.recipe[1:].tolist():
        power, rest = split[parent]
        split.append((power, places.setdefault((rest, axis + 1), len(places))) if axis else (power + 1, rest))
    columns = np.minimum(np.arange(-(-n_muscles // WIDTH) * WIDTH), n_muscles - 1)
    terms: list[tuple[Array, int, bool, int]] = []
    for group, kind in product(columns.reshape(-1, width), (0, *range(2, n_axes + 1))):
        weights: dict[int, dict[int, Array]] = defaultdict(lambda: defaultdict(lambda: np.zeros(width)))
        for element, polynomial in enumerate(kind * n_muscles + group):
            for i in range(paths.start[polynomial], paths.start[polynomial + 1]):
                power, rest = split[paths.monomial[i]]
                weights[power][rest][element] += paths.coefficient[i]
        runs = [weights[power] or {0: np.zeros(width)} for power in range(max(weights, default=0), -1, -1)]
        end = len(terms) + sum(map(len, runs))
        for run in runs:
            terms += [(run[rest].squeeze(), rest, rest == max(run), end) for rest in sorted(run)]
    weights_type = "f8" if width == 1 else ("f8", width)
    term = np.dtype([("weights", weights_type), ("monomial", "u4"), ("closes_power", "u4"), ("end", "u8")])
    factors = np.array(list(places), np.uint32)
    return PosePaths(
        np.ones(len(places)), factors, np.array(terms, term), paths.ranges, paths.arm_scale[columns]
    )


@inline
def _horner(paths: PosePaths, first: np.uint64) -> tuple[Real, Real]:
    """The polynomial that starts at term `first`, and its slope along the scaled knee angle."""
    terms, monomials, knee = paths.terms, paths.monomials, paths.monomials[1]
    value = slope = total = zero = 0.0 * load(paths.arm_scale, 0)
    for i in range(first, terms[first].end):
        total = total + load(terms[i].weights, 0) * monomials[terms[i].monomial]
        if terms[i].closes_power:
            value, slope, total = value * knee + total, slope * knee + value, zero
    return value, slope


@kernel
def evaluate_pose(paths: PosePaths, angles_rad: Array, out: Array) -> bool:
    """Write lengths to `out[0]` and moment arms to `out[1:]`. Returns False outside the fitted ranges."""
    monomials, ranges, n_axes = paths.monomials, paths.ranges, len(paths.ranges)
    n_joints = len(out) - 1
    for axis in range(n_axes):
        scaled = (angles_rad[axis] - ranges[axis, 0]) / ranges[axis, 1]
        monomials[axis + 1] = smaller(larger(scaled, -1.0), 1.0)
    for i in range(n_axes + 1, len(monomials)):
        monomials[np.uint64(i)] = monomials[paths.factors[i, 0]] * monomials[paths.factors[i, 1]]
    first, inside = np.uint64(0), True
    for m in range(0, out.shape[1], span(out)):
        length_m, slope = _horner(paths, first)
        slope = slope * (1.0 / ranges[0, 1])
        for axis in range(n_axes):
            scaled = monomials[axis + 1]
            at_edge = not every(magnitude(scaled) < 1.0)
            if axis and (axis < n_joints or at_edge):
                slope = _horner(paths, first)[0]
            if axis < n_joints:
                put(out, axis + 1, m, (0.0 - slope) * load(paths.arm_scale, m))
            if at_edge:
                beyond_rad = angles_rad[axis] - ranges[axis, 0] - scaled * ranges[axis, 1]
                beyond_rad = where(magnitude(scaled) < 1.0, 0.0, beyond_rad)
                inside &= every(magnitude(beyond_rad) < 1e-9)
                length_m = length_m + beyond_rad * slope
            first = paths.terms[first].end
        put(out, 0, m, length_m)
    return inside
