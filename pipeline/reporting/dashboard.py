"""MLflow's web pages for a local store, served on loopback."""

from __future__ import annotations

import json
import os
import shlex
import socket
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from urllib.parse import quote

from ..errors import InputError
from .mlflow_store import Store
from .tracking import PARENT, Place

HOST = "127.0.0.1"
USUAL_PORT = 5000
# MLflow's page of runs side by side has a column for each.
MOST_COMPARED = 8
# Parts of MLflow that nothing here needs. Its background jobs take gigabytes.
UNUSED = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", "MLFLOW_ENABLE_AI_GATEWAY": "false"}


def show(store: Store, port: int | None) -> None:
    """Say where the runs can be seen, and serve them there until Ctrl-C."""
    if str(store).startswith(("http://", "https://")):
        print(f"The runs are on a server, which is its own dashboard: open {store}")
        return
    if isinstance(store.location, Path) and not store.location.is_file():
        raise InputError(f"there is no store at {store}; start in the folder where kmono ran, or give tracking.uri=...")
    with suppress(KeyboardInterrupt), serve(store, port) as (address, server):
        print(f"The runs in {store} are at {address}/{_newest_runs(store)}\nCtrl-C stops the server.", flush=True)
        if server.wait() > 0:
            raise InputError(f"MLflow's server ended with status {server.returncode}")


def comparison_link(place: Place, runs: Sequence[str]) -> list[str]:
    """Lines that lead to the comparison of a sweep's runs; `place` is where they went."""
    if len(runs) <= MOST_COMPARED:
        ids, experiments = (
            quote(json.dumps(each, separators=(",", ":")), ",") for each in (runs, [place.experiment_id])
        )
        page = f"#/compare-runs?runs={ids}&experiments={experiments}"
    else:
        children = quote(f"tags.`{PARENT}` = '{place.parent}'")
        page = f"#/experiments/{place.experiment_id}/runs?workflowType=machine_learning&searchFilter={children}"
    store = str(place.store)
    if store.startswith(("http://", "https://")):
        return ["Compare the runs at", f"{store.rstrip('/')}/{page}"]
    if store.startswith(("databricks", "uc:", "arn:")):
        return [f"The runs are in the experiment {place.experiment_id} of {store}."]
    named = "" if place.store == Store.at(None) else " " + shlex.quote(f"tracking.uri={store}")
    return [f"To compare the runs, start `kmono dashboard{named}` and open", f"http://{HOST}:{USUAL_PORT}/{page}"]


@contextmanager
def serve(store: Store, port: int | None = None) -> Iterator[tuple[str, subprocess.Popen[bytes]]]:
    """The address and the process of an MLflow server that answers. With no port: the usual one, or any free one."""
    port = _free_port(port)
    store.prepare()
    command = [sys.executable, "-m", "mlflow", "server", "--host", HOST]
    command += ["--port", str(port), "--workers", "1"]
    if store.artifacts:
        command += ["--artifacts-destination", store.artifacts]
    # The store's address may hold a password, which a command line would show to every user of the machine.
    environment = {**UNUSED, **os.environ, "MLFLOW_LOGGING_LEVEL": "ERROR", "MLFLOW_BACKEND_STORE_URI": store.uri}
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log) as server,
    ):
        try:
            while not _answers(port):
                if server.poll() is not None:
                    log.seek(0)
                    said = log.read().decode(errors="replace").strip().splitlines()
                    raise InputError(f"MLflow could not serve {store}: {said[-1] if said else 'it gave no reason'}")
                time.sleep(0.2)
            yield f"http://{HOST}:{port}", server
        finally:
            server.terminate()
            server.wait()


def _newest_runs(store: Store) -> str:
    """The page that lists the runs of the experiment used last. MLflow's front pages are about language models."""
    found = None
    if isinstance(store.location, Path):
        # Not through MLflow, whose import would cost this process seconds and 200 MB.
        with suppress(sqlite3.Error), closing(sqlite3.connect(store.location)) as database:
            found = database.execute("SELECT experiment_id FROM runs ORDER BY start_time DESC").fetchone()
    return f"#/experiments/{found[0]}/runs?workflowType=machine_learning" if found else ""


def _free_port(wanted: int | None) -> int:
    with socket.socket() as probe:
        if os.name == "posix":
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, USUAL_PORT if wanted is None else wanted))
        except (OSError, OverflowError) as error:
            if wanted is not None:
                raise InputError(f"cannot listen on port {wanted}: {error}") from None
            probe.bind((HOST, 0))
        return int(probe.getsockname()[1])


def _answers(port: int) -> bool:
    try:
        with closing(HTTPConnection(HOST, port, timeout=5)) as connection:
            connection.request("GET", "/health")
            return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
