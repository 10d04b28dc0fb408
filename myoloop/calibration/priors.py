"""What is believed about each kind of parameter before the data are seen."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Prior:
    """A normal distribution about the generic value, cut off at `bounds`.

    On the "log" scale, the spreads are of the logarithm and the bounds are factors of the generic value.
    On the others, spreads and bounds are differences from it: plain, as shares of it ("relative"), or
    for each kilogram of body mass.
    """

    scale: Literal["log", "linear", "relative", "per kg"]
    bounds: tuple[float, float]
    #: Of one muscle by itself.
    own_sd: float
    #: Of all the person's muscles together: timing and size are mostly common to them.
    common_sd: float = 0.0
    free: bool = True


PRIORS = {
    "strength": Prior("log", (0.25, 4.0), 0.3, 0.2),
    "emg_gain": Prior("log", (0.03, 5.0), 0.5, 0.4),
    "optimal_length_m": Prior("log", (0.6, 1.6), 0.15, 0.05),
    "slack_length_m": Prior("relative", (-0.2, 0.2), 0.03, 0.01),
    "tendon_compliance": Prior("log", (0.3, 5.0), 0.35, 0.25),
    "passive_scale": Prior("log", (0.05, 4.0), 0.4, 0.4),
    "max_velocity_per_s": Prior("log", (0.3, 4.0), 0.35, 0.3),
    "delay_s": Prior("linear", (-0.05, 0.1), 0.02, 0.03),
    "activation_s": Prior("log", (0.25, 4.0), 0.3, 0.4),
    "deactivation_s": Prior("log", (0.25, 4.0), 0.3, 0.4),
    "nonlinearity": Prior("linear", (-2.0, 1.0), 0.6, 0.6),
    "tonic_excitation": Prior("linear", (-0.005, 0.095), 0.007, 0.005),
    "synergy_weight": Prior("linear", (-0.1, 3.9), 0.8),
    "offset_nm": Prior("per kg", (-0.2, 0.2), 0.03),
    "stiffness_nm_rad": Prior("per kg", (0.0, 0.3), 0.03),
    "damping_nm_s_rad": Prior("per kg", (0.0, 0.03), 0.005, free=False),
}
#: Generic values that the model does not supply.
SYNERGY_WEIGHT = 0.1
JOINT_PARAMETERS = ("offset_nm", "stiffness_nm_rad", "damping_nm_s_rad")
