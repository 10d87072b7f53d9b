"""The back ends on the same searches. Their paths may differ, so the LPs are counted too."""

from __future__ import annotations

from pathlib import Path

from pandas import DataFrame

from ..pipeline.reporting.comparison import Panel, draw


def analyse(runs: DataFrame, folder: Path) -> DataFrame:
    backend = runs["solver.backend"]
    runs = runs.assign(solver=backend.where(backend != "cvxpy", backend + " " + runs["solver.name"]))
    groups = runs.groupby(["search.method", "solver"])
    table = DataFrame(
        {
            "runs": groups.size(),
            "certified": groups["certified"].sum().astype(int),
            "median seconds": groups["seconds"].median(),
            "median LPs": groups["lp_count"].median(),
        }
    )
    panels = [
        Panel(table.loc[method, ["median seconds"]], "median seconds", "bars", title=f"search={method}")
        for method in table.index.unique("search.method")
    ]
    draw(panels, folder / "solver_comparison.png")
    return table.reset_index()
