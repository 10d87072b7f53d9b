"""From a system to a set of matrices that provably holds its Jacobian throughout the domain."""

from __future__ import annotations

import itertools
from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction

from ..errors import InputError
from ..exact.bounds import WORK
from ..exact.interval import Interval, round_outward, total
from ..exact.literals import LARGEST
from ..exact.polytope import Slab, corners
from ..exact.quotient import Quotient
from ..exact.ranges import connected
from ..exact.rational import ONE, ZERO, Matrix
from ..messages import quote
from ..model.system import Equations, System
from .angles import exact_signs
from .blocks import Blocks
from .enclosure import Enclosure
from .symbolic import Jacobian, Pattern, Place, Term, parallel, range_of, sum_of

_DIGITS = 5
_MOST_VERTICES = 32
# The LPs grow with vertices × states², so larger plants list fewer.
_FEW_STATES, _MOST_VERTICES_BEYOND = 20, 8


@dataclass(frozen=True)
class _Direction:
    """The sum of `parts`, which lies in `values`, times a matrix."""

    pattern: Pattern
    parts: list[Quotient]
    values: Interval


def enclose(system: System, most_vertices: int | None = None, budget: int = WORK) -> Enclosure:
    """Listed matrices as they are. For equations, vertices when they are few, otherwise center and directions.

    Corners that are cut off, and pairs of a driven and a measured side, may take the count to twice `most_vertices`.
    A smaller `budget` of work gives looser bounds sooner.
    """
    if not isinstance(system.plant, Equations):
        return Enclosure(system.plant)
    blocks = Blocks(system)
    jacobian = blocks.jacobian(budget)
    jacobian.prove_defined()
    # Only now: subdivision needs the equations to be defined on the whole of the rounded box.
    jacobian.bounder.restrict(exact_signs(jacobian.algebra, system.plant.formulas))
    directions = _directions(jacobian, jacobian.terms)
    tangled = _tangled_entries(jacobian, directions)
    limit = most_vertices or (_MOST_VERTICES if system.n <= _FEW_STATES else _MOST_VERTICES_BEYOND)
    if _listable(directions, limit):
        listed = _checked(jacobian, _vertices(jacobian, directions, tangled, limit))
        paired = blocks.enclosure(listed) if system.general else listed
        if len(paired.matrices) <= 2 * limit:
            return paired
    directions = _set_apart(jacobian, directions, tangled)
    if unbounded := [direction for direction in directions if not direction.values.finite]:
        # No domain would cure a declared function's value, so that is named first.
        raise _unbounded(jacobian, max(unbounded, key=lambda direction: _has_value(jacobian, direction.parts)))
    if not system.general and _listable(directions, limit):
        return _checked(jacobian, _vertices(jacobian, directions, {}, limit))
    base = jacobian.constant
    swings = [Matrix(base.shape, d.pattern) * d.values.radius for d in directions if d.values.radius]
    whole = Enclosure((_shifted(base, directions, [d.values.middle for d in directions]), *swings), affine=True)
    return blocks.enclosure(_checked(jacobian, whole)) if system.general else _checked(jacobian, whole)


def _checked(jacobian: Jacobian, enclosure: Enclosure) -> Enclosure:
    for M in enclosure.matrices:
        for (i, j), value in M.entries.items():
            if value.numerator.bit_length() > 900 and abs(value) > LARGEST:
                with jacobian.in_row(i):
                    raise InputError(f"its slope in {quote(jacobian.columns[j])} is too large, past the limit of 1e300")
    return enclosure


def _directions(jacobian: Jacobian, terms: list[Term]) -> list[_Direction]:
    directions = []
    for pattern, members in parallel(terms):
        with jacobian.in_row(min(pattern)[0]):
            values = total(
                jacobian.bounder.bound_sum(term.g, term.parts) * Interval.point(scale) for scale, term in members
            )
        parts = [term.g * scale for scale, term in members]
        directions.append(_Direction(pattern, parts, round_outward(values, _DIGITS)))
    return directions


def _listable(directions: list[_Direction], limit: int) -> bool:
    moving = sum(direction.values.low != direction.values.high for direction in directions)
    return 2**moving <= limit and all(direction.values.finite for direction in directions)


def _tangled_entries(jacobian: Jacobian, directions: list[_Direction]) -> dict[Place, _Direction]:
    """Entries that mix directions of the same variable, each bounded as a whole: -3x² + 2x is at most 1/3."""
    movers: dict[Place, list[_Direction]] = defaultdict(list)
    for direction in directions:
        for at in direction.pattern:
            movers[at].append(direction)
    variables = {id(d): {tie for g in d.parts for tie in jacobian.bounder.ties(g)} for d in directions}
    tangled = {}
    for at, group in movers.items():
        if len(group) > 1 and len(connected(group, lambda direction: variables[id(direction)])) < len(group):
            parts = [part * direction.pattern[at] for direction in group for part in direction.parts]
            with jacobian.in_row(at[0]):
                values = range_of(jacobian.bounder, parts)
            apart = total(direction.values * Interval.point(direction.pattern[at]) for direction in group)
            if (values := round_outward(values, _DIGITS) & apart) != apart:
                tangled[at] = _Direction({at: ONE}, parts, values)
    return tangled


def _set_apart(jacobian: Jacobian, directions: list[_Direction], tangled: dict[Place, _Direction]) -> list[_Direction]:
    """Directions cannot be cut to an entry's own bounds, so an entry that would lose its sign moves alone."""
    constant, alone = jacobian.constant, {}
    for at, own in tangled.items():
        apart = total(d.values * Interval.point(d.pattern[at]) for d in directions if at in d.pattern)
        offset = Interval.point(constant[at])
        if not apart.finite or ((own.values + offset).sign and not (apart + offset).sign):
            alone[at] = own
    rest = [
        _Direction({at: x for at, x in d.pattern.items() if at not in alone}, d.parts, d.values) for d in directions
    ]
    return [direction for direction in rest if direction.pattern] + list(alone.values())


def _shifted(base: Matrix, moves: list[_Direction], amounts: list[Fraction]) -> Matrix:
    entries = defaultdict(Fraction, base.entries)
    for direction, amount in zip(moves, amounts, strict=True):
        for at, value in direction.pattern.items():
            entries[at] += amount * value
    return Matrix(base.shape, entries)


def _vertices(
    jacobian: Jacobian, directions: list[_Direction], tangled: dict[Place, _Direction], limit: int
) -> Enclosure:
    moving = [d for d in directions if d.values.radius]
    still = [d for d in directions if not d.values.radius]
    base = _shifted(jacobian.constant, still, [d.values.middle for d in still])
    slabs = _tied_pairs(jacobian, moving)
    for at, own in tangled.items():
        offset = total(d.values * Interval.point(-d.pattern.get(at, ZERO)) for d in still)
        slabs.append((tuple(d.pattern.get(at, ZERO) for d in moving), own.values + offset))
    points = corners([d.values for d in moving], slabs, 2 * limit)
    return Enclosure(tuple(dict.fromkeys(_shifted(base, moving, list(point)) for point in points)))


def _tied_pairs(jacobian: Jacobian, moving: list[_Direction]) -> list[Slab]:
    """Directions that one kink switches, or one constraint limits, do not reach their ends together."""
    bounder, atoms, slabs = jacobian.bounder, jacobian.algebra.atoms, []
    steps = [{k for part in d.parts for k in part.atoms if atoms[k].kind == "step"} for d in moving]
    limits = [{tie for part in d.parts for tie in bounder.ties(part) if not isinstance(tie, int)} for d in moving]
    for i, j in itertools.combinations(range(len(moving)), 2):
        bound = bounder.bound if steps[i] & steps[j] else bounder.quick
        for sign in (1, -1) if steps[i] & steps[j] or limits[i] & limits[j] else ():
            gains = {i: 1 / moving[i].values.radius, j: sign / moving[j].values.radius}
            parts = [part * gain for k, gain in gains.items() for part in moving[k].parts]
            values = total(bound(g) for g, _ in sum_of(bounder, parts))
            slabs.append((tuple(gains.get(k, ZERO) for k in range(len(moving))), round_outward(values, _DIGITS)))
    return slabs


def _has_value(jacobian: Jacobian, parts: list[Quotient]) -> bool:
    return any(_is_loose_value(jacobian, atom) for part in parts for atom in part.atoms)


def _is_loose_value(jacobian: Jacobian, atom: int) -> bool:
    return jacobian.algebra.atoms[atom].kind == "value" and not jacobian.algebra.box[atom].finite


def _unbounded(jacobian: Jacobian, direction: _Direction) -> InputError:
    algebra, (i, j) = jacobian.algebra, min(direction.pattern)
    culprits = [part for part in direction.parts if not jacobian.bounder.bound(part).finite] or direction.parts
    g = max(culprits, key=lambda part: _has_value(jacobian, [part]))
    free = sorted(algebra.free_atoms(g))
    states = [atom for atom in free if atom < len(jacobian.columns)]
    loose = [atom for atom in states if not algebra.box[atom].finite]
    names = ", ".join(quote(algebra.atoms[atom].name) for atom in (loose or states)[:5])
    endless = {algebra.atoms[atom].kind for atom in free if not algebra.box[atom].finite}
    if _has_value(jacobian, [g]) or (not loose and "value" in endless):
        advice = (
            "a declared function's value may not multiply a state, since its slope does not bound it; "
            "give it a `range`, or write it out"
        )
    elif not loose and "variable" in endless:
        advice = "time has no end, so for a part that grows with it use a parameter with a range"
    elif not states:
        advice = "its constants are too large"
    elif algebra.is_smooth(g, algebra.atom_ranges(g, algebra.box)) or (loose and not g.denominator.atoms):
        advice = f"give {names} a {'finite' if loose else 'smaller'} `domain`"
    else:
        advice = f"give {names} a {'finite ' if loose else ''}`domain` that stays clear of where the slope is infinite"
    term, column = quote(algebra.show(g)), quote(jacobian.columns[j])
    return InputError(f"{jacobian.place(i)}: the term {term} of its slope in {column} is unbounded; {advice}")
