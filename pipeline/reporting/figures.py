"""Which figures a result has, and their captions."""

from __future__ import annotations

import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from ..result import Result

CAPTIONS = {
    "region.png": "The proved region, or its shadow on pairs of states, with simulated trajectories from its edge.",
    "commands.png": "The controller's commands along simulated trajectories, against their limits.",
    "cone.png": "The cone {x: K x ≥ 0}, or the norm's unit ball. Where it cannot be drawn, the entries of K.",
    "phase_portrait.png": "Trajectories of the closed loop with no input, and the differences within pairs of them.",
    "responses.png": "Simulated responses beside what the certificate promises.",
    "margin.png": "The least slack of the conditions at each iteration, in the search's balanced units.",
    "network_map.png": "Each link's and each node's share in the network's slowest mode. This is advice, not proof.",
    "network_weights.png": "The network's weights.",
    "network_responses.png": "Simulated responses of the network.",
    "network_distances.png": "Distances between trajectories of the network.",
}

log = logging.getLogger(__name__)


def write_figures(result: Result, folder: Path) -> list[Path]:
    """Those that the result has data for. One whose numbers defeat floating point is left out, with a warning."""
    written = []
    for name, draw in _drawings(result).items():
        try:
            with np.errstate(all="ignore"):
                draw(folder / name)
        except (ArithmeticError, RuntimeError, ValueError) as error:
            log.warning("%s could not be drawn: %s", name, str(error).partition("\n")[0])
        else:
            written.append(folder / name)
    if result.network:
        from .network_figures import write_network_figures

        written = write_network_figures(result.network, result.network_simulation, folder) + written
    return written


def _drawings(result: Result) -> dict[str, Callable[[Path], None]]:
    from .region_figures import draw_commands, draw_region
    from .region_wording import cone_states
    from .search_figures import draw_cones, draw_margin
    from .trajectory_figures import draw_phase_portrait, draw_responses

    design, drawings = result.design, dict[str, Callable[[Path], None]]()
    certificate, paths = design.certificate, result.simulation.trajectories if result.simulation else None
    columns = cone_states(certificate or result)
    if certificate and certificate.region:
        drawings["region.png"] = partial(draw_region, certificate, paths)
    if certificate and paths and paths.commands and (certificate.point or result.system.general):
        drawings["commands.png"] = partial(draw_commands, certificate, paths)
    if certificate or design.best:
        drawings["cone.png"] = partial(draw_cones, result.system, design, columns)
    if certificate and paths:
        if len(columns) > 1:
            drawings["phase_portrait.png"] = partial(draw_phase_portrait, certificate, paths)
        drawings["responses.png"] = partial(draw_responses, certificate, paths)
    if len(design.history) > 1:
        drawings["margin.png"] = partial(draw_margin, design.history)
    return drawings
