"""The shape of a cone {x : K x ≥ 0}, in floating point: a point inside it, and which rows matter."""

from __future__ import annotations

import contextlib
from collections.abc import Callable

import numpy as np
from scipy.linalg import null_space, qr
from scipy.optimize import nnls
from scipy.spatial import ConvexHull, QhullError

from ...solvers.affine import Index
from ..exact.rational import Array

# A row nearer than this to the hull of the others, relative to its length, is in it.
INSIDE = 1e-9
# Beyond this condition number, K is on its way to losing rank.
COLLAPSED = 1e10
# Qhull pays for many rows in few dimensions; otherwise each row is tested against the others.
FEW_ROWS = 12
LOW_DIMENSION = 4


def nearest(generators: Array, target: Array) -> tuple[Array, float]:
    """Coefficients a ≥ 0 that bring aᵀ generators nearest to the target, and the distance left."""
    if not len(generators):
        return np.empty(0), float(np.linalg.norm(target))
    try:
        coefficients, distance = nnls(generators.T, target, maxiter=50 * len(generators) + 100)
    except RuntimeError:
        return np.zeros(len(generators)), float(np.linalg.norm(target))
    return coefficients, float(distance)


def interior_point(K: Array) -> Array | None:
    """The x with K x ≥ 1 whose K x is shortest, for unit rows; None if there is none to be found."""
    lengths = np.linalg.norm(K, axis=1, keepdims=True)
    if not lengths.all():
        return None
    # U is the same cone, in coordinates where it is not narrow.
    U, R = np.linalg.qr(K / lengths)
    # Least distance programming, as a non-negative least-squares problem (Lawson and Hanson).
    lifted, apex = np.hstack([U, np.ones_like(lengths)]), np.eye(K.shape[1] + 1)[-1]
    residual = nearest(lifted, apex)[0] @ lifted - apex
    if residual[-1] > -1e-14:
        return None
    x = np.linalg.solve(R, residual[:-1] / -residual[-1])
    return x if (K @ x > 0).all() else None


def witnesses(K: Array, facets: bool) -> Array | None:
    """K x for points x whose signs show the cone's shape, as columns; None if the cone has no interior.

    The first point is inside. With `facets`, each row that is a facet has a point which it alone rules out.
    """
    x = interior_point(K)
    if x is None:
        return None
    inside = K @ x
    U, columns = np.linalg.qr(K / inside[:, None])[0], [inside]
    for j in range(len(K) * facets):
        others = np.delete(U, j, axis=0)
        heights = U @ (nearest(others, U[j])[0] @ others - U[j])
        if heights[j] < -INSIDE:
            columns.append((heights - heights[j] / 2) * inside)
    return np.column_stack(columns)


def has_full_rank(K: Array) -> bool:
    """Comfortably so, whatever the lengths of its rows and the units of the states."""
    even = K / np.linalg.norm(K, axis=1, keepdims=True)
    even = even / np.linalg.norm(even, axis=0)
    return bool(np.isfinite(even).all() and len(K) >= K.shape[1] and np.linalg.cond(even) < COLLAPSED)


def basis_rows(K: Array) -> Index:
    """n rows of K that span its row space well."""
    return np.asarray(qr(K.T, mode="r", pivoting=True)[1][: K.shape[1]], np.intp)


def prominence(K: Array, hull: str, j: int) -> float:
    """How far row j stands out from the hull of the other rows, relative to its length."""
    target = lift(K[j], hull)
    return nearest(generators(np.delete(K, j, axis=0), hull), target)[1] / (float(np.linalg.norm(target)) or 1.0)


def essential_rows(K: Array, hull: str, tick: Callable[[], None] = lambda: None) -> list[int]:
    """Rows that have the same hull as all of K, none of them redundant."""
    if hull == "cone":
        K = K / np.maximum(np.linalg.norm(K, axis=1, keepdims=True), 1e-300)
    U, sizes, _ = np.linalg.svd(K, full_matrices=False)
    U = U[:, sizes > 1e-12 * sizes[0]]
    kept = list(range(len(K)))
    if len(K) > FEW_ROWS and 2 <= U.shape[1] - (hull == "cone") <= LOW_DIMENSION:
        with contextlib.suppress(QhullError):
            return _hull_vertices(U, hull) or kept
    for j in reversed(range(len(K))):
        tick()
        if len(kept) > U.shape[1] and prominence(U[kept], hull, kept.index(j)) < INSIDE:
            kept.remove(j)
    return kept


def _hull_vertices(K: Array, hull: str) -> list[int] | None:
    if hull != "cone":
        points = generators(K, hull)[:, :-1]
    elif (inside := interior_point(K)) is not None:
        points = K / (K @ inside)[:, None] @ null_space(inside[None])
    else:
        return None
    vertices = ConvexHull(points).vertices
    return list(np.unique(vertices[vertices < len(points) - (hull != "cone")] % len(K)).tolist())


def generators(K: Array, hull: str) -> Array:
    """Rows whose non-negative combinations are the lifted hull of K's rows.

    `cone`: their non-negative combinations. `capped`: those with coefficients that sum to at most one.
    `symmetric`: the same for the rows and their negatives.
    """
    if hull == "cone":
        return K
    points = np.vstack([K, -K if hull == "symmetric" else K[:0], np.zeros(K.shape[1])])
    return np.hstack([points, np.ones((len(points), 1))])


def lift(row: Array, hull: str) -> Array:
    return row if hull == "cone" else np.append(row, 1.0)


def flow_coefficients(K: Array, A: Array, hull: str, rate: float, tick: Callable[[], None]) -> Array:
    """A P with K A = P K that shows the hull to shrink at that rate under k' = k A, if it does.

    Each row's velocity is written as a sum of moves towards the other generators.
    """
    p = len(K)
    U, R = np.linalg.qr(K)
    points, velocities = generators(U, hull), np.linalg.solve(R.T, (K @ A).T).T + rate * U
    P = np.zeros((p, p))
    for j in range(p):
        tick()
        # In a cone, a row may also grow or shrink freely.
        moves = np.vstack([points - points[j], *([points[j], -points[j]] if hull == "cone" else [])])[:, : K.shape[1]]
        lengths = np.maximum(np.linalg.norm(moves, axis=1), 1e-300)
        a = nearest(moves / lengths[:, None], velocities[j])[0] / lengths
        P[j] = a[:p] - (a[p : 2 * p] if hull == "symmetric" else 0)
        P[j, j] -= a[: len(points)].sum() + rate - (a[-2] - a[-1] if hull == "cone" else 0)
    # What the hull cannot take up is spread over the rows, so that the equation holds either way.
    residual = np.linalg.solve(R.T, (K @ A - P @ K).T).T
    residual[np.abs(residual).max(axis=1) < INSIDE] = 0
    return np.asarray(P + residual @ U.T)
