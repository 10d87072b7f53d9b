"""Everything that one run found, and its summary for result.json."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from sys import float_info
from typing import TYPE_CHECKING, Any

from .codesign.outcome import Design, Verdict
from .model.system import System
from .proof.certificate import Certificate
from .vertices.enclosure import Enclosure

if TYPE_CHECKING:
    from .network.network_result import NetworkResult
    from .simulation.network_trajectories import NetworkSimulation
    from .simulation.record import Simulation
    from .vertices.scope import Scope

FORMAT = "kmono-result/1"


@dataclass(frozen=True)
class Result:
    """With a `network`, `status` and `reason` are the network's, and the rest describes its first kind of node.

    `notes` are sentences for the user that do not touch the verdict, such as why nothing was simulated.
    """

    system: System
    jacobian: Enclosure
    design: Design
    scope: Scope
    simulation: Simulation | None = None
    network: NetworkResult | None = None
    network_simulation: NetworkSimulation | None = None
    notes: tuple[str, ...] = ()

    @property
    def status(self) -> Verdict:
        return (self.network or self.design).status

    @property
    def reason(self) -> str:
        return (self.network or self.design).reason

    @property
    def certificate(self) -> Certificate | None:
        return self.design.certificate

    @property
    def p(self) -> int | None:
        """Rows of K: the certificate's, or else the best point's."""
        point = self.certificate or self.design.best
        return point.K.shape[0] if point else None

    @property
    def facets(self) -> int | None:
        return self.design.facets

    @property
    def rate(self) -> float | None:
        return _float(self.certificate.rate) if self.certificate else None

    @property
    def gain(self) -> float | None:
        return _float(self.certificate.gain) if self.certificate else None

    @property
    def seconds(self) -> float:
        """In the search and the exact check, of all kinds of node."""
        return sum(design.seconds for design in self._designs)

    @property
    def lp_count(self) -> int:
        return sum(design.lp_count for design in self._designs)

    @property
    def interrupted(self) -> bool:
        return (self.network or self.design).interrupted

    @property
    def _designs(self) -> list[Design]:
        return [kind.design for kind in self.network.kinds] if self.network else [self.design]

    def metrics(self) -> dict[str, float | None]:
        """The figures by which runs are compared."""
        figures = {key: getattr(self, key) for key in ("p", "facets", "rate", "gain", "seconds", "lp_count")}
        figures["iterations"] = len(self.design.history)
        for stage in (self.network, self.simulation, self.network_simulation):
            figures |= stage.metrics() if stage else {}
        return figures

    def document(self) -> dict[str, Any]:
        """The content of result.json."""
        stages = {"network": self.network, "simulation": self.network_simulation or self.simulation}
        return blank_document(self.status, self.reason) | {
            "p": self.p,
            "facets": self.facets,
            "rate": self.rate,
            "gain": self.gain,
            "scope": self.scope.name,
            "seconds": self.seconds,
            "lp_count": self.lp_count,
            "interrupted": self.interrupted,
            "notes": list(self.notes),
            **{name: stage.document() for name, stage in stages.items() if stage},
        }


def blank_document(status: Verdict, reason: str) -> dict[str, Any]:
    """The content of result.json for a run that ended before its search did. Every run's file has these keys."""
    blank = dict.fromkeys(("p", "facets", "rate", "gain", "scope"))
    return {"format": FORMAT, "status": status, "reason": reason, **blank, "seconds": 0.0, "lp_count": 0}


def _float(value: Fraction | None) -> float | None:
    return None if value is None else float(min(value, Fraction(float_info.max)))
