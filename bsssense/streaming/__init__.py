"""Beats while the recording goes on."""

from bsssense.streaming.stream import Beat, Stream

__all__ = ["Beat", "Stream"]
