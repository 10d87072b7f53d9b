import math

import numpy as np
import pytest

from kmono.pipeline.errors import InputError
from kmono.pipeline.exact.expression import parse_expression, show
from kmono.pipeline.model.field import vector_field
from kmono.pipeline.reading.system_file import parse_system
from kmono.pipeline.vertices.derive import enclose


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -9),
        ("(-x)^2", 9),
        ("2^x^2", 512),
        ("(2^x)^2", 64),
        ("2**-x", 0.125),
        ("12/x/2", 2),
        ("12/(x/2)", 8),
        ("12/x*2", 8),
        ("1 - (x - 1) - -x", 2),
        ("2*-x", -6),
        ("−x² × .5e1", -45),
        ("cos(π) + pi", math.pi - 1),
    ],
)
def test_precedence_survives_printing(text, value):
    for spelling in (text, show(parse_expression(text))):
        assert vector_field(parse_system({"dynamics": {"x": spelling}}))(np.array([3.0])) == pytest.approx([value])


@pytest.mark.parametrize(
    "text",
    ["__import__('os').getcwd()", "x.real", "x[0]", "lambda: 1", "x if x else 1", "(x, 1)", "x +", "(x", "", "1 2"],
)
def test_only_arithmetic_is_accepted(text):
    with pytest.raises(InputError, match="expected"):
        parse_expression(text)


def test_the_field_is_vectorised_over_nodes():
    field = vector_field(parse_system({"dynamics": {"x": "-a*x", "y": "2"}, "parameters": {"a": [1, 3]}}))
    x = np.array([[1.0, 2, 3], [0, 0, 0]])
    assert field(x).tolist() == [[-2, -4, -6], [2, 2, 2]]
    assert field(x, {"a": np.array([1, 2, 3])})[0].tolist() == [-1, -4, -9]


def test_a_function_with_no_example_spans_its_slope():
    field = vector_field(parse_system({"dynamics": {"x": "k(x)"}, "functions": {"k": {"slope": [-2, 5]}}}))
    s = np.linspace(-10, 10, 4001)
    slopes = np.diff(field(s[None])[0]) / np.diff(s)
    assert -2 <= slopes.min() < -1.99 and 4.99 < slopes.max() <= 5


def test_the_field_of_vertices_is_their_mean_and_undefined_values_are_nan():
    assert vector_field(parse_system({"vertices": [-1, -3]}))(np.array([2.0])) == [-4]
    assert np.isnan(vector_field(parse_system({"dynamics": {"x": "x^0.5"}}))(np.array([-1.0]))).all()


@pytest.mark.parametrize(
    ("text", "slope"), [("x*10²³/1e9", 1e14), ("x*2⁻¹⁰", 2**-10), ("-3²*x", -9), ("x*2^3²", 512), ("x*(2²)⁴", 256)]
)
def test_a_run_of_superscripts_is_one_exponent(load, text, slope):
    assert enclose(load(f"dynamics:\n  x: {text}")).matrices[0][0, 0] == slope


@pytest.mark.parametrize("text", ["x*2²^3", "x*2² ³", "x*2²**3", "x*2²5", "x*2².5", "sin²(x)", "x*2⁻"])
def test_an_unclear_superscript_is_refused(refusal, text):
    assert "dynamics.x" in refusal(f"dynamics:\n  x: {text}")
