"""The back ends on the same searches. Their paths may differ, so the time for each LP is given too."""

from __future__ import annotations

from pathlib import Path

from pandas import DataFrame

from kmono.pipeline.reporting.comparison import Panel, draw


def analyse(runs: DataFrame, folder: Path) -> DataFrame:
    backend = runs["solver.backend"]
    runs = runs.assign(
        solver=backend.where(backend != "cvxpy", backend + " " + runs["solver.name"]),
        each=1000 * runs["seconds"] / runs["lp_count"].clip(lower=1),
    )
    groups = runs.groupby(["cone.p", "solver"])
    table = DataFrame(
        {
            "runs": groups.size(),
            "certified": groups["certified"].sum().astype(int),
            "median seconds": groups["seconds"].median(),
            "median LPs": groups["lp_count"].median(),
            "ms per LP": groups["each"].median(),
        }
    )
    panels = [Panel(table[name].unstack(), name, "bars") for name in ("median seconds", "ms per LP")]
    draw(panels, folder / "solver_comparison.png")
    return table.reset_index()
