"""The worst case of a family of Metzler matrices, and the least weights that decay under all of it.

Such weights have a least element, and policy iteration finds it in a few linear solves. Unlike an LP, it does not
mind rates that differ by many orders of magnitude.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..exact.rational import Array
from ..model.system import Form

SPARSE_FROM = 300


class Envelope:
    """v ↦ max_i (M_i v) + Σ_k |D_k v|, where M_i and D_k are the P of vertices and directions, transposed for `sum`."""

    def __init__(self, P: Array, count: int, form: Form, monotone: bool) -> None:
        P = P.transpose(0, 2, 1) if form == "sum" else P
        nominal, directions = P[:count], P[count:]
        self._M = np.where(np.eye(P.shape[1], dtype=bool), nominal, np.abs(nominal))
        if not monotone:
            self._M, directions = self._M + np.abs(directions).sum(axis=0), directions[:0]
        used = directions.any(axis=2)
        self._D, self._owner = directions[used], np.nonzero(used)[1]

    @property
    def speeds(self) -> Array:
        """Minus the diagonal of each vertex. No rate can exceed the least of them."""
        return -np.diagonal(self._M, axis1=1, axis2=2)

    def __call__(self, v: Array, load: Array | float = 0.0) -> Array:
        return np.asarray((self._M @ v + load).max(axis=0) + np.bincount(self._owner, np.abs(self._D @ v), len(v)))

    def least(self, load: Array, rate: Array | float) -> Array | None:
        """The least v ≥ 0 with envelope(v, load) ≤ -rate v, or None if there is none. Each vertex may have its load."""
        load = np.broadcast_to(load, self._M.shape[:2])
        v, rows, last = np.ones(load.shape[1]), np.arange(load.shape[1]), None
        for _ in range(50):
            chosen = (self._M @ v + load).argmax(axis=0), rows
            worst = self._M[chosen]
            np.add.at(worst, self._owner, np.where(self._D @ v < 0, -1.0, 1.0)[:, None] * self._D)
            worst[rows, rows] += rate
            if last is not None and np.array_equal(worst, last[0]) and np.array_equal(load[chosen], last[1]):
                break
            previous, v = v, _solve(-worst, load[chosen])
            if not np.isfinite(v).all() or v.min() < -1e-9 * v.max():
                return None
            # Ties between vertices can make the choice flicker while the weights stand still.
            if last is not None and np.allclose(v, previous, rtol=1e-14, atol=0):
                break
            last = worst, load[chosen]
        return v


def _solve(M: Array, right: Array) -> Array:
    try:
        solve = splu(sparse.csc_array(M)).solve if len(M) >= SPARSE_FROM else np.linalg.inv(M).__matmul__
    except (np.linalg.LinAlgError, RuntimeError):
        return np.full(len(M), np.nan)
    v = solve(right)
    # One refinement makes the small entries accurate too.
    return np.asarray(v + solve(right - M @ v))
