import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bsssense
from bsssense import InputError, InputWarning
from bsssense.io.radar import read_capture
from bsssense.io.radar.boards import BOARDS, find_board
from bsssense.io.radar.find import read_settings, settings_beside

CFG = """% a comment
sensorStop
flushCfg
dfeDataOutputMode 1
channelCfg 15 7 0
adcCfg 2 1
adcbufCfg -1 0 1 1 1
profileCfg 0 60.75 30 5 60 0 0 50 1 64 2000 0 0 30
chirpCfg 0 0 0 0 0 0 0 1
chirpCfg 1 1 0 0 0 0 0 4
chirpCfg 2 2 0 0 0 0 0 2
frameCfg 0 2 4 0 20 1 0
sensorStart
"""
LOG = """01-Jan-2026 10:00:00: API:select_chip_version,IWR6843,0,
01-Jan-2026 10:00:01: API:ChannelConfig,7,15,0,
01-Jan-2026 10:00:01: API:DataFmtConfig,15,2,1,1,1,0,
01-Jan-2026 10:00:02: API:ProfileConfig,0,1509949440,3000,500,6000,0,0,1381,100,64,2000,0,0,30,0,
01-Jan-2026 10:00:02: API:ProfileConfig,0,1509949440,3000,500,6000,0,0,1381,100,999,2000,0,0,30,-1,
01-Jan-2026 10:00:03: API:ChirpConfig,0,0,0,0,0,0,0,1,0,
01-Jan-2026 10:00:03: API:ChirpConfig,1,1,0,0,0,0,0,4,0,
01-Jan-2026 10:00:03: API:ChirpConfig,2,2,0,0,0,0,0,2,0,
01-Jan-2026 10:00:04: API:FrameConfig,0,2,0,4,4000000,0,128,0,
01-Jan-2026 10:00:04: API:AdvancedFrameConfig,1,0,0,0,3,4,4000000,0,1,1,4000000,0,
01-Jan-2026 10:00:05: API:SensorStart,0,
01-Jan-2026 10:09:00: API:FrameConfig,0,2,0,99,8000000,0,128,0,
"""
XML_SECTIONS = {
    "channel": "tx0En=1 tx1En=1 tx2En=1 rx0En=1 rx1En=1 rx2En=1 rx3En=1",
    "adc": "bitsVal=2 IQSwap=1 formatVal=1",
    "profile": "startFreqConst=60,75 idleTimeConst=30 adcStartTimeConst=5 rampEndTime=60 "
    "freqSlopeConst=50,0 numAdcSamples=64 digOutSampleRate=2000",
    "chirp": "chirpStartIdx=2 chirpEndIdx=2 tx1Enable=0 tx2Enable=1 tx3Enable=0",
    "frame": "fchirpStartIdx=0 fchirpEndIdx=2 loopCount=4 frameCount=0 periodicity=20",
}
XML = '<?xml version="1.0" encoding="utf-8" ?>\n<configuration>{}</configuration>'.format(
    "\n".join(
        f"<apiname_{section}_cfg>"
        + "".join('<param name="{}" value="{}" />'.format(*p.split("=")) for p in params.split())
        + f"</apiname_{section}_cfg>"
        for section, params in XML_SECTIONS.items()
    )
)
YAML = """frame_rate_hz: 50
start_hz: 61e9
slope_hz_per_s: 50e12
sample_rate_hz: 2e6
samples: 64
chirps: 4
tx: [1, 3, 2]
rx: 4
iq_order: qi
"""
PROFILE = {"profileId": 0, "startFreqConst_GHz": 60.75, "idleTimeConst_usec": 30.0}
PROFILE |= {"adcStartTimeConst_usec": 5, "rampEndTime_usec": 60, "freqSlopeConst_MHz_usec": 50}
RF = {
    "waveformType": "legacyFrameChirp",
    "rlChanCfg_t": {"rxChannelEn": "0xF", "txChannelEn": "0x7"},
    "rlAdcOutCfg_t": {"fmt": {"b2AdcBits": 2, "b2AdcOutFmt": 1}},
    "rlProfiles": [{"rlProfileCfg_t": PROFILE | {"numAdcSamples": 64, "digOutSampleRate": 2000}}],
    "rlChirps": [
        {"rlChirpCfg_t": {"chirpStartIdx": n, "chirpEndIdx": n, "profileId": 0, "txEnable": mask}}
        for n, mask in enumerate(["0x1", "0x4", "0x2"])
    ],
    "rlFrameCfg_t": {"chirpStartIdx": 0, "chirpEndIdx": 2, "numLoops": 4, "numFrames": 0}
    | {"framePeriodicity_msec": 20.0, "triggerSelect": 1},
}
RAW = {
    "rlDevDataFmtCfg_t": {"iqSwapSel": 1, "chInterleave": 1},
    "rlDevDataPathCfg_t": {"transferFmtPkt0": "0x1"},
    "rlDevLaneEnable_t": {"laneEn": "0x3"},
}
JSON = json.dumps({"mmWaveDevices": [{"rfConfig": RF, "rawDataCaptureConfig": RAW}]}, indent=1)
FORMS = {"a.cfg": CFG, "a_LogFile.txt": LOG, "a.xml": XML, "a.yaml": YAML, "a.mmwave.json": JSON}
ADVANCED = "1,0,0,0,3,4,4000000,0,1,1,4000000,0,"


def saved(folder, name, text, encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


@pytest.mark.filterwarnings("ignore:Studio's XML keeps")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", FORMS)
def test_all_forms_give_the_same_settings(tmp_path, name, encoding):
    found = read_settings(saved(tmp_path, name, FORMS[name].replace("\n", "\r\n"), encoding))
    sweep = found.frame_rate_hz, found.start_hz, found.slope_hz_per_s, found.sample_rate_hz
    assert_allclose(sweep, (50, 61e9, 50e12, 2e6), rtol=2e-4)
    assert (found.samples, found.chirps, found.iq_order) == (64, 4, "qi")
    assert (found.tx, found.rx) == ((1, 3, 2), (1, 2, 3, 4))


def test_the_user_is_told_that_xml_loses_the_tx_order(tmp_path):
    with pytest.warns(InputWarning, match="rising order"):
        read_settings(saved(tmp_path, "a.xml", XML))


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("a.cfg", "1 64 2000", "1 640 2000", "after the ramp ends"),
        ("a.cfg", "30 5 60 0 0 50", "30 5 60000 0 0 0.05", "longer than the frame"),
        ("a.cfg", "4 0 20 1", "4 0 0 1", "longer than the frame"),
        ("a.cfg", "0 0 50 1", "0 0 500 1", "more than the radar's band"),
        ("a.cfg", "60.75", "6075", "Check the unit"),
        ("a.cfg", "64 2000", "64 0", "above zero"),
        ("a.cfg", "64 2000", "64 nan", "line 8 is 'nan'"),
        ("a.cfg", "64 2000", "64", "line 8 has 13 values"),
        ("a.cfg", "15 7 0", "15 3 0", "TX mask 4"),
        ("a.cfg", "15 7 0", "0 7 0", "RX mask"),
        ("a.cfg", "frameCfg 0 2", "frameCfg 0 3", "chirp 3, which is not defined"),
        ("a.cfg", "chirpCfg 1 1 0 0", "chirpCfg 1 1 1 0", "profile 1, which is not defined"),
        ("a.cfg", "chirpCfg 1 1 0 0", "chirpCfg 1 1 0 9", "differ in their sweep"),
        ("a.cfg", "frameCfg", "% frameCfg", "no frameCfg"),
        ("a.cfg", "Mode 1", "Mode 3", "Advanced frames"),
        ("a.cfg", "sensorStart", "lvdsStreamCfg -1 1 1 0", "headers"),
        ("a_LogFile.txt", "API:ChirpConfig", "", "no ChirpConfig"),
        ("a.cfg", "profileCfg", "chirpComnCfg 8 0 0 256 4 23 2\n%", "xWRL6432"),
        ("a_LogFile.txt", ADVANCED, "2" + ADVANCED[1:], "Advanced frames"),
        ("a_LogFile.txt", ADVANCED, ADVANCED.replace(",1,1,", ",2,1,"), "Advanced frames"),
        ("a_LogFile.txt", "API:SensorS", "API:DataPathConfig,1,6,0,2,0,\nAPI:SensorS", "ADC_ONLY"),
        ("a.mmwave.json", "legacyFrameChirp", "advancedFrameChirp", "Advanced frames"),
        ("a.mmwave.json", '"mmWaveDevices": [', '"mmWaveDevices": [{},', "2 chips"),
        ("a.mmwave.json", "numLoops", "loops", "failed at 'numLoops'"),
        ("a.mmwave.json", "0xF", "0xG", "rxChannelEn is '0xG'"),
        ("a.mmwave.json", '"numFrames"', '"numLoops"', "given twice"),
        ("a.mmwave.json", "mmWaveDevices", "mmWaveDeviceConfig", "setup.json"),
        ("a.yaml", "rx: 4", "rx: [&a [1]" + ", *a" * 9 + "]", "aliases"),
        ("a.xml", "</configuration>", "", "not valid XML"),
        ("a.xml", "loopCount", "loops", "no loopCount"),
        ("a.yaml", "samples", "smaples", "Unknown key 'smaples'"),
        ("a.yaml", "start_hz: 61e9", "", "missing keys: start_hz"),
        ("a.yaml", "rx: 4", "rx: 4\nrx: 2", "twice"),
        ("a.yaml", "rx: 4", "version: 2", "Upgrade"),
        ("a.yaml", "2e6", "2,000", "no comma"),
        ("a.yaml", "rx: 4", "rx: !!python/name:os.system", "not valid YAML"),
    ],
)
def test_impossible_settings_are_refused_with_the_cause(tmp_path, name, old, new, cause):
    assert old in FORMS[name]
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read_settings(saved(tmp_path, name, FORMS[name].replace(old, new)))


def test_an_advanced_frame_of_one_burst_is_the_plain_frame_that_it_equals(tmp_path):
    log = LOG.replace(ADVANCED, "1,0,0,0,3,8,4000000,0,1,1,10000000,0,")
    found = read_settings(saved(tmp_path, "a.txt", log))
    assert (found.chirps, found.frame_rate_hz, found.tx) == (8, 20, (1, 3, 2))


@pytest.mark.parametrize(
    ("chip", "mask", "lanes"), [("6843", 1, 1), ("6843", 3, None), ("1443", 15, 4), ("1443", 1, 1)]
)
def test_the_log_gives_the_lanes(tmp_path, chip, mask, lanes):
    log = f"API:LaneConfig,{mask},0,\n" + LOG.replace("6843", chip).replace("1381", "1000")
    assert read_settings(saved(tmp_path, "a.txt", log)).lanes == lanes


@pytest.mark.filterwarnings("ignore:Studio's XML keeps")
@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("a.cfg", "4 0 20 1", "4 0 0 2"),
        ("a.cfg", "4 0 20 1", "4 0 64 20 2"),
        ("a.mmwave.json", '"triggerSelect": 1', '"triggerSelect": 2'),
        (
            "a.xml",
            '<param name="loopC',
            '<param name="triggerSelect" value="2"/><param name="loopC',
        ),
        ("a_LogFile.txt", ADVANCED, ADVANCED + "0," * 27 + "2,0,0,"),
    ],
)
def test_an_outside_trigger_asks_for_the_rate_and_takes_it(tmp_path, name, old, new):
    capture_with(tmp_path, CFG)
    settings = saved(tmp_path, name, FORMS[name].replace(old, new))
    with pytest.raises(InputError, match=r"outside trigger.*--fs"):
        read_capture(tmp_path / "a.bin", settings)
    capture = bsssense.read(tmp_path / "a.bin", radar=settings, fs=30)
    assert capture.duration_s == pytest.approx(0.1)
    assert "3 frames of 4 loops x 12 antennas x 64 samples at 30 Hz (as given)" in capture.reading


def test_a_given_rate_overrules_the_settings_with_a_warning(tmp_path):
    capture_with(tmp_path, CFG)
    with pytest.warns(InputWarning, match="25 frames a second are used, though a.cfg says 50"):
        assert read_capture(tmp_path / "a.bin", fs=25).frame_rate_hz == 25


def test_studios_json_is_found_but_its_log_comes_first(tmp_path):
    saved(tmp_path, "b.cfg", CFG)
    capture = tmp_path / "cafe\N{COMBINING ACUTE ACCENT}_0.bin"
    assert saved(tmp_path, "caf\xe9.mmwave.json", JSON) == settings_beside(capture)
    assert saved(tmp_path, "caf\xe9_LogFile.txt", LOG) == settings_beside(capture)


def test_the_1843_aop_has_its_transmitters_in_a_column(tmp_path):
    positions = capture_with(tmp_path, CFG, "AWR1843AOPEVM").positions
    assert positions.tolist() == [[x, y] for y in (0, 2, 1) for x in (3, 2, 1, 0)]


def test_settings_are_found_if_alone_or_of_the_same_name(tmp_path):
    saved(tmp_path, "notes.txt", "driven on Monday")
    with pytest.raises(InputError, match="none lie beside it"):
        settings_beside(tmp_path / "a_Raw_0.bin")
    assert saved(tmp_path, "b.cfg", CFG) == settings_beside(tmp_path / "a_Raw_0.bin")
    assert saved(tmp_path, "a_LogFile.txt", LOG) == settings_beside(tmp_path / "a_Raw_0.bin")
    with pytest.raises(InputError, match=r"several .*a_LogFile\.txt, b\.cfg"):
        settings_beside(tmp_path / "c.bin")


def capture_with(folder, cfg, board=None, word=None):
    chirp = 500 * np.exp(0.5j * np.arange(64)).reshape(-1, 2)
    words = np.tile(np.hstack([chirp.imag, chirp.real]).astype("<i2").ravel(), 12 * 4 * 3)
    words += np.random.default_rng(0).integers(-2, 3, len(words), np.int16)
    (words if word is None else word(words)).tofile(folder / "a.bin")
    return read_capture(folder / "a.bin", saved(folder, "a.cfg", cfg), board)


ROTATION = f"antPhaseRot {'1 -1 ' * 6}\n"
SIGNED = f"compRangeBiasAndRxChanPhase 0 {'1 0 -1 0 ' * 6}\n"
UNSIGNED = f"compRangeBiasAndRxChanPhase 0 {'1 0 ' * 12}\n"


@pytest.mark.parametrize(
    ("lines", "board"),
    [
        *((lines, "6843aop") for lines in ("", ROTATION, SIGNED, UNSIGNED, ROTATION + SIGNED)),
        *((lines, None) for lines in (ROTATION, SIGNED, ROTATION + SIGNED, ROTATION + UNSIGNED)),
    ],
)
def test_signs_are_applied_once(tmp_path, lines, board):
    assert_array_equal(capture_with(tmp_path, CFG + lines, board).calibration, [1, -1] * 6)


def test_ti_geometry_lines_agree_with_the_board_table(tmp_path):
    cfg = CFG.replace("0 0 4\n", "0 0 2 \n").replace("0 0 2\n", "0 0 4\n")
    geometry = (
        "antGeometry0 -1 -1 0 0 -3 -3 -2 -2 -1 -1 0 0\n"
        "antGeometry1 -1 0 -1 0 -3 -2 -3 -2 -3 -2 -3 -2\n"
    )
    from_board = capture_with(tmp_path, cfg, "AWR6843AOPEVM").positions
    assert_array_equal(capture_with(tmp_path, cfg + geometry).positions, from_board)


def test_twelve_bit_samples_get_their_sign(tmp_path):
    full = capture_with(tmp_path, CFG).read()
    narrow = capture_with(tmp_path, CFG.replace("adcCfg 2", "adcCfg 0"), word=lambda w: w & 0xFFF)
    assert_array_equal(narrow.read(), 16 * full)


def test_a_board_with_too_few_antennas_or_no_entry_is_refused(tmp_path):
    with pytest.raises(InputError, match="the board has 2 TX"):
        capture_with(tmp_path, CFG, "1642")
    with pytest.raises(InputError, match="Use one of: 6843aop"):
        capture_with(tmp_path, CFG, "6844")


def test_version_1_of_both_yaml_formats_opens(request):
    settings = read_settings(request.config.rootpath / "tests/fixtures/v1/radar.yaml")
    assert (settings.start_hz, settings.samples, settings.tx) == (60.36e9, 100, (1,))
    own, listed = (
        b.virtual_array([1, 2], [1, 4]) for b in (find_board(settings.board), BOARDS["1642"])
    )
    assert_array_equal(own[0], listed[0])


@pytest.mark.parametrize(
    "text", ["tx: [0, 2]\nrx: [[0, 0]]", "tx: [[0, 0]]\nrx: [[0, 0]]\nrx_signs: [1, 1]", "tx: 3"]
)
def test_a_faulty_board_file_is_named(tmp_path, text):
    with pytest.raises(InputError, match=r"own\.yaml: "):
        find_board(saved(tmp_path, "own.yaml", text))


@pytest.mark.parametrize(
    ("name", "slope_mhz_per_us", "samples", "chirps", "tx", "iq_order"),
    [
        ("iwr1843boost.cfg", 60, 128, 128, (1, 3, 2), "qi"),
        ("studio_LogFile.txt", 29.982, 256, 4, (1,), "iq"),
        ("studio_config.xml", 64.55, 256, 128, (1,), "iq"),
    ],
)
def test_real_settings_load(real_data, name, slope_mhz_per_us, samples, chirps, tx, iq_order):
    found = read_settings(real_data / "formats" / name)
    assert found.slope_hz_per_s == pytest.approx(slope_mhz_per_us * 1e12, rel=1e-4)
    assert (found.samples, found.chirps, found.tx, found.iq_order) == (
        samples,
        chirps,
        tx,
        iq_order,
    )
    assert (found.frame_rate_hz, round(found.start_hz / 1e9)) == (pytest.approx(20), 77)
