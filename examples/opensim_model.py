"""Calibrate with an OpenSim model, and write the result back into it."""

import matplotlib.pyplot as plt
import numpy as np

import myoloop
from myoloop.workflows import export_subject, synthetic_person

person = synthetic_person()
model = export_subject(person.truth, "synthetic_model", "osim").files[0]  # yours: "scaled.osim"

study = myoloop.Study(
    subject={"mass_kg": 70, "side": "right", "model": model, "synthetic": True}, trials=person.study.trials
)
subject = myoloop.calibrate(study)  # the first time, the model's paths are sampled and cached
export = export_subject(subject, "calibrated", "osim")
print(f"{export.files[0]} cannot hold:", *export.lost, sep="\n  ")

(trial,), _ = myoloop.load_trials(study, use="test", processing=subject.emg)
arms_m = myoloop.predict(subject, trial).moment_arms_m["knee"]
figure, axes = plt.subplots(figsize=(8, 4.5), layout="constrained")
for name, arm_m in zip(subject.muscle_names, arms_m.T, strict=True):
    if arm_m.any():
        axes.plot(np.degrees(trial.angles_rad["knee"]), 1000 * arm_m, label=name)
axes.set(
    xlabel="knee flexion (°)", ylabel="moment arm (mm), flexors positive", title="A synthetic model's knee"
)
figure.legend(loc="outside right center")
figure.savefig("opensim_model.png")
