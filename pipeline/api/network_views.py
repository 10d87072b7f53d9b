"""What the API hands back for a network."""

from __future__ import annotations

import math

from .. import result as stages
from ..codesign.outcome import Design
from ..network import network_result as outcome
from ..proof.network_certificate import NetworkCertificate
from ..proof.network_verify import verify_network
from ..vertices.scope import scope_of
from .views import BaseResult, Result


class NetworkResult(BaseResult):
    """The verdict on a network."""

    def __init__(self, result: stages.Result, network: outcome.NetworkResult) -> None:
        super().__init__(result)
        self._network = network

    @property
    def nodes(self) -> int:
        return self._network.nodes

    @property
    def edges(self) -> int:
        """Non-zeros of W."""
        return self._network.edges

    @property
    def rate(self) -> float | None:
        """The whole network contracts at least at this rate. None unless it is certified."""
        return self._network.rate

    @property
    def max_scale(self) -> float | None:
        """A size: whatever the status, stability is proved at every scale of the same sign as `scale` up to it.

        For a negative `scale` that is from -max_scale to 0. It is infinite if W has no cycle.
        """
        return self._network.max_scale

    @property
    def monotone(self) -> bool:
        """Whether the network is also proved to keep the order of its nodes' cones."""
        return self._network.monotone

    @property
    def kinds(self) -> dict[str, Result]:
        """Each kind of node by its name, with its own cone and controller."""
        results = {}
        for kind in self._network.kinds:
            scope = scope_of(kind.system, kind.design.certificate.F if kind.design.certificate else None)
            results[kind.name] = Result(stages.Result(kind.system, kind.jacobian, kind.design, scope))
        return results


def checked_network(certificate: NetworkCertificate) -> NetworkResult:
    reason, network = verify_network(certificate), certificate.network
    kinds = tuple(
        outcome.NodeResult(
            kind.name,
            len(members),
            node.system,
            node.jacobian,
            Design("certified", "Its certificate passed the exact check.", node),
        )
        for kind, members, node in zip(network.kinds, network.members, certificate.nodes, strict=True)
    )
    found = outcome.NetworkResult(
        "certified",
        reason,
        network,
        kinds,
        certificate,
        certificate.theorem,
        certificate.monotone,
        rate=float(certificate.claim.rate),
        max_scale=abs(float(certificate.limit.scale)) if certificate.limit else math.inf,
    )
    first = kinds[0]
    return NetworkResult(stages.Result(first.system, first.jacobian, first.design, found.scope, network=found), found)
