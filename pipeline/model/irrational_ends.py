"""Irrational ends of ranges, such as pi/2. A plant's ranges hold them rounded outward, and its `formulas` as typed."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

from ..exact.algebra import Algebra
from ..exact.expression import parse_expression
from ..exact.interval import End, Interval, pi
from .system import Formulas


def value_of(formula: str) -> Interval:
    """A point if it is found to be rational; otherwise a range of about 35 digits."""
    algebra = Algebra({})
    return algebra.constant_range(algebra.convert(parse_expression(formula)))


def inside(outer: Interval, formulas: Formulas) -> Interval | None:
    """A part of the range that was typed. None if no rational number is known to lie in it."""
    low, high = (None if formula is None else value_of(formula) for formula in formulas)
    inner = Interval(outer.low if low is None else low.high, outer.high if high is None else high.low)
    return inner if inner.low <= inner.high else None


def half_turns(outer: Interval, formulas: Formulas) -> Interval:
    """The range that was typed, divided by pi: exact at each end that is a rational multiple of pi."""

    def ends(rounded: Interval) -> Iterator[End]:
        for end, formula in zip((rounded.low, rounded.high), formulas, strict=True):
            exact = None if formula is None else _over_pi(formula)
            yield end if exact is None else exact

    return Interval(*ends(outer * pi().reciprocal()))


def _over_pi(formula: str) -> Fraction | None:
    algebra = Algebra({})
    return (algebra.convert(parse_expression(formula)) / algebra.pi).constant
