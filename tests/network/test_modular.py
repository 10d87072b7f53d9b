"""Nodes are designed for what the network asks of them."""

import numpy as np
import pytest

from kmono.pipeline.certification.settings import Settings
from kmono.pipeline.network.certify import certify_network
from kmono.pipeline.proof.network_verify import verify_network
from kmono.pipeline.reading.network_builder import assemble
from kmono.pipeline.reading.system_file import parse_system

RING = np.roll(np.eye(5), 1, axis=1)
SPRING = {
    "A": [[0, 1], [1, 0]],
    "B": [0, 1],
    "C": [1, 0],
    "controller": {"kind": "state", "bound": 100},
    "K": [[1, 0], [2, 1]],
    "goal": "dissipative",
}


def is_stable(M):
    return np.linalg.eigvals(M).real.max() < 0


@pytest.mark.parametrize("theorem", ["out_degree", "in_degree"])
@pytest.mark.parametrize("goal", ["dissipative", "monotone_contracting"])
def test_a_controller_is_designed_for_the_gain_that_the_weights_ask(certify, assembled, goal, theorem):
    result = certify(parse_system(SPRING | {"goal": goal}), RING, scale=60, theorem=theorem)
    assert result.monotone, result.reason
    assert is_stable(assembled(result, 60 * RING))
    assert float(result.kinds[0].system.goal.r[0]) == pytest.approx(0.9 / 60, rel=0.03)
    assert "was changed" in result.reason
    verify_network(result.certificate)


def test_a_goal_that_suffices_is_kept(certify):
    node = parse_system(SPRING)
    assert certify(node, RING, scale=0.5).kinds[0].design.certificate.system == node


def test_a_kind_with_a_controller_makes_up_for_one_without(cascade, certify, assembled):
    W = 6 * np.roll(np.eye(4), 1, axis=1)
    result = certify([cascade, parse_system(SPRING)], W, [0, 1, 0, 1])
    assert result.status == "certified"
    assert is_stable(assembled(result, W))
    assert result.kinds[0].system == cascade


def test_gains_out_of_reach_leave_the_least_gain_and_its_limit(certify):
    # On this cone F1 ≥ 2 F2 + 3, so the least gain is 1 / 99, at F1 = -100.
    result = certify(parse_system(SPRING), RING, scale=150)
    assert result.status == "not_found"
    assert result.max_scale == pytest.approx(99, rel=2e-3)


def test_the_degree_enters_the_design_for_diffusive_coupling(certify, assembled):
    result = certify(parse_system(SPRING), RING, scale=40, coupling="diffusive")
    J = 40 * (RING - np.eye(5))
    assert result.monotone, result.reason
    assert is_stable(assembled(result, J))
    assert assembled(result, J, in_cones=True)[~np.eye(10, dtype=bool)].min() >= 0


def test_a_goal_stricter_than_the_network_needs_gives_way(linear, certify):
    node = linear([[-1]], [[5]], [[1]], goal={"kind": "dissipative", "r": 1})
    result = certify(node, RING, scale=0.1)
    assert (result.status, result.max_scale) == ("certified", pytest.approx(0.2, rel=1e-3))
    assert "was changed" in result.reason


def test_an_unstable_node_proves_nothing_of_a_network_that_may_steady_it(linear, certify):
    result = certify(linear([[1]], [[1]], [[1]], name="runaway"), [[0, 5], [-5, 0]])
    assert (result.status, result.kinds[0].design.status, result.max_scale) == ("not_found", "impossible", None)
    assert "runaway" in result.reason


def test_a_node_with_a_domain_limits_the_scope(cascade, certify):
    boxed = parse_system({"dynamics": {"x": "-x + x^2"}, "domain": {"x": [-0.25, 0.25]}, "B": 1, "C": 1})
    result = certify([cascade, boxed], [[0, 1], [1, 0]], scale=0.1)
    assert (result.status, result.scope.name, result.scope.invariant) == ("certified", "domain", False)
    assert "inside its domain" in result.reason
    assert certify(cascade, RING, scale=0.1).scope.name == "global"


def test_an_interruption_ends_the_designs(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("kmono.pipeline.codesign.design.prove_impossible", interrupt)
    result = certify_network(assemble([parse_system(SPRING), parse_system(SPRING)], np.eye(2)), Settings())
    assert (result.status, result.interrupted) == ("not_found", True)
