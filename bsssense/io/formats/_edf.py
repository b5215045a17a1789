"""EDF and BDF, with their plus forms. Each channel has its own rate and unit."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from bsssense.errors import InputError, damaged_as_input_error, warn
from bsssense.io.arrays import MAX_ARRAY_BYTES
from bsssense.io.channels import Channels
from bsssense.io.text.decoding import checked_file
from bsssense.io.text.fields import with_unit
from bsssense.io.text.stamps import is_epoch
from bsssense.typedefs import FloatArray


def edf_channels(path: Path) -> Channels:
    import edfio

    with checked_file(path, MAX_ARRAY_BYTES).open("rb") as file:
        read = edfio.read_bdf if file.read(1) == b"\xff" else edfio.read_edf
    with damaged_as_input_error(path), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        edf: Any = read(path, header_encoding="latin-1")
        if edf.reserved.endswith("+D") and not edf.is_continuous:
            raise InputError(f"{path} is a recording with pauses. Export each stretch by itself.")
        signals: dict[str, Any] = {}
        for number, signal in enumerate(edf.signals, 1):
            name = with_unit(signal.label, signal.physical_dimension) if signal.label else ""
            signals[name if name and name not in signals else f"{name} {number}".strip()] = signal
        rates = {name: float(signal.sampling_frequency) for name, signal in signals.items()}
        start = _start(edf)
    for warning in caught:
        warn(f"{path}: {warning.message}")

    def load(names: Sequence[str]) -> list[FloatArray]:
        with damaged_as_input_error(path):
            return [signals[name].data.copy() for name in names]

    return Channels(path, list(signals), load, start, rates=rates)


def _start(edf: Any) -> dict[str, float]:
    """The date is often blanked out, which leaves the time of day, or nothing."""
    start_s = 0.0
    with suppress(ValueError):
        start_s = datetime.combine(date(1970, 1, 1), edf.starttime, UTC).timestamp()
        dated_s = datetime.combine(edf.startdate, edf.starttime, UTC).timestamp()
        start_s = dated_s if is_epoch(dated_s) else start_s
    return {"start_epoch_s": start_s} if start_s else {}
