"""Small linear networks against their assembled matrices."""

import numpy as np
import pytest

from kmono.pipeline.reading.system_file import parse_system

THEOREMS = ("out_degree", "in_degree")
SIZE = 7


def abscissa(M):
    return np.linalg.eigvals(M).real.max()


def lopsided(rng, rows=SIZE, columns=SIZE):
    """Far from symmetric: the rows differ a hundredfold, and half of the links are missing."""
    W = rng.uniform(0.1, 1, (rows, columns)) * (rng.random((rows, columns)) < 0.5) + np.eye(rows, columns, 1)
    W[-1, 0] += 1
    return (W * np.geomspace(0.1, 10, rows)[:, None]).round(3)


def positive_node(linear, rng, inputs=1, outputs=1):
    n = int(rng.integers(2, 4))
    A = rng.uniform(0.2, 1, (n, n)) - np.diag(rng.uniform(n + 0.5, 3 * n, n))
    return linear(A.round(2), rng.uniform(0.1, 2, (n, inputs)).round(2), rng.uniform(0.1, 2, (outputs, n)).round(2))


def assert_proves(result, J, assembled):
    """The certificate's vector is a Lyapunov function of the assembled matrix, on the side that its theorem says."""
    assert result.status == "certified", result.reason
    certificate, P = result.certificate, assembled(result, J, in_cones=True)
    rows, off = [iter(logs) for logs in certificate.logs], ~np.eye(len(P), dtype=bool)
    logs = np.concatenate([next(rows[k]) for k in result.network.kind_of])
    vector = 2 ** (logs - logs.max())
    majorant = np.where(off, abs(P), P)
    growth = (vector @ majorant if result.theorem == "out_degree" else majorant @ vector) / vector
    assert growth.max() <= -result.rate + 1e-12 * abs(P).max()
    assert 0 < result.rate <= -abscissa(assembled(result, J)) + 1e-9
    assert not result.monotone or P[off].min() >= 0


def laplacian(W):
    return W - np.diag(W.sum(axis=1))


@pytest.mark.parametrize("theorem", THEOREMS)
@pytest.mark.parametrize("seed", range(3))
def test_mixed_nodes_reach_the_stability_limit(linear, certify, assembled, theorem, seed):
    rng = np.random.default_rng(seed)
    systems, W, kinds = [positive_node(linear, rng) for _ in range(3)], lopsided(rng), [0, 1, 2, 2, 1, 0, 1]
    limit = certify(systems, W, kinds, theorem=theorem, scale=1e-3).max_scale
    near = certify(systems, W, kinds, theorem=theorem, scale=0.99 * limit)
    assert_proves(near, 0.99 * limit * W, assembled)
    assert (near.theorem, near.monotone) == (theorem, True)
    assert abscissa(assembled(near, limit * W)) < 0 < abscissa(assembled(near, 1.001 * limit * W))
    assert certify(systems, W, kinds, theorem=theorem, scale=1.001 * limit).status == "not_found"


@pytest.mark.parametrize("theorem", THEOREMS)
@pytest.mark.parametrize("share", [0, 0.1, 0.5, 0.95])
def test_the_rate_of_like_nodes_is_the_true_one(cascade, certify, assembled, theorem, share):
    W = lopsided(np.random.default_rng(0))
    scale = share * 27 / 55 / abscissa(W)
    result = certify(cascade, W, theorem=theorem, scale=scale)
    assert result.rate == pytest.approx(-abscissa(assembled(result, scale * W)), rel=0.01)


@pytest.mark.parametrize("theorem", THEOREMS)
@pytest.mark.parametrize(
    "coupling",
    [
        {},
        {"scale": -1},
        {"coupling": "tanh"},
        {"min_slope": -2, "max_slope": 0.5},
        {"coupling": "diffusive"},
        {"coupling": "diffusive", "scale": -1},
        {"coupling": "diffusive", "min_slope": 0, "max_slope": 1},
        {"coupling": "diffusive", "min_slope": -0.5, "max_slope": 3},
        {"coupling": "bounded"},
    ],
    ids=str,
)
@pytest.mark.parametrize("signed", [False, True])
def test_every_derivative_that_a_coupling_allows_is_covered(linear, certify, assembled, theorem, coupling, signed):
    rng = np.random.default_rng(len(str(coupling)) + signed)
    systems, kinds = [positive_node(linear, rng), linear([[-2]], [[1.5]], [[1]])], [0, 1, 1, 0, 1, 0, 0]
    W = lopsided(rng) * (rng.choice([-1, 1], (SIZE, SIZE)) if signed else 1)
    lower = W - lopsided(rng).T if coupling.get("coupling") == "bounded" else None
    sign = coupling.get("scale", 1)
    limit = certify(systems, W, kinds, lower, theorem=theorem, **coupling).max_scale
    result = certify(systems, W, kinds, lower, theorem=theorem, **coupling | {"scale": sign * limit * 0.999})
    for _ in range(30):
        if lower is None:
            J = W * rng.choice(result.network.slope, W.shape)
        else:
            J = np.where(rng.random(W.shape) < 0.5, lower, W)
        J = laplacian(J) if coupling.get("coupling") == "diffusive" else J
        assert_proves(result, sign * limit * 0.999 * J, assembled)


@pytest.mark.parametrize("theorem", THEOREMS)
def test_diffusion_of_first_order_nodes_may_be_very_strong(linear, certify, assembled, theorem):
    W = lopsided(np.random.default_rng(1))
    systems = [linear([[-1]], [[1]], [[1]]), linear([[-0.5]], [[4]], [[3]])]
    result = certify(systems, W, [0, 1, 0, 0, 1, 1, 0], coupling="diffusive", scale=1000, theorem=theorem)
    assert_proves(result, 1000 * laplacian(W), assembled)
    assert result.monotone


def test_a_self_term_counts_only_if_its_slope_cannot_vanish(linear, certify):
    node, W = linear([[-1]], [[1]], [[1]]), np.array([[-5, 2], [2, -5]])
    assert certify(node, W).monotone
    assert certify(node, W, min_slope=0.5, max_slope=1).status == "certified"
    saturating = certify(node, W, coupling="tanh")
    assert saturating.status == "not_found"
    assert saturating.max_scale == pytest.approx(0.5, rel=1e-3)


def test_a_self_term_beyond_the_cone_gives_stability_only(linear, certify, assembled):
    # P - d G H has the off-diagonal entry 1 - d.
    node, W = linear([[-3, 1], [1, -3]], [[0], [1]], [[1, 0]]), np.array([[0, 1], [1, 0]])
    within, beyond = (certify(node, W, coupling="diffusive", scale=scale) for scale in (0.99, 1.5))
    assert_proves(beyond, 1.5 * laplacian(W), assembled)
    assert (within.monotone, beyond.monotone) == (True, False)
    assert "monotonicity is not proved" in beyond.reason
    # The load is d + (d - 2), and the gain 1/8.
    assert beyond.max_scale == pytest.approx(5, rel=1e-3)


@pytest.mark.parametrize("theorem", THEOREMS)
def test_nodes_that_are_not_monotone(linear, certify, assembled, theorem):
    goal = {"kind": "contracting", "port": True, "optimize": "gain"}
    node, W = linear([[-2, 1], [-1, -2]], [[1], [0]], [[0, -1]], goal=goal), lopsided(np.random.default_rng(2))
    result = certify(node, W, theorem=theorem, scale=2.97 / abscissa(W))
    assert_proves(result, 2.97 / abscissa(W) * W, assembled)
    assert not result.monotone


@pytest.mark.parametrize("theorem", THEOREMS)
def test_like_nodes_with_two_ports_reach_the_limit(linear, certify, assembled, theorem):
    node = linear([[-1, 0], [0, -2]], [[0.1, 30], [0.2, 0.1]], [[1, 0], [0, 1]])
    W = lopsided(np.random.default_rng(3))
    limit = 1 / abscissa(W) / abscissa(np.array([[0.1, 30], [0.1, 0.05]]))
    result = certify(node, W, theorem=theorem, scale=0.99 * limit)
    assert_proves(result, 0.99 * limit * np.kron(W, np.eye(2)), assembled)
    assert result.max_scale < limit


@pytest.mark.parametrize("theorem", THEOREMS)
def test_two_ports_under_diffusion(linear, certify, assembled, theorem):
    systems = [linear([[-2, 1], [0.5, -1]], np.eye(2), np.eye(2)), linear([[-3, 1], [2, -2]], np.eye(2), np.eye(2))]
    W = lopsided(np.random.default_rng(4))
    result = certify(systems, W, [0, 1, 1, 0, 0, 1, 0], theorem=theorem, coupling="diffusive", scale=0.05)
    assert_proves(result, 0.05 * np.kron(laplacian(W), np.eye(2)), assembled)


@pytest.mark.parametrize("theorem", THEOREMS)
def test_unequal_ports_are_wired_one_by_one(linear, certify, assembled, theorem):
    rng = np.random.default_rng(5)
    systems = [positive_node(linear, rng, 2, 1), positive_node(linear, rng, 1, 3)]
    systems, W = [*systems, systems[0], systems[0]], lopsided(rng, 7, 6)
    limit = certify(systems, W, wiring="ports", theorem=theorem).max_scale
    result = certify(systems, W, wiring="ports", theorem=theorem, scale=0.999 * limit)
    assert_proves(result, 0.999 * limit * W, assembled)
    assert abscissa(assembled(result, 2 * limit * W)) > 0


def test_the_other_theorem_is_tried_when_the_first_fails(certify):
    # Each vertex has the peak gain 1, but the L1 gain under switching is larger.
    vertices = [[[-1, 0], [1, -1]], [[-1, 0], [10, -10]]]
    goal = {"kind": "dissipative", "optimize": "gain"}
    node = parse_system({"vertices": vertices, "B": [1, 0], "C": [0, 1], "K": np.eye(2), "goal": goal})
    assert certify(node, [[0, 1], [1, 0]], scale=0.9, theorem="out_degree").status == "not_found"
    result = certify(node, [[0, 1], [1, 0]], scale=0.9)
    assert (result.status, result.theorem) == ("certified", "in_degree")
    assert result.kinds[0].system == node
