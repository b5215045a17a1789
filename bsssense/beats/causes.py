"""Why a recording has no heart rate, and what to change. Each text begins with its cause's name."""

import numpy as np
from scipy import fft

from bsssense.beats.enrollment import second_levels
from bsssense.beats.settings import CAUSES
from bsssense.dsp.filters import fft_bandpass
from bsssense.frontend.motion import NETWORK_FS, acceleration, metres_per_unit
from bsssense.signals import ChestSignal, Vitals
from bsssense.typedefs import FloatArray

_NOBODY = (
    "nobody: there is neither a heartbeat nor breathing. Check that a chest is in view, and that "
    "this is the radar's phase."
)


def why_no_rate(signal: ChestSignal, vitals: Vitals) -> str:
    """The likeliest cause. It goes by the signal, so it serves every method."""
    present = signal.samples[~np.isnan(signal.samples)]
    if (present == present[0]).all():
        return "nobody: the signal never changes. Check the sensor, and the column that was read."
    if signal.duration_s < CAUSES.shortest_s:
        return f"too short: {signal.duration_s:.1f} s hold too few beats. Record for 30 s or more."
    if len(present) < len(signal.samples) / 2:
        return "gaps: more than half of the samples are missing. Check the link to the radar."
    slow = (
        f"frame rate too low: {signal.fs:.3g} frames a second miss most of a heartbeat. Record at "
        "50 or more, and at 100 in a car."
    )
    if signal.fs < CAUSES.slowest_hz:
        return slow

    x = acceleration(signal)[: round(CAUSES.longest_s * NETWORK_FS)]
    sway = second_levels(fft_bandpass(x, NETWORK_FS, 0.5, 3))
    breathes = vitals.breathing_rate_bpm is not None or signal.kind == "acceleration"
    # The acceleration of noise rises with frequency, and a car's does not.
    power = np.abs(fft.rfft(x)) ** 2
    edge = round(len(x) * min(signal.fs, 60) / 4 / NETWORK_FS)
    is_noise = power[edge : 2 * edge].sum() > CAUSES.noise_tilt * power[:edge].sum()
    loud = shaking_m_s2(x, metres_per_unit(signal)) > CAUSES.shaking_m_s2
    if loud and (breathes or not is_noise):
        logged = vitals.cancellation is not None and vitals.cancellation.used
        advice = (
            "Fix the accelerometer firmly to the radar, and aim at the breastbone."
            if logged
            else "Log an accelerometer beside the radar, and pass it as the vibration."
        )
        if vitals.enrollment is None:
            advice += " Start with a parked minute, or give one as the enrollment."
        return f"too much vibration: it hides the heartbeat. {advice}"
    if np.mean(sway > CAUSES.moved * np.quantile(sway, 0.2)) > CAUSES.moved_share:
        return "movement: the body moves too often. Keep still and silent for 30 s."
    if not breathes:
        return _NOBODY
    if signal.fs < CAUSES.comfortable_hz:
        return slow
    return "too faint: no heartbeat stands out. Aim at the breastbone, from 0.3 to 1 m."


def shaking_m_s2(x: FloatArray, unit_m: float) -> float:
    """The median 1 s RMS in 5-30 Hz of an acceleration at 100 Hz."""
    return float(np.median(second_levels(fft_bandpass(x, NETWORK_FS, 5, 30)))) * unit_m
