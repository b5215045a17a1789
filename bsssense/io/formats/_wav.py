"""WAV, as a sound card records the I and Q of a continuous-wave radar."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bsssense.errors import damaged_as_input_error
from bsssense.io.arrays import check_unpacked_size
from bsssense.io.channels import Channels
from bsssense.io.text.decoding import checked_file
from bsssense.typedefs import FloatArray


def wav_channels(path: Path) -> Channels:
    """Two channels are I and Q. Which is which changes only the sign of the motion."""
    import soundfile

    with (
        damaged_as_input_error(path),
        checked_file(path).open("rb") as file,
        soundfile.SoundFile(file) as sound,
    ):
        check_unpacked_size(4 * sound.frames * sound.channels, path)
        samples, fs = sound.read(dtype="float32", always_2d=True), sound.samplerate
    count = samples.shape[1]
    names = ["I", "Q"] if count == 2 else [str(number) for number in range(1, count + 1)]

    def load(wanted: Sequence[str]) -> list[FloatArray]:
        return [samples[:, names.index(name)].astype(np.float64) for name in wanted]

    return Channels(path, names, load, {"fs": fs})
