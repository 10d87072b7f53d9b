"""The stages in their order. The command line and the Python API both run them; they touch no file."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from .certification.settings import Settings
from .codesign.design import design
from .codesign.outcome import Progress
from .model.simulation_settings import SimulationSettings
from .model.system import Equations, System
from .proof.coverage import coverage
from .regions.plants import design_plant
from .result import Result
from .vertices.derive import enclose

if TYPE_CHECKING:
    from .model.network import Network


def prove(system: System, settings: Settings, progress: Progress | None = None) -> Result:
    """Enclose the Jacobian; find a cone and a controller and check them exactly; say where the proof holds."""
    if not isinstance(system.plant, Equations):
        jacobian = enclose(system)
        found = design(system, jacobian, settings, progress)
        return Result(system, jacobian, found, coverage(system, found.certificate))
    plant = design_plant(system, settings, progress)
    scope = coverage(system, plant.design.certificate)
    return Result(system, plant.jacobian, plant.design, scope, notes=plant.notes, point=plant.point)


def prove_network(network: Network, settings: Settings, progress: Progress | None = None) -> Result:
    """Do the same for each kind of node, then prove the network from their certificates."""
    from .network.certify import certify_network

    found = certify_network(network, settings, progress)
    node = found.kinds[0]
    return Result(node.system, node.jacobian, node.design, found.scope, network=found)


def simulate(result: Result, settings: SimulationSettings, seed: int) -> Result:
    """The result with trajectories of what it certifies. They never change the verdict."""
    if result.network and result.network.certificate:
        from .simulation.network_trajectories import simulate_network

        return replace(result, network_simulation=simulate_network(result.network.certificate, settings, seed))
    if result.certificate and not result.network:
        from .simulation import trajectories

        return replace(result, simulation=trajectories.simulate(result.certificate, settings, seed))
    return result
