"""Whole commands, each in a process of its own."""

import os
import subprocess
import sys
import tempfile
import time

from common import DATA, show


def measure(*arguments, **environment):
    """Seconds and peak memory in GB (on Linux)."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "myoloop", *map(str, arguments)]
    process = subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=os.environ | environment
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1e6


def main():
    study = DATA / "treadmill" / "study.toml"
    with tempfile.TemporaryDirectory() as out:
        for arguments, repeats, target in (
            (["--help"], 5, "≤ 0.3 s"),
            (["calibrate", study, "-o", out], 4, "≤ 3 s"),
            (["run", study, "-o", out], 2, "≤ 30 s, 1 GB"),
        ):
            show(
                f"myoloop {arguments[0]}, warm",
                "{:.2f} s, {:.2f} GB".format(*min(measure(*arguments) for _ in range(repeats))),
                target,
            )
        cold = measure("demo", "-o", f"{out}/demo", MYOLOOP_CACHE_DIR=f"{out}/cache")
        show("myoloop demo, first compilation included", "{:.0f} s, {:.2f} GB".format(*cold), "≤ 60 s")


if __name__ == "__main__":
    main()
