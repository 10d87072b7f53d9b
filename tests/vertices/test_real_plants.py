"""Enclosures, scopes and obstacles of plants with kinks, definitions, constraints, time, inputs and outputs."""

import math
from dataclasses import replace
from fractions import Fraction as F

import numpy as np
import pytest

from kmono.pipeline.errors import InputError
from kmono.pipeline.exact.interval import Interval
from kmono.pipeline.exact.rational import Matrix
from kmono.pipeline.model.field import vector_field
from kmono.pipeline.proof.impossible import prove_impossible
from kmono.pipeline.reading.system_file import parse_system
from kmono.pipeline.vertices.containment import contains
from kmono.pipeline.vertices.derive import enclose
from kmono.pipeline.vertices.faces import points_inward
from kmono.pipeline.vertices.scope import scope_of
from kmono.pipeline.vertices.symbolic import Jacobian

FUNCTIONS = {"k": {"slope": [-1, 2], "range": [1, 3]}, "logistic": "1/(1 + exp(-s))"}
SQUARE = {"x": [0, 1], "y": [0, 1]}


def system(dynamics, **keys):
    return parse_system({"dynamics": dynamics, "goal": "contracting", **keys})


def entry_range(found, at=(0, 0)):
    values, swing = [A[at] for A in found.nominal], sum(abs(D[at]) for D in found.directions)
    return min(values) - swing, max(values) + swing


def slope(f, domain=None, **keys):
    return entry_range(enclose(system({"x": f, "y": 0}, domain=domain, functions=FUNCTIONS, **keys)))


def obstacle(dynamics, **keys):
    plant = system(dynamics, **keys)
    return prove_impossible(plant, enclose(plant))


@pytest.mark.parametrize(
    ("f", "domain", "low", "high"),
    [
        ("abs(x)", None, -1, 1),
        ("abs(x)", {"x": [0, 1]}, 1, 1),
        ("abs(x)", {"x": [-1, 0]}, -1, -1),
        ("sat(2*x)", None, 0, 2),
        ("sat(2*x)", {"x": [-0.5, 0.5]}, 2, 2),
        ("abs(x + 0.3) - abs(x - 0.7)", None, 0, 2),
        ("abs(x - y + 1) - abs(x - y - 1)", None, 0, 2),
        ("2*clip(x, 3, 3.001) - x", None, -1, 1),
        ("max(x, 2*x, 3*y)", None, 0, 2),
        ("max(x, 0) + min(x, 0)", None, 1, 1),
        ("max(x, max(x, 0)) - max(x, 0)", None, 0, 0),
        ("x*abs(x)", {"x": [-2, 3]}, 0, 6),
        ("sign(x)*x^2", {"x": [-2, 3]}, 0, 6),
        ("sign(x)*abs(x)^1.5", {"x": [-4, 1]}, 0, 3),
        ("x/(1 + abs(x))", None, 0, 1),
        ("max(x, 0)^1.5", {"x": [-9, 4]}, 0, 3),
        ("sat(x)^3", None, 0, 3),
        ("min(x^2, 1)", None, -2, 2),
        ("x*sign(y)", {"y": [-2, -1]}, -1, -1),
        ("x*sin(t)", {"x": [0, 1]}, -1, 1),
        ("x*exp(-t)", None, 0, 1),
        ("x*k(y)", {"x": [0, 1]}, 1, 3),
        ("logistic(4*x)", None, 0, 1),
        ("asin(x)", {"x": [-0.6, 0.8]}, 1, "5/3"),
        ("acos(x)", {"x": [0, 0.6]}, -1.25, -1),
        ("x*log10(1000)*log2(0.5)", None, -3, -3),
    ],
)
def test_rational_bounds_are_exact(f, domain, low, high):
    assert slope(f, domain) == (F(low), F(high))


@pytest.mark.parametrize(
    ("f", "ends", "smooth"),
    [
        ("sin(x)/x", ["-inf", "inf"], lambda x: np.sinc(x / np.pi)),
        ("sin(x)/x", [0, 3], lambda x: np.sinc(x / np.pi)),
        ("(1 - cos(x))/x^2", [-9, 9], lambda x: np.sinc(x / 2 / np.pi) ** 2 / 2),
        ("x/sin(x)", [-1, 2], lambda x: 1 / np.sinc(x / np.pi)),
        ("tanh(x)/x", [-5, 5], lambda x: np.tanh(x) / x),
        ("(x - 1)/log(x)", [0.5, 3], lambda x: (x - 1) / np.log(x)),
        ("0.1*(x + 40)/(1 - exp(-(x + 40)/10))", [-90, 50], lambda x: -0.1 * (x + 40) / np.expm1(-(x + 40) / 10)),
        ("log10(x)", [1, 10], np.log10),
    ],
)
def test_removable_singularities_are_enclosed_tightly(f, ends, smooth):
    x = np.linspace(*np.clip(np.array(ends, dtype=float), -99, 99), 99_998)
    slopes, (low, high) = np.diff(smooth(x)) / np.diff(x), slope(f, {"x": ends})
    margin = 1e-3 * np.ptp(slopes)
    assert slopes.min() - margin < low <= slopes.min() and slopes.max() <= high < slopes.max() + margin
    assert (high <= 0) == (slopes.max() < 0)


@pytest.mark.parametrize(
    ("f", "domain", "expected"),
    [
        ("sign(x)", None, "`sign(x)` jumps"),
        ("sign(x)", {"x": [0, 1]}, "`sign(x)` jumps"),
        ("y*sign(x)", SQUARE, "`sign(x)` jumps"),
        ("x*sign(sin(t))", None, "`sign(sin(t))` jumps"),
        ("abs(x)/x", None, "divides by zero"),
        ("sin(x)/x^2", None, "divides by zero"),
        ("cos(x)/x", None, "divides by zero"),
        ("x/sin(x)", {"x": [-1, 4]}, "divides by zero"),
        ("y*sin(x)/(x*y)", SQUARE, "divides by zero"),
        ("sin(x)/x*atan(1/x)", None, "`1/x` divides by zero"),
        ("asin(x)", {"x": [0, 2]}, "beyond ±1"),
        ("asin(x)", {"x": [0, 1]}, "where the slope is infinite"),
        ("sqrt(abs(x))", {"x": [-1, 1]}, "where the slope is infinite"),
        ("clip(x, 1, -1)", None, "reversed"),
        ("t*x", None, "time has no end"),
    ],
)
def test_jumps_and_poles_are_refused_by_name(f, domain, expected):
    with pytest.raises(InputError, match=r"^dynamics\.x: ") as caught:
        slope(f, domain)
    assert expected in str(caught.value)


def test_a_kink_on_a_box_or_a_point():
    jacobian = Jacobian(system({"x": "abs(x)"}).plant)
    (term,) = jacobian.terms

    def slopes(low, high):
        values = jacobian.algebra.natural(term.g, {0: Interval(F(low), F(high))}) * Interval.point(term.pattern[0, 0])
        return values.low + jacobian.constant[0, 0], values.high + jacobian.constant[0, 0]

    assert [slopes(*ends) for ends in ((0, 1), (-1, 0), (0, 0), (-1, 1))] == [(1, 1), (-1, -1), (-1, 1), (-1, 1)]


def test_only_one_argument_of_a_minimum_has_a_slope():
    flow = "min(1, x, 2 - y)"
    found = enclose(system({"x": f"-{flow}", "y": flow}))
    assert set(found.matrices) == {Matrix.of([[-a, b], [a, -b]]) for a, b in ((0, 0), (1, 0), (0, 1))}


@pytest.mark.parametrize(
    ("f", "constraints", "low", "high"),
    [
        ("1/(1.5 - x - y)", ["x + y <= 1"], "4/9", 4),
        ("x*(1 - y - z)/(2 - y - z)", ["y + z <= 1"], 0, 0.5),
        ("x*(y + 2*z)", ["y + z <= 1", "z <= y"], 0, 1.5),
        ("abs(x - y)", ["x >= y"], 1, 1),
        ("x*y*z", ["y + z <= 1"], 0, 0.25),
        ("x*sqrt(1.25 - y - z)", ["y + z <= 1", "y + z >= 0.25"], 0.5, 1),
    ],
)
def test_constraints_cut_the_domain(f, constraints, low, high):
    plant = system({"x": f, "y": 0, "z": 0}, domain=SQUARE | {"z": [0, 1]}, constraints=constraints)
    found = entry_range(enclose(plant))
    assert found[0] == F(low) and F(high) <= found[1] <= F(high) * F("1.02")


def test_a_constraint_on_many_states_cuts_each_term():
    others = {f"z{k}": [0.1, "inf"] for k in range(10)}
    keys = {"domain": {"x": [0, 9], "y": [0, 9], **others}, "constraints": [f"x + y + {' + '.join(others)} <= 2"]}
    plant = system({"x": "1/(1.5 - x - y)", "y": "z0^2", **dict.fromkeys(others, 0)}, **keys)
    assert [entry_range(enclose(plant), at) for at in ((0, 0), (1, 2))] == [(F(4, 9), 4), (F("0.2"), F("2.2"))]


def test_a_constraint_cuts_off_a_corner():
    found = enclose(system({"x": "x^2", "y": "y^2"}, domain=SQUARE, constraints=["x + y <= 1"]))
    assert set(found.matrices) == {Matrix.of([[a, 0], [0, b]]) for a, b in ((0, 0), (2, 0), (0, 2))}


@pytest.mark.parametrize(
    "constraints", [["x + y >= 3"], ["x + y <= 0"], ["x <= y", "y <= x"], ["x >= y + 0.5", "y >= 0.6"]]
)
def test_constraints_must_leave_something(constraints):
    with pytest.raises(InputError, match="leave nothing"):
        slope("x", SQUARE, constraints=constraints)


def test_a_rate_keeps_its_pattern_through_definitions():
    plant = system(
        {"a": "-bind/V", "b": "(make - 2*bind)/V", "c": "net"},
        definitions={"bind": "V*rate*a", "rate": "b^2/(1 + b^2)", "make": "V*3", "V": "2*2", "net": "(bind - V*c)/V"},
    ).plant
    patterns = [term.pattern for term in Jacobian(plant).terms]
    assert [[each[i, j] / each[2, j] for i in range(3)] for j, each in enumerate(patterns)] == [[-1, -2, 1]] * 2


@pytest.mark.parametrize(
    ("step", "ends"),
    [
        ("(@ + @)/2", (1, 1)),
        ("@ + 0.01*sin(@)", (0.99**30, 1.01**30)),
        ("(tanh(@) + atan(@))/2", (0, 1)),
        ("@/(1 + @^2)", (-0.125, 1)),
        ("@*(1 - @/100)", (0, 1)),
        ("max(@/2, sat(@))", (0, 1)),
    ],
)
def test_deep_definitions_are_shared(step, ends):
    definitions = {f"d{k + 1}": step.replace("@", f"d{k}") for k in range(30)} | {"d0": "x"}
    plant = system({"x": "d30"}, definitions=definitions, domain={"x": [0, 2]})
    low, high = entry_range(enclose(plant))
    x = np.linspace(0, 2, 500)
    slopes = np.diff(vector_field(plant)(x[None])[0]) / np.diff(x)
    assert ends[0] - 0.01 <= low <= slopes.min() + 1e-9 and slopes.max() - 1e-9 <= high <= ends[1] + 0.01


def test_blocks_share_their_terms():
    plant = system(
        {"x": "(u - x)/m + w"},
        inputs=["u", "w"],
        outputs=["x/m + 2*u - 3*w + 7"],
        parameters={"m": [0.5, 1]},
        controller={"kind": "state", "inputs": ["u"]},
        goal={"kind": "contracting", "port": True},
    )
    found = enclose(plant)
    corners = [(A, m.Bf, m.Cf, m.B, m.C, m.D, m.Df) for A, m in zip(found.matrices, found.maps, strict=True)]
    assert {tuple(M[0, 0] for M in corner) for corner in corners} == {(-g, g, 1, 1, g, -3, 2) for g in (1, 2)}


def test_a_gain_that_nothing_needs_may_be_unbounded():
    keys = {"inputs": ["u"], "outputs": ["x^3"], "domain": {"u": [1, 2]}}
    assert entry_range(enclose(system({"x": "-u*x"}, **keys))) == (-2, -1)
    with pytest.raises(InputError, match="slope in `u` is unbounded; give `x` a finite `domain`"):
        enclose(system({"x": "-u*x"}, controller="state", **keys))


def test_containment_sees_the_maps():
    def found(gain, reading):
        parameters = {"b": gain, "c": reading}
        return enclose(system({"x": "b*u"}, inputs=["u"], outputs=["c*x"], parameters=parameters, controller="output"))

    wide = found([1, 4], [1, 2])
    assert contains(found([1, 4], 1), found([2, 3], 1)) and not contains(found([2, 3], 1), found([1, 4], 1))
    assert contains(found(1, [1, 4]), found(1, [2, 3])) and not contains(found(2, [1, 4]), found(1, [2, 3]))
    assert not contains(replace(wide, matrices=wide.matrices[::3], maps=wide.maps[::3]), wide)
    assert not contains(replace(wide, maps=()), wide)


@pytest.mark.parametrize(
    ("dynamics", "keys", "invariant"),
    [
        ({"x": "(1 - x - y)^2 - x", "y": "x - y^2*y"}, {"constraints": ["x + y <= 1"]}, True),
        ({"x": "(1 - x - y)^2 - x", "y": "1.01*x - y^2*y"}, {"constraints": ["x + y <= 1"]}, False),
        ({"x": "sin(t)^2 - x^2", "y": "-y"}, {}, True),
        ({"x": "sin(t) - x^2", "y": "-y"}, {}, False),
        ({"x": "sin(x)/x - 2*x", "y": "-y"}, {}, True),
        ({"x": "u - x^2", "y": "-y"}, {"inputs": ["u"], "domain": SQUARE | {"u": [0, 1]}}, True),
        ({"x": "u - x^2", "y": "-y"}, {"inputs": ["u"], "domain": SQUARE | {"u": [0, 1.1]}}, False),
        ({"x": "u*x - x^2", "y": "-y"}, {"inputs": ["u"], "operating_point": {"u": 2}}, False),
    ],
)
def test_forward_invariance(dynamics, keys, invariant):
    found = scope_of(system(dynamics, **{"domain": SQUARE, **keys}), None)
    assert (found.name, found.invariant) == ("domain", invariant)


def test_a_command_must_stay_in_its_range():
    plant = system({"x": "x + u"}, inputs=["u"], domain={"x": [-1, 1], "u": [-2, 2]}, controller="state")
    assert [scope_of(plant, Matrix.of([[gain]])).invariant for gain in ("-0.9", -1, -2, "-2.1")] == [0, 1, 1, 0]
    assert "the command u may leave its range" in scope_of(plant, Matrix.of([[-3]])).sentence
    assert [points_inward(plant.plant, {"x": F(2)}, F(1), {"u": law}) for law in ("-x", "0.1 - x")] == [True, False]


def test_a_slope_is_asked_of_a_declared_function_only_on_the_domain():
    plant = system({"x": "-k(x)"}, functions={"k": {"slope": [1, 2]}}, domain={"x": [-1, 1]})
    assert scope_of(plant, None).name == "domain"


@pytest.mark.parametrize(
    ("dynamics", "keys", "expected"),
    [
        ({"x": "2*clip(x, 3, 3.001) - x"}, {}, "at x = 3.000"),
        ({"x": "x*(sin(t) - 0.5)"}, {}, "at t = "),
        ({"x": "x + x*u"}, {"inputs": ["u"], "domain": {"x": [-1, 1], "u": [-9, 9]}, "controller": "state"}, "reach"),
        (
            {"x": "x + (y - 1)*u", "y": "-y"},
            {"inputs": ["u"], "outputs": ["y^2"], "domain": {"y": [2, 3], "u": [-1, 1]}},
            "Hurwitz",
        ),
        ({"x": "x + b*u"}, {"inputs": ["u"], "parameters": {"b": [0, 1]}, "controller": "state"}, "at b = 0"),
        ({"x": "u - x"}, {"inputs": ["u"], "outputs": ["x - u"], "goal": "dissipative"}, "of D is negative"),
    ],
)
def test_what_is_proved_impossible(dynamics, keys, expected):
    found = obstacle(dynamics, **keys)
    assert found.proved and expected in found.reason


@pytest.mark.parametrize(
    ("dynamics", "keys"),
    [
        # The slope y z - 0.26 is negative under the constraint, and positive at a corner of the box.
        (
            {"x": "x*(y*z - 0.26)", "y": "-y", "z": "-z"},
            {"domain": SQUARE | {"z": [0, 1]}, "constraints": ["y + z <= 1"]},
        ),
        ({"x": "abs(x)"}, {"domain": {"x": [-1, 0]}}),
        ({"x": "x*(exp(-t) - 1.1)"}, {}),
        ({"x": "y - x", "y": "x - y"}, {"conserved": True}),
        ({"x": "2*sin(x)"}, {"domain": "auto", "operating_point": {"x": math.pi}}),
        ({"x": "-x*k(y)", "y": "-y"}, {"functions": FUNCTIONS, "domain": SQUARE}),
        # The input has no effect at its limit, but a law need never take it there.
        ({"x": "x + u - u^3/3"}, {"inputs": ["u"], "domain": {"x": [-0.1, 0.1], "u": [-1, 1]}, "controller": "state"}),
    ],
)
def test_what_is_not(dynamics, keys):
    found = obstacle(dynamics, **keys)
    assert found is None or not found.proved
