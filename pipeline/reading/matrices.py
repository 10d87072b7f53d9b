"""A matrix in any of its spellings: nested lists, MATLAB text, a flat list, a number, an array or a path."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..errors import InputError
from ..exact.literals import parse_count, parse_number
from ..exact.rational import Matrix, Vector, spell
from ..messages import count
from .arrays import MAX_ENTRIES
from .matrix_sources import is_list, load_matrix, rows_of

T = TypeVar("T")
MAX_STATES = 200
MAX_VERTICES = 4096
MAX_ROWS = 2000


Entry = Callable[[Any], Fraction | str]


class Symbolic(Matrix):
    """A matrix with entries that are no rational numbers. They are zero in `entries`, and `formulas` has their text."""

    formulas: dict[tuple[int, int], str]


def parse_matrix(
    value: object, folder: Path | None, column: bool = False, name: str = "", entry: Entry = parse_number
) -> Matrix:
    """A flat list is a row, or a `column`. `name` is the variable to take from a .mat or .npz if none is given.

    The result is `Symbolic` if `entry` returns text.
    """
    if isinstance(value, Matrix):
        return value
    if isinstance(value, Mapping):
        return parse_sparse(value, parse_number, MAX_STATES)
    return from_rows(parse_table(value, entry, folder, column, name))


def parse_vector(value: object, folder: Path | None) -> Vector:
    rows = parse_table(value, parse_number, folder)
    if len(rows) > 1 and len(rows[0]) > 1:
        raise InputError("expected a number or a list of numbers, found a matrix")
    return tuple(entry for row in rows for entry in row)


def parse_vertices(value: object, folder: Path | None, entry: Entry = parse_number) -> tuple[Matrix, ...]:
    """A list of square matrices of one size, or a three-dimensional array."""
    listed = load_matrix(value, folder, "vertices")
    if isinstance(listed, np.ndarray) and listed.ndim == 2:
        raise InputError("expected a list of matrices, found one matrix; give that as `A`")
    if not is_list(listed) or not len(listed):
        raise InputError("expected a list of matrices")
    if len(listed) > MAX_VERTICES:
        raise InputError(f"{len(listed):,} vertices are more than the limit of {MAX_VERTICES:,}")
    vertices: list[Matrix] = []
    entries = 0
    for index, item in enumerate(listed, 1):
        try:
            vertices.append(parse_square(item, folder, entry))
        except InputError as error:
            raise InputError(f"vertex {index}: {error}") from None
        sizes = vertices[-1].shape[0], vertices[0].shape[0]
        if sizes[0] != sizes[1]:
            raise InputError("vertex {0} is {1}×{1} but vertex 1 is {2}×{2}".format(index, *sizes))
        entries += len(vertices[-1].entries) if isinstance(item, Mapping | Matrix) else sizes[0] ** 2
        if entries > MAX_ENTRIES:
            raise InputError(f"the vertices have more than the limit of {MAX_ENTRIES:,} entries in all")
    return tuple(vertices)


def parse_square(value: object, folder: Path | None, entry: Entry = parse_number) -> Matrix:
    A = parse_matrix(value, folder, name="A", entry=entry)
    if A.shape[0] != A.shape[1]:
        raise InputError(f"the matrix must be square, but has {count(A.shape[0], 'row')} of {A.shape[1]}")
    if A.shape[0] > MAX_STATES:
        raise InputError(f"{A.shape[0]} states are more than the limit of {MAX_STATES}")
    return A


def parse_table(
    value: object, entry: Callable[[Any], T], folder: Path | None, column: bool = False, name: str = ""
) -> list[list[T]]:
    """Rows of equal length, with each cell read by `entry`."""
    rows = rows_of(load_matrix(value, folder, name), column)
    if not len(rows) or not len(rows[0]):
        raise InputError("the matrix is empty")
    height, width = len(rows), len(rows[0])
    if min(height, width) > MAX_STATES:
        raise InputError(f"the matrix is {height}×{width}, past the limit of {MAX_STATES} states")
    if max(height, width) > MAX_ROWS:
        raise InputError(f"the matrix is {height}×{width}, past the limit of {MAX_ROWS:,} rows or columns")
    return read_cells(rows, entry)


def read_cells(rows: Any, entry: Callable[[Any], T]) -> list[list[T]]:
    table: list[list[T]] = []
    for i, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            found = count(len(row), "entry", "entries")
            raise InputError(f"the rows are ragged: row {i} has {found} but row 1 has {len(rows[0])}")
        table.append([])
        for j, cell in enumerate(row, 1):
            try:
                table[-1].append(entry(cell))
            except InputError as error:
                raise InputError(f"row {i}, column {j}: {error}") from None
    return table


def from_rows(rows: Sequence[Sequence[Fraction | str]]) -> Matrix:
    cells = {(i, j): value for i, row in enumerate(rows) for j, value in enumerate(row) if value}
    formulas = {at: value for at, value in cells.items() if isinstance(value, str)}
    entries = {at: value for at, value in cells.items() if not isinstance(value, str)}
    if not formulas:
        return Matrix((len(rows), len(rows[0])), entries)
    M = Symbolic((len(rows), len(rows[0])), entries)
    M.formulas = formulas
    return M


def parse_sparse(value: Mapping[Any, Any], entry: Callable[[Any], Fraction], limit: int) -> Matrix:
    """From {shape: [rows, columns], entries: [[i, j, value], ...]}, counted from 0."""
    shape, triples = value.get("shape"), value.get("entries")
    if not isinstance(shape, list) or len(shape) != 2 or not isinstance(triples, list):
        raise InputError(
            "expected a matrix; a sparse one needs `shape: [rows, columns]` and `entries: [[i, j, value], ...]`"
        )
    height, width = map(parse_count, shape)
    if not (0 < height <= limit and 0 < width <= limit):
        raise InputError(f"each side of this sparse matrix must be between 1 and the limit of {limit:,}")
    entries = {}
    for index, triple in enumerate(triples, 1):
        if not isinstance(triple, list) or len(triple) != 3:
            raise InputError(f"entry {index} of a sparse matrix is not [i, j, value]")
        at = parse_count(triple[0]), parse_count(triple[1])
        if at in entries or at[0] >= height or at[1] >= width:
            raise InputError(f"entry {index} of a sparse matrix is repeated or lies outside its shape")
        entries[at] = entry(triple[2])
    return Matrix((height, width), entries)


def dense_document(M: Matrix) -> list[list[str]]:
    rows = [["0"] * M.shape[1] for _ in range(M.shape[0])]
    for (i, j), value in M.entries.items():
        rows[i][j] = spell(value)
    return rows


def compact_document(M: Matrix) -> Any:
    """Nested lists, or the sparse form for a large matrix that is mostly zeros."""
    if M.shape[0] * M.shape[1] <= max(100, 4 * len(M.entries)):
        return dense_document(M)
    return {"shape": list(M.shape), "entries": [[i, j, spell(value)] for (i, j), value in sorted(M.entries.items())]}
