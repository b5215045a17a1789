"""Write a capture as a two-lane DCA1000 file with its `.cfg`."""

from pathlib import Path

import numpy as np

from bsssense.errors import InputError
from bsssense.signals import RadarCapture

RX = 4
ADC_START_S = 3e-6
RAMP_TAIL_S = 1e-6


def write_dca1000(capture: RadarCapture, path: Path, counts: float = 1000.0) -> None:
    """Write a capture with I first, and its `.cfg` beside it.

    Args:
        capture: Complex samples of 4 RX and 1 to 3 TX. Lost frames are written as zeros.
        path: The `.bin` file. It and the `.cfg` of its name are replaced.
        counts: The ADC value that a sample of 1 becomes.
    """
    if capture.n_antennas not in (RX, 2 * RX, 3 * RX) or capture.n_samples % 2:
        raise InputError("A DCA1000 file is written for 4 RX and up to 3 TX. Use a TI board.")
    step = max(1, 2**18 // (capture.n_chirps * capture.n_antennas * capture.n_samples))
    with path.open("wb") as file:
        for start in range(0, capture.n_frames, step):
            pairs = np.nan_to_num(capture.read(slice(start, start + step))).reshape(-1, 2) * counts
            groups = np.concatenate([pairs.real, pairs.imag], axis=1)
            groups.round().clip(-32768, 32767).astype("<i2").tofile(file)
    path.with_suffix(".cfg").write_text("\n".join(_cfg_lines(capture)) + "\n", encoding="ascii")


def _cfg_lines(capture: RadarCapture) -> list[str]:
    tx = capture.n_antennas // RX
    ramp_s = ADC_START_S + capture.n_samples / capture.sample_rate_hz + RAMP_TAIL_S
    idle_s = max((capture.chirp_period_s or 0) / tx - ramp_s, 0)
    start_ghz = (capture.start_hz - capture.slope_hz_per_s * ADC_START_S) / 1e9
    lines = [
        "% Written by bsssense",
        "dfeDataOutputMode 1",
        f"channelCfg 15 {2**tx - 1} 0",
        "adcCfg 2 1",
        "adcbufCfg -1 0 0 1 1",
        f"profileCfg 0 {start_ghz:.9g} {idle_s * 1e6:.6g} {ADC_START_S * 1e6:g} {ramp_s * 1e6:.6g} "
        f"0 0 {capture.slope_hz_per_s / 1e12:.9g} 1 {capture.n_samples} "
        f"{capture.sample_rate_hz / 1e3:.9g} 0 0 30",
        *(f"chirpCfg {index} {index} 0 0 0 0 0 {2**index}" for index in range(tx)),
        f"frameCfg 0 {tx - 1} {capture.n_chirps} 0 {1e3 / capture.frame_rate_hz:.12g} 1 0",
        "lvdsStreamCfg -1 0 1 0",
    ]
    rows = {}
    if capture.positions is not None:
        rows["antGeometry0"], rows["antGeometry1"] = 0 - capture.positions.T
    if capture.calibration is not None:
        rows["antPhaseRot"] = np.sign(capture.calibration.real)
    return lines + [" ".join([name, *(f"{v:g}" for v in row)]) for name, row in rows.items()]
