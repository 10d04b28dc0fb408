"""Thigh, shank and foot in PyBullet, hanging from a fixed hip. x is forward and z is up."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, Self

from myoloop.errors import MissingDependencyError
from myoloop.models.anatomy import Segments
from myoloop.simulation.dynamics import GRAVITY

#: PyBullet's numbers for the knee, the ankle and the hip.
LINKS = (1, 2, 0)


@contextmanager
def muted(*descriptors: int) -> Iterator[None]:
    """Drop what PyBullet's C code prints."""
    sys.stdout.flush()
    kept = [os.dup(descriptor) for descriptor in descriptors]
    try:
        with open(os.devnull, "w") as nowhere:
            for descriptor in descriptors:
                os.dup2(nowhere.fileno(), descriptor)
        yield
    finally:
        for descriptor, copy in zip(descriptors, kept, strict=True):
            os.dup2(copy, descriptor)
            os.close(copy)


@cache
def pybullet() -> Any:
    try:
        with muted(2):
            import pybullet as module
    except ImportError as error:
        raise MissingDependencyError(
            "Simulation needs PyBullet. Install it with `pip install pybullet`, which compiles it where "
            "there is no wheel, or with `conda install -c conda-forge pybullet`."
        ) from error
    return module


def add_leg(client: int, segments: Segments, shapes: Sequence[int] = (-1, -1, -1)) -> int:
    """Add a leg that only moments move. `shapes` are visual, from the thigh down."""
    api, parts = pybullet(), (segments.thigh, segments.shank, segments.foot)
    upright = [(0, 0, 0, 1)] * 3
    body = api.createMultiBody(
        baseMass=0,
        linkMasses=[part.mass_kg for part in parts],
        linkCollisionShapeIndices=[-1] * 3,
        linkVisualShapeIndices=list(shapes),
        linkPositions=[(0, 0, 0), (0, 0, -parts[0].length_m), (0, 0, -parts[1].length_m)],
        linkOrientations=upright,
        linkInertialFramePositions=[(part.centre_m[0], 0, part.centre_m[1]) for part in parts],
        linkInertialFrameOrientations=upright,
        linkParentIndices=[0, 1, 2],
        linkJointTypes=[api.JOINT_REVOLUTE] * 3,
        linkJointAxis=[(0, -1, 0), (0, 1, 0), (0, -1, 0)],
        physicsClientId=client,
    )
    # A link with no collision shape has no inertia until it is given one.
    for link, part in enumerate(parts):
        api.changeDynamics(body, link, localInertiaDiagonal=[part.inertia_kg_m2] * 3, physicsClientId=client)
    # By default links are damped, speeds are cut at 100 rad/s, and a motor holds each joint still.
    api.changeDynamics(
        body, -1, linearDamping=0, angularDamping=0, maxJointVelocity=1e6, physicsClientId=client
    )
    api.setJointMotorControlArray(body, LINKS, api.VELOCITY_CONTROL, forces=[0, 0, 0], physicsClientId=client)
    return body


class Leg:
    """One physics world. Angles, speeds and moments are in the order knee, ankle, hip."""

    def __init__(self, segments: Segments, step_s: float) -> None:
        self.api = api = pybullet()
        self.client = api.connect(api.DIRECT)
        api.setGravity(0, 0, -GRAVITY, physicsClientId=self.client)
        api.setTimeStep(step_s, physicsClientId=self.client)
        self.body = add_leg(self.client, segments)

    def place(self, angles_rad: Sequence[float], speeds_rad_s: Sequence[float] = (0, 0, 0)) -> None:
        for link, angle, speed in zip(LINKS, angles_rad, speeds_rad_s, strict=True):
            self.api.resetJointState(self.body, link, angle, speed, physicsClientId=self.client)

    def step(self, moments_nm: Sequence[float]) -> tuple[Any, Any, Any]:
        """Apply moments for one step. Each joint's state begins with its angle and speed."""
        api, body, client = self.api, self.body, self.client
        api.setJointMotorControlArray(
            body, LINKS, api.TORQUE_CONTROL, forces=moments_nm, physicsClientId=client
        )
        api.stepSimulation(client)
        return api.getJointStates(body, LINKS, client)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.api.disconnect(physicsClientId=self.client)
