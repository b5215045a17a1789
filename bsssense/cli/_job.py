"""What one `analyze` command does to each of its files."""

import sys
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bsssense.cli._findings import Findings, find, write_findings
from bsssense.errors import InputError
from bsssense.evaluation.plan import Entry
from bsssense.frontend.search import Search
from bsssense.frontend.source import Recording
from bsssense.io import read
from bsssense.methods.pipeline import Inputs
from bsssense.methods.stretch import cut_inputs
from bsssense.signals import RadarCapture
from bsssense.signals.vibration import Logs


@dataclass(frozen=True, eq=False)
class Job:
    entry: Entry
    settings: dict[str, str]
    read_options: dict[str, Any]
    search: Search | None
    logs: Logs | None
    enrollment_file: Path | None
    enrollment: Recording | None
    stretch_s: tuple[float | None, float | None]
    trend_window_s: float
    all_people: bool
    inputs: list[Path]

    @property
    def protected(self) -> list[Path]:
        """The files that --out must not overwrite."""
        enrollment = [self.enrollment_file, *getattr(self.enrollment, "paths", ())]
        return [*self.inputs, *filter(None, enrollment)]

    def analyse(self, file: Path) -> tuple[list[Findings], list[Path]]:
        """The findings for each person that is asked for, and all files of a capture."""
        source = read(file, **self.read_options)
        try:
            with redirect_stdout(sys.stderr):  # a user's method may print
                found = self._findings(file, source)
        except InputError as error:
            raise InputError(
                str(error) if str(file) in str(error) else f"{file}: {error}"
            ) from None
        return found, list(getattr(source, "paths", ()))

    def write(self, findings: Findings, folder: Path, parts: list[Path]) -> list[str]:
        return write_findings(findings, folder, [*self.protected, *parts])

    def _findings(self, file: Path, source: Recording) -> list[Findings]:
        if (self.search or self.all_people) and not isinstance(source, RadarCapture):
            raise InputError(
                "--range, --azimuth, --elevation and --all-people are for raw FMCW captures."
            )
        whole = Inputs(source, self.search, self.logs, self.enrollment)
        inputs, first_s = cut_inputs(whole, *self.stretch_s)
        origin: dict[str, Any] = {
            "recording": str(file),
            "enrollment_file": self.enrollment_file and str(self.enrollment_file),
            "method": self.entry.name,
            "model": self.entry.weights,
            "settings": self.settings,
        }
        each = [(inputs, origin)]
        if self.all_people and inputs.people:
            each = [
                (replace(inputs, search=person.search), origin | {"person": number})
                for number, person in enumerate(inputs.people, 1)
            ]
        return [find(own, self.entry, about, first_s, self.trend_window_s) for own, about in each]
