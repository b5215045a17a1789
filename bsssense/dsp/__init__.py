"""Plain array functions: the parts of the classical methods, each usable alone."""

from typing import TYPE_CHECKING

from bsssense.lazy import lazy_names

if TYPE_CHECKING:
    from bsssense.dsp._cfar import os_cfar
    from bsssense.dsp._dacm import dacm
    from bsssense.dsp._eemd import count_noise_modes, eemd
    from bsssense.dsp._music import music
    from bsssense.dsp._tvf_emd import MAX_DEGREE as MAX_DEGREE
    from bsssense.dsp._tvf_emd import tvf_emd
    from bsssense.dsp._vmd import vmd

__all__ = ["count_noise_modes", "dacm", "eemd", "music", "os_cfar", "tvf_emd", "vmd"]
_HOMES = {name: f"dsp._{name}" for name in ("dacm", "eemd", "music", "tvf_emd", "vmd")}
_HOMES |= {"os_cfar": "dsp._cfar", "count_noise_modes": "dsp._eemd", "MAX_DEGREE": "dsp._tvf_emd"}
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
