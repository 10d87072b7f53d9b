from fractions import Fraction

import numpy as np
import pytest

from kmono.pipeline.exact.rational import Matrix, spell


@pytest.mark.parametrize("density", [0.1, 1.0])
def test_sparse_and_dense_products_agree_with_numpy_on_fractions(density):
    rng = np.random.default_rng(0)
    left, right = (
        (rng.integers(-9, 9, shape) * (rng.uniform(size=shape) < density)).astype(object) * Fraction(1, 7)
        for shape in ((9, 12), (12, 8))
    )
    assert (Matrix.of(left) @ Matrix.of(right)).rows() == (left @ right).tolist()


def test_rank_is_exact_where_doubles_see_none():
    assert Matrix.of([[1, 1], [1, 1 + Fraction(1, 10**40)]]).rank() == 2


@pytest.mark.parametrize("text", ["0", "-12", "0.001", "-0.25", "1/3", "-7/30", "1000"])
def test_spelling(text):
    assert spell(Fraction(text)) == text
