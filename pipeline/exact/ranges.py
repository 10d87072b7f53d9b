"""The range of a rational function whose atoms each lie in an interval, taken as independent."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeVar

import flint

from .interval import PRECISION, Interval, hull, of_ball, of_fmpq, to_fmpq, total
from .quotient import Quotient

T = TypeVar("T")
Box = Mapping[int, Interval]


def connected(items: Iterable[T], keys: Callable[[T], Collection[Hashable]]) -> list[list[T]]:
    """The items in groups, joined wherever two share a key, in order of first appearance."""
    listed = list(items)
    parent = list(range(len(listed)))

    def root(k: int) -> int:
        while parent[k] != k:
            parent[k] = parent[parent[k]]
            k = parent[k]
        return k

    owner: dict[Hashable, int] = {}
    for k, item in enumerate(listed):
        for key in keys(item):
            parent[root(k)] = root(owner.setdefault(key, k))
    groups: dict[int, list[T]] = {}
    for k, item in enumerate(listed):
        groups.setdefault(root(k), []).append(item)
    return list(groups.values())


def product(scale: Fraction, factors: Iterable[tuple[Quotient, int]]) -> Quotient:
    return math.prod((factor**k for factor, k in factors), start=Quotient.number(scale))


def evaluate(g: Quotient, box: Box) -> Interval:
    """Exact for one atom, and for sums and products of parts that share none; otherwise an outer bound."""
    return _plan(g)(box)


@lru_cache(maxsize=8192)
def _plan(g: Quotient) -> Callable[[Box], Interval]:
    """Factoring and root finding are done once; the plan is then run on many boxes."""
    if g.constant is not None:
        value = Interval.point(g.constant)
        return lambda _: value
    if g == Quotient.atom(g.atoms[0]):
        return lambda box: box[g.atoms[0]]
    if len(g.atoms) == 1:
        curve, atom = _curve(g.form), g.atoms[0]
        return lambda box: curve.over(box[atom])
    scale, factors = g.factors
    groups = connected(factors, lambda pair: pair[0].atoms)
    if len(groups) > 1:
        return _product_plan(scale, [(product(Fraction(1), group), 1) for group in groups])
    if len(factors) == 1 and factors[0][1] == 1:
        return _sum_plan(g, g.atoms)
    factored = _product_plan(scale, factors)
    free = [atom for atom in g.atoms if atom not in g.denominator.atoms]
    if not free or not g.denominator.atoms:
        return factored
    collected = _sum_plan(g, free)
    return lambda box: factored(box) & collected(box)


def _product_plan(scale: Fraction, factors: list[tuple[Quotient, int]]) -> Callable[[Box], Interval]:
    plans, start = [(_plan(factor), k) for factor, k in factors], Interval.point(scale)
    return lambda box: math.prod((plan(box) ** k for plan, k in plans), start=start)


def _sum_plan(g: Quotient, free: Collection[int]) -> Callable[[Box], Interval]:
    """Parts with no atom in common if there are such; otherwise by powers of an atom that is not in the denominator."""
    groups = [] if g.denominator.atoms else connected(g.monomials(), lambda term: term[1])
    if len(groups) > 1:
        plans = [_plan(Quotient.of_monomials(group)) for group in groups]
        return lambda box: total(plan(box) for plan in plans)
    atom = min(free, key=g.degree)
    terms = [(_plan(coefficient / g.denominator), k) for k, coefficient in g.collect(atom).items()]
    return lambda box: total(plan(box) * box[atom] ** k if k else plan(box) for plan, k in terms)


class _Curve:
    """A rational function of one variable: its extremes lie at the ends or where its derivative is zero."""

    def __init__(self, top: Any, bottom: Any) -> None:
        self.top, self.bottom = top, bottom
        with flint.ctx.workprec(PRECISION):
            self.poles = [of_ball(root) for factor, _ in bottom.factor()[1] for root in _real_roots(factor)]
            slope = top.derivative() * bottom - top * bottom.derivative()
            self.turns = [
                (of_ball(root), self._value_at_root(factor, root))
                for factor, _ in (slope.factor()[1] if slope else [])
                if bottom % factor
                for root in _real_roots(factor)
            ]

    def over(self, x: Interval) -> Interval:
        if any(_overlap(pole, x) for pole in self.poles):
            one = flint.fmpq_poly([1])
            return _Curve(self.top, one).over(x) * _Curve(self.bottom, one).over(x).reciprocal()
        if x.low == x.high:
            return self._at(x.low).trimmed()
        turns = [value for place, value in self.turns if _overlap(place, x)]
        return hull([self._at(x.low), self._at(x.high), *turns]).trimmed()

    def _at(self, x: Fraction | float) -> Interval:
        if not isinstance(x, float):
            point = to_fmpq(x)
            return Interval.point(of_fmpq(self.top(point) / self.bottom(point)))
        excess = self.top.degree() - self.bottom.degree()
        lead = of_fmpq(self.top.leading_coefficient() / self.bottom.leading_coefficient())
        if excess <= 0:
            return Interval.point(lead if excess == 0 else 0)
        limit = math.inf if (lead > 0) == (x > 0 or excess % 2 == 0) else -math.inf
        return Interval(limit, limit)

    def _value_at_root(self, factor: Any, root: Any) -> Interval:
        # The value may be rational though the root is not: x/(1 + x²) has its least slope, -1/8, at √3.
        top, bottom = self.top % factor, self.bottom % factor
        ratio, rest = divmod(top, bottom)
        if not rest and ratio.degree() <= 0:
            return Interval.point(of_fmpq(ratio[0]))
        return of_ball(flint.arb_poly(self.top.coeffs())(root) / flint.arb_poly(self.bottom.coeffs())(root))


@lru_cache(maxsize=1024)
def _curve(form: tuple[Any, ...]) -> _Curve:
    sides = [{powers[0]: flint.fmpq(value) for powers, value in side} for side in form]
    return _Curve(*(flint.fmpq_poly([side.get(k, 0) for k in range(max(side) + 1)]) for side in sides))


def real_roots(polynomial: Quotient) -> list[Interval]:
    """Of a polynomial in one atom, each within a short range."""
    return _curve((polynomial**-1).form).poles


def _real_roots(irreducible: Any) -> list[Any]:
    if irreducible.degree() == 1:
        return [flint.arb(-irreducible[0] / irreducible[1])]
    # Arb isolates the roots, and gives the real ones an imaginary part of exactly zero.
    return [root.real for root, _ in irreducible.complex_roots() if root.imag.is_zero()]


def _overlap(a: Interval, b: Interval) -> bool:
    return a.low <= b.high and b.low <= a.high
