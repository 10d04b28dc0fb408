import pickle

import pytest

from myoloop.errors import InputError
from myoloop.simulation import Settings


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"device.dealy_s": 0.1}, r"\[device\]: dealy_s: unknown key. Did you mean 'delay_s'"),
        ({"devise.delay_s": 0.1}, "Did you mean 'device'"),
        ({"delay_s": 0.1}, "table.key"),
        ({"device.preset": "geared"}, "geared-motor"),
        ({"wearer.weakness": 50}, "less than or equal to 1"),
        ({"wearer.weakness": float("nan")}, "weakness"),
        ({"scenario.knee_deg": 40}, 'no effect with kind = "gait"'),
        ({"scenario.support_nm_rad.hip": 40}, "hip: unknown key"),
        ({"sensors.fault": [{"kind": "drift"}]}, "needs a size"),
        ({"controllers.proportionl.gain": 1}, "Did you mean 'proportional'"),
        ({"controllers.Proportional.gain": 1}, "Did you mean 'proportional'"),
        ({"controllers.emg-driven.ratio": 1}, r"\[controllers.emg-driven\]: ratio: unknown key"),
        ({"controllers.use": ["none"]}, r"listed under \[simulation\]"),
        ({"controllers": None}, "table.key"),
        ({"controllers.on-off.type": "emg-driven"}, "a name of its own"),
        ({"controllers.a/b.type": "emg-driven"}, "a name of its own"),
        ({"controllers.mine.type": "mine.py:Mine"}, "on the command line"),
        ({"simulation.controllers": ["mine.py:Mine"]}, "may not run code"),
        ({"simulation.controllers": ["emg_driven"]}, "Did you mean 'emg-driven'"),
        ({"controllers.impedance.reference": "typical"}, "speed_m_s"),
    ],
)
def test_mistakes_are_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        Settings().override(changes)


def test_a_key_goes_before_its_preset_and_a_preset_can_be_swapped():
    geared = Settings(device={"preset": "geared-motor", "max_moment_nm": 25, "mass_kg": {"knee": 2}})
    assert (geared.device.max_moment_nm, geared.device.mass_kg.knee, geared.device.mass_kg.ankle) == (
        25,
        2,
        1.4,
    )
    elastic = geared.override({"device.preset": "series-elastic"}).device
    assert (elastic.max_moment_nm, elastic.bandwidth_hz, geared.device.bandwidth_hz) == (25, 12, 40)


def test_one_joint_can_be_overridden_and_the_copy_pickled():
    base = Settings(scenario={"support_nm_rad": 30})
    changed = pickle.loads(pickle.dumps(base.override({"scenario.support_nm_rad.ankle": 60})))
    assert (changed.scenario.support_nm_rad.knee, changed.scenario.support_nm_rad.ankle) == (30, 60)
    assert changed != base == Settings(scenario={"support_nm_rad": {"knee": 30, "ankle": 30}})
