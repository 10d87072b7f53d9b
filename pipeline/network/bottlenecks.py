"""Where a network is tight: each link's and each node's share in its slowest mode. Advice, not proof.

A link's share is its weight times the left and the right Perron vector at its ends. A diffusive link also moves its
target's self-term, so its share is negative where a stronger link would help.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..exact.rational import Array
from ..model.network import Network
from ..proof.link_bounds import Derivatives
from ..proof.network_rows import Load
from .profiles import Search
from .resolvent import Linearised, Overflow, Resolvent
from .scalings import left_vector
from .supply import Fit

LEAST_SHARE = 1e-3


@dataclass(frozen=True)
class Bottleneck:
    source: str
    target: str
    share: float


@dataclass(frozen=True, eq=False)
class Tightness:
    """`links` has a row for each target and a column for each source, and its sizes add up to 1, as `nodes` does.

    If `paired`, each entry stands for a link both ways.
    """

    links: sparse.coo_array
    nodes: Array
    paired: bool = False

    def bottlenecks(self, network: Network, most: int) -> tuple[Bottleneck, ...]:
        """The links whose weakening helps most."""
        links = self.links
        return tuple(
            Bottleneck(network.label(links.col[k]), network.label(links.row[k]), float(f"{links.data[k]:.4g}"))
            for k in _largest(links.data, most)
        )

    def binding(self, most: int) -> list[int]:
        return _largest(self.nodes, most)


def of_fit(network: Network, bounds: Derivatives, fit: Fit) -> Tightness | None:
    """For scaled supply rates, where no self-term is negative."""
    with np.errstate(all="ignore"):
        balanced = fit.gains.seen_from(fit.scalings.logs)
        nodes = left_vector(balanced)
        left = balanced.of_ports(nodes)
        return _tightness(network, bounds, left[balanced.links.row] * balanced.links.data, left * balanced.own, nodes)


def of_profile(search: Search, load: Load, rate: float) -> Tightness | None:
    """For a profile that decays at this rate, which may be negative, and at no much better one."""
    rows, size = search.rows, float(search.size)
    network, links = rows.network, rows.bounds.links
    linear = Linearised(rows, load, size)
    speed = max(float(abs(D).max()) for D, _, _ in linear.parts)
    shift = max(0.01 * abs(rate), 1e-8 * (speed or 1))
    resolvent = Resolvent(linear, rate - shift)
    if not resolvent.stable:
        return None
    try:
        weights = resolvent.solve(search.solver, resolvent.solve(search.solver, load.profile.weights))
        weights /= weights.max()
        right = resolvent.sent(weights)
        values, left = resolvent.adjoint(search.solver, resolvent.adjoint(search.solver, 1 / load.profile.weights)[0])
    except Overflow:
        return None
    targets = np.repeat(np.arange(links.shape[0]), np.diff(links.indptr))
    receiver, sender = (links.indices, targets) if rows.form == "sum" else (targets, links.indices)
    shares, loops = left[receiver] * linear.links.data * right[sender], np.zeros(len(left))
    if network.coupling == "diffusive":
        degrees = size * links.sum(axis=1)
        effect = np.where(np.greater(linear.excess, 0), 1.0, -1.0 if rows.tied else linear.own / degrees)
        own = (effect * left * right)[targets] * links.data * linear.slopes
        shares += own
    elif rows.self_terms and size:
        loops = left * right * linear.own / size
    nodes = np.empty(network.nodes)
    for block in rows.blocks:
        nodes[block.group.members] = block.of(values * weights).sum(axis=0)
    # No link helps a node that none reaches, or one between two equal ends: what is left is the error of the vectors.
    if size * (abs(shares).sum() + loops.clip(0).sum()) < 10 * shift * nodes.sum():
        shares, loops = 0 * shares, 0 * loops
    return _tightness(network, rows.bounds, shares, loops, nodes)


def _tightness(network: Network, bounds: Derivatives, shares: Array, loops: Array, nodes: Array) -> Tightness | None:
    """From a share for each entry of `bounds.links`, and one for each port's self-term."""
    entries, looped = bounds.links.tocoo(copy=False), np.flatnonzero(loops > 0)
    targets = network.inputs.node[np.concatenate([entries.row, looped])]
    sources = network.outputs.node[np.concatenate([entries.col, looped])]
    data = np.nan_to_num(np.concatenate([shares, loops[looped]]), posinf=0, neginf=0)
    links = sparse.coo_array((data, (targets, sources)), shape=(network.nodes, network.nodes))
    if max(bounds.links.shape) > network.nodes:
        links.sum_duplicates()
    paired = network.coupling == "diffusive" and network.wiring == "nodes" and not (network.W != network.W.T).nnz
    if paired:
        # The two ways of a line have shares of opposite sign, and can only be changed together.
        links = sparse.coo_array(sparse.triu(links + links.T))
    if not 0 < nodes.sum() < np.inf:
        return None
    links.data /= abs(links.data).sum() or 1
    return Tightness(links, nodes / nodes.sum(), paired)


def _largest(values: Array, most: int) -> list[int]:
    candidates = np.flatnonzero(values > max(0, LEAST_SHARE * abs(values).max(initial=0)))
    order = np.argsort(-(values[candidates] / abs(values).max(initial=1e-300)).round(9), kind="stable")
    return [int(k) for k in candidates[order[:most]]]
