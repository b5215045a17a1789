"""NPY, NPZ and MAT files as named arrays. Nothing is unpickled, and sizes are checked first."""

import math
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from bsssense.errors import InputError
from bsssense.io.text.decoding import checked_file

MAX_ARRAY_BYTES = 4 * 2**30
ARRAY_SUFFIXES = (".npz", ".npy", ".mat")
Arrays = dict[str, NDArray[Any]]


def load_arrays(path: Path) -> Arrays:
    """Every array of numbers or text, without axes of length 1. Struct fields are `outer.inner`."""
    with checked_file(path, MAX_ARRAY_BYTES).open("rb") as file:
        magic = file.read(6)
    try:
        if magic == b"\x93NUMPY":
            with path.open("rb") as file:
                found = {"": _npy(file, path.stat().st_size, path)}
        elif magic.startswith(b"PK"):
            found = _npz(path)
        elif path.suffix.lower() == ".mat":
            found = _mat(path)
        else:
            raise ValueError("it does not start as a NumPy file does")
    except InputError:
        raise
    except Exception as error:  # these libraries raise errors of every type on a damaged file
        raise InputError(
            f"{path} is damaged, or not the format that its name says ({error}). "
            "Save or copy it again."
        ) from None
    return dict(_flatten("", found))


def _check_size(size: float, path: Path) -> None:
    if size > MAX_ARRAY_BYTES:
        raise InputError(
            f"{path} unpacks to {size / 2**30:,.1f} GiB; the limit is {MAX_ARRAY_BYTES // 2**30} "
            "GiB. Save the signal alone, or split it."
        )


def _npy(file: IO[bytes], size: int, path: Path, optional: bool = False) -> NDArray[Any] | None:
    npy = np.lib.format
    version = npy.read_magic(file)
    read_header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        if optional:
            return None
        raise InputError(
            f"{path} holds pickled Python objects, which are not safe to load. "
            "Save plain arrays: np.savez(path, phase_rad=samples, fs=rate)."
        )
    claimed, held = math.prod(shape) * dtype.itemsize, size - file.tell()
    if claimed > held:
        raise InputError(
            f"{path}: the header claims {claimed:,} bytes, but the file holds {held:,}. "
            "It is cut short; copy it again."
        )
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _npz(path: Path) -> dict[str, Any]:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        _check_size(sum(member.file_size for member in members), path)
        found = {}
        for member in members:
            with archive.open(member) as file:
                found[member.filename[:-4]] = _npy(file, member.file_size, path, len(members) > 1)
        return found


def _mat(path: Path) -> dict[str, Any]:
    import h5py
    from pymatreader import read_mat

    if h5py.is_hdf5(path):
        _check_size(_hdf5_bytes(path), path)
    else:
        _check_size(_mat5_bytes(path), path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about MATLAB objects, which we pass over
        return {name: value for name, value in read_mat(path).items() if not name.startswith("__")}


def _hdf5_bytes(path: Path) -> int:
    import h5py

    sizes = []
    with h5py.File(path, "r") as file:
        file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
    return sum(sizes)


def _mat5_bytes(path: Path) -> int:
    """Add up what each variable's tag claims. scipy's `whosmat` fails on MATLAB objects."""
    import zlib

    total, size = 0, path.stat().st_size
    with path.open("rb") as file:
        mark = file.read(128)[126:]
        if mark not in (b"IM", b"MI"):
            return size  # MAT 4 has no tags, and no compression
        word = np.dtype("<u4" if mark == b"IM" else ">u4")
        while len(tag := file.read(8)) == 8:
            kind, length = map(int, np.frombuffer(tag, word))
            end = file.tell() + length
            if end > size:
                raise InputError(
                    f"{path}: a variable claims to end at byte {end:,}, but the file holds "
                    f"{size:,}. It is cut short; copy it again."
                )
            if kind == 15:  # compressed: the true tag is the first thing inside
                tag = zlib.decompressobj().decompress(file.read(min(length, 4096)), 8)
            total += int(np.frombuffer(tag, word)[1])
            file.seek(end)
    return total


def _flatten(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    if isinstance(value, dict):
        for field, inner in value.items():
            yield from _flatten(f"{name}.{field}" if name else field, inner)
        return
    try:
        array = np.squeeze(value)
    except ValueError:  # a cell array of unequal parts
        return
    if array.size and array.dtype.kind in "biufcUM":
        yield name, array
