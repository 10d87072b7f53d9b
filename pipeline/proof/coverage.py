"""Where a certificate's claim holds."""

from __future__ import annotations

from ..model.system import Equations, System
from ..vertices.scope import Scope, scope_of
from .certificate import Certificate


def coverage(system: System, certificate: Certificate | None) -> Scope:
    """Only for a certificate that has passed the checker."""
    plant = system.plant
    if not isinstance(plant, Equations) or plant.operating_point is None:
        return scope_of(system, certificate.F if certificate else None)
    region = certificate.region if certificate else None
    resting = " with the free inputs at rest" if plant.inputs else ""
    stays = f"a trajectory that starts in it{resting} stays in it"
    if plant.auto_domain:
        return Scope("domain", region is not None, f"The result holds on the region alone, and {stays}.")
    if not plant.domain and not plant.constraints:
        return Scope("global", True, "The result holds on the whole state space.")
    ranged = " and each input stays in its range" if plant.domain.keys() & set(plant.inputs) else ""
    inside = f"The result holds while trajectories stay inside the domain{ranged}"
    if region is None:
        return Scope("domain", False, f"{inside}, which is not proved of any start.")
    where = "The domain" if region.radius is None else "The region"
    return Scope("domain", region.radius is None, f"{inside}. {where} is proved forward invariant: {stays}.")
