"""The conditions of every goal as LP blocks, linearised at a point.

With no move of K or the weights this is the paper's fixed-cone LP; with one it is its update LP. How a search
trades the conditions off is the business of an `Objective`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ...solvers.affine import Affine, Builder, Mask
from ..exact.rational import Array
from .point import Point, left_inverse, r_scale

# An LP with up to this many coefficients takes milliseconds.
QUICK_LP = 20_000


class Objective(Protocol):
    def floor(self, where: Mask, decay: bool = False, by_row: bool = False) -> Affine:
        """What a condition's entries in `where` must reach in place of 0: the LP is paid for raising it.

        With `by_row`, one level serves a whole row.
        """
        ...


@dataclass(frozen=True)
class Move:
    """K becomes (I + Q) K and the weights become v + dv, a column."""

    Q: Affine
    v: Array
    dv: Affine

    @staticmethod
    def none(v: Array) -> Move:
        return Move(Affine.of(np.zeros((len(v), len(v)))), v, Affine.of(np.zeros((len(v), 1))))


@dataclass(frozen=True)
class Unknowns:
    F: Affine
    P: list[Affine]
    H: Affine

    def point(self, base: Point, x: Array) -> Point:
        """The solution of a fixed-cone LP."""
        F = np.clip(self.F.at(x), base.problem.lower, base.problem.upper)
        return replace(base, F=F, P=np.array([P.at(x) for P in self.P]), H=self.H.at(x))


def add_conditions(lp: Builder, point: Point, F: Affine, move: Move, objective: Objective) -> Unknowns:
    """Add K A_i = P_i K, C = H K, and the sign, decay and supply conditions of the goal."""
    blocks = _Blocks(lp, point, move, objective)
    problem, goal = point.problem, point.problem.goal
    off = ~np.eye(point.p, dtype=bool)

    G = move.Q @ point.G + point.G
    H, H_size = blocks.factor(Affine.of(problem.C), point.H, np.ones(point.H.shape, bool), goal.monotone)
    if goal.monotone:
        blocks.at_least(G.T)

    dK = move.Q @ point.K
    feedback = (point.K @ problem.Bf) @ F @ problem.Cf
    directions, swing = [], Affine.of(np.zeros(off.shape))
    for A, P0 in zip(problem.A[problem.count :], point.P[problem.count :], strict=True):
        P, size = blocks.factor(dK @ A + point.K @ A, P0, np.ones_like(off), False)
        directions.append(P)
        swing += size
    vertices = []
    for A, closed, P0 in zip(problem.A[: problem.count], problem.closed(point.F), point.P, strict=False):
        vertices.append(blocks.factor(dK @ closed + feedback + point.K @ A, P0, off, goal.monotone, swing))

    if problem.diffusion.size:
        D = np.diag(problem.diffusion)
        GDH = (point.G @ D) @ H + move.Q @ (point.G @ D @ point.H)
        for P, _ in vertices:
            blocks.at_least(P - swing - GDH, off)
    if goal.decays:
        blocks.decay(vertices, directions, swing, G if goal.monotone else lp.absolute(G), H_size)
    return Unknowns(F, [P for P, _ in vertices] + directions, H)


def terms(point: Point, moving: bool) -> int:
    """Roughly how many coefficients the LP has."""
    problem, p = point.problem, point.p
    free_gains = int((problem.lower < problem.upper).sum())
    if p > problem.n:
        return len(problem.A) * p * problem.n * (p + free_gains + (problem.n * p if moving else 0))
    moves = int(point.frame.moves(p).sum()) if moving else 0
    filled = np.count_nonzero(point.K) / p**2
    return int(len(problem.A) * moves * p * 2 * max(p * filled, 1) + problem.count * free_gains * (p * filled) ** 2)


class _Blocks:
    def __init__(self, lp: Builder, point: Point, move: Move, objective: Objective) -> None:
        self.lp, self.point, self.move, self.objective = lp, point, move, objective
        self.inverse = left_inverse(point.K)

    def at_least(self, value: Affine, where: Mask | None = None, decay: bool = False) -> None:
        chosen = np.ones(value.shape, bool) if where is None else where
        # Of the entries in a row that no unknown can change, only the least can bind.
        fixed = np.where(chosen & ~value.varies, value.constant, np.inf)
        chosen = chosen & (value.varies | (fixed.argsort(axis=1).argsort(axis=1) == 0))
        self.lp.require(value - self.objective.floor(chosen, decay), where=chosen)

    def factor(
        self, target: Affine, X0: Array, where: Mask, positive: bool, swing: Affine | None = None
    ) -> tuple[Affine, Affine]:
        """X with X (I + Q) K = target, to first order about X0; and X with its entries in `where` made absolute.

        With `positive`, those entries must instead be at least `swing`.
        """
        lp, K = self.lp, self.point.K
        above = Affine.of(np.zeros(X0.shape)) if swing is None else swing * where
        if len(K) == K.shape[1]:
            X = target @ self.inverse - X0 @ self.move.Q
            if positive:
                self.at_least(X - above, where)
            return X, X if positive else lp.absolute(X, where) + X * ~where
        # Sign conditions become bounds on unknowns, so that the LP has p n rows for each matrix and not p².
        X = lp.unknown(X0.shape, np.where(where, 0.0, -np.inf))
        if positive:
            X = size = X + above + self.objective.floor(where, by_row=True)
        else:
            negative = lp.unknown(X0.shape, 0.0, where=where)
            X, size = X - negative, X + negative
        # In the orthonormal basis of K's range, the equations are well scaled however narrow the cone is.
        U = np.linalg.qr(K)[0]
        lp.require(X @ U + X0 @ (self.move.Q @ U) - target @ (self.inverse @ U), upper=0.0)
        return X, size

    def decay(
        self, vertices: list[tuple[Affine, Affine]], directions: list[Affine], swing: Affine, G: Affine, H: Affine
    ) -> None:
        """The decay inequality at each vertex, and the bound on r. G and H are in absolute value."""
        point, problem = self.point, self.point.problem
        monotone, count, v, dv = problem.goal.monotone, problem.count, self.move.v[:, None], self.move.dv
        summed = point.form == "sum"

        def weigh(M: Affine, M0: Array) -> Affine:
            return M.T @ v + M0.T @ dv if summed else M @ v + M0 @ dv

        load = (dv + v) * problem.rate
        if monotone:
            for P, P0 in zip(directions, point.P[count:], strict=True):
                load += self.lp.absolute(weigh(P, P0))
        else:
            load += weigh(swing, np.abs(point.P[count:]).sum(axis=0))
        if problem.supplied:
            load += (H.T if summed else G) @ problem.q[:, None]
            needed = weigh(G, np.abs(point.G)) if summed else weigh(H, np.abs(point.H))
            self.at_least((needed - problem.r[:, None]) * (-1 / r_scale(problem)[:, None]))
        for (_, size), P0 in zip(vertices, point.P, strict=False):
            size0 = P0 if monotone else np.where(np.eye(point.p, dtype=bool), P0, np.abs(P0))
            self.at_least((weigh(size, size0) + load) * -1.0, decay=True)
