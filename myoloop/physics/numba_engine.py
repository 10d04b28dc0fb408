"""Our own engine. Compiled loops call `integrate` directly."""

from myoloop._arrays import Records
from myoloop._intrinsics.vectors import larger, some, where
from myoloop._jit import inline, kernel
from myoloop.physics.body import STABLE, Body
from myoloop.physics.contact import touch
from myoloop.physics.dynamics import State, accelerate, locate


@inline
def open_step(state: State, step_s: float) -> bool:
    """Set what both engines start from. True if some damping may be too strong for an explicit step."""
    stiff = False
    for link in state.links:
        link.before_rad_s = link.speed_rad_s
        link.instant_rad_s = link.speed_rad_s + 0.5 * step_s * link.acceleration_rad_s2
        if link.driven:
            link.acceleration_rad_s2 = ((link.goal_rad - link.angle_rad) / step_s - link.speed_rad_s) / step_s
        link.added_kg_m2 = 0.0 if link.driven else link.rotor_kg_m2
        stiff |= not link.driven and some(STABLE * step_s * link.damping_nm_s_rad > link.least_kg_m2)
    return stiff


@inline
def _stiffen(links: Records, frames: Records, step_s: float) -> None:
    """Damping taken at the step's end acts as inertia. Add as much as each free joint lacks."""
    for link in links:
        link.added_kg_m2 = 0.0
    for i in range(len(links)):
        link, lacking_kg_m2 = links[i], STABLE * step_s * links[i].damping_nm_s_rad
        too_light = lacking_kg_m2 > link.least_kg_m2
        if not link.driven and some(too_light):
            # The joint's own inertia shows in its answer to one more newton metre.
            moment_nm = link.moment_nm
            accelerate(links, frames)
            before_rad_s2, link.moment_nm = link.acceleration_rad_s2, moment_nm + 1.0
            accelerate(links, frames)
            link.moment_nm = moment_nm
            own_kg_m2 = 1.0 / (link.acceleration_rad_s2 - before_rad_s2)
            frames[i].lacking_kg_m2 = where(too_light, lacking_kg_m2 - own_kg_m2, 0.0)
        else:
            frames[i].lacking_kg_m2 = 0.0
    for i in range(len(links)):
        links[i].added_kg_m2 = (
            0.0 if links[i].driven else larger(links[i].rotor_kg_m2, frames[i].lacking_kg_m2)
        )


@kernel
def integrate(state: State, step_s: float) -> None:
    links, frames = state.links, state.frames
    stiff = open_step(state, step_s)
    locate(links, frames)
    touch(state.spheres, state.obstacle, frames, step_s)
    if stiff:
        _stiffen(links, frames, step_s)
    accelerate(links, frames)
    for link in links:
        link.speed_rad_s += step_s * link.acceleration_rad_s2
        link.angle_rad += step_s * link.speed_rad_s


class NumbaEngine:
    def __init__(self, body: Body, state: State, step_s: float) -> None:
        self._state, self._step_s = state, step_s

    def step(self) -> None:
        integrate(self._state, self._step_s)

    def close(self) -> None:
        """It holds nothing."""
