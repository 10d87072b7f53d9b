"""Real plants as they are typed: what each key means, that it is written back, and what is refused."""

import json
import math
from fractions import Fraction as F

import numpy as np
import pytest

from kmono.pipeline.errors import InputError
from kmono.pipeline.exact.rational import Matrix
from kmono.pipeline.model.field import evaluator, vector_field
from kmono.pipeline.reading.system_file import parse_system
from kmono.pipeline.reading.system_writer import is_released, system_document

A = "A: [[0, 1], [-2, -3]]\n"
PORT = A + "B: [0, 1]\nC: [1, 0]\n"
LAG = "dynamics: {x: -x}\n"
DRIVEN = "dynamics: {x: -x + u + 2*w}\ninputs: [u, w]\n"


@pytest.fixture
def read(load):
    """A system, once its document is seen to read back the same."""

    def read(text):
        system = load(text)
        assert parse_system(json.loads(json.dumps(system_document(system)))) == system
        return system

    return read


def at(system, x, **values):
    return list(vector_field(system)(np.array(x, dtype=float), values))


def test_definitions_and_functions_stand_in_any_order(read):
    system = read(
        "dynamics: {s: rate(2*s) + b, y: b*t + u*y}\ndefinitions: {b: a^2, a: y + k, unused: 1/0}\n"
        "functions: {rate: k*half(s) + s, half: s/2}\nparameters: {k: 3}\ninputs: [u]"
    )
    assert at(system, [5, 1]) == [41, 0]
    assert at(system, [5, 1], t=2, u=7) == [41, 39]
    assert evaluator(system, ["a", "half(u)", "4"])(np.array([[5.0, 5], [1, 2]]), {"u": 3}).tolist() == [
        [4, 5],
        [1.5, 1.5],
        [4, 4],
    ]


def test_a_definition_is_worked_out_once(read):
    definitions = ", ".join(f"d{k + 1}: d{k} + d{k}" for k in range(900))
    assert at(read(f"dynamics: {{x: d900}}\ndefinitions: {{d0: x, {definitions}}}"), [1]) == [2.0**900]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("abs(x) + sign(x)", -0.5),
        ("min(1, x, 2) + max(x, -1)", -1),
        ("clip(x, 0, 1) + sat(4*x) + sat(x)", -1.5),
        ("asin(x) + acos(x)", math.pi / 2),
        ("log2(-x) + log10(-200*x)", 1),
        ("sin(x + 0.5)/(x + 0.5) + (1 - cos(x + 0.5))/(x + 0.5)^2", 1.5),
    ],
)
def test_built_in_functions(read, text, value):
    assert at(read(f"dynamics:\n  x: {text}"), [-0.5]) == pytest.approx([value], rel=1e-5)


def test_a_users_name_shadows_a_built_in_one(read):
    system = read(
        "dynamics: {x: -t*abs(x) + sign + min}\nparameters: {t: 2, sign: 1, min: 4, inflow: 1, half: inflow/2}\n"
        "functions: {abs: {slope: [3, 3]}}"
    )
    assert at(system, [-1]) == [11] and is_released(system)
    assert at(read("dynamics:\n  max: max(max, 2)"), [1]) == [2]


def test_a_derived_parameter_stays_tied_to_what_it_follows(read):
    plant = read(
        "dynamics: {x: -x}\nparameters: {b: a/3, a: 2, c: [a - b, 2*a], d: 1/c, e2: sqrt(a), w: 2*pi}\n"
        "domain: {x: [-w/4, b]}\noperating_point: {x: -pi/2}"
    ).plant
    assert (plant.parameters["b"], plant.parameters["c"]) == ((F(2, 3), F(2, 3)), (F(4, 3), 4))
    assert plant.definitions == {"d": "1/c", "e2": "sqrt(a)"}
    assert plant.formulas["x"] == ("-(2*pi)/4", None)
    assert plant.domain["x"][0] < plant.operating_point["x"] == F(repr(-math.pi / 2))


@pytest.mark.parametrize(
    "keys", [("x'", "v'"), ("dx/dt", "dv/dt"), ("x_dot", "v_dot"), ("xdot", "dvdt"), ("x", "v_dot")]
)
def test_a_key_may_name_a_derivative(read, keys):
    assert read("dynamics:\n  {}: v\n  {}: -x - v".format(*keys)).state_names == ("x", "v")


@pytest.mark.parametrize("text", ["{x: x_dot, x_dot: -x}", "{x_dot: -x_dot}", "{x_dot: 1}", "{x_dot: -x_dot + t}"])
def test_a_state_may_be_named_x_dot(read, text):
    assert "x_dot" in read(f"dynamics: {text}").state_names


@pytest.mark.parametrize("matrix", ["[0 1; -k/m -c/m]", "[[0, 1], [-k / m, 1 - k]]", "[0 1; -k/m (k - 10) * 0.5]"])
def test_fixed_parameters_inside_matrices(read, matrix):
    system = read(f"A: {matrix}\nB: [0, 1/m]\nparameters: {{k: 4, c: 6, m: 2}}")
    assert (system.plant, system.B) == ((Matrix.of([[0, 1], [-2, -3]]),), Matrix.of([[0], ["1/2"]]))


def test_uncertain_parameters_inside_matrices(read):
    system = read("A: [0 1; -k/m -3]\nB: [0, 1]\nparameters: {k: 4, m: [1, 3]}")
    assert not system.general and at(system, [1, 1]) == [1, -5]
    system = read("A: [0 1; -2 -3]\nB: [0, 1/m]\nC: [m, 0]\nD: -1\nparameters: {m: [1, 3]}")
    assert at(system, [1, 1], u1=4) == [1, -3] and system.plant.outputs == ("(m)*x1 - u1",)
    vertices = read("vertices: [[[-k/m]], [[-9]]]\nparameters: {k: [1, 2], m: [1, 4]}").plant
    assert {M[0, 0] for M in vertices} == {-1, F(-1, 4), -2, F(-1, 2), -9}


@pytest.mark.parametrize(
    ("text", "general", "released"),
    [
        (DRIVEN + "outputs: [x]\ncontroller: output", False, True),
        (DRIVEN + "domain: {u: [-.inf, .inf]}", True, False),
        (A + "domain: {x1: [0, 1]}", False, True),
        ("dynamics: {x: u/m}\ninputs: [u]\noutputs: [y]\ndefinitions: {m: 1 + 1, y: x/m}", False, False),
        (LAG + "operating_point: {}", False, False),
        (LAG + "operating_point: auto\ndomain: auto\ninitial: {x: 1}\nconserved: true", False, False),
        (LAG + "goal: {kind: contracting, form: euclidean}", False, False),
        (LAG + "constraints: [x <= 1]", False, False),
        (LAG + "domain: {x: [0, asin(0.3)]}", False, False),
        (LAG + "functions: {k: {slope: [0, 1], range: [0, .inf]}}", False, False),
        (LAG + "functions: {k: {slope: [0, 1], example: sat(s)}}", False, False),
        ("dynamics: {x: sin(t)}", False, False),
        (DRIVEN + "domain: {u: [0, 1]}", True, False),
        (DRIVEN + "operating_point: {x: 1}", True, False),
        (DRIVEN + "outputs: [x + u]", True, False),
        (DRIVEN + "controller: {kind: output, outputs: [x]}", True, False),
        (LAG + "outputs: [x - 1]", True, False),
        (LAG + "outputs: [max(x, 0), x]\nB: [[1, 0]]", True, False),
        (LAG + "operating_point: {x: 1}\ncontroller: {kind: output, B: 2, C: 3}", True, False),
        *((f"dynamics: {{x: {f}}}\ninputs: [u]", True, False) for f in ("x*u", "tanh(u)", "u*u/u", "pi*u")),
    ],
)
def test_constant_gains_are_split_off_unless_the_inputs_are_needed(read, text, general, released):
    system = read(text)
    assert (system.general, is_released(system)) == (general, released)


def test_driven_inputs_and_the_port(read):
    system = read(DRIVEN + "outputs: [x, u, w]\ncontroller: {kind: output, inputs: [u], outputs: [x + w, x^2]}")
    assert (system.port_inputs, system.controller.shape, system.C.shape) == (("w",), (1, 2), (3, 1))
    system = read(PORT + "operating_point: {x1: 1}\ncontroller: {kind: state, B: [1, 0]}")
    assert (system.port_inputs, system.controller.inputs) == (("u1",), ("u2",))
    assert at(system, [0, 0], u1=5, u2=7) == [7, 5]


def test_constraints_are_rows(read):
    text = "dynamics: {a: -a, b: -b}\nparameters: {k: 2}\ndefinitions: {rest: 9 - a}\n"
    constraints = read(text + "constraints: [1 < (a + b)/k <= 3, rest >= b]").plant.constraints
    half = F(1, 2)
    rows = [({"a": -half, "b": -half}, -1), ({"a": half, "b": half}, 3), ({"a": 1, "b": 1}, 9)]
    assert [(each.row, each.limit) for each in constraints] == rows


def test_an_automatic_domain_asks_for_a_region(read):
    text = LAG + "operating_point: auto\ndomain: auto\n"
    assert (read(text).goal.optimize, read(text + "goal: {optimize: rate}").goal.optimize) == ("region", "rate")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (LAG + "definitions: {a: b, b: 2*a}", "`a` is defined by itself, through `b`"),
        (LAG + "definitions: {a: f(x)}\nfunctions: {f: a*s}", "defined by itself"),
        (LAG + "parameters: {a: a + 1}", "`a` is defined by itself"),
        (LAG + "parameters: {a: 2*x}", "belongs under `definitions`"),
        (LAG + "parameters: {a: [0, 1]}\ndomain: {x: [0, 1 + a]}", "has no single value"),
        (LAG + "definitions: {x: 1}", "`x` is already a state"),
        ("dynamics: {x: min(x, 1)}", "put it in quotes"),
        ("dynamics:\n  x: min(x)", "two or more"),
        ("dynamics:\n  x: min(x, 0,5)", "`0,5` may be one number or two"),
        ("dynamics:\n  x: sin(0,5*x)", "takes 1 argument, not 2"),
        ("dynamics:\n  x: clip(x, 1)", "takes 3 arguments"),
        ("dynamics: {x: sign(x)}\nparameters: {sign: -1}", "write * for a product"),
        ("dynamics:\n  x'': -x", "second derivative"),
        ("dynamics:\n  x': -x\n  x: 1", "`x` is already a state"),
        (LAG + "functions: {k: {slope: [0, 1], range: [1, 1]}}", "single point"),
        ("dynamics: {x: k(x)}\nfunctions: {k: {slope: [0, 1], range: [0, 1], example: s}}", "widen `range`"),
        (LAG + "constraints: [x^2 <= 1]", "must be linear"),
        (DRIVEN + "constraints: [x + u <= 1]", "must be linear in the states"),
        (LAG + "constraints: [x = 1]", "expected an inequality"),
        (LAG + "constraints: [1 <= 2]", "does not depend on any state"),
        (LAG + "domain: auto", "`operating_point`"),
        (LAG + "domain: all", "expected `auto`"),
        (LAG + "operating_point: {X: 1}", "unknown state `X`, did you mean `x`?"),
        (LAG + "initial: {x: .inf}", "infinite"),
        (LAG + "goal: {optimize: region}", "needs an `operating_point`"),
        (LAG + "goal: {optimize: effort}", "needs a `controller`"),
        (LAG + "goal: {form: euclidean}", "is for the goal `contracting`"),
        (LAG + "operating_point: auto\ndomain: auto\ngoal: monotone", "`monotone` has none"),
        (DRIVEN + "controller: {kind: state, inputs: [v]}", "unknown input `v`"),
        (DRIVEN + "controller: {kind: state, outputs: [x]}", "drop `outputs`"),
        (DRIVEN + "outputs: [x + u]\ncontroller: output", "algebraic loop"),
        (PORT + "D: 1\ncontroller: output", "algebraic loop"),
        (PORT + "D: [1, 2]", "D is 1×2 but the plant has 1 output and 1 input"),
        (A + "parameters: {k: 1}", "no entry of the matrices uses them"),
        ("A: [[-kk]]\nparameters: {k: 1}", "did you mean `k`?"),
        ("vertices: [[[-1]]]\ndomain: {x1: [0, 1]}", "this goes with `dynamics` or `A`"),
        ("vertices: [[[k^2]]]\nparameters: {k: [-1, 1]}", "must be linear in `k`"),
        ("vertices: [[[1/k]]]\nparameters: {k: [-1, 1]}", "divides by zero"),
    ],
)
def test_bad_input_is_named(refusal, text, expected):
    assert expected in refusal(text)


def test_an_override_of_a_parameter_in_a_matrix(load, refusal):
    text = "A: -k\nparameters: {k: 1}"
    assert load(text, overrides={"parameters": {"k": 2}}).plant == (Matrix.of([[-2]]),)
    assert "`K`" in refusal(text, overrides={"parameters": {"K": 2}})


def test_functions_that_double_their_calls_meet_the_limit(refusal, monkeypatch):
    monkeypatch.setattr("kmono.pipeline.exact.definitions.MAX_CALLS", 500)
    functions = ", ".join(f"f{k + 1}: f{k}(s) + f{k}(2*s + {k})" for k in range(40))
    assert "limit of 500" in refusal(f"dynamics: {{x: f40(x)}}\nfunctions: {{f0: s, {functions}}}")


def test_a_parameter_may_be_named_like_infinity(read):
    plant = read(LAG + "parameters: {INF: 2, a: INF}\ninitial: {x: -INF}\ndomain: {x: [-9, INF]}").plant
    assert (plant.parameters["a"], plant.initial["x"], plant.domain["x"]) == ((2, 2), -2, (-9, None))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("dynamics: {x: 3*f(y) - x, y: 3*f(x) - y}\nfunctions: {f: -tanh(x)}", "functions.f.*write `s` for `x`"),
        ("dynamics: {x: f(t - 1) - x}\nfunctions: {f: sin(t)}", "write `s` for `t`"),
        ("dynamics: {x: (w - 1)*x, pi: -pi}\nparameters: {f: 1, w: 2*pi*f}", "`pi` is a state"),
        ("dynamics: {x: w*x}\ndefinitions: {π: 0.1}\nparameters: {f: [1, 2], w: 2*π*f}", "`π` is a definition"),
        ("dynamics: {pi: -pi}\nB: [[2*pi]]", "`pi` is a state"),
        (DRIVEN + "outputs: [x*0,5]", "`5` is only a number.*decimal comma"),
    ],
)
def test_what_would_be_read_with_another_meaning_is_refused(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(text)


def test_own_names_shadow_in_matrices_and_points(read):
    assert at(read(LAG + "B: [[sat(2)]]\nfunctions: {sat: 5*s}"), [0], u1=1) == [10]
    plant = read("dynamics: {x: pi - x}\nparameters: {pi: 0.1}\ninitial: {x: 2*pi}\ndomain: {x: [0, pi]}").plant
    assert plant.initial == {"x": F(1, 5)} and float(plant.domain["x"][1]) == pytest.approx(math.pi)
    assert at(read("dynamics: {x: f(x)}\nfunctions: {f: 2*a}\nparameters: {a: 3}"), [1]) == [6]


def test_a_state_named_tdot_is_written_back_beside_the_time(read):
    assert read("dynamics:\n  tdot': sin(t)\n  x: -x").state_names == ("tdot", "x")
