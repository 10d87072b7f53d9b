"""Small linear programmes in exact arithmetic, by the simplex method with Bland's rule."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction

from .interval import INFINITY, End
from .rational import ONE, ZERO

Row = Mapping[int, Fraction]
# In a dictionary, a variable from 0 up is free, one below these four is a slack, and _UNIT stands for the number 1.
_UNIT, _EXCESS, _COST, _SHORTFALL = -1, -2, -3, -4
Dictionary = dict[int, dict[int, Fraction]]


def greatest(cost: Row, inequalities: Sequence[tuple[Row, Fraction]]) -> End:
    """The most that cost · x can be while each row · x ≤ its limit; -∞ if no x is feasible. Variables count from 0."""
    rows = {
        -5 - i: {_UNIT: limit, **{k: -a for k, a in row.items() if a}} for i, (row, limit) in enumerate(inequalities)
    }
    rows[_COST] = {k: a for k, a in cost.items() if a}
    for free in sorted({k for row in rows.values() for k in row if k >= 0}):
        if slacks := [name for name, row in rows.items() if name != _COST and free in row]:
            _pivot(rows, min(slacks, key=lambda name: len(rows[name])), free)
            del rows[free]
    slacks = [name for name in rows if name != _COST]
    if short := [name for name in slacks if rows[name].get(_UNIT, ZERO) < 0]:
        for name in slacks:
            rows[name][_EXCESS] = ONE
        rows[_SHORTFALL] = {_EXCESS: -ONE}
        _pivot(rows, min(short, key=lambda name: rows[name][_UNIT]), _EXCESS)
        if _climb(rows, _SHORTFALL) < 0:
            return -INFINITY
        if entering := [k for k in rows.get(_EXCESS, ()) if k != _UNIT]:
            _pivot(rows, _EXCESS, entering[0])
        rows = {name: row for name, row in rows.items() if name not in (_SHORTFALL, _EXCESS)}
        for row in rows.values():
            row.pop(_EXCESS, None)
    return INFINITY if any(k >= 0 for k in rows[_COST]) else _climb(rows, _COST)


def _climb(rows: Dictionary, goal: int) -> End:
    while rising := [k for k, a in rows[goal].items() if k != _UNIT and a > 0]:
        entering = max(rising)
        stops = [
            (row.get(_UNIT, ZERO) / -row[entering], -name)
            for name, row in rows.items()
            if name not in (_COST, _SHORTFALL) and row.get(entering, ZERO) < 0
        ]
        if not stops:
            return INFINITY
        _pivot(rows, -min(stops)[1], entering)
    return rows[goal].get(_UNIT, ZERO)


def _pivot(rows: Dictionary, leaving: int, entering: int) -> None:
    old = rows.pop(leaving)
    gain = old.pop(entering)
    new = {leaving: 1 / gain, **{k: -a / gain for k, a in old.items() if a}}
    for row in rows.values():
        if share := row.pop(entering, ZERO):
            for k, a in new.items():
                if total := row.pop(k, ZERO) + share * a:
                    row[k] = total
    rows[entering] = new
