"""The small-gain limit on graphs whose spectral radius has a closed form."""

import json
import math
import re

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

GAIN = 55 / 27


def path(size, forward=1.0, backward=1.0):
    W = sparse.diags_array([forward, backward], offsets=[-1, 1], shape=(size, size))
    return W, 2 * math.sqrt(forward * backward) * math.cos(math.pi / (size + 1))


def ring(weights):
    nodes = np.arange(len(weights))
    return sparse.coo_array((weights, (nodes, np.roll(nodes, 1)))), math.exp(np.log(weights).mean())


def grid(side, *weights):
    W, radius = path(side, *weights)
    return sparse.kronsum(W, W), 2 * radius


def loops_in_series(count):
    """Each two-node loop is at the limit, and drives the next one hard."""
    series = sparse.kron(sparse.eye_array(count, k=-1), [[1e6, 0], [0, 0]])
    return sparse.kron(sparse.eye_array(count), [[0, 4], [0.25, 0]]) + series, 1


GRAPHS = {
    "star": lambda: (nx.star_graph(400), 20),
    "complete bipartite": lambda: (nx.complete_bipartite_graph(4, 25), 10),
    "path": lambda: path(2000),
    "platoon": lambda: path(2000, 2, 0.1),
    "random ring": lambda: ring(np.random.default_rng(0).lognormal(0, 2, 2000)),
    "ring with a heavy half": lambda: ring(np.repeat([100, 0.01], 1000)),
    "grid": lambda: grid(25),
    "grid with a drift": lambda: grid(25, 3, 0.01),
    "loops in series": lambda: loops_in_series(500),
    "a weak loop beside a strong one": lambda: (sparse.block_diag([ring([1, 1])[0], ring([1, 2, 4])[0], [[0]]]), 2),
    "a chain into a self-loop": lambda: (sparse.diags_array([np.eye(300)[-1], np.full(299, 50)], offsets=[0, -1]), 1),
    "tiny weights": lambda: ring([1e-90, 1e-70]),
    "a subnormal weight": lambda: (np.array([[1, 1], [5e-324, 0]]), 1),
}


@pytest.mark.parametrize("theorem", ["out_degree", "in_degree"])
@pytest.mark.parametrize("name", GRAPHS)
def test_the_limit_is_reached_and_never_passed(cascade, certify, name, theorem):
    W, radius = GRAPHS[name]()
    limit = 1 / (GAIN * radius)
    below, above = (certify(cascade, W, theorem=theorem, scale=share * limit) for share in (0.99, 1.001))
    assert (below.status, above.status) == ("certified", "not_found")
    for result in (below, above):
        assert 0.999 * limit < result.max_scale < limit


@pytest.mark.parametrize("theorem", ["out_degree", "in_degree"])
@pytest.mark.parametrize("seed", range(5))
def test_sparse_random_graphs_with_many_components(cascade, certify, seed, theorem):
    W = sparse.random_array((80, 80), density=0.02, rng=seed) + sparse.diags_array(np.eye(80)[0] / 10)
    limit = 1 / (GAIN * abs(np.linalg.eigvals(W.toarray())).max())
    assert 0.999 * limit < certify(cascade, W, theorem=theorem).max_scale < limit


@pytest.mark.parametrize("theorem", ["out_degree", "in_degree"])
@pytest.mark.parametrize("W", [sparse.eye_array(5000, k=-1) * 1e9, np.triu(np.ones((9, 9)), 1), np.zeros((3, 3))])
def test_a_graph_without_a_cycle_has_no_limit(cascade, certify, W, theorem):
    result = certify(cascade, W, theorem=theorem, scale=1e6)
    assert (result.status, result.max_scale) == ("certified", math.inf)
    assert result.rate == pytest.approx(0.6, rel=0.01)
    document = json.loads(json.dumps(result.document(), allow_nan=False))
    assert (document["max_scale"], document["any_scale"]) == (None, True)


def test_exactly_at_the_limit_nothing_is_certified(linear, certify):
    # As doubles 0.1 + 0.7 + 0.2 falls short of 1; as typed it does not.
    W = np.array([np.roll([0.1, 0.7, 0.2], k) for k in range(3)])
    assert certify(linear([[-1]], [[1]], [[1]]), W).status != "certified"


def test_a_failure_names_the_nodes_that_bind_and_the_gain_they_need(cascade, certify):
    graph = nx.DiGraph()
    graph.add_weighted_edges_from([("a", "b", 0.1), ("b", "a", 0.1), ("b", "c", 50), ("c", "d", 2), ("d", "c", 0.5)])
    graph.add_edge("d", "e", weight=100)
    result = certify(cascade, graph)
    assert (result.status, sorted(result.binding), result.certificate) == ("not_found", ["c", "d"], None)
    needed = re.search(r"gain 2.037 with the best weights on its cone, would need less than ([\d.]+)\)", result.reason)
    assert float(needed[1]) == pytest.approx(1, rel=2e-4)


@pytest.mark.parametrize("theorem", ["out_degree", "in_degree"])
def test_a_node_with_no_gain_breaks_its_loops(linear, certify, theorem):
    mute, plain = linear([[-1]], [[1]], [[0]], goal="dissipative"), linear([[-1]], [[1]], [[1]])
    result = certify([mute, plain, plain], [[5, 9, 0], [9, 0.5, 0], [0, 9, 0]], theorem=theorem)
    assert (result.status, result.max_scale) == ("certified", pytest.approx(2, rel=1e-3))
