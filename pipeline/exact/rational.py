"""Sparse matrices of exact rationals, and their spelling as text."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from types import MappingProxyType
from typing import Any

import flint
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Vector = tuple[Fraction, ...]
ZERO = Fraction(0)
ONE = Fraction(1)


def decimal(value: float) -> Fraction:
    """The shortest decimal that reads back as this double."""
    return Fraction(repr(float(value)))


def spell(value: Fraction) -> str:
    """A decimal where one is exact, otherwise a/b."""
    # FLINT prints integers of any length; Python stops at 4,300 digits.
    denominator = value.denominator
    twos = (denominator & -denominator).bit_length() - 1
    rest, fives = denominator >> twos, 0
    while rest % 5 == 0:
        rest, fives = rest // 5, fives + 1
    if rest != 1:
        return f"{flint.fmpz(value.numerator)}/{flint.fmpz(denominator)}"
    places = max(twos, fives)
    digits = str(flint.fmpz(abs(value.numerator) * 10**places // denominator)).rjust(places + 1, "0")
    return ("-" if value < 0 else "") + (f"{digits[:-places]}.{digits[-places:]}" if places else digits)


class Matrix:
    """An immutable rational matrix. `entries` maps (row, column) to each value that is not zero."""

    __slots__ = ("entries", "shape")

    def __init__(self, shape: tuple[int, int], entries: Mapping[tuple[int, int], Fraction] | None = None) -> None:
        self.shape = shape
        self.entries = MappingProxyType({at: value for at, value in (entries or {}).items() if value})

    @staticmethod
    def of(rows: Iterable[Iterable[Fraction | int | str]]) -> Matrix:
        """From rows of equal length."""
        table = [[Fraction(value) for value in row] for row in rows]
        width = len(table[0]) if table else 0
        if any(len(row) != width for row in table):
            raise ValueError("the rows differ in length")
        return Matrix((len(table), width), {(i, j): x for i, row in enumerate(table) for j, x in enumerate(row)})

    @staticmethod
    def of_floats(array: Array) -> Matrix:
        """Each double as its shortest decimal."""
        entries = {(int(i), int(j)): decimal(array[i, j]) for i, j in zip(*np.nonzero(array), strict=True)}
        return Matrix((array.shape[0], array.shape[1]), entries)

    @staticmethod
    def diagonal(values: Sequence[Fraction]) -> Matrix:
        return Matrix((len(values), len(values)), {(i, i): value for i, value in enumerate(values)})

    @staticmethod
    def identity(size: int) -> Matrix:
        return Matrix.diagonal([ONE] * size)

    def __getitem__(self, at: tuple[int, int]) -> Fraction:
        return self.entries.get(at, ZERO)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Matrix) and self.shape == other.shape and self.entries == other.entries

    def __hash__(self) -> int:
        return hash((self.shape, frozenset(self.entries.items())))

    def __reduce__(self) -> tuple[Any, ...]:
        return Matrix, (self.shape, dict(self.entries))

    def __repr__(self) -> str:
        return f"Matrix.of({[[spell(value) for value in row] for row in self.rows()]})"

    def __add__(self, other: Matrix) -> Matrix:
        if self.shape != other.shape:
            raise ValueError(f"cannot add shapes {self.shape} and {other.shape}")
        total = dict(self.entries)
        for at, value in other.entries.items():
            total[at] = total[at] + value if at in total else value
        return Matrix(self.shape, total)

    def __mul__(self, factor: Fraction | int) -> Matrix:
        return Matrix(self.shape, {at: value * factor for at, value in self.entries.items()})

    def __sub__(self, other: Matrix) -> Matrix:
        return self + other * -1

    def __abs__(self) -> Matrix:
        return Matrix(self.shape, {at: abs(value) for at, value in self.entries.items()})

    def __matmul__(self, other: Matrix) -> Matrix:
        if self.shape[1] != other.shape[0]:
            raise ValueError(f"cannot multiply shapes {self.shape} and {other.shape}")
        by_row = defaultdict(list)
        for (k, j), value in other.entries.items():
            by_row[k].append((j, value))
        shape = (self.shape[0], other.shape[1])
        products = sum(len(by_row[k]) for _, k in self.entries)
        if products > 2 * shape[0] * shape[1] + 100:
            return Matrix.of_flint(self.flint() * other.flint())
        total: dict[tuple[int, int], Fraction] = {}
        for (i, k), left in self.entries.items():
            for j, right in by_row[k]:
                total[i, j] = total[i, j] + left * right if (i, j) in total else left * right
        return Matrix(shape, total)

    @property
    def T(self) -> Matrix:
        return Matrix((self.shape[1], self.shape[0]), {(j, i): value for (i, j), value in self.entries.items()})

    def times(self, vector: Sequence[Fraction]) -> Vector:
        """The product with a column."""
        if len(vector) != self.shape[1]:
            raise ValueError(f"cannot multiply shape {self.shape} by {len(vector)} entries")
        total = [ZERO] * self.shape[0]
        for (i, j), value in self.entries.items():
            total[i] += value * vector[j]
        return tuple(total)

    def padded(self, rows: int, columns: int) -> Matrix:
        """With that many more rows and columns, all zero."""
        return Matrix((self.shape[0] + rows, self.shape[1] + columns), self.entries)

    def with_identity(self, size: int) -> Matrix:
        """The block diagonal of this matrix and an identity."""
        rows, columns = self.shape
        corner = {(rows + i, columns + i): ONE for i in range(size)}
        return Matrix((rows + size, columns + size), {**self.entries, **corner})

    def rows(self) -> list[list[Fraction]]:
        return [[self[i, j] for j in range(self.shape[1])] for i in range(self.shape[0])]

    def floats(self) -> Array:
        array = np.zeros(self.shape)
        for at, value in self.entries.items():
            array[at] = float(value)
        return array

    def rank(self) -> int:
        return int(self.flint().rank())

    def inverse(self) -> Matrix:
        """Raises ZeroDivisionError if there is none."""
        return Matrix.of_flint(self.flint().inv())

    def flint(self) -> Any:
        """As FLINT's dense `fmpq_mat`."""
        dense = flint.fmpq_mat(*self.shape)
        for at, value in self.entries.items():
            dense[at] = flint.fmpq(value.numerator, value.denominator)
        return dense

    @staticmethod
    def of_flint(dense: Any) -> Matrix:
        width = dense.ncols()
        entries = {divmod(k, width): Fraction(int(x.p), int(x.q)) for k, x in enumerate(dense.entries()) if x}
        return Matrix((dense.nrows(), width), entries)
