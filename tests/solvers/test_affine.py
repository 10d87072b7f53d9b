import numpy as np
import pytest

from kmono.solvers.affine import Builder
from kmono.solvers.backends import make_solver
from kmono.solvers.lp import SolverSettings


def test_expressions_agree_with_numpy():
    rng = np.random.default_rng(0)
    left, right, shift, scale = (rng.normal(size=shape) for shape in ((4, 2), (3, 5), (5, 4), (5, 4)))
    where = np.array([[True, False, True], [True, True, True]])
    X, x = Builder().unknown((2, 3), where=where), rng.normal(size=5)
    value = np.zeros((2, 3))
    value[where] = x

    def formula(X):
        return ((left @ X @ right).T + shift) * scale - (right.T @ X.T @ left.T) * 2.0

    assert formula(X).at(x) == pytest.approx(formula(value))


def test_the_least_absolute_deviation_is_at_the_median():
    data, lp = np.array([[1.0], [2.0], [7.0], [30.0], [-4.0]]), Builder()
    center, total = lp.unknown((1, 1)), lp.unknown((1, 1), cost=1.0)
    lp.require(total - np.ones((1, 5)) @ lp.absolute(np.ones((5, 1)) @ center - data))
    x = make_solver(SolverSettings()).solve(lp.program(), np.inf).x
    assert (center.at(x).item(), total.at(x).item()) == pytest.approx((2, 40))
