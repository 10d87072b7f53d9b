from dataclasses import replace
from fractions import Fraction

import pytest

from kmono.pipeline.exact.rational import Matrix
from kmono.pipeline.model.system import Goal, System
from kmono.pipeline.proof.certificate import Certificate
from kmono.pipeline.proof.check import Rejected, check
from kmono.pipeline.vertices.enclosure import Enclosure

ONE = Matrix.of([[1]])


@pytest.mark.parametrize("part", [{"rate": Fraction(5)}, {"weights": (Fraction(1),)}, {"form": "sum"}, {"H": ONE}])
def test_a_monotone_but_unstable_system_cannot_carry_a_claim_that_nothing_checks(part):
    growing = Certificate(
        System((ONE,), goal=Goal("monotone")), Enclosure((ONE,)), ONE, (ONE,), interior=(Fraction(1),)
    )
    check(growing)
    with pytest.raises(Rejected, match=f"`{next(iter(part))}` has no place"):
        check(replace(growing, **part))
