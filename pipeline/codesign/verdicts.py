"""The verdict of a search, with a sentence that says what was proved, or what failed and what to try."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from enum import Enum

import numpy as np

from ..certification.ceilings import ceilings
from ..certification.geometry import essential_rows, interior_point
from ..certification.problem import Problem
from ..certification.rounding import first_failure
from ..certification.settings import MAX_ROWS
from ..exact.spelling import at_least
from ..model.system import Equations
from ..proof.certificate import Certificate
from .loop import Reached
from .outcome import Candidate, Design, Verdict
from .search import Search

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
    SPENT = "did the work that it was allowed"
    BROKEN = "stopped as the solver broke"
    SINGULAR = "met a matrix that is singular in floating point"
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
        return (
            "In floating point, the given cone has no interior, as no x with K x > 0 was found: check the rows' "
            f"signs, or {LET_US_SEARCH}."
        )
    return None


def conclude(search: Search, ending: Ending) -> Design:
    best, certificate = search.best, search.certificate
    if certificate is None and ending is not Ending.INTERRUPTED:
        search.meter.require_sound_solver()
    status: Verdict = "certified" if certificate else "unverified" if search.held_in_floats else "not_found"
    return Design(
        status=status,
        reason=proved(certificate, ending) if certificate else _failed(search, ending) + weaker(search),
        certificate=certificate,
        best=_candidate(search, certificate),
        facets=facets_of(best) if best and best.certificate else None,
        history=tuple(search.history),
        lp_count=search.meter.lp_count,
        seconds=search.meter.elapsed,
        interrupted=ending is Ending.INTERRUPTED,
        notes=tuple(_notes(search, certificate)) if certificate else (),
    )


def weaker(search: Search) -> str:
    """A further sentence for a failure, where a goal that asks for less has been proved."""
    if search.weaker is None or search.weaker.rate is None:
        return ""
    goal, changes = search.problem.goal, []
    changes += ["goal.kind: contracting"] * goal.monotone + ["goal.form: euclidean"] * (goal.form is not None)
    changes += ["cone.p=auto"] * (search.settings.cone.p is not None) + ["no K"] * (search.problem.system.K is not None)
    return (
        f" With {' and '.join(changes)} it would succeed: a rate of {at_least(search.weaker.rate)} is proved for that."
    )


def _notes(search: Search, certificate: Certificate) -> Iterator[str]:
    goal, plant = certificate.system.goal, certificate.system.plant
    if certificate.form == "euclidean" and goal.form is None:
        why = "No polyhedral norm was found"
        if search.hopeless:
            why = f"A polyhedral norm would need about {search.hopeless:,} rows"
        yield f"{why}, so the proof uses a euclidean one. To insist on a polyhedral norm, set goal.form: max."
    elif goal.optimize == "rate" and certificate.form != "euclidean" and search.ellipsoid and certificate.rate:
        if (rate := search.ellipsoid.rate * search.problem.units.rate) > 1.05 * certificate.rate:
            yield f"In floating point a euclidean norm reaches a rate of {rate:.3g}: try goal.form: euclidean."
    elif (
        search.settings.cone.p is None
        and certificate.rate is not None
        and certificate.form != "euclidean"
        and not (goal.optimize or goal.min_rate or certificate.system.K)
        and not (isinstance(plant, Equations) and plant.operating_point)
        and (ceiling := ceilings(certificate).rate or 0) > 10 * certificate.rate
    ):
        helps = "goal.optimize: rate" + (", or a larger goal.r" if goal.supplied else "")
        yield (
            f"The rate is under a tenth of the {ceiling:.3g} that the eigenvalues allow, since cone.p=auto seeks the "
            f"fewest rows: for more, set {helps}."
        )


def proved(certificate: Certificate, ending: Ending) -> str:
    system, p = certificate.system, certificate.K.shape[0]
    subject = "closed loop" if system.controller else "system"
    port = ", its port included" if system.goal.port and system.goal.kind != "dissipative" else ""
    cut = "" if ending is Ending.FINISHED else f"; the search for a better certificate {ending.value}"
    means = "a euclidean norm" if certificate.form == "euclidean" else f"{p} row{'s' * (p > 1)} in K"
    return f"Proved in exact arithmetic, with {means}: the {subject} is {PROPERTIES[system.goal.kind]}{port}{cut}."


def _failed(loop: Search, ending: Ending) -> str:
    best, budget, settings = loop.best, loop.budget, loop.settings
    if loop.held_in_floats:
        return (
            "The conditions hold in floating point but no rounding passed the exact check, so the goal may be on "
            "the very edge of what is possible: ease it a little, or give an exact K."
        )
    if budget.lp_count and len(budget.failures) == budget.lp_count:
        return f"The solver failed on every LP ({budget.failures[-1]}), which proves nothing: try another `solver`."
    if loop.problem.goal.form == "euclidean" and loop.ellipsoid:
        stopped = "ended" if ending is Ending.FINISHED else ending.value
        return (
            f"The search for an ellipsoid {stopped} with no certificate (best rate "
            f"{loop.ellipsoid.rate * loop.problem.units.rate:.2g}), which does not prove that there is none: leave "
            "goal.form out, since a polytope can succeed where no ellipsoid does."
        )
    if ending is Ending.SINGULAR:
        remedy = LET_US_SEARCH if loop.problem.system.K else "try another seed"
        return f"The search {ending.value}, which proves nothing: {remedy}."
    if loop.hopeless and not loop.attempts and ending is Ending.FINISHED:
        return (
            f"The oscillations are so lightly damped that a polyhedral norm would need about {loop.hopeless:,} rows, "
            f"and K may have {MAX_ROWS:,}; this is an estimate, and proves nothing."
        )
    if best is None or not loop.history:
        return f"The search {ending.value} before its first step, which proves nothing: allow more search.max_seconds."
    system = best.point.problem.system
    if system.K is not None and ending is Ending.FINISHED:
        gains = " with the best gains found" if system.controller else ""
        failure = first_failure(best.point) or "the conditions hold only without any margin"
        return f"In floating point, the given cone does not meet the goal{gains}: {failure}; {LET_US_SEARCH}."
    ideas = ["more search.max_seconds" if ending is not Ending.FINISHED else "more search.restarts"]
    ideas += ["search=trust_region"] * (settings.search.method == "paper")
    ideas += ["cone.p=auto"] * (settings.cone.p is not None) + ["cone=auto"] * (settings.cone.start != "auto")
    ideas += ["wider bounds or a higher order for the controller"] * (system.controller is not None)
    ideas += ["goal.kind: contracting"] * (system.goal.kind == "monotone_contracting" and not loop.weaker)
    ideas += ["a larger goal.r"] * (system.goal.supplied and system.goal.optimize != "gain")
    ideas += ["narrower ranges"] * (len(best.point.P) > 1)
    return (
        f"The search {ending.value} after {loop.attempts} start{'s' * (loop.attempts > 1)} with no certificate "
        f"(best margin {best.margin:.2g}), which does not prove that there is none: try {', or '.join(ideas)}."
    )


def _candidate(search: Search, certificate: Certificate | None) -> Candidate | None:
    """The answer in floating point; with none, the polytope that came nearest, or else the ellipsoid."""
    best, ellipsoid, units = search.best, search.ellipsoid, search.problem.units
    if best and (best.certificate or not certificate):
        found = Candidate(best.point.K, best.point.F, best.margin, best.start_K, best.point.form)
    elif ellipsoid:
        found = Candidate(ellipsoid.K, ellipsoid.F, ellipsoid.rate - search.problem.rate, ellipsoid.K, "euclidean")
    else:
        return None
    K, F = found.K / units.states, found.F * units.gains if found.F is not None and found.F.size else None
    if certificate is not None:
        K, F = certificate.K.floats(), certificate.F.floats() if certificate.F else None
    return replace(found, K=K, F=F, start_K=found.start_K / units.states)


def facets_of(best: Reached) -> int:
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
