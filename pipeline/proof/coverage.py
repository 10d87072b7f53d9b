"""Where a certificate's claim holds."""

from __future__ import annotations

from dataclasses import replace

from ..errors import InputError
from ..model.system import Equations, System
from ..vertices.blocks import Blocks
from ..vertices.cells import placed
from ..vertices.scope import Scope, scope_of
from .certificate import Certificate


def coverage(system: System, certificate: Certificate | None) -> Scope:
    """Only for a certificate that has passed the checker."""
    plant = system.plant
    if not isinstance(plant, Equations):
        return scope_of(system, None)
    scope = (_anywhere if plant.operating_point is None else _about_point)(system, plant, certificate)
    if certificate is None or certificate.laws is None:
        return scope
    totals = "the conserved totals of `initial`" if plant.initial else "equal conserved totals"
    return replace(scope, sentence=f"{scope.sentence} All of this is among trajectories with {totals}.")


def _anywhere(system: System, plant: Equations, certificate: Certificate | None) -> Scope:
    scope = scope_of(system, certificate.F if certificate else None)
    if certificate is None or certificate.laws is None or not plant.initial:
        return scope
    # The proof used the box that the totals leave. They may pass one state's range on to another, or cut off a pole.
    if scope.name == "global" or (scope.invariant and not _is_defined(system)):
        return scope_of(placed(system, None, certificate.laws), certificate.F)
    return scope


def _is_defined(system: System) -> bool:
    try:
        Blocks(system).jacobian().prove_defined()
    except InputError:
        return False
    return True


def _about_point(system: System, plant: Equations, certificate: Certificate | None) -> Scope:
    region, laws = (certificate.region, certificate.laws) if certificate else (None, None)
    resting = " with no input" if system.B else ""
    if plant.inputs:
        # A port is added to the driven inputs if no other is left.
        resting = " with the free inputs at rest" * bool(_free(system, plant) or system.goal.has_port)
    stays = f"a trajectory that starts in it{resting} stays in it"
    if plant.auto_domain:
        if certificate is None:
            return scope_of(system, None)
        return Scope(
            "domain", True, f"The result holds {on_region(certificate)}. It is proved forward invariant: {stays}."
        )
    if not plant.domain and not plant.constraints:
        return Scope("global", True, "The result holds on the whole state space.")
    ranged = " and each input stays in its range" if plant.domain.keys() & set(plant.inputs) else ""
    inside = f"The result holds while trajectories stay inside the domain{ranged}"
    if region is None:
        return Scope("domain", False, f"{inside}, which is not proved of any start.")
    # With no `initial` the goal holds at any totals, but the region has only its center's.
    whole = region.radius is None and (laws is None or bool(plant.initial))
    return Scope(
        "domain", whole, f"{inside}. The {'domain' if whole else 'region'} is proved forward invariant: {stays}."
    )


def on_region(certificate: Certificate) -> str:
    """Under `domain: auto`. A free input that is not at rest may change the Jacobian."""
    system, domain = certificate.system, certificate.domain or {}
    assert isinstance(system.plant, Equations)
    free = _free(system, system.plant)
    if certificate.local:
        return "on the proved region alone" + ", with the free inputs at rest" * bool(free)
    moved = free.union(system.port_inputs) if system.goal.has_port else free
    return "on the proved region alone" + ", while each input stays in its range" * bool(moved & domain.keys())


def _free(system: System, plant: Equations) -> set[str]:
    return set(plant.inputs) - set(system.controller.inputs if system.controller else ())
