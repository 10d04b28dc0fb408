"""Every decoder on knee-tasks: each person's first 60% trains, and the rest, after a gap, is scored.

python benchmarks/accuracy/knee_tasks.py DATA [METHOD ...]
"""

import sys
from itertools import permutations
from pathlib import Path

import numpy as np

from myoloop.decoders import METHODS
from myoloop.decoders.evaluation import accuracy
from myoloop.recordings import Study, read_recording
from myoloop.workflows.decode import decode_study

GROUPS = {"healthy": ("2N", "3N", "4N", "5N", "6N"), "knee condition": ("1A", "2A", "3A")}
ACTIVITIES = {"gait": "mar", "standing": "pie", "seated": "sen"}
GAP_S = 0.25  # the longest window of any method


def study_of(data, person, **settings):
    trials = []
    for activity, code in ACTIVITIES.items():
        path = data / "knee-tasks" / f"{person}{code}.txt"
        end_s = float(read_recording(path).series[0].time_s[-1]) + 0.001
        for use, window_s in (("calibrate", (0, 0.6 * end_s)), ("test", (0.6 * end_s + GAP_S, end_s))):
            files = {"emg": path, "angles": path, "activity": activity}
            trials.append({"name": f"{activity}-{use}", "use": use, "window_s": window_s, **files})
    # The data give neither mass nor side, and decoding uses neither.
    return Study(subject={"mass_kg": 70, "side": "right"}, trials=trials, decoder=settings)


def switching_times_s(result):
    """Join two test trials end to end, and time the decoder's first naming of the second."""
    for before, after in permutations((e.trial for e in result.evaluations), 2):
        stream = result.decoder.stream()
        stream.push(before.signals)
        right = stream.process(after.signals).activity == after.activity
        yield right.argmax() / after.rate_hz if right.any() else np.inf


def row(name, results):
    """Mean accuracy, the median R² of each activity, and the median time to follow a change of activity."""
    fits = np.median([[e.scores("knee_angle")["r_squared"] for e in r.evaluations] for r in results], axis=0)
    right = switch = "–"
    if results[0].decoder.activities:
        right = f"{np.mean([accuracy(r.evaluations) for r in results]):.1%}"
        switch = f"{np.median([t for r in results for t in switching_times_s(r)]):.2f} s"
    return f"| {name} | {right} | {' | '.join(f'{fit:.3f}' for fit in fits)} | {switch} |"


def main(data, methods):
    for group, people in GROUPS.items():
        print(f"\n{group}: method | activity | R² {', '.join(ACTIVITIES)} | switch")
        runs = [decode_study(study_of(data, person), methods=methods).methods for person in people]
        for method in methods:
            print(row(method, [run[method] for run in runs]), flush=True)
        print(row("auto, no lead-in", [decode_study(study_of(data, p, lead_in_s=0)).first for p in people]))
        if "gmr" in methods:
            shares = [e.scores("knee_angle")["coverage"] for run in runs for e in run["gmr"].evaluations]
            print(f"gmr: {np.mean(shares):.0%} of errors are within two standard deviations")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:] or METHODS)
