"""What a run and `kmono verify` say of a network."""

import json
from pathlib import Path

import pytest

from kmono import System, certify_network, save

RING = "from,to,weight\na,b,1\nb,c,1\nc,a,1\n"
NODE = "A: -{}\nB: 1\nC: 1\ngoal: {{kind: dissipative, optimize: gain}}\n"


@pytest.fixture
def ring(bare):
    """Three lags of gain 1/2, so that the loop gain is 1 at the scales ±2."""
    Path("w.csv").write_text(RING)
    Path("node.yaml").write_text(NODE.format(2))
    return lambda *more: bare("system.path=node.yaml", "network=file", "network.path=w.csv", *more)


def edit(change):
    path = Path("run/network_certificate.json")
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))


def test_verify_names_the_coupling_that_it_proved(ring, kmono):
    assert "with linear coupling at scale 1," in ring().out
    edit(lambda document: document.update(slope=["0", "0"], claim=document["claim"] | {"scale": "100"}))
    out = kmono("verify", "run").out
    assert "linear coupling through slopes in [0, 0] at scale 100," in out
    assert "3 edges" in out and "max scale  100\n" in out and "φ_ij with slopes in [0, 0]" in out


def test_a_tiny_scale_is_not_shown_as_zero(ring, kmono):
    ring()
    edit(lambda document: document["claim"].update(scale="1e-400"))
    assert kmono("verify", "run").out.count("at scale 1e-400") == 2


@pytest.mark.parametrize(("scale", "status"), [(-1, 0), (-3, 1)])
def test_the_limit_of_a_negative_scale_is_negative(ring, scale, status):
    done = ring(f"network.scale={scale}")
    assert done.status == status and "-1.99999 (for negative scales only)" in done.out


def test_the_lower_bound_is_tied_to_its_file(ring, kmono):
    Path("low.csv").write_text("from,to,weight\nc,a,-0.5\nb,c,-1\n")
    Path("other.csv").write_text("from,to,weight\nc,a,-0.6\nb,c,-1\n")
    assert ring("network.lower=low.csv").status == 0
    verify = ("verify", "run", "--weights", "w.csv")
    assert kmono(*verify, "--lower", "low.csv").status == 0
    assert "another lower bound" in kmono(*verify, "--lower", "other.csv").out
    assert "--lower FILE" in kmono(*verify).err
    ring()
    assert kmono(*verify).status == 0 and kmono(*verify, "--lower", "low.csv").status == 1


def test_verify_describes_every_kind(tmp_path, kmono):
    kinds = [System(name=name, A=A, B=1, C=1, goal="dissipative") for name, A in (("slow", -2), ("fast", -77))]
    save(certify_network(kinds, [[0, 1], [1, 0]]), tmp_path / "saved")
    slow, fast = kmono("verify", str(tmp_path / "saved")).out.split("Kind: ")[1:]
    assert slow.startswith("slow") and "[-2]" in slow and fast.startswith("fast") and "[-77]" in fast


def test_a_limit_of_the_other_sign_is_rejected(ring, kmono):
    ring()
    edit(lambda document: document["limit"].update(scale="-1.5"))
    assert "Rejected: the limit is for scales of the other sign" in kmono("verify", "run").out


def test_each_sentence_names_the_network_and_not_its_node(ring):
    done = ring()
    assert done.out.startswith("Certified: the network of 3 nodes (w.csv)")
    assert "(`node`) and 3 links" in done.result["reason"] and "weighted sum norm" in done.result["reason"]
    network = done.result["network"]
    assert (network["origin"], network["scale_range"][0], network["values"]) == ("w.csv", 0, "range")
    assert network["gain"] == pytest.approx(1, rel=1e-4) and "incremental L1 gain" in done.out
    failed = ring("network.scale=3")
    assert "links to weaken" in failed.out and "a to b (33%)" in failed.out


def test_a_nodes_certificate_does_not_pass_for_the_networks(ring, kmono):
    ring()
    assert "one node alone" in kmono("verify", "run/certificate.json").out
    Path("run/network_certificate.json").unlink()
    done = kmono("verify", "run")
    assert done.status == 2 and "was of a network" in done.err and "Verified" not in done.out


def test_a_bundled_network_has_its_map_and_its_answers_in_the_report(kmono):
    done = kmono("network=droop_grid", "tracking=none", "simulation.horizon=1", "hydra.run.dir=run")
    assert done.status == 0 and "weaker coupling is not proved" in done.out and "Agrees" in done.out
    page = Path("run/report.html").read_text(encoding="utf-8")
    assert "slowest mode" in page and "the peak of max" in page and "own distances" in page
