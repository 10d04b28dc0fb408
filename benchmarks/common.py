"""What the benchmarks share."""

import os
import runpy
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("MYOLOOP_DATA") or ROOT.parent / "shared" / "data")


def from_tests(module):
    return runpy.run_path(str(ROOT / "tests" / f"{module}.py"))


def best_s(function, repeats):
    """The fastest of several calls after a first, which compiles. Other load only ever adds time."""
    function()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def show(what, figure, target=""):
    print(f"{what:66} {figure:>24}   {target}", flush=True)
