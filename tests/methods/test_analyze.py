import numpy as np
import pytest

from bsssense import ChestSignal, InputError, Vitals, analyze
from bsssense.simulate import simulate_drive

SIGNAL = simulate_drive(20, heart_rate_bpm=70).signal()


def metronome(signal, period_s=1.0):
    beats_s = np.arange(0.5, signal.duration_s, period_s)
    return Vitals(signal.duration_s, beats_s, np.ones(len(beats_s) - 1, bool))


def test_peaks_finds_a_parked_heart():
    assert analyze(SIGNAL, "peaks").heart_rate_bpm == pytest.approx(70, abs=1.5)


def test_a_users_method_gets_its_settings_also_from_text():
    vitals = analyze(SIGNAL, f"{__file__}:metronome", settings={"period_s": "0.5"})
    assert vitals.heart_rate_bpm == pytest.approx(120)


def test_no_method_is_believed_across_a_gap():
    samples = SIGNAL.samples.copy()
    samples[700:900] = np.nan
    vitals = analyze(ChestSignal(samples, 100), metronome)
    assert vitals.beats_s[:-1][~vitals.reliable].tolist() == [6.5, 7.5, 8.5]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"signal": np.ones(500)}, "ChestSignal"),
        ({"signal": ChestSignal(np.arange(150.0), 100)}, "too short"),
        ({"method": "magic"}, "Unknown method"),
        ({"method": "nowhere.py:run"}, "Cannot load"),
        ({"method": lambda signal: 72}, "must return Vitals"),
        ({"settings": {"colour": 1}}, "Unknown setting"),
        ({"settings": {"min_interval_s": "soon"}}, "like 0.5"),
        ({"fs": 50}, "only for a path"),
        ({"method": "deep-bss", "model": "nowhere.safetensors"}, "no such weights"),
        ({"method": "deep-bss", "device": "abacus"}, "no device"),
    ],
)
def test_bad_calls_are_refused_with_their_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        analyze(**{"signal": SIGNAL, "method": "peaks"} | arguments)
