"""The same equations on a smaller box."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from ..exact.interval import INFINITY, Interval
from ..model.system import EXACT, Equations, Range


def interval_of(ends: Range) -> Interval:
    return Interval(-INFINITY if ends[0] is None else ends[0], INFINITY if ends[1] is None else ends[1])


def range_of(values: Interval) -> Range:
    low, high = (None if isinstance(end, float) else end for end in (values.low, values.high))
    return low, high


def ends_of(plant: Equations, name: str) -> Interval:
    """Of a state, an input or a parameter; rounded outward where they are irrational."""
    return interval_of(plant.parameters.get(name) or plant.domain.get(name, (None, None)))


def narrowed(plant: Equations, box: Mapping[str, Interval]) -> Equations:
    """With these states, inputs and parameters kept to those intervals too, which must meet their own ranges."""
    domain, parameters, formulas = dict(plant.domain), dict(plant.parameters), dict(plant.formulas)
    for name, values in box.items():
        old = ends_of(plant, name)
        new = old & values
        if new == old:
            continue
        if name in parameters:
            parameters[name] = Fraction(new.low), Fraction(new.high)
        else:
            domain[name] = range_of(new)
        low, high = formulas.pop(name, EXACT)
        if (typed := (low if new.low == old.low else None, high if new.high == old.high else None)) != EXACT:
            formulas[name] = typed
    return replace(plant, domain=domain, parameters=parameters, formulas=formulas)
