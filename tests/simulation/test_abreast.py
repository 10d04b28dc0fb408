"""Bodies that walk abreast, against the same bodies walking alone. The person is the synthetic one."""

from dataclasses import replace
from pathlib import Path

import numba
import numpy as np
import pytest

from myoloop import load_subject, load_trials
from myoloop._series import cos_sin
from myoloop.controllers import CONTROLLERS, make_controller
from myoloop.simulation import Settings
from myoloop.simulation.abreast import in_batches
from myoloop.simulation.learning.adjustments import COUNT, PER_LEG, named
from myoloop.simulation.learning.challenges import Challenge, Walkway, Walkways, bare_world
from myoloop.simulation.learning.changes import changed_sums
from myoloop.simulation.learning.gait_cost import gaps
from myoloop.simulation.learning.stepping import Stepper
from myoloop.simulation.learning.walkers import Learning
from myoloop.simulation.loop import Loop
from myoloop.simulation.run_spec import describe_run
from myoloop.simulation.twins import Twins
from myoloop.simulation.walking.parameters import SCALE, by_name
from myoloop.workflows import synthetic_person

STORED = Path(__file__).with_name("walker-version-1")
# Fibres settle to a millionth of their force, so a difference in rounding can grow to about this.
SAME_RAD = 1e-5
WASTED = {"wearer.atrophy": {"plantarflexors": 0.3}, "wearer.weakness": 0.1}


@pytest.fixture(scope="module")
def spec():
    subject = load_subject(STORED / "subject.json")
    trial = load_trials(synthetic_person().study, processing=subject.emg)[0][-1]
    base = Settings(
        scenario={"kind": "walking", "walker": str(STORED / "walker.json"), "onset_s": 0.5},
        simulation={"duration_s": 8, "engine": "numba"},
    )
    return lambda controller="none", changes={}: Learning().ready(
        describe_run(subject, trial, controller, base.override(changes))
    )


def logged(stage, name, rows):
    return np.array([leg.log[name][rows] for leg in stage.world.legs])


def assert_twins_go_on_as_their_leader(leader, start=3000, stop=5000):
    twins = Twins(leader)
    assert leader.advance(start)
    for batch in twins.batches(range(11)):  # the second batch starts again, with idle lanes
        assert twins.stay_up(stop) == [True] * len(batch)
    assert len(twins.stages) == 8 and leader.advance(stop)
    for name, tolerance in (("angle_rad", SAME_RAD), ("device_nm", 0.01)):
        for stage in twins.stages:
            rows = slice(start, stop)
            np.testing.assert_allclose(
                logged(stage, name, rows), logged(leader.stage, name, rows), atol=tolerance
            )


@pytest.mark.parametrize("name", sorted(set(CONTROLLERS) - {"decoder-position"}))
def test_twins_take_over_the_state_of_every_built_in_controller(spec, name):
    changes = {"device.gain": 0.3, "device.joints": "knee" if name == "three-level" else "ankle"}
    leader = Loop(spec(name, WASTED | changes))
    assert_twins_go_on_as_their_leader(leader)
    assert name == "none" or logged(leader.stage, "device_nm", slice(3000, 5000)).any()


def test_twins_of_a_controller_object_with_a_motor_noise_spasticity_and_fatigue(spec):
    motor = {"torque_constant_nm_a": 0.06, "resistance_ohm": 0.5, "ratio": 40, "rotor_inertia_kg_m2": 5e-6}
    changes = {"device": {"motor": motor, "gain": 0.3}, "scenario.excitation_noise": 0.05}
    changes |= {"wearer.spasticity": {"soleus": 0.01}, "wearer.fatigue_s": {"soleus": 60}}
    assert_twins_go_on_as_their_leader(Loop(spec(make_controller("emg-driven"), changes)))


def test_a_learner_that_wakes_among_twins_is_answered_from_python(spec):
    law = {"controllers.assist-as-needed.notice_deg": 0, "device.joints": "ankle"}
    leader = Loop(spec("assist-as-needed", {"wearer.atrophy": {"plantarflexors": 0.3}} | law))
    assert_twins_go_on_as_their_leader(leader, 1000, 7000)
    assert any(
        "learned from the angle's error" in note
        for live in leader.controllers
        for note in live.controller.notes
    )


def test_a_users_controller_is_not_copied_but_rewound(spec):
    class Counting:
        started = 0

        def start(self, setup):
            Counting.started += 1
            self.readings = []

        def step(self, reading):
            self.readings.append(reading.time_s)
            return 0.0, -0.005 * len(self.readings)

    leader = Loop(spec(Counting))
    leader.advance(2000)
    twins, walks = Twins(leader), []
    for _ in twins.batches(range(2)):
        assert twins.stay_up(3000) == [True]
        walks.append(logged(twins.stages[0], "device_nm", slice(2000, 3000)))
    assert Counting.started == 2 and leader.world.clock["step"] == 2000
    assert walks[0].any() and (walks[0] == walks[1]).all()


@pytest.mark.parametrize(
    ("tendon", "form"), [("elastic", "first-order"), ("rigid", "second-order"), ("elastic", "opensim")]
)
def test_each_of_unlike_wearers_walks_or_falls_as_they_do_alone(spec, tendon, form):
    subject, walker = spec().wearer, spec().scenario.learned
    muscles = tuple(replace(muscle, activation_form=form) for muscle in subject.muscles)
    subject = subject.model_copy(update={"tendon": tendon, "muscles": muscles})
    vectors = walker.vector + 0.05 * SCALE * np.random.default_rng(0).standard_normal((7, len(SCALE)))
    for faller in (0, 4):
        by_name(vectors[faller])["quadriceps"] = -1.0
    challenge = Challenge(2.5, push_n_kg=1.0, support_ratio=0.1, burden=(1.0, 0.0), noise=0.05, hand=0.02)
    together, alone = (
        Walkways(bare_world(subject, walker.gait, 3)),
        Walkway(bare_world(subject, walker.gait, 3)),
    )
    stayed_up = together.walk(vectors, challenge)
    assert any(stayed_up) and not all(stayed_up)
    for vector, stage, upright in zip(vectors, together.stages, stayed_up, strict=False):
        assert alone.walk(vector, challenge) == upright
        assert stage.world.clock["step"] == alone.stage.world.clock["step"]
        rows = slice(stage.world.clock["step"].item())
        np.testing.assert_allclose(
            logged(stage, "angle_rad", rows), logged(alone.stage, "angle_rad", rows), atol=SAME_RAD
        )


def test_a_change_that_is_made_once_tells_what_it_does_in_every_stride(spec):
    stepper = Stepper(spec("proportional", {"device.joints": "ankle", "device.gain": 0.3}), period=2)
    adjustments, sizes = stepper.as_learned(), np.zeros(COUNT)
    legs = named(sizes)["legs"]
    legs["drive"][0, 1, 4], legs["drive"][1, 3, 0], legs["hip"][0, 7] = 0.03, 0.03, 0.01
    legs["aim"][1, 0, 9], legs["states"][0, 0, 2], legs["states"][1, 1, 9] = (
        0.005,
        0.005,
        0.05,
    )
    changes = {i: sizes[i] for i in np.flatnonzero(sizes).tolist()}
    stepper.warm_up(adjustments)
    usual, *followed = stepper.tables(changed_sums([stepper], adjustments, changes))
    settled = stepper.walk(adjustments, 5)
    for (i, change), table in zip(changes.items(), followed, strict=True):
        changed = adjustments.copy()
        changed[i] += change
        walked = stepper.walk(changed, 5)
        for read in (np.asarray, gaps):
            effect = read(walked) - read(settled)
            assert np.linalg.norm(read(table) - read(usual) - effect) < 0.25 * np.linalg.norm(effect)


def test_changes_to_both_legs_are_walked_abreast_as_they_are_one_by_one(spec):
    stepper = Stepper(spec("proportional", {"device.joints": "ankle", "device.gain": 0.3}), period=1)
    adjustments, changes = stepper.as_learned(), dict.fromkeys(range(0, PER_LEG, 10), 0.01)
    stepper.warm_up(adjustments)
    for i, sums in zip(changes, changed_sums([stepper], adjustments, changes)[1:], strict=True):
        changed = adjustments + 0.01 * np.isin(np.arange(COUNT), [i, i + PER_LEG])
        np.testing.assert_allclose(sums, stepper.sums(changed, 1), atol=1e-4)


def test_batches_fit_the_lanes_and_keep_the_order():
    assert [len(batch) for batch in in_batches(range(14))] == [7, 7]
    assert [len(batch) for batch in in_batches(range(17))] == [5, 6, 6]
    assert [k for batch in in_batches(range(76)) for k in batch] == list(range(76))


def test_the_series_give_the_cosine_and_sine_to_rounding():
    of_one = numba.njit(lambda angle_rad: cos_sin(angle_rad))
    angles_rad = np.append(np.random.default_rng(0).uniform(-20, 20, 500), np.pi / 2 * np.arange(-4, 5))
    expected = np.column_stack([np.cos(angles_rad), np.sin(angles_rad)])
    np.testing.assert_allclose(list(map(of_one, angles_rad)), expected, atol=1e-14)
