"""A body in the sagittal plane, described as data, and its state. x is forward and y is up."""

from dataclasses import dataclass

import numpy as np

from myoloop._arrays import Records, fields


@dataclass(frozen=True)
class Sphere:
    """Where a link can touch the ground. `physics.contact` has the law."""

    centre_m: tuple[float, float]
    radius_m: float
    #: In N/m^1.5.
    stiffness: float
    dissipation_s_m: float
    max_damping_n_s_m: float
    #: Coulomb's coefficient, and the spring and damper that hold the sphere until it slips.
    friction: float
    grip_n_m: float
    grip_n_s_m: float


@dataclass(frozen=True)
class Link:
    """A rigid segment, and the hinge that it hangs from. Points are given with every joint angle at zero."""

    #: The index of an earlier link, or -1 for the ground.
    parent: int
    #: From the parent's joint.
    joint_m: tuple[float, float]
    #: 1 if a positive joint angle swings the link's lower end forward, and -1 if backward.
    sign: float
    mass_kg: float
    #: From the link's own joint.
    centre_m: tuple[float, float]
    #: About the centre of mass.
    inertia_kg_m2: float
    spheres: tuple[Sphere, ...] = ()
    #: The direction of a joint that slides, and has `sign` 0. Only links that cannot turn may carry one. Its
    #: angle is then in metres, and its moment in newtons.
    slide: tuple[float, float] = (0.0, 0.0)


Body = tuple[Link, ...]
#: The massless links with which a body that is free to travel begins: forward, then up.
FLOATING = (
    Link(-1, (0.0, 0.0), 0, 0.0, (0.0, 0.0), 0.0, slide=(1.0, 0.0)),
    Link(0, (0.0, 0.0), 0, 0.0, (0.0, 0.0), 0.0, slide=(0.0, 1.0)),
)

#: A link as the engines hold it, one record each.
LINK = fields(
    # The description.
    "sign slide_x slide_y joint_x joint_y mass_kg centre_x centre_y inertia_kg_m2 least_kg_m2 rotor_kg_m2"
    # Before a step: the joint's moment, and how steeply that falls with speed; or where to drive the joint.
    " moment_nm damping_nm_s_rad goal_rad"
    # After it. The speed is the mean over the step. The reaction is the drive's moment, or else the rotor's.
    " angle_rad speed_rad_s acceleration_rad_s2 reaction_nm"
    # The speed as the step begins and over the one before, and inertia at the joint that is no link's.
    " instant_rad_s before_rad_s added_kg_m2"
    # What PyBullet is given: the moment, with the contacts' and the rotor's.
    " applied_nm",
    integers="parent driven",
)
_LAW = "radius_m stiffness dissipation_s_m max_damping_n_s_m friction grip_n_m grip_n_s_m"
#: Where its centre is, the upward force on it, how hard the obstacle presses it, how far the ground is
#: lowered under it, and its grip's stretch on the ground and on the obstacle.
_SPHERE = fields(f"centre_x centre_y {_LAW} x_m y_m up_n obstacle_n pit_m on_ground_m on_obstacle_m", "link")
#: How many times damping × step a joint's inertia must be. At 1, an explicit step stops being stable.
STABLE = 1.3


def link_records(body: Body) -> Records:
    """The body at rest, with every joint free and at zero."""
    records = np.zeros(len(body), LINK)
    for link, record in zip(body, records, strict=True):
        for name in ("parent", "sign", "mass_kg", "inertia_kg_m2"):
            record[name] = getattr(link, name)
        record["joint_x"], record["joint_y"] = link.joint_m
        record["centre_x"], record["centre_y"] = link.centre_m
        record["slide_x"], record["slide_y"] = link.slide
        if link.sign:
            # In no pose does a joint meet less inertia than that of its two links spinning in place.
            turns = link.parent >= 0 and body[link.parent].sign
            above = 1 / body[link.parent].inertia_kg_m2 if turns else 0.0
            record["least_kg_m2"] = 1 / (1 / link.inertia_kg_m2 + above)
    return records


def sphere_records(body: Body) -> Records:
    rows = [
        (*sphere.centre_m, *(getattr(sphere, name) for name in _LAW.split()), 0, 0, 0, 0, 0, 0, 0, i)
        for i, link in enumerate(body)
        for sphere in link.spheres
    ]
    return np.array(rows, _SPHERE)
