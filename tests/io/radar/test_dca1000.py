"""Bytes are laid out here by plain loops from TI's description, not by our writer."""

import os
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import bsssense
from bsssense import InputError, InputWarning
from bsssense.frontend import locate_chest
from bsssense.io.radar import read_capture
from bsssense.io.radar.write import write_dca1000
from bsssense.signals.stretch import FrameRange
from bsssense.simulate import Reflector, simulate_capture, simulate_drive

pytestmark = pytest.mark.filterwarnings("error::bsssense.InputWarning")
SWEEP = {"frame_rate_hz": 50, "start_hz": 60e9, "slope_hz_per_s": 60e12, "sample_rate_hz": 2e6}


def scene(frames=24, chirps=2, tx=2, rx=4, samples=32):
    """Whole numbers [frames, chirps, tx, rx, samples]: a still and a moving echo in noise."""
    rng = np.random.default_rng(0)
    time = np.arange(samples) / samples
    still, moving = np.exp(2j * np.pi * rng.random((2, tx, rx, 1)))
    motion = np.exp(0.4j * np.arange(frames))[:, None, None, None, None]
    echoes = 600 * still * np.exp(2j * np.pi * 3.3 * time)
    echoes = echoes + 300 * motion * moving * np.exp(2j * np.pi * 5.2 * time)
    return np.round(echoes + rng.normal(0, 5, (frames, chirps, tx, rx, samples, 2)) @ [1, 1j])


def settings_of(cube, **more):
    return SWEEP | dict(zip(("chirps", "tx", "rx", "samples"), cube.shape[1:], strict=True)) | more


def pack(words):
    return struct.pack(f"<{len(words)}h", *map(int, words))


def two_lanes(cube, q_first=False):
    words = []
    for row in cube.reshape(-1, cube.shape[-1]):
        for n in range(0, len(row), 2):
            i, q = [row[n].real, row[n + 1].real], [row[n].imag, row[n + 1].imag]
            words += q + i if q_first else i + q
    return pack(words)


def four_lanes(cube, q_first=False):
    words, unused = [], [0] * (4 - cube.shape[-2])
    for chirp in cube.reshape(-1, *cube.shape[-2:]):
        for sample in chirp.T:
            i, q = [*sample.real, *unused], [*sample.imag, *unused]
            words += q + i if q_first else i + q
    return pack(words)


def one_lane(cube):
    return pack([part for value in cube.ravel() for part in (value.real, value.imag)])


@pytest.fixture
def opened(tmp_path):
    def write_and_open(data, settings):
        (tmp_path / "drive.bin").write_bytes(data)
        return read_capture(tmp_path / "drive.bin", settings)

    return write_and_open


def assert_holds(capture, cube):
    assert_array_equal(capture.read(), cube.reshape(*cube.shape[:2], -1, cube.shape[-1]))


@pytest.mark.parametrize("order", ["iq", "qi"])
@pytest.mark.parametrize("rx", [1, 2, 4])
@pytest.mark.parametrize(("lanes", "writer"), [(2, two_lanes), (4, four_lanes)])
def test_each_layout_gives_back_its_samples(opened, lanes, writer, rx, order):
    cube = scene(rx=rx)
    settings = settings_of(cube, lanes=lanes, iq_order=order)
    assert_holds(opened(writer(cube, order == "qi"), settings), cube)


@pytest.mark.parametrize(("lanes", "order"), [(2, (0, 1, 2, 3, 4)), (4, (0, 1, 2, 4, 3))])
def test_real_samples_are_read(opened, lanes, order):
    cube = scene().real
    data = pack(cube.transpose(order).ravel())
    assert_holds(opened(data, settings_of(cube, lanes=lanes, iq_order="real")), cube)


@pytest.mark.parametrize(("q_first", "said"), [(True, "iq"), (False, "qi")])
def test_the_iq_order_of_the_data_wins_and_the_user_is_told(opened, q_first, said):
    cube = scene()
    with pytest.warns(InputWarning, match=f"I/Q order differs.*has {said[1].upper()} first"):
        assert_holds(opened(two_lanes(cube, q_first), settings_of(cube, iq_order=said)), cube)


def test_the_user_can_overrule_the_data(opened):
    far = scene().conj()
    assert_holds(opened(two_lanes(far), settings_of(far, check_data=False)), far)


@pytest.mark.parametrize("rx", [2, 4])
@pytest.mark.parametrize(("said", "writer"), [(4, two_lanes), (2, four_lanes)])
def test_the_lanes_of_the_data_win_and_the_user_is_told(opened, said, writer, rx):
    cube = scene(rx=rx)
    with pytest.warns(InputWarning, match=f"lanes, not {said}"):
        assert_holds(opened(writer(cube), settings_of(cube, lanes=said)), cube)


CUBE = scene()
DATA = two_lanes(CUBE)
FRAME_BYTES = len(DATA) // len(CUBE)


@given(cuts=st.lists(st.integers(1, len(DATA) - 1), min_size=1, max_size=11, unique=True))
def test_parts_split_at_any_byte_join_up(tmp_path_factory, cuts):
    folder, edges = tmp_path_factory.mktemp("split"), [0, *sorted(cuts), len(DATA)]
    for index in range(len(edges) - 1):
        (folder / f"adc_Raw_{index}.bin").write_bytes(DATA[edges[index] : edges[index + 1]])
    assert_holds(read_capture(folder / "adc_Raw_1.bin", settings_of(CUBE)), CUBE)


def test_one_lane_is_read_if_the_data_bears_it_out(opened):
    assert_holds(opened(one_lane(CUBE), settings_of(CUBE, lanes=1)), CUBE)
    with pytest.warns(InputWarning, match="has 1 lane, not 2"):
        assert_holds(opened(one_lane(CUBE), settings_of(CUBE)), CUBE)
    with pytest.warns(InputWarning, match="has 2 lanes, not 1"):
        assert_holds(opened(DATA, settings_of(CUBE, lanes=1)), CUBE)
    with pytest.raises(InputError, match="says one lane"):
        opened(np.random.default_rng(0).bytes(len(DATA)), settings_of(CUBE, lanes=1))


def numbered(folder, stem, *parts):
    for number, part in enumerate(parts):
        (folder / f"{stem}_{number}.bin").write_bytes(part)
    return [folder / f"{stem}_{number}.bin" for number in range(len(parts))]


@pytest.mark.parametrize(
    ("stem", "cut"), [("adc_data", 25_000), ("adc_data", 12 * FRAME_BYTES), ("drive", 25_000)]
)
def test_studios_parts_join_up(tmp_path, stem, cut):
    for path in numbered(tmp_path, stem, DATA[:cut], DATA[cut:]):
        capture = read_capture(path, settings_of(CUBE))
        assert_holds(capture, CUBE)
        assert f"in 2 parts ({stem}_0.bin to {stem}_1.bin)" in capture.reading


def test_numbered_recordings_stay_apart(tmp_path):
    cubes = CUBE, -CUBE
    for path, cube in zip(numbered(tmp_path, "run", *map(two_lanes, cubes)), cubes, strict=True):
        assert_holds(read_capture(path, settings_of(CUBE)), cube)


def test_a_recording_that_may_go_on_in_the_next_file_says_so(tmp_path):
    first, _ = numbered(tmp_path, "run", DATA[: 12 * FRAME_BYTES], DATA[12 * FRAME_BYTES :])
    with pytest.warns(InputWarning, match="run_1.bin seems to go on"):
        assert_holds(read_capture(first, settings_of(CUBE)), CUBE[:12])


@pytest.mark.parametrize("stem", ["adc_data", "drive_Raw"])
@pytest.mark.parametrize(("stale_from", "age_s"), [(25_000, 0), (6 * FRAME_BYTES, 3600)])
def test_a_stale_part_of_a_longer_capture_is_left_out(tmp_path, stem, stale_from, age_s):
    new, stale = numbered(tmp_path, stem, DATA[: 6 * FRAME_BYTES], DATA[stale_from:])
    os.utime(stale, (new.stat().st_mtime - age_s,) * 2)
    with pytest.warns(InputWarning, match=f"{stem}_1.bin is not read with it"):
        assert_holds(read_capture(new, settings_of(CUBE)), CUBE[:6])


@pytest.mark.parametrize(
    ("order", "said"),
    [(np.repeat(range(12), 2), "12 of the 24"), ([*range(20), 3, 4, 5, 6], "4 of the 24")],
)
def test_frames_that_repeat_are_told(opened, order, said):
    with pytest.warns(InputWarning) as told:
        opened(two_lanes(CUBE[order]), settings_of(CUBE))
    assert f"{said} frames that were compared repeat" in str(told[-1].message)


def test_packets_that_were_left_out_are_no_short_last_frame(opened):
    with pytest.raises(InputError, match="bytes are missing in between"):
        opened(DATA[: 20 * 1456] + DATA[21 * 1456 :], settings_of(CUBE))


def breathing(chirps, tx, walker=0):
    """6 s at 50 Hz of a chest that moves less than the noise from one frame to the next."""
    frames, time = np.arange(300)[:, None, None, None, None], np.arange(32) / 32
    rng = np.random.default_rng(1)
    gains = np.exp(2j * np.pi * rng.random((3, tx, 4, 1)))
    phases = 0 * frames, 2 * np.sin(frames / 30), 2.5 * frames
    echoes = zip((600, 200, walker), gains, (3.3, 5.2, 7.6), phases, strict=True)
    cube = sum(a * g * np.exp(1j * (2 * np.pi * k * time + phase)) for a, g, k, phase in echoes)
    return np.round(cube + rng.normal(0, 8, (300, chirps, tx, 4, 32, 2)) @ [1, 1j])


@pytest.mark.parametrize(
    ("chirps", "wrong", "cause"),
    [
        (1, {"chirps": 2}, "several of the radar's frames"),
        (1, {"chirps": 3}, "several of the radar's frames"),
        (1, {"tx": 2}, "several of the radar's frames"),
        (1, {"samples": 64}, "several of the radar's frames"),
        (2, {"chirps": 1}, "frames of 2 loops"),
        (4, {"chirps": 2}, "frames of 4 loops"),
    ],
)
def test_a_multiple_of_the_frame_is_noticed_though_the_size_fits(opened, chirps, wrong, cause):
    cube = breathing(chirps, 1)
    data, right = two_lanes(cube), settings_of(cube, chirp_period_s=1e-4)
    assert opened(data, right).duration_s == 6
    with pytest.warns(InputWarning, match=cause):
        opened(data, right | wrong)


def test_someone_who_walks_by_casts_no_doubt_on_the_settings(opened):
    cube = breathing(1, 2, walker=400)
    assert_holds(opened(two_lanes(cube), settings_of(cube, chirp_period_s=1e-4)), cube)


def test_a_missing_part_is_named(tmp_path):
    for index in (0, 2):
        (tmp_path / f"adc_Raw_{index}.bin").write_bytes(DATA)
    with pytest.raises(InputError, match=r"adc_Raw_1\.bin is missing"):
        read_capture(tmp_path / "adc_Raw_0.bin", settings_of(CUBE))


@given(packets=st.sets(st.integers(0, len(DATA) // 1456 - 1), max_size=6), step=st.integers(1, 5))
def test_lost_packets_are_counted_and_spoil_just_their_frames(tmp_path_factory, packets, step):
    data, spoiled = bytearray(DATA), np.zeros(len(CUBE), bool)
    for packet in packets:
        data[1456 * packet : 1456 * (packet + 1)] = bytes(1456)
        spoiled[1456 * packet // FRAME_BYTES : (1456 * packet + 1455) // FRAME_BYTES + 1] = True
    path = tmp_path_factory.mktemp("lost") / "drive.bin"
    path.write_bytes(data)
    capture = read_capture(path, settings_of(CUBE))
    assert capture.samples.lost_packets == len(packets)
    for frame, is_spoiled in enumerate(spoiled):
        assert bool(FrameRange(capture.samples, range(frame, frame + 1)).lost_packets) == is_spoiled
    assert_array_equal(np.isnan(capture.read(slice(1, None, step))[:, 0, 0, 0]), spoiled[1::step])
    alone = [np.isnan(capture.read(slice(n, n + 1))).all() for n in range(len(CUBE))]
    assert_array_equal(alone, spoiled)


@pytest.mark.parametrize("missing_bytes", [1, 700, FRAME_BYTES // 2])
def test_a_last_frame_cut_short_is_left_out(opened, missing_bytes):
    with pytest.warns(InputWarning, match="last frame is cut short"):
        assert_holds(opened(DATA[:-missing_bytes], settings_of(CUBE)), CUBE[:-1])


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"samples": 40}, "does not repeat"),
        ({"tx": 3, "chirps": 3}, "does not repeat"),
        ({"chirps": 5}, "frames of 2 loops"),
        ({"chirps": 60}, "0.80 frames"),
    ],
)
def test_a_size_that_does_not_fit_the_settings_is_refused(opened, wrong, cause):
    with pytest.raises(InputError, match=rf"drive\.bin: 49,152 bytes is .*{cause}"):
        opened(DATA, settings_of(CUBE) | wrong)


def test_wrong_loops_are_noticed_though_the_size_fits(opened):
    with pytest.warns(InputWarning, match="frames of 2 loops"):
        opened(DATA, settings_of(CUBE, chirps=4))


def with_headers(data):
    chunks = [data[start : start + 1456] for start in range(0, len(data), 1456)]
    return b"".join(
        struct.pack("<II", n + 1, 1456) + (1456 * n).to_bytes(6, "little") + chunk
        for n, chunk in enumerate(chunks)
    )


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (bytes(len(DATA)), "only zeros"),
        ((np.frombuffer(DATA, "<u2") ^ 0x8000).tobytes(), "offset binary"),
        (with_headers(DATA), "packet headers"),
        (bytes([2, 1, 4, 3, 6, 5, 8, 7]) + DATA, "serial output"),
        (b"time,phase\n" * 999, "is text"),
        (b"some words of prose\n" * 999, "is text"),
        (b"\x93NUMPY" + DATA, "NumPy"),
        (np.random.default_rng(0).bytes(len(DATA) + 100), "does not repeat"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_data_is_named_for_what_it_is(opened, data, cause):
    with pytest.raises(InputError, match=rf"drive\.bin: .*{cause}"):
        opened(data, settings_of(CUBE))


def test_bytes_from_the_layout_give_the_planted_chest_beside_a_stronger_still_object(tmp_path):
    """A 6843 AOP, TX order 1, 3, 2 and Q first, with the signs both in the board and the .cfg."""
    from bsssense.frontend import locate_chest
    from bsssense.simulate import simulate_drive

    drive, light = simulate_drive(20, seed=3), 299_792_458
    tx, rx = np.array([[0, 0], [0, 2], [2, 2]]), np.array([[1, 1], [1, 0], [0, 1], [0, 0]])
    sweep_hz = 60e9 + 70e12 * (4e-6 + np.arange(32) / 1e6)

    def echo(range_m, azimuth_deg, elevation_deg):
        azimuth, elevation = np.radians([azimuth_deg, elevation_deg])
        towards = [np.sin(azimuth) * np.cos(elevation), np.sin(elevation)]
        array = np.exp(1j * np.pi * (tx[:, None] + rx) @ towards) * [1, -1, 1, -1]
        return array[..., None] * np.exp(4j * np.pi * range_m * sweep_hz / light)

    chest = 400 * echo(0.67 + drive.displacement_m[:, None, None, None], 30, -15)
    cube = chest + 3000 * echo(0.67, -10, 0)
    cube += np.random.default_rng(0).normal(0, 3, (*cube.shape, 2)) @ [1, 1j]
    pairs = np.round(cube).reshape(-1, 2)
    np.hstack([pairs.imag, pairs.real]).astype("<i2").tofile(tmp_path / "drive.bin")
    (tmp_path / "radar.cfg").write_text(
        "channelCfg 15 7 0\nadcCfg 2 1\nadcbufCfg -1 0 1 1 1\n"
        "profileCfg 0 60 7 4 40 0 0 70 1 32 1000 0 0 30\n"
        "chirpCfg 0 0 0 0 0 0 0 1\nchirpCfg 1 1 0 0 0 0 0 4\nchirpCfg 2 2 0 0 0 0 0 2\n"
        f"frameCfg 0 2 1 0 10 1 0\nantPhaseRot {'1 -1 ' * 6}\n"
    )
    found = locate_chest(bsssense.read(tmp_path / "drive.bin", board="6843aop"))
    cell = found.cell
    assert cell.range_m == pytest.approx(0.67, abs=0.035)
    assert (cell.azimuth_deg, cell.elevation_deg) == pytest.approx((30, -15), abs=1.5)
    assert np.std(found.signal.samples - drive.signal(found.signal.carrier_hz).samples) < 0.02

    raw = bsssense.analyze(tmp_path / "drive.bin", board="6843aop").beats_s
    planted = bsssense.analyze(drive.signal()).beats_s
    assert len(planted) > 15
    assert abs(len(raw) - len(planted)) <= 1
    assert np.mean(np.abs(planted[:, None] - raw).min(axis=1) < 0.05) >= 0.95


def test_the_real_capture_has_a_chest_at_70_cm_that_breathes_15_times_a_minute(real_data, request):
    from bsssense.frontend import locate_chest

    settings = request.config.rootpath / "tests/fixtures/v1/radar.yaml"
    chest = locate_chest(read_capture(real_data / "formats/dca1000_iwr6843_chest.bin", settings))
    assert chest.cell.range_m == pytest.approx(0.70, abs=0.01)
    assert bsssense.analyze(chest.signal, "peaks").breathing_rate_bpm == pytest.approx(15, abs=1)


@pytest.mark.parametrize("wrong", [{"samples": 96}, {"samples": 128}, {"chirps": 3}, {"rx": 3}])
def test_the_real_capture_is_refused_with_wrong_settings(real_data, wrong):
    settings = SWEEP | {"samples": 100, "chirps": 2, "tx": 1, "rx": 4} | wrong
    with pytest.raises(InputError, match="1,280,000 bytes is"):
        read_capture(real_data / "formats/dca1000_iwr6843_chest.bin", settings)


def test_the_real_offset_binary_file_is_refused(real_data):
    with pytest.raises(InputError, match="offset binary"):
        bsssense.read(real_data / "formats/awr1243_offset_binary.bin")


def test_a_frame_that_loses_few_of_its_loops_keeps_its_phase(tmp_path):
    chest = Reflector(0.7, displacement_m=simulate_drive(3, sir_db=0).displacement_m)
    sweep = {"samples": 64, "slope_hz_per_s": 98e12, "sample_rate_hz": 2e6}
    path, loop = tmp_path / "a.bin", 12 * 64 * 4
    write_dca1000(simulate_capture([chest], 3, chirps=16, **sweep), path)
    whole = locate_chest(read_capture(path)).signal.samples

    def lose(frame, packets):
        with path.open("r+b") as file:
            file.seek(16 * loop * frame + loop - 100)
            file.write(bytes(1456 * packets))
        return read_capture(path)

    capture = lose(100, 1)
    assert np.flatnonzero(np.isnan(capture.read()[:, :, 0, 0])).tolist() == [1600, 1601]
    with pytest.warns(InputWarning, match="1 lost packet spoiled a few chirps"):
        found = locate_chest(capture)
    # 0.005 rad is 2 micrometres, the least noise of a real radar.
    np.testing.assert_allclose(found.signal.samples, whole, atol=0.005, equal_nan=False)
    assert found.lost_packets == 1
    with pytest.warns(InputWarning, match="9 lost packets spoiled 1 of 300 frames"):
        assert np.isnan(locate_chest(lose(200, 8)).signal.samples[200])
