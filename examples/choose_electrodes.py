"""Which electrodes matter? Add them one at a time, by cross-validation on the calibration trials."""

import matplotlib.pyplot as plt

import myoloop
from myoloop.errors import CalibrationError
from myoloop.workflows import synthetic_person

study = synthetic_person(duration_s=15).study  # yours: myoloop.load_study("study.toml")
channels = myoloop.load_trials(study, use="calibrate")[0][0].channels


def held_out_r2(kept):
    fewer = myoloop.Study(
        subject=study.subject,
        trials=study.trials,
        channels={name: [] for name in channels if name not in kept},
        calibration={"starts": 1, "uncertainty": False, "folds": 2},
    )
    try:
        by_joint = myoloop.calibrate(fewer).calibration.cross_validation.r2["calibrated"]
    except CalibrationError:  # these electrodes cannot explain the moments
        return float("-inf")
    return sum(by_joint.values()) / len(by_joint)


chosen, scores = [], []
for _ in range(3):
    score, best = max((held_out_r2([*chosen, name]), name) for name in channels if name not in chosen)
    chosen.append(best)
    scores.append(score)

figure, axes = plt.subplots(figsize=(6, 4), layout="constrained")
axes.plot([f"+ {name}" for name in chosen], scores, "o-")
axes.axhline(held_out_r2(channels), color="k", ls="--", label=f"all {len(channels)}")
axes.set(ylabel="held-out R², mean of knee and ankle", title="Synthetic walking")
axes.legend()
figure.savefig("choose_electrodes.png")
