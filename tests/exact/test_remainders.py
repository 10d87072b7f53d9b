import random
from fractions import Fraction as F

import mpmath
import pytest

from kmono.pipeline.exact.interval import Interval
from kmono.pipeline.exact.remainders import EXPANDED, remainder_range


@pytest.mark.parametrize("name", EXPANDED)
def test_a_remainder_is_enclosed_on_ranges_and_sharply_at_points(name):
    f, rng = mpmath.log1p if name == "log" else getattr(mpmath, name), random.Random(0)
    reach = {"log": 0.9, "tan": 1.5}.get(name, 12)
    with mpmath.workdps(80):
        for k, j in ((1, 0), (1, 1), (2, 1), (3, 2)):
            first = mpmath.taylor(f, 0, k - 1)[::-1]
            for _ in range(4):
                low, z, high = sorted(F(rng.uniform(-reach, reach) * rng.choice([1, 1, 0.2, 1e-4])) for _ in range(3))
                true = mpmath.diff(lambda s, c=first: (f(s) - mpmath.polyval(c, s)) / s ** len(c), float(z), j)
                value = F(mpmath.nstr(true, 60))
                wide, sharp = (remainder_range(name, k, j, Interval(*ends)) for ends in ((low, high), (z, z)))
                assert wide.low <= value <= wide.high
                assert sharp.low - F(1, 10**50) <= value <= sharp.high + F(1, 10**50)
                assert sharp.radius < 1e-12
