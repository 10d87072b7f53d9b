"""Sharper bounds on a rational function of independent atoms than `ranges.evaluate` gives."""

from __future__ import annotations

import itertools
import math
from fractions import Fraction
from functools import lru_cache

from kmono.pipeline.model.interval import INFINITY, REALS, UNIT, End, Interval, power, total
from kmono.pipeline.model.quotient import Quotient, TooLarge
from kmono.pipeline.model.ranges import Box, evaluate

_MAX_STEPS = 60
_MAX_WORK = 10_000
_MAX_PAIRS = 2000
Monomial = tuple[Fraction, dict[int, int]]


def relax(g: Quotient, box: Box) -> Interval:
    """Exact where g is monotone or linear in all its atoms but one, as most rate laws are."""
    values = enclose_far(g, box)
    steps = min(_MAX_STEPS, _MAX_WORK // (len(g.atoms) ** 2 * (len(g.top) + len(g.bottom)) + 1))
    if len(g.atoms) < 2 or not steps:
        return values
    return values & Interval(_least(g, box, [steps]), -_least(-g, box, [steps]))


def enclose_far(g: Quotient, box: Box) -> Interval:
    """`evaluate`, with the ratios of infinities resolved that it leaves where atoms are unbounded."""
    values = evaluate(g, box)
    if values.finite or len(g.atoms) < 2 or not g.denominator.atoms:
        return values
    far = tuple(atom for atom in g.atoms if not box[atom].finite and not box[atom].has_zero)
    if far and (inverted := _inverted(g, far)) is not None:
        values &= evaluate(inverted, {**box, **{atom: box[atom].reciprocal() for atom in far}})
    return values if values.finite else values & _dominated(g, box)


@lru_cache(maxsize=1024)
def _inverted(g: Quotient, atoms: tuple[int, ...]) -> Quotient | None:
    try:
        return g.substitute({atom: Quotient.atom(atom) ** -1 for atom in atoms})
    except TooLarge:
        return None


def _least(g: Quotient, box: Box, steps: list[int]) -> End:
    """A lower bound, by moving one atom after another to the end where g is least."""
    floor = enclose_far(g, box).low
    steps[0] -= 1
    if (
        len(g.atoms) < 2
        or steps[0] < 0
        or any(evaluate(factor, box).has_zero for factor, _ in g.denominator.factors[1])
    ):
        return floor
    try:
        linear = []
        for atom in g.atoms:
            ends = box[atom]
            if sign := 1 if ends.low == ends.high else evaluate(g.partial(atom), box).sign:
                face = _at(g, atom, ends.low if sign > 0 else ends.high, box)
                return floor if face is None else max(floor, _least(face, box, steps))
            if ends.finite and g.degree(atom) <= 1 and g.denominator.degree(atom) <= 1:
                linear.append(atom)
        for atom in linear[:1]:
            faces = [g.substitute({atom: Quotient.number(Fraction(end))}) for end in (box[atom].low, box[atom].high)]
            return max(floor, min(_least(face, box, steps) for face in faces))
    except TooLarge:
        pass
    return floor


def _at(g: Quotient, atom: int, end: End, box: Box) -> Quotient | None:
    """g with the atom at an end; at infinity, its limit, if that is finite throughout the box."""
    if not isinstance(end, float):
        return g.substitute({atom: Quotient.number(end)})
    above, below = g.degree(atom), g.denominator.degree(atom)
    lead = g.denominator.collect(atom)[below]
    if above > below or evaluate(lead, box).has_zero:
        return None
    return g.collect(atom)[above] / lead if above == below else Quotient.number(0)


def _dominated(g: Quotient, box: Box) -> Interval:
    """Where no term of the denominator is negative, it is at least a weighted geometric mean of any two of them."""
    above, below = g.monomials(), g.denominator.monomials()
    if len(above) * len(below) ** 2 > _MAX_PAIRS or any(_range(term, box).low < 0 for term in below):
        return REALS
    return total(_ratio(term, below, box) for term in above)


def _range(term: Monomial, box: Box) -> Interval:
    return math.prod((box[atom] ** k for atom, k in term[1].items()), start=Interval.point(term[0]))


def _ratio(term: Monomial, below: list[Monomial], box: Box) -> Interval:
    value, powers = term
    least: End = INFINITY
    for (a, u), (b, v) in itertools.combinations_with_replacement(below, 2):
        atoms = sorted({*powers, *u, *v})
        gaps = [(powers.get(atom, 0) - v.get(atom, 0), u.get(atom, 0) - v.get(atom, 0)) for atom in atoms]
        # The useful weights are those that cancel an atom altogether.
        weights = (
            {Fraction(gap, span) for gap, span in gaps if span and 0 < gap / span < 1} if u != v else {Fraction(1)}
        )
        for weight in weights:
            left = [(abs(box[atom]), gap - weight * span) for atom, (gap, span) in zip(atoms, gaps, strict=True)]
            if any((k > 0 and not ends.finite) or (k < 0 and ends.has_zero) for ends, k in left):
                continue
            shares = [(Interval.point(abs(c) / share), -share) for c, share in ((a, weight), (b, 1 - weight)) if share]
            parts = [power(ends, Interval.point(k)) for ends, k in left + shares]
            least = min(least, math.prod(parts, start=Interval.point(abs(value))).high)
    sign = _range(term, box).sign
    return Interval(Fraction(0), least) * (Interval.point(sign) if sign else UNIT)
