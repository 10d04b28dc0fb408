"""Free walking, on a stored walker of the synthetic person. Never regenerate it: it is format version 1."""

import json
import shutil
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from myoloop import load_study, load_subject, load_trials
from myoloop.controllers import ANKLE, CONTROLLERS, Controller
from myoloop.errors import InputError, SimulationError
from myoloop.physics.constants import GRAVITY_M_S2
from myoloop.recordings import read_sto
from myoloop.reports import load_report
from myoloop.simulation import Settings, simulate, stability_margins
from myoloop.simulation.learning.battery import BATTERY, results_of
from myoloop.simulation.learning.challenges import Challenge, Walkway, bare_world
from myoloop.simulation.walking.motor_control import MAX_HIP_NM_KG
from myoloop.simulation.walking.walker import load_walker, save_walker
from myoloop.workflows.synthetic import write_synthetic_study

STORED = Path(__file__).with_name("walker-version-1")


@pytest.fixture(scope="module")
def person(tmp_path_factory):
    path = write_synthetic_study(tmp_path_factory.mktemp("walking"))
    subject = load_subject(STORED / "subject.json")
    trial = load_trials(load_study(path), use="test", processing=subject.emg)[0][0]
    scenario = {"kind": "walking", "walker": str(STORED / "walker.json")}
    base = Settings(scenario=scenario, simulation={"duration_s": 10, "engine": "numba"})

    def walk(controller="none", changes=None):
        return simulate(subject, trial, controller, settings=base.override(changes or {}))

    return SimpleNamespace(path=path, subject=subject, trial=trial, base=base, walk=walk, alone=walk())


@pytest.fixture
def study(person, tmp_path):
    """`study(text)` writes a walking study, with `text` after its [scenario] keys."""
    folder = shutil.copytree(person.path.parent, tmp_path / "study")
    shutil.copy(STORED / "walker.json", folder)

    def write(text=""):
        tables = '\n[simulation]\nduration_s = 8\n[scenario]\nkind = "walking"\nwalker = "walker.json"\n'
        (folder / "study.toml").write_text(person.path.read_text() + tables + text)
        return folder / "study.toml"

    return write


def test_the_wearer_walks_as_the_held_out_trial_does(person):
    scores, recorded = person.alone.scores.walking, person.alone.walk.recorded
    assert scores.fell == 0
    assert scores.knee_stride_rmse_deg < 4
    assert scores.ankle_stride_rmse_deg < 4.5
    assert scores.speed_m_s == pytest.approx(recorded.speed_m_s, rel=0.05)
    assert scores.step_length_m + scores.other_step_length_m == pytest.approx(
        scores.speed_m_s * scores.stride_s, rel=0.02
    )
    assert abs(scores.step_length_asymmetry) < 0.03


def test_nothing_but_the_ground_carries_or_drives_the_body(person):
    walk, mass_kg = person.alone.walk, person.subject.mass_kg
    start, stop = 3000, 7350
    before, after = (np.diff(walk.centre_m(np.array([at - 1, at])))[0] / 1e-3 for at in (start, stop))
    force_n = (walk.sides["ground_x_n"] + 1j * walk.sides["ground_y_n"])[start:stop].sum(axis=1)
    impulse_n_s = (force_n - 1j * mass_kg * GRAVITY_M_S2).sum() * 1e-3
    # Of the 3,000 N s that the weight makes in that time.
    assert abs(impulse_n_s - mass_kg * (after - before)) < 3
    assert not any(moment.any() for moment in person.alone.support_nm.values())
    assert np.abs(walk.sides["hip_nm"]).max() <= MAX_HIP_NM_KG * mass_kg


def test_the_engines_agree(person):
    other = person.walk("none", {"simulation.engine": "pybullet", "simulation.duration_s": 4})
    assert other.engine == "pybullet"
    for joint, angle_rad in other.angles_rad.items():
        assert np.degrees(np.abs(angle_rad - person.alone.angles_rad[joint][: len(angle_rad)]).max()) < 0.5


def test_the_stored_walker_still_passes_its_battery(person):
    walker = load_walker(STORED / "walker.json", person.subject)
    walkway = Walkway(bare_world(person.subject, walker.gait, 60))
    results = results_of([walkway.walk(walker.vector, one) for test in BATTERY for one in test.challenges])
    assert walker.steady
    assert all(result.as_it_should for result in results if result.decides), results


@pytest.mark.parametrize("name", sorted(set(CONTROLLERS) - {"none", "decoder-position", "three-level"}))
def test_every_controller_acts_on_a_weak_walker(person, name):
    run = person.walk(name, {"wearer.weakness": 0.25, "simulation.duration_s": 6.5})
    assert np.abs(run.device_nm["ankle"]).max() > 0.2
    assert not run.device_nm["ankle"][:1000].any(), "the device sets in after a second"


@pytest.mark.parametrize(
    ("controller", "changes"),
    [
        ("none", {"wearer.weak": {"plantarflexors": 1}}),
        ("none", {"wearer.weak": {"quadriceps": 1}}),
        ("emg-driven", {"device.gain": -2}),
        ("none", {"scenario.push": [{"force_n": 3000, "start_s": 2}]}),
    ],
)
def test_a_fall_is_a_finding_with_a_time_and_a_cause(person, controller, changes):
    run = person.walk(controller, changes)
    assert run.scores.walking.fell == 1
    assert 1 < run.scores.walking.fall_s < 10
    assert run.walk.fall.time_s == pytest.approx(run.time_s[-1])
    assert any(run.walk.fall.cause in note.text for note in run.notes)


def test_a_wearer_who_failed_the_battery_gets_no_verdict(person, tmp_path):
    walker = load_walker(STORED / "walker.json")
    failed = (walker.battery[0].model_copy(update={"stayed_up": 0}), *walker.battery[1:])
    save_walker(walker.model_copy(update={"battery": failed}), path := tmp_path / "walker.json")
    run = person.walk("none", {"scenario.walker": str(path), "wearer.weak": {"quadriceps": 1}})
    assert run.walk.fell
    assert np.isnan(run.scores.walking.fell)
    assert any("no verdict on falls" in note.text for note in run.notes)


def test_drop_foot_lowers_that_toe_and_a_lift_restores_it(person):
    class Lift(Controller):
        def step(self, reading):
            spring_nm = 22 * (0.12 - reading.angles_rad[ANKLE]) - 0.4 * reading.speeds_rad_s[ANKLE]
            return 0.0, 0.0 if reading.foot_contact else max(spring_nm, 0.0)

    one_side = {"scenario.impaired_side": "right", "scenario.device_side": "right"}
    dropped, lifted = (
        person.walk(controller, one_side | {"wearer.weak": {"dorsiflexors": 0.6}}).scores.walking
        for controller in ("none", Lift)
    )
    healthy_m = person.alone.scores.walking.toe_clearance_m
    assert dropped.toe_clearance_m < min(healthy_m - 0.005, dropped.other_toe_clearance_m)
    assert lifted.toe_clearance_m > healthy_m - 0.003
    assert (dropped.toe_catch_share, lifted.toe_catch_share) == (1, 0)


def test_a_trip_soon_after_the_onset_is_scored_by_the_swing_that_caught(person):
    run = person.walk("none", {"wearer.weak": {"dorsiflexors": 1}, "scenario.impaired_side": "right"})
    assert "a toe caught" in run.walk.fall.cause
    assert run.scores.walking.toe_clearance_m < 0
    assert np.isnan(run.scores.walking.speed_m_s), "strides from before the onset are not the wearer's"


def test_each_leg_has_its_own_controller_and_foot_switch(person):
    started = []

    class Listener(Controller):
        def start(self, setup):
            self.down = []
            started.append(self)

        def step(self, reading):
            self.down.append(reading.foot_contact)
            return 0.0, 0.0

    person.walk(Listener(), {"simulation.duration_s": 5})
    own, other = (np.array(listener.down) for listener in started)
    assert 0.52 < own.mean() < 0.72
    assert (own | other).all(), "a walk has no flight"
    assert (own != other).mean() > 0.6
    started.clear()
    person.walk(Listener(), {"simulation.duration_s": 1, "scenario.device_side": "left"})
    assert len(started) == 1


@pytest.mark.parametrize(("side", "added_kg"), [("both", 3.0), ("left", 1.5)])
def test_the_device_is_carried(person, side, added_kg):
    changes = {"device.mass_kg": {"knee": 0.5, "ankle": 1.0}, "scenario.device_side": side}
    body = person.walk("none", changes | {"simulation.duration_s": 0.1}).walk.body
    assert sum(link.mass_kg for link in body) == pytest.approx(person.subject.mass_kg + added_kg)


def test_the_batterys_burden_is_the_unpowered_device(person):
    walker = load_walker(STORED / "walker.json")
    walkway = Walkway(bare_world(person.subject, walker.gait, 2))
    walkway.walk(walker.vector, Challenge(2.0, burden=(60 / person.subject.mass_kg, 0.0)))
    worn = {"device.preset": "geared-motor", "scenario.device_side": "right", "simulation.duration_s": 2}
    knee_rad = person.walk("none", worn).angles_rad["knee"][:2000]
    np.testing.assert_allclose(walkway.stage.world.legs[0].log["angle_rad"][:, 0], knee_rad, atol=1e-4)
    assert np.abs(knee_rad - person.alone.angles_rad["knee"][:2000]).max() > 0.02


def test_a_sensor_fault_slackens_the_device(person):
    fault = {"kind": "dropout", "sensors": ["knee"], "start_s": 3, "duration_s": 0.5}
    run = person.walk("moment-profile", {"sensors.fault": [fault], "simulation.duration_s": 4})
    assert run.slack[3200:3500].all()
    assert not run.slack[:3000].any()


def test_a_low_obstacle_is_met_and_a_lower_one_is_cleared(person):
    high, low = (person.walk("none", {"scenario.trip": {"start_s": 4, "height_m": h}}) for h in (0.15, 0.001))
    met = np.flatnonzero(high.walk.sides["obstacle_n"][:, 0])
    assert 4000 < met[0] < 5300
    assert 0.7 < high.walk.sides["phase"][met[0], 0] < 0.9
    assert not low.walk.sides["obstacle_n"].any()


@pytest.mark.slow
def test_margins_end_where_the_wearer_falls(person):
    settings = person.base.override({"simulation.duration_s": 6})
    gain = stability_margins(person.subject, person.trial, "moment-profile", settings=settings).gain
    beyond = person.walk("moment-profile", {"simulation.duration_s": 6, "device.gain": gain})
    assert gain > 1
    assert beyond.walk.fell or beyond.unstable


def test_a_wearer_who_falls_unaided_has_no_margin(person):
    settings = person.base.override({"wearer.weak": {"quadriceps": 1}})
    with pytest.raises(SimulationError, match="and without it"):
        stability_margins(person.subject, person.trial, "moment-profile", settings=settings)


def test_the_command_writes_the_recordings_names_and_the_ground_forces(person, study, cli, tmp_path):
    path = study('[controllers.backward]\ntype = "moment-profile"\nankle = {peak_nm_kg = 1.5}\n')
    options = ("--subject", STORED / "subject.json", "--controller", "backward", "-o", tmp_path / "out")
    status, out, _ = cli("simulate", path, *options)
    assert status == 0, "a fall is no error"
    folder = tmp_path / "out" / "synthetic-test" / "none"
    ground, angles = read_sto(folder / "ground_forces.sto"), read_sto(folder / "angles.sto")
    assert list(angles.names) == ["knee_angle_r", "ankle_angle_r"]
    weight_n = person.subject.mass_kg * GRAVITY_M_S2
    assert (ground["ground_force_vy"] + ground["1_ground_force_vy"]).mean() == pytest.approx(weight_n, 0.02)
    assert abs(ground["ground_force_vx"].mean()) < 0.02 * weight_n
    assert not read_sto(folder / "support_moments.sto").values.any()
    metrics = json.loads((tmp_path / "out" / "metrics.json").read_text())["closed_loop"]
    runs = metrics["trials"]["synthetic-test"]["controllers"]
    assert metrics["walker"]["steady"]
    assert (runs["none"]["status"], runs["backward"]["status"]) == ("ok", "fell")
    assert runs["none"]["walking"]["largest_push_forward_n"] > 100
    assert "fell" in out
    answers = (tmp_path / "out" / "report.html").read_text(encoding="utf-8").partition("<h2>")[0]
    assert runs["backward"]["fall"]["cause"] in answers and "They fell in 1 of 2 walks" in answers
    report = load_report(tmp_path / "out")
    assert "CMA-ES (Hansen 2016)" in report.methods and "gait replay" not in report.methods
    assert report.charts["closed-loop-synthetic-test"].views[0][0].startswith("backward: ")
    assert list(report.figures())[0] == "gait-cycle-synthetic-test"


def test_a_sweep_counts_a_fall_as_a_result(study, cli, tmp_path):
    options = ("--controller", "moment-profile", "--vary", "device.gain=0.5,-4", "--jobs", 1)
    status, *_ = cli("sweep", study(), "--subject", STORED / "subject.json", *options, "-o", tmp_path / "out")
    rows = (tmp_path / "out" / "sweep.csv").read_text(encoding="utf-8-sig").splitlines()
    assert status == 0
    assert sum(",fell," in row for row in rows) == 1


def test_a_walker_of_other_muscles_is_refused(person):
    weaker = tuple(replace(muscle, strength=0.9 * muscle.strength) for muscle in person.subject.muscles)
    with pytest.raises(InputError, match="learned with other muscles"):
        simulate(person.subject.model_copy(update={"muscles": weaker}), person.trial, settings=person.base)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.update(version=2), "Upgrade myoloop"),
        (lambda data: data.update(format="myoloop-subject"), "not a walker file"),
        (lambda data: data["learned"].pop("hip"), "does not hold a walker's numbers"),
        (lambda data: data["learned"].update(trunk=[1000]), "trunk is out of its bounds"),
        (lambda data: data["gait"]["angles_rad"]["knee"].pop(), "whole stride"),
        (lambda data: data["gait"]["emg"].popitem(), "whole stride"),
        (lambda data: data["own_stride"]["emg"].popitem(), "whole stride"),
        (lambda data: data.update(battery=[]), "battery"),
    ],
)
def test_a_damaged_walker_is_refused(change, message, tmp_path):
    change(data := json.loads((STORED / "walker.json").read_text()))
    (tmp_path / "walker.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match=message):
        load_walker(tmp_path / "walker.json")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"wearer.kind": "adapting"}, "practised = true"),
        ({"simulation.step_s": 0.002}, "step_s of 0.001 or less"),
        ({"scenario.speed_m_s": 1.2}, "no effect on a walker"),
        ({"scenario.trip": {"start_s": 9.5}}, "no whole stride"),
        ({"scenario.push": [{"start_s": 1, "moment_nm": 5}]}, "force_n alone"),
    ],
)
def test_settings_that_cannot_hold_are_refused(person, changes, message):
    with pytest.raises(InputError, match=message):
        person.walk("none", changes)
