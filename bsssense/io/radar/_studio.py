"""The log and the XML file of TI's mmWave Studio."""

import re
import warnings
from dataclasses import replace
from xml.etree import ElementTree

from bsssense.errors import InputError, InputWarning
from bsssense.io.radar import _ti
from bsssense.io.radar._settings import RadarSettings, number

# The calls that matter here, and how many values each has before its status.
CALLS = {
    "ChannelConfig": 2,
    "DataFmtConfig": 5,
    "ProfileConfig": 14,
    "ChirpConfig": 8,
}
TICK_S = 5e-9


def log_settings(text: str) -> RadarSettings:
    """The settings in force when the radar last started. The log holds the chip's own units."""
    starts = [match.end() for match in re.finditer("API:SensorStart", text, re.IGNORECASE)]
    text = text[: starts[-1]] if starts else text
    calls = {name: _calls(text, name, size) for name, size in CALLS.items()}
    for name, accepted in calls.items():
        if not accepted:
            raise InputError(f"The log has no {name} that succeeded. Give the whole run's log.")
    chips = re.findall(r"API:select_chip_version,\s*[A-Z]*(\d\d)", text, re.IGNORECASE)
    if not chips:
        message = "The Studio log names no chip, so a 77 GHz radar is assumed."
        warnings.warn(message, InputWarning, stacklevel=2)
    family = chips[-1] if chips else "16"
    vco_hz = 2.7e9 if family.startswith("6") else 3.6e9
    hz, hz_per_s = vco_hz / 2**26, vco_hz * 900e6 / 2**26

    profiles = {
        p[0]: _ti.Profile(
            p[1] * hz, p[2] / 1e8, p[3] / 1e8, p[4] / 1e8, p[7] * hz_per_s, p[9], p[10] * 1e3
        )
        for p in calls["ProfileConfig"]
    }
    chirps = {
        index: _ti.Chirp(c[2], int(c[7]), varied=any(c[3:5]))
        for c in calls["ChirpConfig"]
        for index in _ti.chirp_indexes(c[0], c[1])
    }
    tx_mask, rx_mask = calls["ChannelConfig"][-1][:2]
    _, bits, adc_format, swapped = calls["DataFmtConfig"][-1][:4]
    _ti.check_adc_alone((_calls(text, "DataPathConfig", 2) or [[1, 1]])[-1][1])
    lane_mask = (_calls(text, "LaneConfig", 1) or [[0]])[-1][0]
    return replace(
        _ti.ti_settings(profiles, chirps, _frame(text), rx_mask, tx_mask),
        bits=_ti.adc_bits(bits),
        iq_order=_ti.iq_order(adc_format, swapped),
        lanes=_ti.lanes(lane_mask, rx_mask, four_lane_chip=family in ("12", "14", "22")),
    )


def _calls(text: str, name: str, size: int) -> list[list[float]]:
    """The values of each call that the radar accepted."""
    found = (_values(line, name, size) for line in re.findall(rf"API:{name},(.*)", text, re.I))
    return [values for values in found if _accepted(values, size)]


def _values(line: str, name: str, size: int) -> list[float]:
    values = [number(word, f"A value of {name}") for word in line.split(",") if word.strip()]
    if len(values) < size:
        raise InputError(f"A {name} line is cut short. Give the whole log.")
    return values


def _accepted(values: list[float], size: int) -> bool:
    """The last value is the call's status."""
    return len(values) == size or values[-1] == 0


def _frame(text: str) -> _ti.Frame:
    """The last frame that was set. Studio repeats each plain one as an advanced one."""
    frame, asked, is_plain = None, None, True
    for advanced, line in re.findall(r"API:(Advanced)?FrameConfig,(.*)", text, re.IGNORECASE):
        name, size = ("AdvancedFrameConfig", 11) if advanced else ("FrameConfig", 7)
        values = _values(line, name, size)
        if advanced:
            subframes, forced, _, first, chirps, loops, _, _, bursts, repeats, ticks = values[:11]
            frames, trigger = values[38:40] if len(values) > 40 else (0, 1)
            plain = (subframes, bursts, repeats) == (1, 1, 1) and not forced
            given = _ti.Frame(first, first + chirps - 1, loops, frames, ticks * TICK_S, trigger)
            if plain and asked == (loops, ticks) and trigger != _ti.OUTSIDE_TRIGGER:
                continue
        else:
            first, last, frames, loops, ticks = values[:5]
            asked, plain = (loops, ticks), True
            given = _ti.Frame(first, last, loops, frames, ticks * TICK_S)
        if _accepted(values, size):
            frame, is_plain = given, plain
            asked = None if advanced else asked
    if frame is None:
        raise InputError("The log has no FrameConfig that succeeded. Give the whole run's log.")
    if not is_plain:
        raise InputError(_ti.NOT_PLAIN_FRAMES)
    return frame


class _Configuration:
    """The parameters of a Studio XML file, by section and name."""

    def __init__(self, text: str) -> None:
        if "<!ENTITY" in text:
            raise InputError("This XML defines entities, which mmWave Studio's does not.")
        try:
            root = ElementTree.fromstring(text.strip())
        except ElementTree.ParseError as error:
            raise InputError(f"This is not valid XML ({error}). Save it again.") from None
        self.values = {
            (part.tag.removeprefix("apiname_").removesuffix("_cfg"), item.get("name", "")): value
            for part in root
            for item in part
            if (value := item.get("value")) is not None
        }

    def get(self, section: str, name: str) -> float:
        if (section, name) not in self.values:
            raise InputError(f"There is no {name} in {section}. Give the XML that Studio saved.")
        return number(self.values[section, name], name)

    def mask(self, section: str, pattern: str) -> int:
        """Switches such as tx1Enable, whose numbers start at 0 in one section and 1 in another."""
        names = sorted(n for s, n in self.values if s == section and re.fullmatch(pattern, n))
        return sum(1 << bit for bit, name in enumerate(names) if self.get(section, name))


def xml_settings(text: str) -> RadarSettings:
    """Studio saves only the chirp last shown, so the order of several must be assumed."""
    xml = _Configuration(text)
    profile = _ti.Profile(
        start_hz=xml.get("profile", "startFreqConst") * 1e9,
        idle_s=xml.get("profile", "idleTimeConst") / 1e6,
        adc_start_s=xml.get("profile", "adcStartTimeConst") / 1e6,
        ramp_end_s=xml.get("profile", "rampEndTime") / 1e6,
        slope_hz_per_s=xml.get("profile", "freqSlopeConst") * 1e12,
        samples=xml.get("profile", "numAdcSamples"),
        sample_rate_hz=xml.get("profile", "digOutSampleRate") * 1e3,
    )
    frame = _ti.Frame(
        first_chirp=xml.get("frame", "fchirpStartIdx"),
        last_chirp=xml.get("frame", "fchirpEndIdx"),
        loops=xml.get("frame", "loopCount"),
        frames=xml.get("frame", "frameCount"),
        period_s=xml.get("frame", "periodicity") / 1e3,
        trigger=number(xml.values.get(("frame", "triggerSelect"), 0), "triggerSelect"),
    )
    if frame.trigger == 1:
        warnings.warn(
            "Studio's XML has triggerSelect 1, and writes 0 for the radar's own timer. If an "
            "outside trigger started the frames, give its rate with --fs.",
            InputWarning,
            stacklevel=2,
        )
    tx_mask, rx_mask = xml.mask("channel", r"tx\dEn"), xml.mask("channel", r"rx\dEn")
    chirps = _xml_chirps(xml, _ti.chirp_indexes(frame.first_chirp, frame.last_chirp), tx_mask)
    return replace(
        _ti.ti_settings({0: profile}, chirps, frame, rx_mask, tx_mask),
        bits=_ti.adc_bits(xml.get("adc", "bitsVal")),
        iq_order=_ti.iq_order(xml.get("adc", "formatVal"), xml.get("adc", "IQSwap")),
        lanes=_ti.lanes(xml.mask("lvdslane", r"lane\dEn"), rx_mask, four_lane_chip=False),
    )


def _xml_chirps(xml: _Configuration, used: range, tx_mask: int) -> dict[int, _ti.Chirp]:
    saved = _ti.chirp_indexes(xml.get("chirp", "chirpStartIdx"), xml.get("chirp", "chirpEndIdx"))
    saved_mask = xml.mask("chirp", r"tx\dEnable")
    masks = dict.fromkeys(saved, saved_mask)
    if unsaved := [index for index in used if index not in masks]:
        free = _ti.antennas_in(tx_mask & ~saved_mask if set(saved) & set(used) else tx_mask)
        if len(free) != len(unsaved):
            raise InputError(
                f"The frame has {len(used)} chirps, but Studio's XML keeps the transmitter of "
                "only one. Give Studio's log (*_LogFile.txt) in its place."
            )
        masks |= {index: 1 << (tx - 1) for index, tx in zip(unsaved, free, strict=True)}
        if len(free) > 1:
            warnings.warn(
                "Studio's XML keeps only one chirp, so the other transmitters are assumed to "
                "send in rising order. Studio's log has the true order.",
                InputWarning,
                stacklevel=2,
            )
    return {index: _ti.Chirp(0, mask) for index, mask in masks.items()}
