"""Simulated networks against closed forms, and the paper's hundred springs."""

from dataclasses import replace
from importlib.resources import files

import numpy as np
import pytest
from scipy.linalg import expm

from kmono.pipeline.certification.settings import Settings
from kmono.pipeline.model.network_settings import NetworkSettings
from kmono.pipeline.model.simulation_settings import SimulationSettings
from kmono.pipeline.network.certify import certify_network
from kmono.pipeline.reading.network_builder import build_network
from kmono.pipeline.reading.system_file import load_system, parse_system
from kmono.pipeline.reading.weights import canonical
from kmono.pipeline.reporting.network_figures import write_network_figures
from kmono.pipeline.simulation.network_loop import NetworkLoop
from kmono.pipeline.simulation.network_trajectories import simulate_network

W = np.array([[0, 3, 0], [0, 0.2, 0.5], [0.1, 0, 0]])
SHORT = SimulationSettings(horizon=3, samples=7, tolerance=1e-7)


@pytest.fixture(scope="module")
def tanks(linear):
    return [linear([[-1]], [[1]], [[1]]), linear([[-4]], [[2]], [[1]])]


def test_the_papers_hundred_springs(tmp_path):
    node = load_system(files("kmono.conf") / "system" / "network_spring.yaml")
    result = certify_network(build_network(NetworkSettings("random", size=100, degree=100), node, 0), Settings())
    assert result.monotone and result.edges == 10_000 and result.network.W.max() <= 0.01
    assert result.kinds[0].design.certificate.F.rows() == [[-6, -6]]
    simulation = simulate_network(result.certificate, SimulationSettings(horizon=20, radius=1, tolerance=1e-6), 0)
    assert simulation.agrees
    free, driven = (run.outputs for run in simulation.experiments)
    assert 0.9 < abs(free[:, 0]).max() <= 1 and abs(free[:, -1]).max() < 1e-4
    # Near the origin each node is y'' + 6 y' + (6 - 1/2) y = 5 sin t.
    assert abs(driven[:, 120:]).max(axis=(0, 1)) == pytest.approx(5 / abs(4.5 + 6j), rel=0.03)
    assert np.ptp(driven[:, -1], axis=0).max() < 1e-4
    assert simulation.table().shape == (2 * 3 * 200, 3 + 100)
    paths = write_network_figures(result, simulation, tmp_path)
    assert [path.read_bytes()[1:4] for path in paths] == [b"PNG"] * 3


@pytest.mark.parametrize(("coupling", "scale"), [("linear", 0.5), ("diffusive", 0.5), ("diffusive", 1e4)])
def test_a_linear_network_follows_its_matrix_exponential(tanks, certify, assembled, coupling, scale):
    result = certify(tanks, W, [1, 0, 1], coupling=coupling, scale=scale, amplitude=0)
    simulation = simulate_network(result.certificate, SHORT, 0)
    A = assembled(result, scale * (W - np.diag(W.sum(axis=1)) * (coupling == "diffusive")))
    outputs = simulation.experiments[0].outputs[2]
    assert outputs == pytest.approx(np.array([expm(A * t) @ outputs[0] for t in simulation.times]), abs=1e-5)
    assert simulation.agrees


@pytest.mark.parametrize(
    ("options", "inputs"),
    [
        ({"coupling": "tanh"}, lambda y: W @ np.tanh(y)),
        (
            {"coupling": "diffusive", "min_slope": 0, "max_slope": 1},
            lambda y: (W * np.tanh(y - y[:, None])).sum(axis=1),
        ),
        ({"lower": -W}, lambda y: W @ (2 * np.tanh(y) - y)),
    ],
)
def test_nonlinear_couplings(tanks, certify, options, inputs):
    certificate, x = certify(tanks[0], W, scale=0.5, **options).certificate, np.array([2, -1, 0.5])
    assert NetworkLoop(certificate, 1, np.random.default_rng(0)).velocity(x, 7) == pytest.approx(7 - x + inputs(x) / 2)
    assert simulate_network(certificate, SHORT, 0).agrees


def test_nodes_have_their_own_parameters(certify):
    node = parse_system({"dynamics": {"x": "-a*x"}, "parameters": {"a": [1, 2]}, "B": 1, "C": 1})
    certificate = certify(node, np.zeros((3, 3))).certificate
    kind = replace(certificate.network.kinds[0], parameters={"a": np.array([1.25, np.nan, np.nan])})
    certificate = replace(certificate, network=replace(certificate.network, kinds=(kind,)))
    a = -NetworkLoop(certificate, 1, np.random.default_rng(0)).velocity(np.ones(3), 0)
    assert a[0] == 1.25 and 1 < min(a[1:]) < max(a[1:]) < 2


@pytest.mark.parametrize("theorem", ["out_degree", "in_degree"])
def test_a_false_certificate_is_noticed(tanks, certify, theorem):
    certificate = certify(tanks[0], W, theorem=theorem).certificate
    assert simulate_network(certificate, SHORT, 0).agrees
    faster = replace(certificate, claim=replace(certificate.claim, rate=certificate.claim.rate * 2))
    disordering = replace(certificate, network=replace(certificate.network, W=canonical(-W)))
    assert simulate_network(faster, SHORT, 0).experiments[0].distance_excess > 0.01
    assert simulate_network(disordering, SHORT, 0).experiments[0].order_excess > 0.01


def test_a_large_network_is_proved_but_not_simulated(cascade, tmp_path):
    result = certify_network(build_network(NetworkSettings("ring", size=60_000, scale=0.2), cascade, 0), Settings())
    simulation = simulate_network(result.certificate, SHORT, 0)
    assert result.status == "certified" and "100,000 states" in simulation.skipped and not simulation.metrics()
    assert [path.name for path in write_network_figures(result, simulation, tmp_path)] == ["network_weights.png"]
