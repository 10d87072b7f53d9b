from fractions import Fraction

import numpy as np
import pytest

from kmono.pipeline.exact.rational import Matrix
from kmono.pipeline.exact.semidefinite import is_semidefinite


@pytest.mark.parametrize("seed", range(30))
def test_a_congruence_keeps_the_signs_of_a_diagonal(seed):
    """Sylvester's law of inertia gives the answer, at sizes that no double could tell from zero."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 8))
    T = Matrix.of((np.triu(rng.integers(-9, 10, (n, n)), 1) + np.eye(n, dtype=int))[rng.permutation(n)].tolist())
    T = T @ T.T
    sizes = [Fraction(10) ** int(power) for power in rng.integers(-400, 400, n) // rng.choice([1, 20, 400])]
    for first, expected in ((sizes[0], True), (Fraction(0), True), (-sizes[0], False)):
        assert is_semidefinite((T @ Matrix.diagonal([first, *sizes[1:]]) @ T.T).flint()) is expected


@pytest.mark.parametrize(
    ("rows", "expected"),
    [([[0]], True), ([[0, 1], [1, 0]], False), ([[0, 10**400], [10**400, 1]], False), ([[2, 1], [0, 2]], False)],
)
def test_zeros_on_the_diagonal_and_a_lack_of_symmetry(rows, expected):
    assert is_semidefinite(Matrix.of(rows).flint()) is expected
