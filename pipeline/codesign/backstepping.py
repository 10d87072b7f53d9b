"""A cone and gains for a chain in strict-feedback form, built row by row with no search.

Each row is the last one's derivative, plus enough of the earlier rows to outweigh whatever varies. The input reaches
only the last row, and the gains do for it what the next row does for the others.
"""

from __future__ import annotations

from itertools import accumulate

import numpy as np
from scipy.linalg import solve_triangular

from ..certification.frame import Frame
from ..certification.point import Point
from ..certification.problem import Problem
from ..exact.rational import Array, Matrix
from ..model.system import Form
from ..proof.certificate import closed_loop
from ..vertices.enclosure import maps_of

LONGEST = 30
# The slack in each row, as a share of the coupling to the next.
SPARE = 0.02


def backstepped(problem: Problem, form: Form) -> Point | None:
    """With the smallest gains that this gives; None if the plant is no such chain, or they are beyond their bounds."""
    R = _chain_rows(problem)
    if R is None:
        return None
    rows = problem.cone(R)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    inverse, n = np.linalg.inv(rows), problem.n
    # The input as one more state, so that every row is driven by the next.
    A = np.zeros((len(problem.A), n, n + 1))
    A[:, :, :n] = rows @ problem.A @ inverse
    A[: problem.fed, :, n:] = rows @ problem.maps.Bf
    if np.abs(np.triu(A, 2)).max() > 1e-9 * np.abs(A).max():
        return None
    A = np.tril(A, 1)
    built = (_rows(A, problem, 2.0**speed, factor) for speed in range(-1, 6) for factor in (0.5, n / 4, n))
    best = min((Z for Z in built if Z is not None), key=lambda Z: np.abs(Z[n, :n] / Z[n, n]).max(), default=None)
    if best is None:
        return None
    F = -best[n:, :n] / best[n, n] @ rows @ np.linalg.pinv(problem.Cf)
    if (problem.lower > F).any() or (problem.upper < F).any():
        return None
    below = np.tri(n, dtype=bool)
    frame = Frame(R, below, np.arange(n) < n - 1, zeros=~np.tri(n, k=1, dtype=bool))
    return Point.on(problem, frame, form, best[:n, :n] @ rows, F)


def _chain_rows(problem: Problem) -> Matrix | None:
    """c, c A, c A², ... at the first matrix, exactly, for the c that the one input reaches last.

    Each is reduced by those before it, so that a chain in its own coordinates gives unit rows, which round well.
    """
    n, maps = problem.n, problem.maps
    if n > LONGEST or maps.Bf.shape[2] != 1 or len(np.unique(maps.Cf[: problem.count], axis=0)) > 1:
        return None
    if np.linalg.matrix_rank(problem.Cf) < n:
        return None
    A = closed_loop(problem.system, problem.jacobian, None)[0]
    b = maps_of(problem.system, problem.jacobian)[0].Bf
    reach = accumulate(range(n - 1), lambda row, _: row @ A.T, initial=b.T)
    try:
        c = Matrix.of([Matrix.of([row.rows()[0] for row in reach]).inverse().T.rows()[-1]])
    except ZeroDivisionError:
        return None
    rows = [c]
    while len(rows) < n:
        row = rows[-1] @ A
        for earlier in rows:
            pivot = max(earlier.entries)
            row -= earlier * (row[pivot] / earlier[pivot])
        rows.append(row)
    return Matrix.of([row.rows()[0] for row in rows])


def _rows(A: Array, problem: Problem, slowest: float, factor: float) -> Array | None:
    """A lower triangular Z: its first n rows decay in the `max` form when its last is held at zero.

    Each row drives the one before it `factor` times as fast as what varies there, and no slower than `slowest`. None if
    some coupling can vanish or change its sign.
    """
    n = A.shape[1]
    Z = np.eye(n + 1)
    for k in range(n):
        image = Z[k, :n] @ A
        lead = image[:, k + 1]
        # Row k's derivative is along · (rows 0 to k) + lead · state k + 1.
        along = solve_triangular(Z[: k + 1, : k + 1].T, image[:, : k + 1].T, check_finite=False).T
        if len(A) > problem.count:
            along = along[0] + np.array([[-1], [1], [-1], [1]]) * np.abs(along[1:]).sum(axis=0)
            lead = lead[0] + np.array([-1, -1, 1, 1]) * np.abs(lead[1:]).sum()
        if not (np.isfinite(along).all() and lead.min() * lead.max() > 0):
            return None
        weakest = lead[np.abs(lead).argmin()]
        varying = float(np.ptp(along * (weakest / lead)[:, None], axis=0).sum())
        unit = weakest / max(slowest, factor * varying * (k < n - 1))
        drive = lead / unit
        shift = (along / drive[:, None]).min(axis=0) - SPARE / n
        load = (along[:, :k] - drive[:, None] * shift[:k]).sum(axis=1) + along[:, k] + problem.rate
        shift[k] = (load / drive).max() + (k < n - 1) + SPARE
        Z[k + 1] = shift @ Z[: k + 1]
        Z[k + 1, k + 1] = unit
    return Z if np.isfinite(Z).all() else None
