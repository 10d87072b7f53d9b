"""From a system to a set of matrices that provably holds its Jacobian throughout the domain."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction

from ..errors import InputError
from ..exact.guards import prove_defined
from ..exact.interval import Interval, round_outward, total
from ..exact.literals import LARGEST
from ..exact.polytope import corners
from ..exact.quotient import Quotient
from ..exact.ranges import connected
from ..exact.rational import ONE, ZERO, Matrix
from ..messages import quote
from ..model.system import Equations, System
from .angles import exact_signs
from .enclosure import Enclosure
from .symbolic import Jacobian, Pattern, Place, Term, in_equation, parallel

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


def enclose(system: System) -> Enclosure:
    """Listed matrices as they are. For equations, vertices when they are few, otherwise center and directions."""
    if not isinstance(system.plant, Equations):
        return Enclosure(system.plant)
    jacobian = Jacobian(system.plant)
    for state, guards in jacobian.guards.items():
        with in_equation(state):
            prove_defined(jacobian.bounder, guards, system.n)
    # Only now: subdivision needs the equations to be defined on the whole of the rounded box.
    jacobian.bounder.restrict(exact_signs(jacobian.algebra, system.plant.formulas))
    directions = _directions(jacobian, jacobian.terms)
    tangled = _tangled_entries(jacobian, directions)
    limit = _MOST_VERTICES if system.n <= _FEW_STATES else _MOST_VERTICES_BEYOND
    if not _listable(directions, limit):
        directions, tangled = _set_apart(jacobian, directions, tangled), {}
    if unbounded := [direction for direction in directions if not direction.values.finite]:
        # No domain would cure a declared function's value, so that is named first.
        raise _unbounded(jacobian, max(unbounded, key=lambda direction: _has_value(jacobian, direction.parts)))
    enclosure = _assemble(jacobian.constant, directions, tangled, limit)
    for M in enclosure.matrices:
        for (i, j), value in M.entries.items():
            if abs(value) > LARGEST:
                with in_equation(jacobian.states[i]):
                    raise InputError(f"its slope in {quote(jacobian.states[j])} is too large, past the limit of 1e300")
    return enclosure


def _directions(jacobian: Jacobian, terms: list[Term]) -> list[_Direction]:
    directions = []
    for pattern, members in parallel(terms):
        with in_equation(jacobian.states[min(pattern)[0]]):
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
    variables = {id(d): frozenset[int]().union(*map(jacobian.algebra.free_atoms, d.parts)) for d in directions}
    tangled = {}
    for at, group in movers.items():
        if len(group) > 1 and len(connected(group, lambda direction: variables[id(direction)])) < len(group):
            parts = [part * direction.pattern[at] for direction in group for part in direction.parts]
            with in_equation(jacobian.states[at[0]]):
                values = total(jacobian.bounder.bound_sum(g, pieces) for g, pieces in jacobian.sum_of(parts))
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


def _assemble(base: Matrix, directions: list[_Direction], tangled: dict[Place, _Direction], limit: int) -> Enclosure:
    def shifted(moves: list[_Direction], amounts: list[Fraction]) -> Matrix:
        entries = defaultdict(Fraction, base.entries)
        for direction, amount in zip(moves, amounts, strict=True):
            for at, value in direction.pattern.items():
                entries[at] += amount * value
        return Matrix(base.shape, entries)

    if _listable(directions, limit):
        moving = [d for d in directions if d.values.radius]
        still = [d for d in directions if not d.values.radius]
        base = shifted(still, [d.values.middle for d in still])
        slabs = []
        for at, own in tangled.items():
            offset = total(d.values * Interval.point(-d.pattern.get(at, ZERO)) for d in still)
            slabs.append((tuple(d.pattern.get(at, ZERO) for d in moving), own.values + offset))
        points = corners([d.values for d in moving], slabs, 2 * limit)
        return Enclosure(tuple(dict.fromkeys(shifted(moving, list(point)) for point in points)))
    swings = [Matrix(base.shape, d.pattern) * d.values.radius for d in directions if d.values.radius]
    return Enclosure((shifted(directions, [d.values.middle for d in directions]), *swings), affine=True)


def _has_value(jacobian: Jacobian, parts: list[Quotient]) -> bool:
    return any(jacobian.algebra.atoms[atom].kind == "value" for part in parts for atom in part.atoms)


def _unbounded(jacobian: Jacobian, direction: _Direction) -> InputError:
    algebra, (i, j) = jacobian.algebra, min(direction.pattern)
    culprits = [part for part in direction.parts if not jacobian.bounder.bound(part).finite] or direction.parts
    g = max(culprits, key=lambda part: _has_value(jacobian, [part]))
    free = sorted(algebra.free_atoms(g))
    states = [atom for atom in free if atom < len(jacobian.states)]
    loose = [atom for atom in states if not algebra.box[atom].finite]
    names = ", ".join(quote(algebra.atoms[atom].name) for atom in (loose or states)[:5])
    if _has_value(jacobian, [g]) or (not loose and any(algebra.atoms[atom].kind == "value" for atom in free)):
        advice = "a declared function's value may not multiply a state, since its slope does not bound it; write it out"
    elif not states:
        advice = "its constants are too large"
    elif algebra.is_smooth(g, algebra.atom_ranges(g, algebra.box)):
        advice = f"give {names} a {'finite' if loose else 'smaller'} `domain`"
    else:
        advice = f"give {names} a {'finite ' if loose else ''}`domain` that stays clear of where the slope is infinite"
    place, term, state = quote(jacobian.states[i])[1:-1], quote(algebra.show(g)), quote(jacobian.states[j])
    return InputError(f"dynamics.{place}: the term {term} of its slope in {state} is unbounded; {advice}")
