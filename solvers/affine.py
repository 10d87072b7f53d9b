"""Matrices whose entries are affine in an LP's unknowns, and a builder that turns them into the LP.

cvxpy offers the same, but compiling one small problem takes it longer than HiGHS needs to solve it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .lp import Array, LinearProgram

Index = NDArray[np.intp]
Mask = NDArray[np.bool_]
Shape = tuple[int, ...]


@dataclass(frozen=True)
class Affine:
    """`constant`, plus factor[t] · x[unknown[t]] at the flat position entry[t], for each term t."""

    constant: Array
    entry: Index
    unknown: Index
    factor: Array

    __array_ufunc__ = None  # So that numpy leaves `array @ affine` to __rmatmul__.

    @staticmethod
    def of(constant: Array) -> Affine:
        return Affine(constant, np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))

    @property
    def shape(self) -> Shape:
        return self.constant.shape

    @property
    def varies(self) -> Mask:
        """Which entries depend on an unknown."""
        return np.bincount(self.entry, minlength=self.constant.size).reshape(self.shape) > 0

    @property
    def T(self) -> Affine:
        row, column = np.divmod(self.entry, max(self.shape[1], 1))
        return Affine(self.constant.T, column * self.shape[0] + row, self.unknown, self.factor)

    def __add__(self, other: Affine | Array | float) -> Affine:
        if not isinstance(other, Affine):
            return Affine(self.constant + np.broadcast_to(other, self.shape), self.entry, self.unknown, self.factor)
        if other.shape != self.shape:
            raise ValueError(f"cannot add shapes {self.shape} and {other.shape}")
        return Affine(
            self.constant + other.constant,
            np.concatenate([self.entry, other.entry]),
            np.concatenate([self.unknown, other.unknown]),
            np.concatenate([self.factor, other.factor]),
        )

    def __sub__(self, other: Affine | Array | float) -> Affine:
        return self + other * -1.0

    def __mul__(self, scale: Array | Mask | float) -> Affine:
        """Entry by entry."""
        factor = self.factor * _pick(scale, self.shape, self.entry)
        kept = factor != 0
        return Affine(self.constant * scale, self.entry[kept], self.unknown[kept], factor[kept])

    def __matmul__(self, right: Array) -> Affine:
        row, inner = np.divmod(self.entry, max(self.shape[1], 1))
        term, column = np.nonzero((right != 0)[inner])
        factor = self.factor[term] * right[inner[term], column]
        return Affine(self.constant @ right, row[term] * right.shape[1] + column, self.unknown[term], factor)

    def __rmatmul__(self, left: Array) -> Affine:
        return (self.T @ left.T).T

    def at(self, x: Array) -> Array:
        terms = np.bincount(self.entry, self.factor * x[self.unknown], self.constant.size)
        return self.constant + terms.reshape(self.shape)


class Builder:
    """Collects unknowns, constraints and costs."""

    def __init__(self) -> None:
        self._unknowns: list[tuple[Array, Array, Array]] = []
        self._terms: list[tuple[Array, Index, Index]] = []
        self._rows: list[tuple[Array, Array]] = []
        self._width = self._height = 0

    def unknown(
        self,
        shape: Shape,
        lower: Array | float = -np.inf,
        upper: Array | float = np.inf,
        cost: float = 0.0,
        where: Mask | None = None,
    ) -> Affine:
        """A matrix of new unknowns, each with that cost; zero outside `where`."""
        entry = np.arange(shape[0] * shape[1]) if where is None else np.flatnonzero(where)
        self._unknowns.append((np.full(len(entry), cost), _pick(lower, shape, entry), _pick(upper, shape, entry)))
        self._width += len(entry)
        return Affine(np.zeros(shape), entry, np.arange(self._width - len(entry), self._width), np.ones(len(entry)))

    def change(self, shape: Shape, down: Array | float, up: Array | float, cost: float, where: Mask | None) -> Affine:
        """Unknowns in [-down, up] whose absolute values have that cost."""
        return self.unknown(shape, 0.0, up, cost, where) - self.unknown(shape, 0.0, down, cost, where)

    def require(
        self, value: Affine, lower: Array | float = 0.0, upper: Array | float = np.inf, where: Mask | None = None
    ) -> None:
        """lower ≤ value ≤ upper, on the entries in `where`."""
        chosen = np.ones(value.constant.size, bool) if where is None else where.ravel()
        row = self._height + np.cumsum(chosen, dtype=np.intp) - 1
        kept = chosen[value.entry]
        self._terms.append((value.factor[kept], row[value.entry[kept]], value.unknown[kept]))
        self._rows.append(((lower - value.constant).ravel()[chosen], (upper - value.constant).ravel()[chosen]))
        self._height += int(chosen.sum())

    def absolute(self, value: Affine, where: Mask | None = None) -> Affine:
        """An upper bound on |value| that the LP can make tight; zero outside `where`."""
        chosen = np.ones(value.shape, bool) if where is None else where
        varies = value.varies & chosen
        bound = self.unknown(value.shape, 0.0, where=varies)
        self.require(bound - value, where=varies)
        self.require(bound + value, where=varies)
        return bound + np.abs(value.constant) * (chosen & ~varies)

    def program(self) -> LinearProgram:
        cost, lower, upper = map(np.concatenate, zip(*self._unknowns, strict=True))
        factor, row, column = map(np.concatenate, zip(*self._terms, strict=True))
        row_lower, row_upper = map(np.concatenate, zip(*self._rows, strict=True))
        matrix = sparse.csc_array((factor, (row, column)), shape=(self._height, self._width))
        return LinearProgram(cost, matrix, row_lower, row_upper, lower, upper)


def _pick(values: Array | Mask | float, shape: Shape, entry: Index) -> Array:
    if isinstance(values, float):
        return np.full(len(entry), values)
    return np.asarray(np.broadcast_to(values, shape).flat[entry], float)
