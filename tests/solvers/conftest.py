import numpy as np
import pytest
from scipy import sparse

from kmono.solvers.lp import LinearProgram


def _program(cost, rows, row_bounds, bounds):
    row_bounds, bounds = (np.array(pairs, dtype=float).reshape(-1, 2) for pairs in (row_bounds, bounds))
    matrix = sparse.csc_array(np.array(rows, dtype=float).reshape(len(row_bounds), len(cost)))
    return LinearProgram(np.array(cost, dtype=float), matrix, *row_bounds.T.copy(), *bounds.T.copy())


@pytest.fixture
def program():
    """Builds an LP from lists: cost, rows, a (low, high) for each row, and one for each unknown."""
    return _program


@pytest.fixture
def every_bound():
    """Each kind of bound, on a row and on an unknown, decides one entry of the optimum, which is returned too."""
    inf = np.inf
    rows = np.vstack([2 * np.eye(5, 10), np.ones(10)])
    row_bounds = [(2, inf), (-inf, 4), (6, 6), (-8, 8), (-10, 10), (-inf, inf)]
    bounds = [(-inf, inf)] * 5 + [(-6, inf), (-inf, 7), (8, 8), (-9, 9), (-10, 10)]
    problem = _program([1, -1, 1, 1, -1] * 2, rows, row_bounds, bounds)
    return problem, np.array([1, 2, 3, -4, 5, -6, 7, 8, -9, 10])


@pytest.fixture
def planted():
    """Builds a random LP around an optimum that its KKT conditions make known and unique."""

    def build(size, seed, density=0.3):
        rng = np.random.default_rng(seed)
        random = sparse.random_array((2 * size, size), density=density, rng=rng, data_sampler=rng.standard_normal)
        matrix = sparse.csc_array(random + sparse.eye_array(2 * size, size))
        x, active = rng.normal(size=size), np.arange(2 * size) < size
        cost = -matrix.T @ (active * rng.uniform(1, 2, 2 * size))
        free = np.full(size, np.inf)
        return LinearProgram(cost, matrix, np.full(2 * size, -np.inf), matrix @ x + ~active, -free, free), x

    return build
