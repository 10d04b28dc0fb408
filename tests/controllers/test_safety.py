import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from myoloop.controllers import Controller, LiveController, SafetySettings, make_controller
from myoloop.errors import ControllerError, InputError

SAFETY = SafetySettings(max_moment_nm=30, max_rate_nm_s=500, hold_s=0.05, ramp_s=0.1)
POSE = (0.5, 0.0, 0.1)


class Asks(Controller):
    moments_nm = (20.0, -20.0)

    def step(self, reading):
        self.reading = reading
        return self.moments_nm


def settled(walker, pose=POSE):
    live, emg = LiveController(Asks(), walker.setup, SAFETY), np.zeros(len(walker.setup.channels))
    return live, emg, [live.step(k / 100, emg, pose) for k in range(10)][-1]


@given(
    st.lists(st.tuples(st.floats(-1e9, 1e9), st.floats(), st.floats(-0.3, 0.3) | st.floats()), max_size=40)
)
def test_commands_stay_within_limits_whatever_comes(walker, samples):
    live, emg, last = settled(walker)
    for k, (asked_nm, level, angle_rad) in enumerate(samples, 10):
        live.controller.moments_nm = (asked_nm, -asked_nm)
        command = live.step(k / 100, emg + level, (0.5, angle_rad, 0.1))
        assert np.abs(command).max() <= 30
        assert (np.abs(command) <= np.abs(last) + 5 + 1e-9).all()
        assert (abs(level) <= 5 and abs(angle_rad) <= np.pi) or command == (0, 0)
        last = command


@pytest.mark.parametrize(
    "bad", [{"time_s": 0.5}, {"time_s": 0.09}, {"angles_rad": (2.0, 0.0, 0.1)}, {"device_nm": (np.nan, 0)}]
)
def test_stale_repeated_or_jumping_readings_make_it_slack_and_it_ramps_back(walker, bad):
    live, emg, before = settled(walker)
    sample = {"time_s": 0.1, "emg": emg, "angles_rad": POSE} | bad
    assert before == (20, -20) and live.step(**sample) == (0, 0) and live.slack
    back = [live.step(sample["time_s"] + k / 100, emg, POSE)[0] for k in range(1, 20)]
    assert back == pytest.approx(np.interp(np.arange(1, 20), [5, 15], [0, 20]))


@pytest.mark.parametrize("ankle_deg, expected_nm", [(-46, 0), (-43, -12), (36, -20)])
def test_no_moment_pushes_a_joint_out_of_its_range(walker, ankle_deg, expected_nm):
    assert settled(walker, (0.5, np.radians(ankle_deg), 0.1))[2][1] == pytest.approx(expected_nm)


def test_a_steady_speed_is_read_without_lag(walker):
    live, emg = LiveController(Asks(), walker.setup, angle_filter_hz=5), np.zeros(len(walker.setup.channels))
    for k in range(100):
        live.step(k / 100, emg, (max(k - 10, 0) * 0.02, 0, 0))
    reading = live.controller.reading
    assert (reading.angles_rad[0], reading.speeds_rad_s[0]) == pytest.approx((1.78, 2.0))


@pytest.mark.parametrize("answer", [(np.inf, 0), 3.0, (1, 2, 3), None, "ab", {"knee": 1, "ankle": 2}])
def test_a_bad_answer_raises_and_leaves_the_device_slack(walker, answer):
    live, emg, _ = settled(walker)
    live.controller.moments_nm = answer
    with pytest.raises(ControllerError, match="'Asks', at 0.100 s, returned"):
        live.step(0.1, emg, POSE)
    assert live.slack


@pytest.mark.parametrize(
    "source, settings, message",
    [
        ("class Mine:\n    def step(self, reading) return", {}, "SyntaxError"),
        ("import nothing_of_the_kind", {}, "ModuleNotFoundError.*line 1"),
        ("class Mien:\n    def step(self, reading): ...", {}, "Did you mean 'Mien'"),
        ("class Mine:\n    def step(self, reading): ...", {"gain": 2}, r"\[controllers.Mine\].*gain"),
    ],
)
def test_mistakes_in_a_users_file(tmp_path, source, settings, message):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(InputError, match=message):
        make_controller(f"{tmp_path / 'mine.py'}:Mine", {"Mine": settings})


def test_controllers_need_neither_the_simulator_nor_pybullet():
    code = "import sys, myoloop.controllers; assert not {'pybullet', 'myoloop.simulation'} & {*sys.modules}"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
