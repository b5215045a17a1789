"""The settings that TI's kinds of file share, and the checks that the chip would make."""

from dataclasses import dataclass

from bsssense.errors import InputError
from bsssense.io.radar._settings import RadarSettings, count

MAX_SWEEP_HZ = 7e9  # the whole of the wider band, 57 to 64 GHz
OUTSIDE_TRIGGER = 2
NOT_PLAIN_FRAMES = (
    "Advanced frames (subframes or bursts) and continuous mode are not read. "
    "Record with a plain frame."
)


@dataclass(frozen=True)
class Profile:
    """The shape of one chirp."""

    start_hz: float
    idle_s: float
    adc_start_s: float
    ramp_end_s: float
    slope_hz_per_s: float
    samples: float
    sample_rate_hz: float


@dataclass(frozen=True)
class Chirp:
    """One entry of the chirp table. `varied` is true if it departs from its profile."""

    profile: float
    tx_mask: int
    varied: bool = False


@dataclass(frozen=True)
class Frame:
    """`frames` is 0 for an endless capture. With `trigger` 2, a pin starts each frame."""

    first_chirp: float
    last_chirp: float
    loops: float
    frames: float
    period_s: float
    trigger: float = 1


def chirp_indexes(first: float, last: float) -> range:
    """The entries of the chirp table from `first` to `last`."""
    if not 0 <= first <= last < 512:
        raise InputError(f"Chirps {first:g} to {last:g} are named; the chip has 0 to 511.")
    return range(int(first), int(last) + 1)


def antennas_in(mask: float) -> tuple[int, ...]:
    """The antennas, numbered from 1, that a bit mask switches on."""
    return tuple(bit + 1 for bit in range(4) if int(mask) >> bit & 1)


def adc_bits(code: float) -> int:
    """The width of a sample."""
    if code not in (0, 1, 2):
        raise InputError(f"The code for ADC bits is {code:g}; it must be 0, 1 or 2.")
    return 12 + 2 * int(code)


def iq_order(adc_format: float, swapped: float) -> str:
    """Formats 0 and 3 are real; 1 and 2 are complex."""
    return "real" if adc_format in (0, 3) else "qi" if swapped else "iq"


def lanes(lane_mask: float, rx_mask: float, four_lane_chip: bool) -> int | None:
    """The lanes in the file. With four, those that are off hold zeros."""
    used = len(antennas_in(lane_mask))
    if lane_mask > 3 or (four_lane_chip and used >= len(antennas_in(rx_mask))):
        return 4
    return 1 if used == 1 else 4 if four_lane_chip else None


def check_adc_alone(packet_format: float) -> None:
    """Formats 6, 9 and 54 send each chirp's parameters or its quality with the samples."""
    if packet_format in (6, 9, 54):
        raise InputError(
            "The data path puts chirp parameters (CP) among the samples, which is not read. "
            "Record with ADC_ONLY."
        )


def ti_settings(
    profiles: dict[float, Profile],
    chirps: dict[int, Chirp],
    frame: Frame,
    rx_mask: float,
    tx_mask: float,
) -> RadarSettings:
    """Put the parts together, or say why no radar could have run them."""
    indexes = chirp_indexes(frame.first_chirp, frame.last_chirp)
    if missing := [index for index in indexes if index not in chirps]:
        raise InputError(f"The frame uses chirp {missing[0]}, which is not defined. Add it.")
    loop = [chirps[index] for index in indexes]
    if missing_ids := [chirp.profile for chirp in loop if chirp.profile not in profiles]:
        raise InputError(f"A chirp uses profile {missing_ids[0]:g}, which is not defined. Add it.")
    profile = profiles[loop[0].profile]
    if any(chirp.varied or profiles[chirp.profile] != profile for chirp in loop):
        raise InputError("The chirps of a frame differ in their sweep. Record with one profile.")
    for chirp in loop:
        if not antennas_in(chirp.tx_mask) or chirp.tx_mask & ~int(tx_mask):
            raise InputError(
                f"A chirp has the TX mask {chirp.tx_mask}, but the channel settings switch on "
                f"{tx_mask:g}. Each chirp needs a transmitter that is on."
            )
    if not 1 <= rx_mask <= 15:
        raise InputError(f"The RX mask is {rx_mask:g}; it must be from 1 to 15.")
    _check_chirp(profile)
    loops = count(frame.loops, "The number of loops")
    loop_s = len(loop) * (profile.idle_s + profile.ramp_end_s)
    timed = frame.trigger != OUTSIDE_TRIGGER
    if timed and loops * loop_s > frame.period_s:
        raise InputError(
            f"{loops * len(loop)} chirps take {1e3 * loops * loop_s:g} ms, longer than the frame "
            f"of {1e3 * frame.period_s:g} ms. Check that times are in us and the frame is in ms."
        )
    senders = [antennas_in(chirp.tx_mask) for chirp in loop]
    return RadarSettings(
        frame_rate_hz=round(1 / frame.period_s, 8) if timed else None,
        start_hz=profile.start_hz + profile.slope_hz_per_s * profile.adc_start_s,
        slope_hz_per_s=profile.slope_hz_per_s,
        sample_rate_hz=profile.sample_rate_hz,
        chirp_period_s=loop_s,
        samples=count(profile.samples, "The number of samples"),
        chirps=loops,
        frames=int(frame.frames) or None,
        tx=tuple(sender[0] if len(sender) == 1 else 0 for sender in senders),
        rx=antennas_in(rx_mask),
        ramp_hz=(profile.start_hz, profile.start_hz + profile.slope_hz_per_s * profile.ramp_end_s),
    )


def _check_chirp(profile: Profile) -> None:
    if min(profile.samples, profile.sample_rate_hz, profile.slope_hz_per_s) <= 0:
        raise InputError("The slope, the number of samples and their rate must be above zero.")
    if min(profile.idle_s, profile.adc_start_s) < 0:
        raise InputError("The idle time and the ADC's start time cannot be negative.")
    if not 55e9 <= profile.start_hz <= 82e9:
        raise InputError(
            f"The sweep starts at {profile.start_hz / 1e9:g} GHz; TI's radars work at 57 to 64 "
            "and 76 to 81 GHz. Check the unit."
        )
    end_s = profile.adc_start_s + profile.samples / profile.sample_rate_hz
    if end_s > 1.001 * profile.ramp_end_s:
        raise InputError(
            f"{profile.samples:g} samples at {profile.sample_rate_hz / 1e6:g} MHz end at "
            f"{1e6 * end_s:g} us, after the ramp ends at {1e6 * profile.ramp_end_s:g} us. "
            "No radar runs this profile: check it against the one that was used."
        )
    if (sweep_hz := profile.slope_hz_per_s * profile.ramp_end_s) > MAX_SWEEP_HZ:
        raise InputError(
            f"The ramp sweeps {sweep_hz / 1e9:g} GHz, more than the radar's band. "
            "Check the slope (MHz/us) and the ramp's end (us)."
        )
