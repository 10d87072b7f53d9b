"""Lightly damped structures, whose modes would need thousands of rows: our time against a quadratic LMI's."""

from __future__ import annotations

import itertools
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pandas import DataFrame

from ..pipeline.certification.problem import balance
from ..pipeline.certification.settings import Settings
from ..pipeline.codesign.design import design
from ..pipeline.model.system import System
from ..pipeline.reading.system_file import parse_system
from ..pipeline.reporting.comparison import Panel, draw
from ..pipeline.reporting.tracking import Run
from ..pipeline.vertices.derive import enclose
from .peers import quadratic_certificate


@dataclass(frozen=True)
class Options:
    """The LMI is tried up to `peer_states`: its memory grows with the fourth power of the states."""

    states: tuple[int, ...] = (50, 100, 200)
    peer_states: int = 50


def structure(n: int, uncertain: bool) -> System:
    """n / 2 unit masses in a row on random springs, with about 1% of critical damping. One spring may vary by 3%."""
    masses = n // 2
    springs = np.random.default_rng(n).uniform(0.5, 1.5, masses).round(2)
    stretch = np.eye(masses) - np.eye(masses, k=-1)
    damping = 0.01 * (np.eye(masses) + stretch.T * springs @ stretch)
    vertices = []
    for factor in (0.97, 1.03) if uncertain else (1.0,):
        stiffness = stretch.T * (springs * np.where(np.arange(masses) == 0, factor, 1.0)) @ stretch
        vertices.append(np.block([[0 * damping, np.eye(masses)], [-stiffness, -damping]]).round(6))
    return parse_system({"vertices": vertices, "goal": "contracting"})


def measure(options: Options, settings: Settings, parent: Run) -> None:
    for n, uncertain in itertools.product(options.states, (False, True)):
        system, name = structure(n, uncertain), f"{n} states, {'one uncertain spring' if uncertain else 'linear'}"
        jacobian = enclose(system)
        with parent.child(name, {"problem": name}) as run:
            found = design(system, jacobian, settings)
            rate = float(found.certificate.rate or 0) if found.certificate else 0.0
            run.log({"seconds": found.seconds, "certified": found.status == "certified", "rate": rate})
            if n <= options.peer_states:
                started = time.perf_counter()
                feasible = quadratic_certificate(balance(system, jacobian))
                run.log({"peer_seconds": time.perf_counter() - started, "peer_succeeded": feasible})


def analyse(runs: DataFrame, folder: Path) -> DataFrame:
    table = runs.reindex(columns=["problem", "certified", "rate", "seconds", "peer_seconds", "peer_succeeded"])
    table["ratio"] = table["seconds"] / table["peer_seconds"]
    times = table.set_index("problem")[["seconds", "peer_seconds"]].set_axis(["kmono", "LMI"], axis=1)
    draw([Panel(times, "seconds", kind="bars", log_y=True)], folder / "damping_benchmark.png")
    return table
