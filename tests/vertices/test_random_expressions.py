"""The enclosure holds the Jacobians of random equations.

Each expression is drawn as text and as a Python function together. The function is differentiated by a complex
step, so the oracle shares nothing with the parser, the algebra or the bounds.
"""

import cmath
import math
import random

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from kmono.pipeline.errors import InputError
from kmono.pipeline.model.field import vector_field
from kmono.pipeline.reading.system_file import parse_system
from kmono.pipeline.vertices.derive import enclose

STATES = ("x", "y", "z")
RANGES = [(-1, 1), (0, 2), (0.5, 3), (-4, -0.25), (-7, 5), (0, math.inf), (-math.inf, math.inf)]
PARAMETERS = {"a": (0.5, 2), "b": (-1, 0.3)}
OPERATORS = {"+": lambda a, b: a + b, "-": lambda a, b: a - b, "*": lambda a, b: a * b, "/": lambda a, b: a / b}
SHAPES = {
    **{f"{name}(@)": getattr(cmath, name) for name in ("sin", "cos", "tan", "atan", "tanh", "sinh", "cosh")},
    **{f"{name}(@)": getattr(cmath, name) for name in ("exp", "log", "sqrt")},
    "(-@)": lambda s: -s,
    "@^2": lambda s: s * s,
    "@**3": lambda s: s * s * s,
    "@^-1": lambda s: 1 / s,
    "@^1.5": lambda s: s**1.5,
    "2^@": lambda s: 2**s,
    "sqrt(@^2)": lambda s: s if s.real > 0 else -s,
    "sqrt(1 + @^2)": lambda s: cmath.sqrt(1 + s * s),
    "@/(1 + @^2)": lambda s: s / (1 + s * s),
    "1/(1 + exp(-@))": lambda s: 1 / (1 + cmath.exp(-s)),
    "sin(@)*cos(@)": lambda s: cmath.sin(s) * cmath.cos(s),
    "k(@)": lambda s: 0.5 * s + 1.5 * cmath.sin(s) + 3,
}
FUNCTIONS = {"k": {"slope": [-1, 2], "example": "s/2 + 1.5*sin(s) + 3"}}


def draw(rng, depth):
    """(text, function of a mapping of names)."""
    if depth == 0:
        name = rng.choice([*STATES, *STATES, *STATES, *PARAMETERS, "pi", "2", "0.3"])
        return name, lambda v: v[name] if name in v else complex(math.pi if name == "pi" else float(name))
    left, f = draw(rng, depth - 1)
    if rng.random() < 0.5:
        shape = rng.choice(list(SHAPES))
        return f"({shape.replace('@', left)})", lambda v: SHAPES[shape](f(v))
    right, g = draw(rng, rng.randrange(depth))
    if rng.random() < 0.1:
        return f"({left}^(1 + a))", lambda v: f(v) ** (1 + v["a"])
    operator = rng.choice("++--***/")
    return f"({left} {operator} {right})", lambda v: OPERATORS[operator](f(v), g(v))


def draw_system(rng):
    """Equations that share some of their terms, as the species of a reaction do."""
    terms = [draw(rng, rng.choice([1, 2, 2, 3])) for _ in range(rng.choice([1, 2, 3]))]
    weights = [[rng.choice([0, 1, -1, 2]) for _ in terms] for _ in STATES]
    dynamics = {
        state: " + ".join(f"{w}*{text}" for w, (text, _) in zip(row, terms, strict=True))
        for state, row in zip(STATES, weights, strict=True)
    }
    domain = {state: rng.choice(RANGES) for state in STATES}
    document = {"dynamics": dynamics, "domain": domain, "parameters": PARAMETERS, "functions": FUNCTIONS}
    return document, lambda v: np.array(weights) @ np.array([f(v) for _, f in terms])


def draw_point(rng, ranges):
    point = {}
    for name, (low, high) in ranges.items():
        reach = rng.choice([0.5, 3, 12])
        low, high = low if low > -math.inf else -reach, high if high < math.inf else reach
        # Next to the ends and not on them, where a root may have no derivative.
        point[name] = complex(low + (high - low) * rng.choice([1e-6, 1 - 1e-6, rng.random(), rng.random()]))
    return point


def distance(enclosure, J):
    """From J to the enclosure, with each entry in units of its own size."""
    basis, target = np.array([M.floats().ravel() for M in enclosure.matrices]).T, J.ravel()
    scale = abs(basis).max(axis=1) + 1e-3
    if enclosure.affine:
        basis, target, bounds = basis[:, 1:], target - basis[:, 0], (-1, 1)
    else:
        basis, target, scale, bounds = np.vstack([basis, basis[0] * 0 + 1]), np.r_[target, 1], np.r_[scale, 1], (0, 1)
    if not basis.shape[1]:
        return abs(target / scale).max()
    return abs(
        lsq_linear(basis / scale[:, None], target / scale, bounds, method="bvls", tol=1e-15, max_iter=500).fun
    ).max()


def holds(seed):
    """False if the equations are refused as undefined or unbounded."""
    rng = random.Random(seed)
    document, f = draw_system(rng)
    try:
        system = parse_system(document)
        enclosure = enclose(system)
    except InputError:
        return False
    field = vector_field(system)
    for _ in range(25):
        point = draw_point(rng, document["domain"] | PARAMETERS)
        try:
            value = f(point)
            J = np.array([f(point | {state: point[state] + 1e-40j}).imag / 1e-40 for state in STATES]).T
        except OverflowError:
            continue
        if abs(J).max() > 1e6:
            continue  # Doubles cannot follow sin(sinh(z^3)).
        assert not value.imag.any(), f"accepted, but not real at {point}: {document}"
        assert distance(enclosure, J) < 1e-6, f"outside at {point}: {document}"
        numeric = field(np.array([point[state].real for state in STATES]), {name: point[name].real for name in "ab"})
        assert numeric == pytest.approx(value.real, rel=1e-6, abs=1e-6)
    return True


@pytest.mark.parametrize("first", [0, 30, 60])
def test_the_enclosure_holds_sampled_jacobians(first):
    assert sum(holds(seed) for seed in range(first, first + 30)) >= 10


def test_so_do_center_and_directions(monkeypatch):
    monkeypatch.setattr("kmono.pipeline.vertices.derive._MOST_VERTICES", 1)
    assert sum(holds(seed) for seed in range(90, 120)) >= 10


def test_the_oracle_sees_a_jacobian_that_is_outside():
    enclosure = enclose(parse_system({"dynamics": {"x": "sin(x)", "y": "-sin(x)"}}))
    assert distance(enclosure, np.array([[0.5, 0], [-0.5, 0]])) < 1e-9
    assert distance(enclosure, np.array([[0.5, 0], [0.5, 0]])) > 0.1
    assert distance(enclosure, np.array([[1.01, 0], [-1.01, 0]])) > 1e-3
