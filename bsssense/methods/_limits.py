"""The check that each classical method makes of its settings."""

from bsssense._errors import InputError

BREATHING_LIMITS_HZ = (0.05, 1.5)
HEART_LIMITS_HZ = (0.5, 3.5)
WINDOW_LIMITS_S = (10, 300)


def check_limits(settings: object, **limits: tuple[float, float]) -> None:
    """Each named field must lie within its limits. A `..._band_hz` is a rising pair."""
    for name, (low, high) in limits.items():
        value = getattr(settings, name)
        if not name.endswith("_band_hz"):
            if not low <= value <= high:
                raise InputError(f"{name} is {value}; it must be from {low:g} to {high:g}.")
        elif len(value) != 2 or not low <= value[0] < value[1] <= high:
            raise InputError(
                f"{name} is {value}; give two rising frequencies from {low:g} to {high:g} Hz."
            )
