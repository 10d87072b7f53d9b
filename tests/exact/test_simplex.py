import math
import random
from fractions import Fraction as F

import pytest
from scipy.optimize import linprog

from kmono.pipeline.exact.simplex import greatest


def test_small_programmes_agree_with_highs():
    outcomes = set()
    for seed in range(80):
        rng = random.Random(seed)
        size = rng.randint(1, 4)
        cost, *rows = [[rng.randint(-2, 2) for _ in range(size)] for _ in range(rng.randint(2, 9))]
        limits = [rng.randint(-1, 3) for _ in rows]
        sparse = [{k: F(a) for k, a in enumerate(row)} for row in (cost, *rows)]
        found = greatest(sparse[0], list(zip(sparse[1:], map(F, limits), strict=True)))
        feasible = linprog([0] * size, rows, limits, bounds=(None, None)).status == 0
        best = linprog([-c for c in cost], rows, limits, bounds=(None, None))
        assert found == pytest.approx(-math.inf if not feasible else math.inf if best.status else -best.fun), seed
        outcomes.add(found if isinstance(found, float) else "finite")
    assert outcomes == {-math.inf, math.inf, "finite"}
