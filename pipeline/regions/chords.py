"""An invariant polytope about a contracting ellipsoid, which fills the corners that the ellipsoid leaves.

A row k of the polytope |K z| ≤ 1 moves with the flow as k' = k P. The polytope is invariant once each such velocity
points into the hull of the rows. Where one does not, a row is added along it, and stays inside the unit sphere, so
the polytope always holds the ellipsoid.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..certification.geometry import essential_rows, nearest
from ..exact.rational import Array


def closed_hull(P: Array, seeds: Array, stride: float, most: int, tick: Callable[[], None]) -> Array | None:
    """Rows whose hull holds the seeds and is invariant under each P; None if that takes more than `most`.

    Each P must shrink the 2-norm, and no seed be longer than 1. A new row goes `stride` of the way to the sphere:
    longer strides take fewer rows, and give a smaller polytope.
    """
    K, settled = seeds[essential_rows(seeds, "symmetric", tick)], set[bytes]()
    for _ in range(4 * most):
        unsettled = [row for row in K if row.tobytes() not in settled]
        if not unsettled:
            return K
        for row in sorted(unsettled, key=lambda row: -float(row @ row)):
            tick()
            velocity = _most_outward(row, K, row @ P)
            if velocity is None:
                settled.add(row.tobytes())
                continue
            along, speed = -(row @ velocity), velocity @ velocity
            time = (along + np.sqrt(max(along**2 + speed * (1 - row @ row), 0.0))) / speed
            K = np.vstack([K, row + stride * time * velocity])
        K = K[essential_rows(K, "symmetric", tick)]
        if len(K) > most:
            break
    return None


def _most_outward(row: Array, K: Array, velocities: Array) -> Array | None:
    moves = np.vstack([K, -K]) - row
    lengths = np.linalg.norm(moves, axis=1)
    moves = moves[lengths > 1e-12] / lengths[lengths > 1e-12, None]
    misses = [nearest(moves, velocity / np.linalg.norm(velocity))[1] for velocity in velocities]
    return velocities[int(np.argmax(misses))] if max(misses) > 1e-9 else None
