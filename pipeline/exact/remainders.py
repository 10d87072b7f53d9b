"""R(z) = (f(z) - the first k terms of its series at 0) / z^k, such as sin(z)/z, and its derivatives.

R is analytic at 0, so it can stand for a removable singularity. For `log`, f(z) is log(1 + z).
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cache

from . import interval
from .interval import INFINITY, REALS, Interval, hull
from .quotient import Quotient, add_all
from .ranges import evaluate
from .rational import ONE, ZERO

# Coefficient m of the series is at most 1/m! for the first five, and at most 1 for the others.
_ENTIRE = ("sin", "cos", "sinh", "cosh", "exp")
EXPANDED = (*_ENTIRE, "tan", "tanh", "atan", "log")
_MATES = {"sin": "cos", "cos": "sin", "sinh": "cosh", "cosh": "sinh"}
_TERMS = 30
# The atoms of a closed form: z, f(z), and the mate of f at z.
_Z, _F, _MATE = map(Quotient.atom, range(3))


def series(f: str, z: Quotient, terms: int) -> Quotient:
    """The first terms of f's series at 0."""
    return add_all(z**m * _coefficient(f, m) for m in range(terms))


def remainder_range(f: str, k: int, j: int, z: Interval) -> Interval:
    """Of the j-th derivative of R: by its series near 0, and by its closed form beyond."""
    if f == "exp" and z.low != z.high:
        # It is an integral of exp(τ z) with a positive weight, so it rises from 0.
        ends = [
            None if isinstance(end, float) else remainder_range(f, k, j, Interval(end, end)) for end in (z.low, z.high)
        ]
        return Interval(max(ends[0].low, ZERO) if ends[0] else ZERO, ends[1].high if ends[1] else INFINITY)
    near, parts = _near(f), []
    if z.low <= near and -near <= z.high:
        below, above = (evaluate(side, {0: z & Interval(-near, near)}) for side in _between(f, k, j))
        parts.append(Interval(below.low, above.high))
    for part in [Interval(z.low, min(z.high, -near))] * (z.low < -near) + [Interval(max(z.low, near), z.high)] * (
        z.high > near
    ):
        value = interval.apply(f, part + Interval.point(int(f == "log")))
        mate = interval.apply(_MATES[f], part) if f in _MATES else REALS
        parts.append(evaluate(_closed_form(f, k, j), {0: part, 1: value, 2: mate}))
    return hull(parts)


def _near(f: str) -> Fraction:
    return Fraction(4) if f in _ENTIRE else Fraction(1, 4)


@cache
def _between(f: str, k: int, j: int) -> tuple[Quotient, Quotient]:
    """Polynomials below and above the j-th derivative of R, near 0.

    Term i of its series is coefficient k + j + i of f, times (j + i)!/i! z^i. From the first term that is left out,
    the bound on each is less than half of the one before.
    """
    assert j < 20
    kept = add_all(_Z**i * (_coefficient(f, k + j + i) * math.perm(j + i, j)) for i in range(_TERMS))
    first = Fraction(1, math.factorial(_TERMS)) if f in _ENTIRE else Fraction(math.perm(j + _TERMS, j))
    return kept - _Z**_TERMS * (2 * first), kept + _Z**_TERMS * (2 * first)


@cache
def _closed_form(f: str, k: int, j: int) -> Quotient:
    return _slope(f, _closed_form(f, k, j - 1)) if j else (_F - series(f, _Z, k)) / _Z**k


@cache
def _derivative(f: str, m: int) -> Quotient:
    return _slope(f, _derivative(f, m - 1)) if m else _F


@cache
def _coefficient(f: str, m: int) -> Fraction:
    at_zero = (ZERO, Fraction(f in ("exp", "cos", "cosh")), Fraction(f in ("sin", "sinh")))
    return _derivative(f, m).substitute(dict(enumerate(map(Quotient.number, at_zero)))).lead / math.factorial(m)


def _slope(f: str, g: Quotient) -> Quotient:
    own = {
        "exp": _F,
        "cos": -_MATE,
        "tan": _F**2 + 1,
        "tanh": -(_F**2) + 1,
        "atan": (_Z**2 + 1) ** -1,
        "log": (_Z + 1) ** -1,
    }
    slopes = Quotient.number(ONE), own.get(f, _MATE), -_F if f == "sin" else _F
    return add_all(g.partial(atom) * slopes[atom] for atom in g.atoms)
