import pytest

from kmono.pipeline.exact.rational import Matrix
from kmono.pipeline.reading.system_file import parse_system
from kmono.pipeline.vertices.scope import scope_of

BOX = {"x": [-1, 1], "y": [-1, 1]}


def scope(dynamics, domain, F=None, **more):
    return scope_of(parse_system({"dynamics": dynamics, "domain": domain, **more}), F and Matrix.of(F))


def test_a_domain_that_the_proof_does_not_use_leaves_it_global():
    assert scope({"x": "-x + sin(y)", "y": "-y"}, {"x": [0, 1]}).name == "global"
    assert scope({"x": "-x + sin(y)", "y": "-y"}, {"y": [0, 1]}).name == "domain"
    assert scope({"x": "-x^2/x"}, {"x": [1, 2]}).name == "domain"


@pytest.mark.parametrize(
    ("dynamics", "domain", "invariant"),
    [
        ({"x": "y - x^3", "y": "-y"}, BOX, True),
        ({"x": "1.001*y - x^3", "y": "-y"}, BOX, False),
        ({"x": "-x^3 + sin(y)", "y": "y^2"}, {"x": [-1, 1]}, True),
        ({"x": "-x^3 + y", "y": "-y"}, {"x": [-1, 1]}, False),
        ({"x": "a - x/(1 + x)"}, {"x": [0, "inf"]}, True),
        ({"x": "a - 0.1 - x/(1 + x)"}, {"x": [0, "inf"]}, False),
        ({"x": "-x^3 - k(x)"}, {"x": [-1, 1]}, False),
    ],
)
def test_forward_invariance(dynamics, domain, invariant):
    found = scope(dynamics, domain, parameters={"a": [0, 1]}, functions={"k": {"slope": [0, 1]}})
    assert (found.name, found.invariant) == ("domain", invariant)
    assert ("is proved forward invariant" if invariant else "while trajectories stay inside") in found.sentence


def test_the_feedback_counts():
    plant = {"dynamics": {"x": "x^3"}, "domain": {"x": [-1, 1]}, "B": 1, "C": 1}
    assert scope(**plant, F=[[-1]], controller="state").invariant
    assert "leave through x = -1" in scope(**plant, F=[["-0.9"]], controller="state").sentence
    assert not scope(**plant, controller="state").invariant
    assert not scope(**plant, F=[[-5, 1], [0, -1]], controller={"kind": "output", "order": 1}).invariant


def test_an_exponent_that_the_domain_keeps_positive_is_not_global():
    assert scope({"x": "-x + 0^x"}, {"x": [1, 2]}).name == "domain"
    assert scope({"x": "-x + a^x - a^x"}, {"x": [1, 2]}, parameters={"a": [0, 1]}).name == "domain"
    assert scope({"x": "-x + 1^x"}, {"x": [1, 2]}).name == "global"


@pytest.mark.parametrize(
    ("rest", "invariant"), [("3.141592653589795", False), ("3.1415926535897933", False), ("3.14159265358979", True)]
)
def test_invariance_is_proved_at_the_irrational_end_itself(rest, invariant):
    found = scope({"x": f"{rest} - x + 0.001*sin(x)^3"}, {"x": [0, "pi"]})
    assert found.invariant == invariant and (invariant or "x = pi." in found.sentence)


def test_an_irrational_end_can_be_an_equilibrium():
    assert scope({"x": "(pi - x)^3"}, {"x": [0, "pi"]}).invariant
    assert not scope({"x": "(pi - x)^3"}, {"x": [0, "pi"]}, parameters={"pi": 4}).invariant
