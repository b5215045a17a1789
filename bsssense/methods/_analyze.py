"""`analyze`: the pipeline for a Python caller."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bsssense.errors import InputError
from bsssense.frontend.search import Search
from bsssense.frontend.source import Recording
from bsssense.io import read
from bsssense.io.logs import GivenLogs, GivenOffsets, open_logs
from bsssense.io.units import UNITS, checked_unit
from bsssense.methods.method import MethodName
from bsssense.methods.pipeline import Inputs
from bsssense.methods.resolve import resolve
from bsssense.methods.stretch import cut_inputs, run_from
from bsssense.signals import ChestSignal, Vitals
from bsssense.signals.stretch import check_stretch
from bsssense.typedefs import Classes, Model, StrPath

_ARRAY_OPTIONS = ("fs", "kind", "unit")


def analyze(
    signal: Recording | StrPath | ArrayLike,
    method: MethodName = "deep-bss",
    model: Model = None,
    *,
    vibration: GivenLogs = None,
    vibration_offset_s: GivenOffsets = None,
    enrollment: Recording | StrPath | ArrayLike | None = None,
    start_s: float | None = None,
    end_s: float | None = None,
    network: Classes = None,
    device: str | None = None,
    settings: Mapping[str, Any] | None = None,
    search: Search | None = None,
    **read_options: Any,
) -> Vitals:
    """Find the beats, heart rate, HRV and breathing in a recording.

    Args:
        signal: A path, anything that `read` returns, or an array of shape [samples]. An array
            needs `fs` in Hz. It is phase in radians, or I/Q if it is complex, unless `kind` or
            `unit` says otherwise.
        method: A method's name, or a function of your own.
        model: For `deep-bss`, a weights file or a torch module. None is the shipped network.
        vibration: The log of an accelerometer beside the radar, as a path or a `Vibration`, or a
            list of up to four. The vibration that they measured is subtracted, for any method.
        vibration_offset_s: The recording's time in seconds at the log's first sample, or a list
            with one for each log. By default it is found from the vibration.
        enrollment: A quiet recording of the same person from the same mount, given in any way
            that `signal` may be. The person's beat is learned from it. By default it is learned
            from the quiet stretches of `signal`.
        start_s: Analyse only from this time on, in seconds from the first sample. The times in
            the result still count from the recording's first sample.
        end_s: Analyse only up to this time, in seconds from the first sample.
        network: The class of weights that are not ours.
        device: Where the network runs, such as "cuda".
        settings: Values that replace the method's defaults, by name.
        search: Where to look for the chest in a raw FMCW capture. There is a warning if several
            people are within these limits.
        **read_options: Arguments of `read`, such as `fs`, `column` or `radar`. They apply to
            `signal` and to `enrollment`.

    Returns:
        The beats and the answers. `heart_rate_bpm` is None if the heart was not seen, and
            `why_no_rate` then says why.

    Examples:
        >>> from bsssense.simulate import simulate_drive
        >>> phase_rad = simulate_drive(40, sir_db=6, heart_rate_bpm=72).signal().samples
        >>> vitals = analyze(phase_rad, fs=100, kind="phase", start_s=10)
        >>> 69 < vitals.heart_rate_bpm < 75, vitals.start_s, vitals.end_s
        (True, 10.0, 40.0)
    """
    resolved = resolve(method, settings, model, network, device)
    check_stretch(start_s, end_s)
    if read_options and isinstance(signal, Recording) and isinstance(enrollment, Recording | None):
        raise InputError(f"{', '.join(read_options)}: only for a path, not for data already read.")
    source, logs = _opened(signal, read_options), open_logs(vibration, vibration_offset_s)
    try:
        parked = None if enrollment is None else _opened(enrollment, read_options)
    except InputError as error:
        raise InputError(f"The enrollment: {error}") from None
    inputs, first_s = cut_inputs(Inputs(source, search, logs, parked), start_s, end_s)
    return run_from(inputs, resolved, first_s).vitals


def _opened(source: Recording | StrPath | ArrayLike, read_options: dict[str, Any]) -> Recording:
    if isinstance(source, str | os.PathLike):
        return read(source, **read_options)
    if isinstance(source, Recording):
        return source
    if not (isinstance(source, list | tuple) or hasattr(source, "__array__")):
        raise InputError(
            f"Cannot analyze a {type(source).__name__}. Give a path, an array with fs, or "
            "ChestSignal(samples, fs)."
        )
    if others := [name for name in read_options if name not in _ARRAY_OPTIONS]:
        raise InputError(
            f"{', '.join(others)}: only for a path. An array takes {', '.join(_ARRAY_OPTIONS)}."
        )
    return _from_array(source, **read_options)


def _from_array(
    samples: Any, fs: float | None = None, kind: str | None = None, unit: str | None = None
) -> ChestSignal:
    if fs is None:
        raise InputError(
            "An array does not hold its sampling rate. Give it in Hz, as in "
            "analyze(samples, fs=100), or give ChestSignal(samples, fs)."
        )
    if unit is not None:
        kind, scale = UNITS[checked_unit(unit, kind)]
        signal = ChestSignal(samples, fs, kind)
        return replace(signal, samples=scale * signal.samples)
    try:
        is_complex = np.iscomplexobj(np.asarray(samples))
    except ValueError:  # rows of several lengths, which ChestSignal explains
        is_complex = False
    return ChestSignal(samples, fs, kind or ("iq" if is_complex else "phase"))
