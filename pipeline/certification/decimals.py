"""Doubles as short exact numbers."""

from __future__ import annotations

import math
from fractions import Fraction

from ..exact.rational import ZERO, Array, Matrix

# In place of a count of digits: the nearest simple fraction, for answers that are rational but not decimal.
FRACTIONS = 0


def to_precision(value: float, unit: float, digits: int) -> Fraction:
    """The value, keeping about that many digits of a number of size `unit`."""
    if not value:
        return ZERO
    exponent = math.floor(math.log10(unit) + 0.5)
    if digits == FRACTIONS:
        power = Fraction(10) ** exponent
        return (Fraction(value) / power).limit_denominator(10_000) * power
    (top, bottom), places = value.as_integer_ratio(), digits - exponent
    up, down = 10 ** max(places, 0), 10 ** max(-places, 0)
    return Fraction((2 * top * up + bottom * down) // (2 * bottom * down) * down, up)


def significant(value: float, digits: int) -> Fraction:
    return Fraction(f"{value:.{digits - 1}e}")


def round_down(value: Fraction, digits: int) -> Fraction:
    """A positive value cut to that many significant digits."""
    exponent = math.floor(math.log10(value.numerator) - math.log10(value.denominator))
    quantum = Fraction(10) ** (exponent + 1 - digits)
    return value // quantum * quantum


def matrix_to_precision(values: Array, units: Array, digits: int) -> Matrix:
    rows, columns = values.nonzero()
    entries = {
        (i, j): to_precision(float(values[i, j]), float(units[i, j]), digits)
        for i, j in zip(rows.tolist(), columns.tolist(), strict=True)
    }
    return Matrix((values.shape[0], values.shape[1]), entries)
