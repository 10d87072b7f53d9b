"""The exact vertices of a box that has been cut by slabs."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from fractions import Fraction

from .interval import Interval
from .rational import ZERO, Vector

# The points t with normal · t in the interval.
Slab = tuple[Vector, Interval]
# A point, with a bit for each face that it lies on.
Vertex = tuple[Vector, int]


def corners(box: Sequence[Interval], slabs: Sequence[Slab], limit: int) -> list[Vector]:
    """Of a box with no flat side, by the double description method.

    A cut that would leave more than `limit` vertices is not made.
    """
    sides = [((Fraction(ends.low), 1 << 2 * k), (Fraction(ends.high), 2 << 2 * k)) for k, ends in enumerate(box)]
    vertices = [
        (tuple(value for value, _ in corner), sum(face for _, face in corner)) for corner in itertools.product(*sides)
    ]
    cuts = [(normal, ends.high) for normal, ends in slabs] + [(tuple(-a for a in n), -ends.low) for n, ends in slabs]
    for face, (normal, level) in enumerate(cuts, 2 * len(box)):
        if not isinstance(level, float) and 0 < len(cut := _cut(vertices, normal, level, 1 << face)) <= limit:
            vertices = cut
    return sorted(point for point, _ in vertices)


def _cut(vertices: list[Vertex], normal: Vector, level: Fraction, face: int) -> list[Vertex]:
    gains = [(k, a) for k, a in enumerate(normal) if a]
    listed = [(point, faces, sum((a * point[k] for k, a in gains), ZERO) - level) for point, faces in vertices]
    kept = [(point, faces if excess else faces | face) for point, faces, excess in listed if excess <= 0]
    inside, outside = [each for each in listed if each[2] < 0], [each for each in listed if each[2] > 0]
    for (near, near_faces, under), (far, far_faces, over) in itertools.product(inside, outside):
        shared = near_faces & far_faces
        # Two vertices span an edge if no third lies on all the faces that they share.
        if shared.bit_count() >= len(near) - 1 and sum(shared & faces == shared for _, faces in vertices) == 2:
            share = under / (under - over)
            kept.append(
                (tuple(a if a == b else a + share * (b - a) for a, b in zip(near, far, strict=True)), shared | face)
            )
    return kept
