import json
from fractions import Fraction as F
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse

from kmono.pipeline.errors import InputError
from kmono.pipeline.exact.rational import Matrix
from kmono.pipeline.model.system import Goal
from kmono.pipeline.reading.system_file import load_system, parse_system
from kmono.pipeline.reading.system_writer import system_document

A = "A: [[0, 1], [-2, -3]]\n"
PORT = A + "B: [0, 1]\nC: [1, 0]\n"
SPRING = "dynamics:\n  x: v\n  v: -x - c*v\nparameters: {c: 5, unused: 1}\n"
BUNDLED = sorted(path for path in Path(str(files("kmono.conf") / "system")).glob("*.yaml") if path.stem != "file")


@pytest.mark.parametrize("path", BUNDLED, ids=lambda path: path.stem)
def test_a_document_reads_back_as_the_same_system(path):
    system = load_system(path)
    assert system.name == path.stem and system.description
    assert parse_system(json.loads(json.dumps(system_document(system)))) == system


def test_defaults(load):
    system = load(A)
    assert (system.goal, system.controller, system.B, system.K) == (Goal("monotone_contracting"), None, None, None)


def test_python_values_mean_their_shortest_decimals():
    document = {
        "A": np.array([[0.1, 1], [0, -3]], dtype=np.float32),
        "B": (F(1, 3), 0.1),
        "C": scipy.sparse.csr_array(np.array([[2, 0]])),
        "K": np.eye(2, dtype=bool),
    }
    system = parse_system(document)
    assert system.plant == (Matrix.of([["0.1", 1], [0, -3]]),)
    assert (Matrix.of([["1/3"], ["0.1"]]), Matrix.of([[2, 0]]), Matrix.identity(2)) == (system.B, system.C, system.K)


def test_inputs_and_outputs_stand_for_the_port(load):
    system = load(
        "dynamics: {x: v + 2*w, v: (u - sin(x) - 3*(v - w))/m}\nparameters: {m: 4}\n"
        "inputs: [u, w]\noutputs: [x, (x - v)/m]"
    )
    assert Matrix.of([[0, 2], ["1/4", "3/4"]]) == system.B
    assert Matrix.of([[1, 0], ["1/4", "-1/4"]]) == system.C
    assert system.plant.dynamics == {"x": "v", "v": "(-sin(x) - 3*(v))/m"}


def test_any_identifier_is_a_name(load):
    states = ["I", "E", "S", "N", "gamma", "lambda", "on", "no", "true", "θ", "pi", "sin", "e"]
    system = load("dynamics:\n" + "".join(f"  {name}: -{name}\n" for name in states) + "outputs: [on, θ]")
    assert list(system.state_names) == states
    assert set(system.C.entries) == {(0, 6), (1, 9)}


def test_a_constant_in_a_range_is_rounded_outward(load):
    plant = load("dynamics: {x: -w*x}\nparameters: {w: 2^-2}\ndomain: {x: [-pi/2, .inf]}").plant
    assert plant.parameters["w"] == (F(1, 4), F(1, 4))
    low, high = plant.domain["x"]
    assert high is None and 0 < F("-1.57079632679489661924") - low < 1e-13


def test_gain_limits_combine(load):
    controller = load(PORT + "controller: {kind: state, bound: 5, lower: [-.inf, 2], upper: [1, 2]}").controller
    assert controller.limits == (((-5, 1), (2, 2)),)
    assert load(PORT + "controller: {kind: output, order: 1}").controller.limits == (((None, None),) * 2,) * 2


def test_overrides_merge_over_the_file(load):
    text = SPRING + "B: [0, 1]\nC: [1, 0]\nk: '[1 0 0; 0 1 0; 0 0 1]'\nController: {kind: output, order: 1, bound: 3}"
    system = load(text, overrides={"parameters": {"c": [1, 2.5]}, "K": None, "controller": {"kind": "state"}})
    assert system.plant.parameters == {"c": (1, F(5, 2)), "unused": (1, 1)}
    assert system.K is None and system.controller.limits == (((-3, 3), (-3, 3)),)
    assert load("dynamics: {x: -a*x}", overrides={"parameters": {"a": 2}}).plant.parameters == {"a": (2, 2)}


def test_a_mistyped_parameter_override_is_refused(refusal):
    assert "no parameter `C`, did you mean `c`?" in refusal(SPRING, overrides={"parameters": {"C": 1}})


def test_without_a_folder_no_file_is_read(tmp_path):
    (tmp_path / "A.csv").write_text("-1")
    with pytest.raises(InputError, match="no other file may be read"):
        parse_system({"A": str(tmp_path / "A.csv")})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (A + "controler: {kind: state}", "line 2: unknown key `controler`, did you mean `controller`?"),
        (A + "goal:\n  kind: monotonic", "goal.kind (line 3): unknown goal `monotonic`, did you mean `monotone`?"),
        (A + "B: [1, 2, 3]", "B (line 2): B has 3 rows but A has 2"),
        (A + "B: [[1, 2]]", "is it transposed?"),
        (A + "C: [1]", "C has 1 column but A has 2"),
        (A + "A: 1", "line 2: duplicate key `A`, first on line 1"),
        (A + "a: 1", "duplicate key `A`, in two spellings"),
        (A + "dt: 0.1", "dt (line 2): this marks a discrete-time model"),
        (A + "time: discrete", "discrete-time model"),
        ("dynamics:\n  x[k+1]: x", "discrete-time update"),
        (A + "dynamics: {x: 1}", "found A and dynamics"),
        ("name: nothing", "exactly one of"),
        ("A: [[1, 2], [3]]", "row 2 has 1 entry but row 1 has 2"),
        ("A: [[1, .nan], [3, 4]]", "A (line 1): row 1, column 2: NaN"),
        ("A: .inf", "infinite"),
        ("A: [[1, 2]]", "must be square"),
        ("A: []", "empty"),
        ("A: true", "`true` is not a number"),
        ("A: [0,5 1,5; 2 3]", "mixes commas and spaces"),
        ("A: ${oc.env:HOME}", "is not a number"),
        ("A: !!python/object/apply:os.getcwd []", "is not allowed"),
        ("A: A.ods", "save the matrix as .csv"),
        ("A: missing.csv", "missing.csv does not exist"),
        ("A: 1\n---\nA: 2", "second YAML document"),
        ("goal:\n\tkind: monotone", "indent with spaces"),
        ("- 1", "must hold `key: value` pairs"),
        ("# nothing", "is empty"),
        ("vertices: [[[1]], [[1, 0], [0, 1]]]", "vertex 2 is 2×2 but vertex 1 is 1×1"),
        (A + "goal: dissipative", "needs a port; give B"),
        (PORT + "goal: {kind: dissipative, q: -1}", "goal.q (line 4): this must not be negative"),
        (PORT + "goal: {kind: dissipative, r: [1, 2]}", "one for each input, and the port has 1"),
        (PORT + "goal: {kind: dissipative, form: max, r: [1, 2]}", "one for each output"),
        (PORT + "goal: {kind: dissipative, q: 0, optimize: gain}", "no gain to optimize"),
        (PORT + "goal: {kind: contracting, r: 0.5}", "`contracting` has no gain"),
        (PORT + "goal: {optimize: gain}", "has no gain"),
        (A + "goal: {kind: monotone, optimize: rate}", "has no rate"),
        (A + "goal: {kind: monotone, min_rate: 1}", "has no rate"),
        (PORT + "goal: {kind: contracting, port: yes, diffusion: 1}", "needs a monotone goal"),
        (A + "controller: state", "nothing to act through"),
        (A + "B: [0, 1]\ncontroller: output", "nothing to read"),
        (PORT + "controller: {bound: 3}", "say which controller"),
        (PORT + "controller: {kind: state, order: 1}", "state feedback is static"),
        (PORT + "controller: {kind: output, order: 1.5}", "whole number"),
        (PORT + "controller: {kind: state, lower: 2, upper: 1}", "reversed"),
        (PORT + "controller: {kind: state, bound: -1}", "must not be negative"),
        (PORT + "controller: {kind: state, upper: [1, 2, 3]}", "upper is 1×3 but F is 1×2"),
        (PORT + "controller: {kind: output, order: 1}\nK: [[1, 0], [0, 1]]", "[x; xc] has 3 states"),
        (SPRING + "domain: {x: [1, 0]}", "domain.x (line 5): the range [1, 0] is reversed"),
        (SPRING + "domain: {x: [1, 1]}", "single point"),
        (SPRING + "domain: {X: [0, 1]}", "unknown state `X`, did you mean `x`?"),
        ("dynamics: {x: -gama*x}\nparameters: {gamma: 1}", "unknown name `gama`, did you mean `gamma`?"),
        ("dynamics: {x: -x}\nparameters: {x: 1}", "`x` is already a state"),
        ("dynamics: {x: -a*x}\nparameters: {a: [0, .inf]}", "must be finite"),
        ("dynamics: {x: -a*x}\nparameters:\n  a: 0,5", "decimal point"),
        ("dynamics: {x: ln(x)}", "write log"),
        ("dynamics: {x: 2x}", "write * for a product"),
        ("dynamics: {x: }", "the expression is missing"),
        ("dynamics: {x: k(x)}\nfunctions: {k: {example: s}}", "`functions.k.slope` is missing"),
        ("dynamics: {x: k(x)}\nfunctions: {k: {slope: [0, 1], example: 2*s}}", "its slope is 2"),
        ("dynamics: {x: -x}\ninputs: [u]", "appears in no equation"),
        ("dynamics: {x: u}\ninputs: [u]\nB: 1", "not both"),
        ('"\\e[2J": 1', "unknown key `\\x1b[2J`"),
    ],
)
def test_bad_input_is_named(refusal, text, expected):
    assert expected in refusal(text)


def test_an_example_needs_its_slope_only_on_the_domain(load):
    text = "dynamics: {x: -k(x)}\nfunctions: {k: {slope: [0, 3], example: s^3}}\ndomain: {x: [-1, 1]}"
    assert load(text).plant.functions["k"].example == "s^3"
