"""The co-designed cone: where each search ends from the paper's start, and its margin on the way."""

from __future__ import annotations

from pathlib import Path

from pandas import DataFrame, read_csv

from ..pipeline.reporting.comparison import Panel, draw
from .panels import copy_figures

COLUMNS = ["search.method", "status", "p", "facets", "rate", "gain", "iterations", "lp_count", "seconds"]


def analyse(runs: DataFrame, folder: Path) -> DataFrame:
    panels = []
    for method, group in runs.groupby("search.method"):
        copy_figures(group, "cone.png", folder, prefix=f"{method}_search_")
        history = Path(group["folder"].iloc[0]) / "history.csv"
        margins = read_csv(history, usecols=["margin"]) if history.exists() else DataFrame()
        panels.append(Panel(margins.rename_axis("iteration"), "margin", "curves", title=f"search={method}"))
    draw(panels, folder / "paper_cone.png")
    return runs.reindex(columns=COLUMNS)
