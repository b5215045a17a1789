"""Raw captures of FMCW radars: TI's DCA1000, Infineon's recordings and plain arrays."""

from bsssense.io.radar.read import is_capture, read_capture

__all__ = ["is_capture", "read_capture"]
