"""What cuts a box: linear constraints, or the side of a kink."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from .interval import INFINITY, REALS, Interval, hull, total
from .monotone_bounds import relax
from .quotient import Quotient, TooLarge
from .ranges import Box, connected, evaluate, real_roots
from .rational import ONE, ZERO
from .simplex import Row, greatest

_MOST_PIVOTS, _MOST_IN_PROGRAMME = 4, 16


@dataclass(frozen=True)
class Restriction:
    """`core` lies in `ends`. Restrictions of one function, up to scale and offset, have the same core."""

    core: Quotient
    ends: Interval

    @staticmethod
    def nonnegative(g: Quotient) -> Restriction:
        core, offset = g.without_offset()
        return Restriction(core * (1 / core.lead), Interval(-offset, INFINITY) * Interval.point(1 / core.lead))

    def projected(self, atoms: Collection[int], box: Box) -> Restriction | None:
        """What it leaves to these atoms while its others lie in the box. None if that cuts nothing from the box."""
        row, _ = linear_row(self.core) or ({}, ZERO)
        if not row or not row.keys() <= box.keys():
            return self
        kept = {atom: gain for atom, gain in row.items() if atom in atoms}
        if len(kept) < 2:
            return None
        core = Quotient.of_monomials([(gain, {atom: 1}) for atom, gain in kept.items()])
        ends = self.ends + total(box[atom] * Interval.point(-gain) for atom, gain in row.items() if atom not in kept)
        if (values := evaluate(core, box)) & ends == values:
            return None
        return Restriction(core * (1 / core.lead), ends * Interval.point(1 / core.lead))

    @property
    def sides(self) -> list[Quotient]:
        """The functions that it keeps from being negative."""
        ends = ((self.ends.low, 1), (self.ends.high, -1))
        return [(self.core - end) * sign for end, sign in ends if not isinstance(end, float)]


@lru_cache(maxsize=1024)
def linear_row(g: Quotient) -> tuple[Row, Fraction] | None:
    """Each atom's gain, and the offset, if g is linear in its atoms."""
    if g.denominator.atoms or g.top.total_degree() > 1:
        return None
    return {atom: value for value, powers in g.monomials() for atom in powers}, g.without_offset()[1]


def tightened(box: Box, restrictions: Sequence[Restriction]) -> dict[int, Interval]:
    """The box, with each side drawn in as far as one restriction at a time shows it can be."""
    box = dict(box)
    for each in (*restrictions, *restrictions):
        row, _ = linear_row(each.core) or ({}, ZERO)
        if not row and len(each.core.atoms) == 1 and each.core.atoms[0] in box and not each.core.denominator.atoms:
            for side in each.sides:
                ends = box[side.atoms[0]] & _reach(side)
                box[side.atoms[0]] = ends if ends.low <= ends.high else box[side.atoms[0]]
        if row.keys() <= box.keys():
            shares = {atom: box[atom] * Interval.point(gain) for atom, gain in row.items()}
            before = previous = Interval.point(0)
            afters = list(itertools.accumulate(reversed(shares.values()), initial=before))[:-1]
            for atom, gain in row.items():
                before, after = before + previous, afters.pop()
                ends, previous = box[atom] & (each.ends + -(before + after)) * Interval.point(1 / gain), shares[atom]
                box[atom] = ends if ends.low <= ends.high else box[atom]
    return box


def _reach(polynomial: Quotient) -> Interval:
    """A range that holds every value of its one atom at which it is not negative."""
    if not (roots := real_roots(polynomial)):
        return REALS
    right, odd = polynomial.lead > 0, bool(polynomial.degree(polynomial.atoms[0]) % 2)
    return Interval(-INFINITY if right != odd else hull(roots).low, INFINITY if right else hull(roots).high)


def has_interior(box: Box, restrictions: Sequence[Restriction]) -> bool:
    """Of a box with no flat side and linear restrictions: whether some point of it meets them all strictly."""
    margin = max(box) + 1
    for group in connected(restrictions, lambda each: each.core.atoms):
        both = evaluate(group[0].core, box) & group[0].ends
        rows, count = _inequalities(box, group), sum(len(each.sides) for each in group)
        strict = [({**row, margin: ONE}, limit) for row, limit in rows[:count]]
        if both.low >= both.high or (group[1:] and greatest({margin: ONE}, [*strict, *rows[count:]]) <= 0):
            return False
    return True


def bounds_within(g: Quotient, ranges: Box, restrictions: Sequence[Restriction]) -> Iterator[Interval]:
    """Of g, while its atoms and those of the restrictions lie in `ranges`."""
    core, offset = g.without_offset()
    for each in restrictions:
        if core * (1 / core.lead) == each.core:
            yield each.ends * Interval.point(core.lead) + Interval.point(offset)
    linear = [each for each in restrictions if linear_row(each.core)]
    groups = connected(linear, lambda each: each.core.atoms)
    near = [each for group in groups if any(set(e.core.atoms) & set(g.atoms) for e in group) for each in group]
    atoms = {*g.atoms, *(atom for each in near for atom in each.core.atoms)}
    if near and (line := linear_row(g)) and len(atoms) + len(near) <= 2 * _MOST_IN_PROGRAMME:
        rows = _inequalities({atom: ranges[atom] for atom in atoms}, near, g.atoms)
        low, high = -greatest({k: -a for k, a in line[0].items()}, rows), greatest(line[0], rows)
        yield Interval(low, high) + Interval.point(offset) if low <= high else REALS
        return
    for each in near:
        # The restricted sum takes the place of one of its atoms, so that a sign which it carries is kept exactly.
        shared = [atom for atom in each.core.atoms if atom in g.atoms]
        ends = each.ends & evaluate(each.core, ranges)
        for atom in shared[:_MOST_PIVOTS] if shared[1:] and ends.low <= ends.high else ():
            own, gain = Quotient.atom(atom), each.core.partial(atom).lead
            with suppress(TooLarge, ZeroDivisionError):
                yield relax(g.substitute({atom: (own - each.core) * (1 / gain) + own}), {**ranges, atom: ends})


def _inequalities(
    box: Box, restrictions: Sequence[Restriction], more: Sequence[int] = ()
) -> list[tuple[Row, Fraction]]:
    """Those of the restrictions, then those of the box."""
    slabs = [(line[0], each.ends) for each in restrictions if (line := linear_row(each.core))]
    slabs += [({atom: ONE}, box[atom]) for atom in sorted({*more, *(atom for row, _ in slabs for atom in row)})]
    return [
        ({k: a * sign for k, a in row.items()}, end * sign)
        for row, ends in slabs
        for end, sign in ((ends.high, 1), (ends.low, -1))
        if not isinstance(end, float)
    ]
