"""Trajectories of a whole network, with no input and with a sine at every input, held against its certificate."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..exact.rational import Array
from ..model.network import Indices
from ..model.simulation_settings import SimulationSettings
from ..proof.network_certificate import NetworkCertificate
from .network_loop import NetworkLoop

if TYPE_CHECKING:
    import pandas as pd

MAX_STATES, MAX_LINKS = 100_000, 1_000_000
MOST_SECONDS, MOST_SAMPLES, MOST_VALUES = 120.0, 400, 5_000_000
STARTS, SHOWN_OUTPUTS = 3, 100
HORIZON = 20.0
# An implicit method pays once the horizon is this many of the fastest time constants, while its LU stays small.
STIFF, MAX_IMPLICIT_STATES = 5e3, 3000
# The error that the checks put down to the integrator, in units of its tolerance.
NOISE = 1e3


@dataclass(frozen=True)
class Experiment:
    """Several starts under one input. `outputs` is indexed [start, time, output], and the others [pair, time].

    Each pair is the first start with a later one. `distances` are in the certificate's norm, relative to their first
    value, and NaN once the pair has left a domain. The excesses are how far the certificate is broken beyond noise.
    """

    name: str
    outputs: Array
    distances: Array
    distance_excess: float
    order_excess: float


@dataclass(frozen=True)
class NetworkSimulation:
    """Evidence beside the proof: it neither grants nor withdraws a verdict. `skipped` says why there is none."""

    times: Array | None = None
    experiments: tuple[Experiment, ...] = ()
    output_names: tuple[str, ...] = ()
    monotone: bool = False
    skipped: str | None = None
    seconds: float = 0.0

    @property
    def excess(self) -> float:
        return max((max(run.distance_excess, run.order_excess) for run in self.experiments), default=0.0)

    @property
    def agrees(self) -> bool:
        return self.skipped is None and self.excess <= 0

    @property
    def sentence(self) -> str:
        if self.skipped:
            return self.skipped
        if not self.agrees:
            return (
                f"DISAGREES with the certificate, by {self.excess:.2g} of a pair's first distance. The exact proof "
                "stands for the network as written: see that each function's example keeps to its slope."
            )
        order = ", and ordered starts stay ordered" if self.monotone else ""
        left = any(np.isnan(run.distances).any() for run in self.experiments)
        return (
            f"Agrees from {STARTS} starts, with {' and with '.join(run.name for run in self.experiments)}: distances "
            f"stay under the proved bound{order}{', for as long as the nodes stay in their domains' if left else ''}."
        )

    def metrics(self) -> dict[str, float]:
        values = {} if self.skipped else {"agrees": float(self.agrees), "excess": self.excess, "seconds": self.seconds}
        return {f"network.simulation.{name}": value for name, value in values.items()}

    def document(self) -> dict[str, Any]:
        """Its part of result.json."""
        return {"agrees": None if self.skipped else self.agrees, "sentence": self.sentence, "seconds": self.seconds}

    def table(self) -> pd.DataFrame:
        """One row for each input, start and time; one column for each output that was kept."""
        import pandas as pd

        frames = [
            pd.DataFrame(
                {"input": run.name, "start": k + 1, "time": self.times}
                | dict(zip(self.output_names, outputs.T, strict=True))
            )
            for run in self.experiments
            for k, outputs in enumerate(run.outputs)
        ]
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


class _Stopped(Exception):
    """The integration cannot go on; the message says why."""


def simulate_network(certificate: NetworkCertificate, settings: SimulationSettings, seed: int) -> NetworkSimulation:
    """Each node draws its interval parameters from their ranges, unless the network gives them."""
    started, network = time.perf_counter(), certificate.network
    states = sum(len(nodes) * kind.system.size for kind, nodes in zip(network.kinds, network.members, strict=True))
    if states > MAX_STATES or network.edges > MAX_LINKS:
        limits = f"{MAX_STATES:,} states or {MAX_LINKS:,} edges"
        return NetworkSimulation(skipped=f"The network has more than {limits} and was not simulated; the proof stands.")
    rng = np.random.default_rng(seed)
    try:
        with np.errstate(all="ignore"):
            loop = NetworkLoop(certificate, settings.radius, rng)
            samples = min(settings.samples, MOST_SAMPLES, MOST_VALUES // states)
            times = np.linspace(0, settings.horizon or HORIZON * loop.time_unit, samples)
            starts = loop.starts(STARTS, rng)
            shown = np.unique(np.linspace(0, len(network.outputs.node) - 1, SHOWN_OUTPUTS).astype(int))
            experiments = tuple(
                _experiment(loop, starts, amplitude, times, shown, settings, started + MOST_SECONDS)
                for amplitude in (0.0, network.amplitude)
            )
    except (_Stopped, ArithmeticError, ValueError) as why:
        return NetworkSimulation(skipped=f"The network's simulation stopped: {why}. The proof does not depend on it.")
    if all(np.isnan(run.distances[:, 1:]).all() for run in experiments):
        return NetworkSimulation(skipped="The network's simulation tested nothing: some node left its domain at once.")
    nodes, first = network.outputs.node, network.outputs.first
    names = tuple(f"y{k - first[nodes[k]] + 1} of {network.label(int(nodes[k]))}" for k in shown)
    return NetworkSimulation(times, experiments, names, certificate.monotone, seconds=time.perf_counter() - started)


def _experiment(
    loop: NetworkLoop,
    starts: Array,
    amplitude: float,
    times: Array,
    shown: Indices,
    settings: SimulationSettings,
    deadline: float,
) -> Experiment:
    def watched(states: Array) -> Array:
        return np.array([loop.outputs(x, t)[shown] for x, t in zip(states.T, times, strict=True)])

    first = _trajectory(loop, starts[0], amplitude, times, settings, deadline)
    outputs, distances, excesses, disorder = [watched(first)], [], [], 0.0
    noise = NOISE * settings.tolerance * (abs(loop.K) @ (abs(first).max(axis=1) + loop.widths))
    for pair, start in enumerate(starts[1:]):
        other = _trajectory(loop, start, amplitude, times, settings, deadline)
        inside = np.logical_and.accumulate(loop.inside(first) & loop.inside(other))
        gap = loop.K @ (other - first)
        size = loop.norm(gap[:, :1])[0]
        beyond_noise = loop.norm((abs(gap) - noise[:, None]).clip(0)) / size
        excesses.append((beyond_noise - np.exp(-float(loop.certificate.rate) * times))[inside].max(initial=0))
        if pair == 0 and loop.certificate.monotone:
            disorder = float((-(gap + noise[:, None]) / gap[:, :1])[:, inside].max(initial=0))
        distances.append(np.where(inside, loop.norm(gap) / size, np.nan))
        outputs.append(watched(other))
    argument = "t" if loop.time_unit == 1 else f"(t / {loop.time_unit:g})"
    name = f"the input {amplitude:g} sin {argument}" if amplitude else "no input"
    return Experiment(name, np.array(outputs), np.array(distances), float(max(excesses)), disorder)


def _trajectory(
    loop: NetworkLoop, start: Array, amplitude: float, times: Array, settings: SimulationSettings, deadline: float
) -> Array:
    """Indexed [state, time]."""
    from scipy.integrate import solve_ivp

    def velocity(t: float, x: Array) -> Array:
        if time.perf_counter() > deadline:
            raise _Stopped(f"it took more than {MOST_SECONDS:g} s (try a shorter simulation.horizon)")
        return loop.velocity(x, amplitude * np.sin(t / loop.time_unit), t)

    method = settings.method
    if method == "LSODA":
        # LSODA knows no sparse Jacobian, so its choice between an explicit and an implicit method is made here.
        method = "BDF" if loop.fastest * times[-1] > STIFF and len(start) <= MAX_IMPLICIT_STATES else "RK45"
    options = {"jac_sparsity": loop.sparsity()} if method in ("BDF", "Radau") else {}
    tolerance = settings.tolerance
    solution = solve_ivp(
        velocity, (0, times[-1]), start, method, t_eval=times, rtol=tolerance, atol=tolerance * loop.widths, **options
    )
    if not solution.success or not np.isfinite(solution.y).all():
        raise _Stopped("the integrator failed, or the states outgrew a double")
    return np.asarray(solution.y)
