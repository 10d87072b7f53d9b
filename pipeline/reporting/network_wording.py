"""A network's result in words, for the terminal, the report page and the notebook."""

from __future__ import annotations

from ..exact.spelling import at_least, at_most, brief
from ..messages import count
from ..model.network import Network
from ..network.network_result import NetworkResult
from ..proof.network_certificate import NetworkCertificate, Scales
from .wording import MOST_NAMES, Row


def coupling(network: Network) -> str:
    """What the proof of a network takes for granted about its links."""
    if network.coupling == "bounded":
        return "The inputs are scale × g(y), for any g whose Jacobian lies between the lower bound and W."
    signal = "y_j - y_i" if network.coupling == "diffusive" else "y_j"
    if network.slope == (1, 1):
        return f"The nodes are coupled by u_i = scale × Σ W_ij ({signal}), with no delay."
    slopes = network.slope_text
    return f"The nodes are coupled by u_i = scale × Σ W_ij φ_ij({signal}), for any φ_ij with slopes in {slopes}."


def network_size(network: Network) -> Row:
    size = f"{count(network.nodes, 'node')} of {count(len(network.kinds), 'kind')}, {count(network.edges, 'edge')}"
    return Row("network", f"{size}, at scale {brief(network.scale)}")


def scale_row(network: Network, scales: Scales) -> Row:
    """The proof is for scales of the network's sign only."""
    (low, high), sign = scales, "-" if network.scale < 0 else ""
    only = " (for negative scales only)" if sign else ""
    if low:
        rest = "on, with no end" if high is None else f"to {sign}{at_least(high)}"
        return Row("scales", f"proved from {sign}{at_most(low)} {rest}; weaker coupling is not proved")
    if high is None:
        return Row("max scale", f"none: every scale from 0 {'down' if sign else 'up'} is proved")
    return Row("max scale", f"{sign}{at_least(high)}{only}")


def proved_rows(certificate: NetworkCertificate) -> list[Row]:
    total = certificate.proved_by == "out_degree"
    theorem = certificate.proved_by.replace("_", "-")
    rows = [Row("rate", f"{at_least(certificate.rate)} ({theorem} theorem, in the certificate's weighted norm)")]
    if gain := certificate.gain:
        kind = "L1" if total else "peak"
        rows.append(Row("gain", f"{at_most(gain.bound)} (incremental {kind} gain, from all inputs to all outputs)"))
    if transient := certificate.transient:
        bound = f"{at_most(transient.overshoot)} exp(-{at_least(transient.rate)} t) times its start"
        rows.append(
            Row("transient", f"the {'sum' if total else 'largest'} of the nodes' distances stays under {bound}")
        )
    return [*rows, scale_row(certificate.network, certificate.scales)]


def network_facts(result: NetworkResult) -> list[Row]:
    rows = [network_size(result.network)]
    if result.certificate:
        rows += proved_rows(result.certificate)
    elif result.scales is not None:
        rows.append(scale_row(result.network, result.scales))
    if result.binding:
        rows.append(Row("binding nodes", ", ".join(result.binding[:MOST_NAMES])))
    if result.bottlenecks:
        links = (f"{link.source} to {link.target} ({link.share:.0%})" for link in result.bottlenecks[:MOST_NAMES])
        rows.append(Row("links to weaken", ", ".join(links)))
    if len(result.kinds) > 1:
        rows.append(Row("node shown", f"{result.kinds[0].name}, the first kind"))
    return rows


def network_claims(result: NetworkResult) -> list[str]:
    """What the certificate proves about any two trajectories of the network, which differ by δx."""
    certificate = result.certificate
    if certificate is None:
        return []
    total, found = certificate.proved_by == "out_degree", []
    if certificate.monotone:
        found.append("Order is kept: if K δx ≥ 0 at every node at the start, it stays so under equal inputs.")
    norm, rate = "sum" if total else "largest", at_least(certificate.rate)
    found.append(
        f"Under equal inputs, trajectories converge: the {norm} of the entries of |K δx| over all nodes, each with its "
        f"weight in the certificate, obeys V(t) ≤ exp(-{rate} t) V(0)."
    )
    if gain := certificate.gain:
        size = "the integral of Σ |δ{}|" if total else "the peak of max |δ{}|"
        found.append(
            f"From equal starts, with an input d added at every node, {size.format('y')} is at most "
            f"{at_most(gain.bound)} times {size.format('d')}."
        )
    if transient := certificate.transient:
        found.append(
            f"Under equal inputs, the plain {norm} of the nodes' own distances stays under "
            f"{at_most(transient.overshoot)} exp(-{at_least(transient.rate)} t) times its start."
        )
    return found


def network_advice(result: NetworkResult) -> list[str]:
    """What to try when every node has a certificate and the network has none."""
    tips, scales = [], result.scales
    if scales is not None:
        weak = scales[0] > abs(result.network.scale)
        tips.append(f"{'Strengthen' if weak else 'Weaken'} the coupling with network.scale, into the proved range.")
    if result.bottlenecks:
        tips.append("Weaken the links that are named above.")
    if scales is None or scales[0]:
        tips.append("Link the nodes that bind to one that is stable alone, or make one of them stable.")
    else:
        tips.append("Lower the nodes' gain, with a controller or with narrower ranges.")
    if result.network.values == "range" and any(kind.parameters for kind in result.network.kinds):
        tips.append("Prove each node for its own values, with network.values=own.")
    return tips
