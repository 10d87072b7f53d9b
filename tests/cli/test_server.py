"""A real MLflow server on loopback: `kmono dashboard`, with a cluster's launcher logging to it."""

import re
import socket
from pathlib import Path
from urllib.parse import urlparse

import pandas as pd
import pytest


def test_submitit_jobs_log_to_the_server_that_the_dashboard_starts(kmono, spawn, store, logged):
    dashboard = spawn("dashboard", "--port", "0", ready=lambda: True)
    address = re.search(r"http://127\.0\.0\.1:\d+", dashboard.stdout.readline())[0]

    cluster = ("-m", "hydra/launcher=submitit_local", f"tracking.uri={address}", "hydra.sweep.dir=sweep")
    done = kmono(*cluster, "system.path=lag.yaml,gone.yaml", "simulation=none", "report=none")
    assert done.status == 2, done.err
    assert list(pd.read_csv("sweep/sweep.csv")["status"]) == ["certified", "error"]
    client, (parent, *children) = logged(address)
    assert {child.data.tags["mlflow.parentRunId"] for child in children} == {parent.info.run_id}
    outcomes = {run.data.params["system"]: run for run in children}
    assert (outcomes["lag"].info.status, outcomes["gone"].info.status) == ("FINISHED", "FAILED")
    fetched = client.download_artifacts(outcomes["lag"].info.run_id, "certificate.json", ".")
    assert Path(fetched).read_bytes() == Path("sweep/0/certificate.json").read_bytes()

    dashboard.terminate()
    assert dashboard.wait() == 0
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", urlparse(address).port))


def test_the_dashboard_needs_a_store(kmono):
    done = kmono("dashboard")
    assert done.status == 2
    assert "there is no store" in done.err
    assert not Path("mlruns").exists()


def test_the_dashboard_names_a_port_that_is_taken(kmono, store):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        done = kmono("dashboard", "tracking.uri=mlruns", "--port", port)
    assert done.status == 2
    assert f"cannot listen on port {port}" in done.err
