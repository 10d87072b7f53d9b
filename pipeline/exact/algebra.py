"""Expressions as rational functions of atoms.

Cancelling is safe here because every division, logarithm, root, tangent and jump leaves a `Guard` behind, which is
proved on the whole domain before any result is used.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property, partial, reduce
from typing import Literal

from ..errors import InputError
from ..messages import quote
from . import interval
from .atoms import KINKS, Atom, Atoms
from .definitions import Definitions
from .expression import PI, Call, Expression, Name, Number, Power, Product, show
from .interval import REALS, Interval
from .quotient import Quotient, TooLarge, add_all
from .remainders import EXPANDED
from .singularities import without_singularities

# `nonnegative` is for a root, whose base may be zero only on a thin set; `ordered` asks for the sign alone.
Need = Literal["nonzero", "positive", "nonnegative", "ordered"]
_FAILURES = {
    "nonzero": "divides by zero",
    "positive": "needs a positive argument",
    **dict.fromkeys(("nonnegative", "ordered"), "takes a fractional power or root of a negative number"),
}
_FAILURES_OF_CALLS = {
    "tan": "meets a pole",
    "sign": "jumps",
    **dict.fromkeys(("asin", "acos"), "takes an argument beyond ±1"),
    **dict.fromkeys(("abs", "min", "max", "clip", "sat"), "meets a kink"),
}
_MOST_TERMS, _MOST_DEGREE = 80, 24


@dataclass(frozen=True)
class Guard:
    """`source` has the value that it was given only where `value` is as needed."""

    need: Need
    value: Quotient
    source: Expression = field(compare=False)

    @property
    def failure(self) -> str:
        return _FAILURES_OF_CALLS.get(
            self.source.function if isinstance(self.source, Call) else "", _FAILURES[self.need]
        )

    def holds(self, values: Interval) -> bool:
        return {"nonzero": not values.has_zero, "positive": values.low > 0}.get(self.need, values.low >= 0)


class Algebra(Atoms):
    """`ranges` holds the variables, `fixed` the numbers, `slopes` and `values` the declared functions' ranges."""

    def __init__(
        self,
        ranges: Mapping[str, Interval],
        fixed: Mapping[str, Fraction] | None = None,
        slopes: Mapping[str, Interval] | None = None,
        definitions: Definitions | None = None,
        values: Mapping[str, Interval] | None = None,
    ) -> None:
        self.definitions = definitions or Definitions()
        super().__init__(ranges, slopes or {}, values or {}, grouping=bool(self.definitions))
        self.fixed = fixed or {}
        self.guards: dict[Guard, None] = {}
        self._defined: dict[str, Quotient] = {}
        self._blank = partial(Algebra, ranges, self.fixed, slopes, self.definitions, values)

    @cached_property
    def scratch(self) -> Algebra:
        """A twin, for trials that must leave no atom and no guard here."""
        return self._blank()

    def convert(self, tree: Expression) -> Quotient:
        """Of a tree from `definitions.parse`."""
        if isinstance(tree, Number):
            return Quotient.number(tree.value)
        if isinstance(tree, Name):
            return self._named_value(tree)
        if isinstance(tree, Power):
            return self._power(self.convert(tree.base), self.convert(tree.exponent), tree)
        if isinstance(tree, Call):
            return self._call(tree, *[self.convert(argument) for argument in tree.arguments])
        if isinstance(tree, Product):
            return self._product(tree)
        return add_all([self.convert(part) if sign > 0 else -self.convert(part) for sign, part in tree.parts])

    @contextmanager
    def holding(self, name: str, value: Fraction | Quotient | Expression) -> Iterator[None]:
        """Meanwhile `convert` puts the value for the variable. An expression must be a constant."""
        before = self.fixed, self.variables, self._defined, self.definitions
        try:
            if isinstance(value, Fraction):
                self.fixed = {**self.fixed, name: value}
            else:
                if not isinstance(value, Quotient):
                    # In a constant, pi is the number even if the plant has given that name to something else.
                    self.fixed, self.variables, self.definitions = {}, {}, Definitions()
                    value = self.convert(value)
                self.fixed, self.variables, self.definitions = before[0], {**before[1], name: value}, before[3]
            self._defined = {}
            yield
        finally:
            self.fixed, self.variables, self._defined, self.definitions = before

    def removes_singularity(self, tree: Product) -> bool:
        """Whether `convert` would cancel one in this product."""
        return self._removed([(sign, self.convert(part)) for sign, part in tree.parts]) is not None

    def _named_value(self, tree: Name) -> Quotient:
        name = tree.name
        if name in self.fixed:
            return Quotient.number(self.fixed[name])
        if name in self.variables:
            return self.variables[name]
        if name in self.definitions:
            for needed in self.definitions.needed([tree], self._defined.__contains__):
                self._defined[needed] = self._definition(needed)
            return self._defined[name]
        if name not in PI:
            raise InputError(f"unknown name {quote(name)}")
        return self.pi

    def _definition(self, name: str) -> Quotient:
        """Multiplied out, unless that is large; then it is a group, and all that use it share that one atom."""
        tree = self.definitions[name]
        try:
            value = self.convert(tree)
        except TooLarge:
            self._defined |= {used: self.group(self._defined[used]) for used in self.definitions.used_by(name)}
            value = self.convert(tree)
        if not value.denominator.atoms and value.top.total_degree() <= 1 and self.kinds(value) <= {"variable"}:
            return value
        terms, degree = len(value.top) + len(value.bottom), max(value.top.total_degree(), value.bottom.total_degree())
        large = terms > _MOST_TERMS or degree > _MOST_DEGREE or self.definitions.is_deep(name)
        return self.group(value) if large else value

    def _guard(self, need: Need, value: Quotient, source: Expression) -> None:
        guard = Guard(need, value, source)
        if self.free_atoms(value):
            self.guards[guard] = None
        elif not guard.holds(self.natural(value, {})):
            raise InputError(f"{quote(show(source))} {guard.failure}")

    def _product(self, tree: Product) -> Quotient:
        for k, (sign, part) in enumerate(tree.parts):
            if sign > 0 and isinstance(part, Call) and part.function == "sign" and "sign" not in self.slopes:
                others = (*tree.parts[:k], *tree.parts[k + 1 :])
                return self._signed(part, self._product(Product(others)) if others else Quotient.number(1))
        parts = [(sign, self.convert(part)) for sign, part in tree.parts]
        if removed := self._removed(parts):
            parts = [(1, removed[0]), (-1, removed[1])]
        for value in [value for sign, value in parts if sign < 0]:
            self._guard("nonzero", value, tree)
        return reduce(Quotient.__mul__, (value if sign > 0 else value**-1 for sign, value in parts))

    def _removed(self, parts: list[tuple[int, Quotient]]) -> tuple[Quotient, Quotient] | None:
        divisors = [value for sign, value in parts if sign < 0]
        if not any(value.atoms for value in divisors) or all(
            self.kinds(value).isdisjoint(EXPANDED) for _, value in parts
        ):
            return None
        one = Quotient.number(1)
        try:
            top = math.prod((value for sign, value in parts if sign > 0), start=one)
            return without_singularities(self, top, math.prod(divisors, start=one))
        except TooLarge:
            return None

    def _signed(self, call: Call, factor: Quotient) -> Quotient:
        """sign(a) times the factor. That has no jump if a, or |a|, divides the factor."""
        a = self.convert(call.argument)
        if a.constant is None:
            size = self._kink("abs", call, a)
            for divisor, other in ((a, size), (size, a)):
                if not (factor.numerator / divisor.numerator).denominator.atoms:
                    return factor / divisor * other
        return self._call(call, a) * factor

    def _call(self, tree: Call, argument: Quotient, *others: Quotient) -> Quotient:
        kind = tree.function
        if kind in self.slopes:
            return self.intern(Atom("value", kind, argument), self.values.get(kind, REALS))
        match kind:
            case "sqrt":
                return self._power(argument, Quotient.number(Fraction(1, 2)), tree)
            case "abs":
                return self._kink(kind, tree, argument)
            case "min" | "max":
                return reduce(partial(self._kink, kind, tree), others, argument)
            case "clip" | "sat":
                low, high = others or map(Quotient.number, (-1, 1))
                if self.natural(low - high, self.box).low > 0:
                    raise InputError(f"the limits of {quote(show(tree))} are reversed; write clip(x, low, high)")
                return self._kink("max", tree, low, self._kink("min", tree, argument, high))
            case "sign" if argument.constant is not None:
                return Quotient.number((argument.constant > 0) - (argument.constant < 0))
            case "sign":
                self._guard("nonzero", argument, tree)
                return self.intern(Atom(kind, argument=argument))
            case "log" | "log2" | "log10":
                self._guard("positive", argument, tree)
                return self.function("log", argument) if kind == "log" else self._logarithm(argument, int(kind[3:]))
            case "asin" | "acos":
                self._guard("nonnegative", -(argument**2) + 1, tree)
                quarter = abs(argument.constant or 0) == 1
                angle = self.pi * (argument.lead / 2) if quarter else self.function("asin", argument)
                return angle if kind == "asin" else self.pi * Fraction(1, 2) - angle
            case "tan":
                self._guard("nonzero", self.function("cos", argument), tree)
        return self.function(kind, argument)

    def _logarithm(self, argument: Quotient, base: int) -> Quotient:
        if (number := argument.constant) is not None:
            power = round(math.log(number.numerator, base) - math.log(number.denominator, base))
            if Fraction(base) ** power == number:
                return Quotient.number(power)
        return self.function("log", argument) / self.function("log", Quotient.number(base))

    def _kink(self, kind: str, tree: Call, first: Quotient, second: Quotient | None = None) -> Quotient:
        """The smooth branch, if one of them holds on the whole box."""
        other = -first if second is None else second
        if side := self.natural(first - other, self.box).sign:
            self._guard("ordered", (first - other) * side, tree)
            return first if (side > 0) != (kind == "min") else other
        if second is None:
            return self.intern(Atom(kind, argument=first * (1 / first.lead))) * abs(first.lead)
        first, second = (first, second) if (first - second).lead > 0 else (second, first)
        return self.intern(Atom(kind, argument=first, exponent=second))

    def _power(self, base: Quotient, exponent: Quotient, tree: Expression) -> Quotient:
        number = exponent.constant
        if number is not None and number.denominator == 1:
            if number < 0:
                self._guard("nonzero", base, tree)
            return base ** int(number)
        least = self.natural(exponent, self.box).low
        if isinstance(least, float) or (base.constant and number is None) or (exponent.atoms and least <= 0):
            self._guard("positive", base, tree)
            return self.function("exp", exponent * self.function("log", base))
        # A power of 1 or more has a slope at 0, so a base such as max(x, 0) may rest there.
        rests = least >= 1 and not self.kinds(base).isdisjoint(KINKS)
        self._guard("ordered" if rests else "nonnegative" if least > 0 else "positive", base, tree)
        if number is None:
            # A base of zero is allowed only since the exponent is positive, which may rest on the domain.
            self._guard("positive", exponent, tree)
        if base.constant in (0, 1):
            return base
        if base.constant is not None and number is not None:
            root = interval.exact_root(base.constant, number.denominator)
            if root is not None:
                return Quotient.number(root) ** number.numerator
        # The whole part stands outside, where it can cancel the 1/base of the derivative.
        whole = math.floor(least)
        return base**whole * self.intern(Atom("power", argument=base, exponent=exponent - whole))
