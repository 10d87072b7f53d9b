"""The LP for a fixed cone and fixed weights: the F, P and H that violate the conditions least."""

from __future__ import annotations

import numpy as np

from ...solvers.affine import Affine, Builder, Mask
from ..exact.rational import Array
from .budget import Budget
from .conditions import Move, add_conditions
from .point import Point

# Prices relative to that of a violation: slack is worth little, a faster rate less, and staying put least.
SLACK_PRICE = 1e-3
RATE_PRICE = 1e-4
MOVE_PRICE = 1e-6
# The rate, in balanced units, beyond which nothing more is paid: more would only buy high gains.
AMPLE_RATE = 0.5


class LeastViolation:
    """Minimise the sum of each row's worst violation; then seek up to `margin` of slack in every entry.

    An entry that is forced to zero earns no slack, but unlike the paper's single c it does not hold the others back.
    """

    def __init__(self, lp: Builder, margin: float) -> None:
        self._lp, self._margin = lp, margin
        self._violations: list[Affine] = []
        self._rate = lp.unknown((1, 1), 0.0, AMPLE_RATE, -RATE_PRICE)

    def floor(self, where: Mask, decay: bool = False, by_row: bool = False) -> Affine:
        rows, width = where.shape
        violation = self._lp.unknown((rows, 1), 0.0, cost=1.0)
        self._violations.append(violation)
        across = np.ones((1, width))
        if by_row:
            slack = self._lp.unknown((rows, 1), 0.0, self._margin / width, -SLACK_PRICE * width) @ across
            return (slack - violation @ across) * where
        slack = self._lp.unknown(where.shape, 0.0, self._margin, -SLACK_PRICE, where)
        if decay:
            slack += np.ones((rows, 1)) @ self._rate
        return slack - violation @ across * where

    def violation(self, x: Array) -> float:
        return float(sum(part.at(x).sum() for part in self._violations))


def violation(point: Point) -> float:
    """What `LeastViolation` minimises first, at a point."""
    return float(sum(-slack.min(axis=-1, initial=0.0).sum() for slack in point.slacks.values()))


def gains(lp: Builder, point: Point) -> Affine:
    """F within its bounds. The small price on changing it keeps an unbounded gain finite."""
    problem, F = point.problem, point.F
    free = problem.lower < problem.upper
    price = MOVE_PRICE / max(float(np.abs(F).max(initial=0.0)), 1.0)
    return lp.change(F.shape, F - problem.lower, problem.upper - F, price, free) + F


def solve_fixed_cone(point: Point, margin: float, budget: Budget) -> Point | None:
    lp = Builder()
    unknowns = add_conditions(lp, point, gains(lp, point), Move.none(np.ones(point.p)), LeastViolation(lp, margin))
    x = budget.solve(lp.program())
    return None if x is None else unknowns.point(point, x)
