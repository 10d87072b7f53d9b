"""Figures of a real plant: its proved region, and the commands against their limits."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..exact.rational import Array
from ..proof.certificate import Certificate
from ..regions.territory import Territory, ends_of, kept_states, ranges_of, territory_of
from ..simulation.record import Trajectories
from .shapes import frame
from .style import BLUE, GREEN, GREY, RED, canvas, label

MOST_PANELS = 6
MOST_CORNERS = 48


def draw_region(certificate: Certificate, paths: Trajectories | None, path: Path) -> None:
    """One panel for each two states. A single state is drawn against time."""
    region, names = territory_of(certificate), [label(name) for name in certificate.system.state_names]
    assert region is not None
    states = kept_states(certificate)
    planes = [[states[i], states[(i + 1) % len(states)]] for i in range(0, len(states), 2)][:MOST_PANELS]
    lines = np.zeros((0, 0, len(names))) if paths is None else paths.states[:, paths.pairs.edge]
    lines = lines.reshape(len(lines), -1, len(names)) if lines.size else lines
    rows, columns = _grid(len(planes))
    with canvas(path, max(4.2 * columns, 6.4), 3.9 * rows + 0.7) as figure:
        for i, plane in enumerate(planes, start=1):
            axes = figure.add_subplot(rows, columns, i)
            if len(states) == 1:
                _draw_band(axes, region, states[0], np.zeros(0) if paths is None else paths.times, lines)
                axes.set(xlabel="time", ylabel=names[states[0]])
            else:
                _draw_plane(axes, region, plane, lines)
                axes.set(xlabel=names[plane[0]], ylabel=names[plane[1]])
        seen = "Shadows of the proved region" if region.T.shape[1] > 2 else "The proved region"
        figure.suptitle(seen + (", and trajectories from its edge" if lines.size else ""), fontsize=11)
        panels = zip(figure.axes, planes, strict=True) if certificate.domain is None else []
        drawn = sum(_draw_faces(axes, region, plane[: len(states)]) for axes, plane in panels)
        faces = " Dashed lines bound the domain." if drawn else ""
        figure.supxlabel(f"Dots mark the starts, and the cross the center.{faces}", fontsize=9, color=GREY)


def draw_commands(certificate: Certificate, paths: Trajectories, path: Path) -> None:
    """From the region's edge if there is one; otherwise along every trajectory that has no input."""
    chosen = paths.pairs.edge if paths.pairs.edge.any() else ~paths.pairs.driven
    names = list(paths.commands)[:MOST_PANELS]
    rows, columns = _grid(len(names))
    with canvas(path, max(4.2 * columns, 6.4), 3.4 * rows) as figure:
        for i, (name, low, high) in enumerate(zip(names, *ends_of(ranges_of(certificate), names), strict=True), 1):
            axes = figure.add_subplot(rows, columns, i, xlabel="time", ylabel=label(name))
            axes.plot(paths.times, paths.commands[name][:, chosen].reshape(len(paths.times), -1), color=BLUE, lw=0.8)
            for k, limit in enumerate(end for end in (low, high) if math.isfinite(end)):
                axes.axhline(limit, color=RED, linestyle="--", label=None if k else "limit")
            if certificate.point and name in certificate.point:
                axes.axhline(float(certificate.point[name]), color=GREY, linestyle=":", label="at rest")
        entries = {
            text: line for axes in figure.axes for line, text in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        if entries:
            figure.legend(entries.values(), entries, loc="outside lower center", ncols=2)
        figure.suptitle("Commands" + (" from the region's edge" if paths.pairs.edge.any() else ""), fontsize=11)


def shadow(region: Territory, plane: list[int], span: Array) -> Array:
    """Corners of the region's shadow on two states, in order. Each new one is sought beyond an edge of those so far.

    A region with no end is cut off at `span` from its center.
    """
    if region.M is None:
        low, high = region.center - span, region.center + span
        low, high = (np.where(np.isfinite(end), end, cut) for end, cut in ((region.low, low), (region.high, high)))
        region = replace(region, low=low, high=high)

    def furthest(direction: Array) -> Array:
        point = region.furthest(direction @ np.eye(len(region.center))[plane])
        return (region.center if point is None else point)[plane]

    corners = [furthest(np.array(direction, dtype=float)) for direction in ((1, 0), (0, 1), (-1, 0), (0, -1))]
    size = np.ptp(corners, axis=0)
    size[size == 0] = 1
    for _ in range(5):
        refined = []
        for a, b in zip(corners, [*corners[1:], corners[0]], strict=True):
            refined.append(a)
            normal = ((b - a) / size)[::-1] * [1, -1]
            if len(corners) < MOST_CORNERS and np.linalg.norm(normal) > 1e-3:
                beyond = furthest(normal / size)
                refined += [beyond] if normal @ ((beyond - a) / size) > 1e-3 * np.linalg.norm(normal) else []
        if len(refined) == len(corners):
            break
        corners = refined
    return np.array(corners)


def _grid(panels: int) -> tuple[int, int]:
    columns = 2 if panels == 4 else min(panels, 3)
    return math.ceil(panels / columns), columns


def _span(region: Territory, lines: Array) -> Array:
    reached = np.nanmax(abs(lines - region.center), axis=(0, 1)) if lines.size else np.zeros(len(region.center))
    return np.asarray(np.where(reached > 0, reached, np.linalg.norm(region.T, axis=1)))


def _draw_plane(axes: Any, region: Territory, plane: list[int], lines: Array) -> None:
    corners = shadow(region, plane, _span(region, lines))
    axes.fill(*corners.T, facecolor=(GREEN, 0.18), edgecolor=GREEN, linewidth=1.5)
    if lines.size:
        axes.plot(*lines[..., plane].transpose(2, 0, 1), color=BLUE, linewidth=0.8, alpha=0.85)
        axes.plot(*lines[0][:, plane].T, "o", color=BLUE, markersize=3)
    axes.plot(*region.center[plane], "+", color="black", markersize=11, markeredgewidth=1.6)
    # The domain's faces come into the picture unless they would dwarf the region.
    faces, size = np.array([region.low[plane], region.high[plane]]), np.ptp(corners, axis=0)
    frame(axes, np.vstack([corners, np.where(abs(faces - region.center[plane]) < 2 * size, faces, corners[0])]))


def _draw_band(axes: Any, region: Territory, state: int, times: Array, lines: Array) -> None:
    span, center = _span(region, lines)[state], region.center[state]
    low, high = (end if math.isfinite(end) else center + math.copysign(span, end) for end in region.extent(state))
    axes.axhspan(low, high, facecolor=(GREEN, 0.18), edgecolor=GREEN)
    if lines.size:
        axes.plot(times, lines[..., state], color=BLUE, linewidth=0.8)
        axes.plot(0 * lines[0, :, state], lines[0, :, state], "o", color=BLUE, markersize=3)
    axes.plot(0, center, "+", color="black", markersize=11, markeredgewidth=1.6)


def _draw_faces(axes: Any, region: Territory, plane: list[int]) -> int:
    """Those of the domain that are in the picture; returns how many."""
    drawn, sides = 0, ((axes.axhline, axes.get_ylim()), (axes.axvline, axes.get_xlim()))
    for (draw, (low, high)), state in zip(sides, plane[::-1], strict=False):
        for end in (region.low[state], region.high[state]):
            if low <= end <= high:
                draw(end, color=GREY, linestyle="--", linewidth=0.8)
                drawn += 1
    return drawn
