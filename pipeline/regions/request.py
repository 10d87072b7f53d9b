"""What a file asks of its operating point, over the variables [x; u]: typed values, ranges, a start and totals."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

import numpy as np

from ..errors import InputError
from ..exact.rational import ZERO, Array, Matrix
from ..messages import quote
from ..model.field import vector_field
from ..model.system import Constraint, Equations, Range, System
from .balance import Balance, Mask
from .territory import ends_of, resting

Law = dict[str, Fraction]


@dataclass(frozen=True)
class Request:
    """`totals` has one for each law, or none if nothing fixes them. `start` has the typed values in place."""

    plant: Equations
    names: tuple[str, ...]
    typed: Mapping[str, Fraction]
    laws: tuple[Law, ...]
    totals: tuple[Fraction, ...]
    start: Array
    low: Array
    high: Array
    balance: Balance

    @property
    def free(self) -> Mask:
        return np.array([name not in self.typed for name in self.names])

    def values(self, z: Array, shown: Mask | None = None, digits: int = 6) -> str:
        pairs = [f"{name} = {z[j] + 0:.{digits}g}" for j, name in enumerate(self.names) if shown is None or shown[j]]
        return ", ".join(pairs[:6] + ["..."] * (len(pairs) > 6))

    def trespass(self, z: Array) -> str | None:
        """The range or constraint that the point breaks by more than roundoff, in words."""
        noise = 1e-12 * abs(z)
        for j in np.flatnonzero((z < self.low - noise) | (z > self.high + noise))[:1]:
            kind = "its domain" if j < self.balance.n else "the input's range"
            return f"{self.names[j]} = {z[j]:.6g} is outside {kind} [{self.low[j]:.6g}, {self.high[j]:.6g}]"
        for constraint in self.plant.constraints:
            terms = [float(c) * z[self.names.index(name)] for name, c in constraint.row.items()]
            if sum(terms) - float(constraint.limit) > 1e-12 * sum(map(abs, terms)):
                return broken(constraint)
        return None


def broken(constraint: Constraint) -> str:
    return f"the constraint {quote(constraint.text)} does not hold"


def total(law: Mapping[str, Fraction], values: Mapping[str, Fraction]) -> Fraction:
    return sum((c * values[name] for name, c in law.items()), ZERO)


def rounding(value: Fraction, digits: int) -> float:
    """Half a unit in the last place that was typed, taking the value to have at least so many digits."""
    if not value:
        return 0.0
    written = Decimal(repr(float(value))).normalize()
    return 0.5 * 10.0 ** min(int(written.as_tuple().exponent), written.adjusted() + 1 - digits)


def request(system: System, matrix: Matrix | None, tick: Callable[[], None]) -> Request:
    plant = system.plant
    assert isinstance(plant, Equations)
    assert plant.operating_point is not None
    states, names = tuple(plant.dynamics), (*plant.dynamics, *plant.inputs)
    ranges = [plant.domain.get(name, (None, None)) for name in names]
    low, high = ends_of(plant.domain, names)
    held = {name: resting(plant.domain.get(name, (None, None))) for name in plant.inputs}
    typed = held if isinstance(plant.operating_point, str) else plant.operating_point
    begun = {name: _middle(ends) for name, ends in zip(names, ranges, strict=True)} | {**plant.initial}
    rows = matrix.rows() if matrix else []
    laws = tuple(law for row in rows if (law := {name: c for name, c in zip(states, row, strict=False) if c}))
    if plant.initial:
        _check_totals(laws, plant.initial, typed)
    totals = tuple(total(law, begun) for law in laws) if plant.initial or plant.operating_point == "auto" else ()
    start = np.array([float(typed.get(name, begun[name])) for name in names])
    L = np.array([[float(law.get(name, 0)) for name in names] for law in laws[: len(totals)]]).reshape(-1, len(names))
    field, sums = vector_field(system), np.array(totals, dtype=float)
    balance = Balance(field, system.n, plant.inputs, L, sums, _typical(start, high - low, system.n), tick)
    return Request(plant, names, typed, laws, totals, start, low, high, balance)


def _check_totals(laws: Iterable[Law], initial: Mapping[str, Fraction], typed: Mapping[str, Fraction]) -> None:
    for law in laws:
        if missing := [name for name in law if name not in initial]:
            raise InputError(
                f"`initial` leaves the conserved total of {', '.join(law)} open: give it {', '.join(missing)} too"
            )
        if law.keys() <= typed.keys():
            here, there = total(law, typed), total(law, initial)
            if abs(here - there) > sum(abs(c) * rounding(typed[name], 3) for name, c in law.items()):
                raise InputError(
                    f"the conserved total of {', '.join(law)} is {float(there):.6g} in `initial` but {float(here):.6g} "
                    "in `operating_point`, which no trajectory from there reaches; change or drop one of them"
                )


def _middle(ends: Range) -> Fraction:
    """Of a half-line, a point well inside: its end is often a rest point of no interest, or a pole."""
    low, high = ends
    if low is not None:
        return (low + high) / 2 if high is not None else ZERO if low < 0 else 2 * low or Fraction(1)
    return ZERO if high is None or high > 0 else 2 * high or Fraction(-1)


def _typical(start: Array, widths: Array, n: int) -> Array:
    """A variable's own size; else its range's; else the least that a state has."""
    least = abs(start[:n][start[:n] != 0]).min(initial=1.0)
    return np.where(start != 0, abs(start), np.where(np.isfinite(widths) & (widths > 0), widths / 2, least))
