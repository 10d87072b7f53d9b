"""From the nodes' cones to a checked certificate in which each node has weights of its own."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..exact.rational import Array, Vector
from ..model.network import Network
from ..model.network_settings import Theorem
from ..proof.certificate import Certificate
from ..proof.check import Rejected
from ..proof.link_bounds import Derivatives
from ..proof.network_certificate import FORMS, Group, NetworkCertificate, Nodewise, Profile
from ..proof.network_check import check_network, check_nodewise, is_monotone
from ..proof.network_rows import Load, Rows
from .bottlenecks import Tightness, of_profile
from .groups import whole_kinds
from .performance import least_gain, usable_transient
from .profiles import Search, fits


@dataclass(frozen=True)
class Trial:
    """The best profile under one theorem. Its `rate` is negative if the network may grow that fast."""

    theorem: Theorem
    nodes: tuple[Certificate, ...]
    search: Search
    load: Load
    rate: float

    def certificate(self) -> NetworkCertificate | None:
        """Checked, and for the search's network or, if that does not decay, for it at some other scale."""
        rows, groups = self.search.rows, tuple(block.group for block in self.search.rows.blocks)
        network = rows.network
        try:
            if self.rate <= 0:
                size = self.search.other_scale()
                if size is None:
                    return None
                other = replace(network, scale=-size if network.scale < 0 else size)
                found = try_theorem(other, rows.bounds, self.nodes, groups, self.theorem)
                return found.certificate() if found and found.rate > 0 else None
            claims = Nodewise(self.theorem, groups, self.search.stability(self.load, self.rate))
            monotone = is_monotone(network, self.nodes, rows.bounds)
            certificate = NetworkCertificate(network, self.nodes, self.theorem, None, None, None, monotone, claims)
            check_network(certificate, rows.bounds)
        except Rejected:
            return None
        return certificate

    def tightness(self) -> Tightness | None:
        return of_profile(self.search, self.load, self.rate) if np.isfinite(self.rate) else None


def try_theorem(
    network: Network, bounds: Derivatives, nodes: tuple[Certificate, ...], groups: tuple[Group, ...], theorem: Theorem
) -> Trial | None:
    """None if the nodes' numbers are too many, or out of range."""
    try:
        search = _search(network, bounds, nodes, groups, theorem)
        return Trial(theorem, nodes, search, *search.fastest(abs(network.scale))) if search else None
    except Rejected:
        return None


def with_performance(certificate: NetworkCertificate, bounds: Derivatives) -> NetworkCertificate:
    """With the gain and the transient, each if the checker passes it."""
    network, nodes = certificate.network, certificate.nodes
    claims = certificate.nodewise or Nodewise(certificate.theorem, whole_kinds(network))
    try:
        search = _search(network, bounds, nodes, claims.groups, claims.theorem)
        if search is None:
            return certificate
        stability, shared = claims.stability, certificate.limit or certificate.claim
        # The worst vertices are those of the weights that are known already.
        if stability and stability.profile.exponents is None:
            start = search.rows.load(stability.profile)
        elif shared and not stability:
            start = search.rows.load(Profile(search.tiled([_unit(weights) for weights in shared.weights])))
        else:
            start = search.rows.load(Profile(search.plain))
        gain, transient = least_gain(search, start), usable_transient(search, start, float(certificate.rate))
    except Rejected:
        return certificate
    for kept in dict.fromkeys([(gain, transient), (gain, None), (None, transient)]):
        try:
            if any(kept):
                alone = Nodewise(claims.theorem, claims.groups, None, *kept)
                check_nodewise(replace(certificate, theorem=claims.theorem), bounds, alone)
                return replace(certificate, nodewise=replace(alone, stability=stability))
        except Rejected:
            continue
    return certificate


def _unit(weights: Vector) -> Array:
    vector = np.array(weights, dtype=float)
    return np.asarray((vector / vector.max()).clip(1e-99))


def _search(
    network: Network, bounds: Derivatives, nodes: tuple[Certificate, ...], groups: tuple[Group, ...], theorem: Theorem
) -> Search | None:
    if not fits(nodes, [len(members) for members in network.members]):
        return None
    return Search(Rows(network, bounds, nodes, groups, FORMS[theorem]), nodes)
