"""The coarse part of the search: L-BFGS on the penalty, over moves that keep K A = P K exact.

K becomes T K and P becomes T (P + feedback + Z N) T⁻¹, where the rows of N span K's left null space. After each
round T is folded into the point, so that a step always has the same meaning however narrow the cone has become.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from ...solvers.affine import Mask
from ..certification.budget import Budget
from ..certification.geometry import has_full_rank
from ..certification.point import Point, left_inverse
from ..exact.rational import Array
from .gain_steps import GainSteps
from .penalty import Penalty

# Below this margin, a violation of several times its size marks a local minimum.
SETTLED = 0.1
ROUND_LENGTH = 40
# A round that leaves more than this share of the penalty has stalled.
STALLED = 0.9


def relax(point: Point, margin: float, last_margin: float, budget: Budget) -> Iterator[Point]:
    """The point after each round. Whenever the penalty stalls, the margin shrinks, down to `last_margin`.

    The margin is for a whole row of P. One that is far too large smooths away most local minima.
    """
    inside, previous = _first_inside(point), np.inf
    while margin >= last_margin:
        round_ = _Round(_levelled(point), inside, margin / point.p, budget)
        before, after, point, inside = round_.run()
        if not has_full_rank(point.K):
            return
        yield point
        stalled, previous = after >= STALLED * min(before, previous), after
        if stalled:
            if margin < SETTLED and round_.worst < -10 * margin / point.p:
                return
            margin, previous = margin / 5, np.inf


class _Met(Exception):
    """Every condition holds with room to spare."""


@dataclass(frozen=True)
class _Trial:
    penalty: float
    worst: float
    T: Array
    F: Array
    P: Array
    H: Array
    W: Array


class _Round:
    """One run of L-BFGS about a point. Its unknowns: T - I, the gains, Z for each P and for H, the inner point."""

    def __init__(self, point: Point, inside: Array, margin: float, budget: Budget) -> None:
        problem, p = point.problem, point.p
        self._point, self._margin, self._budget = point, margin, budget
        self._penalty = Penalty(point, margin)
        basis = np.linalg.qr(point.K, mode="complete")[0]
        self._U, self._N = basis[:, : problem.n], basis[:, problem.n :].T
        self._G, self._D, self._W = point.G, point.blocks["D"], inside
        self._Gf, self._Hf = point.K @ problem.maps.Bf, problem.maps.Cf @ left_inverse(point.K)
        self._gains = GainSteps(point, self._Gf, self._Hf)

        # Each unknown is scaled by its effect on P, which is what lets L-BFGS cope with stiff plants.
        squares = (point.P**2).mean(axis=0) if not problem.jacobian.affine else (point.P**2).sum(axis=0)
        diagonal = np.diagonal(point.P[0])
        np.fill_diagonal(squares, 0)
        effect = squares.sum(axis=1) + squares.sum(axis=0)[:, None] + (diagonal - diagonal[:, None]) ** 2
        self._Q_scale = point.frame.moves(p) / np.sqrt(effect + 0.1 * effect.mean() + 1e-2)
        self._Z_scale = np.ones((p, 1))
        self._Z_scale[: len(point.frame), 0] = ~point.frame.sealed
        self._H_scale = (np.linalg.norm(point.H, axis=2).max(axis=0) * ~_within_frame(point))[:, None]
        extra = len(self._N)
        self._shapes = [
            (p, p),
            (self._gains.size,),
            (len(point.P), p, extra),
            (*point.H.shape[:2], extra),
            (problem.n, inside.shape[1]),
        ]
        self._ends = np.cumsum([0, *map(np.prod, self._shapes)])
        self._first: _Trial | None = None
        self._best: _Trial | None = None

    @property
    def worst(self) -> float:
        return self._best.worst if self._best else -np.inf

    def run(self) -> tuple[float, float, Point, Array]:
        """The penalty before and after, the new point, and K x for a point x inside its cone."""
        options = {"maxiter": ROUND_LENGTH + 4 * self._point.p, "maxcor": 20, "ftol": 1e-9, "gtol": 0.0}
        with contextlib.suppress(_Met):
            minimize(self._evaluate, np.zeros(self._ends[-1]), jac=True, method="L-BFGS-B", options=options)
        if self._first is None or self._best is None:
            raise np.linalg.LinAlgError("the penalty is not finite")
        point, problem, best = self._point, self._point.problem, self._best
        F = np.clip(best.F, problem.lower, problem.upper)
        clipped = (F - best.F) @ self._Hf @ np.linalg.inv(best.T)
        best.P[: problem.fed] += best.T @ self._Gf @ clipped
        H = best.H + problem.maps.Df @ clipped if problem.maps.linked else best.H
        return self._first.penalty, best.penalty, replace(point, K=best.T @ point.K, F=F, P=best.P, H=H), best.W

    def _evaluate(self, x: Array) -> tuple[float, Array]:
        self._budget.tick()
        point, maps, fed = self._point, self._point.problem.maps, self._point.problem.fed
        Q, f, Z, Zh, X = (x[a:b].reshape(s) for a, b, s in zip(self._ends, self._ends[1:], self._shapes, strict=False))
        T = Q * self._Q_scale
        T.flat[:: point.p + 1] += 1
        inverse = np.linalg.inv(T)
        dF = self._gains.change(f)
        M = point.P + (Z * self._Z_scale) @ self._N
        M[:fed] += self._Gf @ dF @ self._Hf
        G0, H0, D = self._G, point.H + (Zh * self._H_scale) @ self._N, self._D
        if maps.linked:
            G0, H0, D = G0 + self._Gf @ dF @ maps.Dy, H0 + maps.Df @ dF @ self._Hf, D + maps.Df @ dF @ maps.Dy
        P, G, H = T @ M @ inverse, T @ G0, H0 @ inverse
        W0 = self._W + self._U @ X
        W = T @ W0

        short = self._penalty({"P": P, "G": G, "H": H, "D": D})
        beyond, d_beyond = self._gains.beyond_bounds(dF, min(self._margin, 1e-2))
        outside, dW = self._outside(W)
        value = short.value + beyond + outside
        if np.isfinite(value) and (self._best is None or value < self._best.penalty):
            self._best = _Trial(value, short.least, T, point.F + dF, P, H, W)
            self._first = self._first or self._best
            if short.met and beyond + outside < (self._margin / 2) ** 2:
                raise _Met

        dP, dG, dH, dD = short.gradient.values()
        dT = ((dP @ _turned(P) - _turned(P) @ dP).sum(axis=0) - (_turned(H) @ dH).sum(axis=0)) @ inverse.T
        dT += (dG @ _turned(G0)).sum(axis=0) + dW @ W0.T
        dM, dH0 = T.T @ dP @ inverse.T, dH @ inverse.T
        by_vertex = dM[:fed] if len(self._Gf) > 1 else dM[:fed].sum(axis=0)
        by_gain = _turned(self._Gf) @ by_vertex @ _turned(self._Hf)
        if maps.linked:
            by_gain += _turned(T @ self._Gf) @ dG @ _turned(maps.Dy)
            by_gain += _turned(maps.Df) @ (dH0 @ _turned(self._Hf) + dD @ _turned(maps.Dy))
        parts = (
            dT * self._Q_scale,
            self._gains.pull_back(by_gain.sum(axis=0) + d_beyond),
            dM @ self._N.T * self._Z_scale,
            dH0 @ self._N.T * self._H_scale,
            self._U.T @ T.T @ dW,
        )
        # In units of the margin, since L-BFGS-B's stopping rule is absolute below one.
        return value / self._margin**2, np.concatenate([part.ravel() for part in parts]) / self._margin**2

    def _outside(self, W: Array) -> tuple[float, Array]:
        """The penalty on W = K x, which must be positive or the cone may shrink to its apex; and its gradient."""
        if not W.size:
            return 0.0, W
        length = np.linalg.norm(W)
        short = np.minimum(W / length - self._margin, 0)
        return float(np.vdot(short, short)), 2 * (short - W * np.vdot(short, W) / length**2) / length


def _turned(stack: Array) -> Array:
    return stack.transpose(0, 2, 1)


def _within_frame(point: Point) -> Mask:
    """Which outputs are combinations of the frame's rows, so that H needs no others."""
    tied, C = point.K[: len(point.frame)], point.problem.port(point.F)[1]
    if not 0 < len(tied) <= point.problem.n or not C.size:
        return np.zeros(C.shape[1], bool)
    return np.asarray(np.linalg.norm(C - C @ np.linalg.pinv(tied) @ tied, axis=2).max(axis=0) < 1e-9)


def _first_inside(point: Point) -> Array:
    """K x, as a column, for an x near the middle of the cone; no column where any K of full rank has an interior."""
    if point.p == point.problem.n or not point.problem.goal.monotone:
        return np.zeros((point.p, 0))
    U = np.linalg.qr(point.K)[0]
    return np.asarray(U @ U.sum(axis=0)[:, None] / np.sqrt(point.p))


def _levelled(point: Point) -> Point:
    """With the one scale of K that L-BFGS would be slow to find."""
    problem = point.problem
    if not problem.supplied:
        return point
    needed, left = (
        point.size_of("G" if point.form == "sum" else "H").sum(axis=2),
        problem.r - point.size_of("D") @ problem.q,
    )
    excess = float((needed / np.where(left > 0, left, 1.0)).max())
    if excess == 0 or 0.5 < excess < 2:
        return point
    return point.weighted(np.full(point.p, 1 / excess))
