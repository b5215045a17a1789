"""Warnings for input that has no end."""

import warnings

from bsssense.errors import InputWarning

_EACH_UP_TO = 20


class Tally:
    """Warns of the first faults of one kind, then ever more rarely: every text stays in memory."""

    def __init__(self) -> None:
        self.count = 0

    def warn(self, message: str) -> None:
        self.count += 1
        if self.count >= _EACH_UP_TO:
            if self.count > _EACH_UP_TO and self.count.bit_count() > 1:
                return
            message += f" That makes {self.count:,}; from here on, only some are reported."
        warnings.warn(message, InputWarning, stacklevel=3)
