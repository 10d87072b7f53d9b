"""A result in words, written once for the terminal, the report page and the notebook."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..exact.spelling import aligned, at_least, at_most, listed
from ..messages import count
from ..model.system import Controller, Equations, System
from ..proof.certificate import Certificate

if TYPE_CHECKING:
    from ..result import Result

# status: its name, and what it does and does not mean
VERDICTS = {
    "certified": ("Certified", "Every condition was checked in exact rational arithmetic, with no tolerance."),
    "impossible": (
        "Impossible",
        "It is proved that no K and no allowed controller meet this goal. That need not mean the plant is unstable.",
    ),
    "not_found": ("Not found", "No certificate was found. That proves nothing more: one may still exist."),
    "unverified": ("Unverified", "The conditions hold in floating point only. Nothing is proved."),
    "error": ("Error", "The run came to no verdict."),
}
SIGN_CONVENTION = "Feedback is added. python-control and MATLAB subtract it (u = -K x) unless given the sign +1."
MOST_NAMES = 5
MOST_GAINS = 8


@dataclass(frozen=True)
class Row:
    """A labelled fact. `text` may be wrapped; `block` holds lines, such as a matrix's, that stay as they are."""

    label: str
    text: str = ""
    block: Sequence[str] = ()


def title(result: Result) -> str:
    return VERDICTS[result.status][0] + (f": {subject(result)}" if subject(result) else "")


def subject(result: Result) -> str:
    """What the verdict is about: a network's is not its first node's."""
    return result.network.network.title if result.network else result.system.name


def sentences(label: str, texts: list[str]) -> list[Row]:
    return [Row("" if i else label, text) for i, text in enumerate(texts)]


def control_law(controller: Controller) -> str:
    if controller.kind == "state":
        return "u = F x"
    return "[u; xc'] = F [y; xc] with F = [[Dc, Cc], [Bc, Ac]]" if controller.order else "u = F y"


def facts(result: Result) -> list[Row]:
    """The few things worth knowing about any run."""
    rows, node = [], ""
    if result.network:
        from .network_wording import network_facts

        rows, node = network_facts(result.network), "node "
    if result.certificate:
        rows += certificate_facts(result.certificate, result.facets, node)
    elif best := result.design.best:
        rows.append(Row(f"best {node}point", f"{count(len(best.K), 'row')}, margin {best.margin:.3g}, not proved"))
    if result.status == "certified":
        rows.append(Row("scope", result.scope.sentence))
    if result.simulation:
        rows.append(Row(f"{node}simulation", result.simulation.sentence))
    if result.network_simulation and not result.network_simulation.skipped:
        rows.append(Row("simulation", result.network_simulation.sentence))
    if result.seconds:
        stopped = ", stopped by Ctrl-C" if result.interrupted else ""
        rows.append(Row(f"{node}search", f"{result.seconds:.2f} s, {count(result.lp_count, 'LP')}{stopped}"))
    return rows + [Row("note", note) for note in result.notes]


def claims(certificate: Certificate) -> list[str]:
    """What the certificate proves about any two trajectories, which differ by δx."""
    goal, found = certificate.system.goal, []
    if goal.monotone:
        port = " and δu ≥ 0 throughout" if goal.has_port else " and the inputs are equal"
        output = ", and δy ≥ 0" if goal.has_port else ""
        found.append(f"Order is kept: if K δx ≥ 0 at the start{port}, then K δx ≥ 0 from then on{output}.")
    if certificate.rate is not None:
        V = "vᵀ|K δx|" if certificate.form == "sum" else "max |K δx| / w"
        rate = at_least(certificate.rate)
        found.append(f"With equal inputs, trajectories converge: V = {V} obeys V(t) ≤ exp(-{rate} t) V(0).")
    if r := certificate.least_r:
        if certificate.form == "sum":
            inequality = "V' ≤ -rate V + rᵀ|δu| - qᵀ|δy|"
        else:
            inequality = "|δu| ≤ μ q gives |δy(t)| ≤ r max(exp(-rate t) V(0), μ)"
        least = ", ".join([*map(at_most, r[:MOST_NAMES]), *["..."] * (len(r) > MOST_NAMES)])
        found.append(f"With different inputs, {inequality}, for q = {listed(goal.q)} and r = [{least}].")
    return found


def assumptions(system: System) -> list[str]:
    """What the proof takes for granted about the plant."""
    plant = system.plant
    if not isinstance(plant, Equations):
        if len(plant) == 1:
            return ["The plant is linear, with exactly the matrix A that was given."]
        return [f"Every Jacobian of the plant lies in the convex hull of the {len(plant):,} matrices that were given."]
    found = ["The plant obeys the equations below, with each number exactly as it was typed."]
    if any(low != high for low, high in plant.parameters.values()):
        found.append("Each uncertain parameter stays within its range, and is the same along both trajectories.")
    if plant.functions:
        found.append("Each named function keeps to its slopes. The proof covers every such function, not one example.")
    return found


def advice(result: Result) -> list[str]:
    """What to try after a run that certified nothing."""
    system, goal = result.system, result.system.goal
    if result.status == "certified":
        return []
    if result.network and all(kind.design.certificate for kind in result.network.kinds):
        from .network_wording import network_advice

        return network_advice(result.network)
    tips = []
    if system.K is not None:
        tips.append("Remove K from the system, so that the search may choose the cone.")
    elif result.status == "unverified":
        tips.append("Leave more room for rounding with a larger tolerances.margin, or try another seed.")
    elif result.status == "not_found":
        tips.append("Search longer (search.max_seconds), elsewhere (seed, cone), or with more rows (cone.p).")
    if goal.monotone and goal.decays:
        tips.append("If order is not needed, ask for goal.kind: contracting, which also suits plants that oscillate.")
    if goal.min_rate:
        tips.append("Lower goal.min_rate.")
    if goal.supplied and goal.optimize != "gain":
        tips.append("Leave r free with goal.optimize: gain.")
    tips.append("Widen the controller's bounds, or let it read more." if system.controller else "Allow a controller.")
    if len(result.jacobian.matrices) > 1:
        tips.append("Narrow the uncertainty: the ranges of parameters and slopes, the domain, or the vertices.")
    return tips


def certificate_facts(certificate: Certificate, facets: int | None = None, node: str = "") -> list[Row]:
    system, F, (p, size) = certificate.system, certificate.F, certificate.K.shape
    goal, rows = system.goal, []
    if system.controller and F:
        gains = ["F is {}×{}, too large to show here".format(*F.shape)]
        if max(F.shape) <= MOST_GAINS:
            gains = [("    " if i else "F = ") + line for i, line in enumerate(aligned(F))]
        if any("*" in line for line in gains):
            gains.append("(* rounded; the exact gains are in the certificate)")
        rows += [Row(f"{node}controller", control_law(system.controller), gains), Row("sign", SIGN_CONVENTION)]
    if certificate.rate is not None:
        rows.append(Row(f"{node}rate", at_least(certificate.rate)))
    if certificate.gain is not None:
        kind = "L1" if certificate.form == "sum" else "peak"
        weighted = "" if set(goal.q) == {1} else f", weighted by q = {listed(goal.q)}"
        bound = f"{at_most(certificate.gain)} (incremental {kind} gain{weighted})"
        own = " in its own certificate; the network weighs the cone anew, for the least gain" if node else ""
        rows.append(Row(f"{node}gain", bound + own))
    needed = f" ({count(facets, 'facet')})" if facets is not None and goal.monotone else ""
    shape = f"K has {count(p, 'row')}{needed} on {count(size, 'state')}"
    return [*rows, Row(node + ("cone" if goal.monotone else "norm"), shape)]
