"""NPY, NPZ, MAT and HDF5 as named arrays. Nothing is unpickled, and sizes are checked first."""

import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from bsssense.errors import InputError, damaged_as_input_error
from bsssense.io.text.decoding import checked_file
from bsssense.io.text.fields import with_unit

MAX_ARRAY_BYTES = 4 * 2**30
MAX_PACKING = 50  # measurements pack to a tenth of their size at best
_ANY_PACKING_BYTES = 2**24
ARRAY_SUFFIXES = (".npz", ".npy", ".mat")
Arrays = dict[str, NDArray[Any]]


def load_arrays(path: Path) -> Arrays:
    """Every array of numbers or text, without axes of length 1. Struct fields are `outer.inner`."""
    with checked_file(path, MAX_ARRAY_BYTES).open("rb") as file:
        magic = file.read(6)
    with damaged_as_input_error(path):
        if magic == b"\x93NUMPY":
            with path.open("rb") as file:
                found = {"": _npy(file, path.stat().st_size, path)}
        elif magic.startswith(b"PK"):
            found = _npz(path)
        elif path.suffix.lower() == ".mat":
            found = _mat(path)
        elif path.suffix.lower() not in ARRAY_SUFFIXES:
            found = _hdf5(path)
        else:
            raise ValueError("it does not start as a NumPy file does")
    return dict(_flatten("", found))


def check_unpacked_size(size: float, path: Path) -> None:
    if size > MAX_ARRAY_BYTES:
        raise InputError(
            f"{path} unpacks to {size / 2**30:,.1f} GiB; the limit is {MAX_ARRAY_BYTES // 2**30} "
            "GiB. Save the signal alone, or split it."
        )
    if size > max(_ANY_PACKING_BYTES, MAX_PACKING * path.stat().st_size):
        raise InputError(
            f"{path} unpacks to {size / 2**20:,.0f} MiB, {size / path.stat().st_size:,.0f} times "
            "its size, so it holds next to nothing. If it is a recording, save it uncompressed."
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
        check_unpacked_size(sum(member.file_size for member in members), path)
        found = {}
        for member in members:
            with archive.open(member) as file:
                found[member.filename[:-4]] = _npy(file, member.file_size, path, len(members) > 1)
        return found


def _mat(path: Path) -> dict[str, Any]:
    import h5py
    from pymatreader import read_mat

    if h5py.is_hdf5(path):
        check_unpacked_size(_hdf5_bytes(path), path)
    else:
        check_unpacked_size(_mat5_bytes(path), path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about MATLAB objects, which we pass over
        return {name: value for name, value in read_mat(path).items() if not name.startswith("__")}


def _hdf5_bytes(path: Path) -> int:
    import h5py

    def add(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            if item.external or item.is_virtual:
                raise InputError(f"{path}: {name} lies in other files. Save it within this one.")
            sizes.append(item.nbytes)

    sizes: list[int] = []
    with h5py.File(path, "r") as file:
        file.visititems(add)
    return sum(sizes)


def _hdf5(path: Path) -> dict[str, Any]:
    """Data sets and attributes, as `group.name.attribute`. No link to another file is followed."""
    import h5py

    def add(name: str, item: Any) -> None:
        name, attributes = name.replace("/", "."), {}
        for key in item.attrs:
            with suppress(OSError, TypeError):  # a type that NumPy lacks
                attributes[key] = _decoded(item.attrs[key])
        if isinstance(item, h5py.Dataset):
            unit = attributes.get("units", attributes.get("unit"))
            name = with_unit(name, unit) if isinstance(unit, str) else name
            found[name] = _decoded(item[()])
        found.update({f"{name}.{key}".lstrip("."): value for key, value in attributes.items()})

    check_unpacked_size(_hdf5_bytes(path), path)
    found: dict[str, Any] = {}
    with h5py.File(path, "r") as file:
        add("", file)
        file.visititems(add)
    return found


def _decoded(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.names == ("real", "imag"):
        return value["real"] + np.complex64(1j) * value["imag"]
    return value.decode(errors="replace") if isinstance(value, bytes) else value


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
