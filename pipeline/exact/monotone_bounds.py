"""Sharper bounds on a rational function of independent atoms than `ranges.evaluate` gives."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache

from .interval import REALS, UNIT, End, Interval, power, total
from .quotient import Quotient, TooLarge
from .ranges import Box, evaluate
from .rational import ONE, ZERO

_MAX_STEPS = 60
_MAX_WORK = 10_000
_MAX_PAIRS = 2000
Monomial = tuple[Fraction, dict[int, int]]
# A number times the atoms' absolute values to these powers.
Ratio = tuple[End, list[tuple[int, Fraction]]]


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
            sign = 1 if ends.low == ends.high else evaluate(g.partial(atom), box).sign
            if sign:
                face = _at(g, atom, ends.low if sign > 0 else ends.high, box)
                return floor if face is None else max(floor, _least(face, box, steps))
            if ends.finite and g.degree(atom) <= 1 and g.denominator.degree(atom) <= 1:
                linear.append(atom)
        if linear:
            # A ratio of lines with no pole is monotone, though its direction depends on the other atoms.
            ends = box[linear[0]]
            faces = [g.substitute({linear[0]: Quotient.number(Fraction(end))}) for end in (ends.low, ends.high)]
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
    options = _means(g)
    if not options or any(_range(term, box).low < 0 for term in g.denominator.monomials()):
        return REALS
    sizes = {atom: abs(box[atom]) for atom in g.atoms}
    octaves = {atom: (_octave(size.low), _octave(size.high)) for atom, size in sizes.items()}
    parts = []
    for term, ratios in options:
        # Octaves choose the mean, and only that one is bounded rigorously.
        scale, powers = min(
            ratios, key=lambda ratio: _octave(ratio[0]) + sum(_growth(octaves[atom], k) for atom, k in ratio[1])
        )
        size = math.prod((power(sizes[atom], Interval.point(k)) for atom, k in powers), start=Interval(ZERO, scale))
        sign = _range(term, box).sign
        parts.append(Interval(ZERO, size.high) * (Interval.point(sign) if sign else UNIT))
    return total(parts)


def _range(term: Monomial, box: Box) -> Interval:
    return math.prod((box[atom] ** k for atom, k in term[1].items()), start=Interval.point(term[0]))


def _growth(octaves: tuple[float, float], k: Fraction) -> float:
    return octaves[k.numerator > 0] * k.numerator / k.denominator


def _octave(size: End) -> float:
    if isinstance(size, float) or not size:
        return math.inf if size else -1e9
    return size.numerator.bit_length() - size.denominator.bit_length()


@lru_cache(maxsize=256)
def _means(g: Quotient) -> list[tuple[Monomial, list[Ratio]]]:
    """Each term of the numerator, with bounds on its size over the denominator."""
    above, below = g.monomials(), g.denominator.monomials()
    if len(above) * len(below) ** 2 > _MAX_PAIRS:
        return []
    return [
        (term, [r for pair in itertools.combinations_with_replacement(below, 2) for r in _ratios(term, *pair)])
        for term in above
    ]


def _ratios(term: Monomial, first: Monomial, second: Monomial) -> Iterator[Ratio]:
    (value, powers), (a, u), (b, v) = term, first, second
    gaps = {atom: (powers.get(atom, 0) - v.get(atom, 0), u.get(atom, 0) - v.get(atom, 0)) for atom in {*powers, *u, *v}}
    # The useful weights are those that cancel an atom altogether.
    weights = {Fraction(gap, span) for gap, span in gaps.values() if span and 0 < gap / span < 1} if u != v else {ONE}
    for weight in sorted(weights):
        shares = [(abs(c) / share, -share) for c, share in ((a, weight), (b, 1 - weight)) if share]
        scale = math.prod(
            (power(Interval.point(c), Interval.point(k)) for c, k in shares), start=Interval.point(abs(value))
        )
        left = [(atom, gap - weight * span) for atom, (gap, span) in sorted(gaps.items()) if gap != weight * span]
        yield scale.high, left
