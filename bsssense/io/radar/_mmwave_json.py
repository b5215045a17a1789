"""The `.mmwave.json` that mmWave Studio and TI's Sensing Estimator export."""

from dataclasses import replace
from typing import Any

from bsssense.errors import InputError
from bsssense.io.radar import _ti
from bsssense.io.radar._settings import RadarSettings, number, parsed_json


def json_settings(text: str) -> RadarSettings:
    """The settings of the file's one chip."""
    try:
        devices = parsed_json(text)["mmWaveDevices"]
        if len(devices) != 1:
            raise InputError(
                f"It describes {len(devices)} chips. A cascade's captures are not read: save the "
                "samples as an array, and describe that in a .yaml."
            )
        return _device_settings(devices[0]["rfConfig"], devices[0].get("rawDataCaptureConfig", {}))
    except (LookupError, TypeError, AttributeError) as error:
        raise InputError(
            f"This is not a whole .mmwave.json; reading failed at {error}. Export it again."
        ) from None


def _device_settings(rf: dict[str, Any], raw: dict[str, Any]) -> RadarSettings:
    if rf.get("waveformType", "legacyFrameChirp") not in ("legacyFrameChirp", "singleFrameChirp"):
        raise InputError(_ti.NOT_PLAIN_FRAMES)
    _ti.check_adc_alone(_value(raw.get("rlDevDataPathCfg_t", {}), "transferFmtPkt0", 1))
    profiles = {
        _value(p, "profileId"): _ti.Profile(
            start_hz=_value(p, "startFreqConst_GHz") * 1e9,
            idle_s=_value(p, "idleTimeConst_usec") / 1e6,
            adc_start_s=_value(p, "adcStartTimeConst_usec") / 1e6,
            ramp_end_s=_value(p, "rampEndTime_usec") / 1e6,
            slope_hz_per_s=_value(p, "freqSlopeConst_MHz_usec") * 1e12,
            samples=_value(p, "numAdcSamples"),
            sample_rate_hz=_value(p, "digOutSampleRate") * 1e3,
        )
        for p in (entry["rlProfileCfg_t"] for entry in rf["rlProfiles"])
    }
    chirps: dict[int, _ti.Chirp] = {}
    for c in (entry["rlChirpCfg_t"] for entry in rf["rlChirps"]):
        varied = any(_value(c, key, 0) for key in ("startFreqVar_MHz", "freqSlopeVar_KHz_usec"))
        chirp = _ti.Chirp(_value(c, "profileId"), int(_value(c, "txEnable")), varied)
        indexes = _ti.chirp_indexes(_value(c, "chirpStartIdx"), _value(c, "chirpEndIdx"))
        chirps |= dict.fromkeys(indexes, chirp)
    f = rf["rlFrameCfg_t"]
    frame = _ti.Frame(
        first_chirp=_value(f, "chirpStartIdx"),
        last_chirp=_value(f, "chirpEndIdx"),
        loops=_value(f, "numLoops"),
        frames=_value(f, "numFrames"),
        period_s=_value(f, "framePeriodicity_msec") / 1e3,
        trigger=_value(f, "triggerSelect", 1),
    )
    rx_mask, tx_mask = (_value(rf["rlChanCfg_t"], key) for key in ("rxChannelEn", "txChannelEn"))
    adc, order = rf["rlAdcOutCfg_t"]["fmt"], raw.get("rlDevDataFmtCfg_t", {})
    lane_mask = _value(raw.get("rlDevLaneEnable_t", {}), "laneEn", 3)
    return replace(
        _ti.ti_settings(profiles, chirps, frame, rx_mask, tx_mask),
        bits=_ti.adc_bits(_value(adc, "b2AdcBits")),
        iq_order=_ti.iq_order(_value(adc, "b2AdcOutFmt"), _value(order, "iqSwapSel", 0)),
        lanes=_ti.lanes(lane_mask, rx_mask, four_lane_chip=not _value(order, "chInterleave", 1)),
    )


def _value(section: dict[str, Any], key: str, default: float | None = None) -> float:
    """Masks are written as text, in hexadecimal."""
    value = section[key] if default is None else section.get(key, default)
    if isinstance(value, str) and value.lower().startswith("0x"):
        try:
            value = int(value, 16)
        except ValueError:
            raise InputError(f"{key} is {value!r}, which is not a number.") from None
    return number(value, key)
