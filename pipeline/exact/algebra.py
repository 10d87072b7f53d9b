"""Expressions as rational functions of atoms: variables, and functions of other such expressions.

Cancelling is safe here because every division, logarithm, root and tangent leaves a `Guard` behind, which is
proved on the whole domain before any result is used.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal

from ..errors import InputError
from ..messages import quote
from . import interval
from .definitions import Definitions
from .expression import PI, RESERVED, Call, Expression, Name, Number, Power, Product, Sum, show
from .interval import REALS, Interval
from .literals import LARGEST
from .quotient import Quotient, add_all
from .ranges import Box, evaluate

Need = Literal["nonzero", "positive", "nonnegative"]
_ODD, _EVEN = ("sin", "tan", "atan", "tanh", "sinh"), ("cos", "cosh")
_FAILURES = {
    "nonzero": "divides by zero",
    "positive": "needs a positive argument",
    "nonnegative": "takes a fractional power or root of a negative number",
}


@dataclass(frozen=True)
class Atom:
    """`kind` is variable, pi, power, a built-in function, or the value or the slope of the declared function `name`."""

    kind: str
    name: str = ""
    argument: Quotient | None = None
    exponent: Quotient | None = None

    @property
    def free(self) -> bool:
        """Whether it ranges over an interval of its own."""
        return self.kind in ("variable", "value", "slope")

    @property
    def operands(self) -> list[Quotient]:
        return [operand for operand in (self.argument, self.exponent) if operand is not None]


@dataclass(frozen=True)
class Guard:
    """`source` is defined only where `value` is as needed."""

    need: Need
    value: Quotient
    source: Expression = field(compare=False)

    @property
    def failure(self) -> str:
        return (
            "meets a pole" if isinstance(self.source, Call) and self.source.function == "tan" else _FAILURES[self.need]
        )

    def holds(self, values: Interval) -> bool:
        return {"nonzero": not values.has_zero, "positive": values.low > 0, "nonnegative": values.low >= 0}[self.need]


class Algebra:
    """`ranges` holds the states and uncertain parameters, `fixed` the other names, `slopes` the declared functions."""

    def __init__(
        self,
        ranges: Mapping[str, Interval],
        fixed: Mapping[str, Fraction] | None = None,
        slopes: Mapping[str, Interval] | None = None,
        definitions: Definitions | None = None,
    ) -> None:
        self.definitions = definitions or Definitions()
        self.fixed, self.slopes = fixed or {}, slopes or {}
        self.atoms: list[Atom] = []
        self.box: dict[int, Interval] = {}
        self.guards: dict[Guard, None] = {}
        self._index: dict[Atom, int] = {}
        self._free: list[frozenset[int]] = []
        self._named: list[frozenset[int]] = []
        self._exponentials: dict[Quotient, Quotient] = {}
        self._derivatives: dict[tuple[int, int, bool], Quotient] = {}
        self.variables = {name: self._intern(Atom("variable", name), ends) for name, ends in ranges.items()}

    @property
    def pi(self) -> Quotient:
        return self._intern(Atom("pi"))

    def convert(self, tree: Expression) -> Quotient:
        if isinstance(tree, Number):
            return Quotient.number(tree.value)
        if isinstance(tree, Name):
            if tree.name in self.fixed:
                return Quotient.number(self.fixed[tree.name])
            if tree.name not in self.variables and tree.name not in PI:
                raise InputError(f"unknown name {quote(tree.name)}")
            return self.variables.get(tree.name) or self.pi
        if isinstance(tree, Power):
            return self._power(self.convert(tree.base), self.convert(tree.exponent), tree)
        if isinstance(tree, Call):
            return self._call(tree, self.convert(tree.argument))
        parts = []
        for sign, part in tree.parts:
            value = self.convert(part)
            if isinstance(tree, Product) and sign < 0:
                self._guard("nonzero", value, tree)
            parts.append(value if sign > 0 else -value if isinstance(tree, Sum) else value**-1)
        return add_all(parts) if isinstance(tree, Sum) else math.prod(parts[1:], start=parts[0])

    @contextmanager
    def holding(self, name: str, constant: Fraction | Expression) -> Iterator[None]:
        """Meanwhile `convert` puts the constant for the variable."""
        fixed, variables = self.fixed, self.variables
        try:
            if isinstance(constant, Fraction):
                self.fixed = {**fixed, name: constant}
            else:
                # In a constant, pi is the number even if the plant has given that name to something else.
                self.fixed, self.variables = {}, {}
                self.fixed, self.variables = fixed, {**variables, name: self.convert(constant)}
            yield
        finally:
            self.fixed, self.variables = fixed, variables

    def function(self, kind: str, argument: Quotient) -> Quotient:
        """A built-in function, with one atom for the arguments a and -a."""
        if argument.constant == (1 if kind == "log" else 0):
            return Quotient.number(int(kind == "exp" or kind in _EVEN))
        if kind == "exp":
            first = self._exponentials.setdefault(argument * (1 / argument.lead), argument)
            multiple = argument.lead / first.lead
            if multiple.denominator == 1 and abs(multiple) <= 4:
                return self._intern(Atom(kind, argument=first)) ** int(multiple)
        if argument.lead < 0 and kind in _ODD + _EVEN:
            return self.function(kind, -argument) * (-1 if kind in _ODD else 1)
        return self._intern(Atom(kind, argument=argument))

    def free_atoms(self, g: Quotient) -> frozenset[int]:
        """Those that g's value depends on. A declared function's value and slope hide their argument."""
        return frozenset().union(*(self._free[atom] for atom in g.atoms))

    def named_atoms(self, g: Quotient) -> frozenset[int]:
        """The variables in g, those in the arguments of declared functions too."""
        return frozenset().union(*(self._named[atom] for atom in g.atoms))

    def size(self, g: Quotient) -> int:
        """About the work of evaluating g once: the factors in its terms, and in its atoms' operands."""
        pending, seen, factors = [g], set[int](), 0
        while pending:
            part = pending.pop()
            factors += sum(1 + len(powers) - powers.count(0) for side in part.form for powers, _ in side)
            pending += [operand for atom in set(part.atoms) - seen for operand in self.atoms[atom].operands]
            seen.update(part.atoms)
        return factors

    def derivative(self, g: Quotient, variable: int, chain: bool = True) -> Quotient:
        """Without `chain`, a declared function's value counts as a variable of its own."""
        depends = self._named if chain else self._free
        return add_all(
            g.partial(atom) * self._atom_derivative(atom, variable, chain)
            for atom in g.atoms
            if variable in depends[atom]
        )

    def atom_ranges(self, g: Quotient, box: Box, found: dict[int, Interval] | None = None) -> dict[int, Interval]:
        """The range of each atom in g, however deep, while the free atoms lie in `box`."""
        found = {} if found is None else found
        for index in g.atoms:
            if index not in found:
                atom, operands = self.atoms[index], []
                for operand in [] if atom.free else atom.operands:
                    operands.append(evaluate(operand, self.atom_ranges(operand, box, found)))
                found[index] = box[index] if atom.free else self.apply(atom, operands)
        return found

    def natural(self, g: Quotient, box: Box) -> Interval:
        """A quick outer bound."""
        return evaluate(g, self.atom_ranges(g, box))

    def constant_range(self, g: Quotient) -> Interval:
        values = self.natural(g, self.box)
        if not values.finite:
            raise InputError("a constant is too large")
        return values

    def is_smooth(self, g: Quotient, ranges: Box) -> bool:
        """Whether g has no pole and no root of zero, given the ranges from `atom_ranges`."""
        pending, seen = [g], set[Atom]()
        while pending:
            part = pending.pop()
            for factor, _ in part.denominator.factors[1]:
                if not self.is_exponential(factor) and evaluate(factor, ranges).has_zero:
                    return False
            for atom in {self.atoms[index] for index in part.atoms if not self.atoms[index].free} - seen:
                if atom.kind in ("power", "log") and evaluate(atom.operands[0], ranges).low <= 0:
                    return False
                seen.add(atom)
                pending += atom.operands
        return True

    def is_exponential(self, g: Quotient) -> bool:
        """Then g is positive, though its closed range may hold zero."""
        return len(g.atoms) == 1 and self.atoms[g.atoms[0]].kind == "exp" and g == Quotient.atom(g.atoms[0])

    @staticmethod
    def apply(atom: Atom, operands: list[Interval]) -> Interval:
        if atom.kind == "pi":
            return interval.pi()
        return interval.power(*operands) if atom.kind == "power" else interval.apply(atom.kind, operands[0])

    def _intern(self, atom: Atom, ends: Interval = REALS) -> Quotient:
        if atom not in self._index:
            index = self._index[atom] = len(self.atoms)
            self.atoms.append(atom)
            own = frozenset([index])
            self._free.append(own if atom.free else frozenset().union(*map(self.free_atoms, atom.operands)))
            named = frozenset[int]().union(*map(self.named_atoms, atom.operands))
            self._named.append(own if atom.kind == "variable" else named)
            if atom.free:
                self.box[index] = ends
        return Quotient.atom(self._index[atom])

    def _guard(self, need: Need, value: Quotient, source: Expression) -> None:
        guard = Guard(need, value, source)
        if self.free_atoms(value):
            self.guards[guard] = None
        elif not guard.holds(self.natural(value, {})):
            raise InputError(f"{quote(show(source))} {guard.failure}")

    def _call(self, tree: Call, argument: Quotient) -> Quotient:
        if tree.function in self.slopes:
            return self._intern(Atom("value", tree.function, argument))
        if tree.function not in RESERVED:
            raise InputError(f"{quote(tree.function)} cannot be enclosed")
        if tree.function == "sqrt":
            return self._power(argument, Quotient.number(Fraction(1, 2)), tree)
        if tree.function == "log":
            self._guard("positive", argument, tree)
        if tree.function == "tan":
            self._guard("nonzero", self.function("cos", argument), tree)
        return self.function(tree.function, argument)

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
        self._guard("nonnegative" if least > 0 else "positive", base, tree)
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
        return base**whole * self._intern(Atom("power", argument=base, exponent=exponent - whole))

    def _atom_derivative(self, index: int, variable: int, chain: bool) -> Quotient:
        if index == variable:
            return Quotient.number(1)
        key = index, variable, chain
        if key not in self._derivatives:
            atom, value = self.atoms[index], Quotient.atom(index)
            base, *rest = atom.operands
            slope = self._outer_derivative(atom, value, base) * self.derivative(base, variable, chain)
            if rest and (rise := self.derivative(rest[0], variable, chain)):
                slope += value * self.function("log", base) * rise
            self._derivatives[key] = slope
        return self._derivatives[key]

    def _outer_derivative(self, atom: Atom, value: Quotient, argument: Quotient) -> Quotient:
        match atom.kind:
            case "value":
                return self._intern(Atom("slope", atom.name, argument), self.slopes[atom.name])
            case "power":
                return atom.operands[1] * value / argument
            case "exp":
                return value
            case "log":
                return argument**-1
            case "atan":
                return (argument**2 + 1) ** -1
            case "tan":
                return value**2 + 1
            case "tanh":
                return -(value**2) + 1
            case "cos":
                return -self.function("sin", argument)
            case _:
                return self.function({"sin": "cos", "sinh": "cosh", "cosh": "sinh"}[atom.kind], argument)

    def show(self, g: Quotient) -> str:
        """For messages: without its constant factor, and cut short where it is nested deep."""
        return self._show(g * (1 / g.lead), 0)

    def _show(self, g: Quotient, depth: int) -> str:
        if depth > 2:
            return "..."
        terms = []
        for value, powers in g.monomials()[:6]:
            factors = [self._show_atom(self.atoms[atom], depth) + f"^{k}" * (k > 1) for atom, k in powers.items()]
            number = f"{float(value):g}" if abs(value) <= LARGEST else "..."
            terms.append({"1": "", "-1": "-"}.get(number, f"{number}*") + "*".join(factors) if factors else number)
        top = " + ".join(terms).replace("+ -", "- ") or "0"
        return f"({top})/({self._show(g.denominator, depth)})" if g.denominator.atoms else top

    def _show_atom(self, atom: Atom, depth: int) -> str:
        operands = [self._show(operand, depth + 1) for operand in atom.operands]
        if atom.kind == "power":
            return "({})^({})".format(*operands)
        name = f"{atom.name}'" if atom.kind == "slope" else atom.name or atom.kind
        return f"{name}({operands[0]})" if operands else name
