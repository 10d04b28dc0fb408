"""The leg's equations of motion. PyBullet integrates them; these give the loads and the constraints.

Joints are in the order knee, ankle, hip. The hip's angle is the thigh's, from the downward vertical.
"""

from typing import Any

import numpy as np

from myoloop._jit import part
from myoloop.models.anatomy import Segments
from myoloop.recordings.trial import Array

GRAVITY = 9.80665
BODY = np.dtype(
    [(name, "f8") for name in ("thigh_m", "shank_m", "thigh_kg_m2", "shank_kg_m2", "foot_kg_m2")]
    + [(f"{name}_{axis}", "f8") for name in ("thigh", "shank", "foot") for axis in "xy"]
)


def lumped(segments: Segments) -> np.ndarray:
    """Each segment's inertia and first moment of mass about its joint, with what hangs below as a point."""
    body = np.zeros(1, BODY)
    body["thigh_m"], body["shank_m"] = segments.thigh.length_m, segments.shank.length_m
    below_kg = 0.0
    for name in ("foot", "shank", "thigh"):
        segment = getattr(segments, name)
        x, y = segment.centre_m
        body[f"{name}_kg_m2"] = (
            segment.inertia_kg_m2 + segment.mass_kg * (x * x + y * y) + below_kg * segment.length_m**2
        )
        body[f"{name}_x"], body[f"{name}_y"] = (
            segment.mass_kg * x,
            segment.mass_kg * y - below_kg * segment.length_m,
        )
        below_kg += segment.mass_kg
    return body


def terms(b: Any, angles: Any, speeds: Any) -> tuple[Any, Any, Any, Any]:
    """The mass matrix's three rows, and the moments that gravity and speed call for.

    It takes numbers inside a kernel and arrays outside one.
    """
    thigh, shank, foot = angles[2], angles[2] - angles[0], angles[2] - angles[0] + angles[1]
    w1, w2, w3 = speeds[2] ** 2, (speeds[2] - speeds[0]) ** 2, (speeds[2] - speeds[0] + speeds[1]) ** 2
    s1, c1, s2, c2 = np.sin(thigh), np.cos(thigh), np.sin(shank), np.cos(shank)
    s3, c3 = np.sin(foot), np.cos(foot)
    x2, y2 = c2 * b.shank_x - s2 * b.shank_y, s2 * b.shank_x + c2 * b.shank_y
    x3, y3 = c3 * b.foot_x - s3 * b.foot_y, s3 * b.foot_x + c3 * b.foot_y
    # Dot and cross products of each segment's length with the first moments of those below it.
    d12, x12 = b.thigh_m * (s1 * x2 - c1 * y2), b.thigh_m * (s1 * y2 + c1 * x2)
    d13, x13 = b.thigh_m * (s1 * x3 - c1 * y3), b.thigh_m * (s1 * y3 + c1 * x3)
    d23, x23 = b.shank_m * (s2 * x3 - c2 * y3), b.shank_m * (s2 * y3 + c2 * x3)
    on_foot = GRAVITY * x3 + w1 * x13 + w2 * x23
    on_shank = GRAVITY * x2 + w1 * x12 - w3 * x23
    on_thigh = GRAVITY * (c1 * b.thigh_x - s1 * b.thigh_y) - w2 * x12 - w3 * x13
    knee, knee_ankle = b.shank_kg_m2 + 2 * d23 + b.foot_kg_m2, -(d23 + b.foot_kg_m2)
    hip_knee, hip_ankle = -(d12 + d13 + knee), d13 - knee_ankle
    hip = b.thigh_kg_m2 + knee + 2 * (d12 + d13)
    return (
        (knee, knee_ankle, hip_knee),
        (knee_ankle, b.foot_kg_m2, hip_ankle),
        (hip_knee, hip_ankle, hip),
        (-(on_shank + on_foot), on_foot, on_thigh + on_shank + on_foot),
    )


kernel_terms = part(terms)


def inverse_dynamics(segments: Segments, angles_rad: Array, step_s: float) -> Array:
    """The moments, (samples - 2, 3), that take the leg through `angles_rad`, (samples, 3)."""
    speeds = np.diff(angles_rad.T) / step_s
    accelerations = np.diff(speeds) / step_s
    *rows, bias = terms(
        lumped(segments).view(np.recarray)[0], angles_rad.T[:, 1:-1], (speeds[:, :-1] + speeds[:, 1:]) / 2
    )
    return np.column_stack(
        [own + sum(map(np.multiply, row, accelerations)) for row, own in zip(rows, bias, strict=True)]
    )
