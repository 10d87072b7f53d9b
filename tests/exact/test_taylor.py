"""Taylor models against values that floating point samples."""

import random
from fractions import Fraction

import flint
import numpy as np
import pytest

from kmono.pipeline.errors import InputError
from kmono.pipeline.exact.algebra import Algebra
from kmono.pipeline.exact.expression import parse_expression
from kmono.pipeline.exact.interval import PRECISION, Interval, to_fmpq
from kmono.pipeline.exact.taylor import Expander
from kmono.pipeline.model.field import evaluator
from kmono.pipeline.model.system import Equations, System

ONE_OPERAND = [
    *(f"{name}({{}})" for name in ("sin", "cos", "tan", "atan", "tanh", "sinh", "cosh", "exp", "abs", "sat", "log")),
    *("sqrt({})", "asin(({})/3)", "({})^2", "({})^3", "({})^1.5", "({})^p", "1/(2 + {})", "sin({0})/({0})"),
]
TWO_OPERANDS = ["({}) + ({})", "({}) - ({})", "({})*({})", "({})*({})", "({})/(3 + {})", "min({}, {})", "max({}, {})"]
CENTER = {0: Fraction(7, 10), 1: Fraction(-2, 5)}


def expression(rng, depth):
    if not depth:
        return rng.choice(["x", "y", "x", "y", "p", "pi/4", "x - y"])
    if rng.random() < 0.5:
        return rng.choice(ONE_OPERAND).format(expression(rng, depth - 1))
    return rng.choice(TWO_OPERANDS).format(expression(rng, depth - 1), expression(rng, rng.randrange(depth)))


def expanded(text, W):
    """(model, values) on CENTER + W z for max |z| ≤ 1, with p in [1, 1.1]; None unless it is proved defined there."""
    algebra = Algebra({"x": Interval(-9, 9), "y": Interval(-9, 9), "p": Interval(Fraction(1), Fraction(11, 10))})
    g = algebra.convert(parse_expression(text))
    box = algebra.box | {k: Interval(c - sum(map(abs, W[k])), c + sum(map(abs, W[k]))) for k, c in CENTER.items()}

    def spread(slopes):
        columns = (sum((s * to_fmpq(W[k][d]) for k, s in slopes.items()), flint.arb(0)) for d in (0, 1))
        return sum(column.abs_upper() for column in columns).upper()

    with flint.ctx.workprec(PRECISION):
        expander = Expander(algebra, box, CENTER, spread)
        defined = all(guard.holds(expander.values(guard.value)) for guard in algebra.guards)
        return (expander.model(g), expander.values(g)) if defined else None


def test_models_hold_sampled_values():
    rng, draws, sloped = random.Random(0), np.random.default_rng(0), 0
    system = System(Equations({"x": "0", "y": "0"}, {"p": (Fraction(1), Fraction(11, 10))}))
    for _ in range(300):
        text, size = expression(rng, rng.randint(1, 3)), rng.choice([20, 100, 1000])
        W = [[Fraction(rng.randint(-9, 9) or 1, size) for _ in range(2)] for _ in range(2)]
        try:
            found = expanded(text, W)
        except InputError:
            continue
        if found is None or not found[0].offset.is_finite():
            continue
        model, values = found
        δ = np.array(W, float) @ draws.uniform(-1.5, 1.5, (2, 300)).clip(-1, 1)
        x, p = δ + np.array([[*CENTER.values()]], float).T, draws.uniform(0.95, 1.15, 300).clip(1, 1.1)
        sampled = evaluator(system, [text])(x, {"p": p})[0]
        rest = sampled - sum(float(slope) * δ[k] for k, slope in model.slopes.items()) - float(model.offset)
        noise = 1e-9 * (1 + abs(sampled).max())
        assert abs(rest).max() <= float(model.offset.rad()) + noise, text
        assert values.low - noise <= sampled.min() and sampled.max() <= values.high + noise, text
        sloped += bool(model.slopes)
    assert sloped > 100


@pytest.mark.parametrize("text", ["x*y", "exp(x)*sin(y)", "x/(1 + x + y^2)", "sqrt(x)*abs(y)"])
def test_the_remainder_is_of_second_order(text):
    wide, narrow = (expanded(text, [[h, h], [h, -h]])[0].offset.rad() for h in (Fraction(1, 100), Fraction(1, 1000)))
    assert 90 < float(wide / narrow) < 120


@pytest.mark.parametrize("text", ["1/(x - 0.75)", "tan(2.2*x)", "log(x - 0.65)", "sign(y + 0.35)", "asin(x + 0.25)"])
def test_a_pole_or_an_edge_in_the_set_is_seen(text):
    assert expanded(text, [[Fraction(1, 10), 0], [0, Fraction(1, 10)]]) is None


@pytest.mark.parametrize("text", ["exp(x + 800) + y", "exp(exp(50*x)) + y", "exp(-exp(50*x)) + y"])
def test_values_beyond_doubles_are_bounded_or_not_at_all(text):
    values = expanded(text, [[Fraction(1, 10**30), 0], [0, Fraction(1, 10)]])[1]
    assert values.high > 10**340 if "-" not in text else values.low <= Fraction(-1, 2) < Fraction(-3, 10) < values.high
