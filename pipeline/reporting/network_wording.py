"""A network's result in words, for the terminal, the report page and the notebook."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

from ..exact.rational import decimal
from ..exact.spelling import at_least, brief
from ..messages import count
from ..model.network import Network
from ..network.network_result import NetworkResult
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


def max_scale(limit: Fraction | None, binding: Sequence[str] = ()) -> Row:
    """`limit` has its sign, as the proof is for scales of that sign only. None stands for no limit."""
    if limit is None:
        return Row("max scale", "any, as the graph has no cycle")
    text = f"-{at_least(-limit)} (for negative scales only)" if limit < 0 else at_least(limit)
    return Row("max scale", text + (f"; limited by {', '.join(binding[:MOST_NAMES])}" if binding else ""))


def network_facts(network: NetworkResult) -> list[Row]:
    rows = [network_size(network.network)]
    if network.certificate and network.theorem:
        rate = at_least(network.certificate.claim.rate)
        rows.append(Row("rate", f"{rate} ({network.theorem.replace('_', '-')} theorem)"))
    if network.certificate:
        rows.append(max_scale(network.certificate.limit_scale))
    elif network.max_scale is not None:
        sign = -1 if network.network.scale < 0 else 1
        rows.append(
            max_scale(None if math.isinf(network.max_scale) else sign * decimal(network.max_scale), network.binding)
        )
    if len(network.kinds) > 1:
        rows.append(Row("node shown", f"{network.kinds[0].name}, the first kind"))
    return rows


def network_claims(result: NetworkResult) -> list[str]:
    return [result.reason] if result.certificate else []


def network_advice(result: NetworkResult) -> list[str]:
    """What to try when every node has a certificate and the network has none."""
    return ["Weaken the coupling with network.scale.", "Lower the nodes' gain with goal.optimize: gain."]
