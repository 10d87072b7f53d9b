"""What reaches MLflow, and what happens when it cannot."""

import csv
import json
import signal
import socket
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from kmono.pipeline.reporting.mlflow_store import Store
from kmono.pipeline.reporting.tracking import Place, Run

LAG = ("system=file", "system.path=lag.yaml")
# Steps too small ever to arrive.
ENDLESS = ("search=paper", "cone.p=7", "tolerances.epsilon2=1e-7", "tolerances.epsilon3=0", "search.max_iterations=1e6")


def query(database, statement):
    with closing(sqlite3.connect(database, timeout=60)) as connection:
        return [row[0] for row in connection.execute(statement)]


def test_a_run_is_logged_whole(kmono, store, logged):
    done = kmono("system=mass_spring", "cone.p=4", "system.goal.q=1", "hydra.run.dir=run")
    assert (done.status, done.err) == (0, "")
    client, [run] = logged()
    assert (run.info.status, run.data.tags["status"]) == ("FINISHED", "certified")
    wanted = {"system": "mass_spring", "cone.p": "4", "search.method": "trust_region", "system.goal.q": "1"}
    assert run.data.params.items() >= wanted.items()
    for key in ("p", "rate", "gain", "seconds", "lp_count"):
        assert run.data.metrics[key] == done.result[key]
    assert run.data.metrics["simulation.agrees"] == 1
    margins = sorted(client.get_metric_history(run.info.run_id, "margin"), key=lambda point: point.step)
    with open("run/history.csv") as history:
        assert [point.value for point in margins] == [float(row["margin"]) for row in csv.DictReader(history)]
    assert {file.path for file in client.list_artifacts(run.info.run_id)} == {"result.json", *done.result["files"]}
    assert kmono("verify", str(Path("mlruns/artifacts", run.info.run_id, "artifacts"))).status == 0


@pytest.mark.parametrize(
    ("uri", "database"),
    [
        (None, "mlruns/mlflow.db"),
        ("my store", "my store/mlflow.db"),
        ("a/runs.db", "a/runs.db"),
        ("sqlite:///runs.db", "runs.db"),
        ("file:my%20store", "my store/mlflow.db"),
    ],
)
def test_a_local_store_has_an_absolute_path(folder, uri, database):
    assert Store.at(uri).location == folder / database


def test_the_setting_comes_before_mlflows_variable(monkeypatch, folder):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "http://127.0.0.1:5001")
    assert Store.at(None).uri == "http://127.0.0.1:5001"
    assert Store.at("here").location == folder / "here" / "mlflow.db"


def test_bad_input_makes_no_store(tracked):
    assert tracked("cone.p=abc").status == 2
    assert not Path("mlruns").exists()


def assert_only_warned(done):
    assert (done.status, done.result["status"]) == (0, "certified")
    assert done.err.startswith("warning: tracking") and done.err.count("\n") == 1
    assert Path("run/certificate.json").exists()


def test_a_server_that_is_down_is_a_warning(tracked):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        done = tracked(*LAG, f"tracking.uri=http://me:hush@127.0.0.1:{closed.getsockname()[1]}")
    assert_only_warned(done)
    assert "hush" not in done.err


def test_a_store_that_cannot_be_made_is_a_warning(tracked):
    assert_only_warned(tracked(*LAG, "tracking.uri=lag.yaml/store"))


@pytest.mark.parametrize("damage", ["read-only", "no database"])
def test_a_store_that_cannot_be_written_is_left_alone(tracked, store, damage):
    content = bytearray(store.read_bytes())
    # SQLite treats a file of a later write version as read-only, even for root.
    content[18 if damage == "read-only" else 0] = 3
    store.write_bytes(content)
    assert_only_warned(tracked(*LAG))
    assert store.read_bytes() == content


def test_a_failure_halfway_closes_the_run(tracked, store, logged):
    Path("mlruns/artifacts").write_text("in the way")
    assert_only_warned(tracked(*LAG))
    assert [run.info.status for run in logged()[1]] == ["FAILED"]


@pytest.mark.parametrize("on", [True, False])
def test_children_are_read_back_as_a_table(store, on):
    with Run() as parent:
        parent.start(Place(Store(store)) if on else None, "parent", {})
        for size in (10, 20):
            with parent.child("child", {"size": size, "text": "x" * 9000}) as child:
                child.log({"seconds": size / 4, "gain": None, "rate": float("nan")}, tags={"status": "certified"})
        if on:
            parent.child_rows.clear()
        table = parent.children()
    assert set(table) == {"size", "text", "seconds", "status"}
    assert table[["size", "seconds", "status"]].values.tolist() == [[10, 2.5, "certified"], [20, 5, "certified"]]


def test_ctrl_c_keeps_the_best_point_and_closes_the_run(tracked, store, logged, monkeypatch):
    def press(self, iterate):
        if iterate.iteration == 3:
            signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr("kmono.pipeline.reporting.terminal.ProgressLine.__call__", press)
    done = tracked(*ENDLESS)
    assert (done.status, done.result["status"], done.result["interrupted"]) == (1, "not_found", True)
    assert len(json.loads(Path("run/best_point.json").read_text())["K"]) == 7
    client, [run] = logged()
    assert run.info.status == "KILLED"
    assert len(client.get_metric_history(run.info.run_id, "margin")) == 4


def test_a_kill_while_the_store_is_made_does_not_ruin_it(spawn, tracked, logged):
    def half_built():
        return any(draft.stat().st_size > 50_000 for draft in Path("mlruns").glob("*.new/*/mlflow.db"))

    process = spawn(*LAG, "simulation=none", "report=none", ready=half_built)
    process.kill()
    process.wait()
    assert not Path("mlruns/mlflow.db").exists()
    assert tracked(*LAG).err == ""
    assert [run.info.status for run in logged()[1]] == ["FINISHED"]
    assert query("mlruns/mlflow.db", "pragma integrity_check") == ["ok"]
    assert not list(Path("mlruns").glob("*.new"))
