"""The exact vertices of a box that has been cut by slabs."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from fractions import Fraction

from .interval import Interval
from .rational import ZERO, Vector

# The points t with normal · t in the interval.
Slab = tuple[Vector, Interval]


def corners(box: Sequence[Interval], slabs: Sequence[Slab], limit: int) -> list[Vector]:
    """By the double description method. A cut that would leave more than `limit` vertices is not made."""
    sides = [((Fraction(ends.low), 2 * k), (Fraction(ends.high), 2 * k + 1)) for k, ends in enumerate(box)]
    vertices = {
        tuple(value for value, _ in corner): frozenset(face for _, face in corner)
        for corner in itertools.product(*sides)
    }
    cuts = [(normal, ends.high) for normal, ends in slabs] + [(tuple(-a for a in n), -ends.low) for n, ends in slabs]
    for face, (normal, level) in enumerate(cuts, 2 * len(box)):
        if not isinstance(level, float) and 0 < len(cut := _cut(vertices, normal, level, face)) <= limit:
            vertices = cut
    return sorted(vertices)


def _cut(
    vertices: dict[Vector, frozenset[int]], normal: Vector, level: Fraction, face: int
) -> dict[Vector, frozenset[int]]:
    """Each vertex comes with the faces that it lies on."""
    excess = {point: sum((a * t for a, t in zip(normal, point, strict=True)), ZERO) - level for point in vertices}
    kept = {
        point: faces if excess[point] else faces | {face} for point, faces in vertices.items() if excess[point] <= 0
    }
    inside, outside = [p for p in vertices if excess[p] < 0], [p for p in vertices if excess[p] > 0]
    for near, far in itertools.product(inside, outside):
        shared = vertices[near] & vertices[far]
        # Two vertices span an edge if no third lies on all the faces that they share.
        if len(shared) >= len(near) - 1 and sum(shared <= faces for faces in vertices.values()) == 2:
            share = excess[near] / (excess[near] - excess[far])
            kept[tuple(a + share * (b - a) for a, b in zip(near, far, strict=True))] = shared | {face}
    return kept
