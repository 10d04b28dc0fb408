"""The equations of motion of a planar tree of links, by the articulated-body algorithm.

Featherstone (2008), Rigid Body Dynamics Algorithms, sections 7.3 and 9.2. Here every quantity is taken about
the ground's origin, so nothing is transformed between links, and gravity and speed enter as one bias force.
"""

from typing import NamedTuple

import numpy as np

from myoloop._arrays import Array, Record, Records, fields
from myoloop._intrinsics.vectors import common
from myoloop._jit import inline, kernel
from myoloop._series import cos_sin
from myoloop.physics.body import Body, link_records, sphere_records
from myoloop.physics.constants import GRAVITY_M_S2
from myoloop.physics.contact import OBSTACLE

_FRAME = fields(
    # The link's orientation, where its joint is, and their speeds over the last step.
    "turn_rad cos sin x y mean_spin_rad_s vx vy"
    # Its spin as the step begins, and how spin alone accelerates its joint.
    " spin_rad_s centripetal_x centripetal_y"
    # The motion that a unit speed of the joint gives it, and the force of its contacts.
    " axis_w axis_x axis_y contact_w contact_x contact_y"
    # The inertia and bias force of all that hangs from the joint, along spin (w), x and y.
    " ww wx wy xx xy yy bias_w bias_x bias_y"
    # The force that a unit acceleration of the joint takes, its part along the joint, and the net moment.
    " unit_w unit_x unit_y pivot_kg_m2 net_nm lacking_kg_m2"
    # The acceleration that the joints' accelerations give the link.
    " on_w on_x on_y"
)


class State(NamedTuple):
    links: Records
    #: Work space, with a last row for the ground, which a parent of -1 therefore finds.
    frames: Records
    spheres: Records
    obstacle: Records


def make_state(body: Body) -> State:
    frames = np.zeros(len(body) + 1, _FRAME)
    frames["cos"] = 1.0
    return State(link_records(body), frames, sphere_records(body), np.array([(0, 0, 0, -1)], OBSTACLE))


@kernel
def locate(links: Records, frames: Records) -> None:
    """Find each link's pose and speed from the joints', with nothing touching it yet."""
    for i in range(len(links)):
        link, f, up = links[i], frames[i], frames[links[i].parent]
        x, y = up.cos * link.joint_x - up.sin * link.joint_y, up.sin * link.joint_x + up.cos * link.joint_y
        f.x, f.y = up.x + x + link.slide_x * link.angle_rad, up.y + y + link.slide_y * link.angle_rad
        f.vx = up.vx - up.mean_spin_rad_s * y + link.slide_x * link.speed_rad_s
        f.vy = up.vy + up.mean_spin_rad_s * x + link.slide_y * link.speed_rad_s
        f.centripetal_x = up.centripetal_x - up.spin_rad_s * up.spin_rad_s * x
        f.centripetal_y = up.centripetal_y - up.spin_rad_s * up.spin_rad_s * y
        f.turn_rad = up.turn_rad + link.sign * link.angle_rad
        f.spin_rad_s = up.spin_rad_s + link.sign * link.instant_rad_s
        f.mean_spin_rad_s = up.mean_spin_rad_s + link.sign * link.speed_rad_s
        if common(link.sign):
            f.cos, f.sin = cos_sin(f.turn_rad)
        f.axis_w, f.axis_x, f.axis_y = (
            link.sign,
            link.slide_x + link.sign * f.y,
            link.slide_y - link.sign * f.x,
        )
        f.contact_w = f.contact_x = f.contact_y = 0.0


@inline
def along(f: Record, w: float, x: float, y: float) -> float:
    """The part of a force that acts on a link's joint."""
    return f.axis_w * w + f.axis_x * x + f.axis_y * y


@inline
def _weigh(links: Records, frames: Records) -> None:
    """Each link's own inertia, and the force that gravity and speed call for beyond that of its contacts."""
    for i in range(len(links)):
        link, f = links[i], frames[i]
        x, y = f.cos * link.centre_x - f.sin * link.centre_y, f.sin * link.centre_x + f.cos * link.centre_y
        f.bias_x = link.mass_kg * (f.centripetal_x - f.spin_rad_s * f.spin_rad_s * x)
        f.bias_y = link.mass_kg * (f.centripetal_y - f.spin_rad_s * f.spin_rad_s * y + GRAVITY_M_S2)
        x, y = f.x + x, f.y + y
        f.bias_w = x * f.bias_y - y * f.bias_x - f.contact_w
        f.bias_x, f.bias_y = f.bias_x - f.contact_x, f.bias_y - f.contact_y
        f.ww = link.inertia_kg_m2 + link.mass_kg * (x * x + y * y)
        f.wx, f.wy, f.xx, f.xy, f.yy = -link.mass_kg * y, link.mass_kg * x, link.mass_kg, 0.0, link.mass_kg


@inline
def _gather(links: Records, frames: Records) -> None:
    """Inward: hand each link's inertia and bias to its parent, less what a free joint lets go."""
    for i in range(len(links) - 1, -1, -1):
        link, f, up = links[i], frames[i], frames[links[i].parent]
        w = f.unit_w = along(f, f.ww, f.wx, f.wy)
        x = f.unit_x = along(f, f.wx, f.xx, f.xy)
        y = f.unit_y = along(f, f.wy, f.xy, f.yy)
        f.pivot_kg_m2 = along(f, w, x, y) + link.added_kg_m2
        f.net_nm = link.moment_nm - along(f, f.bias_w, f.bias_x, f.bias_y)
        if link.parent >= 0:
            give = 0.0 if link.driven else 1.0 / f.pivot_kg_m2
            acceleration = link.acceleration_rad_s2 if link.driven else give * f.net_nm
            up.ww += f.ww - give * w * w
            up.wx += f.wx - give * w * x
            up.wy += f.wy - give * w * y
            up.xx += f.xx - give * x * x
            up.xy += f.xy - give * x * y
            up.yy += f.yy - give * y * y
            up.bias_w += f.bias_w + acceleration * w
            up.bias_x += f.bias_x + acceleration * x
            up.bias_y += f.bias_y + acceleration * y


@kernel
def accelerate(links: Records, frames: Records) -> None:
    """From located frames, find each free joint's acceleration, and the moment that each driven one needs."""
    _weigh(links, frames)
    _gather(links, frames)
    for i in range(len(links)):
        link, f, up = links[i], frames[i], frames[links[i].parent]
        net_nm = f.net_nm - (f.unit_w * up.on_w + f.unit_x * up.on_x + f.unit_y * up.on_y)
        if link.driven:
            link.reaction_nm = f.pivot_kg_m2 * link.acceleration_rad_s2 - net_nm
        else:
            link.acceleration_rad_s2 = net_nm / f.pivot_kg_m2
            link.reaction_nm = -link.rotor_kg_m2 * link.acceleration_rad_s2
        f.on_w = up.on_w + link.acceleration_rad_s2 * f.axis_w
        f.on_x = up.on_x + link.acceleration_rad_s2 * f.axis_x
        f.on_y = up.on_y + link.acceleration_rad_s2 * f.axis_y


@kernel
def _drive_through(links: Records, frames: Records, angles_rad: Array, step_s: float, out_nm: Array) -> None:
    for t in range(len(out_nm)):
        for i in range(len(links)):
            before, now, after = angles_rad[t, i], angles_rad[t + 1, i], angles_rad[t + 2, i]
            links[i].angle_rad, links[i].instant_rad_s = now, (after - before) / (2 * step_s)
            links[i].acceleration_rad_s2 = ((after - now) - (now - before)) / step_s**2
        locate(links, frames)
        accelerate(links, frames)
        for i in range(len(links)):
            out_nm[t, i] = links[i].reaction_nm


def inverse_dynamics(body: Body, angles_rad: Array, step_s: float) -> Array:
    """The moments, (samples - 2, links), that take the body through `angles_rad`, (samples, links)."""
    state, moments_nm = make_state(body), np.empty((len(angles_rad) - 2, len(body)))
    state.links["driven"] = True
    _drive_through(state.links, state.frames, np.ascontiguousarray(angles_rad), step_s, moments_nm)
    return moments_nm
