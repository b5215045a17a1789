"""Plain array functions: the parts of the classical methods, each usable alone."""

from bsssense.dsp._cfar import os_cfar
from bsssense.dsp._dacm import dacm
from bsssense.dsp._eemd import count_noise_modes, eemd
from bsssense.dsp._music import music
from bsssense.dsp._tvf_emd import MAX_DEGREE as MAX_DEGREE
from bsssense.dsp._tvf_emd import tvf_emd
from bsssense.dsp._vmd import vmd

__all__ = ["count_noise_modes", "dacm", "eemd", "music", "os_cfar", "tvf_emd", "vmd"]
