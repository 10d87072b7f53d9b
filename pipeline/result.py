"""Everything that one run found, and its summary for result.json."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from sys import float_info
from typing import TYPE_CHECKING, Any

from .certification.ceilings import Ceilings, ceilings
from .codesign.outcome import Design, Verdict
from .exact.rational import ZERO, Matrix
from .model.system import Equations, Goal, System, spread
from .proof.certificate import Certificate
from .proof.coverage import on_region
from .vertices.enclosure import Enclosure

if TYPE_CHECKING:
    from .network.network_result import NetworkResult
    from .simulation.network_trajectories import NetworkSimulation
    from .simulation.record import Simulation
    from .vertices.scope import Scope

FORMAT = "kmono-result/1"
_LARGEST = Fraction(float_info.max)


@dataclass(frozen=True)
class Result:
    """With a `network`, `status` and `reason` are the network's, and the rest describes its first kind of node.

    `notes` are sentences for the user that do not touch the verdict, such as why nothing was simulated. `point` is the
    operating point, which is known even where nothing is certified.
    """

    system: System
    jacobian: Enclosure
    design: Design
    scope: Scope
    simulation: Simulation | None = None
    network: NetworkResult | None = None
    network_simulation: NetworkSimulation | None = None
    notes: tuple[str, ...] = ()
    point: Mapping[str, Fraction] | None = None

    @property
    def status(self) -> Verdict:
        return (self.network or self.design).status

    @property
    def reason(self) -> str:
        """Wherever it is shown, it says where the claim holds."""
        if self.network or self.certificate is None:
            return (self.network or self.design).reason
        limits = limits_of(self.certificate, self.scope)
        clauses = [self.design.reason.removesuffix("."), _free_r(self.certificate), limits and f"this holds {limits}"]
        return "; ".join(filter(None, clauses)) + "."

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

    @cached_property
    def ceilings(self) -> Ceilings:
        return ceilings(self.certificate) if self.certificate else Ceilings()

    @property
    def all_notes(self) -> tuple[str, ...]:
        """Those of the search too, unless it was a node's."""
        return (*(() if self.network else self.design.notes), *self.notes)

    @property
    def operating_point(self) -> dict[str, Fraction] | None:
        """Every state, then every input. The controller's states rest at 0."""
        point = (self.certificate and self.certificate.point) or self.point
        return dict.fromkeys(self.system.state_names, ZERO) | {**point} if point else None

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
    def skipped(self) -> tuple[str, ...]:
        """What the input held that was not used."""
        network = self.network.network if self.network else None
        parts = [network.skipped, *(kind.system.skipped for kind in network.kinds)] if network else []
        return tuple(dict.fromkeys(what for part in parts or [self.system.skipped] for what in part))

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
        point = self.operating_point
        return blank_document(self.status, self.reason) | {
            "p": self.p,
            "facets": self.facets,
            "rate": self.rate,
            "gain": self.gain,
            "rate_bound": self.ceilings.rate,
            "gain_bound": self.ceilings.gain,
            "scope": self.scope.name,
            "seconds": self.seconds,
            "lp_count": self.lp_count,
            "interrupted": self.interrupted,
            "notes": list(self.all_notes),
            "skipped": list(self.skipped),
            "states": list(self.system.state_names),
            "operating_point": {name: _float(x) for name, x in point.items()} if point else None,
            **(_proved(self.certificate) if self.certificate else {}),
            **{name: stage.document() for name, stage in stages.items() if stage},
        }


def limits_of(certificate: Certificate, scope: Scope) -> str:
    """Where and among which trajectories a certificate holds; empty if it holds for all."""
    plant, where = certificate.system.plant, ""
    if certificate.local or certificate.domain is not None:
        where = on_region(certificate)
    elif scope.name != "global" and certificate.region:
        where = "while trajectories stay inside the domain, as those from the proved region do"
    elif scope.name != "global" and scope.invariant:
        where = "inside the domain, which is never left" + " with the inputs at rest" * bool(certificate.system.B)
    elif scope.name != "global":
        where = "only while trajectories stay inside the domain"
    if certificate.laws is None or not isinstance(plant, Equations):
        return where
    totals = "the conserved totals of `initial`" if plant.initial else "equal conserved totals"
    return f"among trajectories with {totals}" + (f", and {where}" if where else "")


def _free_r(certificate: Certificate) -> str:
    """`optimize: gain` does not hold the certificate to the goal's r."""
    goal, least = certificate.system.goal, certificate.least_r
    if goal.optimize != "gain" or not least:
        return ""
    missed = goal.r != Goal.r and any(a > b for a, b in zip(least, spread(goal.r, len(least)), strict=True))
    return "r was left free" + ", and is above the r that was given" * missed


def blank_document(status: Verdict, reason: str) -> dict[str, Any]:
    """The content of result.json for a run that ended before its search did. Every run's file has these keys."""
    blank = dict.fromkeys(("p", "facets", "rate", "gain", "rate_bound", "gain_bound", "scope"))
    blank |= dict.fromkeys(("states", "F", "K", "norm", "operating_point", "region", "domain", "conserved"))
    return {"format": FORMAT, "status": status, "reason": reason, **blank, "seconds": 0.0, "lp_count": 0}


def _proved(certificate: Certificate) -> dict[str, Any]:
    """In doubles, with a column for each of the closed loop's states."""
    region, domain, laws = certificate.region, certificate.domain, certificate.laws
    norm = certificate.full_norm
    return {
        "F": _rows(certificate.F),
        "K": _rows(certificate.cone),
        "norm": norm and {"form": certificate.form, "matrix": _rows(norm)},
        "region": region and {"center": list(map(_float, region.center)), "radius": _float(region.radius)},
        "domain": domain and {name: list(map(_float, ends)) for name, ends in domain.items()},
        "conserved": _rows(laws and laws.padded(0, certificate.system.size - laws.shape[1])),
    }


def _rows(M: Matrix | None) -> list[list[float | None]] | None:
    return None if M is None else [[_float(x) if x else 0.0 for x in row] for row in M.rows()]


def _float(value: Fraction | None) -> float | None:
    return None if value is None else float(max(-_LARGEST, min(value, _LARGEST)))
