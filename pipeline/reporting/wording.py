"""A result in words, written once for the terminal, the report page and the notebook."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..exact.spelling import aligned, at_least, at_most, listed
from ..messages import count
from ..model.system import Equations, System
from ..proof.certificate import Certificate
from . import region_wording
from .control_law import Law, formula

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
MOST_STATES = 12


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


def facts(result: Result) -> list[Row]:
    """The few things worth knowing about any run."""
    rows, node = [], ""
    if result.network:
        from .network_wording import network_facts

        rows, node = network_facts(result.network), "node "
    if result.certificate:
        rows += certificate_facts(result.certificate, result.facets, node, extent=True)
        rows += [] if result.network else _ceiling_facts(result)
    elif best := result.design.best:
        rows.append(Row(f"best {node}point", f"{count(len(best.K), 'row')}, margin {best.margin:.3g}, not proved"))
    if not result.certificate and (point := result.operating_point):
        rows.append(Row(f"{node}at rest", region_wording.point_text(point, MOST_STATES)))
    if result.status == "certified":
        rows.append(Row("scope", result.scope.sentence))
    if result.simulation:
        rows.append(Row(f"{node}simulation", result.simulation.sentence))
    if result.network_simulation and not result.network_simulation.skipped:
        rows.append(Row("simulation", result.network_simulation.sentence))
    if result.seconds:
        stopped = ", stopped by Ctrl-C" if result.interrupted else ""
        rows.append(Row(f"{node}search", f"{result.seconds:.2f} s, {count(result.lp_count, 'LP')}{stopped}"))
    return rows + [Row("skipped", what) for what in result.skipped] + [Row("note", note) for note in result.all_notes]


def _ceiling_facts(result: Result) -> list[Row]:
    """How much a better cone could still gain."""
    rate, gain = result.ceilings.rate, result.ceilings.gain
    if rate is None:
        return []
    gains = " with this F" if result.system.controller else ""
    limits = f"a rate above {rate:.4g}" + ("" if gain is None else f" or a gain below {gain:.4g}")
    return [Row("at best", f"No K gives {limits}{gains} (from the enclosure's frozen matrices; not proved).")]


def claims(certificate: Certificate, limits: str = "") -> list[str]:
    """What the certificate proves about any two trajectories, which differ by δx; and within which limits."""
    goal, found = certificate.system.goal, []
    if goal.monotone:
        port = " and δu ≥ 0 throughout" if goal.has_port else " and the inputs are equal"
        output = ", and δy ≥ 0" if goal.has_port else ""
        found.append(f"Order is kept: if K δx ≥ 0 at the start{port}, then K δx ≥ 0 from then on{output}.")
    if certificate.rate is not None:
        V, rate = region_wording.distance_formula(certificate), at_least(certificate.rate)
        found.append(f"With equal inputs, trajectories converge: V = {V} obeys V(t) ≤ exp(-{rate} t) V(0).")
    if r := certificate.least_r:
        if certificate.form == "sum":
            inequality = "V' ≤ -rate V + rᵀ|δu| - qᵀ|δy|"
        else:
            inequality = "|δu| ≤ μ q gives |δy(t)| ≤ r max(exp(-rate t) V(0), μ)"
        least = ", ".join([*map(at_most, r[:MOST_NAMES]), *["..."] * (len(r) > MOST_NAMES)])
        found.append(f"With different inputs, {inequality}, for q = {listed(goal.q)} and r = [{least}].")
    if limits:
        found.append(f"{'All of this' if found[1:] else 'This'} holds {limits}.")
    if certificate.region:
        found.append(region_wording.invariance(certificate))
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
        kept = "slopes and range" if any(function.range for function in plant.functions.values()) else "slopes"
        found.append(f"Each named function keeps to its {kept}. The proof covers every such function, not one example.")
    if limited := [name for name in plant.inputs if name in plant.domain]:
        found.append(f"The domain includes the range of {', '.join(region_wording.cut(limited, MOST_NAMES))}.")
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
    if isinstance(system.plant, Equations) and system.plant.operating_point and not system.plant.auto_domain:
        tips.append("Let kmono choose the domain about the operating point, with domain: auto.")
    tips.append("Widen the controller's bounds, or let it read more." if system.controller else "Allow a controller.")
    if len(result.jacobian.matrices) > 1:
        tips.append("Narrow the uncertainty: the ranges of parameters and slopes, the domain, or the vertices.")
    return tips


def certificate_facts(
    certificate: Certificate, facets: int | None = None, node: str = "", extent: bool = False
) -> list[Row]:
    """A region's `extent` takes LPs, which `kmono verify` does without."""
    goal, (p, size), rows = certificate.system.goal, certificate.K.shape, []
    if law := Law.of(certificate):
        rows += [Row(f"{node}controller", formula(law.system), _gains(law)), Row("sign", SIGN_CONVENTION)]
        rows += [Row("offsets", law.caveat)] if law.caveat else []
    if certificate.point:
        rows.append(Row(f"{node}at rest", region_wording.point_text(certificate.point, MOST_STATES)))
    if laws := region_wording.law_lines(certificate):
        rows.append(Row(f"{node}conserved", block=region_wording.cut(laws, MOST_STATES)))
    if certificate.region:
        text, lines = f"{region_wording.region_text(certificate)}.", []
        if extent and (certificate.region.radius is not None or certificate.laws is not None):
            text += f" It reaches about this far in each state{', taken alone' * (size > 1)}:"
            lines = region_wording.extent_lines(certificate, MOST_STATES)
        rows.append(Row(f"{node}region", text, lines))
    elif certificate.point:
        rows.append(Row(f"{node}region", "None is proved."))
    if certificate.rate is not None:
        norm = region_wording.distance_formula(certificate)
        rows.append(Row(f"{node}rate", f"{at_least(certificate.rate)} (in the norm {norm})"))
    if certificate.gain is not None:
        kind = "L1" if certificate.form == "sum" else "peak"
        weighted = "" if set(goal.q) == {1} else f", weighted by q = {listed(goal.q)}"
        bound = f"{at_most(certificate.gain)} (incremental {kind} gain{weighted})"
        own = " in its own certificate; the network weighs the cone anew, for the least gain" if node else ""
        rows.append(Row(f"{node}gain", bound + own))
    needed = f" ({count(facets, 'facet')})" if facets is not None and goal.monotone else ""
    shape = f"K has {count(p, 'row')}{needed} on {count(size, 'state')}"
    if size < certificate.system.size:
        names = ", ".join(region_wording.cut(region_wording.cone_states(certificate), MOST_STATES))
        shape += f" ({names}); the totals fix the rest"
    if certificate.form == "euclidean":
        shape += "; the unit ball is an ellipsoid"
    if not goal.decays:
        shape += "; this goal is about order, and claims no stability"
    return [*rows, Row(node + ("cone" if goal.monotone else "norm"), shape)]


def _gains(law: Law) -> list[str]:
    if max(law.F.shape) > MOST_GAINS:
        return ["F is {}×{}, too large to show here".format(*law.F.shape)]
    if law.named:
        return law.equations()
    lines = [("    " if i else "F = ") + line for i, line in enumerate(aligned(law.F))]
    return lines + ["(* rounded; the exact gains are in the certificate)"] * any("*" in line for line in lines)
