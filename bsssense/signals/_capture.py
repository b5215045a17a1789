"""Raw samples of an FMCW radar."""


class RadarCapture:
    """Raw samples of an FMCW radar."""
