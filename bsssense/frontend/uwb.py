"""From the echoes of an impulse radar to the chest's signal."""

import numpy as np
from scipy import signal

from bsssense.signals import ChestSignal, UwbCapture

BLOCK_S = 5.0  # holds most of a breath


def chest_gate(capture: UwbCapture) -> int:
    """The range gate with the most energy after the mean pulse is subtracted.

    The energy is the median over blocks of time, so that a short, large movement is ignored.
    """
    present = ~np.isnan(capture.samples[:, 0])
    echoes = capture.samples if present.all() else capture.samples[present]
    blocks = np.array_split(echoes, max(1, round(len(echoes) / capture.fs / BLOCK_S)))
    return int(np.median([block.var(axis=0) for block in blocks], axis=0).argmax())


def chest_range_m(capture: UwbCapture) -> float | None:
    """The distance to the chest, if the capture says where its gates lie."""
    if capture.gate_m is None:
        return None
    return capture.first_gate_m + chest_gate(capture) * capture.gate_m


def uwb_chest_signal(capture: UwbCapture) -> ChestSignal:
    """I and Q at the chest's gate. Real echoes get their Q from a Hilbert transform over range."""
    gate = chest_gate(capture)
    iq = capture.samples[:, gate]
    if not np.iscomplexobj(iq):
        # The transform is wanted at one gate only, where it is one weighted sum of each pulse.
        # Its conjugate makes the phase grow with range.
        impulse = signal.unit_impulse(capture.samples.shape[1], gate)
        iq = iq + 1j * (capture.samples @ signal.hilbert(impulse).imag.astype(np.float32))
    return ChestSignal(iq, capture.fs, "iq", start_epoch_s=capture.start_epoch_s)
