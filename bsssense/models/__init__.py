"""The separation network and its weight files. Plain torch."""

from bsssense.models._export import export_model
from bsssense.models._separate import separate
from bsssense.models._separator import Separator
from bsssense.models._weights import load_model, save_model

__all__ = ["Separator", "export_model", "load_model", "save_model", "separate"]
