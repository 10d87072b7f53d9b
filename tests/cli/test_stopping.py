"""Every request to stop keeps the result and the best point, wherever it arrives."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest

from kmono.pipeline import stages
from kmono.pipeline.cli import signals
from kmono.pipeline.reporting.folder import RunFolder
from kmono.pipeline.reporting.terminal import ProgressLine

LAG = ("system=file", "system.path=lag.yaml")
ENDLESS = ("search=paper", "cone.p=7", "tolerances.epsilon2=1e-7", "tolerances.epsilon3=0", "search.max_iterations=1e6")


@pytest.fixture(autouse=True)
def heeded():
    """As a terminal leaves them; a test runner may have been started with some ignored."""
    usual = {number: signal.signal(number, signal.default_int_handler) for number in signals.STOPS}
    yield
    assert {signal.signal(number, handler) for number, handler in usual.items()} == {signal.default_int_handler}


def signalling(step, number=signal.SIGTERM):
    def first_the_signal(*arguments):
        signal.raise_signal(number)
        return step(*arguments)

    return first_the_signal


@pytest.mark.parametrize("number", signals.STOPS)
def test_each_signal_keeps_the_best_point_even_if_it_comes_twice(bare, monkeypatch, number):
    monkeypatch.setattr(ProgressLine, "__call__", signalling(ProgressLine.__call__, number))
    monkeypatch.setattr(RunFolder, "save_proof", signalling(RunFolder.save_proof, number))
    done = bare(*ENDLESS)
    assert (done.status, done.result["interrupted"]) == (1, True)
    assert len(json.loads(Path("run/best_point.json").read_text())["K"]) == 7


def test_a_signal_after_the_search_does_not_cost_the_certificate(kmono, monkeypatch):
    monkeypatch.setattr(RunFolder, "save_result", signalling(RunFolder.save_result))
    done = kmono(*LAG, "tracking=none", "report=none", "hydra.run.dir=run")
    assert (done.status, done.result["status"]) == (0, "certified") and "simulation" not in done.result


def test_a_stage_without_iterations_is_stopped_too(bare, monkeypatch):
    monkeypatch.setattr("kmono.pipeline.cli.job.SEARCH_SECONDS", 0.01)
    monkeypatch.setattr(stages, "prove", signalling(lambda *_: time.sleep(60)))
    done = bare(*LAG)
    assert (done.status, done.result["interrupted"]) == (1, True)


def test_an_experiment_does_not_go_on_after_a_search_that_was_stopped(kmono, monkeypatch):
    begun = []

    def measure(options, settings, parent):
        for name in "ab":
            with parent.child(name, {}), suppress(KeyboardInterrupt):
                begun.append(name)
                signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr("kmono.experiments.paper_orthant.measure", measure)
    assert (kmono("experiment=paper_orthant", "tracking=none").status, begun) == (130, ["a"])


def test_nohup_is_respected(bare, monkeypatch):
    monkeypatch.setattr(stages, "prove", signalling(stages.prove, signal.SIGHUP))
    usual = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    done = bare(*LAG)
    signal.signal(signal.SIGHUP, usual)
    assert (done.status, done.result["interrupted"]) == (0, False)


def test_a_module_that_is_loading_is_left_to_finish(monkeypatch, folder):
    Path("slow_to_load.py").write_text("import signal\nsignal.raise_signal(signal.SIGINT)\nLOADED = True\n")
    monkeypatch.syspath_prepend(folder)
    with pytest.raises(KeyboardInterrupt), signals.listening():
        __import__("slow_to_load")
        time.sleep(60)
    assert sys.modules.pop("slow_to_load").LOADED


@pytest.mark.parametrize(
    ("launcher", "send", "number"),
    [
        # One worker has no job: if the signal ended it, joblib would kill the other.
        (("hydra/launcher=joblib", "hydra.launcher.n_jobs=2"), os.killpg, signal.SIGHUP),
        (("hydra/launcher=submitit_local",), os.kill, signal.SIGINT),
    ],
)
def test_jobs_in_other_processes_save_their_work(spawn, launcher, send, number):
    quiet = ("tracking=none", "simulation=none", "report=none", "hydra.sweep.dir=s")
    process = spawn("-m", *launcher, *ENDLESS, *quiet, ready=Path("s/0/.hydra/overrides.yaml").exists)
    send(process.pid, number)
    assert (process.communicate()[1], process.returncode) == ("", 130)
    assert pd.read_csv("s/sweep.csv")[["status", "interrupted"]].values.tolist() == [["not_found", True]]
    assert Path("s/0/best_point.json").exists()


def test_the_verdict_is_out_before_any_heavy_library_is_in():
    spy = (
        "import os, sys; from kmono.cli import main\n"
        "class Spy:\n"
        "    def write(self, text): self.text = getattr(self, 'text', '') + text\n"
        "    def flush(self): print(self.text, *sys.modules, file=sys.__stdout__, flush=True); os._exit(0)\n"
        f"sys.stdout = Spy(); main({list(LAG)})"
    )
    words = subprocess.run([sys.executable, "-c", spy], capture_output=True, text=True, check=True).stdout.split()
    assert words[:2] == ["Certified:", "lag"] and "highspy" in words
    assert {"mlflow", "matplotlib", "pandas", "jinja2", "kmono.pipeline.simulation.trajectories"} & set(words) == set()
