"""The search for an ellipsoid: a guide to the polytope and its gains, and the last resort."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..certification.ellipsoid import Ellipsoid, certify_ellipsoid, ellipsoid_rate
from ..certification.problem import Problem
from ..exact.rational import Array
from .abscissa import Spectral
from .gain_limits import capped, effort_of, exact_effort, is_tunable, least_gains
from .lmi import lmi_ellipsoid, lmi_work, reads_every_state
from .search import Search
from .shaping import first_axes, shaped

# What an ellipsoid keeps beyond the least rate, for rounding.
SPARE = 1.002
SHAPING_WORK = 2.0
LARGEST_LMI = 20.0


def find_ellipsoid(search: Search, problem: Problem, work: float, F: Array | None = None) -> Ellipsoid | None:
    """One with the problem's rate if that is found, or else the nearest to it. F is a guess at the gains."""
    meter, rng, needed = search.meter, search.aside(0).rng, problem.rate * SPARE
    tried: list[Ellipsoid] = []
    with meter.within(work):
        for gains in _gains(Spectral(problem, rng, meter), problem, work / 6, F):
            tried.append(_start(problem, gains))
            tried[-1] = shaped(problem, tried[-1], meter, needed, 1e-3)
            if tried[-1].rate > needed:
                break
    return max(tried, key=lambda ellipsoid: ellipsoid.rate, default=None)


def _gains(spectral: Spectral, problem: Problem, work: float, guess: Array | None) -> Iterator[Array]:
    if guess is not None or not is_tunable(problem):
        yield least_gains(problem) if guess is None else guess
    if not is_tunable(problem):
        return
    if not problem.rate and (F := spectral.fastest(work, moderate=True)) is not None:
        yield F
    yield least_gains(problem)
    for speed in (2, 10):
        if (F := spectral.least_effort(speed * (problem.rate or 0.03), work)) is not None:
            yield F


def _start(problem: Problem, F: Array) -> Ellipsoid:
    if problem.system.K is None:
        return first_axes(problem, F)
    K = problem.cone(problem.system.K)
    return Ellipsoid(K, F, ellipsoid_rate(problem, K, F))


def by_lmi(search: Search, problem: Problem) -> Ellipsoid | None:
    """Where the problem is convex and small, so that nobody is better off with an LMI."""
    meter, tunable, work = search.meter, is_tunable(problem), lmi_work(problem)
    left = meter.seconds - meter.elapsed
    if problem.system.K is not None or (tunable and not reads_every_state(problem)):
        return None
    if work > min(LARGEST_LMI, left, meter.limit - meter.spent):
        return None
    F = None if tunable else least_gains(problem)
    edge = 1.0 if F is None else -np.linalg.eigvals(problem.closed(F)[: problem.count]).real.max()
    if edge <= problem.rate:
        return None
    meter.charge(work)
    found = lmi_ellipsoid(problem, problem.rate * SPARE**2 or 1e-3 * edge, F, left)
    return found and shaped(problem, found, meter, problem.rate * SPARE, 1e-3)


def with_least_effort(search: Search, problem: Problem, ellipsoid: Ellipsoid, accuracy: float) -> Ellipsoid:
    """With the problem's rate still, and gains as small as a bisection on their bound finds."""
    needed, low = problem.rate * SPARE, effort_of(problem, least_gains(problem))
    with search.meter.within(SHAPING_WORK * _patience(accuracy)):
        trial = low
        while effort_of(problem, ellipsoid.F) > low * (1 + accuracy):
            found = shaped(capped(problem, trial), ellipsoid, search.meter, needed, accuracy / 4)
            if found.rate > needed:
                ellipsoid = found
            else:
                low = trial
            trial = max(np.sqrt(low * effort_of(problem, ellipsoid.F)), effort_of(problem, ellipsoid.F) / 3)
    return ellipsoid


def with_best_rate(search: Search, problem: Problem, ellipsoid: Ellipsoid, accuracy: float) -> Ellipsoid:
    return shaped(problem, ellipsoid, search.meter, np.inf, accuracy, SHAPING_WORK * _patience(accuracy))


def _patience(accuracy: float) -> float:
    return 1.0 if accuracy >= 0.01 else 5.0


def hold(search: Search, problem: Problem, ellipsoid: Ellipsoid | None) -> bool:
    """Make it the reserve, if the checker passes it."""
    if ellipsoid is None:
        return False
    loss = search.settings.tolerances.optimum if problem.goal.optimize == "rate" else 0.01
    with search.meter.unlimited():
        proof = certify_ellipsoid(problem, ellipsoid.K, ellipsoid.F, loss, search.meter.tick)
    if proof is not None or search.reserve is None:
        search.ellipsoid, search.reserve = ellipsoid, proof
    return proof is not None


def improve_reserve(search: Search, target: str, accuracy: float) -> None:
    """The least effort or the best rate, for an answer that stays an ellipsoid."""
    problem, ellipsoid, before = search.problem, search.ellipsoid, search.reserve
    assert ellipsoid is not None and before is not None
    if target == "effort":
        better = with_least_effort(search, problem, ellipsoid, accuracy)
        if effort_of(problem, better.F) < effort_of(problem, ellipsoid.F):
            hold(search, capped(problem, exact_effort(before)), better)
        return
    if not problem.goal.optimize:
        problem = capped(problem, exact_effort(before), keep_bounds=True)
    better = with_best_rate(search, problem, ellipsoid, accuracy)
    if better.rate > ellipsoid.rate * (1 + accuracy):
        hold(search, problem, better)


def prove_weaker(search: Search, work: float, found: Ellipsoid | None = None) -> None:
    """Look for a euclidean proof of `contracting`, to be named if a goal that asks for more fails."""
    problem = search.problem
    goal = replace(problem.goal, kind="contracting", form=None, optimize=None)
    problem = replace(problem, system=replace(problem.system, goal=goal, K=None))
    if (found := found or find_ellipsoid(search, problem, work)) is not None:
        search.weaker = certify_ellipsoid(problem, found.K, found.F, tick=search.meter.tick)
