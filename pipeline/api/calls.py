"""The API's calls of the stages that the command line runs too."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal, TypedDict, Unpack, get_type_hints

from ...solvers.lp import SolverSettings
from .. import stages
from ..certification.settings import ConeSettings, SearchSettings, Settings
from ..errors import InputError
from ..model import system as model
from ..model.network_settings import Choice, Coupling, NetworkSettings, Values, Wiring
from ..model.simulation_settings import SimulationSettings
from ..reading.keys import suggest
from ..reading.matrices import parse_matrix
from ..reporting.terminal import ProgressLine
from .building import System, model_of
from .guest import guest
from .network_views import NetworkResult
from .views import Result, Simulation, proof_of


class Options(TypedDict, total=False):
    """The settings cone.p, cone, search, search.max_seconds, search.polish, solver, solver.name and seed."""

    p: int | Literal["auto"] | None
    cone: str
    search: str
    max_seconds: float
    polish: bool
    solver: str
    solver_name: str
    seed: int


@guest
def design(system: System, /, *, K: object = None, **options: Unpack[Options]) -> Result:
    """Find a cone and, if the system allows one, a controller that meet its goal; then prove it exactly.

    With `K`, that cone is used as it is. The options are p, cone, search, max_seconds, polish, solver, solver_name
    and seed. A verdict is a result and raises nothing; bad input raises InputError.
    """
    return _prove(_with_cone(system, K), options)


@guest
def certify(system: System, /, *, K: object = None, F: object = None, **options: Unpack[Options]) -> Result:
    """Prove the goal for the plant as it is, or under the controller `F`. Unlike `design`, it never chooses gains.

    `F` is added: u = F x, or [u; xc'] = F [y; xc]. A cone is searched for unless `K` is given. Options as in `design`.
    """
    given = _with_cone(system, K)
    if F is not None:
        given = _with_gains(given, F)
    elif given.controller and any(low is None or low != high for row in given.controller.limits for low, high in row):
        raise InputError("the system's controller has free gains: give them as F, or let kmono.design choose them")
    return _prove(given, options)


@guest
def certify_network(
    nodes: System | Sequence[System] | Mapping[str, System],
    weights: object,
    /,
    *,
    kinds: Sequence[str] | Sequence[int] | Mapping[Any, str | int] | None = None,
    scale: float | Fraction | Decimal = 1.0,
    coupling: Coupling = "linear",
    min_slope: float | None = None,
    max_slope: float | None = None,
    lower: object = None,
    theorem: Choice = "auto",
    wiring: Wiring = "nodes",
    values: Values = "range",
    parameters: Mapping[str, object] | None = None,
    **options: Unpack[Options],
) -> NetworkResult:
    """Design each kind of node once, then prove the network u = scale W y stable. W[i, j] weighs y_j in u_i.

    `weights` is an array, a scipy sparse matrix or a networkx graph. `nodes` is one system for all, one for each
    node, or several with `kinds` naming each node's. `parameters` gives, by a parameter's name, each node's own value.
    The other arguments are the settings network.* of those names, and the options of `design`.
    """
    from ..reading.network_builder import assemble

    systems: model.System | list[model.System] | dict[str, model.System]
    if isinstance(nodes, Mapping):
        systems = {name: model_of(node) for name, node in nodes.items()}
    else:
        systems = [model_of(node) for node in nodes] if isinstance(nodes, list | tuple) else model_of(nodes)
    settings = _settings(options)
    exact = isinstance(scale, Fraction) or (isinstance(scale, Decimal) and scale.is_finite())
    layout = NetworkSettings(
        scale=Fraction(scale) if exact else _real(scale, "scale"),
        values=values,
        coupling=coupling,
        min_slope=None if min_slope is None else _real(min_slope, "min_slope"),
        max_slope=None if max_slope is None else _real(max_slope, "max_slope"),
        theorem=theorem,
        wiring=wiring,
    )
    with ProgressLine() as progress:
        network = assemble(systems, weights, layout, kinds=kinds, lower=lower, parameters=parameters)
        result = stages.prove_network(network, settings, progress)
    assert result.network is not None
    return NetworkResult(result, result.network)


@guest
def simulate(
    result: Result | NetworkResult,
    /,
    *,
    pairs: int | None = None,
    horizon: float | None = None,
    radius: float = SimulationSettings.radius,
    samples: int = SimulationSettings.samples,
    method: str = SimulationSettings.method,
    tolerance: float = SimulationSettings.tolerance,
    seed: int = 0,
) -> Simulation:
    """Integrate the certified closed loop or network, and test the certificate along pairs of its trajectories.

    The arguments are the settings simulation.* of those names.
    """
    settings = SimulationSettings(
        pairs=None if pairs is None else _whole(pairs, "pairs"),
        horizon=None if horizon is None else _real(horizon, "horizon"),
        radius=_real(radius, "radius"),
        samples=_whole(samples, "samples"),
        method=method,
        tolerance=_real(tolerance, "tolerance"),
    )
    simulated = stages.simulate(proof_of(result), settings, _whole(seed, "seed"))
    simulation = simulated.network_simulation or simulated.simulation
    assert simulation is not None
    return Simulation(simulation)


def _prove(system: model.System, options: Options) -> Result:
    with ProgressLine() as progress:
        return Result(stages.prove(system, _settings(options), progress))


def _settings(options: Options) -> Settings:
    known = get_type_hints(Options)
    for name in options.keys() - known.keys():
        raise InputError(f"unknown option `{name}`{suggest(name, known)}")
    p, polish = options.get("p"), options.get("polish", SearchSettings.polish)
    if not isinstance(polish, bool):
        raise InputError(f"polish must be True or False, not {polish!r}")
    return Settings(
        ConeSettings(str(options.get("cone", ConeSettings.start)), None if p in (None, "auto") else _whole(p, "p")),
        SearchSettings(
            str(options.get("search", SearchSettings.method)),
            _real(options.get("max_seconds", SearchSettings.max_seconds), "max_seconds"),
            polish=polish,
        ),
        SolverSettings(
            str(options.get("solver", SolverSettings.backend)), str(options.get("solver_name", SolverSettings.name))
        ),
        seed=_whole(options.get("seed", Settings.seed), "seed"),
    )


def _with_cone(system: System, K: object) -> model.System:
    given = model_of(system)
    return given if K is None else model_of(System(System._of(given), K=K))


def _with_gains(system: model.System, gains: object) -> model.System:
    """The system with each of its controller's bounds closed onto the gain that is given."""
    controller = system.controller
    if controller is None:
        raise InputError(
            'F needs a controller to say what it reads: build the system with controller="state" or "output"'
        )
    F = parse_matrix(gains, None, column=controller.shape[1] == 1, name="F")
    if F.shape != controller.shape:
        raise InputError("F is {}×{} but this controller needs {}×{}".format(*F.shape, *controller.shape))
    for i, row in enumerate(controller.limits):
        for j, (low, high) in enumerate(row):
            if (low is not None and F[i, j] < low) or (high is not None and F[i, j] > high):
                raise InputError(f"F[{i}, {j}] = {float(F[i, j]):g} is outside the controller's bounds")
    limits = tuple(tuple((gain, gain) for gain in row) for row in F.rows())
    return replace(system, controller=replace(controller, limits=limits))


def _whole(value: Any, name: str) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < 0:
        raise InputError(f"{name} must be a whole number that is not negative, not {value!r}")
    return int(value)


def _real(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {value!r}")
    return float(value)
