"""Starts that keep to a region, or to constraints, conserved totals and the ranges of the commands."""

from __future__ import annotations

import numpy as np

from ..exact.rational import Array
from ..model.system import Equations
from ..proof.certificate import Certificate
from ..regions.territory import Territory, boxed, kept_states
from .closed_loop import ClosedLoop

# A start on the very edge could be outside by roundoff.
ALMOST = 1 - 1e-6
MOST_CORNERS = 12


def is_confined(certificate: Certificate, loop: ClosedLoop) -> bool:
    """Whether a box would hold starts of which the certificate says nothing, or miss its operating point."""
    limited = np.isfinite([loop.wiring.low, loop.wiring.high])[:, loop.wiring.driven].any()
    return bool(certificate.point or certificate.laws is not None or len(loop.walls) or limited or loop.region)


def ground(certificate: Certificate, loop: ClosedLoop, center: Array, widths: Array) -> Territory:
    """The region; or that box, moved to the operating point or to `initial`. Either way it is bounded."""
    plant, names = certificate.system.plant, certificate.system.state_names
    known = certificate.point or (plant.initial if isinstance(plant, Equations) else {})
    center = np.array([float(known.get(name, middle)) for name, middle in zip(names, center, strict=True)])
    low, high = loop.low[: loop.size], loop.high[: loop.size]
    if loop.region and loop.region.M is not None:
        return loop.region
    center = loop.region.center if loop.region else center
    reach = np.maximum(widths, abs(center) / 2)
    low, high = np.where(np.isfinite(low), low, center - reach), np.where(np.isfinite(high), high, center + reach)
    return boxed(certificate, center, np.where(high > low, high - low, widths), low, high)


def sizes(territory: Territory, fallback: Array) -> Array:
    """About how far the set reaches in each state."""
    widths = np.minimum(np.linalg.norm(territory.T, axis=1), territory.high - territory.low)
    return np.where(widths > 0, widths, fallback)


def pair(territory: Territory, loop: ClosedLoop, gap: Array, rng: np.random.Generator) -> Array:
    """Two points of the set that differ along the gap."""
    inner, outward = territory.inner, territory.T @ rng.normal(size=territory.T.shape[1])
    middle = inner + rng.uniform(0.3, 0.9) * territory.reach(inner, outward) * outward
    back, forth = (rng.uniform(0.5, 0.95) * territory.reach(middle, side) * side for side in (-gap, gap))
    starts = np.array([middle + back, middle + forth])
    for _ in range(0 if loop.region else 40):
        u = loop.inputs(starts, {})
        if ((loop.wiring.low <= u) & (u <= loop.wiring.high)).all():
            break
        starts = inner + 0.7 * (starts - inner)
    return starts


def edge_starts(
    certificate: Certificate, loop: ClosedLoop, territory: Territory, count: int, rng: np.random.Generator
) -> Array:
    """Points of the edge: the furthest in each command and state, where a limit is nearest, and others at random."""
    inner, (size, k) = territory.inner, territory.T.shape
    commands = loop.slopes(lambda s: loop.inputs(s, {}), inner[None], sizes(territory, np.ones(size)))[0]
    axes = np.vstack([commands[loop.wiring.driven], np.eye(size)[kept_states(certificate)]])
    axes = axes[: min(count // 4, MOST_CORNERS // 2)]
    corners = [territory.furthest(sign * axis) for axis in axes for sign in (-1, 1)]
    directions = [corner - inner for corner in corners if corner is not None and (corner != inner).any()]
    directions += [territory.T @ rng.normal(size=k) for _ in range(count - len(directions))]
    return np.array([inner + ALMOST * territory.reach(inner, direction) * direction for direction in directions])
