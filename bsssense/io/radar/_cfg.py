"""The `.cfg` file of TI's mmWave SDK: one command a line."""

import re
from dataclasses import replace

import numpy as np

from bsssense.errors import InputError
from bsssense.io.radar import _ti
from bsssense.io.radar._settings import RadarSettings, number
from bsssense.typedefs import ComplexArray, FloatArray

# The commands that matter here, and the numbers of values that each may have.
COMMANDS = {
    "channelCfg": range(2, 6),
    "adcCfg": range(2, 3),
    "adcbufCfg": range(4, 6),  # SDK 1 has no subframe number in front
    "profileCfg": range(14, 15),
    "chirpCfg": range(8, 9),
    "frameCfg": range(5, 9),
    "dfeDataOutputMode": range(1, 2),
    "lvdsStreamCfg": range(4, 5),
    "antGeometry0": range(1, 17),
    "antGeometry1": range(1, 17),
    "antPhaseRot": range(1, 17),
    "compRangeBiasAndRxChanPhase": range(3, 34, 2),
}
Commands = dict[str, list[list[float]]]


def cfg_settings(text: str) -> RadarSettings:
    """Where a command is repeated, the last one holds, as it does on the radar."""
    if re.search(r"^[ \t]*chirpComnCfg\s", text, re.IGNORECASE | re.MULTILINE):
        raise InputError(
            "chirpComnCfg belongs to TI's low-power radars (xWRL6432, xWRL1432, xWRL684x), whose "
            ".cfg and captures are not read. Save the samples as an array, and describe that in "
            "a .yaml."
        )
    commands = _commands(text)
    last = {name: lines[-1] for name, lines in commands.items()}
    if last.get("dfeDataOutputMode", [1]) != [1]:
        raise InputError(_ti.NOT_PLAIN_FRAMES)
    for name in ("channelCfg", "profileCfg", "chirpCfg", "frameCfg"):
        if name not in commands:
            raise InputError(f"There is no {name} line. Give the whole .cfg that the radar ran.")
    _, header, stream_format, _ = last.get("lvdsStreamCfg", [0, 0, 0, 0])
    if header or stream_format > 1:
        raise InputError(
            "lvdsStreamCfg puts headers or other data among the samples, which is not read. "
            "Record with `lvdsStreamCfg -1 0 1 0`."
        )

    profiles = {
        p[0]: _ti.Profile(
            p[1] * 1e9, p[2] / 1e6, p[3] / 1e6, p[4] / 1e6, p[7] * 1e12, p[9], p[10] * 1e3
        )
        for p in commands["profileCfg"]
    }
    chirps = {
        index: _ti.Chirp(c[2], int(c[7]), varied=any(c[3:5]))
        for c in commands["chirpCfg"]
        for index in _ti.chirp_indexes(c[0], c[1])
    }
    f = last["frameCfg"]
    period_ms, trigger, *_ = *f[5 if len(f) == 8 else 4 :], 1  # xWR2x4x has the samples before them
    frame = _ti.Frame(f[0], f[1], f[2], f[3], period_ms / 1e3, trigger)
    settings = _ti.ti_settings(profiles, chirps, frame, *last["channelCfg"][:2])

    bits, adc_format = last.get("adcCfg", [2, 1])
    swapped, by_channel = last.get("adcbufCfg", [0, 1, 1])[-3:-1]
    across, up = (_per_antenna(last, f"antGeometry{axis}", settings) for axis in (0, 1))
    return replace(
        settings,
        sends_samples=stream_format == 1,
        bits=_ti.adc_bits(bits),
        iq_order=_ti.iq_order(adc_format, swapped),
        lanes=None if by_channel else 4,
        positions=None if across is None or up is None else -np.column_stack([across, up]),
        signs=_per_antenna(last, "antPhaseRot", settings),
        compensation=_compensation(last.get("compRangeBiasAndRxChanPhase", []), settings),
    )


def _commands(text: str) -> Commands:
    names = {name.lower(): name for name in COMMANDS}
    commands: Commands = {}
    for line_number, line in enumerate(text.splitlines(), 1):
        first, *words = re.split(r"%|#|//", line)[0].split() or [""]
        if first.lower() == "flushcfg":
            commands.clear()
        if name := names.get(first.lower()):
            where = f"{name} in line {line_number}"
            if len(words) not in COMMANDS[name]:
                raise InputError(
                    f"{where} has {len(words)} values, which no SDK writes. "
                    "Check it against the SDK's user guide."
                )
            commands.setdefault(name, []).append([number(w, f"A value of {where}") for w in words])
    return commands


def _per_antenna(
    last: dict[str, list[float]], name: str, settings: RadarSettings
) -> FloatArray | None:
    """A command's value for each virtual antenna in use, if it lists just those or all twelve."""
    values = np.array(last.get(name, []))
    if len(values) == len(settings.tx or ()) * len(settings.rx or ()):
        return values
    used = _chip_order(settings)
    return values[used] if 0 <= min(used) <= max(used) < len(values) else None


def _compensation(values: list[float], settings: RadarSettings) -> ComplexArray | None:
    """After the range bias come a real and an imaginary part for each pair of TX and RX."""
    factors = np.array(values[1::2]) + 1j * np.array(values[2::2])
    used = _chip_order(settings)
    if not 0 <= min(used) <= max(used) < len(factors) or not factors[used].all():
        return None
    return factors[used]


def _chip_order(settings: RadarSettings) -> list[int]:
    return [4 * (tx - 1) + rx - 1 for tx in settings.tx or () for rx in settings.rx or ()]
