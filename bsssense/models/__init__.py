"""The separation network and its weight files. Plain torch, which loads on first use."""

from typing import TYPE_CHECKING

from bsssense.lazy import lazy_names

if TYPE_CHECKING:
    from bsssense.models.export import export_model
    from bsssense.models.inference import separate
    from bsssense.models.separator import Separator
    from bsssense.models.weights import load_model, save_model

__all__ = ["Separator", "export_model", "load_model", "save_model", "separate"]
__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "Separator": "models.separator",
        "export_model": "models.export",
        "load_model": "models.weights",
        "save_model": "models.weights",
        "separate": "models.inference",
    },
)
