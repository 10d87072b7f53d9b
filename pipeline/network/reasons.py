"""Why a network has no certificate, and what to do about it.

Never `impossible`: the theorems are only sufficient.
"""

from __future__ import annotations

import math
from dataclasses import replace

from ..exact.spelling import at_least, at_most
from ..messages import quote
from ..model.network import Network
from ..model.system import Equations
from .bottlenecks import Tightness
from .network_result import NetworkResult
from .supply import Fit

MOST_NODES, MOST_LINKS, NAMED_LINKS = 5, 10, 3


def explained(result: NetworkResult, fit: Fit | None, rate: float | None, tight: Tightness | None) -> NetworkResult:
    """`rate` is the best with each node's own weights, where those were tried; it then explains more than `fit`."""
    network = result.network
    nodes = tight.binding(MOST_NODES) if tight else []
    links = tight.bottlenecks(network, MOST_LINKS) if tight else ()
    result = replace(result, binding=tuple(map(network.label, nodes)), bottlenecks=links, tightness=tight)
    lacking = next((kind for kind in result.kinds if kind.design.certificate is None), None)
    if lacking:
        reason = f"The node `{lacking.name}` has no certificate. {lacking.design.reason.removesuffix('.')}"
    elif rate is not None and rate > 0:
        reason = "The network decays in floating point, but not with rounding bounded; try another network.scale"
        result = replace(result, status="unverified")
    elif rate is not None:
        reason = _no_decay(result, rate)
    elif fit is None:
        reason = "The nodes' cones have no weights in the form that the theorem needs; try another network.theorem"
    elif not math.isfinite(excess := fit.ratio * abs(float(network.scale))):
        reason = "The network's loop gain is beyond the range of a double; lower network.scale"
    elif excess < 1:
        reason = "The small-gain condition holds in floating point, but not with rounding bounded; lower network.scale"
        result = replace(result, status="unverified")
    else:
        reason = _too_much_gain(result, fit, excess, nodes)
    return replace(result, reason=f"{reason}{_offer(network)}.")


def _too_much_gain(result: NetworkResult, fit: Fit, excess: float, nodes: list[int]) -> str:
    network, needs = result.network, []
    for k in dict.fromkeys(network.kind_of[nodes]):
        names = ", ".join(network.label(node) for node in nodes if network.kind_of[node] == k)
        gain = fit.supplies[k].r.max() / fit.supplies[k].q.max()
        needs.append(
            f"{names} (`{network.kinds[k].name}`, gain {gain:.5g} with the best weights on its cone, "
            f"would need less than {gain / excess:.5g})"
        )
    binding = f", and the nodes that bind most are {' and '.join(needs)}" if needs else ""
    ways = ["lower the gains of all nodes in that proportion", *_weaken(result), *_rescale(result)]
    return f"The network's loop gain is {excess:.5g} and must be below 1{binding}: {', or '.join(ways)}"


def _no_decay(result: NetworkResult, rate: float) -> str:
    grows = f" (the best bound grows at rate {-rate:.3g})" if -math.inf < rate < -1e-9 else ""
    where = f", above all at the nodes {', '.join(result.binding)}" if result.binding else ""
    ways = _rescale(result)
    if result.scales is None or result.scales[0] <= abs(result.network.scale):
        ways += _weaken(result)
    if result.scales is None:
        ways.append("see that links which keep a slope above 0 lead to every node from one that is stable alone")
    least, most = result.network.slope
    if result.scales is None and result.network.coupling == "diffusive" and 0 < least < most and not grows:
        ways.append("narrow the slopes, whose worst case slows exponentially with the distance from such a node")
    return f"No weights were found under which every node decays{grows}{where}: {', or '.join(ways)}"


def _weaken(result: NetworkResult) -> list[str]:
    named = [f"from {link.source} to {link.target}" for link in result.bottlenecks[:NAMED_LINKS]]
    return [f"weaken the link{'s' * (len(named) > 1)} {', '.join(named)}"] if named else []


def _rescale(result: NetworkResult) -> list[str]:
    if result.scales is None:
        return []
    low, high = result.scales
    if not low:
        return [] if high is None else [f"keep the size of network.scale within {at_least(high)}"]
    ends = f"{at_most(low)} or more" if high is None else f"from {at_most(low)} to {at_least(high)}"
    how = "strengthen" if low > abs(result.network.scale) else "weaken"
    return [f"{how} the coupling, as it is proved stable where the size of network.scale is {ends}"]


def _offer(network: Network) -> str:
    if network.values == "own":
        return ""
    given = list(dict.fromkeys(name for kind in network.kinds for name in kind.parameters))
    plants = [kind.system.plant for kind in network.kinds if isinstance(kind.system.plant, Equations)]
    ranged = [name for plant in plants for name, (low, high) in plant.parameters.items() if low != high]
    if not given and not ranged:
        return ""
    source = "its own values in the table" if given else "its own values, if a table of `nodes` gives them"
    return (
        f"; each node was tried for the whole range of {quote((given or ranged)[0])}, "
        f"and network.values=own would try it for {source}"
    )
