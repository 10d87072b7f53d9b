from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from kmono.pipeline.certification.ellipsoid import certify_ellipsoid
from kmono.pipeline.certification.problem import balance
from kmono.pipeline.exact.rational import Matrix
from kmono.pipeline.model.system import Goal, System
from kmono.pipeline.proof.certificate import Certificate
from kmono.pipeline.proof.check import Rejected, check
from kmono.pipeline.proof.euclidean import products
from kmono.pipeline.vertices.enclosure import Enclosure

SPIRAL = Matrix.of([[-1, 20], [-5, -1]])
CONTRACTING = Goal("contracting")
TINY = Fraction(1, 10**40)


def proof(*matrices, affine=False, K=((1, 0), (0, 2)), rate=1, **parts):
    system, jacobian = System(matrices[:1], goal=CONTRACTING), Enclosure(matrices, affine)
    return Certificate(system, jacobian, Matrix.of(K), (), form="euclidean", rate=Fraction(rate), **parts)


def test_the_rate_of_a_spiral_is_proved_to_the_last_digit():
    check(proof(SPIRAL))
    check(replace(proof(SPIRAL), P=(Matrix.of([[-1, 10], [-10, -1]]),)))
    with pytest.raises(Rejected, match="fails at vertex 1"):
        check(proof(SPIRAL, rate=1 + TINY))
    with pytest.raises(Rejected, match="fails at vertex 2"):
        check(proof(SPIRAL, SPIRAL.T))


def test_one_multiplier_loses_nothing_on_a_product():
    """In the norm's own coordinates the direction is a shear of 1, which costs 1/2."""
    shear = Matrix.of([[0, 2], [0, 0]])
    check(proof(SPIRAL, shear, affine=True, rate="1/2", multipliers=(Fraction(4),)))
    for rate, multipliers in (("0.5000001", (4,)), ("1/2", (5,)), ("1/2", (3,))):
        with pytest.raises(Rejected, match="fails with these multipliers"):
            check(proof(SPIRAL, shear, affine=True, rate=rate, multipliers=tuple(map(Fraction, multipliers))))
    for multipliers in (None, (), (Fraction(0),), (Fraction(-4),), (Fraction(4),) * 2):
        with pytest.raises(Rejected, match="1 positive multipliers"):
            check(proof(SPIRAL, shear, affine=True, rate="1/100", multipliers=multipliers))


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ({"K": Matrix.of([[1, 0], [0, 0]])}, "rank"),
        ({"K": Matrix.of([[1, 0], [0, 2], [0, 0]])}, "square"),
        ({"K": Matrix.identity(2)}, "decay inequality"),
        ({"P": (SPIRAL,)}, "K A = P K"),
        ({"rate": Fraction(0)}, "positive"),
        ({"rate": None}, "positive"),
        ({"weights": (Fraction(1),) * 2}, "`weights` has no place"),
        ({"multipliers": (Fraction(1),)}, "`multipliers` has no place"),
        ({"form": "max", "weights": (Fraction(1),) * 2}, "P must list"),
    ],
)
def test_a_damaged_part_is_rejected(damage, cause):
    with pytest.raises(Rejected, match=cause):
        check(replace(proof(SPIRAL), **damage))


@pytest.mark.parametrize(
    "goal",
    [Goal(), Goal("monotone"), Goal("dissipative"), Goal("contracting", port=True), Goal("contracting", form="max")],
)
def test_no_other_goal_takes_an_ellipsoid(goal):
    lags, one = Matrix.identity(2) * -1, Matrix.identity(2)
    parts = {"H": one} if goal.has_port else {}
    parts |= {"interior": (Fraction(1),) * 2} if goal.monotone else {}
    certificate = replace(proof(lags, K=one.rows(), **parts), system=System((lags,), one, one, goal=goal), P=(lags,))
    with pytest.raises(Rejected, match=r"proves only|form must be max|no place"):
        check(certificate)


def test_the_least_rate_binds():
    with pytest.raises(Rejected, match="min_rate"):
        check(replace(proof(SPIRAL), system=System((SPIRAL,), goal=Goal("contracting", min_rate=Fraction(2)))))


@pytest.mark.parametrize("seed", range(6))
def test_directions_of_any_rank_are_covered_at_every_corner(seed):
    rng = np.random.default_rng(seed)
    directions = [Matrix.of((rng.integers(-2, 3, (4, k)) @ rng.integers(-2, 3, (k, 4))).tolist()) for k in (0, 1, 2, 4)]
    b, c = products(directions, 4)
    assert b @ c == sum(directions, Matrix((4, 4)))
    center = Matrix.of((rng.integers(-9, 10, (4, 4)) - 300 * np.eye(4, dtype=int)).tolist())
    problem = balance(System((center,), goal=CONTRACTING), Enclosure((center, *directions), affine=True))
    certificate = certify_ellipsoid(problem, np.diag(problem.units.states), np.zeros((0, 0)))
    K = certificate.K.floats()
    for signs in np.ndindex(2, 2, 2, 2):
        A = center.floats() + sum((2 * sign - 1) * D.floats() for sign, D in zip(signs, directions, strict=True))
        P = K @ A @ np.linalg.inv(K)
        assert 200 < certificate.rate <= -np.linalg.eigvalsh(P + P.T).max() / 2
