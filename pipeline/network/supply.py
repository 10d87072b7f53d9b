"""Supply rates that fit the network: their directions q, their scalings α, and the r that a redesign must reach.

Floating point: no proof.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy import sparse

from ..exact.rational import Array
from ..model.network import Network
from ..model.network_settings import Theorem
from ..model.system import Form
from ..proof.certificate import Certificate
from ..proof.link_bounds import TINY, Derivatives, counted_self_terms, unit_room
from ..proof.network_certificate import FORMS, Scalings
from .response import Response
from .rough import rough_links, rough_scalings
from .scalings import ACCURATE, Gains, find_scalings

# A redesign aims at this share of the small-gain limit, which leaves the network a decay rate.
AIM = 0.9
# A port with no gain keeps its links, so that the scalings stay in range along them.
LEAST_R = 1e-150


@dataclass(frozen=True)
class Supply:
    q: Array
    r: Array


@dataclass(frozen=True)
class Fit:
    """Each kind's supply rate with its weights, and the scalings. Condition (iii) holds at scales below 1 / ratio."""

    theorem: Theorem
    responses: list[Response]
    weights: list[Array]
    supplies: list[Supply]
    build: Callable[[], Gains]
    scalings: Scalings
    ratio: float

    @property
    def gains(self) -> Gains:
        return self.build()


def fit_supplies(network: Network, bounds: Derivatives, nodes: tuple[Certificate, ...], theorem: Theorem) -> Fit | None:
    """The best supply rates for these cones and controllers; None if a kind has no weights in the theorem's form."""
    form = FORMS[theorem]
    responses = [Response(node, form) for node in nodes]
    own = counted_self_terms(bounds, unit_room(network, nodes, network.scale))
    q = [_first_direction(node, form, response.G.shape[1]) for node, response in zip(nodes, responses, strict=True)]
    best, idle = None, 0
    for _ in range(40):
        least = (response.least_weights(entry) for response, entry in zip(responses, q, strict=True))
        weights = [entry for entry in least if entry is not None]
        if len(weights) < len(nodes):
            break
        r = [np.maximum(response.H @ w, LEAST_R) for response, w in zip(responses, weights, strict=True)]
        supplies = list(map(Supply, q, r))
        gains = cache(partial(_gains, network, bounds, own, form, supplies))
        found = _rough(network, bounds, own, form, supplies) or _scale(network, gains(), supplies)
        fit = Fit(theorem, responses, weights, supplies, gains, *found)
        idle = idle + 1 if best and fit.ratio > best.ratio * (1 - ACCURATE) else 0
        best = fit if best is None or fit.ratio < best.ratio else best
        if idle == 3 or not 0 < fit.ratio < math.inf or all(len(entry) == 1 for entry in q):
            break
        q = _turned(network, fit)
    return best


def required_r(
    network: Network, bounds: Derivatives, own: Array, form: Form, supplies: Sequence[Supply], free: Sequence[bool]
) -> float:
    """The factor on the r of every free kind that brings the network to about AIM of its limit."""
    factor, scale = 1.0, abs(float(network.scale))
    for _ in range(12):
        tried = [Supply(s.q, s.r * factor) if changes else s for s, changes in zip(supplies, free, strict=True)]
        share = scale * _scale(network, _gains(network, bounds, own, form, tried), tried)[1]
        if share < 1e-6:
            return factor * 1e6
        if abs(share - AIM) < 0.02 or not math.isfinite(share):
            break
        factor *= AIM / share
    return factor


def _first_direction(node: Certificate, form: Form, size: int) -> Array:
    """The node's own q where it has one for this form, so that a redesign keeps it."""
    q = np.array([float(entry) for entry in node.system.goal.q])
    usable = (len(q) == 1 or (node.form == form and len(q) == size)) and (q > 0).all()
    return np.ones(size) * (q if usable else 1)


def _turned(network: Network, fit: Fit) -> list[Array]:
    """A power step on the directions: each kind's q moves towards the load that its nodes bear."""
    with np.errstate(all="ignore"):
        balanced = fit.gains.seen_from(fit.scalings.logs)
        shares = network.peaks(balanced.ports, balanced.links.sum(axis=1) + balanced.own)
    turned = []
    for supply, share in zip(fit.supplies, shares, strict=True):
        q = supply.q * (np.clip(share, 0, None) / max(*share, fit.ratio * 1e-9) + 0.25)
        turned.append(q * (supply.q.max() / q.max()))
    return turned


def _gains(network: Network, bounds: Derivatives, own: Array, form: Form, supplies: Sequence[Supply]) -> Gains:
    """Condition (iii) at scale 1, divided by q."""
    receiving, sending = network.sides(form)
    q = network.spread(receiving, [supply.q for supply in supplies])
    r = network.spread(sending, [supply.r for supply in supplies])
    links = bounds.links.tocoo(copy=False)
    rows, columns = links.coords[::-1] if form == "sum" else links.coords
    with np.errstate(all="ignore"):
        alike = q.min() == q.max() and r.min() == r.max()
        data = links.data * (r[0] / q[0] if alike else r[columns] / q[rows])
    np.maximum(data, TINY, out=data)
    if len(r) != network.nodes:
        columns = sending.node[columns]
    matrix = sparse.coo_array((data, (rows, columns)), shape=(len(q), network.nodes))
    return Gains(matrix, own * r / q if network.square else np.zeros(len(q)), receiving)


def _scale(network: Network, gains: Gains, supplies: Sequence[Supply]) -> tuple[Scalings, float]:
    """The search starts where α r is the same at every node, which is the answer for diffusive coupling."""
    start = -np.log2([supply.r.max() or 1 for supply in supplies])[network.kind_of]
    return find_scalings(gains, _target(network), start)


def _rough(
    network: Network, bounds: Derivatives, own: Array, form: Form, supplies: Sequence[Supply]
) -> tuple[Scalings, float] | None:
    if bounds.links.shape != (network.nodes, network.nodes) or (links := rough_links(bounds, form)) is None:
        return None
    r, q = (network.spread(network.inputs, side) for side in ([s.r for s in supplies], [s.q for s in supplies]))
    with np.errstate(all="ignore"):
        return rough_scalings(links, own, r, q, _target(network))


def _target(network: Network) -> float:
    size = abs(float(network.scale))
    return 1 / size if size else math.inf
