"""The one error and the one warning that users see."""


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the way out."""


class InputWarning(UserWarning):
    """The input was used, but something in it was assumed, repaired or given up."""
