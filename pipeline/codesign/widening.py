"""More rows for a good cone, set well outside its hull: on the ellipsoid about its rows.

A row that starts near the hull soon sinks into it, and a redundant row feels no pull.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from ..certification.geometry import interior_point
from ..certification.point import Point
from ..exact.rational import Array

TRIES = 60


def widened(point: Point, p: int, rng: np.random.Generator) -> Point | None:
    """With p rows, each new one in the widest gap between two others. It need not hold."""
    monotone, K = point.problem.goal.monotone, point.K
    if p == point.p:
        return point
    if point.problem.n < 2 + monotone or (inside := _axis(point) if monotone else K[0]) is None:
        return None
    # A cone's rows are compared on one section of it, about their mean.
    heights = K @ inside if monotone else np.ones(len(K))
    center = monotone * (K / heights[:, None]).mean(axis=0)
    U, sizes, axes = np.linalg.svd(K / heights[:, None] - center, full_matrices=False)
    around = point.problem.n - monotone
    U, axes = U[:, :around], sizes[:around, None] * axes[:around]
    radius = np.sqrt(around / len(K)) * rng.uniform(0.9, 1.3)
    rays = U / np.linalg.norm(U, axis=1, keepdims=True)
    for _ in range(p - point.p):
        known = rays if monotone else np.vstack([rays, -rays])
        first, second = known[rng.integers(len(known), size=(2, TRIES))]
        between = first + rng.uniform(0.3, 0.7, (TRIES, 1)) * (second - first)
        between /= np.linalg.norm(between, axis=1, keepdims=True) + 1e-300
        rays = np.vstack([rays, between[cdist(between, known).min(axis=1).argmax()]])
    new = (center + radius * rays[point.p :] @ axes) * heights.mean()
    # In the sum form a row's length is its weight, and the new rows should not outweigh the old.
    new *= 0.4 if point.form == "sum" else 1.0
    return Point.on(point.problem, point.frame, point.form, np.vstack([K, new]), point.F)


def _axis(point: Point) -> Array | None:
    """The slowest mode, about which the others turn; or if that is on the cone's edge, any point inside."""
    values, vectors = np.linalg.eig(point.problem.closed(point.F)[: point.problem.count].mean(axis=0))
    slowest = vectors[:, values.real.argmax()].real
    heights = point.K @ slowest / np.linalg.norm(point.K, axis=1)
    heights, slowest = heights * np.sign(heights.sum()), slowest * np.sign(heights.sum())
    return slowest if heights.min() > 1e-3 * heights.max() else interior_point(point.K)
