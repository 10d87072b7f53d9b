"""What to simulate: where pairs of trajectories start, with which parameters and inputs, and for how long.

Every size comes from the system and its certificate, so that no unit of time or of a state is assumed.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..exact.rational import Array
from ..model.simulation_settings import SimulationSettings
from ..model.system import spread
from ..proof.certificate import Certificate
from ..regions.territory import kept_states, lifting
from . import placing
from .closed_loop import ClosedLoop
from .record import Pairs

TIME_CONSTANTS = 7.0
GROWTH_CONSTANTS = 4.0
# States whose natural sizes are within this factor of each other are taken to share a unit.
SAME_UNIT = 30.0
EARLY_SAMPLES = 50


@dataclass(frozen=True)
class Plan:
    """`widths` are the typical sizes of the closed loop's states and filters."""

    pairs: Pairs
    times: Array
    widths: Array


def make_plan(certificate: Certificate, loop: ClosedLoop, settings: SimulationSettings, seed: int) -> Plan:
    """Nominal pairs; as many with the parameters at extremes; as many with an input step; more on a region's edge."""
    system, rng = certificate.system, np.random.default_rng(seed)
    count = settings.pairs_for(loop.size)
    groups = ["nominal"] + ["corner"] * bool(loop.uncertain) + ["driven"] * system.goal.has_port
    groups += ["edge"] * 2 * bool(loop.region)
    group, place = np.repeat(groups, count), np.tile(np.arange(count), len(groups))
    nominal, driven, edge = group == "nominal", group == "driven", group == "edge"
    ordered = system.goal.monotone & ((place % 3 < 2) | (not system.goal.decays)) & ~edge
    parameters = {
        name: np.where(nominal, middle, _dealt(extremes, len(group), rng))
        for name, (middle, extremes) in loop.uncertain.items()
    }

    (center, widths), kept, T = (
        start_box(certificate, loop, settings.radius),
        kept_states(certificate),
        lifting(certificate),
    )
    if placing.is_confined(certificate, loop):
        ground = placing.ground(certificate, loop, center, widths)
        center, widths = ground.inner, placing.sizes(ground, widths)
        gaps = [T @ (widths[kept] * _gap(certificate, widths[kept], order, rng)) for order in ordered]
        starts = np.array([placing.pair(ground, loop, gap, rng) for gap in gaps])
        if edge.any():
            starts[edge] = placing.edge_starts(certificate, loop, ground, 2 * edge.sum(), rng).reshape(-1, 2, loop.size)
    else:
        starts = np.array([center + widths * _start_pair(certificate, widths, order, rng) for order in ordered])
    # Every other driven pair starts together, so that its difference is the step response alone.
    together = driven & (place % 2 == 0)
    starts[together, 1] = starts[together, 0]

    probes = np.pad(np.vstack([center, starts[:4, 0]]), ((0, 0), (0, loop.filters)))
    jacobians = loop.jacobians(probes, {}, np.pad(widths, (0, loop.filters), constant_values=1.0))
    jacobians = jacobians[:, kept, : loop.size] @ T * widths[kept] / widths[kept, None]
    times = _times(np.linalg.eigvals(jacobians).astype(np.complex128), float(certificate.rate or 0), settings)

    step = np.zeros((len(group), loop.B.shape[1]))
    if driven.any():
        B = loop.input_matrix(probes[0])[kept] / widths[kept, None]
        response = np.linalg.lstsq(np.eye(len(kept)) / times[-1] - jacobians[0], B)[0]
        step[driven] = [_step(certificate, response, order, rng) for order in ordered[driven]]
        step = np.clip(step, *(side / 2 for side in loop.wiring.room))
    gains = abs(loop.slopes(lambda s: loop.outputs(s, {}), center[None], widths)[0])
    filter_widths = gains[: loop.filters] @ widths * times[-1] / TIME_CONSTANTS
    widths = np.concatenate([widths, np.where(filter_widths > 0, filter_widths, 1.0)])
    return Plan(Pairs(starts, step, parameters, ordered, nominal, edge), times, widths)


def _dealt(values: list[float], count: int, rng: np.random.Generator) -> Array:
    """Like cards from one shuffled deck after another, so that no value is left out by chance."""
    return np.concatenate([rng.permutation(values) for _ in range(count // len(values) + 1)])[:count]


def start_box(certificate: Certificate, loop: ClosedLoop, radius: float) -> tuple[Array, Array]:
    """The center and half-widths of the box of starts: around 0, but for the states that the domain bounds."""
    K = certificate.K.floats()
    if certificate.interior is not None:
        K /= np.array(certificate.K.times(certificate.interior), dtype=float)[:, None]
    elif certificate.weights is not None:
        K *= np.array(certificate.weights, dtype=float)[:, None] ** (1 if certificate.form == "sum" else -1)
    sizes = abs(lifting(certificate) / abs(K).max(axis=0)).max(axis=1)
    sizes[sizes == 0] = sizes.max()
    sizes /= sizes[: loop.n].max()
    widths = radius * np.where(abs(np.log(sizes)) < np.log(SAME_UNIT), 1.0, sizes)
    low, high = loop.low[: loop.size], loop.high[: loop.size]
    bounded = np.isfinite(low) & np.isfinite(high)
    offset = np.clip(0.0, low, high)
    widths = np.where(bounded, (high - low) / 2, np.maximum(widths, abs(offset) / 2))
    center = np.where(bounded, low + widths, np.clip(0.0, low + widths, high - widths))
    return center, np.where(widths > 0, widths, np.spacing(abs(center) + 1))


def _gap(certificate: Certificate, widths: Array, ordered: bool, rng: np.random.Generator) -> Array:
    """In units of the widths. An ordered pair differs by an edge of the cone, where order is lost most easily."""
    if ordered and certificate.interior is not None:
        return _edge(certificate.K.floats() * widths, np.array(certificate.interior, dtype=float) / widths, rng)
    return rng.normal(size=len(widths))


def _start_pair(certificate: Certificate, widths: Array, ordered: bool, rng: np.random.Generator) -> Array:
    """Two points of the unit box."""
    gap = _gap(certificate, widths, ordered, rng)
    gap *= rng.uniform(0.2, 0.5) / abs(gap).max()
    middle = rng.uniform(-1, 1, len(widths)) * (0.95 - abs(gap))
    return np.array([middle - gap, middle + gap])


def _edge(K: Array, interior: Array, rng: np.random.Generator) -> Array:
    """A random extreme ray of {x: K x ≥ 0}: walk across a bounded section, and stay on each facet that is met."""
    K = K[K.any(axis=1)]
    K = K / np.linalg.norm(K, axis=1, keepdims=True)
    x, normal = interior / np.linalg.norm(interior), K.sum(axis=0)
    held = np.zeros((0, len(x)))
    for _ in range(len(x) - 1):
        normal = normal - held.T @ (held @ normal)
        held = np.vstack([held, normal / np.linalg.norm(normal)])
        direction = rng.normal(size=len(x))
        direction -= held.T @ (held @ direction)
        slopes = K @ direction
        closing = np.flatnonzero(slopes < -1e-9 * np.linalg.norm(direction))
        if not closing.size:
            break
        distances = (K @ x)[closing] / -slopes[closing]
        if (K @ (moved := x + distances.min() * direction)).min() < -1e-12 * np.linalg.norm(moved):
            break
        x, normal = moved, K[closing[distances.argmin()]]
    return x


def _step(certificate: Certificate, response: Array, ordered: bool, rng: np.random.Generator) -> Array:
    """A constant input that moves the state by about half the box. `response` maps inputs to that move."""
    goal, inputs = certificate.system.goal, response.shape[1]
    if goal.supplied and certificate.form == "max":
        step = np.array(spread(goal.q, inputs), dtype=float)
    else:
        reach = abs(response).max(axis=0)
        step = rng.uniform(0.1, 1, inputs) ** 2 / np.where(reach > 0, reach, 1.0)
    if not ordered:
        step *= rng.choice([-1, 1], inputs)
    return np.asarray(step * 0.5 / ((abs(response) @ abs(step)).max() or 1.0))


def _times(eigenvalues: NDArray[np.complex128], rate: float, settings: SimulationSettings) -> Array:
    """Even times, and for a stiff loop a few more near the start, where its fast modes live."""
    horizon = settings.horizon or _horizon(eigenvalues, rate)
    times = np.linspace(0, horizon, settings.samples)
    fastest = float(abs(eigenvalues).max())
    if fastest * times[1] < 0.3:
        return times
    early = np.geomspace(0.1 / fastest, times[:6][-1], EARLY_SAMPLES, endpoint=False)
    return np.union1d(times, early)


def _horizon(eigenvalues: NDArray[np.complex128], rate: float) -> float:
    """Long enough for the slowest mode to settle, and short enough for an unstable one to stay readable."""
    abscissas = eigenvalues.real.max(axis=1)
    if rate > 0:
        return TIME_CONSTANTS / max(rate, -float(abscissas.max()))
    speeds = abs(eigenvalues)
    slowest = np.where(speeds > 1e-7 * speeds.max(), speeds, np.inf).min(axis=1)
    speed = max(float(np.median(slowest)), float(abscissas.mean()) * TIME_CONSTANTS / GROWTH_CONSTANTS)
    return TIME_CONSTANTS / speed if np.isfinite(speed) else 1.0
