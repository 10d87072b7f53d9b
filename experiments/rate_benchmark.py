"""`optimize: rate` on random robust plants, as a share of the best rate of a quadratic LMI."""

from __future__ import annotations

import itertools
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from pandas import DataFrame

from ..pipeline.certification.problem import balance
from ..pipeline.certification.settings import Settings
from ..pipeline.codesign.design import design
from ..pipeline.model.system import Form, System
from ..pipeline.reading.system_file import parse_system
from ..pipeline.reporting.comparison import Panel, draw
from ..pipeline.reporting.tracking import Run
from ..pipeline.vertices.derive import enclose
from .peers import quadratic_rate

FORMS: dict[str, Form | None] = {"": None, "euclidean_": "euclidean"}


@dataclass(frozen=True)
class Options:
    """So many `plants` for each number of `states`."""

    states: tuple[int, ...] = (2, 3, 4, 6)
    plants: int = 4


def robust_plant(n: int, seed: int) -> System:
    """Three matrices about a random one, shifted so that their slowest mode decays at 1/2."""
    rng = np.random.default_rng([seed, n])
    A = (rng.normal(size=(n, n)) + 0.5 * rng.normal(size=(3, n, n))) / np.sqrt(n)
    A -= (np.linalg.eigvals(A).real.max() + 0.5) * np.eye(n)
    return parse_system({"vertices": list(A.round(4)), "goal": {"kind": "contracting", "optimize": "rate"}})


def measure(options: Options, settings: Settings, parent: Run) -> None:
    for n, seed in itertools.product(options.states, range(options.plants)):
        system = robust_plant(n, seed)
        jacobian = enclose(system)
        with parent.child(f"{n} states, plant {seed}", {"states": n, "plant": seed}) as run:
            started = time.perf_counter()
            figures = {"peer_rate": quadratic_rate(balance(system, jacobian))}
            figures["peer_seconds"] = time.perf_counter() - started
            for prefix, form in FORMS.items():
                found = design(replace(system, goal=replace(system.goal, form=form)), jacobian, settings)
                proof = found.certificate
                figures |= {f"{prefix}rate": float(proof.rate or 0) if proof else 0, f"{prefix}seconds": found.seconds}
                figures[f"{prefix}rows"] = proof.K.shape[0] if proof else 0
            run.log(figures)


def analyse(runs: DataFrame, folder: Path) -> DataFrame:
    runs = runs[runs["peer_rate"] > 0]
    runs = runs.assign(share=runs["rate"] / runs["peer_rate"], euclidean=runs["euclidean_rate"] / runs["peer_rate"])
    table = runs.groupby("states").agg(
        plants=("share", "size"),
        least_share=("share", "min"),
        median_share=("share", "median"),
        wins=("share", lambda shares: int((shares > 1.001).sum())),
        median_rows=("rows", "median"),
        seconds=("seconds", "median"),
        least_euclidean_share=("euclidean", "min"),
        euclidean_seconds=("euclidean_seconds", "median"),
        peer_seconds=("peer_seconds", "median"),
    )
    shares = table[["least_share", "median_share", "least_euclidean_share"]]
    draw([Panel(shares, "rate, as a share of the LMI's", kind="bars")], folder / "rate_benchmark.png")
    return table.reset_index()
