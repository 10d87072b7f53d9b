"""`optimize`, against optima that are known in closed form or published."""

from fractions import Fraction

import numpy as np
import pytest

from kmono.experiments import families

RATE, GAIN = {"optimize": "rate"}, {"kind": "dissipative", "optimize": "gain"}
DOUBLE_INTEGRATOR = {"A": [[0, 1], [0, 0]], "B": [0, 1]}


@pytest.mark.parametrize(
    ("system", "best"),
    [
        ({"A": [["-3e-10", "1e-10"], ["1e-10", "-2e-10"]]}, (5 - 5**0.5) / 2e10),
        ({"A": [[0, 1, 0], [0, 0, 1], [-13, -19, -7]]}, 1),
        ({"A": 1, "B": 1, "controller": {"kind": "state", "bound": 5}}, 4),
        (DOUBLE_INTEGRATOR | {"controller": {"kind": "state", "bound": 10}}, 10**0.5),
        (families.chain(12, 0), 2.1 - 2 * np.cos(np.pi / 13)),
    ],
)
def test_the_rate_is_within_a_thousandth_of_the_best(solve, system, best):
    assert 0.999 * best <= solve(system | {"goal": RATE}).certificate.rate <= best


@pytest.mark.parametrize("form", ["sum", "max"])
def test_the_gain_of_a_positive_system_with_several_ports_is_a_norm_of_its_steady_gain(solve, form):
    rng = np.random.default_rng(0)
    A, B, C = rng.uniform(size=(3, 3)) - 3 * np.eye(3), rng.uniform(size=(3, 2)), rng.uniform(size=(4, 3))
    T = rng.normal(size=(3, 3))
    best = np.linalg.norm(C @ np.linalg.solve(-A, B), 1 if form == "sum" else np.inf)
    hidden = {"A": np.linalg.solve(T, A @ T), "B": np.linalg.solve(T, B), "C": C @ T}
    assert 0.999999 * best <= solve(hidden | {"goal": GAIN | {"form": form}}).certificate.gain <= 1.001 * best


def test_briats_uncertain_gene_expression_has_peak_gain_twelve(solve):
    system = {
        "dynamics": {"mrna": "-gr*mrna", "protein": "kp*mrna - gp*protein"},
        "parameters": {"gr": [0.5, 1.5], "kp": [1, 3], "gp": [0.5, 1.5]},
        "B": [1, 0],
        "C": [0, 1],
    }
    assert 12 <= solve(system | {"goal": GAIN | {"form": "max"}}).certificate.gain <= 12.012


def test_rantzers_structured_vehicle_formation(solve):
    sensors = "[-1 0 1 0; 1 -1 0 0; 0 -1 1 0; 0 1 -1 0; 0 0 -1 1; 0 0 1 -1]"
    upper = "[1 0 0 0 0 0; 0 1 1 0 0 0; 0 0 0 1 1 0; 0 0 0 0 0 1]"
    controller = {"kind": "output", "B": np.eye(4), "C": sensors, "lower": 0, "upper": upper}
    system = {"A": np.diag([-1, 0, 0, -4]), "B": [1] * 4, "C": [1] * 4, "K": np.eye(4), "controller": controller}
    assert 4.125 <= solve(system | {"goal": GAIN}).certificate.gain <= 4.125 * 1.001


def test_unbounded_gains_have_no_optimum_and_the_reason_says_so(solve):
    found = solve({"A": 1, "B": 1, "controller": {"kind": "state"}, "goal": RATE})
    assert found.status == "certified"
    assert "no optimum" in found.reason


@pytest.mark.parametrize(("least", "met"), [("1", True), ("1.000000000001", False)])
def test_min_rate_is_exact(solve, least, met):
    found = solve({"A": np.diag([-1, -2]), "goal": {"min_rate": least}}, restarts=3)
    assert (found.status == "certified") == met
    assert not met or found.certificate.rate == Fraction(least)


def test_an_output_that_no_input_reaches(solve):
    found = solve({"A": np.diag([-1, -2]), "B": [1, 0], "C": [0, 1], "K": np.eye(2), "goal": GAIN})
    assert found.certificate.gain < 1e-6
