"""Tell the user of frames that were lost."""

import warnings

from bsssense.errors import InputError, InputWarning
from bsssense.signals import RadarCapture
from bsssense.typedefs import BoolArray


def capture_name(capture: RadarCapture) -> str:
    """What to call the capture in a message."""
    return str(capture.paths[0]) if capture.paths else "The capture"


def report_lost(capture: RadarCapture, lost_frames: BoolArray) -> int:
    """Warn of lost frames, and return how many packets the capture card lost."""
    if not (lost_frames.any() or getattr(capture.samples, "has_read_loss", False)):
        return 0
    if lost_frames.all():
        raise InputError(
            f"{capture_name(capture)}: every frame has lost data. Check the settings; with a "
            "DCA1000, record fewer chirps or raise the delay between packets."
        )
    packets = getattr(capture.samples, "lost_packets", 0)
    cause = f"{packets:,} lost packet{'s' * (packets > 1)}" if packets else "missing samples"
    effect = "spoiled a few chirps. The other chirps of their frames are used."
    if lost_frames.any():
        effect = (
            f"spoiled {lost_frames.sum():,} of {len(lost_frames):,} frames, the first at "
            f"{lost_frames.argmax() / capture.frame_rate_hz:.2f} s. "
            "Beats across them are not reliable."
        )
    warnings.warn(f"{capture_name(capture)}: {cause} {effect}", InputWarning, stacklevel=2)
    return packets
