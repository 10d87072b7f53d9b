"""Weights from a table: an edge list or a matrix, told apart where that can be done without guessing."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import Any

from numpy.typing import NDArray

from ..errors import InputError
from ..messages import count
from ..model.network_settings import Layout, NetworkSettings
from .edge_lists import Body, find_body, read_links
from .grids import grid_of
from .skips import collecting
from .tables import Table, is_word
from .weights import Weights, canonical, labelled

_SAYS_EDGES = re.compile(r"[#%]\W*(source\W+target|from\w*\W+to|a?sym\b|bip\b)", re.IGNORECASE)


def table_weights(table: Table, settings: NetworkSettings) -> Weights:
    layout, by_port = settings.layout or "auto", settings.wiring == "ports"
    body = None if layout == "matrix" else find_body(table)
    if body and layout == "auto":
        stated = body.roles or any(_SAYS_EDGES.match(text) for line, text in table.comments.items() if line < 50)
        layout = "edges" if stated else _layout(table, body, by_port)
    if body and layout == "edges":
        return read_links(table, body, settings.directed)
    grid = grid_of(table, as_text=False, square=True)
    return labelled(canonical(table.numbers(grid.cells, grid.start)), grid.row_labels, grid.column_labels)


def _layout(table: Table, body: Body, any_shape: bool) -> Layout:
    columns = table.columns(body.start)
    rows, width = len(columns[0]), len(columns)
    named = any(is_word(str(cell)) for column in columns[:2] for cell in column[:5])
    # Words above numbers that could name no node are titles.
    below = slice(1 + (rows > 2), 1000)
    titled = rows > 1 and not any(is_word(str(cell)) for column in columns[:2] for cell in column[below])
    edges = width in (2, 3) and ((named and not titled) or all(map(_holds_labels, columns[:2])))
    if body.header[:1] == [""] and any(is_word(cell) and cell in columns[0][:1000].tolist() for cell in body.header):
        edges = False  # A labelled matrix, whole or not.
    grid = None
    if rows < width + 30 or (any_shape and not (named and edges)):
        with suppress(InputError), collecting():
            grid = grid_of(table, as_text=False, square=True)
    square = grid is not None and grid.cells.shape[0] == grid.cells.shape[1]
    if grid and grid.row_labels and grid.column_labels and square:
        corner = table.head[grid.header or 0][0] == ""
        if corner or (len(grid.cells) > 1 and sorted(grid.row_labels) == sorted(grid.column_labels)):
            return "matrix"
    # A first link `0 1` or `1 2` is far more likely than the numbered header of two columns.
    plain = grid is not None and not named and (any_shape or (square and (rows == width or rows > 3)))
    # Links from named nodes to numbered ones look like rows with labels.
    if grid and square and grid.row_labels and not any(is_word(str(cell)) for cell in grid.cells.flat[:4]):
        plain |= not body.header if width == 3 else len(table.head) == 2 and grid.row_labels == grid.column_labels
    # Titles do not share their words as links do.
    words = [cell for cells in table.head[: body.start] if len(cells) == width for cell in set(cells)]
    if plain and edges and len(set(words)) == len(words):
        raise InputError(
            f"the table has {count(rows, 'row')} of {width} numbers, and could be a matrix or an edge list; "
            "set network.layout=matrix or network.layout=edges"
        )
    if not edges and not (grid and (square or any_shape)) and not rows == width > 3:
        raise InputError(
            f"the table is {rows}×{width}: not a square matrix, and not an edge list of `source target [weight]` "
            "(network.layout=edges reads its first columns as one)"
        )
    return "edges" if edges else "matrix"


def _holds_labels(column: NDArray[Any]) -> bool:
    """Whether there is no negative or fractional number, which would hardly name a node."""
    if column.dtype == object:
        return not any(re.fullmatch(r"-\d[\d.,]*|\d*[.,]\d*[1-9]\d*", cell[:100]) for cell in column[:1000])
    return bool(((column >= 0) & (column == column.round())).all())
