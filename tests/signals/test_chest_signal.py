import dataclasses

import numpy as np
import pytest

from bsssense import ChestSignal, InputError


@pytest.mark.parametrize(
    ("samples", "fs", "kind", "cause"),
    [
        ([], 100, "phase", "empty"),
        ([np.nan, np.inf], 100, "phase", "NaN"),
        ([1, 2], 10, "phase", "15 Hz"),
        ([1, 2], None, "phase", "sampling rate"),
        ([1, 2], np.nan, "phase", "sampling rate"),
        ([1, 2], 100, "speed", "Unknown kind"),
        ([1j, 2], 100, "phase", "complex"),
        ([1, 2], 100, "iq", "real"),
        (["a", "b"], 100, "phase", "numbers"),
        (np.ones((3, 4)), 100, "phase", "one channel"),
        (np.broadcast_to(0.0, 300_000_000), 2000, "phase", "limit"),
    ],
)
def test_bad_signals_are_refused_with_their_cause(samples, fs, kind, cause):
    with pytest.raises(InputError, match=cause):
        ChestSignal(samples, fs, kind)


def test_a_signal_keeps_its_own_frozen_copy():
    given = np.arange(4.0)
    signal = ChestSignal(given[None], fs=np.int16(20))
    given[0] = 9
    assert signal.samples.tolist() == [0, 1, 2, 3]
    assert signal.duration_s == 0.2
    with pytest.raises(ValueError, match="read-only"):
        signal.samples[0] = 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        signal.fs = 1


def test_masked_and_infinite_samples_are_gaps():
    signal = ChestSignal(np.ma.array([1, 2, np.inf, 4], mask=[0, 1, 0, 0]), 100)
    assert np.isnan(signal.samples).tolist() == [False, True, True, False]
