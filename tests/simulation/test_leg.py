"""The PyBullet leg against mechanics, and each of PyBullet's traps."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ellipk

from myoloop.models.anatomy import Segment, Segments
from myoloop.simulation import Settings
from myoloop.simulation.device import worn
from myoloop.simulation.dynamics import GRAVITY, inverse_dynamics, lumped, terms
from myoloop.simulation.leg import LINKS, Leg
from myoloop.simulation.timing import smooth_resample

STEP_S = 1e-3
SEGMENTS = Segments(
    thigh=Segment(mass_kg=7.0, length_m=0.4, centre_m=(0.01, -0.17), inertia_kg_m2=0.11),
    shank=Segment(mass_kg=3.0, length_m=0.43, centre_m=(-0.01, -0.19), inertia_kg_m2=0.04),
    foot=Segment(mass_kg=1.2, length_m=0.17, centre_m=(0.06, -0.02), inertia_kg_m2=0.006),
)


@pytest.fixture
def leg():
    with Leg(SEGMENTS, STEP_S) as made:
        yield made


def step(leg, moments_nm=(0, 0, 0)):
    return np.array([state[:2] for state in leg.step(moments_nm)]).T


def weightless(leg):
    leg.api.setGravity(0, 0, 0, physicsClientId=leg.client)


def energy_j(segments, angles):
    """Kinetic and potential energy from angles (3, steps), worked out without the package's equations."""
    knee, ankle, hip = angles
    joint, kinetic, potential = 0, 0, 0
    for (_, segment), angle in zip(segments, (hip, hip - knee, hip - knee + ankle), strict=True):
        centre = joint + complex(*segment.centre_m) * np.exp(1j * angle)
        joint = joint - 1j * segment.length_m * np.exp(1j * angle)
        kinetic += segment.mass_kg * np.abs(np.gradient(centre, STEP_S)) ** 2 / 2
        kinetic += segment.inertia_kg_m2 * np.gradient(angle, STEP_S) ** 2 / 2
        potential += segment.mass_kg * GRAVITY * centre.imag
    return kinetic[1:-1], potential[1:-1]


def limp(walker, segments, joints, **pose_deg):
    """Ten seconds of the whole loop with no muscle strength, seated."""
    muscles = tuple(replace(muscle, strength=0.0) for muscle in walker.subject.muscles)
    subject = walker.subject.model_copy(update={"muscles": muscles, "joints": joints, "segments": segments})
    scenario = {"kind": "seated", "hip_deg": 80, **pose_deg}
    return walker.run("none", {"scenario": scenario, "simulation.duration_s": 10}, subject=subject)


def test_the_passive_leg_keeps_its_energy(walker):
    """The foot's mass is put under the ankle, so that it swings clear of the end of its range."""
    foot = SEGMENTS.foot.model_copy(update={"centre_m": (0.0, -0.06)})
    segments = SEGMENTS.model_copy(update={"foot": foot})
    run = limp(walker, segments, ("knee", "ankle"), knee_deg=110, ankle_deg=-10)
    kinetic, potential = energy_j(segments, [*run.angles_rad.values(), run.thigh_rad])
    print("energy change (%):", 100 * np.ptp(kinetic + potential) / kinetic.max())
    assert not run.stop_nm["ankle"].any()
    assert min(map(np.ptp, run.angles_rad.values())) > 0.5
    assert np.ptp(kinetic + potential) < 0.001 * kinetic.max()


def test_links_are_not_damped(leg):
    weightless(leg)
    leg.place([0.3, 0.2, 0.0], [0.1, -0.2, 0.3])
    kinetic, _ = energy_j(SEGMENTS, np.array([step(leg)[0] for _ in range(5000)]).T)
    assert kinetic[-1] == pytest.approx(kinetic[0], rel=0.01)


def test_joints_are_not_held_by_motors(leg):
    leg.place([1.0, 0.0, 0.0])
    assert [step(leg) for _ in range(100)][-1][0, 0] < 0.95


def test_a_moment_lasts_one_step(leg):
    weightless(leg)
    pushed = step(leg, (0, 0.01, 0))[1, 1]
    leg.api.stepSimulation(leg.client)
    assert pushed > 0
    assert leg.api.getJointState(leg.body, LINKS[1], leg.client)[1] == pytest.approx(pushed, rel=1e-6)
    assert step(leg, (0, 0.01, 0))[1, 1] == pytest.approx(2 * pushed, rel=1e-4)


def test_links_without_shapes_have_the_subjects_inertias(leg):
    for link, (_, segment) in enumerate(SEGMENTS):
        mass_kg, _, inertia = leg.api.getDynamicsInfo(leg.body, link, leg.client)[:3]
        assert (mass_kg, inertia[1]) == (segment.mass_kg, segment.inertia_kg_m2)
    foot = SEGMENTS.foot
    matrix = leg.api.calculateMassMatrix(leg.body, [0.0] * 3, physicsClientId=leg.client)
    assert matrix[2][2] == pytest.approx(foot.inertia_kg_m2 + foot.mass_kg * np.square(foot.centre_m).sum())


def test_speed_is_not_cut_at_100_rad_s(leg):
    leg.place([0, 0, 0], [0, 120, 0])
    assert step(leg)[1, 1] > 110


def test_flexion_and_dorsiflexion_are_positive(leg):
    def foot(angles):
        leg.place(angles)
        return leg.api.getLinkState(leg.body, 2, computeForwardKinematics=True, physicsClientId=leg.client)[0]

    straight = foot([0, 0, 0])
    assert foot([0.3, 0, 0])[0] < straight[0] < foot([0, 0, 0.3])[0]
    assert foot([0, 0.3, 0])[2] > straight[2]


@given(st.lists(st.floats(-2, 2), min_size=9, max_size=9))
def test_our_equations_are_pybullets(leg, numbers):
    angles, speeds, accelerations = np.reshape(numbers, (3, 3)) * [[1], [5], [30]]
    *rows, bias = terms(lumped(SEGMENTS).view(np.recarray)[0], angles, speeds)
    order = np.argsort(LINKS)
    theirs = leg.api.calculateInverseDynamics(
        leg.body, *(list(v[order]) for v in (angles, speeds, accelerations)), physicsClientId=leg.client
    )
    assert (rows @ accelerations + bias)[order] == pytest.approx(theirs, abs=1e-8)


def test_inverse_dynamics_moments_reproduce_the_movement(leg):
    angles = 0.5 * np.sin(np.outer(np.arange(300) * STEP_S, [7, 11, 5]) + [1, 2, 3])
    leg.place(angles[1], (angles[1] - angles[0]) / STEP_S)
    moved = [step(leg, moments)[0] for moments in inverse_dynamics(SEGMENTS, angles, STEP_S).tolist()]
    assert np.abs(moved - angles[2:]).max() < 0.01


def test_the_passive_shank_has_the_pendulums_period(walker):
    run = limp(walker, SEGMENTS, ("knee",), knee_deg=110, ankle_deg=0, ankle_to_deg=0)
    knee = run.angles_rad["knee"]

    shank, foot = SEGMENTS.shank, SEGMENTS.foot
    places = np.array([complex(*shank.centre_m), complex(*foot.centre_m) - 1j * shank.length_m])
    masses = np.array([shank.mass_kg, foot.mass_kg])
    inertia = shank.inertia_kg_m2 + foot.inertia_kg_m2 + masses @ np.abs(places) ** 2
    swing = np.ptp(knee) / 2
    period_s = 4 * np.sqrt(inertia / (GRAVITY * abs(masses @ places))) * ellipk(np.sin(swing / 2) ** 2)
    crossings = np.flatnonzero(np.diff((knee > knee.max() - swing).astype(int)) == 1)
    print("period (s):", np.diff(run.time_s[crossings]).mean(), period_s)
    assert swing > 0.3 and len(crossings) > 6
    assert np.diff(run.time_s[crossings]).mean() == pytest.approx(period_s, rel=1e-3)
    assert np.ptp(knee[-2000:]) == pytest.approx(np.ptp(knee[:2000]), rel=5e-3)


def test_added_mass_obeys_the_parallel_axis_theorem():
    device = Settings(device={"mass_kg": {"knee": 0, "ankle": 2}}).device
    bare, heavy = (lumped(segments)[0] for segments in (SEGMENTS, worn(SEGMENTS, device)))
    length_m = SEGMENTS.shank.length_m
    added = 1.5 * (2 / 3 * length_m) ** 2 + 0.5 * length_m**2
    assert heavy["shank_kg_m2"] - bare["shank_kg_m2"] == pytest.approx(added)


def test_resampling_passes_through_the_samples_and_follows_a_sine():
    fine_s = np.arange(1001) * 1e-3
    resampled = smooth_resample(np.sin(12 * fine_s[::10]), 0.01, fine_s)
    assert resampled[::10] == pytest.approx(np.sin(12 * fine_s[::10]), abs=1e-12)
    assert resampled == pytest.approx(np.sin(12 * fine_s), abs=2e-4)
