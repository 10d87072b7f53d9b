"""Nodes that only their links stabilise, against the eigenvalues and responses of the assembled matrix."""

import itertools
import json
import math

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import expm

from kmono.pipeline.certification.settings import Settings
from kmono.pipeline.model.network_settings import NetworkSettings
from kmono.pipeline.network.certify import certify_network
from kmono.pipeline.proof.network_verify import verify_network
from kmono.pipeline.reading.network_builder import build_network
from kmono.pipeline.reading.system_file import parse_system

THEOREMS = ("out_degree", "in_degree")
SIZE = 6


def lag(a, b=1, c=1):
    return parse_system({"A": a, "B": b, "C": c})


def abscissa(M):
    return np.linalg.eigvals(M).real.max()


def laplacian(W):
    return W - np.diag(W.sum(axis=1))


def graph(rng, size=SIZE):
    """Directed, with a ring through all of its nodes."""
    W = rng.uniform(0.1, 2, (size, size)) * (rng.random((size, size)) < 0.3) + np.roll(np.eye(size), 1, axis=0)
    return (W * (1 - np.eye(size))).round(2)


@pytest.mark.parametrize("theorem", THEOREMS)
@pytest.mark.parametrize("seed", range(4))
def test_first_order_nodes_on_both_sides_of_the_limit(certify, theorem, seed):
    rng = np.random.default_rng(seed)
    W, kinds = graph(rng), [0, 1, 1, 2, 1, 2]
    a, b = np.array([-9, 0, 0.1])[kinds], np.array([1, 2, 0.5])[kinds]
    systems = [lag(-9), lag(0, -4, -0.5), lag(0.1, 0.5)]

    def matrix(scale):
        return np.diag(a) + scale * b[:, None] * laplacian(W)

    def run(scale):
        return certify(systems, W, kinds, coupling="diffusive", theorem=theorem, scale=scale)

    result = run(2)
    verify_network(result.certificate)
    assert 0.98 * -abscissa(matrix(2)) < result.rate < -abscissa(matrix(2))
    low, high = result.scale_range
    assert abscissa(matrix(low)) < 0 < abscissa(matrix(0.995 * low))
    assert high == math.inf if theorem == "in_degree" else 1e3 < high < math.inf
    assert (result.document()["max_scale"], result.document()["any_scale"]) == (0, False)
    weak = run(0.99 * low)
    assert (weak.status, weak.max_scale) == ("not_found", 0)
    assert weak.scale_range[0] == pytest.approx(low, rel=5e-3) and "strengthen the coupling" in weak.reason


def test_a_range_of_scales_may_end_on_both_sides(certify):
    # Weakly coupled, the unstable node runs away; strongly, it drags the other with it.
    result = certify([lag(-1), lag(0.5)], [[0, 4], [1, 0]], coupling="diffusive", scale=0.1)
    assert result.status == "not_found" and result.scale_range is None
    W = [[-1, 2], [2, -1]]
    result = certify([lag(-3), lag(0.1)], W, scale=0.4)
    roots = np.roots([-3, 2.9, -0.3])
    assert result.scale_range == pytest.approx(sorted(roots), rel=2e-3)
    assert min(roots) < result.scale_range[0] and result.scale_range[1] < max(roots)
    negated = certify([lag(-3), lag(0.1)], -np.array(W), scale=-0.4)
    assert negated.scale_range == (-result.scale_range[1], -result.scale_range[0])


def test_an_island_is_named(certify):
    W = np.zeros((5, 5))
    W[1, 0] = W[2, 1] = W[3, 4] = W[4, 3] = 1
    result = certify([lag(-1), lag(0)], W, [0, 1, 1, 1, 1], coupling="diffusive")
    assert (result.status, sorted(result.binding), result.bottlenecks) == ("not_found", ["4", "5"], ())


@pytest.mark.parametrize("slopes", [(0.5, 1), (0, 2)])
@pytest.mark.parametrize("seed", range(2))
def test_tied_slopes_reach_the_worst_choice_of_slopes(certify, seed, slopes):
    rng, leak = np.random.default_rng(seed), 0.05 * (not slopes[0])
    W = graph(rng, 4)
    links = np.argwhere(W)
    worst = -math.inf
    for chosen in itertools.product(slopes, repeat=len(links)):
        J = np.zeros((4, 4))
        J[tuple(links.T)] = W[tuple(links.T)] * chosen
        worst = max(worst, abscissa(np.diag([-1, -leak, -leak, -leak]) + laplacian(J)))
    settings = {"coupling": "diffusive", "min_slope": slopes[0], "max_slope": slopes[1]}
    result = certify([lag(-1), lag(-leak)], W, [0, 1, 1, 1], **settings)
    assert 0.98 * -worst < result.rate < -worst


def test_saturating_links_between_leaky_nodes_are_stable_at_any_scale(certify):
    for scale in (0.01, 1e4):
        result = certify(
            lag(-1), graph(np.random.default_rng(0)), coupling="diffusive", min_slope=0, max_slope=1, scale=scale
        )
        assert (result.max_scale, result.rate) == (math.inf, pytest.approx(1, rel=1e-3))


@pytest.mark.parametrize("slope", [0, 1])
def test_a_tie_is_no_proof_beyond_the_cone(linear, certify, slope):
    # Two nodes 1/(s + 1)³ meet the tied inequality at every weight, and are unstable above 4.
    node = linear([[-1, 1, 0], [0, -1, 1], [0, 0, -1]], [[0], [0], [1]], [[1, 0, 0]])
    result = certify(node, [[0, 1], [1, 0]], coupling="diffusive", min_slope=slope, max_slope=1, scale=4.01)
    assert result.status == "not_found" and 0.3 < result.max_scale < 4


@pytest.mark.parametrize("theorem", THEOREMS)
def test_free_masses(certify, assembled, theorem):
    mass = {"B": [0, 1], "C": [1, 0]}
    systems = [parse_system({"A": [[0, 1], [-k, -5]], **mass}) for k in (1, 0)]
    W = np.eye(5, k=1) + np.eye(5, k=-1)
    result = certify(systems, W, [0, 1, 1, 1, 1], coupling="diffusive", theorem=theorem)
    verify_network(result.certificate)
    true = -abscissa(assembled(result, laplacian(W)))
    assert result.monotone and 0.95 * true < result.rate < true
    low, high = result.scale_range
    assert low < 0.5 and high > 1.1
    assert all(abscissa(assembled(result, scale * laplacian(W))) < 0 for scale in np.geomspace(low, high, 9))
    assert result.kinds[1].design.certificate.rate is None


def test_a_long_chain_whose_weights_outgrow_a_double(certify):
    result = certify([lag(-1), lag(0)], sparse.eye_array(400, k=-1), [0] + [1] * 399, coupling="diffusive")
    assert 0.95 < result.rate < 1 and result.certificate.stability.profile.exponents is not None
    assert result.gain == pytest.approx(400, rel=1e-4)


@pytest.mark.parametrize("theorem", THEOREMS)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("held", [False, True])
def test_the_gain_and_the_transient_hold_and_are_tight(linear, certify, assembled, theorem, seed, held):
    rng = np.random.default_rng(seed)
    W, kinds = graph(rng), [0, 1, 1, 0, 1, 1]
    if held:
        result, J = certify([lag(-2, 3), lag(0, 1, 2)], W, kinds, coupling="diffusive", theorem=theorem), laplacian(W)
    else:
        systems = [linear([[-3, 1], [0.5, -2]], [[1], [2]], [[1, 0.5]]), linear([[-1]], [[2]], [[1]])]
        scale = round(0.8 * certify(systems, W, kinds, theorem=theorem).max_scale, 4)
        result, J = certify(systems, W, kinds, theorem=theorem, scale=scale), scale * W
    nodes, order = [result.certificate.nodes[k] for k in kinds], 1 if theorem == "out_degree" else np.inf
    M = assembled(result, J, in_cones=True)
    G, H = (sparse.block_diag([getattr(node, name).floats() for node in nodes]).toarray() for name in "GH")
    true = np.linalg.norm(H @ np.linalg.solve(M, G), order)
    assert true <= result.gain < 1.001 * true

    units = np.concatenate([np.array(result.certificate.transient.units[k], dtype=float) for k in kinds])
    plain = np.diag(units if theorem == "out_degree" else 1 / units)
    rate, overshoot = result.transient
    times = np.linspace(0, 5 / rate, 30)
    peak = max(np.linalg.norm(plain @ expm(M * t) @ np.linalg.inv(plain), order) * np.exp(rate * t) for t in times)
    assert peak <= overshoot < 20 and rate > result.rate / 10
    if held:
        assert abs(plain @ sparse.block_diag([node.K.floats() for node in nodes])) == pytest.approx(np.eye(SIZE))


@pytest.mark.parametrize(("size", "scale"), [(12, 0.9), (40, 0.9), (12, 1.2)])
def test_a_platoon_has_the_gain_of_its_geometric_series(certify, size, scale):
    result = certify(lag(-1), sparse.eye_array(size, k=-1), scale=scale)
    assert result.gain == pytest.approx((1 - scale**size) / (1 - scale), rel=1e-5)
    assert result.transient[0] > 0.03 and result.transient[1] < 30


def test_the_distance_of_one_state_is_the_same_on_any_cone(linear, certify):
    result = certify([linear([[-1]], [[1]], [[1]], K=[[1]] * 6), lag(-1)], [[0, 0], [20, 0]])
    (rate, overshoot), t = result.transient, np.linspace(0, 20, 200)
    assert ((1 + 20 * t) * np.exp((rate - 1) * t)).max() <= overshoot


def test_a_gain_that_overflows_is_null(certify):
    result = certify(lag(-1), sparse.eye_array(400, k=-1), scale=10)
    document = json.loads(json.dumps(result.document(), allow_nan=False))
    assert (result.status, document["gain"], document["transient"]) == ("certified", None, None)


@pytest.mark.parametrize("theorem", THEOREMS)
@pytest.mark.parametrize("loops", [0, -0.2])
def test_bottlenecks_are_the_derivatives_of_the_growth(certify, theorem, loops):
    W = graph(np.random.default_rng(5)) + loops * np.eye(SIZE)
    result = certify(lag(-1), W, theorem=theorem)
    shares = np.zeros(W.shape)
    for i, j in np.argwhere(W > 0):
        weaker = W.copy()
        weaker[i, j] *= 1 - 1e-6
        shares[i, j] = abscissa(W) - abscissa(weaker)
    found = [link.share for link in result.bottlenecks]
    assert len(found) == 10 and found == sorted(found, reverse=True)
    for link in result.bottlenecks:
        assert link.share == pytest.approx(shares[int(link.target) - 1, int(link.source) - 1] / shares.sum(), rel=0.02)
    assert found[0] == pytest.approx(shares.max() / shares.sum(), rel=0.02)
    assert f"from {result.bottlenecks[0].source} to {result.bottlenecks[0].target}" in result.reason


@pytest.mark.parametrize("name", ["droop_grid", "platoon"])
def test_the_bundled_networks(name):
    result = certify_network(build_network(NetworkSettings(name), lag(-1), 0), Settings())
    assert result.monotone and result.gain and result.transient and result.tightness, result.reason
    verify_network(result.certificate)
    # The slowest links and the heaviest damping give one of the linear networks that the proof covers.
    L, first = laplacian(result.network.W.toarray()), np.diag(np.eye(result.nodes)[0])
    M = 0.5 * (L - 20 * first) if name == "droop_grid" else np.block([[0 * L, np.eye(8)], [L - first, -5 * np.eye(8)]])
    assert 0.1 * -abscissa(M) < result.rate < -abscissa(M)
