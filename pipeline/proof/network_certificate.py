"""A network certificate, as data. It proves nothing until `network_check.check_network` has passed it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from ..exact.rational import ZERO, Array, Vector
from ..model.network import Indices, Network
from ..model.network_settings import Theorem
from ..model.system import Form
from .certificate import Certificate

FORMS: dict[Theorem, Form] = {"out_degree": "sum", "in_degree": "max"}
# The least and the largest size of a scale; None for no largest.
Scales = tuple[Fraction, Fraction | None]


@dataclass(frozen=True, eq=False)
class Scalings:
    """Node i's supply rate is scaled by α_i = mantissas[i] × 2^exponents[i]: along a chain, α outgrows any double."""

    mantissas: Array
    exponents: Indices

    @property
    def logs(self) -> Array:
        """log₂ α."""
        return np.log2(self.mantissas) + self.exponents


@dataclass(frozen=True)
class Claim:
    """With these weights (v or w) for each kind of node, the network at this scale contracts at this rate."""

    scale: Fraction
    rate: Fraction
    weights: tuple[Vector, ...]


@dataclass(frozen=True, eq=False)
class Group:
    """Nodes of one kind whose own values lie in `ranges`.

    `corners` has a certificate, with the kind's K and F, for each choice of an end for each parameter in `blended`;
    the last parameter changes fastest. With no `ranges` there are none, and the kind's own certificate serves.
    """

    kind: int
    members: Indices
    ranges: Mapping[str, tuple[Fraction, Fraction]] = field(default_factory=dict)
    blended: tuple[str, ...] = ()
    corners: tuple[Certificate, ...] = ()


@dataclass(frozen=True, eq=False)
class Profile:
    """A weight for each row of each node's K: group by group, then row by row. Node i's are times 2^exponents[i]."""

    weights: Array
    exponents: Indices | None = None


@dataclass(frozen=True)
class Span:
    """The network contracts in this profile's norm at the scales of these two sizes."""

    low: Fraction
    high: Fraction
    profile: Profile


@dataclass(frozen=True)
class Stability:
    """The network contracts at `rate` in this profile's norm, and at some rate at every scale that `spans` reach.

    `endless` claims every larger scale too.
    """

    rate: Fraction
    profile: Profile
    spans: tuple[Span, ...] = ()
    endless: bool = False


@dataclass(frozen=True)
class Gain:
    """Bounds the incremental gain from an input added at every node to all outputs."""

    bound: Fraction
    profile: Profile


@dataclass(frozen=True)
class Transient:
    """The sum, or the largest, of the nodes' distances stays under overshoot × exp(-rate t) × its start.

    A node's distance is uᵀ|K δx|, or max |K δx| / u, with u its kind's entry of `units`.
    """

    rate: Fraction
    overshoot: Fraction
    units: tuple[Vector, ...]
    profile: Profile


@dataclass(frozen=True, eq=False)
class Nodewise:
    """The claims for which each node has weights of its own."""

    theorem: Theorem
    groups: tuple[Group, ...]
    stability: Stability | None = None
    gain: Gain | None = None
    transient: Transient | None = None


@dataclass(frozen=True, eq=False)
class NetworkCertificate:
    """`nodes` has a certificate for each kind. Stability follows from `claim`, from `nodewise`, or from both.

    `claim` scales the kinds' supply rates, and is for the network's own scale. `limit` is for the largest that was
    proved; None beside a `claim` says that the graph has no cycle, so that every scale is stable.

    `monotone` claims that the network, at its own scale, also keeps the order of the product of the nodes' cones.
    """

    network: Network
    nodes: tuple[Certificate, ...]
    theorem: Theorem
    scalings: Scalings | None
    claim: Claim | None
    limit: Claim | None
    monotone: bool
    nodewise: Nodewise | None = None

    @property
    def stability(self) -> Stability | None:
        return self.nodewise.stability if self.nodewise else None

    @property
    def gain(self) -> Gain | None:
        return self.nodewise.gain if self.nodewise else None

    @property
    def transient(self) -> Transient | None:
        return self.nodewise.transient if self.nodewise else None

    @property
    def proved_by(self) -> Theorem:
        """The theorem in whose norm `rate`, `gain` and `transient` hold."""
        return self.nodewise.theorem if self.nodewise else self.theorem

    @property
    def rate(self) -> Fraction:
        proof = self.stability or self.claim
        assert proof is not None
        return proof.rate

    @property
    def scales(self) -> Scales:
        """The sizes that are claimed, for scales of the network's sign. Each part covers the network's own."""
        spans, own = self.stability.spans if self.stability else (), abs(self.network.scale)
        low = ZERO if self.claim else min([own, *(span.low for span in spans)])
        if (self.claim and not self.limit) or (self.stability and self.stability.endless):
            return low, None
        return low, max([own, *(span.high for span in spans), *([abs(self.limit.scale)] if self.limit else [])])

    @property
    def logs(self) -> list[Array]:
        """For each kind, log₂ of the weights of the norm in which `rate` holds: a row for each node."""
        members = self.network.members
        if self.nodewise and self.stability:
            profile, start = self.stability.profile, 0
            logs = [np.empty((len(nodes), node.K.shape[0])) for nodes, node in zip(members, self.nodes, strict=True)]
            for group in self.nodewise.groups:
                size = len(group.members) * logs[group.kind].shape[1]
                part = np.log2(profile.weights[start : start + size]).reshape(-1, len(group.members))
                shift = 0 if profile.exponents is None else profile.exponents[group.members]
                logs[group.kind][np.searchsorted(members[group.kind], group.members)] = (part + shift).T
                start += size
            return logs
        assert self.claim is not None and self.scalings is not None
        alpha, kinds = self.scalings.logs, zip(members, self.claim.weights, strict=True)
        return [np.add.outer(alpha[nodes], np.log2(np.array(weights, dtype=float))) for nodes, weights in kinds]
