"""The API leaves its host's program as it found it."""

import contextlib
import decimal
import io
import json
import logging
import os
import signal
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import flint
import matplotlib
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import kmono

CURVED = {"dynamics": {"x": "-9*x + sin(x) + tanh(x) + exp(x)/9"}, "domain": {"x": [-1, 1]}}


def host_state():
    return {
        "precision": flint.ctx.prec,
        "threads": [pool["num_threads"] for pool in threadpool_info()],
        "warnings": list(warnings.filters),
        "logging": (logging.root.level, list(logging.root.handlers)),
        "environment": dict(os.environ),
        "figures": dict.copy(matplotlib.rcParams),
        "signals": [signal.getsignal(number) for number in signal.Signals],
        "random": np.random.get_state()[1].tolist(),
        "folder": os.getcwd(),
    }


def work(_=None):
    result = kmono.design(kmono.System(**CURVED))
    return result.rate, kmono.simulate(result, pairs=1, samples=10).agrees, kmono.verify(result)


def test_calls_from_threads_agree_and_change_nothing():
    alone, usual = work(), sys.getswitchinterval()
    with flint.ctx.workprec(300), threadpool_limits(2):
        before = host_state()
        sys.setswitchinterval(1e-5)
        try:
            with ThreadPoolExecutor(4) as pool:
                assert set(pool.map(work, range(8))) == {alone}
        finally:
            sys.setswitchinterval(usual)
        assert host_state() == before


def test_the_hosts_strict_modes_change_no_answer():
    alone, strict = work(), decimal.Context(prec=2, traps=[decimal.Inexact, decimal.FloatOperation])
    with np.errstate(all="raise"), decimal.localcontext(strict), warnings.catch_warnings(action="error"):
        assert work() == alone


def test_every_public_call_is_a_guest():
    calls = [getattr(kmono, name) for name in kmono.__all__ if name.islower()] + [kmono.System.__init__]
    assert len(calls) > 8
    assert [call for call in calls if call.__code__.co_name != "guarded"] == []


def test_loading_the_api_sets_no_variable():
    code = "import os; before = dict(os.environ); import kmono; kmono.design; assert os.environ == before"
    environment = {name: value for name, value in os.environ.items() if not name.startswith("KMP_")}
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)


@pytest.mark.parametrize("stream", [None, object(), "closed"])
def test_no_console_is_needed(stream):
    if stream == "closed":
        (stream := io.StringIO()).close()
    with contextlib.redirect_stdout(stream), contextlib.redirect_stderr(stream):
        text = repr(kmono.design(kmono.System(A=-1)))
    assert text.startswith("Certified")


def test_ctrl_c_while_a_compiled_module_loads_is_no_import_error(monkeypatch):
    def load(*_):
        raise ImportError("initialization failed") from KeyboardInterrupt()

    system = kmono.System(A=-1)
    monkeypatch.setattr("kmono.solvers.backends.importlib.import_module", load)
    with pytest.raises(KeyboardInterrupt):
        kmono.pipeline.api.calls.design(system)


def test_saving_costs_no_file_of_the_users_and_joins_no_other_verdict(tmp_path):
    first, second = (kmono.design(kmono.System(A=A)) for A in (-1, -2))
    kmono.save(first, tmp_path)
    assert kmono.load(kmono.save(second, tmp_path)).rate == second.rate
    (tmp_path / "result.json").write_text(json.dumps({"format": "kmono-result/1"}))
    (tmp_path / "notes.json").write_text('"my own work"')
    for target, cause in ((tmp_path, "verdict of a run"), (tmp_path / "notes.json", "would be lost")):
        with pytest.raises(kmono.InputError, match=cause):
            kmono.save(first, target)
    assert kmono.load(tmp_path).rate == second.rate and "my own work" in (tmp_path / "notes.json").read_text()
