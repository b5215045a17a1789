import numpy as np
from numpy.testing import assert_allclose

from bsssense import ChestSignal
from bsssense.frontend.motion import acceleration, chest_motion

T = np.arange(2000) / 100


def test_wrapped_phase_is_unwrapped_across_a_gap():
    phase = 8 * np.sin(2 * np.pi * 0.25 * T)
    wrapped = np.angle(np.exp(1j * phase))
    wrapped[500:503] = np.nan
    assert_allclose(chest_motion(ChestSignal(wrapped, 100)), phase, atol=0.01)


def test_large_steps_in_unwrapped_phase_are_real():
    phase = 40 * np.sin(2 * np.pi * 2 * T)
    assert_allclose(chest_motion(ChestSignal(phase, 100)), phase)


def test_acceleration_is_not_differentiated_again():
    tone = np.sin(2 * np.pi * 2 * T)
    assert_allclose(acceleration(ChestSignal(tone, 100, "acceleration")), tone, atol=1e-9)
    found = acceleration(ChestSignal(tone, 100, "displacement"))
    assert_allclose(found[3:-3], -((4 * np.pi) ** 2) * tone[3:-3], atol=2)
