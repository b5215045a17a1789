"""The recording folder of Infineon's Radar Fusion GUI: `radar.npy` and `config.json`."""

from itertools import permutations
from pathlib import Path

from bsssense.errors import InputError
from bsssense.io.radar._settings import RadarSettings, count, number, parsed_json
from bsssense.io.radar._yaml import named, settings_text

AXES = ("frames", "rx", "chirps", "samples")
_OTHER_NAMES = {
    "lower_frequency_Hz": "start_frequency_Hz",
    "upper_frequency_Hz": "end_frequency_Hz",
}


def infineon_array(path: Path) -> Path | None:
    """The `radar.npy` that a folder, its parent or one of its files stands for."""
    if not path.is_dir():
        inside = path.name in ("radar.npy", "config.json")
        found = [path.with_name("radar.npy")] if inside else []
    else:
        found = list(path.glob("radar.npy")) or sorted(path.glob("RadarIfx*/radar.npy"))
    found = [array for array in found if array.is_file()]
    if len(found) > 1:
        raise InputError(
            f"{path} holds {len(found)} recordings. Give one, such as {found[0].parent}."
        )
    return found[0] if found else None


def infineon_settings(path: Path) -> RadarSettings:
    """The sweep from `config.json`; it spans just the samples."""
    with named(path):
        try:
            shape = parsed_json(settings_text(path))["device_config"]["fmcw_single_shape"]
            shape = {_OTHER_NAMES.get(name, name): value for name, value in shape.items()}
            rx, tx = (
                tuple(count(antenna, name) for antenna in shape[name])
                for name in ("rx_antennas", "tx_antennas")
            )
            start_hz, end_hz, rate_hz, frame_s, chirp_s = (
                _positive(shape[name], name)
                for name in (
                    *("start_frequency_Hz", "end_frequency_Hz", "sample_rate_Hz"),
                    *("frame_repetition_time_s", "chirp_repetition_time_s"),
                )
            )
            samples = count(shape["num_samples_per_chirp"], "num_samples_per_chirp")
            chirps = count(shape["num_chirps_per_frame"], "num_chirps_per_frame")
        except (KeyError, TypeError, AttributeError) as error:
            raise InputError(
                f"Expected Infineon's device_config.fmcw_single_shape, and failed at {error}. "
                "For another layout, describe radar.npy in a .yaml and give it with --radar."
            ) from None
    meta = path.with_name("meta.json")
    known = meta.is_file() and "BGT60TR13C" in settings_text(meta)
    return RadarSettings(
        frame_rate_hz=1 / frame_s,
        start_hz=start_hz,
        slope_hz_per_s=(end_hz - start_hz) * rate_hz / samples,
        sample_rate_hz=rate_hz,
        chirp_period_s=chirp_s,
        samples=samples,
        chirps=chirps,
        tx=tx if len(tx) == 1 or shape.get("mimo_mode") == "tdm" else (0,),
        rx=rx,
        board="bgt60tr13c" if known else None,
        axes=AXES,
    )


def infineon_axes(shape: tuple[int, ...], settings: RadarSettings) -> tuple[str, ...]:
    """The axes of `radar.npy`. A fifth holds the transmitters or, last, I and Q."""
    if len(shape) != 5:
        return AXES
    sizes = {"tx": len(settings.tx or ()), "rx": len(settings.rx or ()), "chirps": settings.chirps}
    for inner in permutations(sizes):  # the first that fits; TX before RX before chirps is usual
        if shape[1:] == (*(sizes[name] for name in inner), settings.samples):
            return ("frames", *inner, "samples")
    if shape[2:] == (settings.chirps, settings.samples, 2):
        return (*AXES, "iq")
    raise InputError(
        f"The array has shape {shape}, which no order of {sizes['tx']} TX, {sizes['rx']} RX, "
        f"{settings.chirps} chirps and {settings.samples} samples gives. Check that config.json "
        "belongs to it, or name its axes in a .yaml."
    )


def _positive(value: object, name: str) -> float:
    if (result := number(value, name)) <= 0:
        raise InputError(f"{name} is {result:g}; it must be above zero.")
    return result
