"""The coarse part of the search: L-BFGS on the penalty, over moves that keep K A = P K exact.

K becomes T K and P becomes T (P + feedback + Z N) T⁻¹, where the rows of N span K's left null space. After each
round T is folded into the point, so that a step always has the same meaning however narrow the cone has become.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from kmono.pipeline.certification.budget import Budget
from kmono.pipeline.certification.point import Point, left_inverse, r_scale
from kmono.pipeline.codesign.penalty import Penalty
from kmono.pipeline.model.rational import Array

FIRST_MARGIN = 1e-2
LAST_MARGIN = 1e-5
ROUND_LENGTH = 40
# A round that leaves more than this share of the penalty has stalled.
STALLED = 0.9
# Beyond this condition number, K is on its way to losing rank.
COLLAPSED = 1e9


def relax(point: Point, budget: Budget, facets: bool, margin: float = FIRST_MARGIN) -> Iterator[Point]:
    """The point after each round, until the penalty stalls. With `facets`, it also keeps every row a facet."""
    witnesses, last = _first_witnesses(point, facets), np.inf
    while margin >= LAST_MARGIN:
        try:
            round_ = _Round(_levelled(point), witnesses, margin, budget)
            before, after, point, witnesses = round_.run()
        except np.linalg.LinAlgError:
            return
        if not np.linalg.cond(point.K / np.linalg.norm(point.K, axis=1, keepdims=True)) < COLLAPSED:
            return
        yield point
        stalled, last = after >= STALLED * min(before, last), after
        if stalled:
            # Violations of the margin's own size may be its doing; larger ones mark a local minimum.
            if round_.worst < -3 * margin:
                return
            margin, last = margin / 5, np.inf


class _Met(Exception):
    """Every condition holds with room to spare."""


class _Round:
    def __init__(self, point: Point, witnesses: Array, margin: float, budget: Budget) -> None:
        problem, p = point.problem, point.p
        self._point, self._margin, self._budget = point, margin, budget
        self._penalty = Penalty(point, margin)
        basis = np.linalg.qr(point.K, mode="complete")[0]
        self._U, self._N = basis[:, : problem.n], basis[:, problem.n :].T
        self._G, self._W = point.G, witnesses
        self._W_sign = 1 - 2 * np.eye(p, witnesses.shape[1], 1)
        self._Gf, self._Hf = point.K @ problem.Bf, problem.Cf @ left_inverse(point.K)
        self._gains = _Gains(point, self._Gf, self._Hf)

        # Each unknown is scaled by its effect on P, which is what lets L-BFGS cope with stiff plants.
        squares = (point.P**2).mean(axis=0) if not problem.jacobian.affine else (point.P**2).sum(axis=0)
        diagonal = np.diagonal(point.P[0])
        np.fill_diagonal(squares, 0)
        effect = squares.sum(axis=1) + squares.sum(axis=0)[:, None] + (diagonal - diagonal[:, None]) ** 2
        self._Q_scale = point.frame.moves(p) / np.sqrt(effect + 0.1 * effect.mean() + 1e-2)
        self._Z_scale = np.ones((p, 1))
        self._Z_scale[: len(point.frame), 0] = ~point.frame.sealed
        self._H_scale = np.linalg.norm(point.H, axis=1, keepdims=True) * ~_within_frame(point)[:, None]
        extra = len(self._N)
        self._shapes = [(p, p), (self._gains.size,), (len(point.P), p, extra), (len(point.H), extra), (problem.n, witnesses.shape[1])]  # fmt: skip
        self._ends = np.cumsum([0, *map(np.prod, self._shapes)])
        self._values: list[float] = []
        self._best: tuple[float, float, tuple[Array, ...]] | None = None

    @property
    def worst(self) -> float:
        return self._best[1] if self._best else -np.inf

    def run(self) -> tuple[float, float, Point, Array]:
        """The penalty before and after, the new point and its witnesses."""
        options = {"maxiter": ROUND_LENGTH + 4 * self._point.p, "maxcor": 20, "ftol": 1e-9, "gtol": 0.0}
        try:
            minimize(self._evaluate, np.zeros(self._ends[-1]), jac=True, method="L-BFGS-B", options=options)
        except _Met:
            pass
        if self._best is None:
            raise np.linalg.LinAlgError("the penalty is not finite")
        value, _, (T, F, P, H, W) = self._best
        point, problem = self._point, self._point.problem
        inside = np.clip(F, problem.lower, problem.upper)
        P[: problem.count] += T @ self._Gf @ (inside - F) @ self._Hf @ np.linalg.inv(T)
        return self._values[0], value, replace(point, K=T @ point.K, F=inside, P=P, H=H), W

    def _evaluate(self, x: Array) -> tuple[float, Array]:
        self._budget.tick()
        point, count = self._point, self._point.problem.count
        Q, f, Z, Zh, X = (x[a:b].reshape(s) for a, b, s in zip(self._ends, self._ends[1:], self._shapes, strict=False))
        T = Q * self._Q_scale
        T.flat[:: point.p + 1] += 1
        inverse = np.linalg.inv(T)
        dF = self._gains.change(f)
        M = point.P + (Z * self._Z_scale) @ self._N
        M[:count] += self._Gf @ dF @ self._Hf
        P, G, H = T @ M @ inverse, T @ self._G, (point.H + (Zh * self._H_scale) @ self._N) @ inverse
        W0 = self._W + self._U @ X
        W = T @ W0

        short = self._penalty(P, G, H)
        beyond, d_beyond = self._gains.beyond_bounds(dF, self._margin)
        unseen, dW = self._unwitnessed(W)
        value = short.value + beyond + unseen
        self._values.append(value)
        if np.isfinite(value) and (self._best is None or value < self._best[0]):
            self._best = value, short.least, (T, point.F + dF, P, H, W)
            if short.met and beyond + unseen < (self._margin / 2) ** 2:
                raise _Met

        Pt = P.transpose(0, 2, 1)
        dT = ((short.dP @ Pt - Pt @ short.dP).sum(axis=0) - H.T @ short.dH) @ inverse.T
        dT += short.dG @ self._G.T + dW @ W0.T
        dM = T.T @ short.dP @ inverse.T
        parts = (
            dT * self._Q_scale,
            self._gains.pull_back(self._Gf.T @ dM[:count].sum(axis=0) @ self._Hf.T + d_beyond),
            dM @ self._N.T * self._Z_scale,
            short.dH @ inverse.T @ self._N.T * self._H_scale,
            self._U.T @ T.T @ dW,
        )
        # In units of the margin, since L-BFGS-B's stopping rule is absolute below one.
        return value / self._margin**2, np.concatenate([part.ravel() for part in parts]) / self._margin**2

    def _unwitnessed(self, W: Array) -> tuple[float, Array]:
        """The first column of W = K X should be positive; column j + 1 too, but for entry j, which makes it a facet."""
        if not W.size:
            return 0.0, W
        lengths = np.sqrt((W * W).sum(axis=0))
        unit = W / lengths
        short = np.minimum(unit * self._W_sign - self._margin, 0) * self._W_sign
        return float(np.vdot(short, short)), 2 * (short - unit * (short * unit).sum(axis=0)) / lengths


class _Gains:
    """Coordinates for the free entries of F in which a unit step changes P by about one."""

    def __init__(self, point: Point, Gf: Array, Hf: Array) -> None:
        problem = point.problem
        self._F, self._lower, self._upper = point.F, problem.lower, problem.upper
        self._free = problem.lower < problem.upper
        self._span = np.where(self._free, problem.upper - problem.lower, 1.0)
        self._span = np.where(np.isfinite(self._span), self._span, np.maximum(np.abs(point.F), 1.0))
        into, out_of = Gf.T @ Gf, Hf @ Hf.T
        if self._free.all():
            self._left, self._right = _inverse_root(into), _inverse_root(out_of)
        else:
            self._left, self._right = (_inverse_root(np.diag(np.diag(gram))) for gram in (into, out_of))
        self.size = point.F.size

    def change(self, f: Array) -> Array:
        return self._left @ f.reshape(self._F.shape) @ self._right * self._free

    def pull_back(self, dF: Array) -> Array:
        return self._left @ (dF * self._free) @ self._right

    def beyond_bounds(self, dF: Array, margin: float) -> tuple[float, Array]:
        F = self._F + dF
        beyond = (F - np.clip(F, self._lower + margin * self._span, self._upper - margin * self._span)) * self._free
        beyond = beyond / self._span
        return float(np.vdot(beyond, beyond)), 2 * beyond / self._span


def _inverse_root(gram: Array) -> Array:
    values, vectors = np.linalg.eigh(gram)
    floor = 1e-8 * values.max(initial=0.0) or 1.0
    return np.asarray(vectors / np.sqrt(np.maximum(values, floor)) @ vectors.T)


def _within_frame(point: Point) -> Array:
    """Which outputs are combinations of the frame's rows, so that H needs no others."""
    tied, C = point.K[: len(point.frame)], point.problem.C
    if not 0 < len(tied) <= point.problem.n or not len(C):
        return np.zeros(len(C), bool)
    return np.asarray(np.linalg.norm(C - C @ np.linalg.pinv(tied) @ tied, axis=1) < 1e-9)


def _first_witnesses(point: Point, facets: bool) -> Array:
    p, n = point.K.shape
    if p == n or not point.problem.goal.monotone:
        return np.zeros((p, 0))
    U = np.linalg.qr(point.K)[0]
    wanted = np.ones((p, 1 + p * facets)) - p / n * 1.5 * np.eye(p, 1 + p * facets, 1)
    W = U @ (U.T @ wanted)
    return np.asarray(W / np.linalg.norm(W, axis=0))


def _levelled(point: Point) -> Point:
    """With the one scale of K that L-BFGS would be slow to find."""
    problem = point.problem
    if not problem.supplied:
        return point
    needed = np.abs(point.G).sum(axis=0) if point.form == "sum" else np.abs(point.H).sum(axis=1)
    excess = float((needed / r_scale(problem)).max())
    if excess == 0 or 0.5 < excess < 2:
        return point
    return point.weighted(np.full(point.p, 1 / excess))
