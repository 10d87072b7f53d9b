"""The verdict of a search, with a sentence that says what was proved, or what failed and what to try."""

from __future__ import annotations

from enum import Enum

import numpy as np

from ..certification.geometry import essential_rows, interior_point
from ..certification.problem import Problem
from ..certification.rounding import first_failure
from ..proof.certificate import Certificate
from .loop import Loop, Reached
from .outcome import Candidate, Design, Verdict

PROPERTIES = {
    "monotone": "monotone",
    "monotone_contracting": "monotone and incrementally exponentially stable",
    "contracting": "incrementally exponentially stable",
    "dissipative": "monotone and exponentially differentially dissipative",
}
LET_US_SEARCH = "remove K from the system to let kmono search for one"


class Ending(Enum):
    FINISHED = "ran out of starts"
    OUT_OF_TIME = "reached its time limit"
    INTERRUPTED = "was interrupted"
    STILL_IMPROVING = "was still gaining at its last try, so there may be no optimum"


def flaw_of_given_cone(problem: Problem) -> str | None:
    K = problem.system.K
    if K is None:
        return None
    if (rank := K.rank()) < problem.n:
        return (
            f"The given cone contains a line, as K has rank {rank} and not {problem.n}: add rows, or {LET_US_SEARCH}."
        )
    if empty := set(range(K.shape[0])) - {row for row, _ in K.entries}:
        return f"Row {min(empty) + 1} of the given K is zero, which leaves no interior: remove that row."
    if problem.goal.monotone and K.shape[0] > problem.n and interior_point(problem.cone(K)) is None:
        return f"The given cone has no interior, as no x gives K x > 0: check the rows' signs, or {LET_US_SEARCH}."
    return None


def conclude(loop: Loop, ending: Ending) -> Design:
    best = loop.best
    certificate = best.certificate if best else None
    status: Verdict = "certified" if certificate else "unverified" if loop.held_in_floats else "not_found"
    return Design(
        status=status,
        reason=_proved(certificate, ending) if certificate else _failed(loop, ending),
        certificate=certificate,
        best=_candidate(best) if best else None,
        facets=_facets(best) if best and certificate else None,
        history=tuple(loop.history),
        lp_count=loop.budget.lp_count,
        seconds=loop.budget.elapsed,
        interrupted=ending is Ending.INTERRUPTED,
    )


def _proved(certificate: Certificate, ending: Ending) -> str:
    system, p = certificate.system, certificate.K.shape[0]
    subject = "closed loop" if system.controller else "system"
    port = ", its port included" if system.goal.port and system.goal.kind != "dissipative" else ""
    cut = "" if ending is Ending.FINISHED else f"; the search for a better certificate {ending.value}"
    rows = f"{p} row{'s' * (p > 1)}"
    return f"Proved in exact arithmetic, with {rows} in K: the {subject} is {PROPERTIES[system.goal.kind]}{port}{cut}."


def _failed(loop: Loop, ending: Ending) -> str:
    best, budget, settings = loop.best, loop.budget, loop.settings
    if loop.held_in_floats:
        return (
            "The conditions hold in floating point but no rounding passed the exact check, so the goal may be on "
            "the very edge of what is possible: ease it a little, or give an exact K."
        )
    if budget.lp_count and len(budget.failures) == budget.lp_count:
        return f"The solver failed on every LP ({budget.failures[-1]}), which proves nothing: try another `solver`."
    if best is None or not loop.history:
        return f"The search {ending.value} before its first step, which proves nothing: allow more search.max_seconds."
    system = best.point.problem.system
    if system.K is not None and ending is Ending.FINISHED:
        gains = " with the best gains found" if system.controller else ""
        failure = first_failure(best.point) or "the conditions hold only without any margin"
        return f"The given cone does not meet the goal{gains}: {failure}; {LET_US_SEARCH}."
    ideas = ["more search.max_seconds" if ending is not Ending.FINISHED else "more search.restarts"]
    ideas += ["search=trust_region"] * (settings.search.method == "paper")
    ideas += ["cone.p=auto"] * (settings.cone.p is not None) + ["cone=auto"] * (settings.cone.start != "auto")
    ideas += ["wider bounds or a higher order for the controller"] * (system.controller is not None)
    ideas += ["goal.kind: contracting"] * (system.goal.kind == "monotone_contracting")
    ideas += ["a larger goal.r"] * (system.goal.supplied and system.goal.optimize != "gain")
    ideas += ["narrower ranges"] * (len(best.point.P) > 1)
    return (
        f"The search {ending.value} after {loop.attempts} start{'s' * (loop.attempts > 1)} with no certificate "
        f"(best margin {best.margin:.2g}), which does not prove that there is none: try {', or '.join(ideas)}."
    )


def _candidate(best: Reached) -> Candidate:
    point, certificate, units = best.point, best.certificate, best.point.problem.units
    K, F = point.K / units.states, point.F * units.gains if point.problem.system.controller else None
    if certificate is not None:
        K, F = certificate.K.floats(), certificate.F.floats() if certificate.F else None
    return Candidate(K, F, best.margin, best.start_K / units.states)


def _facets(best: Reached) -> int:
    """Rows that shape the cone; for `contracting`, the unit ball of the norm."""
    point = best.point
    if point.problem.goal.monotone:
        return len(essential_rows(point.K, "cone"))
    assert best.certificate is not None
    if point.form == "max":
        weights = np.array(best.certificate.weights, float)[:, None]
        return len(essential_rows(point.problem.cone(best.certificate.K) / weights * weights.max(), "symmetric"))
    unit = point.K / np.linalg.norm(point.K, axis=1, keepdims=True)
    return int((~np.tril(np.abs(unit @ unit.T) > 1 - 1e-14, -1).any(axis=1)).sum())
