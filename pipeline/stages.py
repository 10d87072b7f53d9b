"""The stages in their order. The command line and the Python API both run them; they touch no file."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from kmono.pipeline.codesign.design import design
from kmono.pipeline.codesign.outcome import Progress
from kmono.pipeline.model.settings import Settings
from kmono.pipeline.model.system import System
from kmono.pipeline.result import Result
from kmono.pipeline.simulation.settings import SimulationSettings
from kmono.pipeline.vertices.derive import enclose
from kmono.pipeline.vertices.scope import scope_of

if TYPE_CHECKING:
    from kmono.pipeline.network.graph import Network


def prove(system: System, settings: Settings, progress: Progress | None = None) -> Result:
    """Enclose the Jacobian; find a cone and a controller and check them exactly; say where the proof holds."""
    jacobian = enclose(system)
    found = design(system, jacobian, settings, progress)
    return Result(system, jacobian, found, scope_of(system, found.certificate.F if found.certificate else None))


def prove_network(network: Network, settings: Settings, progress: Progress | None = None) -> Result:
    """Do the same for each kind of node, then prove the network from their certificates."""
    from kmono.pipeline.network.certify import certify_network

    found = certify_network(network, settings, progress)
    node = found.kinds[0]
    return Result(node.system, node.jacobian, node.design, found.scope, network=found)


def simulate(result: Result, settings: SimulationSettings, seed: int) -> Result:
    """The result with trajectories of what it certifies. They never change the verdict."""
    if result.network and result.network.certificate:
        from kmono.pipeline.simulation.network import simulate_network

        return replace(result, network_simulation=simulate_network(result.network.certificate, settings, seed))
    if result.certificate and not result.network:
        from kmono.pipeline.simulation import trajectories

        return replace(result, simulation=trajectories.simulate(result.certificate, settings, seed))
    return result
