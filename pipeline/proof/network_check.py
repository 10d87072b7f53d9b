"""The network checker: the only code that may call a network certified. No solver, no search and no tolerance.

With r the least for a node's weights and M the bounds of `derivatives`, condition (iii) of the two theorems reads

    out-degree:  Σ_i α_i r_iᵀ M_ij ≤ α_j q_jᵀ          in-degree:  Σ_j M_ij r_j α_j ≤ α_i q_i.

`loads` finds a q for each kind that provably meets it; the exact checker then tries the node against that q.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import sparse

from ..exact.rational import ONE, Array, Vector
from ..model.network import Indices, Network
from ..model.system import Form, Goal
from .certificate import Certificate
from .check import Rejected, check
from .link_bounds import TINY, Derivatives, counted_self_terms, derivatives, rounding_margin, unit_room
from .network_certificate import FORMS, Claim, NetworkCertificate, Scalings


def check_network(certificate: NetworkCertificate) -> None:
    """Return only if every claim of the certificate holds."""
    network, nodes, form = certificate.network, certificate.nodes, FORMS[certificate.theorem]
    _check_parts(certificate)
    bounds = derivatives(network)
    links = scaled_links(network, bounds, form, certificate.scalings)
    if certificate.claim.scale != network.scale:
        raise Rejected("the claim is for another scale than the network's")
    if certificate.limit is not None and certificate.limit.scale * network.scale < 0:
        raise Rejected("the limit is for scales of the other sign than the network's")
    for claim in (certificate.claim, certificate.limit):
        if claim is not None:
            _check_claim(certificate, bounds, links, claim)
    if certificate.limit is None and not is_acyclic(network, bounds, form, certificate.scalings):
        raise Rejected("every scale is claimed, but the scalings' exponents do not show that the graph has no cycle")
    if certificate.monotone and not is_monotone(network, nodes, bounds):
        raise Rejected("monotonicity is claimed, but conditions (iia) and (iib) do not both hold")


def supplied(node: Certificate, form: Form, weights: Vector, q: Vector = (ONE,)) -> Certificate:
    """The node's cone and controller, put forward as dissipative with these weights, this q and the least r."""
    goal = Goal(
        "dissipative" if node.system.goal.monotone else "contracting", optimize="gain", form=form, q=q, port=True
    )
    return replace(node, system=replace(node.system, goal=goal), form=form, weights=weights)


def scaled_links(network: Network, bounds: Derivatives, form: Form, scalings: Scalings) -> sparse.sparray:
    """The links, transposed for the out-degree theorem, with the scalings' powers of two taken in."""
    links = bounds.links
    if scalings.exponents.any():
        with np.errstate(over="ignore", under="ignore"):
            data = np.ldexp(links.data, _exponent_steps(network, bounds, form, scalings).clip(-3000, 3000))
        links = sparse.csr_array((np.maximum(data, TINY), links.indices, links.indptr), shape=links.shape)
    return links.T if form == "sum" else links


def loads(
    network: Network, links: sparse.sparray, own: Array, form: Form, mantissas: Array, r: list[Vector]
) -> list[Vector]:
    """For each kind, a q that meets condition (iii) at scale ±1 at all of its nodes. `own` has the self-terms.

    Links are 0 or at least TINY and each α r is 0 or at least 1, so no product underflows and the sum of sizes has
    a relative error below the margin. Self-terms and quotients that underflow are off by less than 2⁻⁵² TINY.
    """
    receiving, sending = network.sides(form)
    unit = min((entry for vector in r for entry in vector if entry), default=ONE)
    if any(entry > unit * 10**300 for vector in r for entry in vector):
        raise Rejected("the nodes' supply rates differ by more than a double can hold")
    margin = rounding_margin(links)
    with np.errstate(all="ignore"):
        sent = network.spread(sending, [[float(entry / unit) for entry in vector] for vector in r])
        sent *= mantissas[sending.node]
        total = (links @ sent) * (1 + margin)
        if network.square:
            term = own * sent
            total += term + margin * np.abs(term)
        total /= mantissas[receiving.node]
    if not np.isfinite(total).all():
        raise Rejected("condition (iii) overflows with these scalings")
    return [tuple(unit * Fraction(max(x, 2 * TINY)) for x in peak) for peak in network.peaks(receiving, total)]


def is_acyclic(network: Network, bounds: Derivatives, form: Form, scalings: Scalings) -> bool:
    """No cycle can exist if the exponent moves the same way along every link. A cascade is stable at any scale."""
    if bounds.low.any() or bounds.high.any() or (bounds.links.nnz and not scalings.exponents.any()):
        return False
    return bool((_exponent_steps(network, bounds, form, scalings) < 0).all())


def is_monotone(network: Network, nodes: tuple[Certificate, ...], bounds: Derivatives) -> bool:
    """Monotone nodes, no negative link (iib), and no self-term more negative than its node has room for (iia)."""
    if not bounds.cooperative or not all(node.system.goal.monotone for node in nodes):
        return False
    return bool((-bounds.low <= unit_room(network, nodes, network.scale)).all())


def _check_parts(certificate: NetworkCertificate) -> None:
    network, scalings = certificate.network, certificate.scalings
    if len(certificate.nodes) != len(network.kinds):
        raise Rejected("there must be one node certificate for each kind")
    for kind, node in zip(network.kinds, certificate.nodes, strict=True):
        if replace(node.system, goal=kind.system.goal) != kind.system:
            raise Rejected(f"the certificate of `{kind.name}` is for another system")
        if node.H is None or node.H.shape != (kind.ports[1], node.K.shape[0]) or node.K.shape[1] != node.system.size:
            raise Rejected(f"the certificate of `{kind.name}` has no H that fits its port and its K")
    if scalings.mantissas.shape != (network.nodes,) or scalings.exponents.shape != (network.nodes,):
        raise Rejected("there must be one scaling for each node")
    if scalings.mantissas.dtype != np.float64 or not 1 <= scalings.mantissas.min() <= scalings.mantissas.max() < np.inf:
        raise Rejected("the scalings' mantissas must be finite doubles, none below 1")
    if scalings.exponents.dtype != np.int64 or not 0 <= scalings.exponents.min() <= scalings.exponents.max() < 2**60:
        raise Rejected("the scalings' exponents must be whole numbers from 0 to 2^60")


def _check_claim(certificate: NetworkCertificate, bounds: Derivatives, links: sparse.sparray, claim: Claim) -> None:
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
    for k, load in enumerate(loads(network, links, own, form, certificate.scalings.mantissas, r)):
        q = tuple(abs(claim.scale) * entry for entry in load)
        try:
            check(replace(supplied(nodes[k], form, claim.weights[k], q), rate=claim.rate))
        except Rejected as why:
            which = "its own" if claim is certificate.claim else "the largest"
            raise Rejected(f"`{network.kinds[k].name}` under the network's load at {which} scale: {why}") from None


def _exponent_steps(network: Network, bounds: Derivatives, form: Form, scalings: Scalings) -> Indices:
    """For each link, the exponent of the α on the left of condition (iii) less that of the α on its right."""
    links, exponents = bounds.links, scalings.exponents
    steps: Indices = exponents[network.outputs.node][links.indices]
    steps -= np.repeat(exponents[network.inputs.node], np.diff(links.indptr))
    return -steps if form == "sum" else steps
