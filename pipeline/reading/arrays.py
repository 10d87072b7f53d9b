"""Numeric arrays from .npy, .npz and .mat files. Nothing is unpickled, and nothing inflates past a limit."""

from __future__ import annotations

import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, unmasking_interrupts
from ..messages import quote
from .files import MAX_BYTES, MEGABYTE, read_bytes
from .matlab import PLAIN, list_variables

MAX_ENTRIES = 2_500_000


def load_npy(path: Path) -> NDArray[Any]:
    data = read_bytes(path)
    with reading(path):
        return _npy(data, path.name)


class Archive:
    """The named arrays of a .mat or .npz file, each read when it is asked for."""

    def __init__(self, path: Path) -> None:
        self.path, self._data = path, read_bytes(path)
        with reading(path):
            self._variables = list_variables(self._data, path.name) if path.suffix.lower() == ".mat" else None
            self.names = self._list_npz() if self._variables is None else list(self._variables)

    def find(self, name: str) -> str | None:
        """The variable of that name; failing that, the one that differs from it only in letter case."""
        alike = [key for key in self.names if key.casefold() == name.casefold()]
        return name if name in alike else alike[0] if len(alike) == 1 else None

    def read(self, name: str) -> NDArray[Any]:
        key = self.find(name)
        if key is None:
            held = ", ".join(map(quote, self.names[:10])) or "no plain matrix"
            raise InputError(f"{self.path.name} has no variable {quote(name)} (it holds {held}); {PLAIN}")
        label = f"{quote(key)} in {self.path.name}"
        with reading(self.path):
            if self._variables is None:
                return self._read_npz(key, label)
            _check_size(self._variables[key].shape, label)
            array = self._variables[key].load(label)
            array = array.toarray() if hasattr(array, "toarray") else array
            # MATLAB stacks matrices along the last axis.
            return real_array(np.moveaxis(array, 2, 0) if array.ndim == 3 else array, label)

    def _list_npz(self) -> list[str]:
        with zipfile.ZipFile(io.BytesIO(self._data)) as archive:
            return [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]

    def _read_npz(self, key: str, label: str) -> NDArray[Any]:
        with zipfile.ZipFile(io.BytesIO(self._data)) as archive:
            member = archive.getinfo(f"{key}.npy")
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError(f"{label} is compressed in a way that numpy.savez does not write")
            if member.file_size > MAX_BYTES:
                raise InputError(f"{label} unpacks to more than the limit of {MAX_BYTES // MEGABYTE} MB")
            with archive.open(member) as stream:
                return _npy(stream.read(member.file_size), label)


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
    return f"{label} is not a numeric matrix; {PLAIN}"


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
        with warnings.catch_warnings(action="ignore"), unmasking_interrupts():
            yield
    except InputError:
        raise
    except Exception as error:  # A damaged file makes these libraries raise errors of nearly every kind.
        raise InputError(f"{path.name} is damaged or is not a {path.suffix} file ({quote(error)})") from None
