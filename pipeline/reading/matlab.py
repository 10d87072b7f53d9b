"""The variables of a .mat file, through SciPy, with the checks that SciPy leaves out."""

from __future__ import annotations

import io
import struct
import zlib
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from .files import MEGABYTE

PLAIN = "save A, B and C as plain matrices (in MATLAB, ssdata takes them out of a model)"
_MAX_INFLATED = 100 * MEGABYTE
_HEADER, _TAG = 128, 8
_COMPRESSED = 15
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

        if self.kind not in ("double", "single", "logical", "sparse") and "int" not in self.kind:
            raise InputError(f"{label} is not a numeric matrix; {PLAIN}")
        if self.tagged:
            _check_tags(self.data, label, limit)
        array = loadmat(io.BytesIO(self.data), variable_names=[self.name])[self.name]
        if hasattr(array, "check_format"):
            array.check_format(full_check=True)
            # That check passes over a matrix which claims to have no entries.
            if (array.indptr[1:] < array.indptr[:-1]).any():
                raise InputError(f"{label} is damaged: its columns are out of order")
        return array


def list_variables(data: bytes, file_name: str) -> dict[str, Variable]:
    from scipy.io import matlab

    if data.startswith((b"MATLAB 7.3", b"\x89HDF")) or data[124:_HEADER] in (b"\0\2IM", b"\2\0MI"):
        raise InputError(f"{file_name} is a v7.3 (HDF5) file; in MATLAB, save it again with the option '-v7'")
    if data.startswith(b"#"):
        raise InputError(f"{file_name} is in Octave's text format; save it again with the option -v7")
    tagged = matlab.matfile_version(io.BytesIO(data))[0] == 1
    variables = {}
    for part in _split(data) if tagged else [data]:
        # A MATLAB object, such as an ss model, cannot be listed, and must not hide the matrices beside it.
        with suppress(TypeError):
            for name, shape, kind in matlab.whosmat(io.BytesIO(part)):
                variables[name] = Variable(name, tuple(shape), kind, part, tagged)
    return {name: variable for name, variable in variables.items() if not name.startswith("__")}


def _tag(data: bytes, position: int, header: bytes) -> tuple[int, int]:
    """An element's type and its length in bytes."""
    kind, size = struct.unpack_from("<II" if header[_HEADER - 2 : _HEADER] == b"IM" else ">II", data, position)
    return kind, size


def _split(data: bytes) -> list[bytes]:
    parts: list[bytes] = []
    position = _HEADER
    while position + _TAG <= len(data) and len(parts) < 10_000:
        end = position + _TAG + _tag(data, position, data)[1]
        parts.append(data[:_HEADER] + data[position:end])
        position = end
    return parts


def _check_tags(data: bytes, label: str, limit: int) -> None:
    """SciPy inflates without a limit, and crashes the interpreter on an element of an unknown type."""
    body = data[_HEADER:]
    if _tag(body, 0, data)[0] == _COMPRESSED:
        body = zlib.decompressobj().decompress(body[_TAG:], limit + 1)
        if len(body) > limit:
            raise InputError(f"{label} unpacks to more than the limit of {limit // MEGABYTE} MB")
    # The flags come first and have a fixed length. Then dimensions, name and up to four arrays of numbers.
    position = 3 * _TAG
    for index in range(6):
        if position + _TAG > len(body):
            return
        kind, size = _tag(body, position, data)
        if index > 1 and kind & 0xFFFF not in _NUMBER_TYPES:
            raise InputError(f"{label} is damaged: it holds data of an unknown type")
        # A short element packs its length into the upper half of its type, and its data into the tag.
        position += _TAG if kind >> 16 else _TAG + size + -size % _TAG
