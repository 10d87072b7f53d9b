"""The range of an expression over the domain: exact where its form allows, otherwise tight and always outer."""

from __future__ import annotations

import math
from collections import ChainMap
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any

from . import interval
from .algebra import Algebra
from .atoms import KINKS
from .interval import REALS, UNIT, Interval, hull, total
from .monotone_bounds import relax
from .quotient import Quotient, TooLarge
from .ranges import Box, connected, product
from .rational import ONE
from .restrictions import Restriction, bounds_within, tightened
from .subdivision import Cell, Subdivision

# A unit of work takes some tens of microseconds. As it runs out, bounds get looser instead of slower.
WORK = 200_000
_MOST_VARIABLES, _NARROW = 8, 6
_MOST_KINKS, _BRANCH_WORK = 6, 100
_HALF = Interval.point(Fraction(1, 2))


class Bounder:
    """Bounds expressions while the free atoms range over the algebra's box, or a part of it, cut by the restrictions.

    The bounds on an expression with steps hold almost everywhere.
    """

    def __init__(
        self, algebra: Algebra, restrictions: Sequence[Restriction] = (), box: Box | None = None, budget: int = WORK
    ) -> None:
        self.algebra, self.budget = algebra, budget
        self.box = ChainMap(dict(box or {}), algebra.box)
        if restrictions:
            self.box.maps[0] = tightened(self.box, restrictions)
        self.restrictions = [each for each in restrictions if each.core.atoms[1:] or not self._is_side(each.core)]
        self._narrow = [each for each in self.restrictions if len(algebra.free_atoms(each.core)) <= _NARROW]
        self._cuts: dict[frozenset[int], list[Restriction]] = {}
        # Whether the expressions are defined on all of the box.
        self.defined = not self.restrictions
        self.work = 0
        self._by_shape: dict[Any, Interval] = {}
        self._atoms: dict[int, Interval] = {}
        self._shapes: dict[Any, int] = {}
        self._limits: dict[int, Interval] = {}
        self._branches: dict[Quotient, Bounder] = {}
        self._depth = 0

    def restrict(self, limits: dict[int, Interval]) -> None:
        """From now on, bounds need hold only where these atoms lie within these limits."""
        if limits:
            self._limits, self._by_shape, self._atoms, self._branches = limits, {}, {}, {}

    def bound(self, g: Quotient) -> Interval:
        if g.constant is not None:
            return Interval.point(g.constant)
        # A chain of like cells repeats one term with other variables, and it is bounded once.
        places = {atom: k for k, atom in enumerate(sorted(self.algebra.free_atoms(g)))}
        shape = g if self._cutting(g) else self._shape(g, places, {})
        if shape not in self._by_shape:
            self._by_shape[shape] = self._bound(g)
        return self._by_shape[shape]

    def bound_sum(self, g: Quotient, parts: tuple[Quotient, ...]) -> Interval:
        """g is the sum of `parts`, if any are given; a common denominator can hide what they show."""
        return self.bound(g) & total(map(self.quick, parts)) if parts[1:] and g.atoms[1:] else self.bound(g)

    def quick(self, g: Quotient) -> Interval:
        """Without subdivision of g itself."""
        return self._within(g, relax(g, self._atom_ranges(g)))

    def summands(self, g: Quotient) -> list[Quotient]:
        """g as a sum of parts that have no variable in common, where it is a polynomial in its atoms."""
        if g.denominator.atoms or len(g.atoms) < 2:
            return [g]
        keys = {atom: self.algebra.free_atoms(Quotient.atom(atom)) for atom in g.atoms}
        groups = connected(g.monomials(), lambda term: [key for atom in term[1] for key in keys[atom]])
        return [Quotient.of_monomials(group) for group in groups] if len(groups) > 1 else [g]

    def _bound(self, g: Quotient) -> Interval:
        kinds = self.algebra.kinds(g)
        if len(g.atoms) == 1 and self.algebra.atoms[g.atoms[0]].kind != "remainder":
            return self.quick(g)
        if len(parts := self.summands(g)) > 1:
            return self._within(g, total(map(self.bound, parts)))
        scale, factors = g.factors
        groups = connected(factors, lambda pair: self.algebra.free_atoms(pair[0]))
        if len(groups) > 1:
            values = math.prod((self.bound(product(ONE, group)) for group in groups), start=Interval.point(scale))
            return self._within(g, values)
        known = self.quick(g)
        kinks = [index for index in g.atoms if self.algebra.atoms[index].kind in KINKS]
        if kinks and self._depth < _MOST_KINKS and self.work < self.budget:
            with suppress(TooLarge, ZeroDivisionError):
                return _meet(known, hull(self._by_branches(g, self.algebra.atoms[kinks[-1]].gap) or [known]))
        if (cutting := self._cutting(g)) and (factors[1:] or factors[0][1] != 1):
            known = _meet(known, math.prod((self.bound(f) ** k for f, k in factors), start=Interval.point(scale)))
        try:
            for values in self._by_identities(g, known):
                known = _meet(known, values)
        except (TooLarge, ZeroDivisionError):
            pass
        if known.finite and (len(self.algebra.free_atoms(g)) > _MOST_VARIABLES or "group" in kinds):
            return known
        box = {atom: self._period(g, atom) for atom in sorted(self.algebra.free_atoms(g))}
        whole = {atom for atom, ends in box.items() if ends == self.box[atom]}
        cutting = [each for each in cutting if self.algebra.free_atoms(each.core) <= whole]
        return _meet(known, Interval(self._least(g, box, known, cutting), -self._least(-g, box, -known, cutting)))

    def ties(self, g: Quotient) -> frozenset[int | Restriction]:
        """Expressions that have none of these in common vary independently, or nearly so."""
        free = self.algebra.free_atoms(g)
        return free.union(each for each in self._narrow if free & self.algebra.free_atoms(each.core))

    def _is_side(self, core: Quotient) -> bool:
        return core == Quotient.atom(core.atoms[0]) and core.atoms[0] in self.box

    def _cutting(self, g: Quotient) -> list[Restriction]:
        """The restrictions that bear on g. One with many variables counts only by what it leaves to those of g."""
        free = self.algebra.free_atoms(g) if self.restrictions else frozenset()
        if free not in self._cuts:
            near = [(each, own) for each in self.restrictions if free & (own := self.algebra.free_atoms(each.core))]
            found = [each if len(own) <= _NARROW else each.projected(free, self.box) for each, own in near]
            self._cuts[free] = [each for each in found if each]
        return self._cuts[free]

    def _within(self, g: Quotient, known: Interval) -> Interval:
        """Sharpened by the restrictions."""
        if cutting := self._cutting(g):
            # The ranges of other atoms than g's own are taken plainly: bounding them could lead back to g.
            ranges, cuts = dict[int, Interval](), list(dict.fromkeys([*cutting, *self._narrow]))
            for each in cuts:
                self.algebra.atom_ranges(each.core, self.box, ranges)
            for values in bounds_within(g, ranges | self._atom_ranges(g), cuts):
                known = _meet(known, values)
        return known

    def _by_branches(self, g: Quotient, gap: Quotient) -> list[Interval]:
        """Of g on each side of a kink, where that kink's atoms are smooth."""
        algebra, gap = self.algebra, gap * (1 / gap.lead)
        values, thin = self.bound(gap), algebra.kinds(gap) == {"variable"}
        found = []
        for side in [1] * (values.high > 0 or (values.high == 0 and not thin)) + [-1] * (values.low < 0):
            smooth = {}
            for index in g.atoms:
                atom = algebra.atoms[index]
                if atom.kind in KINKS and atom.gap * (1 / atom.gap.lead) == gap:
                    # Every such atom has a gap with a positive lead.
                    first, second = atom.operands[0], atom.exponent if atom.exponent is not None else -atom.operands[0]
                    branch = first if (side > 0) != (atom.kind == "min") else second
                    smooth[index] = Quotient.number(int(side > 0)) if atom.kind == "step" else branch
            if (key := gap * side) not in self._branches:
                cuts = [*self.restrictions, Restriction.nonnegative(key)]
                self._branches[key] = Bounder(algebra, cuts, self.box.maps[0], self.budget)
            part = self._branches[key]
            part._limits, part._depth, part.work = self._limits, self._depth + 1, self.work + _BRANCH_WORK
            part.defined &= self.defined
            found.append(part.bound(g.substitute(smooth)))
            self.work = part.work
        return found

    def _least(self, g: Quotient, box: Cell, known: Interval, cutting: list[Restriction]) -> interval.End:
        if self.work > (self.budget if known.finite else 10 * WORK):
            return known.low
        search = Subdivision(self.algebra, g, box, known, None if self.defined else cutting)
        floor = search.least(max((self.budget - self.work) // 5, min(self.budget, WORK // 200)))
        self.work += search.work
        return floor

    def _atom_ranges(self, g: Quotient) -> dict[int, Interval]:
        for index in g.atoms:
            if index not in self._atoms:
                atom, operands = self.algebra.atoms[index], []
                for operand in [] if atom.free else atom.operands:
                    operands.append(self.bound(operand))
                values = self.algebra.range_of(index, operands, self.box)
                self._atoms[index] = _meet(values, self._limits.get(index, REALS))
        return {index: self._atoms[index] for index in g.atoms}

    def _by_identities(self, g: Quotient, known: Interval) -> Iterator[Interval]:
        """Bounds from writing related atoms through one new variable, which takes the place of one of them."""
        atoms, ranges = {index: self.algebra.atoms[index] for index in g.atoms}, self._atom_ranges(g)
        for index, atom in atoms.items():
            t = Quotient.atom(index)
            mate = {"sin": "cos", "sinh": "cosh"}.get(atom.kind)
            for other in [k for k, twin in atoms.items() if twin.kind == mate and twin.argument == atom.argument]:
                if atom.kind == "sin":  # t = tan(a/2)
                    pair, ends = {index: t * 2 / (t**2 + 1), other: (-(t**2) + 1) / (t**2 + 1)}, REALS
                else:  # t = exp(a)
                    pair = {index: (t**2 - 1) / (t * 2), other: (t**2 + 1) / (t * 2)}
                    ends = interval.apply("exp", self.bound(atom.operands[0]))
                yield relax(g.substitute(pair), ranges | {index: ends})
            if atom.kind == "power" and (exponent := atom.operands[1].constant) is not None:
                yield from self._by_root(g, index, exponent, ranges, known)

    def _by_root(
        self, g: Quotient, index: int, exponent: Fraction, ranges: Cell, known: Interval
    ) -> Iterator[Interval]:
        base, t = self.algebra.atoms[index].operands[0], Quotient.atom(index)
        if len(base.atoms) == 1 and base.degree(base.atoms[0]) == 1 and not base.denominator.atoms:
            # t is the root of the base, and the base's one atom is solved for.
            solved = (t**exponent.denominator - base.without_offset()[1]) * (1 / base.lead)
            ends = interval.power(self.bound(base), Interval.point(Fraction(1, exponent.denominator)))
            if exponent.denominator <= 20:
                yield relax(g.substitute({index: t**exponent.numerator, base.atoms[0]: solved}), ranges | {index: ends})
        elif exponent == Fraction(1, 2):
            mirrored = g.substitute({index: -t})
            if mirrored == g:
                yield self.bound(g.substitute({index: base}, root=2))
            elif mirrored == -g:
                size = interval.power(self.bound((g**2).substitute({index: base}, root=2)), _HALF)
                yield size * (Interval.point(known.sign) if known.sign else UNIT)

    def _period(self, g: Quotient, variable: int) -> Interval:
        """One period, if the variable only turns sines and cosines and has room for one; otherwise its whole range."""
        algebra, ends = self.algebra, self.box[variable]
        pending, seen, speeds = list(g.atoms), set(), []
        while pending:
            if (index := pending.pop()) == variable:
                return ends
            atom = algebra.atoms[index]
            if index not in seen and variable in algebra.free_atoms(Quotient.atom(index)):
                seen.add(index)
                if atom.kind in ("sin", "cos") and (speed := self._speed(atom.operands[0], variable)):
                    speeds.append(speed)
                else:
                    pending += [inner for operand in atom.operands for inner in operand.atoms]
        slowest = Fraction(math.gcd(*(s.numerator for s in speeds)), math.lcm(*(s.denominator for s in speeds)))
        half = Fraction(16, 5) / slowest
        if ends.low <= -half and half <= ends.high:
            return Interval(-half, half)
        if ends.finite and ends.radius <= half:
            return ends
        # The period is taken inside the domain, since the expression need not be defined outside.
        start = ends.low if not isinstance(ends.low, float) else Fraction(ends.high) - 2 * half
        return Interval(start, start + 2 * half)

    def _speed(self, angle: Quotient, variable: int) -> Fraction | None:
        """c, if the angle is c times the variable plus what does not depend on it."""
        speed = angle.partial(variable).constant if variable in angle.atoms else None
        return (
            speed
            if speed and variable not in self.algebra.free_atoms(angle - Quotient.atom(variable) * speed)
            else None
        )

    def _shape(self, g: Quotient, places: dict[int, int], seen: dict[int, Any]) -> int:
        """A number that two expressions share if they differ only in the names of variables with the same ranges."""
        for index in g.atoms:
            if index not in seen:
                atom, operands = self.algebra.atoms[index], []
                for operand in [] if atom.free else atom.operands:
                    operands.append(self._shape(operand, places, seen))
                derived = atom.kind, atom.name, atom.order, self._limits.get(index), *operands
                seen[index] = (places[index], self.box[index]) if atom.free else derived
        return self._shapes.setdefault((g.form, *(seen[index] for index in g.atoms)), len(self._shapes))


def _meet(first: Interval, second: Interval) -> Interval:
    """Two enclosures of the same values can miss each other only if there are none, as on an empty side of a kink."""
    both = first & second
    return both if both.low <= both.high else first
