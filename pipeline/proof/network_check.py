"""The network checker: the only code that may call a network certified. No solver, no search and no tolerance.

With r the least for a node's weights and M the bounds of `derivatives`, condition (iii) of the two theorems reads

    out-degree:  Σ_i α_i r_iᵀ M_ij ≤ α_j q_jᵀ          in-degree:  Σ_j M_ij r_j α_j ≤ α_i q_i.

`Loads` finds a q for each kind that provably meets it; the exact checker then tries the node against that q.
The claims that give each node weights of its own are checked in `network_claims`.
"""

from __future__ import annotations

import operator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..exact.rational import ONE, Array, Vector
from ..model.network import Network
from ..model.system import Form, Goal
from .certificate import Certificate
from .check import Rejected, check
from .link_bounds import (
    TINY,
    Derivatives,
    counted_self_terms,
    derivatives,
    exponent_steps,
    rounding_margin,
    scaled_links,
    unit_room,
)
from .network_certificate import FORMS, Claim, NetworkCertificate, Nodewise, Scalings
from .network_claims import check_gain, check_stability, check_transient
from .network_rows import Rows
from .network_values import check_groups

FEEDTHROUGH = "has an output that reads an input at once, which makes the links an algebraic loop: add a fast lag"


def check_network(
    certificate: NetworkCertificate, bounds: Derivatives | None = None, loads: Loads | None = None
) -> None:
    """Return only if every claim of the certificate holds.

    To save work, `bounds` may be the network's `derivatives`. `loads` is used only if it was made of the same parts.
    """
    network, nodes = certificate.network, certificate.nodes
    _check_nodes(network, nodes)
    if certificate.claim is None and certificate.stability is None:
        raise Rejected("the certificate claims no stability")
    bounds = bounds or derivatives(network)
    if certificate.claim is not None:
        _check_scaled_supplies(certificate, bounds, certificate.claim, loads)
    elif certificate.limit is not None:
        raise Rejected("a `limit` has no place without a `claim`")
    if certificate.nodewise is not None:
        check_nodewise(certificate, bounds, certificate.nodewise)
    if certificate.monotone and not is_monotone(network, nodes, bounds):
        raise Rejected("monotonicity is claimed, but conditions (iia) and (iib) do not both hold")


def check_nodewise(certificate: NetworkCertificate, bounds: Derivatives, claims: Nodewise) -> None:
    """`bounds` must be the network's `derivatives`."""
    network, nodes = certificate.network, certificate.nodes
    if claims.stability is None and claims.theorem != certificate.theorem:
        raise Rejected("the gain and the transient must be those of the theorem that proves the rate")
    check_groups(network, nodes, claims.groups)
    for node in (*nodes, *(corner for group in claims.groups for corner in group.corners)):
        check(node)
        if why := unusable(node):
            raise Rejected(f"a node's certificate {why}")
    rows = Rows(network, bounds, nodes, claims.groups, FORMS[claims.theorem])
    if claims.stability is not None:
        check_stability(rows, claims.stability)
    if claims.gain is not None:
        check_gain(rows, claims.gain)
    if claims.transient is not None:
        check_transient(rows, claims.transient)


def unusable(node: Certificate) -> str | None:
    """Why the theorems do not take this certificate, whatever its numbers."""
    if node.form == "euclidean":
        return "is in the euclidean form, and the network theorems need `sum` or `max`"
    local = node.local or any(part is not None for part in (node.point, node.region, node.domain))
    if local or node.laws is not None or node.jacobian.kept is not None:
        return "holds only near a point or for equal totals, which the node's neighbours do not respect"
    if not node.system.goal.has_port:
        return "says nothing of the node's port"
    return None if not any(port.D.entries for port in node.ports) else FEEDTHROUGH


def supplied(node: Certificate, form: Form, weights: Vector, q: Vector = (ONE,)) -> Certificate:
    """The node's cone and controller, put forward as dissipative with these weights, this q and the least r."""
    goal = Goal(
        "dissipative" if node.system.goal.monotone else "contracting", optimize="gain", form=form, q=q, port=True
    )
    return replace(node, system=replace(node.system, goal=goal), form=form, weights=weights)


class Loads:
    """Condition (iii) for one set of scalings."""

    def __init__(self, network: Network, bounds: Derivatives, form: Form, scalings: Scalings) -> None:
        self._network, self._links = network, scaled_links(network, bounds, form, scalings.exponents)
        self.parts = network, bounds, form, scalings
        self._receiving, self._sending = network.sides(form)
        self._mantissas, self._margin = scalings.mantissas, rounding_margin(bounds.links)
        # With one kind and one port every r has the same shape, so that one product serves all.
        self._last: tuple[list[list[float]], Array, Array] | None = None

    def __call__(self, own: Array, r: list[Vector]) -> list[Vector]:
        """For each kind, a q that meets the condition at scale ±1 at all of its nodes. `own` has the self-terms.

        Links are 0 or at least TINY and each α r is 0 or at least 1, so no product underflows and the sum of sizes has
        a relative error below the margin. Self-terms and quotients that underflow are off by less than 2⁻⁵² TINY.
        """
        network, margin = self._network, self._margin
        unit = min((entry for vector in r for entry in vector if entry), default=ONE)
        if any(entry > unit * 10**300 for vector in r for entry in vector):
            raise Rejected("the nodes' supply rates differ by more than a double can hold")
        shape = [[float(entry / unit) for entry in vector] for vector in r]
        with np.errstate(all="ignore"):
            if self._last is None or self._last[0] != shape:
                sent = network.spread(self._sending, shape) * self._sending.of_nodes(self._mantissas)
                self._last = shape, sent, (self._links @ sent) * (1 + margin)
            _, sent, total = self._last
            if network.square:
                term = own * sent
                total = total + (term + margin * np.abs(term))
            total = total / self._receiving.of_nodes(self._mantissas)
        if not np.isfinite(total).all():
            raise Rejected("condition (iii) overflows with these scalings")
        peaks = network.peaks(self._receiving, total)
        return [tuple(unit * Fraction(max(x, 2 * TINY)) for x in peak) for peak in peaks]


def is_acyclic(network: Network, bounds: Derivatives, form: Form, scalings: Scalings) -> bool:
    """No cycle can exist if the exponent moves the same way along every link. A cascade is stable at any scale."""
    if bounds.low.any() or bounds.high.any() or (bounds.links.nnz and not scalings.exponents.any()):
        return False
    return bool((exponent_steps(network, bounds, form, scalings.exponents) < 0).all())


def is_monotone(network: Network, nodes: tuple[Certificate, ...], bounds: Derivatives) -> bool:
    """Monotone nodes, no negative link (iib), and no self-term more negative than its node has room for (iia)."""
    if not bounds.cooperative or not all(node.system.goal.monotone for node in nodes):
        return False
    return bool((-bounds.low <= unit_room(network, nodes, network.scale)).all())


def _check_nodes(network: Network, nodes: tuple[Certificate, ...]) -> None:
    if len(nodes) != len(network.kinds):
        raise Rejected("there must be one node certificate for each kind")
    for kind, node in zip(network.kinds, nodes, strict=True):
        if replace(node.system, goal=kind.system.goal) != kind.system:
            raise Rejected(f"the certificate of `{kind.name}` is for another system")
        shapes = {H.shape for H in (*node.varying_H, node.H) if H is not None}
        if shapes != {(kind.ports[1], node.K.shape[0])} or node.K.shape[1] != node.system.size:
            raise Rejected(f"the certificate of `{kind.name}` has no H that fits its port and its K")
        if why := unusable(node):
            raise Rejected(f"the certificate of `{kind.name}` {why}")


def _check_scaled_supplies(
    certificate: NetworkCertificate, bounds: Derivatives, claim: Claim, loads: Loads | None
) -> None:
    network, scalings, limit, form = (
        certificate.network,
        certificate.scalings,
        certificate.limit,
        FORMS[certificate.theorem],
    )
    if scalings is None or any(node.H is None for node in certificate.nodes):
        raise Rejected("a `claim` needs scalings, and nodes whose ports do not vary")
    _check_scalings(network, scalings)
    if claim.scale != network.scale:
        raise Rejected("the claim is for another scale than the network's")
    if limit is not None and limit.scale * network.scale < 0:
        raise Rejected("the limit is for scales of the other sign than the network's")
    if loads is None or not all(map(operator.is_, loads.parts, (network, bounds, form, scalings))):
        loads = Loads(network, bounds, form, scalings)
    for each in (claim, limit):
        if each is not None:
            _check_claim(certificate, bounds, loads, each)
    if limit is None and not is_acyclic(network, bounds, form, scalings):
        raise Rejected("every scale is claimed, but the scalings' exponents do not show that the graph has no cycle")


def _check_scalings(network: Network, scalings: Scalings) -> None:
    if scalings.mantissas.shape != (network.nodes,) or scalings.exponents.shape != (network.nodes,):
        raise Rejected("there must be one scaling for each node")
    if scalings.mantissas.dtype != np.float64 or not 1 <= scalings.mantissas.min() <= scalings.mantissas.max() < np.inf:
        raise Rejected("the scalings' mantissas must be finite doubles, none below 1")
    if scalings.exponents.dtype != np.int64 or not 0 <= scalings.exponents.min() <= scalings.exponents.max() < 2**60:
        raise Rejected("the scalings' exponents must be whole numbers from 0 to 2^60")


def _check_claim(certificate: NetworkCertificate, bounds: Derivatives, loads: Loads, claim: Claim) -> None:
    """The load is convex in the scale and vanishes with it, so the claim holds for smaller scales too."""
    network, nodes, form = certificate.network, certificate.nodes, FORMS[certificate.theorem]
    if (claim.scale < 0) != (network.scale < 0):
        raise Rejected("the largest scale must have the sign of the network's")
    if [len(weights) for weights in claim.weights] != [node.K.shape[0] for node in nodes]:
        raise Rejected("each kind must have one weight for each row of its K")
    if any(weight <= 0 for weights in claim.weights for weight in weights):
        raise Rejected("the weights must be positive")
    r = [supplied(node, form, weights).least_r or () for node, weights in zip(nodes, claim.weights, strict=True)]
    own = counted_self_terms(bounds, unit_room(network, nodes, claim.scale))
    for k, load in enumerate(loads(own, r)):
        q = tuple(abs(claim.scale) * entry for entry in load)
        try:
            check(replace(supplied(nodes[k], form, claim.weights[k], q), rate=claim.rate))
        except Rejected as why:
            which = "its own" if claim is certificate.claim else "the largest"
            raise Rejected(f"`{network.kinds[k].name}` under the network's load at {which} scale: {why}") from None
