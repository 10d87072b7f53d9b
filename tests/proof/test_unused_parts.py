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


def decaying(goal, kept=None):
    A = Matrix.identity(2) * -1
    weighed = {"form": "sum", "weights": (Fraction(1),) * 2, "rate": Fraction(1)}
    return Certificate(System((A,), goal=goal), Enclosure((A,), kept=kept), Matrix.identity(2), (A,), **weighed)


def test_diffusion_is_not_granted_without_a_cone():
    check(decaying(Goal("contracting")))
    with pytest.raises(Rejected, match="diffusion needs a monotone goal"):
        check(decaying(Goal("contracting", diffusion=Fraction(3))))


@pytest.mark.parametrize("kept", [(0, 0), (0, 2), (-1, 0)])
def test_kept_states_are_distinct_states(kept):
    with pytest.raises(Rejected, match="kept states"):
        check(decaying(Goal("contracting"), kept))
