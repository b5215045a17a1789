"""Model-labelled beats, for records that have no ECG."""

from bsssense.data._pools import Clip
from bsssense.models import Separator


def model_labelled(model: Separator, clips: list[Clip]) -> list[Clip]:
    raise NotImplementedError
