"""Training with Lightning and Hydra. Its interface is `train`, the command and the configs."""

from typing import TYPE_CHECKING

from bsssense.lazy import lazy_names

if TYPE_CHECKING:
    from bsssense.training._train import train

__all__ = ["train"]
__getattr__, __dir__ = lazy_names(__name__, {"train": "training._train"})
