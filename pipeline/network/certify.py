"""Certify a network: design each kind of node once, scale their supply rates, and redesign if that is not enough."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace

from ..certification.settings import Settings
from ..codesign.outcome import Progress
from ..model.network import Network
from ..model.network_settings import Theorem
from ..proof.link_bounds import Derivatives, derivatives
from ..proof.network_certificate import FORMS, NetworkCertificate
from ..proof.network_verify import statement
from .claims import prove
from .modular import Designer
from .network_result import NetworkResult, NodeResult
from .scalings import binding_nodes
from .supply import Fit, fit_supplies


@dataclass(frozen=True)
class _Attempt:
    """`proof` is for the network's own scale if `certified`, and otherwise for a smaller one."""

    kinds: tuple[NodeResult, ...]
    fit: Fit | None = None
    proof: NetworkCertificate | None = None
    certified: bool = False

    @property
    def monotone(self) -> bool:
        return self.certified and self.proof is not None and self.proof.monotone

    @property
    def max_scale(self) -> float | None:
        if self.proof is None:
            return None
        return math.inf if self.proof.limit is None else abs(float(self.proof.limit.scale))

    def beats(self, other: _Attempt) -> bool:
        """A change of goal or theorem has to gain more than rounding does."""
        return other.proof is None or (self.certified, self.monotone, (self.max_scale or 0) * 0.999) > (
            other.certified,
            other.monotone,
            other.max_scale or 0,
        )


def certify_network(network: Network, settings: Settings, progress: Progress | None = None) -> NetworkResult:
    """`settings.search.max_seconds` bounds the design of all the kinds together."""
    started = time.perf_counter()
    designer, bounds = Designer(network, settings, progress), derivatives(network)
    designer.design_own_goals(bounds)
    best = _attempt(network, bounds, designer.kinds)
    could_be_monotone = bounds.cooperative and all(kind.system.goal.monotone for kind in network.kinds)
    if not best.certified or (could_be_monotone and not best.monotone):
        theorem = best.fit.theorem if best.fit else _theorems(network)[0]
        for _ in designer.redesign(bounds, FORMS[theorem], best.fit, stable=best.certified):
            attempt = _attempt(network, bounds, designer.kinds)
            best = attempt if attempt.beats(best) else best
            if best.certified:
                break
    result = _certified(network, best) if best.certified else _failed(network, best)
    return replace(result, seconds=time.perf_counter() - started - designer.seconds, interrupted=designer.interrupted)


def _theorems(network: Network) -> list[Theorem]:
    """In the order to try them: first the one whose form the first kind's goal has."""
    if network.theorem != "auto":
        return [network.theorem]
    return ["in_degree", "out_degree"] if network.kinds[0].system.goal.form == "max" else ["out_degree", "in_degree"]


def _attempt(network: Network, bounds: Derivatives, kinds: tuple[NodeResult, ...]) -> _Attempt:
    best = _Attempt(kinds)
    nodes = tuple(kind.design.certificate for kind in kinds if kind.design.certificate)
    for theorem in _theorems(network) if len(nodes) == len(kinds) else ():
        fit = fit_supplies(network, bounds, nodes, theorem)
        if fit is not None:
            proof = prove(network, bounds, nodes, fit)
            attempt = _Attempt(kinds, fit, proof, proof is not None and proof.network is network)
            best = attempt if attempt.beats(best) else best
        if best.certified:
            break
    return best


def _certified(network: Network, best: _Attempt) -> NetworkResult:
    proof = best.proof
    assert proof is not None
    reason = statement(proof)
    pairs = zip(network.kinds, best.kinds, strict=True)
    changed = [f"`{kind.name}`" for kind, designed in pairs if kind.system.goal != designed.system.goal]
    if changed:
        reason = f"{reason[:-1]}; the goal of {', '.join(changed)} was changed to what the network needs."
    return NetworkResult(
        "certified",
        reason,
        network,
        best.kinds,
        certificate=proof,
        theorem=proof.theorem,
        monotone=proof.monotone,
        rate=float(proof.claim.rate),
        max_scale=best.max_scale,
    )


def _failed(network: Network, best: _Attempt) -> NetworkResult:
    """Never `impossible`: the theorems are only sufficient, and coupling may even steady a node that has no proof."""
    result, fit = NetworkResult("not_found", "", network, best.kinds, max_scale=best.max_scale), best.fit
    for kind in best.kinds:
        if kind.design.certificate is None:
            return replace(result, reason=f"The node `{kind.name}` has no certificate. {kind.design.reason}")
    if fit is None:
        reason = "The nodes' cones have no weights in the form that the theorem needs; try another network.theorem."
        return replace(result, reason=reason)
    result, excess = replace(result, theorem=fit.theorem), fit.ratio * abs(float(network.scale))
    if not math.isfinite(excess):
        return replace(result, reason="The network's loop gain is beyond the range of a double; lower network.scale.")
    if excess < 1:
        reason = "The small-gain condition holds in floating point, but not with rounding bounded; lower network.scale."
        return replace(result, status="unverified", reason=reason)
    nodes = binding_nodes(fit.gains, fit.scalings, 5)
    needs = []
    for k in dict.fromkeys(network.kind_of[nodes]):
        names = ", ".join(network.label(node) for node in nodes if network.kind_of[node] == k)
        gain = fit.supplies[k].r.max() / fit.supplies[k].q.max()
        needs.append(
            f"{names} (`{network.kinds[k].name}`, gain {gain:.5g} with the best weights on its cone, "
            f"would need less than {gain / excess:.5g})"
        )
    advice = "" if best.max_scale is None else f", or keep the size of network.scale within {best.max_scale:g}"
    reason = (
        f"The network's loop gain is {excess:.5g} and must be below 1, and the nodes that bind most are "
        f"{' and '.join(needs)}: lower the gains of all nodes in that proportion{advice}."
    )
    return replace(result, reason=reason, binding=tuple(network.label(node) for node in nodes))
