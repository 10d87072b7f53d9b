"""Rows and columns of an edge list that could as well be something else."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..model.network import Indices
from .skips import skip
from .tables import Columns, Table, is_word, label_of

CHOOSE = "start it with # if it is no link, or put the header `source target` above it"
_SAMPLE = 1000


def check_unnamed_index(table: Table, start: int, columns: Columns) -> None:
    """R, in quotes, and pandas, indented, print no name above the index, which would pass for the sources."""
    above = table.head[start - 1] if start else []
    if len(above) != len(columns) - 1 or len(above) < 2 or not all(map(is_word, above)):
        return
    marks = table.typed(start - 1)[0], table.typed(start)[0]
    first = [label_of(cell) for cell in columns[0][:_SAMPLE]]
    printed = marks == ('"', '"') or (marks[0] == " " and marks[1].isdigit())
    if printed and all(map(str.isdigit, first)) and len(set(first)) == len(first):
        raise InputError(
            f"{table.shown(start - 1)} has no name for the first column, which may be an index; name it `index`, or "
            "start the line with # if it is a title"
        )


def check_unnamed_columns(table: Table, start: int, header: list[str], roles: list[int], columns: Columns) -> None:
    """What a row has beyond its header may be its weight, or that weight's decimals."""
    if len(columns) <= len(header):
        return
    spare = columns[len(header)]
    rows = np.flatnonzero(spare != "")[:_SAMPLE] if spare.dtype == object else np.arange(min(len(spare), _SAMPLE))
    if not len(rows):
        return
    longer = f"line {table.line(start + int(rows[0]))} has more cells than the header"
    if len(roles) == 2 and not any(is_word(label_of(cell)) for cell in spare[rows]):
        raise InputError(f"{longer}; name the next column `weight`, or `label` if it holds no weights")
    if len(roles) > 2 and table.delimiter == ",":
        pairs = (",".join(label_of(column[row]) for column in columns[roles[2] : roles[2] + 2]) for row in rows)
        if all(re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", pair) for pair in pairs):
            raise InputError(f"{longer}; if its weight has a decimal comma, write a point, or else name every column")


def is_apart(ends: Indices, link: int) -> bool:
    """Whether no other link, but for a copy of it, has one of its two nodes."""
    source, target = ends[link]
    touched = (ends == source) | (ends == target)
    copies = np.count_nonzero((ends[:, 0] == source) & (ends[:, 1] == target))
    return bool(source != target and copies < len(ends) and np.count_nonzero(touched) == 2 * copies)


def first_row_doubt(table: Table, start: int, ends: Indices, labels: Sequence[str]) -> str:
    """For a list with no header. Why its first row may be none of its links, if that would only move the nodes."""
    cells, shown = table.head[start], table.shown(start)
    if len(ends) < 3 or len(cells) < 2:
        return ""
    # A first link names the first two nodes, unless all are numbered.
    others = labels[2:_SAMPLE]
    worded = len(cells) == 2 and is_word(cells[0])
    numbers = worded and all(map(str.isdigit, labels[1:]))
    pandas = cells == list(map(str, range(len(cells)))) and table.delimiter != " "
    apart = (worded or pandas) and is_apart(ends, 0)
    if apart and (numbers or (pandas and not any(map(str.isdigit, others)))):
        raise InputError(f"{shown} may be a title, a header or a link; {CHOOSE}")
    if pandas and len(cells) == 3 and all(not row[-1].isdigit() for row in table.head[start + 1 :]):
        skip(f"the reading of {shown} as pandas' header: it is taken as a link")
    if not worded or not (apart or (numbers and np.count_nonzero(ends == ends[0, 0]) == 1)):
        return ""
    skip(f"the reading of {shown} as a title or a header: it is taken as a link")
    alike = {_shape(label) for label in others} >= set(map(_shape, cells))
    return (
        ""
        if alike
        else f"{shown} may be a title, a header or a link, and the place of each node depends on it; {CHOOSE}"
    )


def _shape(name: str) -> str:
    """Alike for `bus1` and `bus20`, and for `a` and `b`."""
    return "" if len(name) == 1 and name.isalpha() else re.sub(r"\d+", "0", name)
