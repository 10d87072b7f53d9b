"""Figures of a simulation: the phase portrait with the cone, and the responses in time."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ..exact.rational import Array
from ..proof.certificate import Certificate
from ..regions.territory import kept_states
from ..simulation.closed_loop import ClosedLoop
from ..simulation.loop_wiring import rest_of
from ..simulation.promises import distance
from ..simulation.record import Trajectories
from .shapes import Shape, frame, new_axes
from .style import BLUE, COLOURS, GREEN, GREY, RED, canvas, label

MOST_PAIRS = 12
ARROWS = 17


def draw_phase_portrait(certificate: Certificate, paths: Trajectories, path: Path) -> None:
    """Trajectories with no input; and their differences, which the cone or the ball holds. Needs two states or more."""
    shape, nominal = Shape.of(certificate), np.flatnonzero(paths.pairs.nominal)[:MOST_PAIRS]
    shown = shape.K.shape[1] if shape.drawable else 2
    columns = kept_states(certificate)[:shown]
    names = [label(paths.names[j]) for j in columns]
    states = paths.states[:, nominal][..., columns].reshape(len(paths.times), -1, shown)
    with canvas(path, 10, 4.6) as figure:
        axes = new_axes(
            figure, (1, 2, 1), names, "Trajectories" if shape.drawable else "Trajectories, first two states"
        )
        _draw_paths(axes, states, BLUE)
        if shape.drawable:
            _draw_at_rest(axes, shape, states)
        if len(paths.names) == 2:
            _draw_flow(axes, ClosedLoop(certificate))
        _draw_differences(figure, certificate, shape, paths, names)
        placed = ", on the left moved to where one trajectory ends" if shape.drawable else ""
        figure.supxlabel(f"Dots mark the starts. Green is the {shape.name}{placed}.", fontsize=9, color=GREY)


def draw_responses(certificate: Certificate, paths: Trajectories, path: Path) -> None:
    """The states of one pair, and a panel for each promise of the certificate."""
    goal = certificate.system.goal
    wanted = {_states: True, _order: goal.monotone, _distances: goal.decays, _step_response: goal.has_port}
    panels = [panel for panel, shown in wanted.items() if shown]
    rows = 2 if len(panels) == 4 else 1
    with canvas(path, 10, 3.3 * rows) as figure:
        for i, panel in enumerate(panels, start=1):
            axes = figure.add_subplot(rows, len(panels) // rows, i, xlabel="time")
            panel(axes, certificate, paths)
            axes.legend(loc="best", ncols=2 if len(axes.get_legend_handles_labels()[0]) > 3 else 1)


def _draw_paths(axes: Any, points: Array, colour: str) -> None:
    """`points` is indexed [time, path, direction]."""
    for line in points.transpose(1, 2, 0):
        axes.plot(*line, color=colour, linewidth=1, alpha=0.85)
    axes.plot(*points[0].T, "o", color=colour, markersize=3.5)
    frame(axes, points.reshape(-1, points.shape[2]))


def _draw_flow(axes: Any, loop: ClosedLoop) -> None:
    limits = np.array([axes.get_xlim(), axes.get_ylim()])
    grid = np.stack(np.meshgrid(*(np.linspace(low, high, ARROWS) for low, high in limits)), axis=-1).reshape(-1, 2)
    grid = grid[((grid >= loop.low[:2]) & (grid <= loop.high[:2])).all(axis=1)]
    flow = loop.velocity(np.pad(grid, ((0, 0), (0, loop.filters))), {})[:, :2]
    flow /= np.linalg.norm(flow / np.diff(limits).T, axis=1, keepdims=True) * 1.5 * ARROWS
    axes.quiver(*grid.T, *flow.T, color=GREY, alpha=0.45, angles="xy", scale_units="xy", scale=1, width=0.003)


def _draw_at_rest(axes: Any, shape: Shape, states: Array) -> None:
    """The shape, moved to where the first trajectory ends and sized to the picture."""
    points, corners = states.reshape(-1, states.shape[2]), shape.corners()
    if len(corners):
        end = states[np.isfinite(states[:, 0, 0]), 0][-1]
        span = np.nanmax(points, axis=0) - np.nanmin(points, axis=0)
        corners *= (0.5 if shape.kind == "cone" else 0.25) / (abs(corners) / span).max()
        shape.draw(axes, corners, GREEN, end)
        frame(axes, np.vstack([points, end + corners]))


def _draw_differences(
    figure: Any, certificate: Certificate, shape: Shape, paths: Trajectories, names: list[str]
) -> None:
    """Each difference is scaled to start on the ball, or to fill the drawn part of the cone."""
    cone = shape.kind == "cone"
    chosen = np.flatnonzero(~paths.pairs.driven & (paths.pairs.ordered | (not cone)))[:MOST_PAIRS]
    differences, names = paths.differences[:, chosen], [f"δ{name}" for name in names]
    if not cone:
        differences /= distance(certificate, differences[0])[:, None]
    differences = differences[..., kept_states(certificate)]
    if not shape.drawable:
        differences, shape = differences @ shape.K[:2].T, Shape(np.eye(2), shape.kind)
        names = [f"row {i} of K δx" + ("" if cone else ", weighted") for i in (1, 2)]
    corners = shape.corners()
    if cone and len(corners):
        height = np.linalg.lstsq(corners, corners.any(axis=1))[0]
        reach = np.nanmax(differences @ height, axis=0)
        differences /= np.where(reach > 1e-6 * reach.max(), reach / 0.95, np.inf)[:, None]
    axes = new_axes(figure, (1, 2, 2), names, f"Differences of {'ordered ' if cone else ''}pairs, scaled")
    _draw_paths(axes, differences, RED)
    if len(corners):
        shape.draw(axes, corners, GREEN)
        frame(axes, np.vstack([corners, *differences]))


def _states(axes: Any, certificate: Certificate, paths: Trajectories) -> None:
    """About an operating point each state has its own scale: a temperature would flatten a concentration."""
    count, states = min(len(paths.names), len(COLOURS)), paths.states[:, 0]
    if certificate.point:
        states = states - rest_of(certificate)
        largest = np.nanmax(abs(states), axis=(0, 1))
        states /= np.where(largest > 0, largest, 1.0)
        axes.set_ylabel("from the operating point, scaled")
    for i, colour in zip(np.linspace(0, len(paths.names) - 1, count).round().astype(int), COLOURS, strict=False):
        # matplotlib leaves a label that starts with an underscore out of the legend.
        axes.plot(paths.times, states[:, 0, i], color=colour, label=f" {label(paths.names[i])}")
        axes.plot(paths.times, states[:, 1, i], color=colour, linestyle="--", linewidth=1)
    axes.set_title(f"{'States' if count == len(paths.names) else f'{count} states'} of one pair (solid, dashed)")


def _order(axes: Any, certificate: Certificate, paths: Trajectories) -> None:
    K = certificate.cone.floats()
    K /= np.array(certificate.K.times(certificate.interior or ()), dtype=float)[:, None]
    z = paths.differences[:, np.flatnonzero(paths.pairs.ordered & ~paths.pairs.driven)[:MOST_PAIRS]] @ K.T
    axes.plot(paths.times, z.min(axis=2) / np.nanmax(abs(z), axis=(0, 2)), color=BLUE, linewidth=1)
    axes.axhline(0, color=RED, linestyle="--", label="proved bound")
    # Pairs that stay on a face of the cone would otherwise show their rounding errors at full height.
    low, high = axes.get_ylim()
    axes.set(title="Order within pairs", ylabel="least entry of K δx, scaled", ylim=(min(low, -1e-4), max(high, 2e-3)))


def _distances(axes: Any, certificate: Certificate, paths: Trajectories) -> None:
    V = distance(certificate, paths.differences[:, np.flatnonzero(~paths.pairs.driven)[:MOST_PAIRS]])
    axes.semilogy(paths.times, np.maximum(V / V[0], 1e-12), color=BLUE, linewidth=1)
    axes.semilogy(
        paths.times, np.exp(-float(certificate.rate or 0) * paths.times), "--", color=RED, label="proved bound"
    )
    axes.set(title="Distance within pairs", ylabel="V(t) / V(0)", ylim=(max(axes.get_ylim()[0], 1e-7), 2))


def _step_response(axes: Any, _: Certificate, paths: Trajectories) -> None:
    pair = int(paths.pairs.driven.argmax())
    outputs = paths.output_differences[:, pair, : len(COLOURS)].T
    for i, output in enumerate(outputs, start=1):
        axes.plot(paths.times, output, label=f"δy{i}" if len(outputs) > 1 else "δy")
    steps = paths.pairs.step[pair]
    size = f"δu = {steps[0]:.3g}" if len(steps) == 1 else f"δu of up to {abs(steps).max():.3g}"
    axes.set_title(f"Response to a step {size}")
