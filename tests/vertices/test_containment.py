from fractions import Fraction as F

import pytest

from kmono.pipeline.exact.rational import Matrix
from kmono.pipeline.vertices.containment import contains
from kmono.pipeline.vertices.enclosure import Enclosure


def hull(*points):
    return Enclosure(tuple(Matrix.of([point]) for point in points))


def zonotope(*points):
    return Enclosure(hull(*points).matrices, affine=True)


SQUARE = zonotope((0, 0), (1, 0), (0, 1))
HEXAGON = zonotope((0, 0), (1, 0), (0, 1), (1, 1))
HAIR = 1 + F(1, 10**30)


@pytest.mark.parametrize(
    ("outer", "inner", "expected"),
    [
        (hull((0, 0), (2, 0), (0, 2)), hull((1, 1), (0, 0)), True),
        (hull((0, 0), (2, 0), (0, 2)), hull((1, HAIR)), False),
        (hull((1, 1), (2, 2)), hull((0, 0)), False),
        (hull((1, 1), (2, 2)), hull(("1.5", "1.6")), False),
        (hull((2, 0), (0, 2), (-2, 0), (0, -2)), SQUARE, True),
        (hull((2, 0), (0, 2), (-2, 0), (0, "-1.99")), SQUARE, False),
        (SQUARE, hull((1, -1), (0, "0.5")), True),
        (SQUARE, hull((1, -HAIR)), False),
        (SQUARE, zonotope((0, 0), ("0.5", "0.5"), ("0.5", "-0.5")), True),
        (SQUARE, zonotope(("0.1", 0), ("0.5", "0.5"), ("0.5", "-0.5")), False),
        (zonotope((0, 0), (1, 0)), SQUARE, False),
        (zonotope((0, 0), (1, 1)), hull(("0.5", 0)), False),
        (HEXAGON, hull((2, 2), (2, 0), (1, -1)), True),
        (HEXAGON, hull((2, "-0.01")), False),
        (HEXAGON, zonotope((1, 1), (1, 0), (0, 1)), True),
        (HEXAGON, zonotope((1, 0), (1, 0), (0, 1)), False),
    ],
)
def test_containment_in_the_plane(outer, inner, expected):
    assert contains(outer, inner) is expected
