"""Figures that compare runs: a row of panels, each drawn from a pandas table."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from .style import canvas, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


@dataclass(frozen=True)
class Panel:
    """Each column of `table` is a series over its index, whose name labels the x axis. `label` is the y axis's."""

    table: DataFrame
    label: str
    kind: Literal["lines", "curves", "points", "bars"] = "lines"
    log_x: bool = False
    log_y: bool = False
    title: str = ""


def draw(panels: Sequence[Panel], path: Path) -> None:
    """Save the panels side by side, as a PNG file."""
    with canvas(path, 4.6 * len(panels) + 0.6, 4.2) as figure:
        for axes, panel in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
            _draw_panel(axes, panel)


def _draw_panel(axes: Axes, panel: Panel) -> None:
    from matplotlib.ticker import MaxNLocator

    table = panel.table.astype(float).rename(columns=lambda name: label(str(name)))
    blank = table.isna().all(axis=None)
    if blank:
        axes.text(0.5, 0.5, "no run gave a value", ha="center", transform=axes.transAxes)
    elif panel.kind == "bars":
        few = len(table) < 5
        named = table.rename(
            index=lambda name: textwrap.fill(label(str(name)), 12 if few else 80, break_long_words=False)
        )
        named.plot.bar(ax=axes, rot=0 if few else 90, legend=False)
    else:
        for (name, column), marker in zip(table.items(), cycle("osD^vP")):
            values = column.dropna()
            style = {"lines": f"-{marker}", "curves": "-", "points": marker}[panel.kind]
            axes.plot(values.index, values, style, label=name)
        if table.index.dtype.kind == "i":
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if panel.log_x and not blank:
        axes.set_xscale("log")
    if panel.log_y and not blank:
        axes.set_yscale("log")
    axes.set(xlabel=table.index.name or "", ylabel=panel.label, title=panel.title)
    axes.grid(alpha=0.25)
    axes.set_axisbelow(True)
    if not blank and len(table.columns) > 1:
        axes.legend(fontsize="small", frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2)
