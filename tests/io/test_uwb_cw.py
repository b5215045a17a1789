import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from bsssense import InputError, InputWarning, read
from bsssense.signals import CwCapture, UwbCapture
from bsssense.simulate import simulate_thz, simulate_uwb

CHEST_M = 4e-3 * np.sin(np.arange(200) / 12)
ECHOES = simulate_uwb(CHEST_M, 20, range_m=0.5, gates=128).samples
RANGES_M = 0.3 + 0.006 * np.arange(128)


@pytest.mark.parametrize("matrix", [ECHOES, ECHOES.T])
def test_a_uwb_matrix_is_turned_by_its_list_of_ranges(tmp_path, matrix):
    savemat(tmp_path / "x.mat", {"Data_Matrix": matrix, "actual_fps": 20, "range_vector": RANGES_M})
    capture = read(tmp_path / "x.mat")
    assert_array_equal(capture.samples, ECHOES)
    assert (capture.fs, capture.gate_m, capture.first_gate_m) == pytest.approx((20, 0.006, 0.3))


def test_without_ranges_the_clutter_shows_which_way_a_matrix_lies(tmp_path):
    np.savez(tmp_path / "turned", uwb=ECHOES.T)
    with pytest.warns(InputWarning, match="gates, pulses"):
        assert_array_equal(read(tmp_path / "turned.npz", fs=20).samples, ECHOES)
    np.savez(tmp_path / "cleaned", uwb=ECHOES - ECHOES.mean(axis=0), fs=20)
    assert read(tmp_path / "cleaned.npz").samples.shape == ECHOES.shape


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({}, "--fs"),
        ({"fs": 20, "range_m": RANGES_M[:50]}, "50 ranges"),
        ({"fs": 20, "range_m": RANGES_M * 1000}, "metres"),
        ({"fs": 20, "baseband": 1}, "baseband"),
    ],
)
def test_an_unclear_uwb_file_is_refused_with_the_cause(tmp_path, fields, cause):
    np.savez(tmp_path / "x", uwb=ECHOES, **fields)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "x.npz")


@pytest.mark.parametrize("header", ["t,i1,q1,i2,q2", "Time (s),I_1 (V),Q_1 (V),I_2 (mV),Q_2 (mV)"])
def test_four_channels_in_a_table_are_two_pairs(tmp_path, header):
    iq = simulate_thz(CHEST_M, 200).iq
    columns = [np.arange(200) / 200, iq[0].real, iq[0].imag, iq[1].real, iq[1].imag]
    np.savetxt(tmp_path / "x.csv", np.transpose(columns), delimiter=",", header=header, comments="")
    capture = read(tmp_path / "x.csv")
    assert capture.fs == pytest.approx(200)
    assert_allclose(capture.iq, iq)


def test_one_pair_is_read_alone_and_half_a_second_one_is_refused(tmp_path):
    pair = {"i1": np.cos(CHEST_M), "q1": np.sin(CHEST_M), "fs": 200}
    np.savez(tmp_path / "one", **pair)
    assert_allclose(read(tmp_path / "one.npz").iq, [np.exp(1j * CHEST_M)])
    np.savez(tmp_path / "half", i2=CHEST_M, **pair)
    with pytest.raises(InputError, match="half of the second"):
        read(tmp_path / "half.npz")


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        (UwbCapture, np.zeros(100)),
        (UwbCapture, np.full((100, 16), np.nan)),
        (CwCapture, np.zeros((2, 100))),
        (CwCapture, np.zeros((100, 2), complex)),
    ],
)
def test_a_capture_of_the_wrong_shape_or_type_is_refused(kind, values):
    with pytest.raises(InputError):
        kind(values, 20)
