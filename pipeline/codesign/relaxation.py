"""The coarse part of the search: L-BFGS on the penalty, over moves that keep K A = P K exact.

K becomes T K and P becomes T (P + feedback + Z N) T⁻¹, where the rows of N span K's left null space. After each
round T is folded into the point, so that a step always has the same meaning however narrow the cone has become, and
an entry that fell short is asked for more, as in an augmented Lagrangian.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, count
from math import exp, prod
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetri

from ...solvers.affine import Mask
from ..certification.budget import Budget
from ..certification.geometry import has_full_rank
from ..certification.point import Point, left_inverse
from ..certification.statement import Block
from ..exact.rational import Array
from .gain_steps import GainSteps
from .penalty import Debts, Penalty
from .quasi_newton import descend

ROUND_LENGTH = 20
# The share of its shortfall that an entry must make up in the next round. Below one, old debts are forgiven.
CARRIED = 0.9
# Each round shrinks the margin's logarithm by COOLING / p, or by FASTEST: more rows have more local minima to pass.
COOLING = 1.2
FASTEST = 0.3
# While the logarithm falls by PATIENCE, the worst violation must fall to PROGRESS of itself, or to STUCK margins.
PATIENCE = 2.0
PROGRESS = 0.6
STUCK = 10


def relax(point: Point, margin: float, last_margin: float, budget: Budget) -> Iterator[Point]:
    """Points on the way, as the margin shrinks to `last_margin`. It ends early at a local minimum.

    The margin is for a whole row of P. One that is far too large smooths away most local minima.
    """
    inside, debts, cooling = _first_inside(point), Debts(), min(COOLING / point.p, FASTEST)
    violations: list[float] = []
    window = round(PATIENCE / cooling)
    for turn in count(1):
        point, inside, short = _Round(_levelled(point), inside, margin / point.p, debts, budget).run()
        debts = {name: CARRIED * each for name, each in short.items()}
        violations.append(min([-point.margin, *violations[-1:]]))
        stuck = turn > window and violations[-1] > max(PROGRESS * violations[-window - 1], STUCK * margin / point.p)
        margin *= exp(-cooling)
        ended = stuck or margin < last_margin
        if ended or point.is_monotone or turn % max(window // 6, 1) == 0:
            if not has_full_rank(point.K):
                return
            yield point
        if ended:
            return


class _Trial(NamedTuple):
    """The point at some unknowns: its blocks, and what they were made from."""

    blocks: dict[Block, Array]
    T: Array
    inverse: Array
    dF: Array
    G0: Array
    W0: Array


class _Round:
    """One run of L-BFGS about a point. Its unknowns: T - I, the gains, Z for each P and for H, the inner point."""

    def __init__(self, point: Point, inside: Array, margin: float, debts: Debts, budget: Budget) -> None:
        problem, p, extra = point.problem, point.p, point.p - point.problem.n
        self._point, self._margin, self._budget = point, margin, budget
        self._penalty = Penalty(point, margin, debts)
        basis = np.linalg.qr(point.K, mode="complete")[0] if extra else np.eye(p)
        self._U, self._N, self._W = basis[:, : problem.n], basis[:, problem.n :].T, inside
        self._Gf, self._Hf = point.K @ problem.maps.Bf, problem.maps.Cf @ left_inverse(point.K)
        self._gains = GainSteps(point, self._Gf, self._Hf, min(margin, 1e-2))

        # Each unknown is scaled by its effect on P, which is what lets L-BFGS cope with stiff plants.
        squares = (point.P**2).mean(axis=0) if not problem.jacobian.affine else (point.P**2).sum(axis=0)
        diagonal = np.diagonal(point.P[0])
        np.fill_diagonal(squares, 0)
        effect = squares.sum(axis=1) + squares.sum(axis=0)[:, None] + (diagonal - diagonal[:, None]) ** 2
        self._Q_scale = point.frame.moves(p) / np.sqrt(effect + 0.1 * effect.mean() + 1e-3)
        if extra:
            self._Z_scale = np.ones((p, 1))
            self._Z_scale[: len(point.frame), 0] = ~point.frame.sealed
            self._H_scale = (np.linalg.norm(point.H, axis=2).max(axis=0) * ~_within_frame(point))[:, None]
        shapes = [(p, p), point.F.shape]
        shapes += [(len(point.P), p, extra), (*point.H.shape[:2], extra), (problem.n, inside.shape[1])] * (extra > 0)
        ends = [0, *accumulate(map(prod, shapes))]
        self._parts, self.size = list(zip(map(slice, ends, ends[1:]), shapes, strict=True)), ends[-1]

    def run(self) -> tuple[Point, Array, Debts]:
        """The new point, K x for a point x inside its cone, and what each condition still lacks."""
        point, problem = self._point, self._point.problem
        blocks, T, inverse, dF, _, W0 = self._trial(descend(self.evaluate, self.size, ROUND_LENGTH))
        short, P, H = self._penalty.shortfall(blocks), blocks["P"], blocks["H"]
        F = np.clip(point.F + dF, problem.lower, problem.upper)
        clipped = (F - (point.F + dF)) @ self._Hf @ inverse
        P[: problem.fed] += T @ self._Gf @ clipped
        H = H + problem.maps.Df @ clipped if problem.maps.linked else H
        return replace(point, K=T @ point.K, F=F, P=P, H=H), T @ W0, short

    def _trial(self, x: Array) -> _Trial:
        point, maps = self._point, self._point.problem.maps
        Q, f, *wide = (x[part].reshape(shape) for part, shape in self._parts)
        T = Q * self._Q_scale
        T.flat[:: point.p + 1] += 1
        inverse = dgetri(*dgetrf(T)[:2])[0]
        M, (_, G0, H0, D), W0, dF = point.P.copy(), point.blocks.values(), self._W, f
        if wide:
            M += (wide[0] * self._Z_scale) @ self._N
            H0, W0 = H0 + (wide[1] * self._H_scale) @ self._N, W0 + self._U @ wide[2]
        if f.size:
            dF = self._gains.change(f)
            M[: point.problem.fed] += self._Gf @ (dF @ self._Hf)
        if maps.linked:
            G0, H0, D = G0 + self._Gf @ dF @ maps.Dy, H0 + maps.Df @ dF @ self._Hf, D + maps.Df @ dF @ maps.Dy
        blocks: dict[Block, Array] = {"P": T @ M @ inverse, "G": T @ G0, "H": H0 @ inverse, "D": D}
        return _Trial(blocks, T, inverse, dF, G0, W0)

    def evaluate(self, x: Array) -> tuple[float, Array]:
        """Half the penalty, and its gradient."""
        self._budget.tick()
        maps, fed = self._point.problem.maps, self._point.problem.fed
        blocks, T, inverse, dF, G0, W0 = self._trial(x)
        value, gradient = self._penalty(blocks)
        (P, _, H, _), (dP, dG, dH, dD) = blocks.values(), gradient.values()
        dT = (dP @ P.mT - P.mT @ dP).sum(axis=0) @ inverse.T
        if H.size:
            dT += (dG @ G0.mT - H.mT @ dH @ inverse.T).sum(axis=0)
        by_gain, wide = dF, []
        if dF.size:
            G, Hf = T @ self._Gf, self._Hf @ inverse
            by_gain = G.mT @ (dP[:fed] if len(G) > 1 else dP[:fed].sum(axis=0)) @ Hf.mT
            if maps.linked:
                by_gain += G.mT @ dG @ maps.Dy.mT + maps.Df.mT @ (dH @ Hf.mT + dD @ maps.Dy.mT)
            beyond, d_beyond = self._gains.beyond_bounds(dF)
            value, by_gain = value + beyond, self._gains.pull_back(by_gain.sum(axis=0) + d_beyond)
        if len(self._N):
            outside, dW = self._outside(T @ W0)
            value, dT, N = value + outside, dT + dW @ W0.T, (self._N @ inverse).T
            wide = [T.T @ (dP @ N) * self._Z_scale, dH @ N * self._H_scale, self._U.T @ (T.T @ dW)]
        return value / 2, np.concatenate([dT * self._Q_scale, by_gain, *wide], axis=None)

    def _outside(self, W: Array) -> tuple[float, Array]:
        """The penalty on W = K x, which must be positive or the cone may shrink to its apex; half its gradient."""
        if not W.size:
            return 0.0, W
        length = np.linalg.norm(W)
        short = np.minimum(W / length - self._margin, 0)
        return float(np.vdot(short, short)), (short - W * np.vdot(short, W) / length**2) / length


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
