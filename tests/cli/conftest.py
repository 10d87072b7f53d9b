import json
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import pytest

from kmono.cli import main
from kmono.pipeline.reporting.mlflow_store import Store

RUN = Path(__file__).parents[2] / "run.py"
# x' = -a x + u decays at rate a, and its gain is 1/a.
LAG = """\
name: lag
dynamics: {x: -a*x + u}
parameters: {a: 2}
inputs: [u]
outputs: [x]
goal: {kind: monotone_contracting, optimize: rate}
"""


@dataclass
class Done:
    status: int
    out: str
    err: str

    @property
    def result(self):
        return json.loads(Path("run/result.json").read_text())


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Each test starts in a folder with an awkward name, which holds only lag.yaml."""
    here = tmp_path / "mes essais (été) 100%"
    here.mkdir()
    (here / "lag.yaml").write_text(LAG)
    monkeypatch.chdir(here)
    for name in ("MLFLOW_TRACKING_URI", "HYDRA_FULL_ERROR"):
        monkeypatch.delenv(name, raising=False)
    return here


@pytest.fixture
def kmono(capsys):
    def call(*arguments):
        status = main(arguments)
        return Done(status, *capsys.readouterr())

    return call


@pytest.fixture
def bare(kmono):
    """A run into ./run that does no more than prove."""
    return lambda *more: kmono("tracking=none", "simulation=none", "report=none", "hydra.run.dir=run", *more)


@pytest.fixture
def tracked(kmono):
    return lambda *more: kmono("simulation=none", "report=none", "hydra.run.dir=run", *more)


@pytest.fixture
def no_figure(monkeypatch):
    """For sweeps whose figure is not what is tested, and would take a third of their time."""
    monkeypatch.setattr("kmono.pipeline.cli.sweep.draw_sweep", lambda table, path: None)


@pytest.fixture(scope="session")
def empty_database(tmp_path_factory):
    store = Store.at(str(tmp_path_factory.mktemp("store")))
    store.prepare()
    return store.location


@pytest.fixture
def store(empty_database, folder):
    """The default store, copied into place, which is quicker than making it."""
    (folder / "mlruns").mkdir()
    return Path(shutil.copy(empty_database, folder / "mlruns"))


@pytest.fixture
def logged():
    """MLflow's client for a store, and its runs, oldest first."""

    def read(uri=None, experiment="kmono"):
        from mlflow import MlflowClient

        client = MlflowClient(Store.at(uri).uri)
        found = client.get_experiment_by_name(experiment)
        return client, client.search_runs([found.experiment_id], order_by=["attributes.start_time"])

    return read


@pytest.fixture
def spawn():
    """Start run.py as a terminal would, and return once `ready()` holds."""
    started = []

    def start(*arguments, ready):
        process = subprocess.Popen(
            [sys.executable, RUN, *arguments],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        started.append(process)
        deadline = time.monotonic() + 180
        while not ready():
            assert process.poll() is None, process.communicate()
            assert time.monotonic() < deadline
            time.sleep(0.05)
        return process

    yield start
    for process in started:
        process.terminate()
        process.communicate()
