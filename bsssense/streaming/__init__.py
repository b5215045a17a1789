"""Beats while the recording goes on."""

from bsssense.streaming._stream import Beat, Stream

__all__ = ["Beat", "Stream"]
