"""Certify a network: design each kind of node once, scale their supply rates, and redesign if that is not enough.

Where one supply rate cannot serve a whole kind, each node gets weights of its own: for nodes that only their links
stabilise, for slopes that are tied to a self-term or an output, and for the nodes' own values.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from ..certification.settings import Settings
from ..codesign.outcome import Progress
from ..model.network import Network
from ..model.network_settings import Theorem
from ..proof.certificate import Certificate, closed_port, is_plain
from ..proof.link_bounds import Derivatives, derivatives
from ..proof.network_certificate import FORMS, NetworkCertificate, Scales
from ..proof.network_verify import statement
from .bottlenecks import Tightness, of_fit
from .claims import prove
from .groups import own_groups, whole_kinds, with_used_ranges
from .held import forget_loose_designs, hold, is_unstable
from .modular import Designer
from .network_result import NetworkResult, NodeResult
from .nodewise import Trial, try_theorem, with_performance
from .reasons import explained
from .supply import Fit, fit_supplies

# A certified network's tight places are sought only if it is small enough to draw.
MOST_DRAWN = 3000


@dataclass(frozen=True)
class _Attempt:
    """`proof` is for the network's own scale if `certified`, and otherwise for another."""

    kinds: tuple[NodeResult, ...]
    fit: Fit | None = None
    proof: NetworkCertificate | None = None
    certified: bool = False
    trial: Trial | None = None

    @property
    def monotone(self) -> bool:
        return self.certified and self.proof is not None and self.proof.monotone

    @property
    def reach(self) -> float:
        high = self.proof.scales[1] if self.proof else 0
        return math.inf if high is None else float(high)

    def beats(self, other: _Attempt) -> bool:
        """A change of goal or theorem has to gain more than rounding does."""
        own = (self.certified, self.monotone, self.reach * 0.999)
        return other.proof is None or own > (other.certified, other.monotone, other.reach)


def certify_network(network: Network, settings: Settings, progress: Progress | None = None) -> NetworkResult:
    """`settings.search.max_seconds` bounds the design of all the kinds together."""
    started = time.perf_counter()
    network = with_used_ranges(network) if network.values == "own" else network
    designer, bounds = Designer(network, settings, progress), derivatives(network)
    with np.errstate(all="ignore"):
        best = _prove(network, bounds, designer)
        result = _certified(network, best) if best.certified else _failed(network, bounds, best)
        proved = time.perf_counter()
        if result.certificate and not designer.interrupted:
            result = replace(result, certificate=with_performance(result.certificate, bounds))
        performed = time.perf_counter()
        if result.certificate and network.edges <= MOST_DRAWN and not designer.interrupted:
            result = replace(result, tightness=_tightness(result.certificate, bounds, best.trial))
    seconds = proved - started - designer.seconds
    return replace(result, seconds=seconds, performance_seconds=performed - proved, interrupted=designer.interrupted)


def _prove(network: Network, bounds: Derivatives, designer: Designer) -> _Attempt:
    kinds, own = designer.kinds, network.values == "own"
    held = [k for k, kind in enumerate(kinds) if (own or designer.degree(k, bounds)) and is_unstable(kind)]
    designer.design_own_goals(bounds, but=held)
    shared = not own and not held and not any(map(_port_varies, kinds))
    best = _by_kinds(network, bounds, designer) if shared else _Attempt(designer.kinds)
    self_terms = bounds.low.min() < 0
    if best.certified:
        # Only for first-order nodes is it known that weights of their own reach the true rate.
        first_order = all(node.K.shape[0] == 1 for node in _nodes(best.kinds))
        if first_order and (self_terms or len(kinds) > 1):
            return _sharper(best, _by_nodes(network, bounds, designer, best.kinds))
        return best
    if shared and not self_terms:
        return best
    designer.kinds = best.kinds if _nodes(best.kinds) else designer.kinds
    hold(designer, bounds, FORMS[_theorems(network, bounds)[0]])
    found = _by_nodes(network, bounds, designer, designer.kinds)
    if not found.certified and not shared and forget_loose_designs(designer):
        hold(designer, bounds, FORMS[_theorems(network, bounds)[0]])
        again = _by_nodes(network, bounds, designer, designer.kinds)
        found = again if again.trial and again.beats(found) else found
    if found.certified or best.fit is None:
        return found
    # Each range is proved for its own cones and controllers, so the two are not joined.
    wider = found.proof is not None and (best.proof is None or (not found.proof.scales[0] and found.beats(best)))
    return found if wider else replace(best, trial=found.trial)


def _port_varies(kind: NodeResult) -> bool:
    """With a controller that a port feeds through, that is known only once there is an F."""
    maps = kind.jacobian.maps
    through = any(each.Df.entries or each.Dy.entries for each in maps)
    return bool(maps) and (
        through or not is_plain(closed_port(kind.system, kind.jacobian, None), len(kind.jacobian.nominal))
    )


def _nodes(kinds: tuple[NodeResult, ...]) -> tuple[Certificate, ...]:
    """None of them, unless every kind has one."""
    nodes = tuple(kind.design.certificate for kind in kinds if kind.design.certificate)
    return nodes if len(nodes) == len(kinds) else ()


def _theorems(network: Network, bounds: Derivatives | None = None) -> list[Theorem]:
    """In the order to try them: first the one whose form the first kind's goal has.

    With the bounds it is for weights of each node's own, whose `max` form alone ties a diffusive link to its self-term.
    """
    if network.theorem != "auto":
        return [network.theorem]
    form = network.kinds[0].system.goal.form
    levelling = bounds is not None and network.coupling == "diffusive" and form is None
    return ["in_degree", "out_degree"] if form == "max" or levelling else ["out_degree", "in_degree"]


def _by_kinds(network: Network, bounds: Derivatives, designer: Designer) -> _Attempt:
    best = _attempt(network, bounds, designer.kinds)
    could_be_monotone = bounds.cooperative and all(kind.system.goal.monotone for kind in network.kinds)
    if not best.certified or (could_be_monotone and not best.monotone):
        theorem = best.fit.theorem if best.fit else _theorems(network)[0]
        for _ in designer.redesign(bounds, FORMS[theorem], best.fit, stable=best.certified):
            attempt = _attempt(network, bounds, designer.kinds)
            best = attempt if attempt.beats(best) else best
            if best.certified:
                break
    return best


def _attempt(network: Network, bounds: Derivatives, kinds: tuple[NodeResult, ...]) -> _Attempt:
    best, nodes = _Attempt(kinds), _nodes(kinds)
    for theorem in _theorems(network) if nodes else ():
        fit = fit_supplies(network, bounds, nodes, theorem)
        if fit is not None:
            proof = prove(network, bounds, nodes, fit)
            attempt = _Attempt(kinds, fit, proof, proof is not None and proof.network is network)
            best = attempt if attempt.beats(best) else best
        if best.certified:
            break
    return best


def _by_nodes(network: Network, bounds: Derivatives, designer: Designer, kinds: tuple[NodeResult, ...]) -> _Attempt:
    nodes, theorems, trials = _nodes(kinds), _theorems(network, bounds), []
    if not nodes:
        return _Attempt(kinds)
    groups = whole_kinds(network)
    if network.values == "own":
        groups = own_groups(network, bounds, nodes, designer, FORMS[theorems[0]])
    for theorem in theorems:
        if trial := try_theorem(network, bounds, nodes, groups, theorem):
            trials.append(trial)
            # One theorem may tie what the other bounds apart: a link to its self-term, or an output to its state.
            if trial.rate > 0 and not _may_gain(trial):
                break
    if not trials:
        return _Attempt(kinds)
    best = trials[0] if trials[0].rate + 0.03 * abs(trials[0].rate) >= trials[-1].rate else trials[-1]
    proof = best.certificate()
    return _Attempt(kinds, None, proof, proof is not None and proof.network is network, best)


def _may_gain(trial: Trial) -> bool:
    rows = trial.search.rows
    untied = rows.network.coupling == "diffusive" and rows.network.slope[0] < rows.network.slope[1] and not rows.tied
    return untied or not all(block.steady or len(block.corners[0].S) == 1 for block in rows.blocks)


def _sharper(best: _Attempt, other: _Attempt) -> _Attempt:
    """The first proof, with the second beside it if that proves clearly more."""
    first, second = best.proof, other.proof
    if first is None or second is None or not other.certified:
        return best
    faster, farther = second.rate > 1.05 * first.rate, other.reach > 1.05 * best.reach
    if faster or (farther and second.rate > 0.97 * first.rate):
        return replace(best, proof=replace(first, nodewise=second.nodewise), trial=other.trial)
    return best


def _certified(network: Network, best: _Attempt) -> NetworkResult:
    assert best.proof is not None
    reason = statement(best.proof)
    pairs = zip(network.kinds, best.kinds, strict=True)
    changed = [f"`{kind.name}`" for kind, designed in pairs if kind.system.goal != designed.system.goal]
    if changed:
        reason = f"{reason[:-1]}; the goal of {', '.join(changed)} was changed to what the network needs."
    return NetworkResult.of(best.proof, reason, best.kinds)


def _failed(network: Network, bounds: Derivatives, best: _Attempt) -> NetworkResult:
    trial, fit = best.trial, best.fit
    scales: Scales | None = best.proof.scales if best.proof else None
    theorem = fit.theorem if fit else trial.theorem if trial else None
    tight = trial.tightness() if trial else of_fit(network, bounds, fit) if fit else None
    result = NetworkResult("not_found", "", network, best.kinds, theorem=theorem, scales=scales)
    return explained(result, fit, trial.rate if trial else None, tight)


def _tightness(certificate: NetworkCertificate, bounds: Derivatives, trial: Trial | None) -> Tightness | None:
    network = certificate.network
    trial = trial or try_theorem(network, bounds, certificate.nodes, whole_kinds(network), certificate.proved_by)
    return trial.tightness() if trial else None
