"""The practised wearer, on the stored walker of the synthetic person."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from myoloop import load_subject, load_trials
from myoloop.simulation import Settings
from myoloop.simulation.learning import practice
from myoloop.simulation.learning.mid_stance import GAPS, move, read_state
from myoloop.simulation.learning.stepping import quiet_loop, with_gait
from myoloop.simulation.learning.walkers import Learning
from myoloop.simulation.margins import largest_pushes
from myoloop.simulation.run_spec import describe_run
from myoloop.simulation.runner import run_once
from myoloop.simulation.walking.hips import hip_energy_j, passive_moment_nm
from myoloop.simulation.walking.skeleton import BALL, SPHERES
from myoloop.workflows import synthetic_person

STORED = Path(__file__).with_name("walker-version-1")
DROP_FOOT = {"wearer.weak": {"dorsiflexors": 0.9}, "scenario.impaired_side": "right"}


def push_off(peak_nm_kg):
    burst = {"peak_nm_kg": -peak_nm_kg, "peak_phase": 0.53, "rise": 0.26, "fall": 0.1}
    return {"controllers.moment-profile.ankle": burst}


@pytest.fixture(scope="module")
def spec():
    subject = load_subject(STORED / "subject.json")
    trial = load_trials(synthetic_person().study, processing=subject.emg)[0][-1]
    base = Settings(
        scenario={"kind": "walking", "walker": str(STORED / "walker.json")},
        simulation={"duration_s": 12, "engine": "numba"},
        device={"joints": "ankle"},
    )
    return lambda controller="none", changes={}: Learning().ready(
        describe_run(subject, trial, controller, base.override(changes))
    )


@pytest.fixture(scope="module")
def alone(spec):
    return run_once(practice.practise(spec()))


def cost(run):
    return run.scores.walking.metabolic_cost_j_kg_m


def test_a_relaxed_hip_is_pulled_back_from_extension_and_by_the_hamstrings_of_a_straight_leg():
    def moment_nm(hip_deg, knee_deg):
        return passive_moment_nm(np.radians(hip_deg), np.radians(knee_deg), 75.0)

    assert 10 < moment_nm(-15, 10) < 25 and abs(moment_nm(25, 10)) < 3
    assert moment_nm(70, 0) < -15 < moment_nm(70, 90)


def test_a_hips_work_costs_four_times_itself_and_absorbing_it_costs_less():
    giving_j, absorbing_j = hip_energy_j(np.array([30.0, 30.0]), np.array([0.1, -0.1]), 0.0)
    assert (giving_j, absorbing_j) == pytest.approx((12.0, 2.5))


def test_putting_the_body_back_leaves_the_ball_of_the_standing_foot_where_it_is(spec):
    def ball_after(change):
        loop, stage = quiet_loop(spec(), None, 1)
        loop.advance(-7990)
        links, (before, after) = stage.world.body.links, np.empty((2, len(GAPS)))
        read_state(links, 0, 0.0, before)
        move(links, stage.world.body.spheres, 0, change)
        read_state(links, 0, 0.0, after)
        np.testing.assert_allclose(after, before + change, atol=1e-12)
        loop.advance(-7989)
        return [stage.world.body.spheres[k * SPHERES + BALL][["x_m", "y_m"]].item() for k in range(2)]

    standing_m, swinging_m = np.subtract(ball_after(5 * GAPS), ball_after(0 * GAPS))
    assert np.abs(standing_m).max() < 1e-9 and np.abs(swinging_m).max() > 0.01


@pytest.mark.slow
class TestPractice:
    def test_it_lowers_the_cost_to_that_of_people_at_the_same_speed(self, spec, alone):
        first, scores = run_once(spec()), alone.scores.walking
        assert scores.practice_converged == 1 and 1.8 < cost(alone) < min(3.3, 0.8 * cost(first))
        assert scores.speed_m_s == pytest.approx(alone.task.walker.gait.speed_m_s, rel=0.01)
        for step_m in (scores.step_length_m, scores.other_step_length_m):
            assert step_m == pytest.approx(scores.speed_m_s * scores.stride_s / 2, rel=0.03)
        assert min(largest_pushes(with_gait(spec(), alone.task.gait))) > 2 * alone.subject.mass_kg

    def test_a_saving_is_the_assistance_and_not_the_optimisers_progress(self, spec, alone):
        usual = practice.usual_gait(spec())
        helped_spec, token_spec = (
            practice.used_to(usual.gait, spec("moment-profile", push_off(peak))) for peak in (0.54, 0.001)
        )
        found = practice.practised_from(usual, helped_spec)
        helped = run_once(with_gait(helped_spec, found.gait))
        soleus = list(alone.subject.channels).index("soleus_r")
        assert -0.4 < cost(helped) / cost(alone) - 1 < -0.08
        assert helped.emg[:, soleus].mean() < 0.9 * alone.emg[:, soleus].mean()
        assert np.abs(helped.device_nm["ankle"][:1500]).max() > 0.45 * alone.subject.mass_kg, (
            "from the first step"
        )
        for start in (None, found.adjustments):
            token = run_once(
                with_gait(token_spec, practice.practised_from(usual, token_spec, start=start).gait)
            )
            assert cost(token) == pytest.approx(cost(alone), rel=0.015)

    def test_the_users_own_controller_is_practised_with_and_a_cut_is_owned_up_to(
        self, spec, alone, monkeypatch
    ):
        class Spring:
            def step(self, reading):
                return 0.0, -40.0 * max(reading.angles_rad[1], 0.0) * bool(reading.foot_contact)

        monkeypatch.setattr(practice, "_ADAPTED", practice._ADAPTED._replace(most_rounds=3))
        run = run_once(practice.practise(replace(spec(), controller=Spring)))
        assert not run.walk.fell and run.muscle_nm["ankle"].min() > alone.muscle_nm["ankle"].min() + 3
        assert run.scores.walking.practice_converged == 0
        assert any("did not converge" in note.text for note in run.notes)

    def test_a_dropped_foot_still_catches_and_the_lifter_clears_it(self, spec, alone, monkeypatch):
        monkeypatch.setattr(practice, "_ADAPTED", practice._ADAPTED._replace(most_rounds=2))
        unaided, lifted = (
            run_once(practice.practise(spec(name, DROP_FOOT))) for name in ("none", "foot-lifter")
        )
        assert unaided.scores.walking.toe_catch_share > 0 and "toe caught" in unaided.walk.fall.cause
        assert not lifted.walk.fell and lifted.scores.walking.toe_clearance_m > 0.01
