"""The orthant that fails and the cone that works: the spring under u = F1 x1 + F2 x2, over a grid of gains."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from pathlib import Path

from pandas import DataFrame

from ..conf import bundled_system
from ..pipeline import stages
from ..pipeline.certification.settings import Settings
from ..pipeline.reading.system_file import load_system
from ..pipeline.reporting.comparison import Panel, draw
from ..pipeline.reporting.tracking import Run

CONES = {"orthant": [[1, 0], [0, 1]], "paper's cone": [[1, 0], [2, 1]]}
GOALS = {"monotone": "monotone", "monotone_contracting": "monotone and contracting"}
OUTCOMES = ("not proved monotone", "monotone only", "monotone and contracting")


@dataclass(frozen=True)
class Options:
    """`gains` are the values that F1 and F2 each take."""

    gains: tuple[float, ...] = (-10, -8, -6, -4, -2, 0, 2, 4)


def measure(options: Options, settings: Settings, parent: Run) -> None:
    """For each cone, one run with the gains left free and one at each point of the grid."""
    for (cone, K), F in product(CONES.items(), [None, *product(options.gains, repeat=2)]):
        fixed = {"lower": [F], "upper": [F]} if F else {}
        gains = {"F1": F[0], "F2": F[1]} if F else {}
        with parent.child(f"{cone}, F = {list(F) if F else 'free'}", {"cone": cone, **gains}) as run:
            for goal in GOALS:
                overrides = {
                    "K": K,
                    "controller": {"bound": None, **fixed},
                    "goal": {"kind": goal, "q": None, "r": None},
                }
                result = stages.prove(load_system(bundled_system("mass_spring_state"), overrides), settings)
                run.log({goal: result.status == "certified"})
            run.log(result.metrics(), tags={"status": result.status, "reason": result.reason})


def analyse(runs: DataFrame, folder: Path) -> DataFrame:
    grid, free = runs.dropna(subset="F1"), runs[runs["F1"].isna()].set_index("cone")
    grid = grid.assign(outcome=[OUTCOMES[int(met)] for met in grid[list(GOALS)].sum(axis="columns")])
    panels = []
    for cone, points in grid.groupby("cone"):
        series = {outcome: points["F2"].where(points["outcome"] == outcome) for outcome in OUTCOMES}
        panels.append(Panel(DataFrame(series).set_index(points["F1"]), "F2", "points", title=cone))
    draw(panels, folder / "paper_orthant.png")
    counts = grid.groupby("cone")[list(GOALS)].sum().astype(int).rename(columns=GOALS)
    counts.insert(0, "gains tried", grid.groupby("cone").size())
    return counts.assign(**{"with free gains": free["status"]}).reset_index()
