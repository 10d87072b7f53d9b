"""The spring under state feedback: the paper's gain with its phase portrait, beside the gains that we design."""

from __future__ import annotations

from pathlib import Path

from pandas import DataFrame

from ..pipeline.reporting.comparison import Panel, draw
from .panels import copy_figures


def analyse(runs: DataFrame, folder: Path) -> DataFrame:
    table = runs.reindex(columns=["system.controller.lower", "system.goal.optimize", "status", "rate", "gain"])
    fixed = table.pop("system.controller.lower").notna()
    aim = table.pop("system.goal.optimize").fillna("").map({"gain": ", least gain", "rate": ", best rate", "": ""})
    table.index = (fixed.map({True: "paper's F", False: "designed F"}) + aim).rename("controller")
    table = table.sort_index(ascending=False)
    panels = [Panel(table[["rate"]], "proved decay rate", "bars"), Panel(table[["gain"]], "proved gain", "bars")]
    draw(panels, folder / "paper_portrait.png")
    copy_figures(runs[fixed], "phase_portrait.png", folder)
    return table.reset_index()
