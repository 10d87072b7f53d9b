"""The paper's network of springs, and how its proved decay rate falls as the coupling grows."""

from __future__ import annotations

from pathlib import Path

from pandas import DataFrame

from ..pipeline.reporting.comparison import Panel, draw
from .panels import copy_figures

FIGURES = ("nodes", "edges", "rate", "max_scale", "seconds")


def analyse(runs: DataFrame, folder: Path) -> DataFrame:
    runs = runs.sort_values("network.scale")
    table = runs.reindex(columns=["network.scale", "status", *(f"network.{name}" for name in FIGURES)])
    table = table.rename(columns=lambda name: name.removeprefix("network."))
    draw([Panel(table.set_index("scale")[["rate"]], "proved decay rate of the network")], folder / "paper_network.png")
    copy_figures(runs, "network_*.png", folder)
    return table
