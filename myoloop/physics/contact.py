"""Spheres against the ground and a low obstacle. Both engines are given these forces.

The normal force is Hunt and Crossley's (1975), k d^1.5 (1 + c dd/dt) at depth d, and never pulls. It
departs from theirs in that its damping is capped, which keeps a light foot stable at a step of a millisecond.
Friction is a damped spring that is anchored where the sphere landed, and slips at Coulomb's limit.
"""

from myoloop._arrays import Record, Records, fields
from myoloop._intrinsics.vectors import Real, larger, smaller, some, sqrt, within
from myoloop._jit import inline, kernel

#: A post with a round top. Only `link` meets it; -1 is none.
OBSTACLE = fields("x_m height_m radius_m", integers="link")


@inline
def _press(
    sphere: Record, f: Record, stretch_m: Real, depth_m: Real, nx: Real, ny: Real, step_s: float
) -> tuple[Real, Real]:
    """Add the force from a surface whose outward normal is (nx, ny) to the sphere and to its link's frame.

    Returns the grip's new stretch, and the normal force.
    """
    depth_m = larger(depth_m, 0.0)
    if not some(depth_m > 0.0):
        return depth_m, depth_m
    x, y = sphere.x_m - nx * (sphere.radius_m - depth_m), sphere.y_m - ny * (sphere.radius_m - depth_m)
    vx, vy = f.vx - f.mean_spin_rad_s * (y - f.y), f.vy + f.mean_spin_rad_s * (x - f.x)
    elastic_n = sphere.stiffness * depth_m * sqrt(depth_m)
    damping = smaller(elastic_n * sphere.dissipation_s_m, sphere.max_damping_n_s_m)
    normal_n, slip_m_s = larger(elastic_n - damping * (vx * nx + vy * ny), 0.0), vx * ny - vy * nx
    most_n = sphere.friction * normal_n
    spring_n = within(sphere.grip_n_m * (stretch_m + slip_m_s * step_s), -most_n, most_n)
    along_n = -within(spring_n + sphere.grip_n_s_m * slip_m_s, -most_n, most_n)
    fx, fy = normal_n * nx + along_n * ny, normal_n * ny - along_n * nx
    f.contact_w += x * fy - y * fx
    f.contact_x += fx
    f.contact_y += fy
    sphere.up_n += fy
    return spring_n / sphere.grip_n_m, normal_n


@kernel
def touch(spheres: Records, obstacle: Records, frames: Records, step_s: float) -> None:
    """Add the contact forces to frames that have just been located."""
    post = obstacle[0]
    for sphere in spheres:
        f, sphere.up_n, sphere.obstacle_n = frames[sphere.link], 0.0, 0.0
        sphere.x_m = f.x + f.cos * sphere.centre_x - f.sin * sphere.centre_y
        sphere.y_m = f.y + f.sin * sphere.centre_x + f.cos * sphere.centre_y
        depth_m = sphere.radius_m - sphere.y_m - sphere.pit_m
        sphere.on_ground_m, _ = _press(sphere, f, sphere.on_ground_m, depth_m, 0.0, 1.0, step_s)
        if sphere.link == post.link:
            x, y = sphere.x_m - post.x_m, larger(sphere.y_m - post.height_m + post.radius_m, 0.0)
            apart_m = larger(sqrt(x * x + y * y), 1e-9)
            depth_m = sphere.radius_m + post.radius_m - apart_m
            sphere.on_obstacle_m, sphere.obstacle_n = _press(
                sphere, f, sphere.on_obstacle_m, depth_m, x / apart_m, y / apart_m, step_s
            )
