"""What a radar's settings give, and what in them would spoil a recording of the heart."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from bsssense.errors import InputError
from bsssense.io.radar._settings import RadarSettings, number
from bsssense.io.radar._setup import antennas, word_order
from bsssense.io.radar._yaml import named
from bsssense.io.radar.boards import BOARDS, Board, find_board
from bsssense.io.radar.find import read_settings
from bsssense.signals.capture import SPEED_OF_LIGHT
from bsssense.signals.chest import MIN_FS

TI_BANDS_GHZ = ((57, 61), (60, 64), (76, 78), (77, 81))  # a chirp must stay within one of them
_LOWEST_AT_REST_HZ = 40.0
_LOWEST_IN_A_CAR_HZ = 99.0  # 100, less what rounding the frame period may cost
_COARSEST_M = 0.1
_SHORTEST_RANGE_M = 1.25  # a chest at 1 m, within the four fifths that the receiver passes
_LONGEST_BURST_S = 0.015  # the mean over this time has half the power at 30 Hz
_SHORTEST_DRIVE_S = 3600.0
_CARD_BYTES_PER_S = 39e6  # a packet of 12 us, and the card's usual 25 us between two


def shipped_settings(board: str) -> Path:
    """The settings file that comes with the package for a board.

    Args:
        board: A board's name, in any form that `find_board` takes.

    Examples:
        >>> shipped_settings("AWR6843AOP").name
        '6843aop.cfg'
    """
    layout, folder = find_board(board), Path(__file__).parent
    shipped = {path.stem: path for path in sorted(folder.glob("*.cfg"))}
    for name, path in shipped.items():
        if BOARDS[name] is layout:
            return path
    raise InputError(f"No settings come with bsssense for {board}, only for {', '.join(shipped)}.")


def review_settings(
    path: Path, board: str | None = None, fs: float | None = None
) -> tuple[dict[str, str], list[str]]:
    """Describe a settings file.

    Args:
        path: Any file that `read_settings` takes.
        board: A board's name or layout file, to check the antennas against.
        fs: Frames a second, in place of the settings'.

    Returns:
        Its figures as text, by their names; and a sentence for each problem.

    Examples:
        >>> figures, problems = review_settings(shipped_settings("6843aop"))
        >>> figures["Frame rate"], problems
        ('100 frames a second', [])
    """
    settings = read_settings(path)
    if fs is not None:
        settings = replace(settings, frame_rate_hz=number(fs, "The frame rate"))
    board = board or settings.board
    layout = find_board(board) if board else None
    with named(path):
        sweep = settings.start_hz, settings.slope_hz_per_s, settings.sample_rate_hz
        if min(sweep) <= 0 or (settings.frame_rate_hz is not None and settings.frame_rate_hz <= 0):
            raise InputError("The frame rate, start, slope and sample rate must be above zero.")
        if layout and settings.tx and settings.rx:
            antennas(settings, layout, len(settings.tx) * len(settings.rx), len(settings.tx))
        bytes_per_s = _bytes_per_s(settings, layout, path.name)
    return dict(_figures(settings, bytes_per_s)), list(_problems(settings, bytes_per_s))


def _bytes_per_s(settings: RadarSettings, board: Board | None, name: str) -> float | None:
    counts = settings.samples, settings.chirps, settings.tx, settings.rx
    if not (all(counts) and settings.frame_rate_hz):
        return None
    return 2 * word_order(settings, board, name).frame_words * settings.frame_rate_hz


def _sampled_band_hz(settings: RadarSettings) -> float | None:
    return settings.samples and settings.slope_hz_per_s * settings.samples / settings.sample_rate_hz


def _resolution_m(settings: RadarSettings) -> float | None:
    band_hz = _sampled_band_hz(settings)
    return band_hz and SPEED_OF_LIGHT / (2 * band_hz)


def _max_range_m(settings: RadarSettings) -> float:
    highest_hz = settings.sample_rate_hz / (2 if settings.iq_order == "real" else 1)
    return SPEED_OF_LIGHT * highest_hz / (2 * settings.slope_hz_per_s)


def _figures(settings: RadarSettings, bytes_per_s: float | None) -> Iterator[tuple[str, str]]:
    rate_hz, start_ghz = settings.frame_rate_hz, settings.start_hz / 1e9
    yield "Frame rate", f"{rate_hz:g} frames a second" if rate_hz else "set by an outside trigger"
    if settings.tx and settings.rx and settings.chirps and settings.samples:
        counts = f"{len(settings.tx)} TX x {len(settings.rx)} RX x {settings.chirps} loops"
        duty = f", in {settings.duty:.0%} of the frame's time" if settings.duty else ""
        yield "Frame", f"{counts} x {settings.samples} samples{duty}"
    if (band_hz := _sampled_band_hz(settings)) and (resolution_m := _resolution_m(settings)):
        yield "Sweep", f"{start_ghz:.2f} to {start_ghz + band_hz / 1e9:.2f} GHz while it samples"
        yield "Resolution", f"{100 * resolution_m:.1f} cm in range"
    else:
        yield "Resolution", "unknown: the settings do not give the samples in a chirp"
    yield "Range", f"up to {_max_range_m(settings):.2f} m"
    if bytes_per_s:
        per_hour = f"{3600 * bytes_per_s / 1e9:.3g} GB an hour"
        yield "Data rate", f"{bytes_per_s / 1e6:.3g} MB a second, {per_hour}"
    else:
        yield "Data rate", "unknown: it needs the frame rate, samples, chirps, tx and rx"


def _problems(settings: RadarSettings, bytes_per_s: float | None) -> Iterator[str]:
    if not settings.sends_samples:
        yield "No samples are sent to a DCA1000. Add or set `lvdsStreamCfg -1 0 1 0`."
    yield from _timing_problems(settings)
    if settings.ramp_hz:
        low_ghz, high_ghz = (round(hz / 1e9, 3) for hz in settings.ramp_hz)
        if not any(low <= low_ghz and high_ghz <= high for low, high in TI_BANDS_GHZ):
            bands = ", ".join(f"{low}-{high}" for low, high in TI_BANDS_GHZ)
            yield (
                f"The ramp runs from {low_ghz:g} to {high_ghz:g} GHz, and TI's radars need it "
                f"within one of {bands} GHz. Lower the slope or end the ramp sooner."
            )
    if (resolution_m := _resolution_m(settings)) and resolution_m > _COARSEST_M:
        yield (
            f"Range bins of {100 * resolution_m:.0f} cm mix the chest with the arms and the seat. "
            "Sample 3 GHz of the sweep or more."
        )
    if _max_range_m(settings) < _SHORTEST_RANGE_M:
        yield "The range may end before the chest. Raise the sample rate, or lower the slope."
    if (
        settings.tx
        and settings.rx
        and (0 in settings.tx or len(settings.tx * len(settings.rx)) < 2)
    ):
        yield (
            "There are no angles, so a passenger cannot be kept out. Use several receivers, and "
            "one transmitter in each chirp."
        )
    if bytes_per_s and bytes_per_s > _CARD_BYTES_PER_S:
        yield (
            f"A DCA1000 at its usual packet delay sends about {_CARD_BYTES_PER_S / 1e6:.0f} MB a "
            "second, so data would be lost. Record fewer loops or samples."
        )


def _timing_problems(settings: RadarSettings) -> Iterator[str]:
    rate_hz, shorter = settings.frame_rate_hz, "Use a frame period of 10 ms."
    if rate_hz is None:
        yield "The recording will not say its frame rate. Note the trigger's rate, for --fs."
        return
    if rate_hz < MIN_FS:
        yield f"Under {MIN_FS:g} frames a second, no heartbeat can be analysed. {shorter}"
    elif rate_hz < _LOWEST_AT_REST_HZ:
        yield f"{rate_hz:g} frames a second miss much of a heartbeat, even at rest. {shorter}"
    elif rate_hz < _LOWEST_IN_A_CAR_HZ:
        yield f"{rate_hz:g} frames a second do at rest, but a car's vibration aliases. {shorter}"
    if settings.duty and settings.duty / rate_hz > _LONGEST_BURST_S:
        yield (
            f"A frame's chirps take {1e3 * settings.duty / rate_hz:.0f} ms and are averaged, which "
            "blurs the heartbeat. Record fewer loops."
        )
    if settings.frames and settings.frames / rate_hz < _SHORTEST_DRIVE_S:
        yield (
            f"The radar stops after {settings.frames:,} frames, which is "
            f"{settings.frames / rate_hz:,.1f} s. For a drive, set the number of frames to 0."
        )
