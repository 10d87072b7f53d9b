"""From one certificate to a better one: fewer rows, a higher rate, a lower gain.

Each asks the loop for a little more, from the point that it has, so the search holds a proof at every moment.
"""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from ..certification.conditions import terms
from ..certification.problem import Problem
from .attempt import FIRST_MARGIN, Start
from .loop import Loop, Reached
from .schedule import Schedule
from .thinning import thinned
from .trust_region import LARGEST_STEP

# Dropping rows stops after LPs with this many coefficients in all: a count, so that a seed decides the result.
PRUNING_WORK = 6_000_000
CHASES = 100
# Gains beyond this, in balanced units, show that only their size limits the optimum.
RUNAWAY = 1e6
# Fresh starts must beat the best by this much, or they would only find it again.
FRESH_GAIN = 1.002


def prune(loop: Loop, rng: np.random.Generator) -> None:
    """Drop rows for as long as the rest can be mended, or a fresh start does with fewer."""
    allowed = loop.budget.work + PRUNING_WORK
    while (best := _best(loop)).point.p > best.point.problem.n and terms(best.point, moving=True) <= LARGEST_STEP:
        for start in itertools.chain(
            thinned(best.point, 0), Schedule(best.point.problem, loop, rng).fewer(best.point.p)
        ):
            if loop.budget.work > allowed:
                return
            if loop.descend(start, best.start_K if start.name == "pruned" else None):
                break
        else:
            return


def optimise(loop: Loop, rng: np.random.Generator, fresh_starts: bool) -> bool:
    """Raise the rate or lower the gain. False if it was still improving when the allowed tries ran out."""
    accuracy, stride = loop.settings.tolerances.optimum, 0.5
    for _ in range(CHASES):
        best = _best(loop)
        if _at_limit(best, accuracy):
            return True
        if np.abs(best.point.F).max(initial=0.0) > RUNAWAY:
            return False
        if stride > accuracy / 2:
            harder = replace(best.point, problem=_harder(best, 1 + stride))
            start = Start("optimised", harder, FIRST_MARGIN * stride * (stride > 0.01))
            stride = min(2 * stride, 1.0) if _betters(loop, start) else stride / 4
            continue
        if not fresh_starts:
            return True
        harder = replace(best.point, problem=_harder(best, FRESH_GAIN))
        others = Schedule(harder.problem, loop, rng).rivals(harder, loop.settings.cone.p)
        if not any(_betters(loop, start) for start in others):
            return True
        stride = 0.1
    return False


def _best(loop: Loop) -> Reached:
    assert loop.best is not None
    return loop.best


def _merit(reached: Reached) -> float:
    """The rate, or one over the gain."""
    certificate = reached.certificate
    assert certificate is not None
    if certificate.system.goal.optimize == "rate":
        return float(certificate.rate or 0)
    return float(1 / certificate.gain) if certificate.gain else np.inf


def _betters(loop: Loop, start: Start) -> bool:
    before = _best(loop)
    if loop.descend(start, before.start_K if start.name == "optimised" else None):
        if _merit(_best(loop)) > _merit(before):
            return True
        loop.best = before
    return False


def _harder(best: Reached, factor: float) -> Problem:
    problem, target = best.point.problem.as_stated(), _merit(best) * factor
    if problem.goal.optimize == "rate":
        return replace(problem, rate=target / problem.units.rate)
    return replace(problem, r=1 / target / problem.units.r)


def _at_limit(best: Reached, accuracy: float) -> bool:
    """Whether the best has met the bound that the frozen vertices set on any certificate."""
    problem = best.point.problem.as_stated()
    if _merit(best) == np.inf:
        return True
    if (problem.lower < problem.upper).any():
        return False
    if problem.system.K is not None and best.point.p == problem.n:
        return True
    A = problem.closed(best.point.F)
    # Of the corners that directions span, take the one that pushes P up.
    A = A[: problem.count] + np.tensordot(
        np.sign(best.point.P[problem.count :].sum(axis=(1, 2))), A[problem.count :], 1
    )
    if problem.goal.optimize == "rate":
        return bool(_merit(best) * (1 + accuracy) >= -np.linalg.eigvals(A).real.max() * problem.units.rate)
    steady = np.abs(problem.C @ np.linalg.solve(A + problem.rate * np.eye(problem.n), problem.B[None]))
    r = problem.q @ steady if best.point.form == "sum" else steady @ problem.q
    return bool(_merit(best) * (1 + accuracy) * (r * problem.units.r).max() >= 1)
