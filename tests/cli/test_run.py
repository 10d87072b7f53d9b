"""One run: its files, its exit status, and what is left of it when something fails."""

import errno
import json
import resource
import subprocess
import sys
from pathlib import Path

import pytest

from kmono.pipeline import stages
from kmono.pipeline.proof import network_storage as storage
from kmono.pipeline.reporting import folder as run_folder
from kmono.pipeline.reporting import ledger

LAG = ("system=file", "system.path=lag.yaml")
KEYS = {"status", "reason", "p", "facets", "rate", "gain", "scope", "seconds", "lp_count"}
GAIN = ("system.goal.kind=dissipative", "system.goal.optimize=gain")
RING = (*LAG, *GAIN, "network=ring", "network.size=5")


def names(folder="run"):
    return {path.name for path in Path(folder).iterdir()} - {".hydra", ".kmono"}


def test_a_certified_run(kmono):
    done = kmono(*LAG, *GAIN, "tracking=none", "hydra.run.dir=run")
    assert (done.status, done.err) == (0, "")
    assert done.out.startswith("Certified: lag")
    result = done.result
    assert result.keys() >= KEYS
    assert (result["status"], result["p"], result["facets"], result["scope"]) == ("certified", 1, 1, "global")
    assert result["gain"] == pytest.approx(1 / 2, rel=1e-3)
    assert result["simulation"]["agrees"]
    assert names() >= {"certificate.json", "enclosure.json", "report.html", "responses.png", "trajectories.csv"}
    assert names() == {"result.json", *result["files"]}


def test_the_same_seed_gives_the_same_certificate(bare):
    certificates = []
    for _ in range(2):
        assert bare("system=mass_spring", "cone.p=4", "seed=3").result["p"] == 4
        certificates.append(Path("run/certificate.json").read_text())
    assert certificates[0] == certificates[1]


def test_runs_do_not_share_the_default_folder(kmono):
    for _ in range(2):
        kmono(*LAG, "tracking=none", "simulation=none", "report=none")
    assert len(list(Path("outputs").glob("*/*/certificate.json"))) == 2


@pytest.mark.parametrize(
    ("change", "status", "verdict"),
    [("system.dynamics.x=x + u", 1, "impossible"), ("cone.p=abc", 2, "error"), ("system.path=gone.yaml", 2, "error")],
)
def test_a_failure_leaves_nothing_of_the_run_before(kmono, bare, change, status, verdict):
    assert kmono(*RING, "network.scale=0.5", "tracking=none", "simulation=none", "hydra.run.dir=run").status == 0
    assert names() >= {storage.CERTIFICATE, storage.ARRAYS, "certificate.json", "report.html", "cone.png"}
    Path("run/mine.png").write_text("the user's own")
    done = bare(*LAG, change)
    assert (done.status, done.result["status"]) == (status, verdict)
    assert done.result.keys() >= KEYS
    assert names() - {"enclosure.json"} == {"result.json", "mine.png"}


def test_a_run_that_was_killed_before_its_result_is_cleared_too(bare):
    bare(*RING, "network.scale=0.5")
    Path("run/result.json").unlink()
    bare("cone.p=0")
    assert names() - {"enclosure.json"} == {"result.json"}
    assert Path("lag.yaml").exists()


def test_the_time_limit_keeps_the_best_point(bare):
    done = bare(
        "cone.p=7", "search=paper", "tolerances.epsilon2=1e-6", "tolerances.epsilon3=0", "search.max_seconds=0.5"
    )
    assert (done.status, done.result["status"], done.result["p"]) == (1, "not_found", 7)
    assert len(json.loads(Path("run/best_point.json").read_text())["K"]) == 7
    assert "certificate.json" not in names()


def test_the_status_is_the_networks(bare, kmono):
    # Each node has gain 1/2 and two neighbours, so the limit is at scale 1.
    done = bare(*RING, "network.scale=0.99")
    assert (done.status, done.result["network"]["nodes"], done.result["network"]["edges"]) == (0, 5, 10)
    assert done.result["network"]["max_scale"] == pytest.approx(1, rel=2e-3)
    assert kmono("verify", "run").out.count("Verified") == 2
    done = bare(*RING, "network.scale=1.01")
    assert done.status == 1
    assert not any("certificate" in name for name in names())


@pytest.mark.parametrize("error", [RuntimeError("boom"), KeyboardInterrupt()])
def test_a_later_stage_cannot_cost_the_certificate(kmono, monkeypatch, error):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(stages, "simulate", fail)
    monkeypatch.setattr(run_folder.RunFolder, "save_report", fail)
    done = kmono(*LAG, "tracking=none", "hydra.run.dir=run")
    assert (done.status, len(done.result["notes"])) == (0, 2)
    assert "The simulation" in done.out
    assert kmono("verify", "run").status == 0


def test_a_fault_of_ours_is_one_line_and_a_file(kmono, monkeypatch):
    monkeypatch.setattr(stages, "prove", lambda *_: 1 / 0)
    done = kmono(*LAG, "tracking=none", "hydra.run.dir=run")
    assert (done.status, done.result["status"], done.err.count("\n")) == (2, "error", 1)
    assert "ZeroDivisionError" in Path("run/traceback.txt").read_text()
    assert "ZeroDivisionError" in Path("run/report.html").read_text()


def test_no_certificate_stands_without_its_result(bare, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(ledger, "write_atomically", full)
    done = bare(*LAG)
    assert (done.status, done.err) == (2, "error: No space left on device\n")
    assert names() == set()


def test_a_full_disk_leaves_no_part_of_a_certificate_or_a_store():
    # A long description makes the certificate larger than any file may be; an empty store is larger too.
    Path("long.yaml").write_text(f"A: -1\ndescription: {'word ' * 1900}\n")
    done = subprocess.run(
        [sys.executable, "-B", Path(__file__).parents[2] / "run.py", "system.path=long.yaml", "hydra.run.dir=run"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000)),
        capture_output=True,
        text=True,
    )
    error, warning = done.stderr.splitlines()
    assert done.returncode == 2
    assert warning.startswith("warning: tracking") and "File too large" in error
    assert names() - {"report.html"} == {"result.json"}
    assert names("mlruns") <= {".mlflow.db.kmono.lock"}


def test_verify(bare, kmono):
    bare(*LAG)
    for path in ("run", "run/certificate.json"):
        done = kmono("verify", path)
        assert done.status == 0
        assert done.out.startswith("Verified: lag")
    certificate = json.loads(Path("run/certificate.json").read_text())
    Path("run/certificate.json").write_text(json.dumps(certificate | {"rate": "2.000000000000000000001"}))
    done = kmono("verify", "run")
    assert done.status == 1
    assert done.out.startswith("Rejected: the decay inequality fails")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "RUN_FOLDER_OR_CERTIFICATE"),
        (["."], "no certificate.json"),
        (["gone.json"], "does not exist"),
        (["lag.yaml"], "not a certificate"),
        (["lag.yaml", "--weights", "lag.yaml"], "--weights"),
    ],
)
def test_verify_refuses_what_is_no_certificate(kmono, arguments, cause):
    done = kmono("verify", *arguments)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert cause in done.err
