"""Free walking: a simulated millisecond against PyBullet and OpenSim, and learning and practice.

python benchmarks/walking.py          # on the treadmill person, who first learns to walk
python benchmarks/walking.py step     # the millisecond alone, on the stored synthetic walker
"""

import math
import shutil
import sys
import tempfile
import tracemalloc
from pathlib import Path
from statistics import median

import walking_in_opensim
from closed_loop import REPEATS, bare_step_s, seconds
from common import DATA, ROOT, UNIT, in_turn_s, measure, show

import myoloop
from myoloop.controllers import CONTROLLERS
from myoloop.simulation import Settings
from myoloop.simulation.loop import Loop
from myoloop.simulation.rewinding import Moment
from myoloop.simulation.run_spec import RunSpec
from myoloop.simulation.scenarios import make_scenario
from myoloop.simulation.twins import Twins
from myoloop.simulation.walking.walker import load_walker
from myoloop.workflows import synthetic_person


def gain_abreast(leader):
    leader.advance(3000)
    twins, start = Twins(leader), Moment(leader)

    def one_by_one():
        for _ in twins.loops:
            leader.advance(5000)
            start.restore()

    def abreast():
        for _ in twins.batches(twins.loops):
            twins.stay_up(5000)

    alone_s, abreast_s = in_turn_s([one_by_one, abreast], REPEATS)
    return alone_s / abreast_s


def millisecond(study, folder):
    subject, walker = myoloop.load_subject(folder / "subject.json"), load_walker(folder / "walker.json")
    trial = myoloop.load_trials(study, use="test", processing=subject.emg)[0][0]
    settings = Settings(scenario={"kind": "walking"}, simulation={"duration_s": 10, "engine": "numba"})
    task = make_scenario(subject, trial, settings).with_walker(walker, 10)
    show("muscles a leg", len(subject.muscles))
    for name in ("none", "assist-as-needed"):
        loops = (Loop(RunSpec(task, settings, subject, name, subject)) for _ in range(REPEATS))
        times = [
            (seconds(loop.run) / loop.world.clock["steps"].item(), bare_step_s(subject)) for loop in loops
        ]
        ours_s, bare_s = map(min, zip(*times, strict=True))
        figure = f"{ours_s / bare_s:.2f}; {1e-3 / ours_s:.0f} x real time"
        show(f"a millisecond with {name}, in bare steps of {1e6 * bare_s:.1f} us", figure, "0.4")

    loop = Loop(RunSpec(task, settings, subject, "none", subject))
    ours = seconds(loop.run) / 10
    theirs, apart_rad = walking_in_opensim.stride(loop, trial)
    show("OpenSim's time for the same body and muscles, over ours", f"{theirs / ours:.0f}")
    show("  its knees from ours, after each stretch", f"{math.degrees(apart_rad):.1f} degrees")

    def millisecond_s(name):
        loop = Loop(RunSpec(task, settings, subject, name, subject))
        return seconds(loop.run) / loop.world.clock["step"].item()

    for name in sorted(set(CONTROLLERS) - {"none", "decoder-position"}):
        ratio = median(millisecond_s(name) / millisecond_s("none") for _ in range(REPEATS))
        show(f"a millisecond with {name} on both legs, over one with none", f"{ratio:.2f}", "1.3")

    for name in ("none", "proportional", "emg-driven", "assist-as-needed"):
        gain = gain_abreast(Loop(RunSpec(task, settings, subject, name, subject)))
        show(f"eight walks with {name}: one by one, over abreast", f"{gain:.1f}")

    def cost(duration_s):
        longer = settings.override({"simulation.duration_s": duration_s})
        tracemalloc.start()
        myoloop.simulate(subject, task, "none", settings=longer)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        walks = (seconds(lambda: myoloop.simulate(subject, task, "none", settings=longer)) for _ in range(3))
        return min(walks), peak

    (short_s, short_bytes), (long_s, long_bytes) = cost(10), cost(100)
    show("ten times the walk: time, memory", f"{long_s / short_s:.1f}, {long_bytes / short_bytes:.1f}", "12")


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        study = (
            shutil.copytree(DATA / "treadmill", folder / "data", copy_function=shutil.copyfile) / "study.toml"
        )
        study.write_text(study.read_text() + '\n[scenario]\nkind = "walking"\n')
        measure("-m", "myoloop", "calibrate", study, "-o", folder)
        simulate = ("-m", "myoloop", "simulate", study, "--subject", folder / "subject.json", "-o", folder)

        def in_units(what, target, *options):
            before_s, used = measure(*UNIT).wall_s, measure(*simulate, *options)
            units = 2 * used.wall_s / (before_s + measure(*UNIT).wall_s)
            show(what, f"{units:.1f} units, {used.wall_s:.0f} s, {used.memory_gb:.2f} GB", target)
            return units

        in_units("`simulate`, learning to walk", "15", "--controller", "none", "--fresh")
        study.write_text(study.read_text() + 'practised = true\n[device]\njoints = "ankle"\n')
        in_units("`simulate`, with the usual gait to find", "", "--controller", "none")
        alone = in_units("`simulate`, with that in the cache", "", "--controller", "none")
        for name in ("moment-profile", "proportional", "emg-driven"):
            helped = in_units(f"`simulate`, practising with {name} too", "", "--controller", name)
            show("  more than without it", f"{helped - alone:.1f} units", "6")
        millisecond(myoloop.load_study(study), folder)


if __name__ == "__main__":
    if sys.argv[1:] == ["step"]:
        millisecond(synthetic_person().study, ROOT / "tests" / "simulation" / "walker-version-1")
    else:
        main()
