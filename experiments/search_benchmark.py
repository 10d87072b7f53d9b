"""How often and how fast the search solves problems that have a certificate, and what each of its parts adds."""

from __future__ import annotations

import contextlib
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from unittest import mock

from pandas import DataFrame

from ..pipeline.certification.settings import Settings
from ..pipeline.codesign.design import design
from ..pipeline.errors import InputError
from ..pipeline.reading.system_file import parse_system
from ..pipeline.reporting.comparison import Panel, draw
from ..pipeline.reporting.tracking import Run
from ..pipeline.vertices.derive import enclose
from .families import FAMILIES


def _nothing(*_: object, **__: object) -> None:
    return None


# How to take each part out. They are patched here so that the product needs no switches for it.
PARTS: dict[str, dict[str, Any]] = {
    "nothing": {},
    "relaxation": {"schedule.FIRST_MARGIN": 0.0, "starts.FIRST_MARGIN": 0.0, "thinning.FIRST_MARGIN": 0.0},
    "steps": {"trust_region.LARGEST_STEP": 0},
    "orthant": {"starts.orthant_signs": lambda problem: (None, False)},
    "modal": {"starts.modal": _nothing},
    "chain": {"starts.chain": _nothing, "starts.lags": _nothing},
    "cascade": {"starts.cascade": _nothing},
    "parts": {"parts.product": _nothing},
    "backstepping": {"starts.backstepping": _nothing},
    "multipliers": {"relaxation.CARRIED": 0.0},
    "propagated": {"starts.propagated": _nothing},
    "spectrum": {"schedule.spectral_gains": _nothing},
    "pruning": {"finishing.prune": _nothing},
}


@dataclass(frozen=True)
class Options:
    """`only` keeps the families whose names hold one of these words. `without` names the parts to take out in turn."""

    seeds: int = 5
    only: tuple[str, ...] = ()
    without: tuple[str, ...] = ("nothing",)


def measure(options: Options, settings: Settings, parent: Run) -> None:
    names = [name for name in FAMILIES if re.search("|".join(map(re.escape, options.only)), name)]
    if not names or not set(options.without) <= set(PARTS):
        raise InputError(f"experiment.only must match one of {list(FAMILIES)}, and .without be among {list(PARTS)}")
    for part in options.without:
        with contextlib.ExitStack() as patches:
            for target, stand_in in PARTS[part].items():
                patches.enter_context(mock.patch(f"kmono.pipeline.codesign.{target}", stand_in))
            for name in names:
                print(f"{name}, without {part}", flush=True)
                for seed in range(settings.seed, settings.seed + options.seeds):
                    with parent.child(name, {"problem": name, "without": part, "seed": seed}) as run:
                        _solve(name, replace(settings, seed=seed), run)


def _solve(name: str, settings: Settings, run: Run) -> None:
    system = parse_system(FAMILIES[name](settings.seed))
    found = design(system, enclose(system), settings)
    figures = {"certified": found.status == "certified", "seconds": found.seconds, "lp_count": found.lp_count}
    run.log(figures | ({"p": found.certificate.K.shape[0]} if found.certificate else {}), tags={"status": found.status})


def analyse(runs: DataFrame, folder: Path) -> DataFrame:
    groups = runs.reindex(columns=["problem", "without", "certified", "seconds", "p"]).groupby(
        ["problem", "without"], sort=False
    )
    table = groups.agg(
        seeds=("certified", "size"),
        certified=("certified", "sum"),
        median_seconds=("seconds", "median"),
        most_seconds=("seconds", "max"),
        fewest_rows=("p", "min"),
        most_rows=("p", "max"),
    )
    times = table["median_seconds"].unstack(sort=False).add_prefix("without ")
    draw([Panel(times, "median seconds", kind="bars", log_y=True)], folder / "search_benchmark.png")
    return table.reset_index()
