import io
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import wfdb
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from bsssense import ChestSignal, InputError, InputWarning, read
from bsssense.frontend.motion import chest_motion
from bsssense.io import arrays as _arrays
from bsssense.io.chest import write_chest_signal

PHASE = 2.5 * np.sin(np.arange(600) / 30)
FIXTURES = Path(__file__).parents[1] / "fixtures" / "v1"


def save_mat73(path, variables):
    def add(group, fields):
        for name, value in fields.items():
            if isinstance(value, dict):
                add(group.create_group(name), value)
                continue
            value = np.atleast_2d(value).T
            if np.iscomplexobj(value):
                value = np.rec.fromarrays([value.real, value.imag], names="real,imag")
            group.create_dataset(name, data=value).attrs["MATLAB_class"] = np.bytes_("double")

    with h5py.File(path, "w", userblock_size=512) as file:
        add(file, variables)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize("save", [scipy.io.savemat, save_mat73], ids=["5", "7.3"])
@pytest.mark.parametrize("in_struct", [False, True])
@pytest.mark.parametrize("shape", [(1, -1), (-1, 1)])
@pytest.mark.parametrize(("name", "samples"), [("Phase_rad", PHASE), ("iq", np.exp(1j * PHASE))])
def test_mat_files_of_every_shape_give_the_signal(tmp_path, save, in_struct, shape, name, samples):
    fields = {name: samples.reshape(shape), "Fs": np.uint8(200)}
    save(tmp_path / "a.mat", {"drive": fields} if in_struct else fields | {"i": 3})
    signal = read(tmp_path / "a.mat")
    assert signal.fs == 200
    assert_array_equal(signal.samples, samples)


@pytest.mark.parametrize("kind", ["phase", "displacement", "acceleration", "iq"])
def test_a_written_signal_comes_back_whole(tmp_path, kind):
    samples = np.r_[PHASE, np.nan, PHASE] * (1j if kind == "iq" else 1)
    write_chest_signal(tmp_path / "a.npz", ChestSignal(samples, 130, kind, 6e10, 1.7e9))
    back = read(tmp_path / "a.npz")
    assert (back.fs, back.kind, back.carrier_hz, back.start_epoch_s) == (130, kind, 6e10, 1.7e9)
    assert_array_equal(back.samples, samples)


def test_version_1_opens_and_a_newer_one_is_refused(tmp_path):
    assert_allclose(read(FIXTURES / "chest.npz").samples, np.sin(np.arange(60) / 5))
    np.savez(tmp_path / "a.npz", bsssense_format=2, phase_rad=PHASE, fs=100)
    with pytest.raises(InputError, match="newer"):
        read(tmp_path / "a.npz")


@pytest.mark.parametrize(
    ("name", "scale"),
    [("displacement_mm", 1e-3), ("Displacement (µm)", 1e-6), ("Phase (°)", np.pi / 180)],
)
def test_the_unit_in_a_name_is_converted(tmp_path, name, scale):
    np.savez(tmp_path / "a.npz", **{name: PHASE}, fs=100)
    assert_allclose(read(tmp_path / "a.npz").samples, PHASE * scale)


def test_integer_iq_with_offsets_and_imbalance_gives_the_phase(tmp_path):
    i, q = 2048 + 900 * np.cos(PHASE), 1500 + 700 * np.sin(PHASE + 0.2)
    np.savez(tmp_path / "a.npz", I=i.astype(np.uint16), Q=q.astype(np.uint16), fs=30)
    assert np.std(chest_motion(read(tmp_path / "a.npz")) - PHASE) < 0.01


@pytest.mark.parametrize("turned", [False, True])
def test_a_plain_matrix_holds_time_i_and_q(tmp_path, turned):
    matrix = np.c_[np.arange(600) / 40, np.cos(PHASE), np.sin(PHASE)]
    np.save(tmp_path / "a.npy", matrix.T if turned else matrix)
    signal = read(tmp_path / "a.npy", kind="iq")
    assert signal.fs == 40
    assert_allclose(np.angle(signal.samples), PHASE)


def test_of_several_signals_the_user_chooses(tmp_path):
    np.savez(tmp_path / "a.npz", phase_rad=PHASE, acceleration=-PHASE, other=2 * PHASE, fs=100)
    with pytest.raises(InputError, match="several signals"):
        read(tmp_path / "a.npz")
    assert_array_equal(read(tmp_path / "a.npz", kind="acceleration").samples, -PHASE)
    assert_array_equal(read(tmp_path / "a.npz", column="Other", kind="phase").samples, 2 * PHASE)
    with pytest.warns(InputWarning, match="100 Hz"):
        assert read(tmp_path / "a.npz", kind="phase", fs=50).fs == 50


def test_four_channels_and_a_uwb_matrix_are_captures(tmp_path):
    np.savez(tmp_path / "cw.npz", i1=PHASE, q1=PHASE, i2=PHASE, q2=PHASE, fs=100)
    np.savez(tmp_path / "uwb.npz", uwb=np.ones((600, 1)) * np.arange(40), fs=25)
    assert read(tmp_path / "cw.npz").iq.shape == (2, 600)
    assert read(tmp_path / "uwb.npz").samples.shape == (600, 40)


@pytest.fixture
def record(tmp_path):
    wfdb.wrsamp("r", 100, ["mm"], ["displacement"], PHASE[:, None], write_dir=str(tmp_path))
    return tmp_path / "r.hea"


@pytest.mark.parametrize("suffix", [".hea", ".dat", ""])
def test_a_wfdb_record_opens_by_any_of_its_names(record, suffix):
    assert_allclose(read(record.with_suffix(suffix)).samples, PHASE / 1000, atol=1e-6)


@pytest.mark.parametrize(("claim", "cause"), [("60000", "cut short"), ("9" * 12, "the limit")])
def test_a_wfdb_header_that_claims_too_much_is_refused(record, claim, cause):
    record.write_text(record.read_text().replace("100 600", f"100 {claim}"))
    with pytest.raises(InputError, match=cause):
        read(record)


@pytest.mark.parametrize("zipped", [False, True])
def test_a_numpy_header_that_claims_too_much_is_refused(tmp_path, zipped):
    header = io.BytesIO()
    fields = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    np.lib.format.write_array_header_1_0(header, fields)
    (tmp_path / "a.npy").write_bytes(header.getvalue() + bytes(800))
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.write(tmp_path / "a.npy", "phase_rad.npy")
    with pytest.raises(InputError, match="claims 8,000,000,000,000 bytes"):
        read(tmp_path / ("a.npz" if zipped else "a.npy"))


SAVERS = {
    "a.npz": lambda path, fields: np.savez_compressed(path, **fields),
    "5.mat": lambda path, fields: scipy.io.savemat(path, fields, do_compression=True),
}


@pytest.mark.parametrize("name", SAVERS)
def test_a_small_file_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch, name):
    SAVERS[name](tmp_path / name, {"phase_rad": np.zeros(10**5), "fs": 100})
    monkeypatch.setattr(_arrays, "MAX_ARRAY_BYTES", 10**5)
    with pytest.raises(InputError, match="unpacks to"):
        read(tmp_path / name)


def test_a_mat_73_variable_that_claims_too_much_is_refused(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w") as file:
        file.create_dataset("phase_rad", (10**12,), float, chunks=(100,))
    with pytest.raises(InputError, match="unpacks to"):
        read(tmp_path / "a.mat")


@given(st.sampled_from([*SAVERS, "73.mat"]), st.floats(0.001, 0.999))
def test_a_file_cut_anywhere_is_refused(tmp_path_factory, name, share):
    path = tmp_path_factory.getbasetemp() / name
    SAVERS.get(name, save_mat73)(path, {"fs": 100, "phase_rad": PHASE})
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=name):
        read(path)


def test_pickled_objects_are_never_loaded(tmp_path):
    np.save(tmp_path / "a.npy", {"phase_rad": PHASE})
    with pytest.raises(InputError, match="pickled"):
        read(tmp_path / "a.npy")
    np.savez(tmp_path / "a.npz", phase_rad=PHASE, fs=100, notes={"a": 1})
    assert read(tmp_path / "a.npz").duration_s == 6
