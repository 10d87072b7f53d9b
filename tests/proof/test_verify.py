"""Stored certificates verify, and damage to any part of one is seen."""

import copy
import json
from fractions import Fraction as F
from pathlib import Path

import pytest

from kmono.pipeline.errors import InputError
from kmono.pipeline.exact.rational import spell
from kmono.pipeline.proof.check import Rejected, check
from kmono.pipeline.proof.storage import certificate_document, load_certificate, parse_certificate, save_certificate
from kmono.pipeline.proof.verify import verify
from kmono.pipeline.vertices.derive import enclose

STORED = Path(__file__).parent / "stored" / "format_1.json"
IDENTITY = [["1", "0"], ["0", "1"]]
CENTER, SWING = [["-3", "0.5"], ["1", "-2"]], {"shape": [2, 2], "entries": [[0, 1, "0.5"]]}
# Each can be checked in one's head. In the first, P w + G q is at most (-1, -1), and H w = 1.
CERTIFICATES = {
    "directions": {
        "format": "kmono-certificate/1",
        "system": {"dynamics": {"x": "-3*x + tanh(y)", "y": "x - 2*y"}, "B": [1, 0], "C": [0, 1]},
        "goal": {"kind": "dissipative", "form": "max"},
        "jacobian": {"center": CENTER, "directions": [SWING]},
        "K": IDENTITY,
        "P": [CENTER, SWING],
        "H": [["0", "1"]],
        "interior": ["1", "1"],
        "form": "max",
        "weights": ["1", "1"],
        "rate": "1",
    },
    "contracting": {
        "format": "kmono-certificate/1",
        "system": {"A": [["-2", "1"], ["-1", "-2"]]},
        "goal": {"kind": "contracting"},
        "jacobian": {"vertices": [[["-2", "1"], ["-1", "-2"]]]},
        "K": IDENTITY,
        "P": [[["-2", "1"], ["-1", "-2"]]],
        "form": "sum",
        "weights": ["1", "1"],
        "rate": "1",
    },
    "vertices": json.loads(STORED.read_text()),
}


def changed(name, changes):
    """A copy with each value at a dotted path replaced, or removed if the new one is None."""
    document = json.loads(json.dumps(CERTIFICATES[name]))
    for path, value in changes.items():
        *parents, last = [int(key) if key.isdigit() else key for key in path.split(".")]
        node = document
        for key in parents:
            node = node[key]
        if value is None:
            del node[last]
        else:
            node[last] = copy.deepcopy(value)
    return document


def both_goals(key, value):
    return {f"goal.{key}": value, f"system.goal.{key}": value}


def test_a_certificate_of_the_first_release_still_verifies():
    certificate = load_certificate(STORED)
    verify(certificate)
    assert (certificate.rate, certificate.gain) == (F("0.037"), F("0.9896"))


@pytest.mark.parametrize("name", CERTIFICATES)
def test_saving_loses_nothing(name, tmp_path):
    certificate = parse_certificate(CERTIFICATES[name])
    verify(certificate)
    save_certificate(certificate, tmp_path / "certificate.json")
    assert load_certificate(tmp_path / "certificate.json") == certificate


@pytest.mark.parametrize(
    ("name", "changes", "expected"),
    [
        ("vertices", {"K.1.1": "0.2000000000000000000001"}, "K A = P K"),
        ("vertices", {"P.1.2.0": "0.60206"}, "K A = P K fails at vertex 2"),
        ("vertices", {"P.1": None}, "P must list 2"),
        ("vertices", {"F.0.0": "-29.56"}, "K A = P K"),
        ("vertices", {"F": None}, "F must be"),
        ("vertices", {"H.0.1": "1e-30"}, "C = H K"),
        ("vertices", {"weights.0": "1"}, "decay inequality"),
        ("vertices", {"weights": ["2.81", "2.228", "5.112"]}, "supply rate"),
        ("vertices", {"rate": "0.1"}, "decay inequality"),
        ("vertices", {"rate": "0"}, "rate must be positive"),
        ("vertices", {"interior.0": "0"}, "interior"),
        ("vertices", {"form": "max"}, "form must be sum"),
        ("vertices", {"jacobian.vertices.1": None, "P.1": None}, "not proved to hold"),
        ("vertices", {"system.functions.k.slope.1": "1.000000000001"}, "not proved to hold"),
        ("vertices", {"system.dynamics.x2": "-k(x1) + x2"}, "not proved to hold"),
        ("vertices", {"system.dynamics.x2": "-k(x1) + x2/x2"}, "divides by zero"),
        ("vertices", {"system.controller.lower": "-29"}, "outside the controller's bounds"),
        ("vertices", {"states": ["x2", "x1"]}, "not proved to hold"),
        ("vertices", {"system.B.1.0": "2"}, "K A = P K"),
        ("vertices", {"system.K": [[1, 0, 0], [0, 1, 0], [0, 0, 1]]}, "not the cone"),
        ("vertices", both_goals("r", "0.9"), "supply rate"),
        ("vertices", both_goals("min_rate", "0.04"), "min_rate"),
        ("directions", {"K.0.0": "0"}, "rank"),
        ("directions", {"P.1.entries": []}, "direction 1"),
        ("directions", {"jacobian.directions": [], "P.1": None}, "not proved to hold"),
        ("directions", {"jacobian.directions.0.entries.0.2": "0.4", "P.1.entries.0.2": "0.4"}, "not proved to hold"),
        ("directions", {"jacobian.directions.0.entries.0.2": "0.6", "P.1.entries.0.2": "0.6"}, "off-diagonal"),
        ("directions", {"jacobian.center.0.0": "-4", "P.0.0.0": "-4"}, "not proved to hold"),
        ("directions", {"jacobian.center": {"shape": [9999, 9999], "entries": []}}, "must hold 2×2"),
        ("directions", {"H": None}, "H must be"),
        ("directions", {"rate": "1.0000000000000000001"}, "decay inequality"),
        ("directions", {"goal.q": "1.01"}, "decay inequality"),
        ("directions", {"form": "sum"}, "form must be max"),
        ("directions", {"interior": None}, "interior"),
        ("contracting", {"rate": "1.01"}, "decay inequality"),
        ("contracting", {"weights.1": "-1"}, "positive weight"),
        ("contracting", {"F": [["1"]]}, "no controller"),
        ("contracting", {"system.A.0.0": "2"}, "system's own matrices"),
        ("contracting", {"jacobian.vertices": [], "P": []}, "must hold 2×2"),
        ("contracting", {"goal.kind": "monotone_contracting", "interior": ["1", "1"]}, "off-diagonal"),
    ],
)
def test_damage_is_rejected(name, changes, expected):
    with pytest.raises(Rejected, match=expected):
        verify(parse_certificate(changed(name, changes)))


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"format": "kmono-certificate/3"}, "`format` must be kmono-certificate/1 or kmono-certificate/2"),
        ({"system": None}, "has no `system`"),
        ({"states": ["x1", "x1"]}, "each state of `system.dynamics` once"),
        ({"K": None}, "`K` is missing"),
        ({"goal.kind": "monotone"}, "differs from `system.goal`"),
        ({"system.B": str(STORED.with_suffix(".csv"))}, "no other file may be read"),
        ({"K": "K.csv"}, "list of rows"),
        ({"jacobian.center": IDENTITY}, "either `vertices`"),
        ({"rate": "1e999999999"}, "too large"),
        ({"rate": "1/0"}, "divides by zero"),
        ({"weights.0": "NaN"}, "weights: entry 1: NaN"),
        ({"P.0": {"shape": [10**9, 10**9], "entries": []}}, "limit"),
        ({"P.0": {"shape": [3, 3], "entries": [[0, 3, "1"]]}}, "outside its shape"),
        ({"P.0": {"shape": [3, 3], "entries": [[0, 0, "1"], [0, 0, "2"]]}}, "repeated"),
    ],
)
def test_a_malformed_certificate_is_named(changes, expected):
    with pytest.raises(InputError, match=expected):
        parse_certificate(changed("vertices", changes))


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("vertices", {"system.functions.k.slope": ["-1", "0.5"]}),
        ("directions", {"system.domain": {"y": ["-1", "1"]}}),
    ],
)
def test_a_stored_enclosure_may_be_wider_than_the_derived_one(name, changes):
    certificate = parse_certificate(changed(name, changes))
    assert enclose(certificate.system) != certificate.jacobian
    verify(certificate)


def test_the_order_of_keys_does_not_matter():
    certificate = parse_certificate(changed("directions", {"system.dynamics": {"y": "-3*y + tanh(x)", "x": "y - 2*x"}}))
    shuffled = json.loads(json.dumps(certificate_document(certificate), sort_keys=True))
    assert parse_certificate(shuffled).system.state_names == ("y", "x")
    verify(parse_certificate(shuffled))


def test_the_enclosure_is_what_verify_adds_to_the_check():
    forged = parse_certificate(changed("directions", {"system.dynamics.x": "3*x + tanh(y)"}))
    check(forged)
    with pytest.raises(Rejected, match="derived from the system's equations"):
        verify(forged)


def test_long_numbers_and_large_sparse_matrices_are_stored_exactly(tmp_path):
    p, rate = 2000, F(7**6000, 7**6000 + 1)
    P = {"shape": [p, p], "entries": [[i, i, "-1"] for i in range(p)]}
    changes = {"system.A": "-1", "jacobian.vertices": [[["-1"]]], "K": [["1"]] * p, "P": [P], "weights": ["1"] * p}
    certificate = parse_certificate(changed("contracting", changes | {"rate": spell(rate)}))
    assert certificate_document(certificate)["P"] == [P]
    save_certificate(certificate, tmp_path / "certificate.json")
    stored = load_certificate(tmp_path / "certificate.json")
    verify(stored)
    assert stored.rate == rate
