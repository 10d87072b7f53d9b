"""What the API hands back for a network."""

from __future__ import annotations

from typing import NamedTuple

from .. import result as stages
from ..codesign.outcome import Design
from ..network import network_result as outcome
from ..network.bottlenecks import Bottleneck
from ..proof.network_certificate import NetworkCertificate
from ..proof.network_verify import verify_network
from ..vertices.scope import scope_of
from .views import BaseResult, Result


class Transient(NamedTuple):
    rate: float
    overshoot: float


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

        For a negative `scale` that is from -max_scale to 0. It is infinite if there is no limit, and 0 if weak
        coupling is not proved: see `scale_range`.
        """
        return self._network.max_scale

    @property
    def scale_range(self) -> tuple[float, float] | None:
        """(low, high): whatever the status, stability is proved at every scale between them. An end may be infinite."""
        return self._network.scale_range

    @property
    def theorem(self) -> str | None:
        """`out_degree`, whose norms are sums, or `in_degree`, whose norms are maxima."""
        return self._network.theorem

    @property
    def gain(self) -> float | None:
        """From an input added at every node to all outputs: the L1 gain for `out_degree`, the peak gain otherwise."""
        return self._network.gain

    @property
    def transient(self) -> Transient | None:
        """The sum, or the largest, of the nodes' distances stays under overshoot × exp(-rate t) × its start."""
        return Transient(*found) if (found := self._network.transient) else None

    @property
    def bottlenecks(self) -> list[Bottleneck]:
        """After a failure, the links whose weakening helps most, each with its `source`, `target` and `share`."""
        return list(self._network.bottlenecks)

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
    found = outcome.NetworkResult.of(certificate, reason, kinds)
    first = kinds[0]
    return NetworkResult(stages.Result(first.system, first.jacobian, first.design, found.scope, network=found), found)
