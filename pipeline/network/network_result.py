"""What certifying a network hands back."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from ..codesign.outcome import Design, Verdict
from ..exact.rational import decimal
from ..model.network import Network
from ..model.network_settings import Theorem
from ..model.system import System
from ..proof.network_certificate import NetworkCertificate, Scales
from ..proof.network_verify import is_confined
from ..vertices.enclosure import Enclosure
from ..vertices.scope import Scope

if TYPE_CHECKING:
    from .bottlenecks import Bottleneck, Tightness


@dataclass(frozen=True)
class NodeResult:
    """One kind of node. `system` has the goal that was designed for, which the network may have had to change."""

    name: str
    count: int
    system: System
    jacobian: Enclosure
    design: Design


@dataclass(frozen=True)
class NetworkResult:
    """`certificate` is there only if the network checker passed it.

    `scales` are proved too, whatever the status: these nodes are stable at each scale of the network's sign whose size
    lies there. After a failure, `binding` names the nodes and `bottlenecks` the links that stand in the way.
    `seconds` is the time of the proof of stability alone, without the design of the nodes; `performance_seconds` is
    that of the gain and the transient.
    """

    status: Verdict
    reason: str
    network: Network
    kinds: tuple[NodeResult, ...]
    certificate: NetworkCertificate | None = None
    theorem: Theorem | None = None
    scales: Scales | None = None
    binding: tuple[str, ...] = ()
    bottlenecks: tuple[Bottleneck, ...] = ()
    tightness: Tightness | None = None
    seconds: float = 0.0
    performance_seconds: float = 0.0
    interrupted: bool = False

    @staticmethod
    def of(certificate: NetworkCertificate, reason: str, kinds: tuple[NodeResult, ...]) -> NetworkResult:
        """Only for a certificate that has just passed the checker."""
        network, theorem = certificate.network, certificate.proved_by
        return NetworkResult("certified", reason, network, kinds, certificate, theorem, certificate.scales)

    @property
    def nodes(self) -> int:
        return self.network.nodes

    @property
    def edges(self) -> int:
        return self.network.edges

    @property
    def monotone(self) -> bool:
        return self.certificate is not None and self.certificate.monotone

    @property
    def rate(self) -> float | None:
        return float(self.certificate.rate) if self.certificate else None

    @property
    def gain(self) -> float | None:
        return float(gain.bound) if self.certificate and (gain := self.certificate.gain) else None

    @property
    def transient(self) -> tuple[float, float] | None:
        """The rate and the overshoot."""
        found = self.certificate.transient if self.certificate else None
        return (float(found.rate), float(found.overshoot)) if found else None

    @property
    def max_scale(self) -> float | None:
        """The size up to which every scale is proved, from 0 on."""
        if self.scales is None:
            return None
        low, high = self.scales
        return 0.0 if low else math.inf if high is None else _inward(high, -math.inf)

    @property
    def scale_range(self) -> tuple[float, float] | None:
        """With their sign, in rising order."""
        if self.scales is None:
            return None
        low, high = self.scales
        first, last = _inward(low, math.inf), math.inf if high is None else _inward(high, -math.inf)
        return (-last, 0.0 - first) if self.network.scale < 0 else (first, last)

    @property
    def scope(self) -> Scope:
        """No node's domain is proved invariant under its neighbours' inputs."""
        boxed = [f"`{kind.name}`" for kind in self.kinds if is_confined(kind.system)]
        if not boxed:
            return Scope("global", True, "The result holds on the whole state space.")
        return Scope("domain", False, f"It holds while each node of kind {', '.join(boxed)} stays inside its domain.")

    def document(self) -> dict[str, Any]:
        """The `network` entry of result.json. JSON has no infinity: `any_scale` says that there is no limit."""
        any_scale, network = self.max_scale == math.inf, self.network
        return {
            "origin": network.origin or None,
            "nodes": self.nodes,
            "edges": self.edges,
            "coupling": network.coupling,
            "slopes": list(network.slope),
            "values": network.values,
            "scale": float(network.scale),
            "max_scale": None if any_scale else self.max_scale,
            "any_scale": any_scale,
            "scale_range": self.scale_range and [None if math.isinf(end) else end for end in self.scale_range],
            "rate": self.rate,
            "gain": self.gain,
            "transient": self.transient and dict(zip(("rate", "overshoot"), self.transient, strict=True)),
            "theorem": self.theorem,
            "monotone": self.monotone,
            "binding": list(self.binding),
            "bottlenecks": [asdict(link) for link in self.bottlenecks],
            "kinds": [{"name": kind.name, "count": kind.count, "status": kind.design.status} for kind in self.kinds],
            "seconds": self.seconds,
            "performance_seconds": self.performance_seconds,
        }

    def metrics(self) -> dict[str, float]:
        """The figures of `document` that are numbers."""
        figures = self.document()
        figures |= {f"transient.{key}": x for key, x in (figures["transient"] or {}).items()}
        figures |= zip(("scale_range.low", "scale_range.high"), figures["scale_range"] or (), strict=False)
        return {f"network.{key}": float(x) for key, x in figures.items() if isinstance(x, int | float)}


def _inward(end: Fraction, towards: float) -> float:
    """A double whose decimal does not pass this end of a proved range."""
    near = float(end)
    return near if (decimal(near) - end) * (1 if towards > 0 else -1) >= 0 else math.nextafter(near, towards)
