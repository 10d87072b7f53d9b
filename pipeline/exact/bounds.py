"""The range of an expression over the domain: exact where its form allows, otherwise tight and always outer."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from . import interval
from .algebra import Algebra
from .interval import REALS, UNIT, Interval, total
from .monotone_bounds import relax
from .quotient import Quotient, TooLarge
from .ranges import connected, product
from .rational import ONE
from .subdivision import Cell, Subdivision

# A unit of work takes some tens of microseconds. As it runs out, bounds get looser instead of slower.
_WORK = 200_000
_MOST_VARIABLES = 8
_HALF = Interval.point(Fraction(1, 2))


class Bounder:
    """Bounds expressions while the algebra's free atoms range over its box."""

    def __init__(self, algebra: Algebra) -> None:
        self.algebra = algebra
        self.work = 0
        self._by_shape: dict[Any, Interval] = {}
        self._atoms: dict[int, Interval] = {}
        self._shapes: dict[Any, int] = {}
        self._limits: dict[int, Interval] = {}

    def restrict(self, limits: dict[int, Interval]) -> None:
        """From now on, bounds need hold only where these atoms lie within these limits."""
        if limits:
            self._limits, self._by_shape, self._atoms = limits, {}, {}

    def bound(self, g: Quotient) -> Interval:
        if g.constant is not None:
            return Interval.point(g.constant)
        # A chain of like cells repeats one term with other variables, and it is bounded once.
        places = {atom: k for k, atom in enumerate(sorted(self.algebra.free_atoms(g)))}
        shape = self._shape(g, places, {})
        if shape not in self._by_shape:
            self._by_shape[shape] = self._bound(g)
        return self._by_shape[shape]

    def bound_sum(self, g: Quotient, parts: tuple[Quotient, ...]) -> Interval:
        """g is the sum of `parts`, if any are given; a common denominator can hide what they show."""
        return self.bound(g) & total(map(self.quick, parts)) if parts[1:] and g.atoms[1:] else self.bound(g)

    def quick(self, g: Quotient) -> Interval:
        """Without subdivision of g itself."""
        return relax(g, self._atom_ranges(g))

    def summands(self, g: Quotient) -> list[Quotient]:
        """g as a sum of parts that have no variable in common, where it is a polynomial in its atoms."""
        if g.denominator.atoms or len(g.atoms) < 2:
            return [g]
        keys = {atom: self.algebra.free_atoms(Quotient.atom(atom)) for atom in g.atoms}
        groups = connected(g.monomials(), lambda term: [key for atom in term[1] for key in keys[atom]])
        return [Quotient.of_monomials(group) for group in groups] if len(groups) > 1 else [g]

    def _bound(self, g: Quotient) -> Interval:
        if len(g.atoms) == 1:
            return self.quick(g)
        if len(parts := self.summands(g)) > 1:
            return total(map(self.bound, parts))
        scale, factors = g.factors
        groups = connected(factors, lambda pair: self.algebra.free_atoms(pair[0]))
        if len(groups) > 1:
            return math.prod((self.bound(product(ONE, group)) for group in groups), start=Interval.point(scale))
        known = self.quick(g)
        try:
            for values in self._by_identities(g, known):
                known &= values
        except (TooLarge, ZeroDivisionError):
            pass
        if known.finite and len(self.algebra.free_atoms(g)) > _MOST_VARIABLES:
            return known
        box = {atom: self._period(g, atom) for atom in sorted(self.algebra.free_atoms(g))}
        return Interval(self._least(g, box, known), -self._least(-g, box, -known))

    def _least(self, g: Quotient, box: Cell, known: Interval) -> interval.End:
        if self.work > (_WORK if known.finite else 10 * _WORK):
            return known.low
        search = Subdivision(self.algebra, g, box, known)
        floor = search.least(max((_WORK - self.work) // 5, _WORK // 200))
        self.work += search.work
        return floor

    def _atom_ranges(self, g: Quotient) -> dict[int, Interval]:
        for index in g.atoms:
            if index not in self._atoms:
                atom, operands = self.algebra.atoms[index], []
                for operand in [] if atom.free else atom.operands:
                    operands.append(self.bound(operand))
                values = self.algebra.box[index] if atom.free else self.algebra.apply(atom, operands)
                self._atoms[index] = values & self._limits.get(index, REALS)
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
        algebra, ends = self.algebra, self.algebra.box[variable]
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
                derived = atom.kind, self._limits.get(index), *operands
                seen[index] = (places[index], self.algebra.box[index]) if atom.free else derived
        return self._shapes.setdefault((g.form, *(seen[index] for index in g.atoms)), len(self._shapes))
