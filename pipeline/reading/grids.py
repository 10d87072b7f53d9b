"""The matrix in a table, apart from its titles, its header, the labels of its rows and a column of remarks."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..messages import quote
from .keys import fold
from .skips import skip
from .tables import NUMBER_LIKE, Columns, Table, label_of

_INDEX_TITLES = ("", "id", "index", "unnamed:_0", "row", "state", "node")
_FACTOR = re.compile(r"\d[eE][-+]?\d+\W?\*|\d\W?\*$|(\bx|[*×])\W?(10\^|1000|1(\.0*)?e[-+]?\d)|scale\Wfactor", re.I)
_PERIOD = re.compile(r"(ts|dt|sampl\w+ (time|period)) ?[=:] ?[0.]*[1-9]", re.IGNORECASE)


@dataclass(frozen=True)
class Grid:
    """`cells` begin in the table's row `start`. `header` is the row that names the columns."""

    table: Table
    start: int
    cells: NDArray[Any]
    row_labels: list[str] | None
    column_labels: list[str] | None
    header: int | None

    def skip_labels(self) -> None:
        """For a reader that goes by position."""
        self.table.skip_rows([] if self.header is None else [self.header], "a header")
        if self.row_labels:
            skip(f"the first column ({quote(', '.join(self.row_labels[:9]), 40)}), as labels")


def grid_of(
    table: Table, as_text: bool, square: bool = False, height: int | None = None, any_height: bool = False
) -> Grid:
    """A header or an index of numbers is known by an empty corner, or by the shape: `square`, or of `height` rows."""
    start = _first_row(table)
    columns = table.columns(start, as_text)
    above = table.head[start - 1] if start else []
    if len(above) == len(columns) > 1 and len(columns[0]) > 1 and all(map(_is_remark, columns[-1])):
        skip(f"the column {quote(above[-1])}, as remarks")
        columns, remarks = columns[:-1], 1
    else:
        remarks = 0
    indexed = _is_index(above, columns, remarks, square) or (start > 0 and _lacks_corner(table, start - 1))
    labelled = len(columns) > 1 and (indexed or _all_words(columns[0]))
    if any_height and not start and not labelled:
        _check_first_row(table)
    if not indexed and _has_numbered_header(table, start, columns, labelled, square, height):
        labelled = labelled or _is_word(table.head[start][0])
        start, columns = start + 1, [column[1:] for column in columns]
    rows = [label_of(cell) for cell in columns[0]] if labelled else None
    width = len(columns) - labelled
    named = {
        row: [label_of(cell) for cell in cells[: len(cells) - remarks][-width:]]
        for row, cells in enumerate(table.head[:start])
        if width <= len(cells) - remarks <= width + labelled
    }
    # Names may stand above units, or below a title with as many words.
    header = max(named, key=lambda row: (len(set(named[row]) & set(rows or ())), row), default=None)
    for row in range(start):
        if _FACTOR.search(" ".join(table.head[row])):
            raise InputError(f"{table.shown(row)} seems to hold a common factor; multiply the entries by it")
        if _PERIOD.match(" ".join(table.head[row])):
            raise InputError(f"{table.shown(row)} marks a discrete-time model; delete the line if this is none")
    table.skip_rows((row for row in range(start) if row != header), "a title")
    cells = np.column_stack(columns[labelled:])
    return Grid(table, start, cells, rows, None if header is None else named[header], header)


def disorder(first: Sequence[str], second: Sequence[str], whole: bool = False) -> str | None:
    """A label that both have, in different places; with `whole`, only if they have all their labels in common.

    `x`, `X`, `x_dot` and `dx/dt` may all label one state.
    """
    for spell in (str, str.casefold, _state):
        ours, theirs = ({spell(label): k for k, label in enumerate(labels)} for labels in (first, second))
        if len(ours) == len(first) and len(theirs) == len(second):
            moved = [first[k] for label, k in ours.items() if theirs.get(label, k) != k]
            if ours.keys() == theirs.keys() or (moved and not whole):
                return moved[0] if moved else None
    return None


def _state(label: str) -> str:
    return re.sub(r"^d(\w+)/dt$|^(\w+?)(?:_?dot|')$", lambda match: match[1] or match[2], label.casefold())


def _is_word(cell: Any) -> bool:
    return isinstance(cell, str) and not NUMBER_LIKE.fullmatch(cell)


def _all_words(column: NDArray[Any]) -> bool:
    return all(map(_is_word, column))


def _is_remark(cell: Any) -> bool:
    return _is_word(cell) and cell[:1].isalpha()


def counts(labels: Sequence[Any], bases: tuple[int, ...] = (0, 1)) -> bool:
    """Whether the labels are 0, 1, 2... or 1, 2, 3..."""
    return any([label_of(label) for label in labels] == [str(base + k) for k in range(len(labels))] for base in bases)


def _first_row(table: Table) -> int:
    """A row that could be a mistyped row of numbers is kept, so that it is refused and not lost."""
    width, labelled = len(table.last), _is_word(table.last[0])
    for row, cells in enumerate(table.head):
        words = [_is_word(cell) for cell in cells]
        if cells[0] == "" and table.last[0] and len(cells) == width and _names_columns(table, row, labelled):
            # pandas writes the index's name on a row of its own.
            return row + 1 + (len(table.head) > row + 2 and len(table.head[row + 1]) == 1 < width)
        if _lacks_corner(table, row):
            return row + 1
        numbers = len(cells) - 1 if not any(words[1:]) else 0
        damaged = numbers > 1 and numbers in ((width - 2, width) if labelled else (width,))
        if not all(words) and (not words[0] or len(cells) == width or damaged):
            return row
    raise InputError("the file holds no numbers")


def _names_columns(table: Table, row: int, labelled: bool) -> bool:
    """Whether a row with an empty corner is a header, and no row of numbers that has lost its first."""
    names, below = table.head[row][1:], [label_of(cells[0]) for cells in table.head[row + 1 :]]
    if not below or all(map(_is_word, table.head[row + 1][1:] or "0")):
        return False  # A second header follows.
    if labelled or any(map(_is_word, names)) or counts(names, (0,)):
        return True
    whole = all(cell.isdigit() for cell in [*names, *below]) and len(set(names)) == len(names)
    return whole and len(set(below)) == len(below) and (counts(below) or bool(set(names) & set(below)))


def _is_index(above: list[str], columns: Columns, remarks: int, square: bool) -> bool:
    """Whether a first column that has numbers labels the rows."""
    labels, width = [label_of(cell) for cell in columns[0]], len(columns) + remarks
    if len(above) == width and above[0] == "":
        return True
    numbered = counts(sorted(labels, key=lambda label: (len(label), label)))
    if square and len(labels) == len(columns) - 1 and len(above) in (width - (len(labels) > 1), width):
        return numbered or sorted(labels) == sorted(map(label_of, above[-len(labels) :]))
    return len(above) == width and fold(above[0]) in _INDEX_TITLES and numbered


def _has_numbered_header(
    table: Table, start: int, columns: Columns, labelled: bool, square: bool, height: int | None
) -> bool:
    """Whether the first row numbers the columns, as pandas writes it."""
    if start >= len(table.head) or len(columns[0]) < 2 or (start and table.head[start - 1][0] == ""):
        return False
    first, rows = table.head[start], len(columns[0])
    if _is_word(first[0]):
        below = sorted(label_of(cell) for cell in columns[0][1:])
        if len(first) == len(columns) > 1 and sorted(first[1:]) == below:
            return True
        first = first[1:] if labelled else first
    if not all(cell.isdigit() for cell in first) or len(first) != len(columns) - labelled:
        return False
    if square or height is not None:
        return rows - 1 == (len(first) if square else height) and counts(first, (0, 1) if square else (0,))
    return False


def _check_first_row(table: Table) -> None:
    """Where any number of rows would do, pandas' header over no index looks like one of them."""
    first = table.head[0]
    if table.head[1:] and first == list(map(str, range(len(first)))) and (table.delimiter != " " or len(first) == 1):
        if all(re.search(r"[.,eE]", cell) for cells in table.head[1:] for cell in cells):
            raise InputError(
                f"{table.shown(0)} may be pandas' header or a row of the matrix; delete it, or write its 0 as 0.0"
            )
        skip(f"the reading of {table.shown(0)} as pandas' header: it is taken as a row")


def _lacks_corner(table: Table, row: int) -> bool:
    """Whether a header has no cell above the labels: pandas prints it indented, and R with all labels in quotes."""
    if row + 1 >= len(table.head) or len(table.head[row]) != len(table.last) - 1 or table.delimiter != " ":
        return False
    header, below = table.typed(row), table.typed(row + 1)
    indented = header.startswith(" ") and not below.startswith(" ") and table.head[row + 1][0].isdigit()
    named = all(map(_is_word, table.head[row])) or counts(table.head[row], (0,))
    return named and (indented or header[0] == below[0] == '"')
