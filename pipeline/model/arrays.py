"""Numeric arrays from .npy, .npz and .mat files. Nothing is unpickled, and nothing inflates past a limit."""

from __future__ import annotations

import io
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kmono.pipeline.model.errors import InputError
from kmono.pipeline.model.files import MAX_BYTES, MEGABYTE, read_bytes
from kmono.pipeline.model.text import quote

MAX_ENTRIES = 2_500_000
_MAX_INFLATED = 5 * MAX_BYTES
_MAT_HEADER, _MAT_COMPRESSED = 128, 15
_PLAIN = "save A, B and C as plain matrices (in MATLAB, ssdata takes them out of a model)"


def load_npy(path: Path) -> NDArray[Any]:
    data = read_bytes(path)
    with reading(path):
        return _npy(data, path.name)


class Archive:
    """The named arrays of a .mat or .npz file, each read when it is asked for."""

    def __init__(self, path: Path) -> None:
        self.path, self.data = path, read_bytes(path)
        self.not_numeric: set[str] = set()
        self.is_mat = path.suffix.lower() == ".mat"
        with reading(path):
            self.shapes = self._list_mat() if self.is_mat else self._list_npz()

    def find(self, name: str) -> str | None:
        """The variable of that name; failing that, the one that differs from it only in letter case."""
        alike = [key for key in self.shapes if key.casefold() == name.casefold()]
        return name if name in alike else alike[0] if len(alike) == 1 else None

    def read(self, name: str) -> NDArray[Any]:
        key = self.find(name)
        if key is None:
            held = ", ".join(map(quote, list(self.shapes)[:10])) or "no plain matrix"
            raise InputError(f"{self.path.name} has no variable {quote(name)} (it holds {held}); {_PLAIN}")
        label = f"{quote(key)} in {self.path.name}"
        with reading(self.path):
            _check_size(self.shapes[key], label)
            return self._read_mat(key, label) if self.is_mat else self._read_npz(key, label)

    def _list_npz(self) -> dict[str, tuple[int, ...]]:
        with zipfile.ZipFile(io.BytesIO(self.data)) as archive:
            return {name.removesuffix(".npy"): () for name in archive.namelist() if name.endswith(".npy")}

    def _read_npz(self, key: str, label: str) -> NDArray[Any]:
        with zipfile.ZipFile(io.BytesIO(self.data)) as archive:
            member = archive.getinfo(f"{key}.npy")
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError(f"{label} is compressed in a way that numpy.savez does not write")
            if member.file_size > MAX_BYTES:
                raise InputError(f"{label} unpacks to more than the limit of {MAX_BYTES // MEGABYTE} MB")
            with archive.open(member) as stream:
                return _npy(stream.read(member.file_size), label)

    def _list_mat(self) -> dict[str, tuple[int, ...]]:
        from scipy.io import matlab

        if self.data.startswith((b"MATLAB 7.3", b"\x89HDF")):
            raise InputError(f"{self.path.name} is a v7.3 (HDF5) file; in MATLAB, save it again with the option '-v7'")
        if self.data.startswith(b"#"):
            raise InputError(f"{self.path.name} is Octave's text format; save it again with the option -v7")
        streams = [io.BytesIO(self.data)]
        if matlab.matfile_version(io.BytesIO(self.data))[0] == 1:
            self._check_inflation()
            streams = [stream for _, stream in matlab.varmats_from_mat(streams[0])]
        listed = []
        for stream in streams:
            # A MATLAB object, such as an ss model, cannot be listed, and must not hide the matrices beside it.
            with suppress(TypeError):
                listed += matlab.whosmat(stream)
        containers = ("cell", "struct", "object", "function", "opaque", "char")
        self.not_numeric = {name for name, _, kind in listed if kind in containers}
        return {name: tuple(shape) for name, shape, _ in listed if not name.startswith("__")}

    def _check_inflation(self) -> None:
        order = "<" if self.data[_MAT_HEADER - 2 : _MAT_HEADER] == b"IM" else ">"
        position, total = _MAT_HEADER, 0
        while position + 8 <= len(self.data):
            kind, size = struct.unpack_from(f"{order}II", self.data, position)
            position += 8 + size
            packed, stream = self.data[position - size : position], zlib.decompressobj()
            while kind == _MAT_COMPRESSED and packed and not stream.eof:
                total += len(stream.decompress(packed, MEGABYTE))
                packed = stream.unconsumed_tail
                if total > _MAX_INFLATED:
                    raise InputError(f"{self.path.name} unpacks past the limit of {_MAX_INFLATED // MEGABYTE} MB")

    def _read_mat(self, key: str, label: str) -> NDArray[Any]:
        from scipy.io import loadmat

        if key in self.not_numeric:
            raise InputError(_not_numeric(label))
        array = loadmat(io.BytesIO(self.data), variable_names=[key])[key]
        if hasattr(array, "toarray"):
            if hasattr(array, "check_format"):
                array.check_format(full_check=True)
            array = array.toarray()
        # MATLAB stacks matrices along the last axis.
        return real_array(np.moveaxis(array, 2, 0) if array.ndim == 3 else array, label)


def real_array(array: NDArray[Any], label: str) -> NDArray[Any]:
    """The array with integer or floating entries."""
    _check_size(array.shape, label)
    if array.dtype.kind == "c":
        if np.any(array.imag != 0):
            raise InputError(f"{label} has complex entries; give a real matrix")
        return array.real
    if array.dtype.kind not in "biuf":
        raise InputError(_not_numeric(label))
    return array.astype(int) if array.dtype.kind == "b" else array


def _not_numeric(label: str) -> str:
    return f"{label} is not a numeric matrix; {_PLAIN}"


def _check_size(shape: tuple[int, ...], label: str) -> None:
    if math.prod(max(int(side), 1) for side in shape) > MAX_ENTRIES:
        size = "×".join(map(str, shape))
        raise InputError(f"{label} is {size}, past the limits of 200 states and {MAX_ENTRIES:,} entries")


def _npy(data: bytes, label: str) -> NDArray[Any]:
    stream, layout = io.BytesIO(data), np.lib.format
    header = layout.read_array_header_1_0 if layout.read_magic(stream) == (1, 0) else layout.read_array_header_2_0
    shape, _, dtype = header(stream)
    if dtype.hasobject:
        raise InputError(f"{label} holds pickled Python objects, which are never loaded; save an array of floats")
    if dtype.kind not in "biufc":
        raise InputError(_not_numeric(label))
    _check_size(shape, label)
    return real_array(np.load(io.BytesIO(data), allow_pickle=False), label)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Whatever a library raises meanwhile becomes one line that names the file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # A damaged file makes these libraries raise errors of nearly every kind.
        raise InputError(f"{path.name} is damaged or is not a {path.suffix} file ({quote(error)})") from None
