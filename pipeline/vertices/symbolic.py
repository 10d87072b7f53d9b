"""The Jacobian of equations as A0 + Σ g_k E_k, with scalar terms g_k that are as few as their form allows."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction

from ..errors import InputError
from ..exact.algebra import Algebra, Guard
from ..exact.bounds import WORK, Bounder
from ..exact.definitions import Definitions
from ..exact.expression import TIME, Expression
from ..exact.guards import prove_defined
from ..exact.interval import INFINITY, Interval, total
from ..exact.quotient import Quotient, TooLarge, add_all
from ..exact.ranges import connected
from ..exact.rational import ZERO, Matrix
from ..exact.restrictions import Restriction, has_interior, tightened
from ..exact.summands import Summands
from ..messages import quote
from ..model.system import Equations, Range

Place = tuple[int, int]
Pattern = dict[Place, Fraction]


class EmptyDomain(InputError):
    """The constraints leave no open part of the box, so a cell of this kind holds no slope that its neighbours lack."""


@dataclass(frozen=True)
class Term:
    """The function `g`, which is the sum of `parts`, times a matrix given by its entries."""

    g: Quotient
    pattern: Pattern
    parts: tuple[Quotient, ...] = ()


def bounder_of(plant: Equations, budget: int = WORK) -> Bounder:
    """For the plant's domain and constraints, on a new algebra.

    The first atoms are the states and then the inputs, in their order; then come the uncertain parameters, and time.
    """
    definitions = Definitions(plant.definitions, plant.bodies)
    ranges = {name: _interval(plant.domain.get(name)) for name in (*plant.dynamics, *plant.inputs)}
    ranges |= {name: Interval(low, high) for name, (low, high) in sorted(plant.parameters.items()) if low != high}
    fixed = {name: low for name, (low, high) in plant.parameters.items() if low == high}
    if TIME not in ranges and TIME not in fixed and TIME not in definitions:
        ranges[TIME] = Interval(ZERO, INFINITY)
    restrictions = []
    for constraint in plant.constraints:
        parts = (Quotient.atom(j) * constraint.row[name] for j, name in enumerate(ranges) if name in constraint.row)
        restrictions.append(Restriction.nonnegative(-add_all(parts) + constraint.limit))
    box = dict(enumerate(ranges.values()))
    if restrictions and not has_interior(box, restrictions):
        raise EmptyDomain("constraints: they leave nothing of the domain, or only a set with no interior")
    ranges = dict(zip(ranges, tightened(box, restrictions).values(), strict=True))
    slopes = {name: Interval(*function.slope) for name, function in plant.functions.items()}
    values = {name: _interval(function.range) for name, function in plant.functions.items()}
    return Bounder(Algebra(ranges, fixed, slopes, definitions, values), restrictions, budget=budget)


def _interval(ends: Range | None) -> Interval:
    low, high = ends or (None, None)
    return Interval(-INFINITY if low is None else low, INFINITY if high is None else high)


def sum_of(bounder: Bounder, parts: list[Quotient]) -> list[tuple[Quotient, tuple[Quotient, ...]]]:
    """The parts, with those that are tied together added up into one function unless that is too large."""
    sums: list[tuple[Quotient, tuple[Quotient, ...]]] = []
    for group in connected(parts, bounder.ties):
        try:
            sums.append((add_all(group), tuple(group)))
        except TooLarge:
            sums += [(part, ()) for part in group]
    return sums


def parts_of(bounder: Bounder, text: str) -> list[Quotient]:
    """Functions whose sum is this expression of the plant, wherever the guards that it adds to the algebra hold."""
    algebra = bounder.algebra
    multiples = Summands(algebra).of(algebra.definitions.parse(text))
    return [part * scale for scale, tree in multiples for part in bounder.summands(algebra.convert(tree))]


def range_of(bounder: Bounder, parts: list[Quotient]) -> Interval:
    """Of their sum."""
    return total(bounder.bound_sum(g, pieces) for g, pieces in sum_of(bounder, parts))


class Jacobian:
    """`constant` + Σ term.g · term.pattern, wherever the `guards` of each row hold.

    Its rows are the dynamics and then the expressions `rows`. Its columns are the states and then the inputs. Only
    the places that are `wanted` are filled. `guards` has an entry for each state, then one under the number of each
    further row.
    """

    def __init__(
        self,
        plant: Equations,
        rows: Sequence[str] = (),
        wanted: Callable[[int, int], bool] = lambda i, j: True,
        budget: int = WORK,
    ) -> None:
        self.states, self.columns = list(plant.dynamics), [*plant.dynamics, *plant.inputs]
        self.texts = [*plant.dynamics.values(), *rows]
        self.bounder = bounder_of(plant, budget=budget)
        self.algebra = self.bounder.algebra
        self.guards: dict[str, list[Guard]] = {}
        self._constant: Pattern = defaultdict(Fraction)
        self._values: dict[Expression, Quotient] = {}
        self._slopes: dict[tuple[Expression, int], list[Quotient]] = {}
        summands = Summands(self.algebra)
        found: dict[Quotient, Pattern] = defaultdict(lambda: defaultdict(Fraction))
        for i, text in enumerate(self.texts):
            with self.in_row(i):
                for scale, summand in summands.of(self.algebra.definitions.parse(text)):
                    for j in self._variables(summand):
                        for g in self._slope(summand, j) if wanted(i, j) else ():
                            found[g][i, j] += scale
            label = self.states[i] if i < len(self.states) else str(i)
            self.guards[label], self.algebra.guards = list(self.algebra.guards), {}
        self.terms = self._linked(Term(g, pattern) for g, pattern in found.items())
        while len(fewer := self._linked(self._summed(self.terms))) < len(self.terms):
            self.terms = fewer

    @property
    def constant(self) -> Matrix:
        return Matrix((len(self.texts), len(self.columns)), self._constant)

    def parts(self, text: str) -> list[Quotient]:
        """Functions whose sum is this expression. If it is none of the rows, its guards are left in the algebra."""
        return parts_of(self.bounder, text)

    def place(self, i: int) -> str:
        """A row's name in a message."""
        return (
            f"dynamics.{quote(self.states[i])[1:-1]}" if i < len(self.states) else f"the output {quote(self.texts[i])}"
        )

    @contextmanager
    def in_row(self, i: int) -> Iterator[None]:
        """Names the row in an error."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.place(i)}: {error}") from None
        except RecursionError:
            raise InputError(
                f"{self.place(i)}: the expression is nested too deeply, near the limit of 100 levels"
            ) from None

    def prove_defined(self) -> None:
        """Raises InputError unless each row is defined and continuous on the whole domain."""
        for i, guards in enumerate(self.guards.values()):
            with self.in_row(i):
                prove_defined(self.bounder, guards, len(self.columns))

    def _variables(self, summand: Expression) -> list[int]:
        if summand not in self._values:
            self._values[summand] = self.algebra.convert(summand)
        return sorted(atom for atom in self.algebra.named_atoms(self._values[summand]) if atom < len(self.columns))

    def _slope(self, summand: Expression, j: int) -> list[Quotient]:
        if (summand, j) not in self._slopes:
            self._slopes[summand, j] = self.bounder.summands(self.algebra.derivative(self._values[summand], j))
        return self._slopes[summand, j]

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
            for g, parts in sum_of(self.bounder, [term.g * scale for scale, term in members]):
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
