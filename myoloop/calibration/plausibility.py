"""Penalties that keep fibres in a physiological range and passive forces modest."""

from collections.abc import Sequence

import numpy as np

from myoloop.calibration.layout import Layout, Values
from myoloop.muscle_models.curves import PASSIVE, Array, table_values

#: An excess of this much, in optimal lengths or maximum forces, costs as much as one SD from a prior.
_LENGTH_SD, _FORCE_SD = 0.02, 0.02
_SHAPING = ("optimal_length_m", "slack_length_m", "passive_scale")


class Plausibility:
    """Judged at each muscle's shortest and longest in the trials, with the tendon at its slack length."""

    def __init__(self, layout: Layout, lengths_m: Sequence[Array]) -> None:
        self._layout, self._settings = layout, layout.settings
        self._extremes_m = np.array(
            [
                np.min([part.min(axis=1) for part in lengths_m], axis=0),
                np.max([part.max(axis=1) for part in lengths_m], axis=0),
            ]
        )
        shaping = [
            (k, slot.index, _SHAPING.index(slot.parameter))
            for k, slot in enumerate(layout.slots)
            if slot.parameter in _SHAPING
        ]
        self._slots, self._owners, self._kinds = np.array(shaping, dtype=int).reshape(-1, 3).T

    def excess(self, values: Values) -> tuple[Array, Array]:
        """The penalties that apply, in SDs, and their slopes along x."""
        muscles, layout = values.muscles, self._layout
        optimal_m, scale = muscles["optimal_length_m"], muscles["passive_scale"]
        reach = (self._extremes_m - muscles["slack_length_m"]) / optimal_m
        # Signed, so that a tendon longer than the whole path is still drawn back.
        length = np.sign(reach) * np.hypot(reach, muscles["sin_pennation"])
        by_reach = np.abs(reach) / np.maximum(np.abs(length), 1e-9)
        by_length = np.array([-by_reach * reach / optimal_m, -by_reach / optimal_m, 0 * reach])
        passive, passive_slope = table_values(
            layout.tables, muscles["table_offset"].copy(), PASSIVE, length[1]
        )

        low, high = self._settings.fibre_range
        excess = np.array(
            [
                (low - length[0]) / _LENGTH_SD,
                (length[1] - high) / _LENGTH_SD,
                (scale * passive - self._settings.passive_limit) / _FORCE_SD,
            ]
        )
        by_force = scale * passive_slope * by_length[:, 1]
        by_force[2] = passive
        partial = np.array(
            [-by_length[:, 0] / _LENGTH_SD, by_length[:, 1] / _LENGTH_SD, by_force / _FORCE_SD]
        )
        slopes = np.zeros((*excess.shape, len(layout.low)))
        slopes[:, self._owners, layout.entry[self._slots]] = (
            partial[:, self._kinds, self._owners] * values.slopes[self._slots]
        )
        return excess[excess > 0], slopes[excess > 0]
