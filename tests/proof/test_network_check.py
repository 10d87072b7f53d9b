"""The checker: its rounding bound against rationals, and certificates that are damaged part by part."""

import json
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from kmono.pipeline.errors import InputError
from kmono.pipeline.exact.rational import decimal
from kmono.pipeline.model.network_settings import NetworkSettings
from kmono.pipeline.proof.check import Rejected
from kmono.pipeline.proof.link_bounds import derivatives
from kmono.pipeline.proof.network_certificate import Scalings
from kmono.pipeline.proof.network_check import Loads
from kmono.pipeline.proof.network_storage import (
    ARRAYS,
    CERTIFICATE,
    is_network_certificate,
    load_network_certificate,
    save_network_certificate,
)
from kmono.pipeline.proof.network_verify import verify_network
from kmono.pipeline.reading.network_builder import assemble
from kmono.pipeline.reading.weights import canonical

W = np.array([[0, 4, 0], [0, 0, 1], [0.25, 0, 0]])


@pytest.fixture(scope="module")
def certificate(cascade, certify):
    return certify(cascade, W, scale=0.4).certificate


@pytest.mark.parametrize("form", ["sum", "max"])
@pytest.mark.parametrize("coupling", ["linear", "diffusive"])
@pytest.mark.parametrize("sizes", [(-1, 1), (-323, -300), (-323, 90)])
def test_the_bounds_hold_for_the_typed_decimals_and_the_doubles(cascade, form, coupling, sizes):
    rng, size, r = np.random.default_rng(0), 4, Fraction(1, 3)
    for _ in range(40):
        weights = 10 ** rng.uniform(*sizes, (size, size)) * rng.choice([-1, 0, 1, 1], (size, size))
        low, high = sorted(rng.choice([-0.7, 0, 0.1, 1, 1e-90, 3e9], 2))
        network = assemble(cascade, weights, NetworkSettings(coupling=coupling, min_slope=low, max_slope=high))
        scalings = Scalings(rng.uniform(1, 9, size), rng.integers(0, 200, size) * rng.integers(2))
        bounds = derivatives(network)
        ((load,),) = Loads(network, bounds, form, scalings)(bounds.high, [(r,)])
        alpha = [Fraction(m) * 2 ** int(e) for m, e in zip(scalings.mantissas, scalings.exponents, strict=True)]
        for exact in (decimal, Fraction):
            ends = [[(exact(w) * exact(low), exact(w) * exact(high)) for w in row] for row in weights]
            M = np.array([[max(map(abs, pair)) for pair in row] for row in ends])
            for i, row in enumerate(ends):
                others = row[:i] + row[i + 1 :]
                own = row[i] if coupling == "linear" else (-sum(map(max, others)), -sum(map(min, others)))
                assert Fraction(bounds.low[i]) <= min(own) <= max(own) <= Fraction(bounds.high[i])
                assert not bounds.cooperative or min(map(min, others)) >= 0
                M[i, i] = max(own)
            assert max((M.T if form == "sum" else M) @ alpha * r / alpha) <= load


def other_network(certificate, **changes):
    return replace(certificate, network=replace(certificate.network, **changes))


def other_scalings(certificate, **changes):
    return replace(certificate, scalings=replace(certificate.scalings, **changes))


def other_node(certificate, **changes):
    return replace(certificate, nodes=(replace(certificate.nodes[0], **changes),))


DAMAGE = {
    "a heavier weight": lambda c: other_network(c, W=canonical(W * [1, 1.1, 1])),
    "transposed weights": lambda c: other_network(c, W=canonical(W.T)),
    "a negative link": lambda c: other_network(c, W=canonical(W * [1, -1, 1])),
    "a steeper slope": lambda c: other_network(c, slope=(0.0, 1.1)),
    "another coupling": lambda c: other_network(c, coupling="diffusive"),
    "another scale": lambda c: other_network(c, scale=Fraction(1, 2)),
    "the other theorem": lambda c: replace(c, theorem="in_degree"),
    "a faster rate": lambda c: replace(c, claim=replace(c.claim, rate=c.claim.rate * Fraction(101, 100))),
    "no rate": lambda c: replace(c, claim=replace(c.claim, rate=Fraction(0))),
    "negative weights": lambda c: replace(c, claim=replace(c.claim, weights=((Fraction(-1), Fraction(-1)),))),
    "too few weights": lambda c: replace(c, claim=replace(c.claim, weights=())),
    "a larger limit": lambda c: replace(c, limit=replace(c.limit, scale=Fraction(27, 55))),
    "a limit of the other sign": lambda c: replace(c, limit=replace(c.limit, scale=-c.limit.scale)),
    "no limit": lambda c: replace(c, limit=None),
    "equal scalings": lambda c: other_scalings(c, mantissas=np.ones(3)),
    "zero scalings": lambda c: other_scalings(c, mantissas=np.zeros(3)),
    "NaN scalings": lambda c: other_scalings(c, mantissas=np.full(3, np.nan)),
    "infinite scalings": lambda c: other_scalings(c, mantissas=np.full(3, np.inf)),
    "too few scalings": lambda c: other_scalings(c, mantissas=np.ones(1)),
    "exponents that overflow": lambda c: other_scalings(c, exponents=np.array([0, 10**6, 2 * 10**6])),
    "exponents that wrap round": lambda c: other_scalings(c, exponents=np.array([0, 3 * 2**61, -3 * 2**61])),
    "a node's P": lambda c: other_node(c, P=(c.nodes[0].P[0] * 2,)),
    "a node's H": lambda c: other_node(c, H=c.nodes[0].H * Fraction(1, 2)),
    "no node": lambda c: replace(c, nodes=()),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_certificate_is_rejected(certificate, damage):
    with pytest.raises(Rejected):
        verify_network(DAMAGE[damage](certificate))


def test_a_node_certificate_for_another_system_is_rejected(certificate, linear, certify):
    gentle = certify(linear([[-9, 0], [0.5, -6]], [[1], [0]], [[1, 1]]), W, scale=0.4).certificate
    with pytest.raises(Rejected, match="another system"):
        verify_network(replace(gentle, network=certificate.network))


@pytest.mark.parametrize("options", [{}, {"coupling": "diffusive", "min_slope": 0.1, "max_slope": 0.3}, {"lower": -W}])
def test_a_saved_certificate_proves_the_same(cascade, linear, certify, tmp_path, options):
    result = certify([cascade, linear([[-1]], [[1]], [[1]]), cascade], W, scale=0.1, **options)
    paths = save_network_certificate(result.certificate, tmp_path)
    assert all(map(is_network_certificate, (tmp_path, paths[0])))
    loaded = load_network_certificate(tmp_path)
    assert (loaded.claim, loaded.limit) == (result.certificate.claim, result.certificate.limit)
    assert verify_network(loaded)[:-1] in result.reason


def test_a_certificate_is_tied_to_its_weights(certificate, cascade, certify, tmp_path):
    save_network_certificate(certificate, tmp_path)
    (tmp_path / "same.txt").write_text("from to weight\n2 1 4\n3 2 1\n1 3 0.25\n")
    (tmp_path / "other.txt").write_text("from to weight\n2 1 4\n3 2 1\n1 3 0.24\n")
    verify_network(load_network_certificate(tmp_path), tmp_path / "same.txt")
    with pytest.raises(Rejected, match="other weights"):
        verify_network(load_network_certificate(tmp_path), tmp_path / "other.txt")
    save_network_certificate(certify(cascade, W / 2, scale=0.4).certificate, tmp_path / "lighter")
    (tmp_path / "lighter" / ARRAYS).replace(tmp_path / ARRAYS)
    with pytest.raises(Rejected, match="was made for"):
        load_network_certificate(tmp_path)


@pytest.mark.parametrize("value", [None, 7, "x", [], [[]], {}])
def test_a_malformed_file_is_refused_in_one_line(certificate, tmp_path, value):
    save_network_certificate(certificate, tmp_path)
    document = json.loads((tmp_path / CERTIFICATE).read_text())
    for key in document:
        (tmp_path / CERTIFICATE).write_text(json.dumps(document | {key: value}))
        with pytest.raises((InputError, Rejected), match=r"\A.*\Z"):
            verify_network(load_network_certificate(tmp_path))


def test_verifying_loads_no_solver_and_no_search(certificate, tmp_path):
    save_network_certificate(certificate, tmp_path)
    script = (
        "import sys, pathlib; from kmono.pipeline.proof import network_storage as storage, network_verify as verify;"
        "verify.verify_network(storage.load_network_certificate(pathlib.Path(sys.argv[1]))); print(*sys.modules)"
    )
    modules = subprocess.run(
        [sys.executable, "-c", script, tmp_path], capture_output=True, text=True, check=True
    ).stdout
    searching = ("highspy", "scipy.optimize", "codesign.design", "network.scalings", "network.supply")
    assert not [name for name in searching if name in modules]
