import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from kmono.pipeline.codesign.quasi_newton import MEMORY, descend


def test_it_follows_rosenbrocks_valley_for_longer_than_it_remembers():
    assert descend(lambda x: (rosen(x), rosen_der(x)), 10, 10 * MEMORY) == pytest.approx(np.ones(10), abs=1e-5)


def test_it_steps_back_from_where_the_function_is_not_finite():
    def walled(x):
        return ((x[0] - 9) ** 2 if x[0] < 1 else np.nan), 2 * (x - 9)

    assert 0.9 < descend(walled, 1, 30)[0] < 1
    with pytest.raises(np.linalg.LinAlgError):
        descend(lambda x: walled(x + 2), 1, 30)
