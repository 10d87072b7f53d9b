"""The network file: the kinds of node, which node is of which kind, and the coupling."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, get_args

import numpy as np

from ..errors import InputError
from ..exact.literals import describe, parse_count, parse_number
from ..exact.rational import Array
from ..messages import quote
from ..model.network_settings import MAX_EDGES, Choice, Coupling, Layout, NetworkSettings, Values, Wiring
from ..model.system import System
from .documents import load_document
from .keys import Section, choose, fold, parse_flag
from .matrices import parse_matrix
from .matrix_sources import is_source
from .skips import skip_names, skipping_in
from .spreadsheets import SUFFIXES as SHEETS
from .spreadsheets import Workbook
from .system_file import load_system, parse_system
from .tables import Table, is_word, label_of
from .text import blaming_encoding, read_text
from .weight_files import MAX_BYTES, read_weights, split_path
from .weights import Weights, as_weights

SUFFIXES = (".yaml", ".yml", ".json")
_SETTINGS: dict[str, Callable[[Any], Any]] = {
    "scale": parse_number,
    **dict.fromkeys(("min_slope", "max_slope"), lambda value: float(parse_number(value))),
    "coupling": partial(choose, known=get_args(Coupling)),
    "theorem": partial(choose, known=get_args(Choice)),
    "layout": partial(choose, known=get_args(Layout)),
    "wiring": partial(choose, known=get_args(Wiring)),
    "values": partial(choose, known=get_args(Values)),
    "directed": parse_flag,
}
_KEYS = ("name", "description", "weights", "lower", "kinds", "nodes", *_SETTINGS)


@dataclass(frozen=True)
class NodeTable:
    """A row for each node. A parameter's column has NaN where a cell is empty."""

    labels: list[str]
    kinds: list[str]
    parameters: Mapping[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Description:
    """What a network is built from. Its nodes get their kinds from `table`, or else in order by `counts`."""

    settings: NetworkSettings
    systems: Mapping[str, System]
    weights: Weights | None = None
    lower: Weights | None = None
    counts: Mapping[str, int] = field(default_factory=dict)
    table: NodeTable | None = None


def read_description(path: Path, settings: NetworkSettings, system: System) -> Description:
    """Settings that are given win over the file's. `system` is the node wherever the file names none."""
    document = load_document(path)
    try:
        return _parse(Section(document, _KEYS), path.parent, settings, system)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(top: Section, folder: Path, settings: NetworkSettings, system: System) -> Description:
    stated = {key: top.need(key, parse) for key, parse in _SETTINGS.items() if key in top}
    settings = replace(settings, **{key: x for key, x in stated.items() if getattr(settings, key) in (None, "auto")})
    systems, counts, kinds = {}, {}, top.section("kinds", None)
    for name in kinds:
        if isinstance(kinds.values[name], str):
            systems[name] = kinds.need(name, partial(_system, folder=folder))
            continue
        kind = kinds.section(name, ("system", "count"))
        systems[name] = kind.get("system", partial(_system, folder=folder)) or system
        if "count" in kind:
            counts[name] = kind.need("count", parse_count)
    if counts and "nodes" in top:
        raise top.error("nodes", "give the nodes their kinds by this table or by `count`, not by both")
    systems = systems or {system.name or "node": system}
    weights = partial(_weights, folder=folder, settings=settings)
    table = top.get("nodes", lambda value: _node_table(_path(value, folder), list(systems)))
    return Description(settings, systems, top.get("weights", weights), top.get("lower", weights), counts, table)


def _path(value: object, folder: Path) -> Path:
    if not isinstance(value, str):
        raise InputError(f"expected a path, found {describe(value)}")
    return folder / value.strip().replace("\\", "/")


def _system(value: object, folder: Path) -> System:
    return parse_system(value, folder) if isinstance(value, Mapping) else load_system(_path(value, folder))


def _weights(value: object, folder: Path, settings: NetworkSettings) -> Weights:
    if isinstance(value, str) and not is_source(value):
        return read_weights(_path(value, folder), settings)
    return as_weights(parse_matrix(value, None).floats())


def _node_table(path: Path, names: list[str]) -> NodeTable:
    path, sheet = split_path(path)
    source = Workbook(path, MAX_BYTES, MAX_EDGES) if path.suffix.lower() in SHEETS else read_text(path, MAX_BYTES)
    try:
        with skipping_in(path.name), blaming_encoding(path, MAX_BYTES):
            return _listed_nodes(Table.of(source) if isinstance(source, str) else source.only(sheet, "nodes"), names)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def _listed_nodes(table: Table, names: list[str]) -> NodeTable:
    row = next((k for k, cells in enumerate(table.head[:-1]) if "node" in map(fold, cells) and cells[1:]), None)
    if row is None:
        raise InputError("the table needs a header with `node`, and `kind` or parameters, and rows below it")
    table.skip_rows(range(row), "a title")
    columns = table.columns(row + 1, as_text=True)
    titles = [fold(title) if fold(title) in ("node", "kind") else title for title in table.head[row]]
    for title in (title for title in titles if title and titles.count(title) > 1):
        raise InputError(f"two columns are named {quote(title)}")
    cells = {title: column for title, column in zip(titles, columns, strict=False) if title}
    if "node" not in cells or (len(names) > 1 and "kind" not in cells):
        raise InputError("the table needs the columns `node` and `kind`")
    if len(columns) > len(titles) and table.delimiter in ", ":
        raise InputError("some rows have more cells than the header; quote names with a space, and use decimal points")
    labels, kinds = list(cells.pop("node")), names[:1] * len(columns[0])
    if "kind" in cells:
        spelt = {cell: cell if cell in names else choose(cell, names, "kind") for cell in set(cells["kind"])}
        kinds = [spelt[cell] for cell in cells.pop("kind")]
    parameters = {
        title: np.where(column == "", np.nan, table.numbers(np.where(column, column, "0"), row + 1))
        for title, column in cells.items()
        if not all(is_word(cell) for cell in column if cell)
    }
    unnamed = (f"number {k + 1}" for k, x in enumerate(columns) if not "".join(titles[k : k + 1]) and any(x))
    skip_names("column", [*(title for title in cells if title not in parameters), *unnamed])
    seen: set[str] = set()
    for k, label in enumerate(map(label_of, labels)):
        if not label or label in seen:
            raise InputError(f"line {table.line(row + 1 + k)}: the node {quote(label)} is empty or listed twice")
        seen.add(label)
    return NodeTable(labels, kinds, parameters)
