"""The variables of a .mat file, through SciPy, with the checks that SciPy leaves out."""

from __future__ import annotations

import io
import itertools
import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..messages import quote
from .files import MEGABYTE
from .skips import skip

PLAIN = "save A, B and C as plain matrices (in MATLAB, ssdata takes them out of a model)"
_MAX_INFLATED = 100 * MEGABYTE
_HEADER, _TAG = 128, 8
_MATRIX, _COMPRESSED = 14, 15
_MOST_VARIABLES = 10_000
_NUMBER_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13)


@dataclass(frozen=True)
class Variable:
    """`data` is a .mat file that holds it; from version 5 on, it alone."""

    name: str
    shape: tuple[int, ...]
    kind: str
    data: bytes
    tagged: bool

    def load(self, label: str, limit: int = _MAX_INFLATED) -> Any:
        """A NumPy array or a SciPy sparse matrix."""
        from scipy.io import loadmat

        if self.kind == "empty":
            return np.zeros(self.shape)
        if self.kind not in ("double", "single", "logical", "sparse") and "int" not in self.kind:
            raise InputError(f"{label} is not a numeric matrix; {PLAIN}")
        if self.tagged:
            _check_tags(self.data, label, limit)
        array = loadmat(io.BytesIO(self.data), variable_names=[self.name])[self.name]
        check_sparse(array, label)
        return array

    def members(self, label: str, limit: int = _MAX_INFLATED) -> dict[str, Variable]:
        """The fields of a struct, or the cells of a cell array under 1, 2, ...

        Each is cut out as a file of its own, so that SciPy is given nothing but a matrix whose tags were checked.
        """
        if self.kind == "struct" and math.prod(self.shape) != 1:
            raise InputError(f"{label} is an array of structs; save one of them")
        header, body = self.data[:_HEADER], _inflated(self.data, label, limit)
        # After the flags come dimensions and name; a struct then has the length of its field names, and those.
        parts = list(itertools.islice(_elements(body, 3 * _TAG, header), _MOST_VARIABLES))[2:]
        if self.kind == "struct":
            width, joined = _tag(_contents(parts[0], header) + bytes(4), 0, header)[0], _contents(parts[1], header)
            names = [joined[at : at + width].split(b"\0")[0].decode() for at in range(0, len(joined), max(width, 1))]
            parts = parts[2:]
        else:
            names = [str(k + 1) for k in range(min(math.prod(self.shape), _MOST_VARIABLES))]
        if len(names) != len(parts):
            raise InputError(f"{label} is damaged, or has more than {_MOST_VARIABLES - 4:,} members")
        return {name: _alone(part, header) for name, part in zip(names, parts, strict=True)}


def list_variables(data: bytes, file_name: str) -> dict[str, Variable]:
    from scipy.io import matlab

    if data.startswith((b"MATLAB 7.3", b"\x89HDF")) or data[124:_HEADER] in (b"\0\2IM", b"\2\0MI"):
        raise InputError(f"{file_name} is a v7.3 (HDF5) file; in MATLAB, save it again with the option '-v7'")
    if data.startswith(b"#"):
        raise InputError(f"{file_name} is in Octave's text format; save it again with the option -v7")
    tagged = matlab.matfile_version(io.BytesIO(data))[0] == 1
    variables = {}
    for part in _split(data, file_name) if tagged else [data]:
        try:
            for name, shape, kind in matlab.whosmat(io.BytesIO(part)):
                variables[name] = Variable(name, tuple(shape), kind, part, tagged)
        except TypeError:
            # An object, such as an ss model, cannot be listed, and must not hide the matrices beside it.
            skip("a MATLAB object")
    return {name: variable for name, variable in variables.items() if not name.startswith("__")}


def with_fields(variables: dict[str, Variable], limit: int = _MAX_INFLATED) -> dict[str, Variable]:
    """Each struct gives way to its fields, as `struct.field`, down to three levels."""
    for _ in range(3):
        opened, room = dict[str, Variable](), 2 * limit
        for name, variable in variables.items():
            if variable.kind == "struct" and math.prod(variable.shape) == 1:
                fields = variable.members(quote(name), limit)
                opened |= {f"{name}.{key}": field for key, field in fields.items()}
                room -= sum(len(field.data) for field in fields.values())
            else:
                opened[name] = variable
            if len(opened) > _MOST_VARIABLES or room < 0:
                raise InputError(f"the structs are past the limit of {_MOST_VARIABLES:,} fields, or of size")
        variables = opened
    return variables


def check_sparse(array: Any, label: str) -> None:
    """SciPy trusts the indices of a sparse matrix, and crashes on wrong ones."""
    if hasattr(array, "check_format"):
        array.check_format(full_check=True)
        # That check passes over a matrix which claims to have no entries.
        if (array.indptr[1:] < array.indptr[:-1]).any():
            raise InputError(f"{label} is damaged: its columns are out of order")


def _alone(element: bytes, header: bytes) -> Variable:
    """A member has no name, and SciPy reads none without."""
    from scipy.io import matlab

    order = _order(header)
    parts = list(itertools.islice(_elements(element, _TAG, header), 3))
    if len(parts) == 3 and _tag(element, 0, header)[0] == _MATRIX:
        name = struct.pack(f"{order}II8s", 1, 1, b"x")
        body = parts[0] + parts[1] + name + element[_TAG + sum(map(len, parts)) :]
        data = header + struct.pack(f"{order}II", _MATRIX, len(body)) + body
        with suppress(TypeError):
            [(_, shape, kind)] = matlab.whosmat(io.BytesIO(data))
            return Variable("x", tuple(shape), kind, data, True)
    return Variable("x", (0, 0), "object" if parts else "empty", b"", True)


def _order(header: bytes) -> str:
    return "<" if header[_HEADER - 2 : _HEADER] == b"IM" else ">"


def _tag(data: bytes, position: int, header: bytes) -> tuple[int, int]:
    """An element's type and its length in bytes."""
    kind, size = struct.unpack_from(f"{_order(header)}II", data, position)
    return kind, size


def _elements(body: bytes, position: int, header: bytes) -> Iterator[bytes]:
    """A short element packs its length into the upper half of its type, and its data into the tag."""
    while position + _TAG <= len(body):
        kind, size = _tag(body, position, header)
        end = position + (_TAG if kind >> 16 else _TAG + size + -size % _TAG)
        yield body[position:end]
        position = end


def _contents(element: bytes, header: bytes) -> bytes:
    kind, size = _tag(element, 0, header)
    return element[4 : 4 + (kind >> 16)] if kind >> 16 else element[_TAG : _TAG + size]


def _split(data: bytes, file_name: str) -> list[bytes]:
    parts: list[bytes] = []
    position = _HEADER
    while position + _TAG <= len(data):
        end = position + _TAG + _tag(data, position, data)[1]
        parts.append(data[:_HEADER] + data[position:end])
        position = end
        if len(parts) > _MOST_VARIABLES:
            raise InputError(f"{file_name} has more than the limit of {_MOST_VARIABLES:,} variables")
    if position > len(data) or any(data[position:]):
        raise InputError(f"{file_name} is damaged: it is cut short")
    return parts


def _inflated(data: bytes, label: str, limit: int) -> bytes:
    body = data[_HEADER:]
    if _tag(body, 0, data)[0] == _COMPRESSED:
        body = zlib.decompressobj().decompress(body[_TAG:], limit + 1)
        if len(body) > limit:
            raise InputError(f"{label} unpacks to more than the limit of {limit // MEGABYTE} MB")
    return body


def _check_tags(data: bytes, label: str, limit: int) -> None:
    """SciPy inflates without a limit, and crashes the interpreter on an element of an unknown type."""
    # The flags come first and have a fixed length. Then dimensions, name and up to four arrays of numbers.
    for element in itertools.islice(_elements(_inflated(data, label, limit), 3 * _TAG, data), 2, 6):
        if _tag(element, 0, data)[0] & 0xFFFF not in _NUMBER_TYPES:
            raise InputError(f"{label} is damaged: it holds data of an unknown type")
