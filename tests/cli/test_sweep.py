"""Sweeps on one machine."""

import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

QUICK = ("-m", "simulation=none", "report=none", "hydra.sweep.dir=sweep")
LAG = ("system=file", "system.path=lag.yaml")
ENDLESS = ("search=paper", "cone.p=7", "tolerances.epsilon2=1e-7", "tolerances.epsilon3=0", "search.max_iterations=1e6")
PARENT = "mlflow.parentRunId"


def test_bad_jobs_among_good_ones(kmono, store, logged):
    done = kmono(*QUICK, *LAG, "system.parameters.a=1,-1,=oops(),4", "seed=0")
    assert done.status == 2
    assert done.err.startswith("error: 1 of 4 jobs had an error") and done.err.count("\n") == 1
    table = pd.read_csv("sweep/sweep.csv")
    assert list(table)[:3] == ["job", "system.parameters.a", "status"]
    assert list(table["system.parameters.a"]) == ["1", "-1", "'=oops()", "4"]
    assert table["status"][[0, 2, 3]].tolist() == ["certified", "error", "certified"]
    assert table["status"][1] in ("impossible", "not_found")
    assert table["rate"][[0, 3]].tolist() == pytest.approx([1, 4], rel=1e-3)
    assert all(word in done.out for word in ("lp_count", "job 2 had an error"))

    client, (parent, *children) = logged()
    assert parent.info.status == "FAILED"
    assert [child.data.tags[PARENT] for child in children] == [parent.info.run_id] * 4
    assert [child.info.status for child in children] == ["FINISHED", "FINISHED", "FAILED", "FINISHED"]
    assert [file.path for file in client.list_artifacts(parent.info.run_id)] == ["sweep.csv", "sweep.png"]


def test_a_verdict_is_no_error(kmono):
    done = kmono(*QUICK, *LAG, "tracking=none", "system.dynamics.x=-x + u,x + u")
    assert (done.status, done.err) == (0, "")
    assert list(pd.read_csv("sweep/sweep.csv")["status"]) == ["certified", "impossible"]
    assert {path.name for path in Path("sweep").iterdir()} == {
        "0",
        "1",
        ".kmono",
        "multirun.yaml",
        "sweep.csv",
        "sweep.png",
    }


@pytest.mark.parametrize(
    "values", ["cone.p=abc,auto", "system=nonesuch,mass_spring_state", "system.path=é.yaml,lag.yaml"]
)
def test_a_bad_setting_spoils_only_its_own_job(kmono, values):
    assert kmono(*QUICK, "tracking=none", "system=mass_spring_state", values).status == 2
    assert list(pd.read_csv("sweep/sweep.csv")["status"]) == ["error", "certified"]


def test_a_sweep_warns_once_if_it_cannot_track(kmono):
    done = kmono(*QUICK, *LAG, "seed=0,1", "tracking.uri=lag.yaml/store")
    assert (done.status, done.err.count("\n"), len(pd.read_csv("sweep/sweep.csv"))) == (0, 1, 2)


def test_joblib_on_a_new_store_loses_no_run(logged):
    parallel = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "system=mass_spring", "cone.p=3,4,5,6,7"]
    run = Path(__file__).parents[2] / "run.py"
    done = subprocess.run([sys.executable, run, *QUICK, *parallel], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    parent, *children = logged()[1]
    assert (parent.info.status, parent.data.metrics["jobs.certified"]) == ("FINISHED", 5)
    found = sorted((run.data.params["cone.p"], run.data.metrics["p"], run.data.tags[PARENT]) for run in children)
    assert found == [(str(p), p, parent.info.run_id) for p in range(3, 8)]


def test_ctrl_c_ends_the_sweep_and_closes_every_run(spawn, store, logged):
    def searching():
        with closing(sqlite3.connect(store, timeout=60)) as connection:
            return connection.execute("select 1 from params where key = 'cone.p'").fetchall()

    process = spawn(*QUICK, *ENDLESS, "seed=0,1,2", ready=searching)
    os.killpg(process.pid, signal.SIGINT)
    _, errors = process.communicate()
    assert (process.returncode, errors) == (130, "")
    assert [run.info.status for run in logged()[1]] == ["KILLED", "KILLED"]
    assert list(pd.read_csv("sweep/sweep.csv")["status"]) == ["not_found"]


@pytest.mark.parametrize(
    ("step", "status"), [("solvers.highs.HighsSolver", "not_found"), ("pipeline.stages.simulate", "certified")]
)
def test_ctrl_c_while_a_compiled_module_loads_is_no_error(kmono, monkeypatch, step, status):
    def load(*_, **__):
        raise ImportError("initialization failed") from KeyboardInterrupt()

    monkeypatch.setattr(f"kmono.{step}", load)
    done = kmono("-m", *LAG, "seed=0,1", "tracking=none", "hydra.sweep.dir=sweep")
    assert (done.status, done.err) == (130, "")
    assert list(pd.read_csv("sweep/sweep.csv")["status"]) == [status]


def test_a_job_that_dies_is_listed_and_closed(kmono, store, logged, monkeypatch):
    def die(job):
        job.run.start(job.place, "doomed", {})
        # A process that dies closes nothing.
        job.run.id = ""
        raise RuntimeError("the worker is gone")

    monkeypatch.setattr("kmono.pipeline.cli.job.Job.prove", die)
    done = kmono(*QUICK, *LAG, "seed=0,1")
    assert done.status == 2
    assert "the worker is gone" in done.err
    assert list(pd.read_csv("sweep/sweep.csv")["reason"]) == ["the job did not finish"] * 2
    assert [run.info.status for run in logged()[1]] == ["FAILED", "KILLED", "KILLED"]
