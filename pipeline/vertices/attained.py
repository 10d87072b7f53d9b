"""Jacobians that the plant really has: at points of its domain, with parameters and slopes that the file allows."""

from __future__ import annotations

import itertools
import random
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

from ..exact.interval import Interval, total
from ..exact.literals import LARGEST
from ..exact.ranges import evaluate
from ..exact.rational import ONE, ZERO, Matrix
from ..exact.restrictions import linear_row
from ..model.irrational_ends import inside
from ..model.system import EXACT, Constraint, Equations, Goal, System
from .blocks import Blocks
from .symbolic import Jacobian, Place

_WORK = 50_000
_STEPS = [Fraction(step) for step in ("0", "0.1", "0.5", "1", "2", "3", "10", "100")]


@dataclass(frozen=True)
class Sample:
    """A matrix that lies within `radius` of `center`, entry by entry, and its name in a message.

    For a general system it comes with its own (Bf, Cf), exactly.
    """

    name: str
    center: Matrix
    radius: Matrix | None = None
    feedback: tuple[Matrix, Matrix] | None = None


def attained(system: System, count: int) -> Iterator[Sample]:
    """At up to `count` points, the plain ones first.

    A declared function is taken as a line through zero. One with a range is taken as all but flat, with short
    stretches of its slope. Where the Jacobian depends on a driven input, every law passes through the point.
    """
    blocks = Blocks(replace(system, goal=Goal("monotone")))
    plant, jacobian = blocks.plant, blocks.jacobian()
    algebra = jacobian.algebra
    used = {atom for term in jacobian.terms for atom in algebra.named_atoms(term.g)}
    used |= {algebra.variables[name].atoms[0] for constraint in plant.constraints for name in constraint.row}
    ranges = {algebra.atoms[atom].name: algebra.box[atom] for atom in sorted(used)}
    choices = {name: _allowed(plant, name, ends) for name, ends in ranges.items()}
    for name, stops in _kinks(jacobian).items():
        # A stretch between two kinks may be too short for any other point to fall in it.
        inner = inside(ranges[name], plant.formulas.get(name, EXACT))
        beside = [stop + side * max(abs(stop), ONE) / 10**5 for stop in sorted(stops) for side in (-1, 1)]
        choices[name] += [Interval.point(x) for x in beside if inner and inner.low <= x <= inner.high]
    choices |= {f"{name}'": _allowed(plant, name, slope) for name, slope in algebra.slopes.items()}
    for name, function in plant.functions.items():
        if function.range:
            if not (inside(algebra.slopes[name], plant.formulas.get(name, EXACT)) or Interval.point(1)).has_zero:
                return
            span = algebra.values[name]
            choices[f"{name}()"] = [Interval.point(v) for v in _candidates(span) if span.low < v < span.high]
    if not used.isdisjoint(blocks.driven):
        choices |= _on_every_law(system, plant, jacobian) or {"": []}
    if not all(choices.values()):
        return
    rng = random.Random(0)
    plain = (tuple(values[k % len(values)] for values in choices.values()) for k in range(3))
    drawn = (tuple(rng.choice(values) for values in choices.values()) for _ in itertools.count())
    count = min(count, max(3, _WORK // (1 + sum(20 + len(term.pattern) for term in jacobian.terms))))
    for values in dict.fromkeys(itertools.islice(itertools.chain(plain, drawn), count)):
        point = dict(zip(choices, values, strict=True))
        if all(_meets(constraint, point) for constraint in plant.constraints) and (sample := _at(jacobian, point)):
            yield from _with_feedback(blocks, sample) if system.general else [sample]


def _kinks(jacobian: Jacobian) -> dict[str, set[Fraction]]:
    """Of each variable in the terms, the values at which it alone switches a slope."""
    algebra, stops = jacobian.algebra, defaultdict[str, set[Fraction]](set)
    for atom in [algebra.atoms[index] for term in jacobian.terms for index in term.g.atoms]:
        if atom.kind == "step" and len(atom.gap.atoms) == 1 and atom.name == "thin" and (line := linear_row(atom.gap)):
            stops[algebra.atoms[atom.gap.atoms[0]].name].add(-line[1])
    return stops


def _meets(constraint: Constraint, point: dict[str, Interval]) -> bool:
    return total(point[name] * Interval.point(gain) for name, gain in constraint.row.items()).high <= constraint.limit


def _on_every_law(system: System, plant: Equations, jacobian: Jacobian) -> dict[str, list[Interval]] | None:
    """The states and commands of a typed operating point; or, for u = F x, the origin."""
    assert system.controller
    names, point = [*plant.dynamics, *system.controller.inputs], plant.operating_point
    if system.controller.kind != "state" or point == "auto":
        return None
    values = point if isinstance(point, Mapping) else dict.fromkeys(names, ZERO)
    for name in names:
        ends = inside(jacobian.algebra.box[jacobian.columns.index(name)], plant.formulas.get(name, EXACT))
        if name not in values or ends is None or not ends.low <= values[name] <= ends.high:
            return None
    return {name: [Interval.point(values[name])] for name in names}


def _with_feedback(blocks: Blocks, whole: Sample) -> Iterator[Sample]:
    """Nothing, unless Bf and Cf are rational there."""
    (A, maps), (radius, doubt) = (
        blocks.split(whole.center),
        blocks.split(whole.radius or whole.center * 0, offset=False),
    )
    if not doubt.Bf.entries and not doubt.Cf.entries:
        yield Sample(whole.name, A, radius if radius.entries else None, (maps.Bf, maps.Cf))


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
        if atom.kind == "value" and f"{atom.name}()" in point:
            box[index] = point[f"{atom.name}()"]
        elif atom.kind == "value":
            box[index] *= algebra.natural(atom.operands[0], box)
    shape = jacobian.constant.shape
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
