"""The stages in their order. The command line and the Python API both run them; they touch no file."""

from __future__ import annotations

from dataclasses import replace

from kmono.pipeline.codesign.design import design
from kmono.pipeline.codesign.outcome import Progress
from kmono.pipeline.model.settings import Settings
from kmono.pipeline.model.system import System
from kmono.pipeline.result import Result
from kmono.pipeline.simulation.settings import SimulationSettings
from kmono.pipeline.vertices.derive import enclose
from kmono.pipeline.vertices.scope import scope_of


def prove(system: System, settings: Settings, progress: Progress | None = None) -> Result:
    """Enclose the Jacobian; find a cone and a controller and check them exactly; say where the proof holds."""
    jacobian = enclose(system)
    found = design(system, jacobian, settings, progress)
    return Result(system, jacobian, found, scope_of(system, found.certificate.F if found.certificate else None))


def simulate(result: Result, settings: SimulationSettings, seed: int) -> Result:
    """The result with trajectories of what it certifies. They never change the verdict."""
    from kmono.pipeline.simulation import trajectories

    if result.certificate is None:
        return result
    return replace(result, simulation=trajectories.simulate(result.certificate, settings, seed))
