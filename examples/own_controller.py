"""Write a controller. The command line takes it too: --controller own_controller.py:PushOff"""

import myoloop
from myoloop.controllers import Controller


class PushOff(Controller):
    """Plantarflex in proportion to the soleus's EMG."""

    def start(self, setup):
        self.soleus = setup.channels.index("soleus_r")

    def step(self, reading):
        return 0.0, -250.0 * reading.emg[self.soleus]  # knee and ankle, in N m


if __name__ == "__main__":
    import matplotlib.pyplot as plt

    from myoloop.workflows import synthetic_person

    study = synthetic_person().study  # yours: myoloop.load_study("study.toml")
    subject = myoloop.calibrate(study)
    (trial,), _ = myoloop.load_trials(study, use="test", processing=subject.emg)
    alone, helped = (
        myoloop.simulate(subject, trial, controller, weakness=0.4) for controller in ("none", PushOff())
    )

    figure, axes = plt.subplots(figsize=(10, 4), layout="constrained")
    for label, moments_nm in (
        ("muscles", helped.muscle_nm),
        ("device", helped.device_nm),
        ("support", helped.support_nm),
    ):
        axes.plot(helped.time_s, moments_nm["ankle"], label=label)
    errors = [f"{run.scores['ankle']['rmse_deg']:.1f}°" for run in (alone, helped)]
    axes.set(
        xlabel="time (s)",
        ylabel="ankle moment (N m)",
        title=f"{subject.name}: ankle error from {errors[0]} to {errors[1]}",
    )
    figure.legend(loc="outside right center")
    figure.savefig("own_controller.png")
