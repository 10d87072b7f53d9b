"""The simulation stage: plan pairs of trajectories, integrate them, and test the certificate along them."""

from __future__ import annotations

import time
import warnings
from dataclasses import replace

import numpy as np

from ..model.simulation_settings import SimulationSettings
from ..proof.certificate import Certificate
from .closed_loop import ClosedLoop
from .integrate import ERROR_GROWTH, Integration
from .plan import make_plan
from .promises import run_checks
from .record import Simulation, Trajectories

MOST_NUMBERS = 2e7


def simulate(certificate: Certificate, settings: SimulationSettings, seed: int) -> Simulation:
    """Numerical trouble raises nothing: it is the result's `failure`."""
    started = time.perf_counter()
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            simulation = _simulate(certificate, settings, seed)
    except (ArithmeticError, MemoryError, RuntimeError, ValueError) as error:
        simulation = Simulation(failure=f"the closed loop could not be evaluated in floating point ({error})")
    return replace(simulation, seconds=time.perf_counter() - started)


def _simulate(certificate: Certificate, settings: SimulationSettings, seed: int) -> Simulation:
    p, size = certificate.cone.shape
    if settings.pairs_for(size) * max(settings.samples * p, size**2) > MOST_NUMBERS:
        return Simulation(failure="it would need too much memory (lower simulation.pairs or simulation.samples)")
    loop = ClosedLoop(certificate)
    plan = make_plan(certificate, loop, settings, seed)
    integration = Integration(loop, plan, settings)
    failure = integration.run()
    peaks = np.fmax.accumulate(np.fmax.reduce(abs(integration.samples), axis=1))
    noise = ERROR_GROWTH * settings.tolerance * (peaks + plan.widths)
    states, filtered = np.split(integration.samples.reshape(len(plan.times), -1, 2, len(plan.widths)), [size], axis=3)
    u, y = (each.reshape(*states.shape[:3], each.shape[2]) for each in integration.signals())
    paths = Trajectories(
        certificate.system.state_names,
        plan.pairs,
        plan.times,
        states,
        filtered,
        noise=noise[:, :size],
        filtered_noise=noise[:, size:],
        outputs=y,
        output_noise=integration.output_noise(noise[:, :size]),
        commands={loop.wiring.names[j]: u[..., j] for j in loop.wiring.driven},
        left=integration.left.reshape(-1, 2),
    )
    return Simulation(paths, run_checks(certificate, paths), failure)
