"""`analyze`: any input and any method, to vitals."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from bsssense.errors import InputError
from bsssense.io import read
from bsssense.methods.resolve import (
    Method,
    built_in,
    built_in_settings,
    own_function,
    own_settings,
)
from bsssense.signals import ChestSignal, CwCapture, RadarCapture, UwbCapture, Vitals
from bsssense.typedefs import BoolArray, FloatArray, StrPath

Recording = ChestSignal | RadarCapture | UwbCapture | CwCapture
MIN_DURATION_S = 2.0


def analyze(
    signal: Recording | StrPath,
    method: Method = "deep-bss",
    model: StrPath | None = None,
    *,
    device: str | None = None,
    settings: Mapping[str, Any] | None = None,
    search: Any = None,
    **read_options: Any,
) -> Vitals:
    """Find the beats in a chest signal, a raw capture, or a file of either.

    `model` (a weights file; None is the shipped one) and `device` matter to `deep-bss` alone.
    `settings` replace the method's defaults, and `search` limits where the front end looks for
    the chest. Other keywords, such as `fs` or `radar`, go to `read`.

    >>> from bsssense.simulate import simulate_drive
    >>> drive = simulate_drive(30, sir_db=6, heart_rate_bpm=72)
    >>> 69 < analyze(drive.signal()).heart_rate_bpm < 75
    True
    """
    module, given = built_in(method), dict(settings or {})
    if module is None:
        function = own_function(method)
        arguments = own_settings(function, given)
    else:
        function = module.run
        arguments = {"settings": built_in_settings(module, given)}
        if hasattr(module, "network"):
            arguments["model"] = module.network(model, device)

    source = _opened(signal, read_options)
    if source.duration_s < MIN_DURATION_S:
        raise InputError(
            f"The recording lasts {source.duration_s:.2f} s, too short to hold a beat interval. "
            f"Give at least {MIN_DURATION_S:g} s, and check the sampling rate."
        )
    own_stages = getattr(module, "run_capture", None)
    if own_stages and not isinstance(source, ChestSignal):
        vitals = own_stages(source, search=search, **arguments)
        if vitals is not None:
            return vitals

    chest = to_chest_signal(source, search)
    present = chest.samples[~np.isnan(chest.samples)]
    if (present == present[0]).all():
        return Vitals(chest.duration_s)
    vitals = function(chest, **arguments)
    if not isinstance(vitals, Vitals):
        raise InputError(f"The method returned {type(vitals).__name__}; it must return Vitals.")
    return distrust_gaps(vitals, chest)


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


def to_chest_signal(source: Recording, search: Any = None) -> ChestSignal:
    """Run the common front end for the source's kind of radar."""
    if isinstance(source, ChestSignal):
        return source
    from bsssense.frontend import cw, uwb
    from bsssense.frontend.fmcw import chest

    if isinstance(source, UwbCapture):
        return uwb.uwb_chest_signal(source)
    if isinstance(source, CwCapture):
        return cw.cw_chest_signal(source)
    return chest.chest_signal(source, search)


def distrust_gaps(vitals: Vitals, signal: ChestSignal) -> Vitals:
    """Mark as not reliable each interval and window in which samples are missing."""
    missing_s = np.flatnonzero(np.isnan(signal.samples)) / signal.fs
    if len(missing_s) == 0:
        return vitals

    def whole(start_s: FloatArray, end_s: FloatArray) -> BoolArray:
        half_s = 0.5 / signal.fs
        before_end = np.searchsorted(missing_s, end_s + half_s)
        return np.searchsorted(missing_s, start_s - half_s) == before_end

    windows = vitals.windows
    if windows is not None:
        reliable = windows.reliable & whole(windows.start_s, windows.end_s - 1 / signal.fs)
        windows = dataclasses.replace(windows, reliable=reliable)
    reliable = vitals.reliable & whole(vitals.beats_s[:-1], vitals.beats_s[1:])
    return dataclasses.replace(vitals, reliable=reliable, windows=windows)
