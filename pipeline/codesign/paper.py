"""Algorithms 1 and 2 of Kawano and Forni: alternate the fixed-cone LP with an update LP of fixed small steps."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...solvers.affine import Affine, Builder, Mask
from ..certification.budget import Budget
from ..certification.conditions import Move, add_conditions
from ..certification.fixed_cone import gains
from ..certification.geometry import has_full_rank
from ..certification.point import Point, left_inverse
from ..certification.settings import Tolerances
from ..exact.rational import Array
from .attempt import Start, Step


class CommonMargin:
    """Maximise one c that every condition must reach; the decay inequality must reach c + ε1."""

    def __init__(self, lp: Builder, epsilon1: float) -> None:
        self._epsilon1 = epsilon1
        # Any c ≥ 0 will do, and without a cap the LP can be unbounded.
        self.c = lp.unknown((1, 1), upper=1.0, cost=-1.0)

    def floor(self, where: Mask, decay: bool = False, by_row: bool = False) -> Affine:
        rows, columns = where.shape
        return (np.ones((rows, 1)) @ self.c @ np.ones((1, columns)) + self._epsilon1 * decay) * where


def paper(start: Start, tolerances: Tolerances, budget: Budget) -> Iterator[Step]:
    point, v, last = start.point, np.ones(start.point.p), -np.inf
    while (solved := fixed_cone(point, v, tolerances, budget)) is not None:
        point, c = solved
        yield Step(point.weighted(v), c)
        if tolerances.epsilon3 and c - last < tolerances.epsilon3:
            return
        moved = _update(point, v, tolerances, budget)
        if moved is None:
            return
        (point, v), last = moved, c


def fixed_cone(point: Point, v: Array, tolerances: Tolerances, budget: Budget) -> tuple[Point, float] | None:
    """The F, P and H that maximise c for this K and v, and that c."""
    lp = Builder()
    objective = CommonMargin(lp, tolerances.epsilon1)
    unknowns = add_conditions(lp, point, gains(lp, point), Move.none(v), objective)
    x = budget.solve(lp.program())
    return None if x is None else (unknowns.point(point, x), objective.c.at(x).item())


def _update(point: Point, v: Array, tolerances: Tolerances, budget: Budget) -> tuple[Point, Array] | None:
    """K + δK and v + δv, where every δ is within ε2."""
    step, lp = tolerances.epsilon2, Builder()
    loose = np.ones(point.K.shape, bool)
    loose[: len(point.frame)] = False
    dK = lp.unknown(point.K.shape, -step, step, where=loose)
    dv = lp.unknown((point.p, 1), np.maximum(tolerances.epsilon1 - v, -step)[:, None], step)
    move = Move(dK @ left_inverse(point.K), v, dv)
    unknowns = add_conditions(lp, point, gains(lp, point), move, CommonMargin(lp, tolerances.epsilon1))
    for new, old in zip([unknowns.F, *unknowns.H, *unknowns.P], [point.F, *point.H, *point.P], strict=True):
        lp.require(new - old, -step, step)
    x = budget.solve(lp.program())
    if x is None or not has_full_rank(point.K + dK.at(x)):
        return None
    return replace(point, K=point.K + dK.at(x)), v + dv.at(x)[:, 0]
