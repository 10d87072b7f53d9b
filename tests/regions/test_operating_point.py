"""Operating points against closed forms, and the cause of each refusal."""

import math
import random
import re
from fractions import Fraction

import pytest
import yaml

from kmono.pipeline.errors import InputError
from kmono.pipeline.exact.rational import Matrix
from kmono.pipeline.reading.system_file import parse_system
from kmono.pipeline.regions import settling
from kmono.pipeline.regions.operating_point import operating_point

PENDULUM = "dynamics: {x: w, w: u - sin(x) - w}, inputs: [u]"
TOGGLE = "dynamics: {x: 4/(1 + y^2) - x, y: 4/(1 + x^2) - y}"
BINDING = "dynamics: {A: 2*AB - A*B, B: 2*AB - A*B, AB: A*B - 2*AB}, conserved: true"
BOUND = [[1, 0, 1], [0, 1, 1]]


def solved(text, laws=None, tick=lambda: None):
    system = parse_system({"operating_point": "auto", **yaml.safe_load(f"{{{text}}}")})
    return operating_point(system, laws and Matrix.of(laws), tick)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("dynamics: {x: -(x - 1)*(x - 2)*(x - 4)}, initial: {x: 2.3}", {"x": 4}),
        ("dynamics: {x: x*(1 - x)}, initial: {x: 1e-12}", {"x": 1}),
        ("dynamics: {x: -x^3}, initial: {x: 1}", {"x": 0}),
        ("dynamics: {h: -sqrt(h), g: sqrt(h) - g^0.5 + 1}, initial: {h: 1, g: 0}", {"h": 0, "g": 1}),
        ("dynamics: {s: -2*s/(0.5 + s), p: 2*s/(0.5 + s) - p}, domain: {s: [0, 5], p: [0, 3]}", {"s": 0, "p": 0}),
        ("dynamics: {c: 6e-14 - 1e-5*c - 1e4*c^2, N: 2.5e11*c - 1e-6*N}", {"c": "2e-9", "N": "5e8"}),
        ("dynamics: {a: 1e6*(b - a) + 3, b: 1e6*(a - b) - b}", {"a": "3.000003", "b": 3}),
        ("dynamics: {a: 2*b - a, b: a - 2*b}, initial: {a: 6, b: 0}", {"a": 4, "b": 2}),
        ("dynamics: {x: u + v - x}, inputs: [u, v], domain: {u: [-1, 5], v: [2, 4]}", {"x": 3, "u": 0, "v": 3}),
        ("dynamics: {x: a + cos(t) - x}, parameters: {a: [1, 3]}", {"x": 3}),
        ("dynamics: {x: 4 - k(x)}, functions: {k: {slope: [1, 3], example: 2*s}}", {"x": 2}),
        (
            "dynamics: {i: 15 - (1 - d)*v, v: (1 - d)*i - v/10}, inputs: [d], operating_point: {v: 30}",
            {"i": 6, "v": 30, "d": "0.5"},
        ),
        (f"{PENDULUM}, operating_point: {{x: 3.14, w: 0, u: 0}}", {"x": "3.14", "w": 0, "u": 0}),
        ("dynamics: {x: u - 3*x}, inputs: [u], operating_point: {x: 1/3}", {"x": "1/3", "u": 1}),
    ],
)
def test_round_values_are_exact(text, values):
    assert solved(text).values == {name: Fraction(value) for name, value in values.items()}


@pytest.mark.parametrize(
    ("text", "name", "value"),
    [
        ("dynamics: {s: 1 - 3*s/(0.1 + s) - 0.1*s}, initial: {s: 20}", "s", 2 / (20.1 + math.sqrt(408.01))),
        (f"{TOGGLE}, initial: {{x: 1.000001, y: 1}}", "x", 2 + math.sqrt(3)),
        (f"{PENDULUM}, operating_point: {{u: 0.5}}, domain: {{x: [6.3, 7.2]}}", "x", 13 * math.pi / 6),
        (f"{TOGGLE}, operating_point: {{x: 3.73}}", "y", 2 - math.sqrt(3)),
        ("dynamics: {c: 1e-9/2 - c^1.5/(1e-9^1.5 + c^1.5)*1.5e-9}, initial: {c: 1e-7}", "c", 1e-9 / 2 ** (2 / 3)),
        (
            "dynamics: {a: u - a^2, b: -b}, inputs: [u], operating_point: {u: 2}, constraints: [a + b <= 1]",
            "a",
            -math.sqrt(2),
        ),
    ],
)
def test_other_values_have_twelve_digits(text, name, value):
    assert float(solved(text).values[name]) == pytest.approx(value, rel=1e-12, abs=0)


def test_totals_are_those_of_initial_exactly():
    assert solved(f"{BINDING}, initial: {{A: 6, B: 3, AB: 0}}", BOUND).values == {"A": 4, "B": 1, "AB": 2}
    point = solved(f"{BINDING}, initial: {{A: 1, B: 1e-9, AB: 0}}", BOUND).values
    assert (point["A"] + point["AB"], point["B"] + point["AB"]) == (1, Fraction("1e-9"))
    assert float(point["AB"]) == pytest.approx(1e-9 / 3, rel=1e-8)


def test_a_cascade_of_120_states():
    dynamics = {}
    for i in range(60):
        flux = f"{f'p{i - 1}' if i else 0.5}*k{i} - 0.5*p{i}"
        dynamics |= {f"k{i}": f"-({flux})", f"p{i}": flux}
    initial = {name: int(name[0] == "k") for name in dynamics}
    system = parse_system({"dynamics": dynamics, "initial": initial, "conserved": True, "operating_point": "auto"})
    laws = Matrix((60, 120), {(j // 2, j): Fraction(1) for j in range(120)})
    assert set(operating_point(system, laws, lambda: None).values.values()) == {Fraction(1, 2)}


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (f"{PENDULUM}, operating_point: {{u: 0.5}}", "Several operating points .* chose x = 0.523599"),
        (f"{PENDULUM}, operating_point: {{u: 0.5}}, initial: {{x: 2.5}}, controller: state", "chose x = 2.61799"),
        (f"{PENDULUM}, operating_point: {{x: 3.14, w: 0, u: 0}}", "only to its rounding.* x = 3.14159"),
        (f"{TOGGLE}, initial: {{x: 1, y: 1}}", "unstable"),
        (f"{TOGGLE}, initial: {{x: 3}}", "from `initial` and y = 0"),
        ("dynamics: {S: -2*S*I, I: 2*S*I - I}, initial: {S: 0.99, I: 0.01}", "continuum"),
        ("dynamics: {x: y, y: 0.1 - 0.02*y - sin(x)}", "oscillates ever less"),
    ],
)
def test_each_choice_is_told(text, note, monkeypatch):
    monkeypatch.setattr(settling, "MOST_STEPS", 2000)
    assert re.search(note, " ".join(solved(text).notes))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("dynamics: {c: 1.02 - c/(2 + c)}, initial: {c: 1}", "c grows without bound"),
        ("dynamics: {x: 1 + y - x, y: x - y}", "grows without bound"),
        ("dynamics: {x: x^2}, initial: {x: 1}", "x grows without bound"),
        ("dynamics: {x: y, y: (1 - x^2)*y - x}, initial: {x: 1}", "oscillates .* unstable steady state, x = 0, y = 0"),
        ("dynamics: {x: y, y: -x}, initial: {x: 1}", "oscillates and does not settle"),
        ("dynamics: {x: -log(x)}, initial: {x: -1}", "x' has no value"),
        ("dynamics: {x: 5 - x}, domain: {x: [0, 2]}", r"x = 5 is outside its domain \[0, 2\]"),
        ("dynamics: {x: 5 - x, y: -y}, constraints: [x + y <= 4]", "constraint `x \\+ y <= 4`"),
        (f"{PENDULUM}, operating_point: {{x: 3}}, domain: {{x: [0, 2]}}", "x = 3 is outside its domain"),
        (f"{PENDULUM}, operating_point: {{x: 1}}, domain: {{u: [0, 0.5]}}", "u = 0.841471 is outside the input's"),
        (f"{PENDULUM}, operating_point: {{x: 0.5, w: 0, u: 0}}", "not at rest: w' = -0.479.* u = 0.479426"),
        ("dynamics: {x: u + 1 + x^2}, inputs: [u], operating_point: {u: 0}", "no operating point .* x' = 1"),
        (f"{PENDULUM}, operating_point: {{w: 0}}", "free direction.* x, u;"),
        (
            "dynamics: {a: q - sqrt(a), b: sqrt(a) - sqrt(b)/2}, inputs: [q], operating_point: {a: 1, b: 3.9}",
            "conflict.* b = 4",
        ),
        (
            "dynamics: {a: 1e6*(b - a), b: 1e6*(a - b) + 5 - b}, operating_point: {a: 1, b: 1}",
            "not at rest",
        ),
        (f"{BINDING}, initial: {{A: 2, B: 3}}", "total of A, AB open: give it AB"),
        (f"{BINDING}, initial: {{A: 6, B: 3, AB: 0}}, operating_point: {{A: 1, B: 2, AB: 1}}", "6 in `initial` but 2"),
        (f"{BINDING}, operating_point: {{A: 1}}", "free direction.* totals with `initial`"),
    ],
)
def test_each_refusal_names_its_cause(text, cause, monkeypatch):
    monkeypatch.setattr(settling, "MOST_STEPS", 2000)
    with pytest.raises(InputError, match=cause):
        solved(text, BOUND if "conserved" in text else None)


def test_the_clock_can_stop_it():
    def tick():
        raise TimeoutError

    with pytest.raises(TimeoutError):
        solved("dynamics: {x: 1 - x}", tick=tick)


@pytest.mark.parametrize("seed", range(8))
def test_units_do_not_matter(seed):
    """The toggle switch, with each state and time in a unit of its own."""
    a, b, c = (f"1e{power}" for power in random.Random(seed).choices(range(-12, 10), k=3))
    rows = f"x: {c}*(4*{a}/(1 + (y/{b})^2) - x), y: {c}*(4*{b}/(1 + (x/{a})^2) - y)"
    point = solved(f"dynamics: {{{rows}}}, initial: {{x: 1.1{a[1:]}, y: {b}}}").values
    found = float(point["x"] / Fraction(a)), float(point["y"] / Fraction(b))
    assert found == pytest.approx((2 + math.sqrt(3), 2 - math.sqrt(3)), rel=1e-12)
