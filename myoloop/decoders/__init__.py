"""Learned maps: EMG to activity, angle or moment; speed and height to a reference gait."""

from typing import TYPE_CHECKING

from myoloop._lazy import lazy_exports

if TYPE_CHECKING:
    from myoloop.decoders.gait.reference import (
        GaitModel,
        ReferenceGait,
        fit_gait_model,
        load_gait_model,
        reference_gait,
    )
    from myoloop.decoders.gait.strides import GaitStrides

__all__ = ["GaitModel", "GaitStrides", "ReferenceGait", "fit_gait_model", "load_gait_model", "reference_gait"]

__getattr__ = lazy_exports(
    __name__,
    {
        "gait.reference": [
            "GaitModel",
            "ReferenceGait",
            "fit_gait_model",
            "load_gait_model",
            "reference_gait",
        ],
        "gait.strides": ["GaitStrides"],
    },
)
