"""Every decoder on the treadmill study: R² of the angles and moments from 30 s on.

python benchmarks/accuracy/treadmill_decoders.py DATA
"""

import sys
from pathlib import Path

from myoloop.workflows.decode import decode_study


def main(data):
    runs = [
        decode_study(data / "treadmill" / "study.toml", methods="all", target=t) for t in ("angle", "moment")
    ]
    print("method |", " | ".join(target for run in runs for target in run.first.decoder.targets))
    for method in runs[0].methods:
        tests = [run.methods[method].evaluations[0] for run in runs]
        fits = [f"{test.scores(target)['r_squared']:.2f}" for test in tests for target in test.scored_targets]
        print(f"| {method} | {' | '.join(fits)} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
