"""Cosine and sine in plain arithmetic, which works on vectors. The C library's take one number at a time."""

import math

from myoloop._intrinsics.vectors import Real, nearest_whole
from myoloop._jit import inline

#: Taylor's coefficients of each, from the highest power down. They are exact to rounding up to 45 degrees.
_TERMS = tuple(
    ((-1) ** k / math.factorial(2 * k), (-1) ** k / math.factorial(2 * k + 1)) for k in range(8, -1, -1)
)


@inline
def cos_sin(angle_rad: Real) -> tuple[Real, Real]:
    """By the series of a quarter of the angle, which is then doubled twice."""
    quarter = 0.25 * (angle_rad - math.tau * nearest_whole(angle_rad * (1.0 / math.tau)))
    square = quarter * quarter
    cos = sin = 0.0 * square
    for of_cos, of_sin in _TERMS:
        cos, sin = cos * square + of_cos, sin * square + of_sin
    sin = sin * quarter
    for _ in range(2):
        cos, sin = 1.0 - 2.0 * sin * sin, 2.0 * sin * cos
    return cos, sin
