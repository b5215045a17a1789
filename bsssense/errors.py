"""The one error and the one warning that users see."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the way out."""


class InputWarning(UserWarning):
    """The input was used, but something in it was assumed, repaired or given up."""


def warn(message: str) -> None:
    """Give an `InputWarning`."""
    warnings.warn(message, InputWarning, stacklevel=3)


@contextmanager
def damaged_as_input_error(path: object) -> Iterator[None]:
    """Around a library's reader, since those raise errors of every type on a damaged file."""
    try:
        yield
    except (InputError, InputWarning):
        raise
    except Exception as error:
        raise InputError(
            f"{path} is damaged, or not the format that its name says ({error}). "
            "Save or copy it again."
        ) from None
