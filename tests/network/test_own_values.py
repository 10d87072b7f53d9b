"""Each node proved for its own values; outputs that share a slope with the state; and nodes that are refused."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import block_diag

import kmono
from kmono.pipeline.certification.settings import SearchSettings, Settings
from kmono.pipeline.errors import InputError
from kmono.pipeline.model.network_settings import NetworkSettings
from kmono.pipeline.model.simulation_settings import SimulationSettings
from kmono.pipeline.network import profiles, resolvent, rough
from kmono.pipeline.network.certify import certify_network
from kmono.pipeline.proof.network_storage import load_network_certificate, save_network_certificate
from kmono.pipeline.proof.network_values import power_of
from kmono.pipeline.proof.network_verify import verify_network
from kmono.pipeline.reading.network_builder import assemble
from kmono.pipeline.reading.system_file import parse_system
from kmono.pipeline.simulation.network_trajectories import simulate_network

SIZE = 8
W = (np.random.default_rng(0).uniform(0.1, 1, (SIZE, SIZE)) * (1 - np.eye(SIZE))).round(2)
A, B = np.random.default_rng(1).uniform(0.5, 2, (2, SIZE)).round(2)


def abscissa(M):
    return np.linalg.eigvals(M).real.max()


def node(text, output="x", **keys):
    parameters = {name: [0.01, 5] for name in "ab" if name in text + str(keys.get("definitions", ""))}
    return parse_system(
        {"dynamics": {"x": text}, "parameters": parameters, "inputs": ["u"], "outputs": [output], **keys}
    )


def own(system, weights=W, values="own", settings=None, **parameters):
    network = assemble(system, weights, NetworkSettings(values=values, **settings or {}), parameters=parameters)
    return certify_network(network, Settings(search=SearchSettings(restarts=3)))


# The equation, its own values, and its slopes in the state and in the input.
NODES = {
    "affine": ("-a*x + u", {"a": A}, -A, 1),
    "reciprocal": ("-x/a + u", {"a": A}, -1 / A, 1),
    "neither": ("-a^2*x + u", {"a": A}, -(A**2), 1),
    "a product": ("-a*b*x + u", {"a": A, "b": B}, -A * B, 1),
    "one of each": ("-a*sqrt(b)*x + u", {"a": A, "b": B}, -A * np.sqrt(B), 1),
    "a difference": ("(a - 3*b - 1)*x + u", {"a": A, "b": B}, A - 3 * B - 1, 1),
    "nonlinear": ("-a*x + sin(x)/4 + u", {"a": A}, 0.25 - A, 1),
    "at the input": ("-a*x + b*u", {"a": A, "b": B}, -A, B),
    "all alike": ("-a*x + u", {"a": np.full(SIZE, 0.1)}, np.full(SIZE, -0.1), 1),
    "some missing": ("-a*x - x + u", {"a": np.where(A > 1, A, np.nan)}, -np.where(A > 1, A, 0.01) - 1, 1),
}


@pytest.mark.parametrize("theorem", ["out_degree", "in_degree"])
@pytest.mark.parametrize("name", NODES)
def test_own_values_on_both_sides_of_the_limit(name, theorem, tmp_path):
    text, values, slope, gain = NODES[name]
    links = (gain * W.T).T
    limit = 1 / abscissa(links / -slope[:, None])
    below, above = (own(node(text), settings={"scale": s * limit, "theorem": theorem}, **values) for s in (0.9, 1.001))
    verify_network(load_network_certificate(save_network_certificate(below.certificate, tmp_path)[0]))
    true = -abscissa(np.diag(slope) + 0.9 * limit * links)
    assert 0.98 * true < below.rate < true and "own values" in below.reason
    assert above.status == "not_found"
    assert all(0.997 * limit < result.max_scale < limit for result in (below, above))


def test_a_derived_parameter_follows_its_own_values(tmp_path):
    keys = {"dynamics": {"x": "-d*x"}, "parameters": {"a": [0.01, 5], "d": "2*a"}, "B": 1, "C": 1}
    result = own(parse_system(keys), settings={"scale": 0.1}, a=A)
    verify_network(load_network_certificate(save_network_certificate(result.certificate, tmp_path)[0]))
    assert result.max_scale == pytest.approx(1 / abscissa(W / (2 * A[:, None])), rel=3e-3)


def test_a_controller_is_redesigned_for_own_values():
    system = node("a*x + u", controller={"kind": "state", "bound": 50}, goal="dissipative")
    result = own(system, settings={"scale": 11}, a=A)
    assert result.kinds[0].design.certificate.F[0, 0] < -49 and "was changed" in result.reason
    assert result.rate == pytest.approx(-abscissa(np.diag(A - 50) + 11 * W), rel=0.02)


def test_the_whole_range_is_the_default_and_offers_the_other_way():
    result = own(node("-a*x + u"), values="range", settings={"scale": 0.1}, a=A)
    assert result.max_scale == pytest.approx(0.01 / abscissa(W), rel=1e-3)
    assert "network.values=own" in result.reason
    with pytest.raises(InputError, match="needs the nodes' values"):
        own(node("-a*x + u"))


def test_many_values_that_cannot_be_blended_fall_into_classes(monkeypatch):
    monkeypatch.setattr("kmono.pipeline.network.groups.MOST_CORNERS", 16)
    values = np.random.default_rng(2).uniform(1, 2, 200)
    ring = np.roll(np.eye(200), 1, axis=0)
    result = own(node("-a^2*x + u"), ring, a=values)
    limit = math.exp(np.log(values**2).mean())
    assert len(result.certificate.nodewise.groups) == 16 and 0.93 * limit < result.max_scale < limit


@pytest.mark.parametrize("K", [None, [[1, 0], [2, 1], [3, 1]]])
def test_own_values_of_second_order_nodes(K):
    spring = {"dynamics": {"x": "v", "v": "-k*x - 5*v + u"}, "parameters": {"k": [0.1, 4]}}
    result = own(parse_system(spring | {"inputs": ["u"], "outputs": ["x"]} | ({"K": K} if K else {})), W / 10, k=A)
    verify_network(result.certificate)
    limit = 1 / abscissa(W / 10 / A[:, None])
    M = block_diag(*([[0, 1], [-k, -5]] for k in A)) + np.kron(W / 10, [[0, 0], [1, 0]])
    assert 0.98 * limit < result.max_scale < limit and 0.9 * -abscissa(M) < result.rate < -abscissa(M)


@pytest.mark.parametrize(
    ("text", "keys", "power"),
    [
        ("-(a + 1)*tanh(x)/2 + a + u", {}, 1),
        ("(u - x)/a", {}, -1),
        ("-a*a*x + u", {}, None),
        ("-a*x - x/a + u", {}, None),
        ("-x/(1 + a) + u", {}, None),
        ("-tanh(a*x) + u", {}, None),
        ("-max(1, a)*x + u", {}, None),
        ("-d*x + u", {"definitions": {"d": "2*a"}}, 1),
        ("-d*a*x + u", {"definitions": {"d": "2*a"}}, None),
        ("-exp(d)*x + u", {"definitions": {"d": "2*a"}}, None),
        ("-a*g(x) + u", {"functions": {"g": "a*s"}}, None),
        ("-a*x + u", {"output": "x*a^2"}, None),
    ],
)
def test_only_what_is_affine_is_blended(text, keys, power):
    assert power_of(node(text, **keys), "a") == power


@pytest.mark.parametrize("share", [0.98, 1.01])
def test_a_flow_that_passes_on_its_own_outflow_has_the_gain_one(share):
    road = node("-flow(x) + u", "flow(x)", functions={"flow": {"slope": [0.2, 1]}})
    result = own(road, W / W.sum(axis=0), "range", {"scale": share})
    assert (result.status == "certified") == (share < 1) and 0.998 < result.max_scale < 1
    if result.certificate:
        verify_network(result.certificate)
        assert simulate_network(result.certificate, SimulationSettings(horizon=2), 0).agrees
        assert result.rate == pytest.approx(0.2 * 0.02, rel=1e-3) and result.gain == pytest.approx(50, rel=1e-4)


def test_an_output_that_varies_never_steadies_through_a_self_term():
    # With the slope 0.2 the self-loop leaves the node unstable, whatever the slope 1 would do.
    runaway = node("x + u", "g(x)", functions={"g": {"slope": [0.2, 1]}})
    assert own(runaway, [[-4.9]], "range").status == "not_found"
    result = own(runaway, [[-6]], "range")
    assert 0.19 < result.rate < 0.2


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"operating_point": {"x": 1}}, "operating_point"),
        ({"operating_point": {"x": 1}, "domain": "auto"}, "domain: auto"),
        ({"conserved": True}, "conserved: false"),
        ({"goal": {"kind": "contracting", "form": "euclidean"}}, "goal.form"),
        ({"output": "x + u/2"}, "algebraic loop"),
    ],
)
def test_what_the_theorems_do_not_take_is_refused_by_name(keys, words):
    with pytest.raises(InputError, match=f"the node `node` .*{words}"):
        own(node("-x + u", **keys), values="range")


@pytest.mark.parametrize(
    "keys", [{"domain": {"u": [-1, 1]}}, {"constraints": ["x <= 2"]}, {"domain": {"x": [0, 1]}, "output": "x^2"}]
)
def test_a_bound_on_a_node_limits_the_scope(keys):
    result = own(node("-x + tanh(u)", **keys), values="range", settings={"scale": 0.1})
    assert result.scope.name == "domain" and "inside its domain" in result.reason


@pytest.mark.parametrize("theorem", ["out_degree", "in_degree"])
@pytest.mark.parametrize("values", ["range", "own"])
def test_the_ways_for_large_networks_agree_with_those_for_small(monkeypatch, theorem, values):
    weights = sparse.random_array((400, 400), density=0.02, rng=0)
    given, settings = np.random.default_rng(3).uniform(1, 2, 400), {"scale": 0.2, "theorem": theorem}
    system = node("-a*x - x + u")
    small = own(system, weights, values, settings, a=given)
    for module, name in ((profiles, "LARGE"), (resolvent, "SMALL"), (rough, "LEAST_LINKS")):
        monkeypatch.setattr(module, name, 0)
    monkeypatch.setattr(resolvent.linalg, "splu", None)
    monkeypatch.setattr("kmono.pipeline.network.supply.find_scalings", None)
    large = own(system, weights, values, settings, a=given)
    assert (large.rate, large.gain) == pytest.approx((small.rate, small.gain), rel=0.04)
    assert large.max_scale == pytest.approx(small.max_scale, rel=4e-3) and large.transient


def test_the_api_gives_each_answer(tmp_path):
    town = kmono.System(dynamics={"x": "-a*x"}, parameters={"a": [0.01, 5]}, B=1, C=1)
    ring, values = [[0, 1], [1, 0]], {"a": [1, 4]}
    result = kmono.certify_network(town, ring, values="own", parameters=values, scale=Fraction(3, 2))
    assert result.gain == pytest.approx(5.5 / 1.75, rel=1e-4) and result.scale_range == pytest.approx((0, 2), rel=2e-3)
    loaded = kmono.load(kmono.save(result, tmp_path))
    assert (loaded.gain, loaded.transient, loaded.scale_range) == (result.gain, result.transient, result.scale_range)
    assert kmono.simulate(loaded, horizon=2).agrees
    failed = kmono.certify_network(town, ring, values="own", parameters=values, scale=3)
    assert {(link.source, link.target) for link in failed.bottlenecks} == {("1", "2"), ("2", "1")}
    for wrong, words in (([1], "one value for each"), ([1, "x"], "needs a number"), ([1, 9], "outside")):
        with pytest.raises(InputError, match=words):
            kmono.certify_network(town, ring, values="own", parameters={"a": wrong})
