"""Weights from delimited text: an edge list or a matrix, told apart where that can be done without guessing."""

from __future__ import annotations

import re
import unicodedata
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..messages import count, quote
from ..model.network_settings import Layout
from .delimited import Table, is_word
from .weights import Weights, canonical, from_links, undirected

_ROLES = (
    re.compile(r"(source|src|from|origin|tail|sender|start)(node)?(id)?|(node|id|vertex)[1a]"),
    re.compile(r"(target|tgt|dst|dest|destination|to|head|receiver|end)(node)?(id)?|(node|id|vertex)[2b]"),
    re.compile(r"(edge)?(weights?|w|wt|value|strength)"),
)
_SAYS_EDGES = re.compile(r"^[#%]\W*(source\W+target|from\w*\W+to|a?sym\b)", re.IGNORECASE | re.MULTILINE)
_SAYS_UNDIRECTED = re.compile(r"^% *sym\b|^[#%] *undirected\b|[,;\t]undirected\b", re.IGNORECASE | re.MULTILINE)
Columns = list[NDArray[Any]]


def parse_table(text: str, layout: Layout, directed: bool | None, any_shape: bool) -> Weights:
    """`any_shape` allows a matrix that is not square."""
    table = Table.of(_without_attributes(text))
    start, header = _find_body(table)
    columns = table.columns(start)
    roles = _roles(header)
    if layout == "auto":
        layout = "edges" if roles or _SAYS_EDGES.search(text[:2000]) else _layout(table, header, columns, any_shape)
    if layout == "matrix":
        return _matrix(table, start, header, columns)
    if directed is None and _SAYS_UNDIRECTED.search(text[:2000]):
        raise InputError("the file says that it is undirected: set network.directed=false, or =true to read it one-way")
    weights = _edges(table, start, roles or _roles_by_place(header, columns), columns)
    return undirected(weights) if directed is False else weights


def _without_attributes(text: str) -> str:
    """Arrows as separators, and the {'weight': 2} that networkx writes by default as that number."""
    if "->" in text:
        text = re.sub(r"^([^\s,;]+) *-> *([^\s,;]+)", r"\1 \2", text, flags=re.MULTILINE)
    if "{" in text:
        weight = re.compile(r"'weight': *(?:np\.\w+\()?([^,})]+)")
        text = re.sub(r"\{.*\} *$", lambda m: found[1] if (found := weight.search(m[0])) else "1", text, flags=re.M)
    return text


def _roles(header: list[str]) -> list[int]:
    """The columns that a header names as source, target and, if it has one, weight."""
    names = [re.sub(r"[\W_]", "", cell).casefold() for cell in header]
    source, target, weight = ([k for k, name in enumerate(names) if role.fullmatch(name)] for role in _ROLES)
    if not source or not target:
        return []
    others = [k for k, name in enumerate(names) if name and k not in (source[0], target[0])]
    others = [k for k in others if names[k] not in ("id", "type", "label", "name", "key", "index")]
    if len(weight or others) > 1:
        raise InputError("several columns could hold the weights; name that one, and no other, `weight`")
    return [source[0], target[0], *(weight or others)]


def _find_body(table: Table) -> tuple[int, list[str]]:
    """The first row of data, and the header above it. A row that could be data is never taken for a title."""
    below = [is_word(cell) for cell in _filled(table.last)]
    header: list[str] = []
    for row, cells in enumerate(table.head):
        words = [is_word(cell) for cell in _filled(cells)]
        names = all(is_word(cell) or cell.isdigit() for cell in _filled(cells)) and len(set(_filled(cells))) == len(
            words
        )
        if (all(words) and _roles(cells)) or (names and cells[0] == "" and table.last[0] != ""):
            return row + 1, cells
        following = [cell.casefold() for cell in _filled(table.head[min(row + 1, len(table.head) - 1)])]
        if row == 0 and words[0] and following[:2] in (["source", "target"], ["from", "to"]):
            continue
        if all(words) and not all(below) and len(words) == len(below):
            header = cells
        elif not _is_title(words, below):
            return row, header
    raise InputError("the file holds no rows of data")


def _is_title(words: list[bool], below: list[bool]) -> bool:
    """From which of its cells are words, and which of the last row's: one word alone, or words above numbered nodes."""
    return len(words) != len(below) and words[0] and (len(words) == 1 or (words[1] and not any(below[:2])))


def _filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell]


def _layout(table: Table, header: list[str], columns: Columns, any_shape: bool) -> Layout:
    rows, width = len(columns[0]), len(columns)
    if _row_labels(header, columns) is not None and header:
        return "matrix"
    numeric = not any(is_word(str(cell)) for column in columns[:2] for cell in column[:5])
    matrix = rows == width > 3 or (numeric and (any_shape or rows == width or _is_numbered(columns)))
    edges = width in (2, 3) and (not numeric or all(map(_holds_labels, columns[:2])))
    if matrix and edges:
        raise InputError(
            f"the table has {count(rows, 'row')} of {width} numbers, and could be a matrix or an edge list; "
            "set network.layout=matrix or network.layout=edges"
        )
    if not matrix and not edges and _row_labels(header, columns) is None:
        raise InputError(
            f"the table is {rows}×{width}: not a square matrix, and not an edge list of `source target [weight]` "
            "(network.layout=edges reads its first columns as one)"
        )
    return "edges" if edges else "matrix"


def _holds_labels(column: NDArray[Any]) -> bool:
    """Whether there is no negative or fractional number, which would hardly name a node."""
    if column.dtype == object:
        return not any(re.fullmatch(r"-\d[\d.,]*|\d*[.,]\d*[1-9]\d*", cell) for cell in column[:1000])
    return bool(((column >= 0) & (column == column.round())).all())


def _is_numbered(columns: Columns) -> bool:
    """Whether the first row numbers the columns of a square matrix, as pandas writes it."""
    first = [_label(column[0]) for column in columns]
    numberings = ([str(k + base) for k in range(len(columns))] for base in (0, 1))
    return len(columns[0]) == len(columns) + 1 > 3 and first in numberings


def _row_labels(header: list[str], columns: Columns) -> list[str] | None:
    """The first column, where it names the rows of a matrix."""
    if len(columns[0]) != len(columns) - 1:
        return None
    labels = [_label(cell) for cell in columns[0]]
    named = sorted(labels) == sorted(_filled(header)[-len(labels) :]) or (
        header[:1] == [""] and any(map(is_word, header))
    )
    return labels if named or (len(labels) > 2 and all(map(is_word, labels))) else None


def _matrix(table: Table, start: int, header: list[str], columns: Columns) -> Weights:
    labels = _row_labels(header, columns)
    if labels is None and not header and _is_numbered(columns):
        start, columns = start + 1, [column[1:] for column in columns]
    values = table.numbers(np.column_stack(columns if labels is None else columns[1:]), start)
    names = _filled(header)[-values.shape[1] :]
    if labels is not None and sorted(names) == sorted(labels):
        place = {name: k for k, name in enumerate(names)}
        if len(place) < len(names):
            raise InputError("two rows of the matrix have the same name")
        values = values[:, [place[label] for label in labels]]
    labels = labels or names
    return Weights(canonical(values), labels if values.shape == (len(set(labels)),) * 2 else None)


def _roles_by_place(header: list[str], columns: Columns) -> list[int]:
    """An unnamed first column is a row index."""
    first = int(header[:1] == [""])
    if any("weight" in cell.casefold() for cell in header[first : first + 2]):
        raise InputError("the header has `weight` in the place of a node; name the columns source, target and weight")
    return list(range(first, min(len(columns), first + 3)))


def _edges(table: Table, start: int, roles: list[int], columns: Columns) -> Weights:
    import pandas as pd

    if len(roles) < 2 or max(roles) >= len(columns):
        raise InputError(f"line {table.line(start)} has too few entries: an edge is `source target [weight]`")
    ends = np.column_stack([columns[k] for k in roles[:2]]).ravel()
    if ends.dtype != object and not (abs(ends).max() < 2**53 and (ends == ends.round()).all()):
        return _edges(table, start, roles, table.columns(start, as_text=True))
    if ends.dtype == object and (ends == "").any():
        raise InputError(f"line {table.line(start + int((ends == '').argmax()) // 2)}: a source or target is missing")
    codes, found = pd.factorize(ends)
    labels = [_label(cell) for cell in found]
    # Numbered nodes stand in their order, and named ones in the order in which the file first has them.
    distinct = list(dict.fromkeys(labels))
    if all(label.isascii() and label.isdigit() for label in distinct):
        distinct.sort(key=lambda label: (len(label), label))
    else:
        _refuse_near_twins(distinct)
    index = {label: i for i, label in enumerate(distinct)}
    codes = np.array([index[label] for label in labels])[codes]
    values = table.numbers(columns[roles[2]], start) if len(roles) > 2 else np.ones(len(codes) // 2)
    return from_links(codes[::2], codes[1::2], values, distinct)


def _refuse_near_twins(labels: list[str]) -> None:
    """A node that is spelt in two ways would fall into two, and the cycles through it would be lost."""
    seen: dict[str, str] = {}
    for label in labels:
        if "\ufffd" in label:
            raise InputError(f"the node {quote(label)} has a letter that could not be read; save the file as UTF-8")
        word = unicodedata.normalize("NFKC", label).casefold().rstrip(".")
        if len(word) > 2 and word.replace(" ", "").isalpha() and seen.setdefault(word, label) != label:
            raise InputError(f"{quote(seen[word])} and {quote(label)} may be one node: spell them alike, or rename one")


def _label(cell: Any) -> str:
    """7, 07 and 7.0 name one node."""
    if not isinstance(cell, str):
        return f"{cell:.17g}"
    whole = re.fullmatch(r"0*([0-9]+?)([.,]0*)?", cell)
    return whole[1] if whole else cell
