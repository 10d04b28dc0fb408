"""Three controllers, and none, on a wearer who has lost a third of their strength."""

import matplotlib.pyplot as plt
import numpy as np

import myoloop
from myoloop.workflows import synthetic_person

study = synthetic_person().study  # yours: myoloop.load_study("study.toml")
subject = myoloop.calibrate(study)
(trial,), _ = myoloop.load_trials(study, use="test", processing=subject.emg)

figure, (angle, device) = plt.subplots(2, figsize=(10, 6), sharex=True, layout="constrained")
angle.plot(trial.time_s, np.degrees(trial.angles_rad["ankle"]), "k--", label="recorded")
for name in ("none", "proportional", "emg-driven", "assist-as-needed"):
    run = myoloop.simulate(subject, trial, name, weakness=1 / 3)
    angle.plot(
        run.time_s,
        np.degrees(run.angles_rad["ankle"]),
        label=f"{name}: {run.scores['ankle']['rmse_deg']:.1f}° RMSE",
    )
    device.plot(run.time_s, run.device_nm["ankle"])
angle.set(ylabel="ankle dorsiflexion (°)", title=subject.name)
device.set(xlabel="time (s)", ylabel="device moment (N m)", xlim=(trial.time_s[-1] - 3, trial.time_s[-1]))
figure.legend(loc="outside upper center", ncols=3)
figure.savefig("compare_controllers.png")
