"""The time until a default run prints its verdict, against a whole run with tracking, simulation and report off."""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from pandas import DataFrame

from ..pipeline.certification.settings import Settings
from ..pipeline.errors import InputError
from ..pipeline.reporting.comparison import Panel, draw
from ..pipeline.reporting.tracking import Run

PROGRAM = "import sys; from kmono.cli import main; sys.exit(main())"
BARE = ("tracking=none", "simulation=none", "report=none")


@dataclass(frozen=True)
class Options:
    """`systems` are bundled ones."""

    systems: tuple[str, ...] = ("mass_spring_state", "mass_spring", "pendulum")
    repeats: int = 5


def measure(options: Options, settings: Settings, parent: Run) -> None:
    for system in options.systems:
        common = f"system={system}", f"seed={settings.seed}"
        with parent.child(system, {"system": system}) as run:
            # In turns, so that a change in the machine's load falls on both.
            pairs = [
                (seconds(*common, *BARE, whole=True), seconds(*common, "tracking.uri=mlruns", whole=False))
                for _ in range(options.repeats)
            ]
            bare, verdict = map(statistics.median, zip(*pairs, strict=True))
            run.log({"bare_seconds": bare, "verdict_seconds": verdict})


def seconds(*arguments: str, whole: bool) -> float:
    """From the start of a new process to its end, or else to its first line."""
    paths = [str(Path(str(files("kmono"))).parent), *filter(None, [os.environ.get("PYTHONPATH")])]
    command, environment = (
        [sys.executable, "-c", PROGRAM, *arguments],
        {**os.environ, "PYTHONPATH": os.pathsep.join(paths)},
    )
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        with subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE) as process:
            assert process.stdout is not None
            if not (process.communicate()[0] if whole else process.stdout.readline()):
                raise InputError(f"`kmono {' '.join(arguments)}` printed no verdict")
            elapsed = time.perf_counter() - started
            process.kill()
    return elapsed


def analyse(runs: DataFrame, folder: Path) -> DataFrame:
    table = runs[["system", "bare_seconds", "verdict_seconds"]].copy()
    table["ratio"] = table["verdict_seconds"] / table["bare_seconds"]
    times = table.set_index("system").drop(columns="ratio").set_axis(["bare run", "verdict of a full run"], axis=1)
    draw([Panel(times, "seconds", kind="bars")], folder / "verdict_time.png")
    return table
