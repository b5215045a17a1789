"""The check that each classical method makes of its settings."""

from bsssense.errors import InputError

SHARED = {
    "alpha": (1, 1e6),
    "breathing_band_hz": (0.05, 1.5),
    "heart_band_hz": (0.5, 3.5),
    "last_harmonic": (1, 30),
    "modes": (1, 20),
    "notch_hz": (0, 0.5),
    "window_s": (10, 300),
}


def check_limits(settings: object, **own: tuple[float, float]) -> None:
    """Each field must lie within its own or the shared limits. A band is a pair (low, high)."""
    limits = {name: pair for name, pair in SHARED.items() if hasattr(settings, name)} | own
    for name, (low, high) in limits.items():
        value = getattr(settings, name)
        if not name.endswith("_band_hz"):
            if not low <= value <= high:
                raise InputError(f"{name} is {value}; it must be from {low:g} to {high:g}.")
        elif len(value) != 2 or not low <= value[0] < value[1] <= high:
            raise InputError(
                f"{name} is {value}; give two rising frequencies from {low:g} to {high:g} Hz."
            )
