"""Ranges whose ends are irrational: rounding may cost a proof, and must never make one."""

from fractions import Fraction

import numpy as np
import pytest

from kmono import System, design
from kmono.pipeline.errors import InputError
from kmono.pipeline.proof.impossible import prove_impossible
from kmono.pipeline.reading.system_file import parse_system
from kmono.pipeline.reading.system_writer import system_document
from kmono.pipeline.vertices.derive import enclose

HALF = ["-pi/2", "pi/2"]
TURNED = {"dynamics": {"x": "-x + cos(a)*y", "y": "x - y"}, "goal": "monotone"}


@pytest.mark.parametrize(
    "document",
    [
        {"dynamics": {"x": "-2*x + sin(y)", "y": "-2*y + sin(x)"}, "domain": {"x": HALF, "y": HALF}},
        {**TURNED, "parameters": {"a": [0, "pi/2"]}},
        {**TURNED, "parameters": {"a": "pi/2"}},
    ],
)
def test_a_cosine_that_ends_at_zero_keeps_the_orthant(document):
    assert design(System(**document), K=np.eye(2)).certified


@pytest.mark.parametrize(
    "document",
    [
        {"dynamics": {"x": "v", "v": "-w^2/2*x - 2*v"}, "parameters": {"w": "sqrt(2)"}},
        {"dynamics": {"x": "v", "v": "-w^2/2*x - 2*v"}, "parameters": {"w": [1, "sqrt(2)"]}},
        {"dynamics": {"x": "v", "v": "-x^3/6 - 2*v"}, "domain": {"x": [1, "sqrt(2)"]}},
        {"dynamics": {"x": "v", "v": "-k(x)/pi - 2*v"}, "functions": {"k": {"slope": [1, "pi"]}}},
    ],
)
def test_critical_damping_at_an_irrational_end_is_not_impossible(document):
    system = parse_system(document)
    stored = parse_system(system_document(system))
    found = prove_impossible(stored, enclose(stored))
    assert stored == system and not found.proved and "slightly inward" in found.reason


@pytest.mark.parametrize("w", ["sqrt(3)", [1, "sqrt(3)"]])
def test_an_irrational_parameter_can_still_be_impossible(w):
    system = parse_system({"dynamics": {"x": "v", "v": "-w^2/2*x - 2*v"}, "parameters": {"w": w}})
    assert prove_impossible(system, enclose(system)).proved


@pytest.mark.parametrize(
    ("f", "ends", "sign"),
    [
        ("sin(x)", HALF, 1),
        ("sin(x)", [-1, "pi/2"], 1),
        ("sin(x)", ["pi/2", "3*pi/2"], -1),
        ("cos(x)", [0, "pi"], -1),
        ("cos(2*x + pi)", [0, "pi/2"], 1),
        ("sin(pi*x)", [-0.5, 0.5], 1),
        ("sin(x)", [0, "pi/2 + 1e-20"], 0),
        ("sin(x + 1e-20)", HALF, 0),
        ("sin(x)", [0, Fraction("1.57079632679489662")], 0),
        ("sin(pi*x)", [0, "sqrt(0.3)"], 0),
    ],
)
def test_the_sign_of_a_slope(f, ends, sign):
    slopes = [A[0, 0] for A in enclose(parse_system({"dynamics": {"x": f}, "domain": {"x": ends}})).matrices]
    assert (min(slopes) >= 0) - (max(slopes) <= 0) == sign


def test_ends_that_round_alike_are_bounded_apart():
    domain = {"x": [0, "pi/2"], "y": [0, "pi/2 + 1e-20"]}
    matrices = enclose(parse_system({"dynamics": {"x": "sin(x)", "y": "sin(y)"}, "domain": domain})).matrices
    assert min(A[1, 1] for A in matrices) < 0 == min(A[0, 0] for A in matrices)


@pytest.mark.parametrize(("ends", "cause"), [(["pi", "pi"], "single point"), (["pi", "pi - 1e-20"], "reversed")])
def test_rounding_does_not_fill_an_empty_domain(ends, cause):
    with pytest.raises(InputError, match=cause):
        parse_system({"dynamics": {"x": "-x"}, "domain": {"x": ends}})
