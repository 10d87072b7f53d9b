"""The Jacobian of equations as A0 + Σ g_k E_k, with scalar terms g_k that are as few as their form allows."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction

from ..errors import InputError
from ..exact.algebra import Algebra
from ..exact.bounds import Bounder
from ..exact.expression import Call, Expression, Name, Number, Power, Product, Sum, parse_expression, walk
from ..exact.interval import INFINITY, Interval
from ..exact.quotient import Quotient, TooLarge, add_all
from ..exact.ranges import connected
from ..exact.rational import ONE, ZERO, Matrix
from ..messages import quote
from ..model.system import Equations

Place = tuple[int, int]
Pattern = dict[Place, Fraction]
_MAX_SUMMANDS = 3000


@dataclass(frozen=True)
class Term:
    """The function `g`, which is the sum of `parts`, times a matrix given by its entries."""

    g: Quotient
    pattern: Pattern
    parts: tuple[Quotient, ...] = ()


def _algebra_of(plant: Equations) -> Algebra:
    """The states are its first atoms, in their order."""
    ranges = {}
    for name in plant.dynamics:
        low, high = plant.domain.get(name, (None, None))
        ranges[name] = Interval(-INFINITY if low is None else low, INFINITY if high is None else high)
    ranges |= {name: Interval(low, high) for name, (low, high) in sorted(plant.parameters.items()) if low != high}
    fixed = {name: low for name, (low, high) in plant.parameters.items() if low == high}
    slopes = {name: Interval(*function.slope) for name, function in plant.functions.items()}
    return Algebra(ranges, fixed, slopes)


@contextmanager
def in_equation(state: str) -> Iterator[None]:
    """Names the equation in an error."""
    place = f"dynamics.{quote(state)[1:-1]}"
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    except RecursionError:
        raise InputError(f"{place}: the expression is nested too deeply, near the limit of 100 levels") from None


class Jacobian:
    """`constant` + Σ term.g · term.pattern, wherever the `guards` of each equation hold."""

    def __init__(self, plant: Equations) -> None:
        self.states = list(plant.dynamics)
        self.algebra = _algebra_of(plant)
        self.bounder = Bounder(self.algebra)
        self.guards = {}
        self._constant: Pattern = defaultdict(Fraction)
        self._gradients: dict[Expression, list[tuple[int, Quotient]]] = {}
        found: dict[Quotient, Pattern] = defaultdict(lambda: defaultdict(Fraction))
        for i, (state, text) in enumerate(plant.dynamics.items()):
            with in_equation(state):
                for scale, summand in summands(self.algebra, parse_expression(text)):
                    for j, g in self._gradient(summand):
                        found[g][i, j] += scale
            self.guards[state], self.algebra.guards = list(self.algebra.guards), {}
        self.terms = self._linked(Term(g, pattern) for g, pattern in found.items())
        while len(fewer := self._linked(self._summed(self.terms))) < len(self.terms):
            self.terms = fewer

    @property
    def constant(self) -> Matrix:
        return Matrix((len(self.states), len(self.states)), self._constant)

    def sum_of(self, parts: list[Quotient]) -> list[tuple[Quotient, tuple[Quotient, ...]]]:
        """The parts, with those that share a variable added up into one function unless that is too large."""
        sums: list[tuple[Quotient, tuple[Quotient, ...]]] = []
        for group in connected(parts, self.algebra.free_atoms):
            try:
                sums.append((add_all(group), tuple(group)))
            except TooLarge:
                sums += [(part, ()) for part in group]
        return sums

    def _gradient(self, summand: Expression) -> list[tuple[int, Quotient]]:
        if summand not in self._gradients:
            f = self.algebra.convert(summand)
            states = sorted(atom for atom in self.algebra.named_atoms(f) if atom < len(self.states))
            slopes = [(j, self.algebra.derivative(f, j)) for j in states]
            self._gradients[summand] = [(j, part) for j, g in slopes for part in self.bounder.summands(g)]
        return self._gradients[summand]

    def _linked(self, terms: Iterable[Term]) -> list[Term]:
        """One term for all functions a·g + b of the same g."""
        kept: dict[Quotient, tuple[Term, Fraction, Fraction]] = {}
        for term in terms:
            core, offset = term.g.without_offset()
            if core:
                new = Term(term.g, defaultdict(Fraction), term.parts), core.lead, offset
                first, first_lead, first_offset = kept.setdefault(core * (1 / core.lead), new)
                scale = core.lead / first_lead
                offset -= scale * first_offset
                for at, value in term.pattern.items():
                    first.pattern[at] += scale * value
            for at, value in term.pattern.items() if offset else ():
                self._constant[at] += offset * value
        cleaned = [Term(t.g, {at: x for at, x in t.pattern.items() if x}, t.parts) for t, _, _ in kept.values()]
        return [term for term in cleaned if term.pattern]

    def _summed(self, terms: list[Term]) -> Iterator[Term]:
        """One term for those that share a variable and move the same entries in the same ratio."""
        for pattern, members in parallel(terms):
            if len(members) == 1:
                yield members[0][1]
                continue
            for g, parts in self.sum_of([term.g * scale for scale, term in members]):
                yield Term(g, pattern, parts)


def parallel(terms: Iterable[Term]) -> list[tuple[Pattern, list[tuple[Fraction, Term]]]]:
    """Each pattern, with the terms whose patterns are multiples of it, and those multiples."""
    groups: dict[frozenset[tuple[Place, Fraction]], tuple[Pattern, list[tuple[Fraction, Term]]]] = {}
    for term in terms:
        at = min(term.pattern)
        key = frozenset((place, value / term.pattern[at]) for place, value in term.pattern.items())
        pattern, members = groups.setdefault(key, (dict(sorted(key)), []))
        members.append((term.pattern[at] / pattern[at], term))
    return list(groups.values())


def summands(algebra: Algebra, tree: Expression) -> list[tuple[Fraction, Expression]]:
    """The expression as a sum of multiples, such as one for each reaction.

    A bracket that holds a polynomial, like (total - y), stays whole in a product: it often carries the sign.
    """
    found: list[tuple[Fraction, Expression]] = []
    pending = [(ONE, tree)]
    while pending:
        if len(found) + len(pending) > 2 * _MAX_SUMMANDS:
            raise TooLarge(f"the expression expands past the limit of {2 * _MAX_SUMMANDS:,} terms")
        scale, node = pending.pop()
        if isinstance(node, Sum):
            pending += [(scale * sign, part) for sign, part in reversed(node.parts)]
        elif isinstance(node, Product):
            scale, rest = _without_numbers(algebra, scale, node)
            opened = [k for k, (sign, part) in enumerate(rest) if sign > 0 and _worth_opening(algebra, part)]
            if len(rest) == 1 and rest[0][0] > 0:
                pending.append((scale, rest[0][1]))
            elif 0 < len(opened) <= 3 and isinstance(bracket := rest[opened[0]][1], Sum):
                others = (*rest[: opened[0]], *rest[opened[0] + 1 :])
                pending += [(scale * sign, Product(((1, part), *others))) for sign, part in reversed(bracket.parts)]
            else:
                found.append((scale, Product(tuple(rest)) if rest else Number(ONE, "1")))
        else:
            found.append((scale, node))
    return found


def _number(algebra: Algebra, node: Expression) -> Fraction | None:
    if isinstance(node, Name):
        return algebra.fixed.get(node.name)
    return node.value if isinstance(node, Number) else None


def _without_numbers(algebra: Algebra, scale: Fraction, node: Product) -> tuple[Fraction, list[tuple[int, Expression]]]:
    rest = []
    for sign, part in node.parts:
        number = _number(algebra, part)
        if (
            number is None
            or (number == ZERO and sign < 0)
            or scale.numerator.bit_length() + scale.denominator.bit_length() > 4000
        ):
            rest.append((sign, part))
        else:
            scale = scale * number if sign > 0 else scale / number
    return scale, rest


def _worth_opening(algebra: Algebra, node: Expression) -> bool:
    """A sum with functions or fractions in it, which one common denominator would tangle."""
    return isinstance(node, Sum) and any(
        isinstance(part, Call)
        or (isinstance(part, Power) and not isinstance(part.exponent, Number))
        or (isinstance(part, Product) and any(s < 0 and _number(algebra, p) is None for s, p in part.parts))
        for part in walk(node)
    )
