"""The exact numbers, vectors and matrices of a stored certificate."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from ..errors import InputError
from ..exact.literals import describe, parse_exact
from ..exact.rational import Matrix, Vector, spell
from ..reading.matrices import from_rows, parse_sparse, read_cells

T = TypeVar("T")
_MAX_SIDE = 20_000


def spelt(values: Vector) -> list[str]:
    return [spell(entry) for entry in values]


def each(value: object, parse: Callable[[Any], T], noun: str) -> tuple[T, ...]:
    if not isinstance(value, list):
        raise InputError(f"expected a list, found {describe(value)}")
    items = []
    for index, item in enumerate(value, 1):
        try:
            items.append(parse(item))
        except InputError as error:
            raise InputError(f"{noun} {index}: {error}") from None
    return tuple(items)


def vector(value: object) -> Vector:
    return each(value, parse_exact, "entry")


def matrices(value: object) -> tuple[Matrix, ...]:
    return each(value, matrix, "matrix")


def matrix(value: object) -> Matrix:
    return parse_sparse(value, parse_exact, _MAX_SIDE) if isinstance(value, Mapping) else dense(value)


def dense(value: object) -> Matrix:
    if not isinstance(value, list) or not value or not all(isinstance(row, list) and row for row in value):
        raise InputError("expected a matrix as a list of rows")
    return from_rows(read_cells(value, parse_exact))
