"""Proves that the equations are defined and continuous on the whole domain.

The Jacobian's formula then fails at most where the base of a root is zero. That set is kept thin, so bounds on
the Jacobian off it still give the mean value theorem across it: sqrt(x^2) has slopes in [-1, 1].
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction

from ..errors import InputError
from ..messages import quote
from .algebra import Algebra, Guard
from .atoms import KINKS
from .bounds import Bounder
from .expression import show
from .interval import Interval
from .quotient import Quotient
from .subdivision import inner_point


def prove_defined(bounder: Bounder, guards: Iterable[Guard], states: int) -> None:
    """In the order given, so that a guard's own operands are already known to be defined."""
    algebra = bounder.algebra
    for guard in guards:
        if (guard.need == "ordered" and guard.holds(algebra.natural(guard.value, bounder.box))) or _strictly(
            bounder, guard
        ):
            continue
        source = quote(show(guard.source))
        if guard.need in ("nonzero", "positive") or not guard.holds(bounder.bound(guard.value)):
            raise InputError(
                f"{source} {guard.failure}, or may, somewhere on the domain; {_advice(algebra, guard, states)}"
            )
        if guard.need == "nonnegative" and not _vanishes_thinly(bounder, guard.value):
            raise InputError(f"{source} may not be differentiable; {_advice(algebra, guard, states)}")


def _strictly(bounder: Bounder, guard: Guard) -> bool:
    """Whether the value is never zero, and positive if it must be."""
    algebra, value = bounder.algebra, guard.value
    if guard.need == "nonzero":
        # Its denominator is not zero by the guards before it.
        return all(_sign(bounder, factor) for factor, _ in value.numerator.factors[1])
    if algebra.natural(value, bounder.box).low > 0 or bounder.bound(value).low > 0:
        return True
    scale, factors = value.factors
    return scale * math.prod(_sign(bounder, factor) ** abs(k) for factor, k in factors) > 0


def _sign(bounder: Bounder, factor: Quotient) -> int:
    """Its strict sign throughout the domain, or 0 if none is proved."""
    if bounder.algebra.is_exponential(factor):
        return 1
    values = bounder.quick(factor)
    values = bounder.bound(factor) if values.has_zero else values
    return 0 if values.has_zero else values.sign


def _vanishes_thinly(bounder: Bounder, base: Quotient) -> bool:
    """An analytic function that is positive somewhere is zero on no open set."""
    algebra = bounder.algebra
    if len(base.atoms) == 1 and (atom := algebra.atoms[base.atoms[0]]).kind == "abs":
        return _vanishes_thinly(bounder, atom.operands[0] ** 2) and base == Quotient.atom(base.atoms[0]) * base.lead
    if not algebra.kinds(base).isdisjoint({"value", "sign", *KINKS}):
        return False
    for index in algebra.atom_ranges(base, algebra.box):
        atom = algebra.atoms[index]
        if atom.kind == "power" and bounder.bound(atom.operands[0]).low <= 0:
            return False
    if algebra.kinds(base) == {"variable"} or bounder.restrictions:
        # A point of the box may lie where the plant is not defined, but a rational function is one on all of it.
        return algebra.kinds(base) == {"variable"}
    for turn in range(4):
        point = {}
        for k, variable in enumerate(sorted(algebra.free_atoms(base))):
            ends = bounder.box[variable]
            start = inner_point(ends)
            other = inner_point(Interval(start, ends.high))
            point[variable] = Interval.point(start + (other - start) * Fraction(turn + 1, turn + k + 3))
        if algebra.natural(base, point).low > 0:
            return True
    return False


def _advice(algebra: Algebra, guard: Guard, states: int) -> str:
    if any(algebra.atoms[atom].kind == "value" for atom in algebra.free_atoms(guard.value)):
        return "a slope says nothing of a declared function's value, so give it a `range` or write the function out"
    atoms = sorted(algebra.named_atoms(guard.value))
    moving = [atom for atom in atoms if atom < states]
    names = ", ".join(quote(algebra.atoms[atom].name) for atom in (moving or atoms)[:5])
    smoother = ", or use tanh or sat with a steep slope" if guard.failure == "jumps" else ""
    return f"give {names} a {'`domain`' if moving else 'range'} that avoids this{smoother}"
