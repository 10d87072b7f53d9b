"""Success rate, time and best gain against the rows of K, for each search, over seeds."""

from __future__ import annotations

from pathlib import Path

from pandas import DataFrame

from ..pipeline.reporting.comparison import Panel, draw

KEYS = ["cone.p", "search.method"]


def analyse(runs: DataFrame, folder: Path) -> DataFrame:
    """Rate and time are those of the runs that stop at their first certificate; a failure counts with its time."""
    runs = runs.reindex(columns=[*KEYS, "system.goal.optimize", "certified", "seconds", "lp_count", "gain"])
    first = runs[runs["system.goal.optimize"].isna()].groupby(KEYS)
    table = DataFrame(
        {
            "seeds": first.size(),
            "success rate": first["certified"].mean(),
            "median seconds": first["seconds"].median(),
            "median LPs": first["lp_count"].median(),
            "best gain": runs.groupby(KEYS)["gain"].min(),
        }
    )
    shown = {"success rate": False, "median seconds": True, "best gain": False}
    draw([Panel(table[name].unstack(), name, log_y=log) for name, log in shown.items()], folder / "row_study.png")
    return table.reset_index()
