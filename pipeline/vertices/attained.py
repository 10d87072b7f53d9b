"""Jacobians that the plant really has: at points of its domain, with parameters and slopes that the file allows."""

from __future__ import annotations

import itertools
import random
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from ..exact.interval import Interval
from ..exact.literals import LARGEST
from ..exact.ranges import evaluate
from ..exact.rational import ZERO, Matrix
from ..model.irrational_ends import inside
from ..model.system import EXACT, Equations
from .symbolic import Jacobian, Place

_WORK = 50_000
_STEPS = [Fraction(step) for step in ("0", "0.1", "0.5", "1", "2", "3", "10", "100")]


@dataclass(frozen=True)
class Sample:
    """A matrix that lies within `radius` of `center`, entry by entry, and its name in a message."""

    name: str
    center: Matrix
    radius: Matrix | None = None


def attained(plant: Equations, count: int) -> Iterator[Sample]:
    """At up to `count` points, the plain ones first. Each declared function is taken as a line through zero."""
    jacobian = Jacobian(plant)
    algebra = jacobian.algebra
    used = sorted({atom for term in jacobian.terms for atom in algebra.named_atoms(term.g)})
    choices = {algebra.atoms[atom].name: _allowed(plant, algebra.atoms[atom].name, algebra.box[atom]) for atom in used}
    choices |= {f"{name}'": _allowed(plant, name, slope) for name, slope in algebra.slopes.items()}
    rng = random.Random(0)
    plain = (tuple(values[k] for values in choices.values()) for k in range(3))
    drawn = (tuple(rng.choice(values) for values in choices.values()) for _ in itertools.count())
    count = min(count, max(3, _WORK // (1 + sum(20 + len(term.pattern) for term in jacobian.terms))))
    for point in dict.fromkeys(itertools.islice(itertools.chain(plain, drawn), count)):
        if sample := _at(jacobian, dict(zip(choices, point, strict=True))):
            yield sample


def _allowed(plant: Equations, name: str, outer: Interval) -> list[Interval]:
    """Each holds a value that the file allows. A rounded end is none, and an irrational value stays a range."""
    inner = inside(outer, plant.formulas.get(name, EXACT))
    return [outer] * 3 if inner is None else [Interval.point(value) for value in _candidates(inner)]


def _candidates(ends: Interval) -> list[Fraction]:
    """Zero or the middle, the two ends, then others. The ends stand several times, to be drawn often."""
    if ends.finite:
        low, high = Fraction(ends.low), Fraction(ends.high)
        inner = [low + (high - low) * Fraction(k, 10) for k in range(1, 10)]
        return [ZERO if ends.has_zero else ends.middle, *[low, high] * 5, *inner]
    start = next((end for end in (ends.low, ends.high) if not isinstance(end, float)), ZERO)
    steps = [ZERO, *(sign * step for step in (Fraction(3), *_STEPS) for sign in (-1, 1))]
    return [start + step for step in steps if ends.low <= start + step <= ends.high]


def _at(jacobian: Jacobian, point: dict[str, Interval]) -> Sample | None:
    """None where the Jacobian's formula does not apply, as at a kink."""
    algebra, box = jacobian.algebra, dict(jacobian.algebra.box)
    for index in box:
        atom = algebra.atoms[index]
        key = atom.name if atom.kind == "variable" else f"{atom.name}'"
        if key in point:
            box[index] = point[key]
        if atom.kind == "value":
            box[index] *= algebra.natural(atom.operands[0], box)
    shape = len(jacobian.states), len(jacobian.states)
    middles, radii = defaultdict(Fraction, jacobian.constant.entries), defaultdict[Place, Fraction](Fraction)
    for term in jacobian.terms:
        ranges = algebra.atom_ranges(term.g, box)
        value = evaluate(term.g, ranges)
        if not algebra.is_smooth(term.g, ranges) or abs(value).high > LARGEST:
            return None
        middle, swing = value.middle, value.radius
        for at, factor in term.pattern.items():
            middles[at] += middle * factor
            if swing:
                radii[at] += swing * abs(factor)
    center, radius = Matrix(shape, middles), Matrix(shape, radii)
    where = ", ".join(f"{name} = {float(value.middle):g}" for name, value in list(point.items())[:6])
    name = f"the Jacobian at {where}{', ...' * (len(point) > 6)}" if point else "the Jacobian"
    return Sample(name, center, radius if radius.entries else None)
