"""What certifying a network hands back."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from ..codesign.outcome import Design, Verdict
from ..model.network import Network
from ..model.network_settings import Theorem
from ..model.system import System
from ..proof.network_certificate import NetworkCertificate
from ..vertices.enclosure import Enclosure
from ..vertices.scope import Scope, scope_of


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
    """`certificate`, `rate` and `monotone` are there only if the network checker passed them.

    `max_scale` is proved too, whatever the status: these nodes are stable at every scale of the same sign up to that
    size. It is infinite if the graph has no cycle. `binding` names the nodes that keep it from being larger.
    `seconds` is the time of the network certificate alone, without the design of the nodes.
    """

    status: Verdict
    reason: str
    network: Network
    kinds: tuple[NodeResult, ...]
    certificate: NetworkCertificate | None = None
    theorem: Theorem | None = None
    monotone: bool = False
    rate: float | None = None
    max_scale: float | None = None
    binding: tuple[str, ...] = ()
    seconds: float = 0.0
    interrupted: bool = False

    @property
    def nodes(self) -> int:
        return self.network.nodes

    @property
    def edges(self) -> int:
        return self.network.edges

    @property
    def scope(self) -> Scope:
        """No node's domain is proved invariant under its neighbours' inputs."""
        scopes = {kind.name: scope_of(kind.system, None) for kind in self.kinds}
        boxed = [f"`{name}`" for name, scope in scopes.items() if scope.name == "domain"]
        if not boxed:
            return scopes[self.kinds[0].name]
        return Scope("domain", False, f"It holds while each node of kind {', '.join(boxed)} stays inside its domain.")

    def document(self) -> dict[str, Any]:
        """The `network` entry of result.json. JSON has no infinity: `any_scale` says that there is no limit."""
        any_scale = self.max_scale == math.inf
        return {
            "nodes": self.nodes,
            "edges": self.edges,
            "scale": float(self.network.scale),
            "max_scale": None if any_scale else self.max_scale,
            "any_scale": any_scale,
            "rate": self.rate,
            "theorem": self.theorem,
            "monotone": self.monotone,
            "binding": list(self.binding),
            "kinds": [{"name": kind.name, "count": kind.count, "status": kind.design.status} for kind in self.kinds],
            "seconds": self.seconds,
        }

    def metrics(self) -> dict[str, float]:
        """The figures of `document` that are numbers."""
        return {f"network.{key}": float(x) for key, x in self.document().items() if isinstance(x, int | float)}
