"""A sweep's speed on one core and on two, and its memory over 1,000 runs, for the synthetic person."""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from myoloop.calibration import calibrate
from myoloop.recordings import load_study
from myoloop.workflows.sweep import sweep_study
from myoloop.workflows.synthetic import write_synthetic_study


def timed(study, subject, folder: Path, jobs: int, seeds: int) -> tuple[float, list[tuple[float, float]]]:
    """Seconds for the whole call, and MB of this process and of its largest worker at each tenth."""
    me, memory = psutil.Process(), []

    def progress(stage: str, fraction: float) -> None:
        if stage == "Sweeping" and fraction >= (len(memory) + 1) / 10:
            workers = [child.memory_info().rss for child in me.children()]
            memory.append((me.memory_info().rss / 1e6, max(workers, default=0) / 1e6))

    grid = {
        "wearer.weakness": [0, 0.2, 0.4, 0.6, 0.8],
        "controllers.emg-driven.support_ratio": np.linspace(0.1, 0.9, 9).round(2),
    }
    start_s, idle_s, own_s = time.perf_counter(), psutil.cpu_times().idle, sum(os.times()[:4])
    sweep = sweep_study(study, folder, subject=subject, grid=grid, seeds=seeds, jobs=jobs, progress=progress)
    took_s = time.perf_counter() - start_s
    print(
        f"--jobs {jobs}: {sweep.simulated} of {len(sweep.rows)} runs simulated, in {took_s:.1f} s", flush=True
    )
    busy_s = psutil.cpu_count() * took_s - (psutil.cpu_times().idle - idle_s)
    print(
        f"  other programs took {max(busy_s - sum(os.times()[:4]) + own_s, 0) / took_s:.2f} cores", flush=True
    )
    return took_s, memory


def main(runs: int = 1000) -> None:
    seeds = max(runs // 50, 1)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        study = load_study(write_synthetic_study(folder))
        subject = calibrate(study)
        sweep_study(study, folder / "compile", subject=subject, controllers=["emg-driven"], seeds=1, jobs=1)
        print("Each run is 10 s of synthetic walking. Times include starting workers and writing the report.")
        two_s, memory = timed(study, subject, folder / "two", 2, seeds)
        one_s, _ = timed(study, subject, folder / "one", 1, seeds)
        same = (folder / "one/sweep.csv").read_bytes() == (folder / "two/sweep.csv").read_bytes()
        print(
            f"two cores give {one_s / two_s:.2f} times one; the tables are {'equal' if same else 'DIFFERENT'}"
        )
        for who, sizes in zip(("main process", "largest worker"), zip(*memory, strict=True), strict=True):
            print(f"{who}, MB at each tenth: {' '.join(f'{size:.0f}' for size in sizes)}")
        timed(study, subject, folder / "two", 2, seeds)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
