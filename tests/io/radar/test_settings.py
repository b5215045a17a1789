import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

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
FORMS = {"a.cfg": CFG, "a_LogFile.txt": LOG, "a.xml": XML, "a.yaml": YAML}


def saved(folder, name, text, encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


@pytest.mark.filterwarnings("ignore:Studio's XML keeps")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", FORMS)
def test_all_four_forms_give_the_same_settings(tmp_path, name, encoding):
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
