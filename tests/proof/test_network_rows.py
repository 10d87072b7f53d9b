"""The checker of weights for each node: its bounds against rationals, and its certificates damaged part by part."""

import itertools
import json
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from kmono.pipeline.certification.settings import Settings
from kmono.pipeline.errors import InputError
from kmono.pipeline.exact.rational import Matrix, decimal
from kmono.pipeline.model.network_settings import NetworkSettings
from kmono.pipeline.network.certify import certify_network
from kmono.pipeline.network.groups import whole_kinds
from kmono.pipeline.proof.certificate import Certificate
from kmono.pipeline.proof.check import Rejected
from kmono.pipeline.proof.link_bounds import derivatives
from kmono.pipeline.proof.network_certificate import Profile, Span
from kmono.pipeline.proof.network_rows import Rows
from kmono.pipeline.proof.network_storage import CERTIFICATE, load_network_certificate, save_network_certificate
from kmono.pipeline.proof.network_verify import verify_network
from kmono.pipeline.reading.network_builder import assemble
from kmono.pipeline.reading.system_file import parse_system
from kmono.pipeline.reading.weights import canonical
from kmono.pipeline.vertices.derive import enclose

W = np.array([[0, 4, 0], [1, 0, 1], [0.25, 2, 0]])
NEARLY, MORE = Fraction(99, 100), Fraction(103, 100)


def rational(array, exact=Fraction):
    return np.vectorize(exact, otypes=[object])(array)


@pytest.mark.parametrize("form", ["sum", "max"])
@pytest.mark.parametrize("coupling", ["linear", "diffusive"])
@pytest.mark.parametrize("sizes", [(-1, 1), (-323, 1), (-20, 20)])
def test_growth_bounds_every_matrix_that_the_network_allows(form, coupling, sizes):
    rng, size = np.random.default_rng(0), 2
    for _ in range(20):
        vertices = [rng.choice([-3, -0.7, 0, 0.1, 0.3, 2], (2, 2)) for _ in range(2)]
        B, C = rng.choice([-0.3, 0, 0.7, 1], (2, 1)), rng.choice([-1, 0, 0.1, 1], (1, 2))
        system = parse_system({"vertices": vertices, "B": B, "C": C, "goal": {"kind": "contracting", "port": True}})
        node = Certificate(system, enclose(system), Matrix.identity(2), system.plant, H=system.C)
        weights = 10 ** rng.uniform(*sizes, (size, size)) * rng.choice([-1, 1, 1, 1], (size, size))
        low, high = sorted(rng.choice([-0.7, 0, 0.1, 1, 1, 3], 2))
        scale = rng.choice([-0.1, 0.3, 7])
        settings = NetworkSettings(coupling=coupling, min_slope=low, max_slope=high, scale=scale)
        network = assemble(system, weights, settings)
        rows = Rows(network, derivatives(network), (node,), whole_kinds(network), form)
        profile = Profile(rng.choice([1, 1, 1.1, 1e-9, 3e7], 4), rng.integers(-40, 40, 2) * rng.integers(2))
        bound = rational(rows.growth(rows.load(profile), abs(network.scale), 1.0).reshape(2, 2).T.ravel())
        unit = np.repeat([Fraction(2) ** int(e) for e in profile.exponents], 2)
        w = rational(profile.weights.reshape(2, 2).T.ravel()) * unit
        G, H = (np.kron(np.eye(2, dtype=int), rational(M, decimal)) for M in (B, C))
        driven = abs(H.T if form == "sum" else G).sum(axis=1)
        for slopes, chosen in itertools.product(itertools.product((low, high), repeat=4), ((0, 1), (1, 0))):
            J = rational(weights, decimal) * rational(np.reshape(slopes, (2, 2)), decimal) * network.scale
            M = G @ (J - np.diag(J.sum(axis=1)) if coupling == "diffusive" else J) @ H
            for i, k in enumerate(chosen):
                M[2 * i : 2 * i + 2, 2 * i : 2 * i + 2] += rational(vertices[k], decimal)
            majorant = np.where(np.eye(4, dtype=bool), M, abs(M))
            assert ((majorant.T if form == "sum" else majorant) @ w / unit + driven <= bound).all()


@pytest.fixture(scope="module")
def held():
    """Own values, tied slopes, and a follower that is unstable alone."""
    system = parse_system({"dynamics": {"x": "a*x - b^2*x"}, "parameters": {"a": [-9, 1], "b": [0, 1]}, "B": 1, "C": 1})
    settings = NetworkSettings(coupling="diffusive", min_slope=0.5, max_slope=1, values="own")
    network = assemble(system, W, settings, parameters={"a": [-8, 0.1, 0.05], "b": [0.2, 0.2, 0.1]})
    return certify_network(network, Settings()).certificate


@pytest.fixture(scope="module")
def masses(certify):
    systems = [parse_system({"A": [[0, 1], [-k, -9]], "B": [0, 1], "C": [1, 0]}) for k in (1, 0)]
    return certify(systems, W, [0, 1, 1], coupling="diffusive").certificate


def changed(certificate, *path, to):
    """With `to` applied to the part at that path of names and indices."""
    if not path:
        return to(certificate)
    step, *rest = path
    if isinstance(step, int):
        parts = list(certificate)
        parts[step] = changed(parts[step], *rest, to=to)
        return tuple(parts)
    return replace(certificate, **{step: changed(getattr(certificate, step), *rest, to=to)})


STABILITY, GAIN, TRANSIENT, GROUPS = (("nodewise", part) for part in ("stability", "gain", "transient", "groups"))
VALUES = ("network", "kinds", 0, "parameters")
DAMAGE = {
    "a faster rate": ((*STABILITY, "rate"), lambda x: x * MORE),
    "no rate": ((*STABILITY, "rate"), lambda x: 0 * x),
    "equal weights": ((*STABILITY, "profile", "weights"), np.ones_like),
    "negative weights": ((*STABILITY, "profile", "weights"), np.negative),
    "zero weights": ((*STABILITY, "profile", "weights"), np.zeros_like),
    "NaN weights": ((*STABILITY, "profile", "weights"), lambda x: x * np.nan),
    "huge weights": ((*STABILITY, "profile", "weights"), lambda x: x / x.max() * 1e308),
    "too few weights": ((*STABILITY, "profile", "weights"), lambda x: x[1:]),
    "exponents": ((*STABILITY, "profile", "exponents"), lambda _: np.array([0, 10**6, 0])),
    "exponents that wrap round": ((*STABILITY, "profile", "exponents"), lambda _: np.array([0, 3, -3]) * 2**61),
    "weaker coupling": ((*STABILITY, "spans", -1, "low"), lambda x: x * NEARLY),
    "no coupling": ((*STABILITY, "spans", 0, "low"), lambda x: 0 * x),
    "a negative end": ((*STABILITY, "spans", 0, "low"), lambda x: -x),
    "no stability": (STABILITY, lambda _: None),
    "a lower gain": ((*GAIN, "bound"), lambda x: x * NEARLY),
    "a gain for a smaller input": ((*GAIN, "profile", "weights"), lambda x: 0.99 * x),
    "a gain with exponents": ((*GAIN, "profile", "exponents"), lambda _: np.zeros(3, np.int64)),
    "a faster transient": ((*TRANSIENT, "rate"), lambda x: x * MORE),
    "a smaller overshoot": ((*TRANSIENT, "overshoot"), lambda x: x * NEARLY),
    "negative units": ((*TRANSIENT, "units"), lambda _: ((Fraction(-1),),)),
    "other units": ((*TRANSIENT, "units"), lambda _: ((Fraction(2),),)),
    "an undeclared value": (VALUES, lambda values: values | {"c": np.zeros(3)}),
    "no units": ((*TRANSIENT, "units"), lambda _: ()),
    "the other theorem": (("nodewise", "theorem"), lambda _: "out_degree"),
    "a missing group": (GROUPS, lambda groups: groups[1:]),
    "a group twice": (GROUPS, lambda groups: groups + groups[:1]),
    "a group of no kind": ((*GROUPS, 0, "kind"), lambda _: 1),
    "corners in the other order": ((*GROUPS, 1, "corners"), lambda corners: corners[::-1]),
    "a missing corner": ((*GROUPS, 1, "corners"), lambda corners: corners[:1]),
    "a corner's P": ((*GROUPS, 1, "corners", 1, "P"), lambda P: tuple(M * -1 for M in P)),
    "a corner's cone": ((*GROUPS, 1, "corners", 1), lambda c: replace(c, K=c.K * 2, H=c.H * Fraction(1, 2))),
    "a corner's enclosure": (
        (*GROUPS, 1, "corners", 1),
        lambda c: replace(c, jacobian=replace(c.jacobian, matrices=(c.K * -1,)), P=(c.K * -1,)),
    ),
    "blending a square": ((*GROUPS, 1, "blended"), lambda _: ("b",)),
    "a worse value": (VALUES, lambda values: values | {"a": np.array([-7.9, 0.1, 0.05])}),
    "a value beyond its group": (VALUES, lambda values: values | {"b": np.array([0.2, 0.19, 0.1])}),
    "a missing value": (VALUES, lambda values: values | {"a": np.array([-8, np.nan, 0.05])}),
    "the whole range": (("network", "values"), lambda _: "range"),
    "a weaker link": (("network", "W"), lambda _: canonical(W * [0.9, 1, 1])),
    "a flatter slope": (("network", "slope"), lambda _: (0.45, 1.0)),
    "a steeper slope": (("network", "slope"), lambda _: (0.5, 1.1)),
    "another coupling": (("network", "coupling"), lambda _: "linear"),
    "the other sign": (("network", "scale"), lambda scale: -scale),
    "a node near a point": (("nodes", 0, "local"), lambda _: True),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_certificate_is_rejected(held, damage):
    path, to = DAMAGE[damage]
    with pytest.raises(Rejected):
        verify_network(changed(held, *path, to=to))


def test_values_must_lie_in_the_range_that_is_proved(certify):
    system = parse_system({"dynamics": {"x": "-a*x"}, "parameters": {"a": [1, 3]}, "B": 1, "C": 1})
    certificate = changed(
        certify(system, W, scale=0.1).certificate, *VALUES, to=lambda _: {"a": np.array([-5, 3, 2.0])}
    )
    with pytest.raises(Rejected, match="outside any range"):
        verify_network(changed(certificate, "network", "values", to=lambda _: "own"))


def test_nodes_of_two_rows_may_claim_no_gap_and_no_endless_range(masses):
    spans = masses.stability.spans
    far = max(spans, key=lambda span: span.high)
    with pytest.raises(Rejected, match="gap"):
        verify_network(changed(masses, *STABILITY, "spans", to=lambda _: (Span(far.high, far.high, far.profile),)))
    with pytest.raises(Rejected, match="every larger scale"):
        verify_network(changed(masses, *STABILITY, "endless", to=lambda _: True))
    with pytest.raises(Rejected, match="end of a span"):
        verify_network(changed(masses, *STABILITY, "spans", to=lambda _: (replace(far, high=far.high * MORE),)))


@pytest.mark.parametrize(
    ("a", "weights", "settings"),
    [(0.1, [[-1, 2], [2, -1]], {"scale": 0.4}), (0, [[0, -0.01], [1, 0]], {"coupling": "diffusive"})],
)
def test_only_levelling_links_make_a_range_endless(certify, a, weights, settings):
    systems = [parse_system({"A": rate, "B": 1, "C": 1}) for rate in (-3, a)]
    certificate = certify(systems, weights, theorem="in_degree", **settings).certificate
    with pytest.raises(Rejected, match="every larger scale"):
        verify_network(changed(certificate, *STABILITY, "endless", to=lambda _: True))


@pytest.mark.parametrize("which", ["held", "masses"])
def test_a_saved_certificate_proves_the_same(request, tmp_path, which):
    certificate = request.getfixturevalue(which)
    save_network_certificate(certificate, tmp_path)
    assert json.loads((tmp_path / CERTIFICATE).read_text())["format"] == "kmono-network-certificate/2"
    loaded = load_network_certificate(tmp_path)
    assert verify_network(loaded) == verify_network(certificate)
    assert (loaded.scales, loaded.gain.bound) == (certificate.scales, certificate.gain.bound)


def test_what_the_first_format_holds_is_written_in_it_and_its_notes_are_checked(cascade, certify, tmp_path):
    save_network_certificate(certify(cascade, W, scale=0.1).certificate, tmp_path)
    document = json.loads((tmp_path / CERTIFICATE).read_text())
    assert document["format"] == "kmono-network-certificate/1"
    document["nodewise"]["gain"]["bound"] = "1"
    (tmp_path / CERTIFICATE).write_text(json.dumps(document))
    with pytest.raises(Rejected, match="gain is larger"):
        verify_network(load_network_certificate(tmp_path))


@pytest.mark.parametrize("value", [-7, "x", [[-7]], {"a": 1}])
def test_a_malformed_part_is_refused_in_one_line(held, tmp_path, value):
    save_network_certificate(held, tmp_path)
    document = json.loads((tmp_path / CERTIFICATE).read_text())
    top = document["nodewise"]
    for part in (top, top["stability"], top["stability"]["spans"][0], top["gain"], top["transient"], top["groups"][0]):
        for key, kept in list(part.items()):
            part[key] = value
            (tmp_path / CERTIFICATE).write_text(json.dumps(document))
            with pytest.raises((InputError, Rejected), match=r"\A.*\Z"):
                verify_network(load_network_certificate(tmp_path))
            part[key] = kept


def test_the_stored_file_of_format_2_verifies():
    certificate = load_network_certificate(Path(__file__).parent / "stored" / "network_format_2")
    assert "own values of `a`, `b`" in verify_network(certificate)
    assert certificate.network.kinds[0].parameters["a"].tolist() == [-8, 0.1, 0.05]
    assert certificate.scales[0] > 0 and certificate.scales[1] is None and certificate.gain and certificate.transient
