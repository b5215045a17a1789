"""`analyze`: the pipeline for a Python caller."""

import os
from collections.abc import Mapping
from typing import Any

from bsssense.errors import InputError
from bsssense.frontend.search import Search
from bsssense.frontend.source import Recording
from bsssense.io import read
from bsssense.io.logs import GivenLogs, GivenOffsets, open_logs
from bsssense.methods.method import MethodName
from bsssense.methods.pipeline import Inputs, run
from bsssense.methods.resolve import resolve
from bsssense.signals import Vitals
from bsssense.typedefs import Classes, Model, StrPath


def analyze(
    signal: Recording | StrPath,
    method: MethodName = "deep-bss",
    model: Model = None,
    *,
    vibration: GivenLogs = None,
    vibration_offset_s: GivenOffsets = None,
    enrollment: Recording | StrPath | None = None,
    network: Classes = None,
    device: str | None = None,
    settings: Mapping[str, Any] | None = None,
    search: Search | None = None,
    **read_options: Any,
) -> Vitals:
    """Find the beats in a chest signal, a raw capture, or a file of either.

    `vibration` is the log of an accelerometer beside the radar, or its path, or a list of up to
    four; what they felt is taken out first, whatever the method. Each log's clock is found from the
    vibration. `vibration_offset_s` sets by hand the recording's time at the log's first sample (a
    list, for several logs).

    `enrollment` is a quiet recording of the same person from the same mount, or its path.

    `model` is a weights file or a torch module (None is the shipped network), `network` names the
    class of weights that are not ours, and `device` is where it runs; these three matter to
    `deep-bss` alone. `settings` replace the method's defaults, and `search` limits where the front
    end looks for the chest. Other keywords, such as `fs` or `radar`, go to `read`.

    >>> from bsssense.simulate import simulate_drive
    >>> drive = simulate_drive(30, sir_db=6, heart_rate_bpm=72)
    >>> 69 < analyze(drive.signal()).heart_rate_bpm < 75
    True
    """
    resolved = resolve(method, settings, model, network, device)
    source, logs = _opened(signal, read_options), open_logs(vibration, vibration_offset_s)
    if enrollment is not None and not isinstance(enrollment, Recording):
        enrollment = _opened(enrollment, read_options)
    inputs = Inputs(source, search, logs, enrollment)
    return run(inputs, resolved).vitals


def _opened(source: Recording | StrPath, read_options: dict[str, Any]) -> Recording:
    if isinstance(source, str | os.PathLike):
        return read(source, **read_options)
    if not isinstance(source, Recording):
        raise InputError(
            f"Cannot analyze a {type(source).__name__}. Give a path, or ChestSignal(samples, fs)."
        )
    if read_options:
        raise InputError(f"{', '.join(read_options)}: only for a path, not for data already read.")
    return source
