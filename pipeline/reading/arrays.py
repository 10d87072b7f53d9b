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
from .matlab import PLAIN, Variable, check_sparse, list_variables, with_fields
from .skips import skip_names, skipping_in

MAX_ENTRIES = 2_500_000
_SPARSE = "the sparse matrix"


def load_npy(path: Path) -> NDArray[Any]:
    data = read_bytes(path)
    with reading(path):
        return _npy(data, path.name)


class Archive:
    """The variables of a .mat or .npz file, each read when it is asked for. A struct's field is `struct.field`."""

    def __init__(self, path: Path) -> None:
        self.path, self._data = path, read_bytes(path)
        with reading(path), skipping_in(path.name):
            self._variables = list_variables(self._data, path.name) if path.suffix.lower() == ".mat" else None
            self.names = self._list_npz() if self._variables is None else list(self._variables)

    def open_structs(self) -> None:
        """Put each struct's fields in its place."""
        if self._variables is not None:
            with reading(self.path):
                self._variables = with_fields(self._variables)
            self.names = list(self._variables)

    def read(self, name: str) -> Any:
        """An array; or a list of them, for a cell array."""
        label = f"{quote(name)} in {self.path.name}"
        with reading(self.path):
            if self._variables is None:
                return self._read_npz(name, label)
            variable = self._variables[name]
            if variable.kind != "cell":
                return _matlab_array(variable, label)
            cells = list(variable.members(label).values())
            _check_size((sum(math.prod(cell.shape) for cell in cells),), label)
            return [_matlab_array(cell, f"a cell of {label}") for cell in cells]

    def _list_npz(self) -> list[str]:
        with zipfile.ZipFile(io.BytesIO(self._data)) as archive:
            members = archive.namelist()
        skip_names("member", (name for name in members if not name.endswith(".npy")))
        names = [name.removesuffix(".npy") for name in members if name.endswith(".npy")]
        return [_SPARSE] if {"format", "shape", "data"} <= set(names) and "A" not in names else names

    def _read_npz(self, key: str, label: str) -> NDArray[Any]:
        with zipfile.ZipFile(io.BytesIO(self._data)) as archive:
            members = archive.infolist() if key == _SPARSE else [archive.getinfo(f"{key}.npy")]
            if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
                raise InputError(f"{label} is compressed in a way that numpy.savez does not write")
            if sum(member.file_size for member in members) > MAX_BYTES:
                raise InputError(f"{label} unpacks to more than the limit of {MAX_BYTES // MEGABYTE} MB")
            if key != _SPARSE:
                with archive.open(members[0]) as stream:
                    return _npy(stream.read(members[0].file_size), label)
        from scipy.sparse import load_npz

        _check_size(tuple(self._read_npz("shape", label)), label)
        matrix = load_npz(io.BytesIO(self._data))
        check_sparse(matrix, label)
        return real_array(matrix.toarray(), label)


def _matlab_array(variable: Variable, label: str) -> NDArray[Any]:
    _check_size(variable.shape, label)
    array = variable.load(label)
    array = array.toarray() if hasattr(array, "toarray") else array
    # MATLAB stacks matrices along the last axis. SciPy saves a NumPy stack as it is, and its shape may show that.
    stacked = array.ndim == 3 and not array.shape[0] != array.shape[1] == array.shape[2]
    return real_array(np.moveaxis(array, 2, 0) if stacked else array, label)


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
