"""Fit a symmetric polytope of many rows to the flow, with P left out of the unknowns.

The rows' hull shrinks at a rate when each row's velocity points into it. Non-negative least squares finds the part that
does not, and L-BFGS moves the rows against those parts. Between rounds, the worst rows get a neighbour downstream.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from ..certification.geometry import has_full_rank, nearest, prominence
from ..exact.rational import Array
from .meter import Meter
from .quasi_newton import descend

ROUND_LENGTH = 25
# Each round aims this share of the rate hoped for above the rate that it has, and adds this share of rows.
AIM = 0.2
GROWTH = 0.25
# The fit ends when this many rounds have gained less than one percent.
PATIENCE = 3
INSIDE = 1e-10
FLAT = 1e-4


def fit(A: Array, K: Array, hope: float, most: int, meter: Meter) -> Iterator[tuple[Array, float]]:
    """Ever faster `max` norms for the vertices A, each as at most `most` rows and their rate.

    `hope` is about the rate that can be had, such as an ellipsoid's.
    """
    ceiling = float(-np.linalg.eigvals(A).real.max())
    flow, rates = _Flow(A, K, meter), [-np.inf] * PATIENCE
    for turn in itertools.count():
        aim = min(max(rates[-1], 0.7 * hope) + AIM * hope, 0.995 * ceiling)
        K = _Flow(A, flow.grown(aim, most), meter).moved(aim)
        if not has_full_rank(K):
            return
        flow = _Flow(A, _prominent(K, meter), meter)
        if (rate := flow.rate(ceiling, 2e-3 * hope)) > rates[-1]:
            yield flow.U @ flow.R, rate
        rates.append(max(rate, rates[-1]))
        # Few rows may give no rate at all, which says little.
        settled = rates[-1] > 0 or turn > 4 * PATIENCE or len(K) == most
        if rate > 0.99 * ceiling or (settled and rates[-1] - rates[-1 - PATIENCE] < 0.01 * hope):
            return


def _prominent(K: Array, meter: Meter) -> Array:
    """Without the rows that barely stand out: they add little, and make the penalty stiff."""
    U, kept = np.linalg.qr(K)[0], list(range(len(K)))
    for j in range(len(K)):
        meter.tick()
        if len(kept) > K.shape[1] and prominence(U[kept], "symmetric", kept.index(j)) < FLAT * np.linalg.norm(U[j]):
            kept.remove(j)
    return K[kept]


class _Flow:
    """K = U R with orthonormal columns in U: in these coordinates a hull gains nothing by growing flat."""

    def __init__(self, A: Array, K: Array, meter: Meter) -> None:
        self.U, self.R = np.linalg.qr(K)
        self._A, self._meter = self.R @ A @ np.linalg.inv(self.R), meter
        self._points = np.vstack([self.U, -self.U])
        self._price = len(A) * len(K) * (5e-5 + 7e-8 * K.size)

    def _outside(self, j: int | np.intp, velocities: Array) -> tuple[Array, Array]:
        """Each velocity of row j as moves towards the hull's corners, and what is left of it."""
        moves = self._points - self.U[j]
        shares = np.array([nearest(moves, velocity)[0] for velocity in velocities])
        return shares, velocities - shares @ moves

    def _all_outside(self, rate: float) -> tuple[Array, Array]:
        self._meter.charge(self._price)
        velocities = (self.U @ self._A + rate * self.U).transpose(1, 0, 2)
        shares, left = zip(*map(self._outside, range(len(self.U)), velocities), strict=True)
        return np.array(shares), np.array(left)

    def rate(self, most: float, accuracy: float) -> float:
        """By bisection on the rows that bind, the worst first. It tells no rates apart below -most."""
        sizes, rate = np.linalg.norm(self._all_outside(most)[1], axis=2), most
        self._meter.charge(self._price)
        for j, i in zip(*np.unravel_index(np.argsort(-sizes, axis=None), sizes.shape), strict=True):
            low, high, trial = -most, rate, rate
            while high - low > accuracy:
                left = self._outside(j, (self.U[j] @ self._A[i] + trial * self.U[j])[None])[1]
                low, high = (trial, high) if np.linalg.norm(left) < INSIDE else (low, trial)
                trial = (low + high) / 2
            rate = low
        return rate

    def grown(self, rate: float, most: int) -> Array:
        U, sizes = self.U, np.linalg.norm(self._all_outside(rate)[1], axis=2)
        worst = np.argsort(-sizes.max(axis=1))[: max(min(int(GROWTH * len(U)) + 2, most - len(U)), 0)]
        velocities = np.array([U[j] @ self._A[sizes[j].argmax()] + rate * U[j] for j in worst]).reshape(-1, U.shape[1])
        room = np.sort(cdist(U[worst], self._points), axis=1)[:, 1:2]
        new = U[worst] + 0.5 * room * velocities / (np.linalg.norm(velocities, axis=1, keepdims=True) + 1e-300)
        return np.asarray(np.vstack([U, new]) @ self.R)

    def moved(self, rate: float) -> Array:
        p, step = len(self.U), 0.05 * np.linalg.norm(self.U, axis=1).mean()

        def penalty(x: Array) -> tuple[float, Array]:
            flow = _Flow(self._A, self.U + step * x.reshape(self.U.shape), self._meter)
            shares, left = flow._all_outside(rate)
            dU = np.einsum("jia,iba->jb", left, flow._A) + np.einsum("ji,jia->ja", shares.sum(axis=2) + rate, left)
            dU -= np.einsum("jil,jia->la", shares[:, :, :p] - shares[:, :, p:], left)
            dU -= flow.U @ np.einsum("jia,jib->ab", left, left)
            return float(np.vdot(left, left)), 2 * step * np.linalg.solve(flow.R, dU.T).T.ravel()

        return np.asarray((self.U + step * descend(penalty, self.U.size, ROUND_LENGTH).reshape(self.U.shape)) @ self.R)
