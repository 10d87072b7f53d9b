"""Whether a plant points inward, or along, on a whole face of its domain (Nagumo's condition)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from fractions import Fraction

from ..errors import InputError
from ..exact.bounds import Bounder
from ..exact.expression import Expression
from ..exact.interval import REALS, Interval
from ..exact.quotient import Quotient, add_all
from ..exact.restrictions import Restriction
from ..model.system import Equations
from .symbolic import bounder_of, parts_of, range_of

Row = Mapping[str, Fraction]
# Inputs with their values: each a number, or an expression in the states and the inputs before it.
Law = Mapping[str, Fraction | str]


def points_inward(plant: Equations, row: Row, limit: Fraction, law: Law | None = None) -> bool:
    """True is a proof that row · x' ≤ 0 wherever row · x = limit in the domain and constraints, and f is defined.

    That is for every time, parameter and declared function; an input that the law leaves out takes its whole range.
    """
    return Faces(plant, law).inward(row, limit)


class Faces:
    def __init__(self, plant: Equations, law: Law | None = None) -> None:
        self.plant, self.law, self.bounder = plant, law or {}, bounder_of(plant)
        self.algebra = self.bounder.algebra

    def values(self, text: str) -> Interval:
        """Of an expression on the whole domain, under the law."""
        try:
            with self._closed():
                return range_of(self._on(self.bounder.restrictions), parts_of(self.bounder, text))
        except (InputError, RecursionError):
            return REALS

    def inward(self, row: Row, limit: Fraction | Expression, push: Row | None = None) -> bool:
        """`push` · x is added to row · x'. A limit may be a constant's formula, where the row has one state."""
        algebra, row = self.algebra, {name: gain for name, gain in row.items() if gain}
        name, *others = row
        index, restrictions = algebra.variables[name].atoms[0], self.bounder.restrictions
        try:
            with algebra.holding(name, limit):
                level = algebra.convert(algebra.definitions.parse(name))
            value = (level - add_all(algebra.variables[other] * row[other] for other in others)) * (1 / row[name])
            if restrictions and not others:
                with algebra.holding(name, value if value.atoms else value.lead):
                    if self._speed(self._on(restrictions), row, push or {}).high <= 0:
                        return True  # Without the cost of carrying the constraints onto the face.
            if isinstance(limit, Fraction):
                own = Restriction(Quotient.atom(index), algebra.box[index])
                sides = [side.substitute({index: value}) for each in (own, *restrictions) for side in each.sides]
                if any(side.constant is not None and side.constant < 0 for side in sides):
                    return True  # The face misses the domain.
                restrictions = [Restriction.nonnegative(side) for side in sides if side.atoms]
            with algebra.holding(name, value if value.atoms else value.lead):
                return self._speed(self._on(restrictions), row, push or {}).high <= 0
        except (InputError, RecursionError):
            pass
        try:
            # Such as sin(x)/x, whose formula fails on the face itself.
            level = add_all(algebra.variables[state] * gain for state, gain in row.items())
            on_face = [Restriction.nonnegative(level - limit)] if isinstance(limit, Fraction) else []
            return self._speed(self._on([*self.bounder.restrictions, *on_face]), row, push or {}).high <= 0
        except (InputError, RecursionError):
            return False

    def _on(self, restrictions: list[Restriction]) -> Bounder:
        if restrictions == self.bounder.restrictions and not self.law:
            return self.bounder
        part = Bounder(self.algebra, restrictions, budget=self.bounder.budget // 10)
        part.defined = False
        return part

    def _speed(self, bounder: Bounder, row: Row, push: Row) -> Interval:
        terms = [*((self.plant.dynamics[name], gain) for name, gain in row.items()), *push.items()]
        with self._closed():
            return range_of(bounder, [part * gain for text, gain in terms for part in parts_of(bounder, text)])

    @contextmanager
    def _closed(self) -> Iterator[None]:
        algebra = self.algebra
        with ExitStack() as stack:
            for name, value in self.law.items():
                held = value if isinstance(value, Fraction) else algebra.convert(algebra.definitions.parse(value))
                stack.enter_context(algebra.holding(name, held))
            yield
