"""Calibrate a leg, and predict moments that it has not seen."""

import matplotlib.pyplot as plt

import myoloop
from myoloop.signals import r_squared
from myoloop.workflows import synthetic_person

study = synthetic_person().study  # yours: myoloop.load_study("study.toml")
subject = myoloop.calibrate(study)
myoloop.save_subject(subject, "subject.json")
for estimate in subject.calibration.estimates:
    if estimate.verdict == "determined":
        print(
            f"{estimate.name}: {estimate.value:.3g} ({estimate.interval[0]:.3g} to "
            f"{estimate.interval[1]:.3g})"
        )

(trial,), _ = myoloop.load_trials(study, use="test", processing=subject.emg)
prediction = myoloop.predict(subject, trial)
figure, rows = plt.subplots(2, figsize=(10, 5), sharex=True, layout="constrained")
for axes, (joint, moment_nm) in zip(rows, prediction.moments_nm.items(), strict=True):
    band_nm = prediction.band_nm[joint]
    axes.fill_between(trial.time_s, moment_nm - band_nm, moment_nm + band_nm, alpha=0.3, label="90% band")
    axes.plot(trial.time_s, moment_nm, label="predicted")
    axes.plot(trial.time_s, trial.moments_nm[joint], "k", lw=0.8, label="inverse dynamics")
    axes.set(
        ylabel=f"{joint} (N m)",
        title=f"{subject.name}: R² {r_squared(trial.moments_nm[joint], moment_nm):.2f}",
    )
rows[-1].set_xlabel("time (s)")
figure.legend(*rows[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
figure.savefig("calibrate_a_person.png")
