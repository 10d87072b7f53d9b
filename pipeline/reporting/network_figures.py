"""A network's weights, its simulated responses, and the distances between them beside the proved bound."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..model.network import Network
from ..network.network_result import NetworkResult
from ..simulation.network_trajectories import NetworkSimulation
from .network_map import draw_map
from .style import COLOURS, GREY, canvas

MOST_PIXELS = 200
# Below this the distances are the integrator's error.
LEAST_DISTANCE = 1e-7


def write_network_figures(result: NetworkResult, simulation: NetworkSimulation | None, folder: Path) -> list[Path]:
    paths = [folder / f"network_{name}.png" for name in ("map", "weights", "responses", "distances")]
    if result.tightness is not None:
        draw_map(result.network, result.tightness, paths[0])
    _draw_weights(result.network, paths[1])
    first = 0 if result.tightness else 1
    if simulation is None or simulation.skipped or result.rate is None:
        return paths[first:2]
    _draw_responses(simulation, paths[2])
    _draw_distances(simulation, result.rate, paths[3])
    return paths[first:]


def _draw_weights(network: Network, path: Path) -> None:
    """A large matrix is summed over blocks."""
    links, (rows, columns) = network.W.tocoo(), network.W.shape
    block = -(-max(rows, columns) // MOST_PIXELS)
    height, width = -(-rows // block), -(-columns // block)
    sums = np.bincount(links.row // block * width + links.col // block, links.data, height * width)
    pixels = sums.reshape(height, width) * float(network.scale)
    peak = float(abs(pixels).max()) or 1.0
    colours, least = ("RdBu", -peak) if pixels.min() < 0 else ("Blues", 0)
    with canvas(path, 5.6, 4.6) as figure:
        axes, extent = figure.subplots(), (0.5, width * block + 0.5, height * block + 0.5, 0.5)
        image = axes.imshow(pixels, colours, vmin=least, vmax=peak, extent=extent, aspect="auto", interpolation="none")
        figure.colorbar(image, label="scaled weight" + (f", summed over {block:,}×{block:,}" if block > 1 else ""))
        axes.set(title=f"W: {network.nodes:,} nodes, {network.edges:,} edges", xlabel="from j", ylabel="to i")
        axes.locator_params(integer=True)


def _draw_responses(simulation: NetworkSimulation, path: Path) -> None:
    with canvas(path, 9.6, 3.8) as figure:
        panels = figure.subplots(1, len(simulation.experiments))
        for axes, run in zip(panels, simulation.experiments, strict=True):
            for k, outputs in enumerate(run.outputs):
                lines = axes.plot(simulation.times, outputs, color=COLOURS[k], linewidth=0.6, alpha=0.5)
                lines[0].set_label(f"start {k + 1}")
            axes.set(title=f"With {run.name}", xlabel="time")
        panels[0].set_ylabel(f"y, {len(simulation.output_names)} outputs")
        for line in panels[0].legend(loc="upper right").get_lines():
            line.set(linewidth=2, alpha=1)


def _draw_distances(simulation: NetworkSimulation, rate: float, path: Path) -> None:
    times = np.asarray(simulation.times)
    with canvas(path, 6.4, 3.8) as figure:
        axes = figure.subplots()
        for colour, run in zip(COLOURS, simulation.experiments, strict=False):
            axes.plot(times, run.distances.T, color=colour, linewidth=1.2)[0].set_label(f"with {run.name}")
        axes.plot(times, np.exp(-rate * times), "--", color=GREY, label=f"proved bound, rate {rate:.3g}")
        axes.set(title="Distance between trajectories, in the certificate's norm", xlabel="time", yscale="log")
        axes.set(ylabel="share of the first distance", ylim=(max(axes.get_ylim()[0], LEAST_DISTANCE), 2))
        axes.legend(loc="lower left")
