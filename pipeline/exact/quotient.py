"""Rational functions of numbered atoms, in lowest terms, on FLINT's polynomials. Equal functions compare equal."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import flint

from ..errors import InputError
from .interval import of_fmpq, to_fmpq

MAX_DEGREE = 256
MAX_TERMS = 2000
MAX_BITS = 20_000


class TooLarge(InputError):
    """FLINT cannot be interrupted, so whatever would outgrow a limit is refused before it is computed."""


class Quotient:
    """top / bottom, with the bottom monic. `atoms` lists the atoms that appear, in the polynomials' order."""

    def __init__(self, atoms: tuple[int, ...], top: Any, bottom: Any) -> None:
        if not bottom.is_one():
            common = top.gcd(bottom)
            top, bottom = top / common, bottom / common
            lead = bottom.leading_coefficient()
            top, bottom = top / lead, bottom / lead
        used = tuple(atom for atom, a, b in zip(atoms, top.degrees(), bottom.degrees(), strict=True) if a > 0 or b > 0)
        if used != atoms:
            places = {atoms.index(atom): k for k, atom in enumerate(used)}
            top, bottom = (side.project_to_context(_ring(len(used)), places) for side in (top, bottom))
        self.atoms, self.top, self.bottom = used, top, bottom

    @staticmethod
    def number(value: Fraction | int) -> Quotient:
        return Quotient((), _ring(0).constant(to_fmpq(Fraction(value))), _ring(0).constant(1))

    @staticmethod
    def atom(index: int) -> Quotient:
        return Quotient((index,), _ring(1).gen(0), _ring(1).constant(1))

    @cached_property
    def constant(self) -> Fraction | None:
        return None if self.atoms else self.lead

    @cached_property
    def lead(self) -> Fraction:
        """The leading coefficient: dividing by it gives one form to all multiples of a function."""
        return of_fmpq(self.top.leading_coefficient()) if self else Fraction(0)

    @cached_property
    def form(self) -> tuple[Any, ...]:
        """The function, whichever atoms it has."""
        return tuple(tuple((tuple(map(int, m)), str(c)) for m, c in side.terms()) for side in (self.top, self.bottom))

    @cached_property
    def numerator(self) -> Quotient:
        return self if self.bottom.is_one() else self._polynomial(self.top)

    @cached_property
    def denominator(self) -> Quotient:
        return self._polynomial(self.bottom)

    @cached_property
    def factors(self) -> tuple[Fraction, list[tuple[Quotient, int]]]:
        """A number, and irreducible polynomials with their powers, negative for the denominator."""
        (above, tops), (below, bottoms) = self.top.factor(), self.bottom.factor()
        powers = [(self._polynomial(p), int(k)) for p, k in tops] + [(self._polynomial(p), -int(k)) for p, k in bottoms]
        return of_fmpq(above / below), sorted(powers, key=lambda pair: (pair[0].atoms, pair[0].form))

    @cached_property
    def _hash(self) -> int:
        return hash((self.atoms, self.form))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Quotient) and self.atoms == other.atoms and self.form == other.form

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def __add__(self, other: Quotient | Fraction | int) -> Quotient:
        atoms, a, b, c, d = self._with(other)
        if b == d:
            return Quotient(atoms, _limited(a + c), b)
        common = b.gcd(d)
        return Quotient(atoms, _limited(_times(a, d / common) + _times(c, b / common)), _times(b, d / common))

    def __neg__(self) -> Quotient:
        return Quotient(self.atoms, -self.top, self.bottom)

    def __sub__(self, other: Quotient | Fraction | int) -> Quotient:
        return self + -other

    def __mul__(self, other: Quotient | Fraction | int) -> Quotient:
        if not isinstance(other, Quotient):
            return self if other == 1 else Quotient(self.atoms, self.top * to_fmpq(Fraction(other)), self.bottom)
        atoms, a, b, c, d = self._with(other)
        left, right = a.gcd(d), c.gcd(b)
        return Quotient(atoms, _times(a / left, c / right), _times(b / right, d / left))

    def __truediv__(self, other: Quotient) -> Quotient:
        return self * other**-1

    def __pow__(self, exponent: int) -> Quotient:
        if exponent < 0 and not self:
            raise ZeroDivisionError
        top, bottom = (self.top, self.bottom) if exponent >= 0 else (self.bottom, self.top)
        return Quotient(self.atoms, _raised(top, abs(exponent)), _raised(bottom, abs(exponent)))

    def partial(self, atom: int) -> Quotient:
        """The derivative with the other atoms held fixed."""
        k = self.atoms.index(atom)
        rise, slope = self.top.derivative(k), self.bottom.derivative(k)
        if slope.is_zero():
            return Quotient(self.atoms, rise, self.bottom)
        common = self.bottom.gcd(slope)
        rest = self.bottom / common
        return Quotient(self.atoms, _times(rise, rest) - _times(self.top, slope / common), _times(self.bottom, rest))

    def degree(self, atom: int) -> int:
        """Of the numerator."""
        return int(self.top.degrees()[self.atoms.index(atom)]) if atom in self.atoms else 0

    def collect(self, atom: int) -> dict[int, Quotient]:
        """The numerator's coefficient of each power of an atom."""
        if atom not in self.atoms:
            return {0: self.numerator}
        k, rows = self.atoms.index(atom), defaultdict[int, dict[Any, Any]](dict)
        for powers, value in self.top.terms():
            rows[int(powers[k])][(*powers[:k], 0, *powers[k + 1 :])] = value
        return {power: self._polynomial(_ring(len(self.atoms)).from_dict(row)) for power, row in rows.items()}

    def monomials(self) -> list[tuple[Fraction, dict[int, int]]]:
        """The numerator's terms, each as its coefficient and its atoms' powers."""
        return [
            (of_fmpq(value), {atom: int(k) for atom, k in zip(self.atoms, powers, strict=True) if k})
            for powers, value in self.top.terms()
        ]

    @staticmethod
    def of_monomials(terms: list[tuple[Fraction, dict[int, int]]]) -> Quotient:
        atoms = tuple(sorted({atom for _, powers in terms for atom in powers}))
        table = {tuple(powers.get(atom, 0) for atom in atoms): to_fmpq(value) for value, powers in terms}
        return Quotient(atoms, _ring(len(atoms)).from_dict(table), _ring(len(atoms)).constant(1))

    def substitute(self, values: Mapping[int, Quotient], root: int = 1) -> Quotient:
        """With each value put for its atom's `root`-th power, in turn. Raises ZeroDivisionError at a pole."""
        result = self
        for atom, value in values.items():
            top, bottom = (
                add_all(c * value ** (k // root) for k, c in side.collect(atom).items())
                for side in (result.numerator, result.denominator)
            )
            result = top / bottom
        return result

    def without_offset(self) -> tuple[Quotient, Fraction]:
        """(g, b) with self = g + b, where g is the same for all functions that differ by a number."""
        offset = of_fmpq(self.top[self.bottom.monomial(0)])
        return (self - offset if offset else self), offset

    def _polynomial(self, top: Any) -> Quotient:
        return Quotient(self.atoms, top, _ring(len(self.atoms)).constant(1))

    def _with(self, other: Quotient | Fraction | int) -> tuple[tuple[int, ...], Any, Any, Any, Any]:
        other = other if isinstance(other, Quotient) else Quotient.number(other)
        atoms = tuple(sorted({*self.atoms, *other.atoms}))
        return atoms, *self._in(atoms), *other._in(atoms)

    def _in(self, atoms: tuple[int, ...]) -> tuple[Any, Any]:
        if atoms == self.atoms:
            return self.top, self.bottom
        ring = _ring(len(atoms))
        places = {k: atoms.index(atom) for k, atom in enumerate(self.atoms)}
        bottom = ring.constant(1) if self.bottom.is_one() else self.bottom.project_to_context(ring, places)
        return self.top.project_to_context(ring, places), bottom


def add_all(parts: Iterable[Quotient]) -> Quotient:
    """In pairs, which keeps the polynomials small for longer."""
    listed = list(parts) or [Quotient.number(0)]
    while len(listed) > 1:
        listed = [listed[k] + listed[k + 1] if k + 1 < len(listed) else listed[k] for k in range(0, len(listed), 2)]
    return listed[0]


@cache
def _ring(size: int) -> Any:
    return flint.fmpq_mpoly_ctx.get(("a", size), "lex")


def _limited(polynomial: Any) -> Any:
    if len(polynomial) > MAX_TERMS:
        raise TooLarge(f"the expression expands past the limit of {MAX_TERMS:,} terms")
    if any(value.height_bits() > MAX_BITS for value in polynomial.coeffs()):
        raise TooLarge("a constant in the expression is too large or too long, past the limit of 6,000 digits")
    return polynomial


def _times(a: Any, b: Any) -> Any:
    if a.is_one() or b.is_one():
        return b if a.is_one() else a
    if a.total_degree() + b.total_degree() > MAX_DEGREE:
        raise TooLarge(f"the powers in the expression are too large: they pass the limit of degree {MAX_DEGREE}")
    if len(a) * len(b) > 50 * MAX_TERMS:
        raise TooLarge(f"the expression expands past the limit of {MAX_TERMS:,} terms")
    return _limited(a * b)


def _raised(polynomial: Any, exponent: int) -> Any:
    result = polynomial.context().constant(1)
    for bit in bin(exponent)[2:]:
        result = _times(result, result)
        result = _times(result, polynomial) if bit == "1" else result
    return result
