"""Assist-as-needed gives a weaker wearer more. A myoelectric controller gives them less."""

import matplotlib.pyplot as plt

import myoloop
from myoloop.workflows import synthetic_person

study = synthetic_person().study  # yours: myoloop.load_study("study.toml")
subject = myoloop.calibrate(study)
(trial,), _ = myoloop.load_trials(study, use="test", processing=subject.emg)

weaknesses = [0.0, 0.2, 0.4, 0.6, 0.8]
figure, (help_given, error) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for name in ("none", "proportional", "assist-as-needed"):
    scores = [
        myoloop.simulate(subject, trial, name, weakness=weakness).scores["ankle"] for weakness in weaknesses
    ]
    help_given.plot(weaknesses, [score["device_rms_nm"] for score in scores], "o-", label=name)
    error.plot(weaknesses, [score["rmse_deg"] for score in scores], "o-")
help_given.set(xlabel="weakness", ylabel="device moment, RMS (N m)", title=subject.name)
help_given.legend()
error.set(xlabel="weakness", ylabel="ankle error, RMS (°)")
figure.savefig("weak_wearer.png")
