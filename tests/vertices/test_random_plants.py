"""Enclosures, closed with their maps, hold the slopes of random plants with kinks, inputs, time and constraints.

Each expression is drawn as text and as a Python function together, and the function is differentiated by a complex
step, so the oracle shares nothing with the parser, the algebra or the bounds.
"""

import cmath
import itertools
import math
import random

import numpy as np
import pytest
from scipy.optimize import linprog

from kmono.pipeline.errors import InputError
from kmono.pipeline.exact.interval import Interval
from kmono.pipeline.exact.rational import Matrix, decimal
from kmono.pipeline.model.field import vector_field
from kmono.pipeline.proof.certificate import closed_loop, closed_port
from kmono.pipeline.reading.system_file import parse_system
from kmono.pipeline.vertices.derive import enclose
from kmono.pipeline.vertices.faces import points_inward
from kmono.pipeline.vertices.symbolic import Jacobian

STATES, INPUTS = ("x", "y"), ("u", "w")
RANGES = [(-1, 1), (0, 2), (0.5, 3), (-2, 0), (-3, 2)]


def least(*values):
    return min(values, key=lambda value: value.real)


def most(*values):
    return max(values, key=lambda value: value.real)


UNARY = {
    **{f"{name}(@)": getattr(cmath, name) for name in ("sin", "tanh", "exp", "asin", "acos", "log10", "tan")},
    "abs(@)": lambda s: most(s, -s),
    "abs(@ - 1)": lambda s: most(s - 1, 1 - s),
    "sat(@)": lambda s: most(-1, least(s, 1)),
    "clip(@, 0, 0.5)": lambda s: most(0, least(s, 0.5)),
    "max(@, 0)^1.5": lambda s: s**1.5 if s.real > 0 else 0,
    "@*abs(@)": lambda s: s * most(s, -s),
    "sign(@)*@^2": lambda s: s * most(s, -s),
    "sign(@)": lambda s: math.copysign(1, s.real),
    "log2(1 + @^2)": lambda s: cmath.log(1 + s * s) / math.log(2),
    "sin(@)/@": lambda s: cmath.sin(s) / s if abs(s) > 1e-3 else 1 - s * s / 6,
    "@/(exp(@) - 1)": lambda s: s / (cmath.exp(s) - 1) if abs(s) > 1e-3 else 1 - s / 2 + s * s / 12,
    "(1 - cos(@))/@^2": lambda s: (1 - cmath.cos(s)) / s**2 if abs(s) > 1e-2 else 1 / 2 - s * s / 24,
    "tanh(@)/@": lambda s: cmath.tanh(s) / s if abs(s) > 1e-3 else 1 - s * s / 3,
    "hill(@)": lambda s: s * s / (1 + s * s),
    "k(@)": lambda s: 0.5 + cmath.sin(s),
}
BINARY = {
    "@ + #": lambda a, b: a + b,
    "@ - #": lambda a, b: a - b,
    "@*#": lambda a, b: a * b,
    "#*@": lambda a, b: a * b,
    "@/(3.5 - #)": lambda a, b: a / (3.5 - b),
    "min(@, #)": least,
    "max(@, #)": most,
    "min(@, 1, 2*#)": lambda a, b: least(a, 1, 2 * b),
}
FUNCTIONS = {"hill": "s^2/(1 + s^2)", "k": {"slope": [-1, 1], "range": [-0.5, 1.5], "example": "0.5 + sin(s)"}}


def draw(rng, leaves, depth):
    """(text, function of a mapping of names)."""
    if depth == 0:
        return rng.choice(leaves)
    left, f = draw(rng, leaves, depth - 1)
    if rng.random() < 0.45:
        shape = rng.choice(list(UNARY))
        return f"({shape.replace('@', left)})", lambda v: complex(UNARY[shape](complex(f(v))))
    (right, g), shape = draw(rng, leaves, rng.randrange(depth)), rng.choice(list(BINARY))
    return f"({shape.replace('@', left).replace('#', right)})", lambda v: complex(BINARY[shape](f(v), g(v)))


def draw_plant(rng):
    """Its document, and the function that gives x', y', the port's output and the measurement."""
    leaves = [(name, lambda v, name=name: v[name]) for name in (*STATES, *STATES, "a", "w")]
    leaves += [("cos(t)", lambda v: cmath.cos(v["t"])), ("(x + y)", lambda v: v["x"] + v["y"])]
    text, shared = draw(rng, leaves, rng.choice([1, 2]))
    leaves += [("d", shared)] * 2
    driven = [*leaves, *[("u", lambda v: v["u"])] * 3]
    rows = [draw(rng, side, rng.choice([0, 1, 1, 2])) for side in (driven, driven, driven, leaves)]
    document = {
        "definitions": {"d": text},
        "dynamics": {"x": f"{rows[0][0]} + u", "y": f"{rows[1][0]} - w"},
        "outputs": [rows[2][0]],
        "inputs": list(INPUTS),
        "parameters": {"a": [0.5, 2]},
        "functions": FUNCTIONS,
        "domain": {name: rng.choice(RANGES) for name in (*STATES, *INPUTS)},
        "constraints": rng.choice([[], [], ["x + y <= 1.5"], ["x + y <= 2", "x - 2*y >= -1"]]),
        "controller": {"kind": "output", "order": 1, "inputs": ["u"], "outputs": [rows[3][0]]},
        "goal": {"kind": "contracting", "port": True},
    }
    return document, lambda v: np.array([f(v) for _, f in rows]) + np.array([v["u"], -v["w"], 0, 0])


def draw_point(rng, document, **given):
    """None if it misses the constraints."""
    ranges = document["domain"] | document["parameters"] | {"t": (0, 7)}
    shares = {name: rng.choice([1e-5 * rng.random(), 1 - 1e-5 * rng.random(), *[rng.random()] * 2]) for name in ranges}
    point = {name: low + (high - low) * shares[name] for name, (low, high) in ranges.items()} | given
    inside = all(low <= point[name] <= high for name, (low, high) in ranges.items())
    allowed = all(eval(text, {}, point) for text in document["constraints"])
    return point if inside and allowed else None


def slopes(f, point):
    return np.array([f(point | {name: point[name] + 1e-30j}).imag / 1e-30 for name in (*STATES, *INPUTS)]).T


def closed(J, F):
    """[A B; C D] on (x, y, xc), from the slopes of [x'; y'; output; measurement] in (x, y, u, w)."""
    open_loop = np.insert(np.insert(J[:3, [0, 1, 3]], 2, 0, axis=0), 2, 0, axis=1)
    drive = np.c_[np.insert(J[:3, 2], 2, 0), [0, 0, 1, 0]]
    return open_loop + drive @ F @ np.array([np.insert(J[3, [0, 1, 3]], 2, 0), [0, 0, 1, 0]])


def distance(matrices, affine, M):
    """From M to the matrices' hull or span, with each entry in units of its own size."""
    basis = np.array([each.ravel() for each in matrices]).T
    scale = abs(basis).max(axis=1, keepdims=True) + 1e-3
    basis, target, count = basis / scale, M.ravel() / scale[:, 0], len(matrices)
    gaps = np.c_[np.r_[basis, -basis], -np.ones(2 * len(basis))]
    total = np.eye(count + 1)[:1] if affine else [[1] * count + [0]]
    bounds = [(-1 if affine else 0, 1)] * count + [(0, None)]
    return linprog(np.eye(count + 1)[-1], gaps, np.r_[target, -target], total, [1], bounds).fun


def closed_enclosure(system, F, most_vertices):
    enclosure, gains = enclose(system, most_vertices, budget=3000), Matrix.of_floats(F)
    loops, ports = closed_loop(system, enclosure, gains), closed_port(system, enclosure, gains)
    blocks = [[[A.floats(), p.B.floats()], [p.C.floats(), p.D.floats()]] for A, p in zip(loops, ports, strict=True)]
    return [np.block(block) for block in blocks], enclosure.affine


def holds(seed, points=8):
    """False if the plant is refused as undefined or unbounded."""
    rng = random.Random(seed)
    document, f = draw_plant(rng)
    F = np.array([[rng.choice([-2, -1, 0.5, 3]) for _ in range(2)] for _ in range(2)])
    try:
        system = parse_system(document)
        matrices, affine = closed_enclosure(system, F, rng.choice([1, 64]))
    except InputError:
        return False
    field, jacobian = vector_field(system), Jacobian(system.plant)
    found = [point for _ in range(points) if (point := draw_point(rng, document))]
    for point, other in itertools.pairwise(found):
        J, value = slopes(f, point), f(point)
        assert not value.imag.any(), f"accepted, but not real at {point}: {document}"
        # Between two states the loop closes on a mean of slopes, which is not the mean of the closed slopes.
        mean = (J + slopes(f, rng.choice([point, other]))) / 2
        assert distance(matrices, affine, closed(mean, F)) < 1e-5, (point, document)
        given = {name: value for name, value in point.items() if name not in STATES}
        assert field(np.array([point["x"], point["y"]]), given) == pytest.approx(value.real[:2], rel=1e-4, abs=1e-4)
        low, high = on_box(jacobian, point, rng.choice([point, other]))
        assert (low - 1e-5 * (1 + abs(low)) <= J[:2]).all() and (J[:2] <= high + 1e-5 * (1 + abs(high))).all(), document
    return True


def on_box(jacobian, first, second):
    """The Jacobian's bounds from `natural`, on the box that two points span."""
    algebra, low, high = jacobian.algebra, jacobian.constant.floats(), jacobian.constant.floats()
    box = dict(algebra.box)
    for name, variable in algebra.variables.items():
        box[variable.atoms[0]] = Interval(*sorted(decimal(point[name]) for point in (first, second)))
    for term in jacobian.terms:
        for at, gain in term.pattern.items():
            values = algebra.natural(term.g, box) * Interval.point(gain)
            low[at], high[at] = low[at] + float(max(values.low, -1e300)), high[at] + float(min(values.high, 1e300))
    return low, high


def faces_hold(seed):
    """How many faces are proved inward."""
    rng = random.Random(seed)
    document, f = draw_plant(rng)
    try:
        plant = parse_system(document).plant
        Jacobian(plant).prove_defined()
    except InputError:
        return 0
    low, high = document["domain"]["x"]
    faces = [((-1, 0), -low), ((1, 0), high), *[((1, 1), 1.5)] * (len(document["constraints"]) == 1)]
    proved = [(row, c) for row, c in faces if points_inward(plant, dict(zip(STATES, row, strict=True)), decimal(c))]
    for row, limit in proved * 20:
        y = rng.uniform(*document["domain"]["y"])
        if point := draw_point(rng, document, x=(limit - row[1] * y) / row[0], y=y):
            assert f(point).real[:2] @ row <= 1e-9, (row, point, document)
    return len(proved)


@pytest.mark.parametrize("first", [0, 15])
def test_the_closed_enclosure_holds_sampled_slopes(first):
    assert sum(holds(seed) for seed in range(first, first + 15)) >= 8


def test_no_sample_leaves_through_a_face_that_is_proved_inward():
    assert sum(map(faces_hold, range(30))) >= 5


def test_the_oracle_sees_a_matrix_that_is_outside():
    matrices = [np.array([[0.0, 1]]), np.array([[1.0, 0]])]
    assert distance(matrices, False, np.array([[0.5, 0.5]])) < 1e-9 < 0.1 < distance(matrices, False, np.ones((1, 2)))
    assert distance(matrices, True, np.array([[-1, 1]])) < 1e-9 < 0.1 < distance(matrices, True, np.zeros((1, 2)))
