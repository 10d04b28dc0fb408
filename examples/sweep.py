"""Sweep a controller's setting against the wearer's weakness. sweep/report.html has more."""

import matplotlib.pyplot as plt

from myoloop.workflows import synthetic_person
from myoloop.workflows.sweep import sweep_study

RATIO, WEAKNESS = "controllers.emg-driven.support_ratio", "wearer.weakness"

if __name__ == "__main__":  # the sweep starts other processes, which import this file
    study = synthetic_person().study  # yours: "study.toml"
    grid = {RATIO: [0.2, 0.5, 1.0, 1.5], WEAKNESS: [0.2, 0.4, 0.6]}
    rows = list(sweep_study(study, "sweep", grid=grid).records())

    figure, axes = plt.subplots(figsize=(6, 4), layout="constrained")
    for weakness in grid[WEAKNESS]:
        own = [
            row
            for row in rows
            if (row["controller"], row[WEAKNESS], row["status"]) == ("emg-driven", weakness, "ok")
        ]
        axes.plot(
            [row[RATIO] for row in own],
            [row["ankle.rmse_deg"] for row in own],
            "o-",
            label=f"weakness {weakness}",
        )
    axes.set(xlabel="support ratio", ylabel="ankle error, RMS (°)", title="Synthetic walking")
    axes.legend()
    figure.savefig("sweep.png")
