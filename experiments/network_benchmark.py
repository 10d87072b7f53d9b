"""How fast a network is certified, against sparse products and against one LP, and how fast it is simulated."""

from __future__ import annotations

import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from importlib.resources import files
from pathlib import Path

import numpy as np
from pandas import DataFrame
from scipy import sparse

from ..pipeline.certification.settings import Settings
from ..pipeline.errors import InputError
from ..pipeline.exact.rational import decimal
from ..pipeline.model.network_settings import NetworkSettings
from ..pipeline.model.simulation_settings import SimulationSettings
from ..pipeline.network.certify import certify_network
from ..pipeline.network.network_result import NetworkResult
from ..pipeline.reading.network_builder import build_network
from ..pipeline.reading.system_file import load_system
from ..pipeline.reporting.comparison import Panel, draw
from ..pipeline.reporting.tracking import Run
from ..pipeline.simulation.network_trajectories import simulate_network
from ..solvers.backends import make_solver
from ..solvers.lp import LinearProgram, Status

DEGREE, SHARE_OF_LIMIT, REPEATS = 10, 0.9, 3
LP_SECONDS = 600.0


@dataclass(frozen=True)
class Options:
    """Nodes: of the networks that are timed against W x, of that which one LP also solves, and of the simulated one."""

    sizes: tuple[int, ...] = (100_000, 1_000_000)
    lp_size: int = 3000
    simulation_size: int = 10_000


def measure(options: Options, settings: Settings, parent: Run) -> None:
    cases: list[tuple[str, int, Callable[[NetworkResult], dict[str, float]]]] = [
        *(("W x", size, against_products) for size in options.sizes),
        ("one LP", options.lp_size, partial(against_one_lp, settings=settings)),
        ("simulation", options.simulation_size, partial(simulated, seed=settings.seed)),
    ]
    for name, size, compare in cases:
        print(f"{size:,} nodes: {name}", flush=True)
        with parent.child(f"{size:,} nodes: {name}", {"against": name, "nodes": size}) as run:
            result = certified(size, settings)
            run.log({"edges": result.edges, "seconds": result.seconds, **compare(result)})


def analyse(runs: DataFrame, folder: Path) -> DataFrame:
    """`seconds` is the certificate's, `other_seconds` those of what it is held against, and `ratio` their quotient."""
    table = runs.reindex(
        columns=["nodes", "edges", "seconds", "against", "other_seconds", "succeeded", "peak_gigabytes"]
    )
    table.insert(5, "ratio", table["seconds"] / table["other_seconds"])
    products = table[table["against"] == "W x"].set_index("nodes")
    series = DataFrame(
        {"network certificate": products["seconds"], "100 products W x": 100 * products["other_seconds"]}
    )
    draw([Panel(series, "seconds", log_x=True, log_y=True)], folder / "network_benchmark.png")
    return table


def certified(size: int, settings: Settings) -> NetworkResult:
    """The paper's springs on a random graph, near the limit that a first run finds; the run of median time."""
    node = load_system(Path(str(files("kmono.conf") / "system" / "network_spring.yaml")))
    network = build_network(NetworkSettings("random", size=size, degree=DEGREE), node, settings.seed)
    network = replace(network, scale=decimal(SHARE_OF_LIMIT * (certify_network(network, settings).max_scale or 0)))
    results = sorted((certify_network(network, settings) for _ in range(REPEATS)), key=lambda result: result.seconds)
    if any(result.status != "certified" for result in results) or not network.scale:
        raise InputError(f"the benchmark's network was not certified with these settings: {results[0].reason}")
    return results[REPEATS // 2]


def against_products(result: NetworkResult) -> dict[str, float]:
    W, times = result.network.W, []
    x = np.linspace(1, 2, W.shape[1])
    for _ in range(21):
        started = time.perf_counter()
        W @ x
        times.append(time.perf_counter() - started)
    return {"other_seconds": statistics.median(times), "succeeded": True, "peak_gigabytes": peak_gigabytes()}


def against_one_lp(result: NetworkResult, settings: Settings) -> dict[str, float]:
    """The least v ≥ 1 with vᵀ(P + G W H) ≤ -1 at each vertex, over all nodes at once and with the same cone."""
    assert result.certificate is not None
    network, node = result.network, result.certificate.nodes[0]
    assert node.H is not None
    coupling = sparse.kron(network.W * float(network.scale), (node.G @ node.H).floats(), format="csr")
    blocks = [(sparse.kron(sparse.eye_array(network.nodes), P.floats(), format="csr") + coupling).T for P in node.P]
    matrix = sparse.csc_array(sparse.vstack(blocks))
    rows, columns = (np.ones(side) for side in matrix.shape)
    started = time.perf_counter()
    problem = LinearProgram(columns, matrix, -np.inf * rows, -rows, columns, np.inf * columns)
    status = make_solver(settings.solver).solve(problem, LP_SECONDS).status
    return {"other_seconds": time.perf_counter() - started, "succeeded": status is Status.OPTIMAL}


def simulated(result: NetworkResult, seed: int) -> dict[str, float]:
    assert result.certificate is not None
    simulation = simulate_network(result.certificate, SimulationSettings(horizon=20, radius=1), seed)
    return {"other_seconds": simulation.seconds, "succeeded": simulation.agrees}


def peak_gigabytes() -> float:
    """Of the whole process so far, building the graphs included."""
    if sys.platform == "win32":
        return np.nan
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
