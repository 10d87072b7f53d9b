"""A network certificate, as data. It proves nothing until `check.check_network` has passed it."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..exact.rational import Array, Vector
from ..model.network import Indices, Network
from ..model.network_settings import Theorem
from ..model.system import Form
from .certificate import Certificate

FORMS: dict[Theorem, Form] = {"out_degree": "sum", "in_degree": "max"}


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
class NetworkCertificate:
    """`nodes` has a certificate for each kind. `claim` is for the network's own scale, and `limit` for the largest
    that was proved; None there claims that the graph has no cycle, so that every scale is stable.

    `monotone` claims that the network, at its own scale, also keeps the order of the product of the nodes' cones.
    """

    network: Network
    nodes: tuple[Certificate, ...]
    theorem: Theorem
    scalings: Scalings
    claim: Claim
    limit: Claim | None
    monotone: bool

    @property
    def limit_scale(self) -> Fraction | None:
        return self.limit.scale if self.limit else None
