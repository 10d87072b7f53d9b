"""Proved bounds on the coupling's derivatives ∂u/∂y at scale ±1. This is a part of the checker.

A stored weight w stands for every real number of its sign within 2⁻⁵³ max(|w|, TINY) of it, and so for every decimal
that reads as w; likewise a slope. The bounds hold for all of them.
"""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

import numpy as np
from scipy import sparse

from ..exact.rational import ZERO, Array
from ..model.network import Indices, Network
from ..model.system import Form
from .certificate import Certificate

# The least normal double. Sizes are raised to it, which leaves every rounding error a relative one.
TINY = sys.float_info.min


@dataclass(frozen=True)
class Derivatives:
    """Rows are inputs and columns are outputs. A self-term is the derivative of a node's k-th input by its k-th output.

    low ≤ self-terms ≤ high, exactly. `links` bounds the size of each other entry but for three roundings, and stores
    nothing below TINY. `cooperative` says that none of those other entries is ever negative.
    """

    links: sparse.csr_array
    low: Array
    high: Array
    cooperative: bool


def rounding_margin(matrix: sparse.csr_array) -> float:
    """Exceeds the relative error of a sum of sizes along a row or a column, followed by a dozen more roundings."""
    return float(max(matrix.shape) + 16) * 2.0**-51


def derivatives(network: Network) -> Derivatives:
    """Nodes with unequal numbers of inputs and outputs leave no diagonal: every entry then counts as a link."""
    a, b = network.slope if network.scale >= 0 else (-network.slope[1], -network.slope[0])
    given = [network.by_port(M) for M in (network.W, network.lower) if M is not None]
    diagonals = [M.diagonal() if network.square else np.zeros(M.shape[0]) for M in given]
    rest = [_without(M, diagonal) for M, diagonal in zip(given, diagonals, strict=True)]
    top, bottom, margin = rest[0], rest[-1], rounding_margin(rest[0])
    cooperative = (a >= 0 or top.data.max(initial=0) <= 0) and (b <= 0 or bottom.data.min(initial=0) >= 0)

    if network.coupling == "diffusive":
        # Each link adds minus its own derivative to the self-term; a self-loop acts on y_i - y_i = 0.
        ones = np.ones(top.shape[1])
        parts = [tuple(_like(top, np.maximum(sign * top.data, 0)) @ ones for sign in (-1, 1))]
    else:
        parts = [(np.maximum(diagonal, 0), np.maximum(-diagonal, 0)) for diagonal in diagonals]
    high = reduce(np.maximum, [_above(b, plus, margin) + _above(-a, minus, margin) for plus, minus in parts])
    low = -reduce(np.maximum, [_above(-a, plus, margin) + _above(b, minus, margin) for plus, minus in parts])

    links = top if top is bottom else abs(top).maximum(abs(bottom))
    np.maximum(np.abs(links.data, out=links.data), TINY, out=links.data)
    if max(abs(a), abs(b)) != 1:
        links.data *= max(abs(a), abs(b))
        np.maximum(links.data, TINY, out=links.data)
    return Derivatives(links, low, high, bool(cooperative))


def self_term_room(node: Certificate) -> Fraction | None:
    """The largest d for which a self-term of -d counts with its sign; None if every d does.

    For a monotone node this is condition (iia), off-diagonal of P - d G H ≥ 0. For any node, up to this d the
    off-diagonal entries of P - d G H shrink in size by d |G| |H|, and its diagonal falls by as much.
    """
    count, ports = len(node.jacobian.nominal), node.ports
    if not ports or any(M.entries for port in ports[count:] for M in port):
        return ZERO
    ports = ports[:count] * (count if len(ports) == 1 else 1)
    # If both maps vary, G H between two vertices is no mixture of theirs.
    if ports[0].B.shape[1] != ports[0].C.shape[0] or all(len({port[k] for port in ports}) > 1 for k in (0, 1)):
        return ZERO
    loops = {port: port.B @ port.C for port in set(ports)}
    for (G, H, _), loop in loops.items():
        if abs(loop) != abs(G) @ abs(H) or any(i == j and value < 0 for (i, j), value in loop.entries.items()):
            return ZERO
    rooms = []
    for P, port in zip(node.P[:count], ports, strict=True):
        for (i, j), value in loops[port].entries.items():
            if i != j:
                swing = sum(abs(direction[i, j]) for direction in node.P[count:])
                rooms.append(max(ZERO, P[i, j] / value - swing / abs(value)))
    return min(rooms, default=None)


def unit_room(network: Network, nodes: tuple[Certificate, ...], scale: Fraction) -> Array:
    """For each input, a lower bound on its node's `self_term_room` over the size of the scale."""
    rooms = [self_term_room(node) for node in nodes]
    bounds = [
        math.inf if room is None or not scale else math.nextafter(float(min(room / abs(scale), Fraction(10**300))), 0)
        for room in rooms
    ]
    return np.asarray(np.take(bounds, network.inputs.of_nodes(network.kind_of)))


def counted_self_terms(bounds: Derivatives, room: Array) -> Array:
    """A self-term s counts as |s + d| - d, with d the room: with its sign down to -d, and by its size beyond."""
    return np.maximum(bounds.high, -bounds.low - 2 * room)


def scaled_links(network: Network, bounds: Derivatives, form: Form, exponents: Indices | None) -> sparse.sparray:
    """The links, transposed for the out-degree theorem, with the nodes' powers of two taken in."""
    links = bounds.links
    if exponents is not None and exponents.any():
        with np.errstate(over="ignore", under="ignore"):
            data = np.ldexp(links.data, exponent_steps(network, bounds, form, exponents).clip(-3000, 3000))
        links = _like(links, np.maximum(data, TINY))
    return links.T if form == "sum" else links


def exponent_steps(network: Network, bounds: Derivatives, form: Form, exponents: Indices) -> Indices:
    """For each link, the exponent of the node that sends along it less that of the node that receives."""
    links = bounds.links
    steps: Indices = exponents[network.outputs.node][links.indices]
    steps -= np.repeat(exponents[network.inputs.node], np.diff(links.indptr))
    return -steps if form == "sum" else steps


def _without(matrix: sparse.csr_array, diagonal: Array) -> sparse.csr_array:
    """A copy with zeros in place of that diagonal."""
    matrix, loops = _like(matrix, matrix.data.copy()), np.flatnonzero(diagonal)
    matrix[loops, loops] = 0
    return matrix


def _like(matrix: sparse.csr_array, data: Array) -> sparse.csr_array:
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def _above(slope: float, weight: Array, margin: float) -> Array:
    """An upper bound on slope × weight, for a computed weight ≥ 0. It is exactly 0 where the product is."""
    bound = np.zeros(len(weight))
    used = np.flatnonzero(weight > 0)
    used = used if slope > 0 else used[(weight[used] >= TINY) & (slope * weight[used] <= -TINY)]
    product = slope * np.maximum(weight[used], TINY)
    bound[used] = np.maximum(product, TINY) * (1 + margin) if slope > 0 else product * (1 - margin)
    return bound
