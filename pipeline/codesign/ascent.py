"""Raise a point's rate by LPs that are paid for it, and that pay more for each sign that they break.

Each entry of the move has a limit of its own, which shrinks when it turns back and grows when it goes on. With one
limit for all, the steps zigzag along the narrow valleys of this problem.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...solvers.affine import Affine, Builder, Mask
from ..certification.budget import Budget
from ..certification.conditions import Move, add_conditions
from ..certification.fixed_cone import gains
from ..certification.geometry import basis_rows, has_full_rank, witnesses
from ..certification.point import NOISE, Point
from ..exact.rational import Array

# The price of rate, relative to that of a violation. It halves when so many steps have not halved the violation.
PRICE = 0.15
LASTING = 6
FIRST_LIMIT = 0.05
WIDEST = 0.3
# The ascent ends when this many steps have gained less than the accuracy that was asked for.
PATIENCE = 12


class _MostRate:
    def __init__(self, lp: Builder, price: float, margin: float) -> None:
        self._lp, self._margin = lp, margin
        self.rate = lp.unknown((1, 1), cost=-price)
        self.violations: list[Affine] = []

    def floor(self, where: Mask, decay: bool = False, by_row: bool = False) -> Affine:
        rows, width = where.shape
        if decay:
            return np.ones((rows, 1)) @ self.rate
        self.violations.append(self._lp.unknown((rows, 1), 0.0, cost=1.0))
        return (
            (self._lp.unknown((rows, 1), 0.0, self._margin, -0.5) - self.violations[-1]) @ np.ones((1, width)) * where
        )


@dataclass(frozen=True)
class _Solved:
    point: Point
    cost: float
    rate: float
    violation: float
    Q: Array


class Ascent:
    """`best` is the fastest point met that breaks no sign, and `rate` is its rate. `run` goes on where it stopped."""

    def __init__(self, point: Point, facets: bool, accuracy: float, budget: Budget) -> None:
        self._facets, self._accuracy, self._budget, self._price = facets, accuracy, budget, PRICE
        self._margin = float(np.clip(0.3 * accuracy * point.problem.rate, 1e-7, 1e-3))
        self._basis = basis_rows(point.K)
        self.best: Point | None = None
        self.rate, self.promise = 0.0, -np.inf
        self._steps = self._walk(replace(point, problem=replace(point.problem, rate=0.0)))

    def run(self, steps: int) -> None:
        with contextlib.suppress(np.linalg.LinAlgError):
            for at in itertools.islice(self._steps, steps):
                self.promise = at.rate - at.violation / PRICE
                if at.violation <= NOISE and at.rate > self.rate:
                    self.best, self.rate = at.point, at.rate

    def _walk(self, start: Point) -> Iterator[_Solved]:
        at, limits = self._solve(start), np.full((start.p, start.p), FIRST_LIMIT)
        last, rates, broken = np.zeros_like(limits), list[float](), list[float]()
        while at is not None and self._price > PRICE / 20:
            yield at
            rates.append(at.rate)
            broken = [*broken, at.violation] if at.violation > NOISE else []
            wanted = self._accuracy * abs(at.rate)
            if len(rates) > PATIENCE and not broken and abs(at.rate - rates[-PATIENCE]) < wanted:
                return
            if len(broken) > LASTING and at.violation > broken[-LASTING] / 2:
                self._price, broken = self._price / 2, []
                at = self._solve(at.point)
                continue
            model = self._solve(at.point, limits)
            if model is not None and not broken and at.cost - model.cost < 1e-3 * self._price * wanted:
                return
            trial = model and self._solve(model.point)
            if model is None or trial is None or trial.cost >= at.cost:
                limits = limits / 2
                continue
            growth = 1.6 if at.cost - trial.cost > 0.3 * (at.cost - model.cost) else 1.2
            limits = limits * np.where(model.Q * last < 0, 0.5, np.where(abs(model.Q) > 0.99 * limits, growth, 1))
            limits = np.clip(limits, limits[:, self._basis].max() / 100, WIDEST)
            at, last = trial, model.Q

    def _solve(self, point: Point, limits: Array | None = None) -> _Solved | None:
        """The true LP on a fixed cone; or with `limits`, the linear model of a move."""
        lp, p, move = Builder(), point.p, Move.none(np.ones(point.p))
        if limits is not None:
            movable = point.frame.moves(p)
            movable[len(point.frame) :] = np.isin(np.arange(p), self._basis)
            move = replace(move, Q=lp.change((p, p), limits, limits, self._margin / 10, movable))
            if point.problem.goal.monotone and p > point.problem.n:
                if (W := witnesses(point.K, self._facets)) is None:
                    return None
                lp.require((move.Q @ W) * (1 / W), -0.5)
        objective = _MostRate(lp, self._price, self._margin)
        unknowns = add_conditions(lp, point, gains(lp, point), move, objective)
        program = lp.program()
        if (x := self._budget.solve(program)) is None:
            return None
        Q = move.Q.at(x)
        moved = replace(unknowns.point(point, x), K=point.K + Q @ point.K)
        if not has_full_rank(moved.K):
            return None
        violation = float(sum(part.at(x).sum() for part in objective.violations))
        return _Solved(moved, float(program.cost @ x), objective.rate.at(x).item(), violation, Q)
