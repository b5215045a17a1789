"""The one error and the one warning that users see."""

import errno
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

# How torch on a CPU and a GPU, onnxruntime, and C++ code report it. They share no class.
_NO_MEMORY = re.compile(
    r"can't allocate memory|not enough memory|out of memory|failed to allocate|bad.alloc", re.I
)
OUT_OF_MEMORY = (
    "There is not enough memory. Close other programs, or use a shorter recording, fewer "
    "workers or, in training, a smaller data.batch_size."
)


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the way out.

    Examples:
        >>> import bsssense
        >>> try:
        ...     bsssense.read("absent.npz")
        ... except InputError as error:
        ...     print("absent.npz" in str(error))
        True
    """


class InputWarning(UserWarning):
    """The input was used, but something in it was assumed, repaired or given up.

    Examples:
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", InputWarning)  # stop at any repair
    """


def warn(message: str) -> None:
    """Give an `InputWarning`."""
    warnings.warn(message, InputWarning, stacklevel=3)


def is_out_of_memory(error: BaseException) -> bool:
    """Whether Python, the system, torch or onnxruntime ran out of memory."""
    if isinstance(error, OSError):
        return error.errno == errno.ENOMEM
    native = isinstance(error, RuntimeError) or type(error).__module__.startswith("onnxruntime")
    return isinstance(error, MemoryError) or (native and bool(_NO_MEMORY.search(str(error))))


def cause_of(error: Exception) -> str:
    """One line for the user about any error."""
    if is_out_of_memory(error):
        return OUT_OF_MEMORY
    if not isinstance(error, InputError | OSError):
        return f"{type(error).__name__}: {error}"
    if isinstance(error, InputError) or not error.strerror:
        return str(error)
    path = error.filename2 or error.filename
    return f"{path}: {error.strerror}." if path else f"{error.strerror}."


def is_users_to_mend(error: Exception) -> bool:
    """False for a fault in the code, which keeps its traceback."""
    return isinstance(error, InputError | OSError) or is_out_of_memory(error)


@contextmanager
def damaged_as_input_error(path: object) -> Iterator[None]:
    """Around a library's reader, since those raise errors of every type on a damaged file."""
    try:
        yield
    except (InputError, InputWarning):
        raise
    except Exception as error:
        if is_out_of_memory(error):
            raise
        raise InputError(
            f"{path} is damaged, or not the format that its name says ({error}). "
            "Save or copy it again."
        ) from None
