"""One muscle: its curves in each family, and how its tendon shapes a contraction."""

import matplotlib.pyplot as plt
import numpy as np

from myoloop.muscle_models import Curves, Muscle, simulate_muscles

figure, (by_length, by_speed, by_time) = plt.subplots(1, 3, figsize=(12, 3.5), layout="constrained")
length, speed = np.linspace(0.3, 1.65, 200), np.linspace(-1, 1, 200)
for family in ("millard2012", "degroote2016", "thelen2003"):
    curves = Curves(family)
    (line,) = by_length.plot(length, curves("active", length), label=family)
    by_length.plot(length, curves("passive", length), "--", color=line.get_color())
    by_speed.plot(speed, curves("velocity", speed))
by_length.set(xlabel="fibre length / optimal", ylabel="force / maximum", title="Active and passive")
by_length.legend()
by_speed.set(xlabel="lengthening speed / maximum", title="Force and velocity")

soleus = Muscle("soleus", max_force_n=3500, optimal_length_m=0.05, slack_length_m=0.25, pennation_rad=0.4)
time_s = np.arange(0, 1, 0.001)
excitation = 0.5 * ((time_s > 0.1) & (time_s < 0.5))[:, None]
for tendon in ("elastic", "rigid"):
    response = simulate_muscles(
        [soleus], excitation, np.full_like(excitation, 0.298), 0.001, elastic=tendon == "elastic"
    )
    by_time.plot(time_s, response.tendon_force_n, label=f"{tendon} tendon")
by_time.set(xlabel="time (s)", ylabel="force (N)", title="A synthetic isometric pulse")
by_time.legend()
figure.savefig("muscle_curves.png")
