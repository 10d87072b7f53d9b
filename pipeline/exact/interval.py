"""Closed intervals of reals with exact ends, and the elementary functions on them, rounded outward by Arb.

An operation returns an interval that holds its result wherever that is defined: 1/[0, 2] is [1/2, ∞).
Whether an expression is defined is a separate question, which `guards` answers.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import flint

from .rational import ONE, ZERO

# The only floats are the two infinities.
End = Fraction | float
INFINITY = math.inf
PRECISION = 128
_LONG = 600
_HUGE_BITS = 2400
_HUGE = Fraction(2**_HUGE_BITS)


@dataclass(frozen=True, slots=True)
class Interval:
    low: End
    high: End

    @staticmethod
    def point(value: Fraction | int) -> Interval:
        exact = value if type(value) is Fraction else Fraction(value)
        return Interval(exact, exact)

    @property
    def finite(self) -> bool:
        return not isinstance(self.low, float) and not isinstance(self.high, float)

    @property
    def has_zero(self) -> bool:
        return self.low <= 0 <= self.high

    @property
    def sign(self) -> int:
        """1 if nothing in it is negative, -1 if nothing is positive, otherwise 0."""
        return 1 if self.low >= 0 else -1 if self.high <= 0 else 0

    @property
    def middle(self) -> Fraction:
        return (Fraction(self.low) + Fraction(self.high)) / 2

    @property
    def radius(self) -> Fraction:
        return (Fraction(self.high) - Fraction(self.low)) / 2

    def __neg__(self) -> Interval:
        return Interval(-self.high, -self.low)

    def __abs__(self) -> Interval:
        return Interval(max(self.low, -self.high, ZERO), max(-self.low, self.high))

    def __add__(self, other: Interval) -> Interval:
        return _trimmed(_add(self.low, other.low), _add(self.high, other.high))

    def __mul__(self, other: Interval) -> Interval:
        if self.low is self.high or other.low is other.high:
            a, b = _times(self.low, other.low), _times(self.high, other.high)
            return _trimmed(a, b) if a <= b else _trimmed(b, a)
        if self.low >= 0 and other.low >= 0:
            return _trimmed(_times(self.low, other.low), _times(self.high, other.high))
        corners = [_times(a, b) for a in (self.low, self.high) for b in (other.low, other.high)]
        return _trimmed(min(corners), max(corners))

    def __pow__(self, exponent: int) -> Interval:
        if exponent == 1:
            return self
        if exponent < 0:
            return (self**-exponent).reciprocal()
        base = self if exponent % 2 else abs(self)
        return _trimmed(base.low**exponent, base.high**exponent) if exponent else Interval(ONE, ONE)

    def __and__(self, other: Interval) -> Interval:
        """Of two enclosures of the same values."""
        return Interval(max(self.low, other.low), min(self.high, other.high))

    def trimmed(self) -> Interval:
        return _trimmed(self.low, self.high)

    def reciprocal(self) -> Interval:
        if self.sign == 0 or self.low == self.high == 0:
            return REALS
        if self.sign < 0:
            return -(-self).reciprocal()
        return Interval(ZERO if isinstance(self.high, float) else 1 / self.high, 1 / self.low if self.low else INFINITY)


REALS = Interval(-INFINITY, INFINITY)
UNIT = Interval(-ONE, ONE)
_POSITIVE = Interval(ZERO, INFINITY)


def hull(intervals: Iterable[Interval]) -> Interval:
    listed = list(intervals)
    return Interval(min(part.low for part in listed), max(part.high for part in listed))


def total(intervals: Iterable[Interval]) -> Interval:
    return sum(intervals, Interval(ZERO, ZERO))


def to_fmpq(value: Fraction) -> Any:
    return flint.fmpq(value.numerator, value.denominator)


def of_fmpq(value: Any) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def to_ball(interval: Interval) -> Any:
    """An Arb ball around a finite interval."""
    return flint.arb(to_fmpq(Fraction(interval.low))).union(flint.arb(to_fmpq(Fraction(interval.high))))


def of_ball(ball: Any) -> Interval:
    if not ball.is_finite():
        return REALS
    return Interval(_dyadic(ball.lower(), up=False), _dyadic(ball.upper(), up=True))


def rigorous(compute: Callable[..., Any], *points: Fraction) -> Interval:
    """The value of an Arb computation at exact points."""
    with flint.ctx.workprec(PRECISION):
        return of_ball(compute(*(flint.arb(to_fmpq(point)) for point in points)))


def apply(function: str, x: Interval) -> Interval:
    """The range of a smooth built-in function other than sqrt."""
    if function in ("sin", "cos"):
        return _wave(function, x)
    if function == "tan":
        return REALS if _wave("cos", x).has_zero else _rising("tan", x, REALS)
    if function == "cosh":
        return _rising("cosh", abs(x), Interval(ONE, INFINITY))
    if function == "log":
        return _rising("log", x, REALS) if x.low > 0 else Interval(-INFINITY, _end("log", x.high, REALS).high)
    half_turn = Fraction(pi().high) / 2
    if function == "asin":
        return _rising(
            "asin", Interval(*(min(max(end, -ONE), ONE) for end in (x.low, x.high))), Interval(-half_turn, half_turn)
        )
    limits = {"exp": _POSITIVE, "tanh": UNIT, "sinh": REALS, "atan": Interval(-half_turn, half_turn)}
    return _rising(function, x, limits[function])


def power(base: Interval, exponent: Interval) -> Interval:
    """Of the base's part that is not negative."""
    if not exponent.finite or base.high < 0:
        return _POSITIVE
    ends = {Fraction(exponent.low), Fraction(exponent.high)}
    corners = [_power(b, e) for b in (max(base.low, ZERO), base.high) for e in ends]
    return Interval(min(min(corner.low for corner in corners), _HUGE), max(corner.high for corner in corners))


@lru_cache(maxsize=1)
def pi() -> Interval:
    return rigorous(flint.arb.pi)


def exact_root(value: Fraction, degree: int) -> Fraction | None:
    """The rational root of a number that is not negative, if it has one."""
    if degree > 1000:
        return value if value in (0, 1) else None
    root = Fraction(*(int(flint.fmpz(part).root(degree)) for part in (value.numerator, value.denominator)))
    return root if root**degree == value else None


def round_outward(interval: Interval, digits: int) -> Interval:
    """Each end to about that many digits of itself or of the width, whichever is finer. Short ends stay."""
    if not interval.finite:
        return interval
    width = 2 * interval.radius

    def floor(end: Fraction) -> Fraction:
        if _is_short(end):
            return end
        size = max(min(abs(end), width), abs(end) / 10 ** max(13 - digits, 0), width / 10**25, Fraction(1, 10**290))
        unit = Fraction(10) ** (_decade(size) + 1 - digits)
        return math.floor(end / unit) * unit

    return Interval(floor(Fraction(interval.low)), -floor(-Fraction(interval.high)))


def _decade(value: Fraction) -> int:
    """floor(log10), in integers so that every machine rounds alike."""
    guess = (value.numerator.bit_length() - value.denominator.bit_length() - 1) * 30103 // 100000 - 1
    while Fraction(10) ** (guess + 1) <= value:
        guess += 1
    return guess


def _is_short(value: Fraction) -> bool:
    """A decimal of up to 17 digits, or one over a small whole number: rounding 1/3 could cost an exact zero."""
    if not value:
        return True
    rest = value.denominator // math.gcd(value.denominator, 10**300)
    return rest <= 1000 and (value * rest * Fraction(10) ** (16 - _decade(abs(value * rest)))).denominator == 1


def _add(a: End, b: End) -> End:
    return a if isinstance(a, float) else b if isinstance(b, float) else a + b


def _times(a: End, b: End) -> End:
    if not isinstance(a, float) and not isinstance(b, float):
        return a * b
    return ZERO if not a or not b else INFINITY if (a > 0) == (b > 0) else -INFINITY


def _trimmed(low: End, high: End) -> Interval:
    """Ends that have grown long are rounded outward, so that arithmetic stays quick."""
    if not isinstance(low, float) and low.numerator.bit_length() + low.denominator.bit_length() > _LONG:
        low = rigorous(lambda x: x, low).low
    if not isinstance(high, float) and high.numerator.bit_length() + high.denominator.bit_length() > _LONG:
        high = rigorous(lambda x: x, high).high
    return Interval(low, high)


def _dyadic(exact: Any, up: bool) -> End:
    mantissa, exponent = map(int, exact.man_exp())
    size, away = mantissa.bit_length() + exponent, up == (mantissa > 0)
    if abs(size) <= _HUGE_BITS:
        return mantissa * Fraction(2) ** exponent
    magnitude = (INFINITY if away else _HUGE) if size > 0 else (1 / _HUGE if away else ZERO)
    return magnitude if mantissa > 0 else -magnitude


@lru_cache(maxsize=4096)
def _end(function: str, x: End, limits: Interval) -> Interval:
    return limits if isinstance(x, float) else rigorous(getattr(flint.arb, function), x) & limits


def _rising(function: str, x: Interval, limits: Interval) -> Interval:
    # Far out, Arb gives no finite ball; the value nearer in still bounds a rising function from that side.
    far = INFINITY if function in ("log", "atan", "tan") else Fraction(1500)
    return Interval(_end(function, min(x.low, far), limits).low, _end(function, max(x.high, -far), limits).high)


def _wave(function: str, x: Interval) -> Interval:
    if not x.finite or x.radius > 4:
        return UNIT
    values = [_end(function, x.low, UNIT), _end(function, x.high, UNIT)]
    # The extremes lie where this count of half turns is a whole number: 1 at the even ones, -1 at the odd.
    turns = x * pi().reciprocal() + Interval.point(Fraction(-1, 2) if function == "sin" else 0)
    first, last = math.ceil(turns.low), math.floor(turns.high)
    return hull(values + [Interval.point(-1 if k % 2 else 1) for k in range(first, min(last, first + 1) + 1)])


def _power(base: End, exponent: Fraction) -> Interval:
    if not exponent:
        return Interval(ONE, ONE)
    if isinstance(base, float) or not base:
        return Interval(INFINITY, INFINITY) if bool(base) == (exponent > 0) else Interval(ZERO, ZERO)
    root = exact_root(base, exponent.denominator) if abs(exponent.numerator) <= 100 else None
    if root is not None:
        return Interval.point(root) ** exponent.numerator
    return rigorous(lambda b, e: b**e, base, exponent) & _POSITIVE
