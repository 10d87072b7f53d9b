"""Figures of the search: its margin, and the cone that it started from and ended with."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..codesign.outcome import Design, Iterate
from ..exact.rational import Array
from ..messages import count
from ..model.system import System
from .shapes import Shape, frame, new_axes
from .style import BLUE, COLOURS, GREY, canvas, label

MOST_TICKS = 12


def draw_margin(history: tuple[Iterate, ...], path: Path) -> None:
    """One stroke for each attempt, coloured by the kind of start."""
    margins = np.array([iterate.margin for iterate in history])
    margins[~np.isfinite(margins)] = np.nan
    steps, starts = np.arange(1.0, len(history) + 1), np.array([iterate.start for iterate in history])
    breaks = np.flatnonzero(np.diff([iterate.attempt for iterate in history])) + 1
    with canvas(path, 9, 3.6) as figure:
        axes = figure.add_subplot(xlabel="iteration, over all starts", ylabel="margin (conditions hold from 0 up)")
        axes.axhline(0, color=GREY, linewidth=0.8, linestyle="--")
        for i, start in enumerate(dict.fromkeys(starts)):
            stroke = np.insert([steps, np.where(starts == start, margins, np.nan)], breaks, np.nan, axis=1)
            size = 5 if len(history) < 100 else 2
            axes.plot(*stroke, ".-", markersize=size, linewidth=1, color=COLOURS[i % len(COLOURS)], label=label(start))
        sizes = abs(margins[abs(margins) > 0])
        if sizes.size and sizes.max() > 30 * sizes.min():
            axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(max(sizes.min(), 1e-4 * sizes.max()))))
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
        figure.legend(loc="outside right upper", title="start")


def draw_cones(system: System, design: Design, columns: Sequence[str], path: Path) -> None:
    """The start beside the end. With more than three states or no interior, the entries of K stand for the shape."""
    best, shapes = design.best, {}
    unweighted: Any = "cone" if system.goal.monotone else "max"
    if design.certificate:
        shapes["Certified"] = Shape.of(design.certificate)
    elif best:
        shapes["Best, not proved"] = Shape(best.K, unweighted)
    if best and system.K is None and best.start_K.shape[1] == len(columns) and not np.array_equal(best.start_K, best.K):
        shapes = {"Start": Shape(best.start_K, unweighted), **shapes}
    names = [label(name) for name in columns]
    with canvas(path, 4.6 * len(shapes) + 0.6, 4.4) as figure:
        for i, (stage, shape) in enumerate(shapes.items(), start=1):
            position, rows = (1, len(shapes), i), count(len(shape.K), "row")
            if shape.drawable and len(corners := shape.corners()):
                axes = new_axes(figure, position, names, f"{stage}: {shape.name} with {rows}")
                _draw_shape(axes, shape, corners, GREY if stage == "Start" else BLUE)
            else:
                why = f" (a degenerate {shape.name})" if shape.drawable else ""
                _draw_entries(figure.add_subplot(*position, title=f"{stage}: K, {rows}{why}"), shape.K, names)


def _draw_shape(axes: Any, shape: Shape, corners: Array, colour: str) -> None:
    n = shape.K.shape[1]
    shape.draw(axes, corners, colour)
    axes.plot(*np.zeros((n, 1)), "o", color="black", markersize=4)
    frame(axes, np.vstack([corners, -corners]) if n == 2 else corners)
    if n == 2:
        axes.axhline(0, color=GREY, linewidth=0.5)
        axes.axvline(0, color=GREY, linewidth=0.5)


def _draw_entries(axes: Any, K: Array, names: list[str]) -> None:
    (p, n), largest = K.shape, abs(K).max(axis=1, keepdims=True)
    scaled = K / np.where(largest > 0, largest, 1.0)
    image = axes.imshow(scaled, cmap="RdBu", vmin=-1, vmax=1, aspect="auto", extent=(0.5, n + 0.5, p + 0.5, 0.5))
    axes.set(xlabel="state", ylabel="row")
    axes.locator_params(integer=True, min_n_ticks=1)
    if n <= MOST_TICKS:
        axes.set_xticks(range(1, n + 1), names, rotation=90 if sum(map(len, names)) > 30 else 0)
    axes.figure.colorbar(image, label="entry over its row's largest", shrink=0.8)
