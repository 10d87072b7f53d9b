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
from scipy.sparse import linalg

from ..pipeline.certification.settings import Settings
from ..pipeline.errors import InputError
from ..pipeline.exact.rational import decimal
from ..pipeline.model.network_settings import NetworkSettings
from ..pipeline.model.simulation_settings import SimulationSettings
from ..pipeline.network.certify import certify_network
from ..pipeline.network.network_result import NetworkResult
from ..pipeline.reading.generators import generate
from ..pipeline.reading.network_builder import assemble, build_network
from ..pipeline.reading.system_file import load_system, parse_system
from ..pipeline.reporting.comparison import Panel, draw
from ..pipeline.reporting.tracking import Run
from ..pipeline.simulation.network_trajectories import simulate_network
from ..solvers.backends import make_solver
from ..solvers.lp import LinearProgram, Status

DEGREE, SHARE_OF_LIMIT, REPEATS = 10, 0.9, 3
LP_SECONDS = 600.0
STABILITY, EVERYTHING = "W x", "W x, with own values, gain and transient"


@dataclass(frozen=True)
class Options:
    """Nodes: of the networks that are timed against W x, of that which one LP also solves, and of the simulated one.

    `side` is that of the grid of integrators that is pinned at one corner.
    """

    sizes: tuple[int, ...] = (100_000, 1_000_000)
    lp_size: int = 3000
    simulation_size: int = 10_000
    side: int = 300


def measure(options: Options, settings: Settings, parent: Run) -> None:
    springs = partial(certified, settings=settings)
    cases: list[tuple[str, int, Callable[[int], NetworkResult], Callable[[NetworkResult], dict[str, float]]]] = [
        *((STABILITY, size, springs, against_products) for size in options.sizes),
        *((EVERYTHING, size, partial(springs, own=True), with_performance) for size in options.sizes),
        ("one LP", options.lp_size, springs, partial(against_one_lp, settings=settings)),
        ("simulation", options.simulation_size, springs, partial(simulated, seed=settings.seed)),
        ("eigenvalue", options.side**2, partial(pinned_grid, settings=settings), against_eigenvalue),
    ]
    for name, size, certify, compare in cases:
        print(f"{size:,} nodes: {name}", flush=True)
        with parent.child(f"{size:,} nodes: {name}", {"against": name, "nodes": size}) as run:
            result = certify(size)
            run.log({"edges": result.edges, "seconds": result.seconds} | compare(result))


def analyse(runs: DataFrame, folder: Path) -> DataFrame:
    """`seconds` is the certificate's, `other_seconds` those of what it is held against, and `ratio` their quotient."""
    table = runs.reindex(
        columns=[
            "nodes",
            "edges",
            "seconds",
            "against",
            "other_seconds",
            "succeeded",
            "peak_gigabytes",
            "share_of_rate",
        ]
    )
    table.insert(5, "ratio", table["seconds"] / table["other_seconds"])
    alone, whole = (table[table["against"] == name].set_index("nodes") for name in (STABILITY, EVERYTHING))
    series = DataFrame(
        {
            "stability": alone["seconds"],
            "own values, gain and transient": whole["seconds"],
            "100 products W x": 100 * alone["other_seconds"],
        }
    )
    draw([Panel(series, "seconds", log_x=True, log_y=True)], folder / "network_benchmark.png")
    return table


def certified(size: int, settings: Settings, own: bool = False) -> NetworkResult:
    """The paper's springs on a random graph, near the limit that a first run finds; the run of median time."""
    node = load_system(Path(str(files("kmono.conf") / "system" / "network_spring.yaml")))
    network = build_network(NetworkSettings("random", size=size, degree=DEGREE), node, settings.seed)
    if own:
        values = {"a": np.random.default_rng(settings.seed).uniform(0, 0.5, size)}
        network = replace(network, kinds=(replace(network.kinds[0], parameters=values),), values="own")
    network = replace(network, scale=decimal(SHARE_OF_LIMIT * (certify_network(network, settings).max_scale or 0)))
    # Without their certificates, which would count in the memory of the next run.
    timed = [replace(certify_network(network, settings), certificate=None) for _ in range(REPEATS - 1)]
    last = certify_network(network, settings)
    if last.status != "certified" or not network.scale:
        raise InputError(f"the benchmark's network was not certified with these settings: {last.reason}")
    median = sorted([*timed, last], key=lambda result: result.seconds)[REPEATS // 2]
    return replace(median, certificate=last.certificate)


def pinned_grid(size: int, settings: Settings) -> NetworkResult:
    systems = [parse_system({"A": leak, "B": 1, "C": 1}) for leak in (-1, 0)]
    W, diffusive = generate(NetworkSettings("grid"), size, settings.seed), NetworkSettings(coupling="diffusive")
    return certify_network(assemble(systems, W, diffusive, kinds=[0] + [1] * (size - 1)), settings)


def against_eigenvalue(result: NetworkResult) -> dict[str, float]:
    """The true rate is the least eigenvalue of the pinned Laplacian."""
    W, started = result.network.W, time.perf_counter()
    pinned = sparse.diags_array(W.sum(axis=1) + (result.network.kind_of == 0)) - W
    true = linalg.eigsh(pinned.tocsc(), k=1, sigma=0, v0=np.ones(result.nodes), return_eigenvectors=False)[0]
    share = (result.rate or 0) / true
    return {
        "seconds": result.seconds + result.performance_seconds,
        "other_seconds": time.perf_counter() - started,
        "succeeded": 0.5 <= share <= 1,
        "share_of_rate": share,
    }


def with_performance(result: NetworkResult) -> dict[str, float]:
    whole = {
        "seconds": result.seconds + result.performance_seconds,
        "succeeded": bool(result.gain and result.transient),
    }
    return against_products(result) | whole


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
