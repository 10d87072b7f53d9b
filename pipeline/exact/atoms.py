"""Atoms: variables, and functions of rational functions of other atoms. Their ranges and their derivatives.

A kink's slope is written with step(a), which is 1 where a ≥ 0 and 0 elsewhere: max(p, q)' = q' + step(p - q) (p - q)'.
That holds almost everywhere, since a' is 0 almost everywhere on the set where a is, and bounds on slopes need no more.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction

from ..errors import InputError
from . import interval
from .interval import REALS, UNIT, Interval
from .literals import LARGEST
from .quotient import Quotient, TooLarge, add_all
from .ranges import Box, evaluate
from .rational import ONE, ZERO
from .remainders import remainder_range

KINKS = ("abs", "min", "max", "step")
_ODD, _EVEN = ("sin", "tan", "atan", "tanh", "sinh", "asin"), ("cos", "cosh")
_FEW_TERMS = 8


@dataclass(frozen=True)
class Atom:
    """`kind` is variable, pi, power, a built-in function, or the value or the slope of the declared function `name`; or

    - step, named `thin` if its argument is known to be zero on no open set;
    - group: its argument itself, kept from being multiplied out;
    - remainder: derivative order[1] of the remainder of the function `name` after order[0] terms.

    `exponent` is also the second operand of min and max.
    """

    kind: str
    name: str = ""
    argument: Quotient | None = None
    exponent: Quotient | None = None
    order: tuple[int, int] = (0, 0)

    @property
    def free(self) -> bool:
        """Whether it ranges over an interval of its own."""
        return self.kind in ("variable", "value", "slope")

    @property
    def operands(self) -> list[Quotient]:
        return [operand for operand in (self.argument, self.exponent) if operand is not None]

    @property
    def gap(self) -> Quotient:
        """Of a kink or a jump: it lies where this is zero."""
        first, *second = self.operands
        return first - second[0] if second else first


class Atoms:
    """`ranges` holds the variables; `slopes` and `values` the declared functions' ranges.

    If `grouping`, a derivative that would be too large is written with groups instead of being refused.
    """

    def __init__(
        self,
        ranges: Mapping[str, Interval],
        slopes: Mapping[str, Interval],
        values: Mapping[str, Interval],
        grouping: bool,
    ) -> None:
        self.slopes, self.values, self.grouping = slopes, values, grouping
        self.atoms: list[Atom] = []
        self.box: dict[int, Interval] = {}
        self._index: dict[Atom, int] = {}
        self._free: list[frozenset[int]] = []
        self._named: list[frozenset[int]] = []
        self._kinds: list[frozenset[str]] = []
        self._exponentials: dict[Quotient, Quotient] = {}
        self._derivatives: dict[tuple[int, int, bool], Quotient] = {}
        self.variables = {name: self.intern(Atom("variable", name), ends) for name, ends in ranges.items()}

    @property
    def pi(self) -> Quotient:
        return self.intern(Atom("pi"))

    def intern(self, atom: Atom, ends: Interval = REALS) -> Quotient:
        if atom not in self._index:
            index = self._index[atom] = len(self.atoms)
            self.atoms.append(atom)
            own = frozenset([index])
            self._free.append(own if atom.free else frozenset().union(*map(self.free_atoms, atom.operands)))
            named = frozenset[int]().union(*map(self.named_atoms, atom.operands))
            self._named.append(own if atom.kind == "variable" else named)
            self._kinds.append(frozenset([atom.kind]).union(*map(self.kinds, [] if atom.free else atom.operands)))
            if atom.free:
                self.box[index] = ends
        return Quotient.atom(self._index[atom])

    def function(self, kind: str, argument: Quotient) -> Quotient:
        """A smooth built-in function, with one atom for the arguments a and -a."""
        if argument.constant == (1 if kind == "log" else 0):
            return Quotient.number(int(kind == "exp" or kind in _EVEN))
        if kind == "exp":
            first = self._exponentials.setdefault(argument * (1 / argument.lead), argument)
            multiple = argument.lead / first.lead
            if multiple.denominator == 1 and abs(multiple) <= 4:
                return self.intern(Atom(kind, argument=first)) ** int(multiple)
        if argument.lead < 0 and kind in _ODD + _EVEN:
            return self.function(kind, -argument) * (-1 if kind in _ODD else 1)
        return self.intern(Atom(kind, argument=argument))

    def step(self, gap: Quotient) -> Quotient:
        """One atom for all multiples of the gap. Where that is zero, a negative multiple takes the other side."""
        thin = self.kinds(gap) == {"variable"}
        atom = self.intern(Atom("step", "thin" * thin, gap * (1 / gap.lead)))
        return atom if gap.lead > 0 else -atom + 1

    def group(self, g: Quotient) -> Quotient:
        """g as a multiple of one atom."""
        if g.constant is not None or g == Quotient.atom(g.atoms[0]) * g.lead:
            return g
        return self.intern(Atom("group", argument=g))

    def free_atoms(self, g: Quotient) -> frozenset[int]:
        """Those that g's value depends on. A declared function's value and slope hide their argument."""
        return frozenset().union(*(self._free[atom] for atom in g.atoms))

    def named_atoms(self, g: Quotient) -> frozenset[int]:
        """The variables in g, those in the arguments of declared functions too."""
        return frozenset().union(*(self._named[atom] for atom in g.atoms))

    def kinds(self, g: Quotient) -> frozenset[str]:
        """Of the atoms that g's value depends on, however deep."""
        return frozenset().union(*(self._kinds[atom] for atom in g.atoms))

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
        """Without `chain`, a declared function's value counts as a variable of its own.

        A step's derivative is taken as 0, so that of a slope says nothing unless it `is_smooth`.
        """
        depends = self._named if chain else self._free
        moving = [atom for atom in g.atoms if variable in depends[atom]]
        try:
            return add_all(g.partial(atom) * self._atom_derivative(atom, variable, chain) for atom in moving)
        except TooLarge:
            if not self.grouping:
                raise
        if g.denominator.atoms:
            g = self.group(g.numerator) / self.group(g.denominator)
            moving = [atom for atom in g.atoms if variable in depends[atom]]
        return add_all(
            self.group(g.partial(atom)) * self.group(self._atom_derivative(atom, variable, chain)) for atom in moving
        )

    def atom_ranges(self, g: Quotient, box: Box, found: dict[int, Interval] | None = None) -> dict[int, Interval]:
        """The range of each atom in g, however deep, while the free atoms lie in `box`."""
        found = {} if found is None else found
        for index in g.atoms:
            if index not in found:
                atom, operands = self.atoms[index], []
                for operand in [] if atom.free else atom.operands:
                    operands.append(evaluate(operand, self.atom_ranges(operand, box, found)))
                found[index] = self.range_of(index, operands, box)
        return found

    def range_of(self, index: int, operands: list[Interval], box: Box) -> Interval:
        """Of an atom whose operands lie in these ranges while the free atoms lie in `box`."""
        atom = self.atoms[index]
        if atom.kind == "step" and operands[0].has_zero and operands[0].sign:
            # A kink on the edge of a box has only its inner slope there. A flat box has no inside.
            solid = all(box[k].low != box[k].high for k in self._free[index])
            if solid and (operands[0].sign > 0 or atom.name == "thin"):
                return Interval.point(int(operands[0].sign > 0))
        return box[index] if atom.free else self.apply(atom, operands)

    def natural(self, g: Quotient, box: Box) -> Interval:
        """A quick outer bound."""
        return evaluate(g, self.atom_ranges(g, box))

    def constant_range(self, g: Quotient) -> Interval:
        values = self.natural(g, self.box)
        if not values.finite:
            raise InputError("a constant is too large")
        return values

    def is_smooth(self, g: Quotient, ranges: Box) -> bool:
        """Whether g has no pole, no root of zero and no kink, given the ranges from `atom_ranges`."""
        pending, seen = [g], set[Atom]()
        while pending:
            part = pending.pop()
            for factor, _ in part.denominator.factors[1]:
                if not self.is_exponential(factor) and evaluate(factor, ranges).has_zero:
                    return False
            for atom in {self.atoms[index] for index in part.atoms if not self.atoms[index].free} - seen:
                if any(edge.has_zero or (positive and edge.low < 0) for edge, positive in _edges(atom, ranges)):
                    return False
                seen.add(atom)
                pending += atom.operands
        return True

    def is_exponential(self, g: Quotient) -> bool:
        """Then g is positive, though its closed range may hold zero."""
        atom = self.atoms[g.atoms[0]] if len(g.atoms) == 1 and g == Quotient.atom(g.atoms[0]) else None
        return atom is not None and (atom.name if atom.kind == "remainder" else atom.kind) == "exp"

    @staticmethod
    def apply(atom: Atom, operands: list[Interval]) -> Interval:
        """Its range, from its operands' alone."""
        if atom.kind == "pi":
            return interval.pi()
        x = operands[0]
        match atom.kind:
            case "power":
                return interval.power(*operands)
            case "group":
                return x
            case "abs":
                return abs(x)
            case "min" | "max":
                pick = min if atom.kind == "min" else max
                return Interval(pick(x.low, operands[1].low), pick(x.high, operands[1].high))
            case "step":
                return Interval(ZERO, ONE) if x.has_zero else Interval.point(int(x.sign > 0))
            case "sign":
                return UNIT if x.has_zero else Interval.point(x.sign)
            case "remainder":
                return remainder_range(atom.name, *atom.order, x)
            case _:
                return interval.apply(atom.kind, x)

    def _atom_derivative(self, index: int, variable: int, chain: bool) -> Quotient:
        if index == variable:
            return Quotient.number(1)
        key = index, variable, chain
        if key not in self._derivatives:
            self._derivatives[key] = self._chain_rule(index, variable, chain)
        return self._derivatives[key]

    def _chain_rule(self, index: int, variable: int, chain: bool) -> Quotient:
        atom, value = self.atoms[index], Quotient.atom(index)
        if atom.kind in ("step", "sign"):
            return Quotient.number(0)
        base, *rest = atom.operands
        if atom.kind in ("min", "max"):
            first, second = (self.derivative(operand, variable, chain) for operand in atom.operands)
            ahead = self.step(atom.gap) * (first - second)
            return second + ahead if atom.kind == "max" else first - ahead
        slope = self._outer_derivative(atom, value, base) * self.derivative(base, variable, chain)
        if rest and (rise := self.derivative(rest[0], variable, chain)):
            slope += value * self.function("log", base) * rise
        long = len(slope.top) + len(slope.bottom) > _FEW_TERMS
        return self.group(slope) if atom.kind == "group" and long else slope

    def _outer_derivative(self, atom: Atom, value: Quotient, argument: Quotient) -> Quotient:
        match atom.kind:
            case "value":
                return self.intern(Atom("slope", atom.name, argument), self.slopes[atom.name])
            case "power":
                return atom.operands[1] * value / argument
            case "exp":
                return value
            case "log":
                return argument**-1
            case "atan":
                return (argument**2 + 1) ** -1
            case "asin":
                room = -(argument**2) + 1
                return self.intern(Atom("power", argument=room, exponent=Quotient.number(Fraction(1, 2)))) / room
            case "tan":
                return value**2 + 1
            case "tanh":
                return -(value**2) + 1
            case "cos":
                return -self.function("sin", argument)
            case "abs":
                return self.step(argument) * 2 - 1
            case "group":
                return Quotient.number(1)
            case "remainder":
                return self.intern(Atom(atom.kind, atom.name, argument, order=(atom.order[0], atom.order[1] + 1)))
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
        special = {
            "slope": f"{atom.name}'",
            "step": "step",
            "group": "",
            "remainder": f"{atom.name}_rest" + "'" * atom.order[1],
        }
        name = special.get(atom.kind, atom.name or atom.kind)
        return f"{name}({', '.join(operands)})" if operands else name


def _edges(atom: Atom, ranges: Box) -> Iterator[tuple[Interval, bool]]:
    """What must stay clear of zero for the atom to be smooth, and whether it must be positive too."""
    if atom.kind in ("power", "log"):
        yield evaluate(atom.operands[0], ranges), True
    elif atom.kind in (*KINKS, "sign"):
        yield evaluate(atom.gap, ranges), False
    elif atom.kind == "asin":
        yield Interval.point(1) + -abs(evaluate(atom.operands[0], ranges)), True
    elif atom.kind == "remainder" and atom.name in ("log", "tan"):
        z = evaluate(atom.operands[0], ranges)
        yield (z + Interval.point(1), True) if atom.name == "log" else (interval.apply("cos", z), False)
