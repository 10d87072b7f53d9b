"""Weights from files. Nothing is unpickled or evaluated, and sizes are checked before memory is spent."""

from __future__ import annotations

import io
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..exact.literals import MINUS_SIGNS
from ..messages import quote
from ..model.network_settings import NetworkSettings
from .arrays import reading
from .edge_lists import parse_table
from .files import MEGABYTE, read_bytes
from .keys import suggest
from .matlab import list_variables
from .text import read_text
from .weights import Weights, canonical, check_size, from_graph

MAX_BYTES = 2000 * MEGABYTE
_EDGE_LISTS = (".edgelist", ".edges", ".edge", ".el", ".konect", ".ncol")
_UNREAD = (".xlsx", ".xls", ".ods", ".gml", ".gexf", ".net", ".dot", ".adjlist", ".pkl", ".pickle", ".gpickle", ".gz")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


def read_weights(path: Path, settings: NetworkSettings) -> Weights:
    """`path` may end in `:NAME` to choose a variable of a .mat or .npz file."""
    chosen = re.fullmatch(r"(.+\.(?:mat|npz)):(.+)", path.name, re.IGNORECASE)
    path, name = (path.with_name(chosen[1]), chosen[2]) if chosen else (path, None)
    suffix = path.suffix.lower()
    if suffix in _UNREAD:
        raise InputError(f"{path}: {suffix} is not read; save the weights as CSV, an edge list, .mtx or GraphML")
    binary = {".npy": _npy, ".npz": _npz, ".mat": _mat}.get(suffix)
    contents = read_bytes(path, MAX_BYTES) if binary else read_text(path, MAX_BYTES)
    try:
        if isinstance(contents, str):
            return _from_text(contents, path, settings)
        assert binary
        with reading(path):
            return Weights(canonical(binary(contents, name)))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def open_npz(data: bytes) -> Any:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise InputError(f"it unpacks to more than the limit of {MAX_BYTES // MEGABYTE:,} MB")
    return np.load(io.BytesIO(data), allow_pickle=False)


def _from_text(text: str, path: Path, settings: NetworkSettings) -> Weights:
    for match in re.finditer(r"[eE]-0*[1-9]\d\d+", text):
        digits = re.search(r"[\d.,]*$", text[max(0, match.start() - 40) : match.start()])
        typed = (digits[0].rpartition(",")[2] if digits else "") + match[0]
        if re.fullmatch(_NUMBER, typed) and re.match(r"[0.]*[1-9]", typed) and not float(typed):
            raise InputError(f"{quote(typed)} is too small for a double; write 0 if that is meant")
    start, suffix = text[:1000].lstrip().casefold(), path.suffix.lower()
    if suffix == ".graphml" or start.startswith(("<?xml", "<graphml")):
        return _graphml(text, path)
    if suffix in (".mtx", ".mm") or re.match("%+ ?matrixmarket", start):
        return _matrix_market(text.translate(MINUS_SIGNS), path)
    layout = settings.layout or "auto"
    layout = "edges" if layout == "auto" and suffix in _EDGE_LISTS else layout
    return parse_table(text, layout, settings.directed, any_shape=settings.wiring == "ports")


def _matrix_market(text: str, path: Path) -> Weights:
    """SciPy reads as much of a line as it can and drops the rest, so the lines are checked first."""
    from scipy.io import mminfo, mmread

    banner = re.search(r"^ *%+ ?matrixmarket +matrix +(\w+) +(\w+) +([\w-]+)", text[:10_000], re.I | re.MULTILINE)
    if not banner:
        raise InputError("a Matrix Market file starts like `%%MatrixMarket matrix coordinate real general`")
    form, field, symmetry = (word.lower() for word in banner.groups())
    if field == "complex":
        raise InputError("the matrix is complex; the weights must be real")
    text = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", re.sub(r"[%#].*", "", text))
    sizes = re.search(r"\S.*", text)
    entry = _NUMBER if form == "array" else r"\d+[ \t]+\d+" + ("" if field == "pattern" else rf"[ \t]+{_NUMBER}")
    bad = re.compile(rf"\n(?![ \t]*(?:{entry}[ \t]*)?$)(.*)", re.MULTILINE).search(text, sizes.end() if sizes else 0)
    if bad:
        cause = "holds NaN" if "nan" in bad[1].lower() else f"is not an entry of a {field} {form} matrix"
        raise InputError(f"line {text.count(chr(10), 0, bad.end()) + 1}: {quote(bad[1])} {cause}")
    header = f"%%MatrixMarket matrix {form} {'pattern' if field == 'pattern' else 'real'} {symmetry}\n"
    data = (header + re.sub(r"(?<![eE])\+", "", text).strip() + "\n").encode()
    with reading(path):
        rows, columns, entries, *_ = mminfo(io.BytesIO(data))
        check_size((rows, columns), entries)
        return Weights(canonical(mmread(io.BytesIO(data))))


def _graphml(text: str, path: Path) -> Weights:
    import networkx

    if "<!ENTITY" in text:
        raise InputError("XML entities are not expanded; save the graph without them")
    with reading(path):
        # The text is decoded already, whatever its declaration says.
        graph = networkx.parse_graphml(re.sub(r"\A\s*<\?xml.*?\?>", "", text), force_multigraph=True)
    return from_graph(graph)


def _npy(data: bytes, _: str | None) -> Any:
    if b"'|O'" in data[:200]:
        raise InputError("it holds pickled objects, which are never loaded; save a sparse matrix with save_npz")
    return np.load(io.BytesIO(data), allow_pickle=False)


def _npz(data: bytes, name: str | None) -> Any:
    archive = open_npz(data)
    if {"format", "shape", "data"} <= set(archive.files):
        check_size(archive["shape"].tolist())
        return sparse.load_npz(io.BytesIO(data))
    return archive[_variable(archive.files, name)]


def _mat(data: bytes, name: str | None) -> Any:
    variables = list_variables(data, "it")
    matrices = [key for key, each in variables.items() if len(each.shape) == 2 and min(each.shape) > 1]
    variable = variables[_variable(list(variables) if name else matrices or list(variables), name)]
    if variable.kind == "struct":
        raise InputError(f"{quote(variable.name)} is a struct; save the matrix itself, or use a Matrix Market file")
    check_size(variable.shape)
    return variable.load(quote(variable.name), MAX_BYTES)


def _variable(names: list[str], name: str | None) -> str:
    if name is not None and name not in names:
        raise InputError(f"there is no variable {quote(name)}{suggest(name, names)}")
    if name is None and "W" not in names and len(names) != 1:
        listed = ", ".join(map(quote, names[:10])) or "nothing"
        raise InputError(f"it holds {listed}: name the weights W, or end the path with `:NAME`")
    return name or ("W" if "W" in names else names[0])
