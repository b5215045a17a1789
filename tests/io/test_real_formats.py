"""Every file that a device or a data set wrote loads, or is refused for a true reason."""

import pytest

from bsssense import InputError, read

SCG = {"column": "z", "kind": "acceleration"}
CHEST_PROFILE = {
    "start_hz": 60.36e9,
    "slope_hz_per_s": 60e12,
    "sample_rate_hz": 4e6,
    "frame_rate_hz": 20,
    "samples": 100,
    "chirps": 2,
    "tx": [1],
    "rx": [1, 2, 3, 4],
}
# For each file: why it is refused as it stands, the options that settle that, and its seconds.
FILES = {
    "UP-10-ECG.json": ("is JSON, not a table", None, None),
    "UP-10-Vectors.mat": ("--column", SCG | {"column": "ECG_Accel_LN_Z_CAL1"}, 302.5),
    "android_logger.csv": ("--column", SCG, 63.5),
    "awr1243_offset_binary.bin": ("offset binary", None, None),
    "dca1000_iwr6843_chest.bin": ("needs the radar's settings", {"radar": CHEST_PROFILE}, 20),
    "infineon": (None, {}, 2),
    "iwr1843boost.cfg": ("settings, not a recording", None, None),
    "mscardio_scg.csv": ("--column", SCG, 100.6),
    "phyphox_Accelerometer.csv": ("--column", {"column": "z"}, 108.4),
    "sense2gol_t_i_q.csv": ("--kind iq", {"kind": "iq"}, 7.5),
    "studio_LogFile.txt": ("settings, not a recording", None, None),
    "studio_config.xml": ("settings, not a recording", None, None),
    "ti_vital_signs_demo.csv": (None, {}, 40),
    "xethru_x4_uwb.mat": (None, {}, 120),
    "yuan_N_0001_1.mat": ("bsssense data import", None, None),
}


def test_every_file_is_listed(real_data):
    assert {path.name for path in (real_data / "formats").iterdir()} == set(FILES)


@pytest.mark.parametrize("name", FILES)
def test_a_real_file_loads_or_is_refused_for_a_true_reason(real_data, name):
    cause, options, duration_s = FILES[name]
    if cause is not None:
        with pytest.raises(InputError, match=cause):
            read(real_data / "formats" / name)
    if options is not None:
        loaded = read(real_data / "formats" / name, **options)
        assert loaded.duration_s == pytest.approx(duration_s, abs=0.1)


def test_the_ti_demo_log_is_radians_at_20_hz_despite_its_name_and_its_jitter(real_data):
    signal = read(real_data / "formats" / "ti_vital_signs_demo.csv")
    assert (signal.kind, signal.fs, len(signal.samples)) == ("phase", 20, 801)
    assert signal.samples[0] == pytest.approx(475.927, abs=1e-3)
