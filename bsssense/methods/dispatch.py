"""The one way from any input and any method to vitals: for `analyze`, `evaluate` and training."""

import dataclasses
import os
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bsssense.errors import InputError
from bsssense.frontend.search import Search
from bsssense.io import read, read_vibration
from bsssense.methods.resolve import Method, Resolved, resolve
from bsssense.signals import ChestSignal, CwCapture, RadarCapture, UwbCapture, Vibration, Vitals
from bsssense.typedefs import Classes, Judge, Model, StrPath

if TYPE_CHECKING:
    from bsssense.frontend.cancel import Cancelled
    from bsssense.frontend.fmcw.chest import Chest, Survey

Recording = ChestSignal | RadarCapture | UwbCapture | CwCapture
MIN_DURATION_S = 2.0


def analyze(
    signal: Recording | StrPath,
    method: Method = "deep-bss",
    model: Model = None,
    *,
    vibration: Vibration | StrPath | None = None,
    network: Classes = None,
    device: str | None = None,
    settings: Mapping[str, Any] | None = None,
    search: Any = None,
    **read_options: Any,
) -> Vitals:
    """Find the beats in a chest signal, a raw capture, or a file of either.

    `vibration` is the log of an accelerometer beside the radar, or its path; what it felt is
    taken out first, whatever the method. `model` is a weights file or a torch module (None is the
    shipped network), `network` names the class of weights that are not ours, and `device` is
    where it runs; these three matter to `deep-bss` alone. `settings` replace the method's
    defaults, and `search` limits where the front end looks for the chest. Other keywords, such as
    `fs` or `radar`, go to `read`.

    >>> from bsssense.simulate import simulate_drive
    >>> drive = simulate_drive(30, sir_db=6, heart_rate_bpm=72)
    >>> 69 < analyze(drive.signal()).heart_rate_bpm < 75
    True
    """
    resolved = resolve(method, settings, model, network, device)
    return Analysis(_opened(signal, read_options), search, vibration).run(resolved)


class Analysis:
    """One recording for any number of methods. It is read, and a log aligned, at most once."""

    def __init__(
        self, source: Recording, search: Any = None, vibration: Vibration | StrPath | None = None
    ) -> None:
        if isinstance(vibration, str | os.PathLike):
            vibration = read_vibration(vibration)
        if not isinstance(vibration, Vibration | None):
            raise InputError(
                f"The vibration is a {type(vibration).__name__}. "
                "Give a path, or Vibration(samples, fs)."
            )
        self.source, self.search, self.vibration = source, search, vibration
        self._judge: Judge | None = None

    @cached_property
    def _survey(self) -> "Survey | None":
        if not isinstance(self.source, RadarCapture):
            return None
        from bsssense.frontend.fmcw.chest import Survey

        return Survey(self.source, self.search, self.vibration)

    @cached_property
    def chest(self) -> "Chest | None":
        """Where the common front end finds the chest in an FMCW capture."""
        return self._survey.chest(self._judge) if self._survey else None

    @cached_property
    def cancelled(self) -> "Cancelled | None":
        if self.vibration is None:
            return None
        from bsssense.frontend.cancel import cancel

        if self.chest:
            return self.chest.cancelled
        return cancel(to_chest_signal(self.source), self.vibration)

    @cached_property
    def signal(self) -> ChestSignal:
        """What the common front end gives, less what the log explains."""
        found = self.cancelled or self.chest
        return found.signal if found else to_chest_signal(self.source)

    def judged(self, method: Resolved) -> "Analysis":
        """The same, with the method itself to tell where the heart is on a body that shakes."""
        if method.judge in (None, self._judge) or not (self._survey and self._survey.shakes):
            return self
        other = Analysis(self.source, self.search, self.vibration)
        other._survey, other._judge = self._survey, method.judge
        return other

    def run(self, method: Resolved) -> Vitals:
        if self.source.duration_s < MIN_DURATION_S:
            raise InputError(
                f"The recording lasts {self.source.duration_s:.2f} s, too short to hold a beat "
                f"interval. Give at least {MIN_DURATION_S:g} s, and check the sampling rate."
            )
        if (judged := self.judged(method)) is not self:
            return judged.run(method)
        vitals = dataclasses.replace(
            self._by_own_stages(method) or self._from_signal(method),
            cancellation=self.cancelled.report if self.cancelled else None,
            reading=getattr(self.source, "reading", None),
        )
        if vitals.heart_rate_bpm is not None or vitals.why_no_rate:
            return vitals
        from bsssense.beats.causes import why_no_rate

        return dataclasses.replace(vitals, why_no_rate=why_no_rate(self.signal, vitals))

    def focused(self, method: Resolved) -> "Analysis":
        """The same, with the front end on the person whom the method's own stages choose."""
        if method.narrowed is None or not isinstance(self.source, RadarCapture):
            return self
        search = method.narrowed(self.source, search=self.search or Search(), **method.arguments)
        return Analysis(self.source, search, self.vibration)

    def _by_own_stages(self, method: Resolved) -> Vitals | None:
        """A paper's radar stages know of no log, so with one the common front end stands in."""
        if method.run_capture is None or isinstance(self.source, ChestSignal):
            return None
        if self.cancelled and self.cancelled.report.used:
            return None
        return method.run_capture(self.source, search=self.search, **method.arguments)

    def _from_signal(self, method: Resolved) -> Vitals:
        signal, arguments = self.signal, method.arguments
        present = signal.samples[~np.isnan(signal.samples)]
        if (present == present[0]).all():
            return Vitals(signal.duration_s)
        if method.takes_reference and self.cancelled:
            arguments = arguments | {"reference": self.cancelled.reference}
        vitals = method.run(signal, **arguments)
        if not isinstance(vitals, Vitals):
            raise InputError(f"The method returned {type(vitals).__name__}; it must return Vitals.")
        from bsssense.methods.trust import distrust_gaps, vetted

        return (vetted if method.needs_vetting else distrust_gaps)(vitals, signal)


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
