"""Weights from files. Nothing is unpickled or evaluated, and sizes are checked before memory is spent."""

from __future__ import annotations

import io
import re
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..exact.literals import MINUS_SIGNS, looks_numeric, parse_number
from ..exact.rational import decimal
from ..messages import quote
from ..model.network_settings import MAX_EDGES, NetworkSettings
from .arrays import reading
from .files import MEGABYTE, read_bytes
from .graph_files import read_gml, read_graphml
from .keys import suggest
from .link_text import plain_links
from .matlab import list_variables, with_fields
from .matrix_sources import is_source, rows_of, text_contents
from .scripts import is_script
from .skips import skip, skip_names, skipping_in
from .spreadsheets import SUFFIXES as SHEETS
from .spreadsheets import Workbook
from .tables import Table
from .text import blaming_encoding, read_text
from .weight_tables import table_weights
from .weights import Weights, canonical, check_size
from .workspaces import Workspace

MAX_BYTES = 2000 * MEGABYTE
_EDGE_LISTS = (".edgelist", ".edges", ".edge", ".el", ".konect", ".ncol")
_UNREAD = (".xls", ".ods", ".gexf", ".net", ".dot", ".adjlist", ".pkl", ".pickle", ".gpickle", ".gz")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


def read_weights(path: Path, settings: NetworkSettings) -> Weights:
    """`path` may end in `:NAME` to choose a variable, a struct or a sheet."""
    path, name = split_path(path)
    suffix = path.suffix.lower()
    if suffix in _UNREAD:
        raise InputError(f"{path}: {suffix} is not read; save the weights as CSV, an edge list, .mtx, GraphML or GML")
    binary = {".npy": _npy, ".npz": _npz, ".mat": _mat}.get(suffix)
    contents = read_bytes(path, MAX_BYTES) if binary or suffix in SHEETS else read_text(path, MAX_BYTES)
    try:
        with skipping_in(path.name), blaming_encoding(path, MAX_BYTES):
            if isinstance(contents, str):
                weights = _from_text(contents, path, name, settings)
            elif binary:
                with reading(path):
                    weights = Weights(canonical(binary(contents, name)))
            else:
                weights = table_weights(Workbook(path, MAX_BYTES, MAX_EDGES).only(name, "W"), settings)
            if settings.directed is False and (weights.W.shape != weights.W.T.shape or (weights.W != weights.W.T).nnz):
                skip("the setting network.directed=false, which is for edge lists: these weights are not symmetric")
            return weights
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def split_path(path: Path) -> tuple[Path, str | None]:
    chosen = re.fullmatch(r"(.+\.(?:mat|npz|m|xls[xm])):(.+)", path.name, re.IGNORECASE)
    return (path.with_name(chosen[1]), chosen[2]) if chosen else (path, None)


def open_npz(data: bytes) -> Any:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise InputError(f"it unpacks to more than the limit of {MAX_BYTES // MEGABYTE:,} MB")
    return np.load(io.BytesIO(data), allow_pickle=False)


def _from_text(text: str, path: Path, name: str | None, settings: NetworkSettings) -> Weights:
    start, suffix = text[:1000].lstrip().casefold(), path.suffix.lower()
    if suffix == ".graphml" or start.startswith(("<?xml", "<graphml")):
        return read_graphml(text, path)
    if suffix == ".gml" or re.match(r"(?:(?:creator |version |#).*+\s*+)*+graph\s*\[", start):
        return read_gml(text, path)
    _check_underflow(text)
    if suffix in (".mtx", ".mm") or re.match("%+ ?matrixmarket", start):
        return _matrix_market(text.translate(MINUS_SIGNS), path)
    if suffix == ".m" or is_script(text):
        workspace = Workspace(path)
        variable = workspace.choose(name or "", "W")
        variable.use()
        contents = variable.read()
        workspace.skip_rest()
    elif is_source(text):
        contents = text_contents(text)
    else:
        listed = suffix in _EDGE_LISTS and settings.layout in (None, "auto")
        return table_weights(Table.of(plain_links(text)), replace(settings, layout="edges") if listed else settings)
    if not isinstance(contents, Table):
        rows = rows_of(contents, column=False)
        if not all(isinstance(cell, str) and looks_numeric(cell) for row in rows for cell in row):
            raise InputError("the weights must be one matrix of plain numbers")
        contents = Table.of("\n".join("\t".join(row) for row in rows), "\t")
    return table_weights(contents, settings)


def _check_underflow(text: str) -> None:
    for mark in (mark for mark in ("e-", "E-", "0" * 300) if mark in text):
        for match in re.finditer(mark + (r"0*[1-9]\d\d+" if "-" in mark else r"0*+[1-9]"), text):
            digits = re.search(r"[\d.,]*$", text[max(0, match.start() - 40) : match.start()])
            typed = (digits[0].rpartition(",")[2] if digits else "") + match[0]
            if re.fullmatch(_NUMBER, typed) and re.match(r"[0.]*[1-9]", typed) and not float(typed):
                raise InputError(f"{quote(typed)} is too small for a double; write 0 if that is meant")
            if "-" not in mark:
                break


def _matrix_market(text: str, path: Path) -> Weights:
    """SciPy reads as much of a line as it can and drops the rest, so the lines are checked first."""
    from scipy.io import mminfo, mmread

    banner = re.search(r"^ *%+ ?matrixmarket +matrix +(\w+) +(\w+) +([\w-]+)", text[:10_000], re.I | re.MULTILINE)
    if not banner:
        raise InputError("a Matrix Market file starts like `%%MatrixMarket matrix coordinate real general`")
    form, field, symmetry = (word.lower() for word in banner.groups())
    if field == "complex":
        raise InputError("the matrix is complex; the weights must be real")
    text = re.sub(r"#.*", "", re.sub(r"%.*", "", text))
    text = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", text) if "d" in text or "D" in text else text
    sizes = re.search(r"\S.*", text)
    entry = _NUMBER if form == "array" else r"\d+[ \t]+\d+" + ("" if field == "pattern" else rf"[ \t]+{_NUMBER}")
    bad = re.compile(rf"\n(?![ \t]*(?:{entry}[ \t]*)?$)(.*)", re.MULTILINE).search(text, sizes.end() if sizes else 0)
    if bad:
        cause = "holds NaN" if "nan" in bad[1].lower() else f"is not an entry of a {field} {form} matrix"
        raise InputError(f"line {text.count(chr(10), 0, bad.end()) + 1}: {quote(bad[1])} {cause}")
    header = f"%%MatrixMarket matrix {form} {'pattern' if field == 'pattern' else 'real'} {symmetry}\n"
    data = (header + re.sub(r"\+(?<![eE]\+)", "", text).strip() + "\n").encode()
    with reading(path):
        rows, columns, entries, *_ = mminfo(io.BytesIO(data))
        check_size((rows, columns), entries)
        if form == "array" and symmetry != "general":
            wanted, found = rows * (rows + (-1 if "skew" in symmetry else 1)) // 2, len(text.split()) - 2
            if found != wanted:
                cut = "; it is cut short" * (found < wanted)
                raise InputError(f"a {symmetry} array of {rows} rows has {wanted:,} entries, not {found:,}{cut}")
        matrix = mmread(io.BytesIO(data))
    W = canonical(matrix)
    if form == "coordinate" and W.nnz < np.count_nonzero(matrix.data):
        _check_repeats(text, symmetry, matrix)
    return Weights(W)


def _check_repeats(text: str, symmetry: str, matrix: Any) -> None:
    """Repeated entries add, which is wrong for a mirrored one, and inexact where lost digits are all that is left."""
    if symmetry != "general":
        places = set(re.findall(r"^[ \t]*0*(\d+)[ \t]+0*(\d+)", text.strip().partition("\n")[2], re.MULTILINE))
        for i, j in (place for place in places if place[0] < place[1] and place[::-1] in places):
            raise InputError(f"a {symmetry} matrix lists one triangle, but this has both ({i}, {j}) and ({j}, {i})")
    signs = [
        sparse.csr_array((side.astype(float), matrix.coords), matrix.shape)
        for side in (matrix.data > 0, matrix.data < 0)
    ]
    if signs[0].multiply(signs[1]).count_nonzero():
        for typed in re.findall(r"\d[\d.]{15,}\S*", text):
            if parse_number(typed) != decimal(float(typed)):
                raise InputError(f"repeated entries cancel, and {quote(typed)} has more digits than a double; add them")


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
    if (name or "W") not in variables or variables[name or "W"].kind == "struct":
        plain = [key for key, each in variables.items() if each.kind != "struct" and min(each.shape, default=0) > 1]
        variables = variables if len(plain) == 1 and not name else with_fields(variables, MAX_BYTES)
    inside = [key for key in variables if name is None or key.startswith(f"{name}.")]
    if name not in variables and inside:
        matrices = [key for key in inside if len(variables[key].shape) == 2 and min(variables[key].shape) > 1]
        numeric = [key for key in matrices if variables[key].kind not in ("char", "cell")]
        # The SuiteSparse collection keeps its matrix in Problem.A.
        named = [key for key in inside if key in ("W", "Problem.A")] or [key for key in inside if key.endswith(".W")]
        name = _choice(named[:1] if "W" in named else named or numeric or inside, None)
    variable = variables[_variable(list(variables), name)]
    check_size(variable.shape)
    return variable.load(quote(name), MAX_BYTES)


def _variable(names: list[str], name: str | None) -> str:
    chosen = _choice(names, name)
    skip_names("variable", (other for other in names if other != chosen))
    return chosen


def _choice(names: list[str], name: str | None) -> str:
    if name is not None and name not in names:
        raise InputError(f"there is no variable {quote(name)}{suggest(name, names)}")
    if name is None and "W" not in names and len(names) != 1:
        listed = ", ".join(map(quote, names[:10])) or "nothing"
        raise InputError(f"it holds {listed}: name the weights W, or end the path with `:NAME`")
    return name or ("W" if "W" in names else names[0])
