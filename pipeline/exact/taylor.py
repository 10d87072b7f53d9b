"""First-order Taylor models: on a set about a center, g(center + δ) lies in slopes · δ + offset.

The slopes keep what plain intervals lose: that two functions of the same variables move together. All arithmetic is
Arb's, so every rounding error ends up in a ball. Call these at the working precision that the result needs.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import flint

from .algebra import Algebra
from .atoms import Atom
from .interval import Interval, of_ball, to_ball, to_fmpq
from .literals import LARGEST
from .quotient import Quotient
from .ranges import Box, connected, evaluate

Slopes = Mapping[int, Any]
# A function of one variable, on Arb's power series.
Curve = Callable[[Any], Any]
_PIECES = 8
_SHORT = 8
_MOST_TERMS = 20_000
_SMOOTH: dict[str, Curve] = {
    "group": lambda y: y,
    "exp": lambda y: y.exp(),
    "log": lambda y: y.log(),
    "sin": lambda y: y.sin(),
    "cos": lambda y: y.cos(),
    "tan": lambda y: y.tan(),
    "atan": lambda y: y.atan(),
    "asin": lambda y: y.asin(),
    "sinh": lambda y: (y.exp() - (-y).exp()) / 2,
    "cosh": lambda y: (y.exp() + (-y).exp()) / 2,
    "tanh": lambda y: 1 - 2 / ((2 * y).exp() + 1),
}


@dataclass(frozen=True)
class Model:
    """`slopes` are by variable. `offset` is a ball, which holds the remainder too."""

    slopes: Slopes
    offset: Any

    def __add__(self, other: Model) -> Model:
        slopes = dict(self.slopes)
        for variable, slope in other.slopes.items():
            slopes[variable] = slopes.get(variable, 0) + slope
        return Model(slopes, self.offset + other.offset)

    def times(self, factor: Any) -> Model:
        return Model({variable: slope * factor for variable, slope in self.slopes.items()}, self.offset * factor)


class _NotSmooth(Exception):
    """The function has no power series here."""


class Expander:
    """Models on a set that lies in `box`, and on which `spread(slopes)` is at least |slopes · δ|.

    `center` has the variables that move with δ. Other free atoms count only by their ranges in `box`.
    """

    def __init__(
        self, algebra: Algebra, box: Box, center: Mapping[int, Fraction], spread: Callable[[Slopes], Any]
    ) -> None:
        self._algebra, self._box, self._spread = algebra, box, spread
        self._center = center
        self._ranges: dict[int, Interval] = {}
        self._models = {
            Quotient.atom(variable): Model({variable: flint.arb(1)}, _ball(value)) for variable, value in center.items()
        }

    def model(self, g: Quotient) -> Model:
        """Its offset is not finite if no bound is found."""
        if g not in self._models:
            try:
                model = self._sloped(g) if g.atoms else Model({}, _ball(g.lead))
            except _NotSmooth:
                model = Model({}, flint.arb.nan())
            spread, rest = self._spread(model.slopes), model.offset.rad()
            # Far from linear, the plain range may be the better of the two.
            if not (model.offset.is_finite() and 4 * rest <= spread) and (values := self._natural(g)).finite:
                flat = Model({}, to_ball(values))
                model = model if model.offset.is_finite() and rest + spread / 2 < flat.offset.rad() else flat
            self._models[g] = model
        return self._models[g]

    def values(self, g: Quotient) -> Interval:
        """Holds g on the set."""
        model = self.model(g)
        values = of_ball(model.offset + self._spread(model.slopes) * flint.arb(0, 1))
        # Plain intervals are slow on a long expression, and then seldom the tighter.
        return values & self._natural(g) if values.has_zero or len(g.top) + len(g.bottom) <= _SHORT else values

    def _natural(self, g: Quotient) -> Interval:
        return evaluate(g, self._algebra.atom_ranges(g, self._box, self._ranges))

    def _constant(self, g: Quotient) -> Any:
        if not (values := self._natural(g)).finite:
            raise _NotSmooth
        return to_ball(values)

    def _sloped(self, g: Quotient) -> Model:
        free = self._algebra.free_atoms(g)
        if g == Quotient.atom(g.atoms[0]):
            atom = self._algebra.atoms[g.atoms[0]]
            if atom.kind in ("abs", "min", "max", "step", "group"):
                return self._branch(atom)
            return self._through(self._function(g.atoms[0]), atom.operands[0])
        if not g.denominator.atoms and all(sum(powers.values()) <= 1 for _, powers in g.monomials()):
            return self._polynomial(g)
        if len(g.atoms) == 1 or len(free) == 1:
            leaf = g.atoms[0] if len(g.atoms) == 1 else min(free)
            with suppress(_NotSmooth):
                return self._through(lambda y: self._series(g, {leaf: y}), Quotient.atom(leaf))
        scale, factors = g.factors
        if len(factors) == 1 and factors[0][1] == 1:
            return self._polynomial(g)
        if len(factors) == 1:
            base, exponent = factors[0]
            return self._through(lambda y: y**exponent, base).times(_ball(scale))
        groups = connected(factors, lambda pair: self._algebra.free_atoms(pair[0]))
        product = Model({}, _ball(scale))
        for group in groups if len(groups) > 1 else [[pair] for pair in factors]:
            part = math.prod((factor**k for factor, k in group), start=Quotient.number(1))
            product = self._times(product, self.model(part))
        return product

    def _branch(self, atom: Atom) -> Model:
        """Of a group, or of a kink that the set stays clear of."""
        if atom.kind == "group":
            return self.model(atom.operands[0])
        if (gap := self.values(atom.gap)).has_zero:
            raise _NotSmooth
        if atom.kind == "step":
            return Model({}, flint.arb(int(gap.sign > 0)))
        if atom.kind == "abs":
            return self.model(atom.operands[0]).times(gap.sign)
        return self.model(atom.operands[(gap.sign > 0) == (atom.kind == "min")])

    def _polynomial(self, g: Quotient) -> Model:
        """Expanded anew about its atoms' values at the center, so that whatever cancels there does so exactly."""
        models = [self.model(Quotient.atom(atom)) for atom in g.atoms]
        if not all(self._reach(model).high < LARGEST for model in models):
            raise _NotSmooth
        middles = tuple(self._middle(atom, model) for atom, model in zip(g.atoms, models, strict=True))
        moves = [model + Model({}, -_ball(middle)) for model, middle in zip(models, middles, strict=True)]
        sizes = [to_fmpq(Fraction(self._reach(move).high)) for move in moves]
        value, slopes, rising, falling = _shifted(g, middles)
        rest = flint.arb(value + rising(*sizes)).union(flint.arb(value - falling(*sizes)))
        return sum((move.times(slope) for move, slope in zip(moves, slopes, strict=True) if slope), Model({}, rest))

    def _reach(self, model: Model) -> Interval:
        """Its high end is at least the model's absolute value; and a fraction that fits in memory, or infinite."""
        return of_ball(model.offset.abs_upper() + self._spread(model.slopes))

    def _middle(self, atom: int, model: Model) -> Fraction:
        return self._center[atom] if atom in self._center else Fraction(float(model.offset))

    def _times(self, a: Model, b: Model) -> Model:
        wide, broad = (self._spread(each.slopes) if each.slopes else 0 for each in (a, b))
        rest = wide * broad + wide * b.offset.rad() + broad * a.offset.rad()
        slopes = (a.times(b.offset.mid()) + b.times(a.offset.mid())).slopes
        return Model(slopes, a.offset * b.offset + rest * flint.arb(0, 1))

    def _through(self, curve: Curve, operand: Quotient) -> Model:
        """curve(y) = s y + (curve(y) - s y) for the secant's slope s. Taylor's theorem bounds the rest in pieces."""
        inner, values = self.model(operand), self.values(operand)
        if not inner.slopes or not values.finite or not values.low < values.high:
            raise _NotSmooth
        low, high = _ball(Fraction(values.low)), _ball(Fraction(values.high))
        slope = ((_taylor(curve, high)[0] - _taylor(curve, low)[0]) / (high - low)).mid()
        half, lows, highs = (high - low) / (2 * _PIECES), [], []
        for piece in range(_PIECES):
            middle = low + half * (2 * piece + 1)
            value, rise, _ = _taylor(curve, middle)
            bend = _taylor(curve, middle + half * flint.arb(0, 1))[2] * half**2
            rest = value - slope * middle + (rise - slope) * half * flint.arb(0, 1) + bend.union(flint.arb(0))
            lows.append(rest.lower())
            highs.append(rest.upper())
        if not all(end.is_finite() for end in (*lows, *highs)):
            raise _NotSmooth
        return inner.times(slope) + Model({}, min(lows).union(max(highs)))

    def _function(self, index: int) -> Curve:
        atom = self._algebra.atoms[index]
        if atom.kind == "power" and not self._algebra.free_atoms(atom.operands[1]):
            exponent = self._constant(atom.operands[1])
            return lambda y: (y.log() * exponent).exp()
        if atom.kind not in _SMOOTH:
            raise _NotSmooth
        return _SMOOTH[atom.kind]

    def _series(self, g: Quotient, known: dict[int, Any]) -> Any:
        """g, where `known` has a series for its one variable and gains one for each atom met."""
        for index in g.atoms:
            if index in known:
                continue
            if self._algebra.free_atoms(Quotient.atom(index)):
                known[index] = self._function(index)(self._series(self._algebra.atoms[index].operands[0], known))
            else:
                known[index] = self._constant(Quotient.atom(index))
        product = flint.arb_series([_ball(g.factors[0])], prec=3)
        for factor, k in g.factors[1]:
            terms = (
                math.prod((known[atom] ** power for atom, power in powers.items()), start=_ball(value))
                for value, powers in factor.monomials()
            )
            product *= sum(terms) ** k
        return product


@lru_cache(maxsize=2048)
def _shifted(g: Quotient, middles: tuple[Fraction, ...]) -> tuple[Any, list[Any], Any, Any]:
    """A polynomial at middles + d: its value, its slopes, and how far the rest can rise and fall, in terms of |d|."""
    if sum(math.prod(k + 1 for k in powers.values()) for _, powers in g.monomials()) > 50 * _MOST_TERMS:
        raise _NotSmooth
    ring, zero = g.top.context(), flint.fmpq(0)
    moved = g.top.compose(*(d + to_fmpq(middle) for d, middle in zip(ring.gens(), middles, strict=True)))
    if len(moved) > _MOST_TERMS:
        raise _NotSmooth
    value, slopes, rising, falling = zero, [zero] * len(middles), {}, {}
    for powers, coefficient in moved.terms():
        if sum(powers) == 0:
            value = coefficient
        elif sum(powers) == 1:
            slopes[powers.index(1)] = coefficient
        else:
            either = any(k % 2 for k in powers)
            rising[powers] = abs(coefficient) if either or coefficient > 0 else zero
            falling[powers] = abs(coefficient) if either or coefficient < 0 else zero
    return value, slopes, ring.from_dict(rising), ring.from_dict(falling)


def _taylor(curve: Curve, at: Any) -> tuple[Any, Any, Any]:
    """The value, the slope and half the second derivative, for every point of a ball."""
    try:
        series = curve(flint.arb_series([at, 1], prec=3))
    except (ValueError, ZeroDivisionError):
        raise _NotSmooth from None
    if series.prec < 3 or not all(series[k].is_finite() for k in range(3)):
        raise _NotSmooth
    return series[0], series[1], series[2]


def _ball(value: Fraction) -> Any:
    return flint.arb(to_fmpq(value))
