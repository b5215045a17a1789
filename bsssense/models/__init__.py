"""The separation network and its weight files. Plain torch."""

from bsssense.models.export import export_model
from bsssense.models.inference import separate
from bsssense.models.separator import Separator
from bsssense.models.weights import load_model, save_model

__all__ = ["Separator", "export_model", "load_model", "save_model", "separate"]
