"""The search's time against the paper's algorithm and against quadratic LMIs, as ratios from one run."""

from __future__ import annotations

import statistics
import time
from dataclasses import dataclass, replace
from importlib.resources import files
from pathlib import Path

from pandas import DataFrame

from ..pipeline.certification.problem import unbalanced
from ..pipeline.certification.settings import ConeSettings, SearchSettings, Settings
from ..pipeline.codesign.design import design
from ..pipeline.model.system import System
from ..pipeline.reading.system_file import load_system, parse_system
from ..pipeline.reporting.comparison import Panel, draw
from ..pipeline.reporting.tracking import Run
from ..pipeline.vertices.derive import enclose
from .families import chain, planted
from .peers import quadratic_certificate


@dataclass(frozen=True)
class Options:
    """`chains` and `planted` are numbers of states; `files` are further systems to hold against the LMIs."""

    seeds: int = 5
    chains: tuple[int, ...] = (40,)
    planted: tuple[int, ...] = (12, 20, 30, 50)
    files: tuple[str, ...] = ()


def measure(options: Options, settings: Settings, parent: Run) -> None:
    # The peers stop at their first certificate too.
    settings = replace(settings, search=replace(settings.search, polish=False))
    spring = load_system(Path(str(files("kmono.conf") / "system" / "mass_spring.yaml")))
    baseline = replace(
        settings,
        cone=ConeSettings("paper", 7),
        search=SearchSettings("paper", 3600, settings.search.max_iterations),
        solver=replace(settings.solver, backend="cvxpy"),
        tolerances=replace(settings.tolerances, epsilon3=0.0),
    )
    with parent.child("mass_spring", {"problem": "mass_spring, 7 rows", "peer": "paper"}) as run:
        peer = design(spring, enclose(spring), baseline)
        ours = timed(spring, replace(settings, cone=ConeSettings(p=7)), options.seeds)
        run.log({**ours, "peer_seconds": peer.seconds, "peer_succeeded": peer.status == "certified"})

    systems = {f"chain {n}": parse_system(chain(n, 0)) for n in options.chains}
    systems |= {f"planted {n}": parse_system(planted(n, 2, round(n / 6 + 0.6), 0)) for n in options.planted}
    systems |= {Path(path).stem: load_system(Path(path)) for path in options.files}
    for name, system in systems.items():
        with parent.child(name, {"problem": name, "peer": "LMI"}) as run:
            problem, started = unbalanced(system, enclose(system)), time.perf_counter()
            feasible = quadratic_certificate(problem)
            peer_figures = {"peer_seconds": time.perf_counter() - started, "peer_succeeded": feasible}
            run.log({**peer_figures, **timed(system, settings, options.seeds)})


def timed(system: System, settings: Settings, seeds: int) -> dict[str, float]:
    """The median time of our search over that many seeds, and the share of them that were certified."""
    jacobian = enclose(system)
    designs = [design(system, jacobian, replace(settings, seed=settings.seed + seed)) for seed in range(seeds)]
    return {
        "seconds": statistics.median(each.seconds for each in designs),
        "certified": statistics.mean(each.status == "certified" for each in designs),
    }


def analyse(runs: DataFrame, folder: Path) -> DataFrame:
    table = runs[["problem", "seconds", "certified", "peer", "peer_seconds", "peer_succeeded"]].copy()
    table["ratio"] = table["seconds"] / table["peer_seconds"]
    times = table.set_index("problem")[["seconds", "peer_seconds"]].set_axis(["kmono", "peer"], axis=1)
    draw([Panel(times, "seconds", kind="bars", log_y=True)], folder / "search_speed.png")
    return table
