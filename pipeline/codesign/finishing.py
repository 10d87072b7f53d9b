"""What follows the first certificate: polishing within counted work, or the optimum that the goal asks for."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...solvers.backends import make_solver
from ..certification.conditions import terms
from ..certification.decay import reweigh
from ..certification.ellipsoid import Ellipsoid
from ..certification.geometry import has_full_rank
from ..certification.point import Point
from ..certification.problem import Problem
from ..certification.settings import ConeSettings
from ..exact.rational import Array
from ..model.system import Equations
from . import quadratic
from .abscissa import Spectral
from .attempt import is_small
from .built import built, can_fit, fitted_ball
from .gain_limits import capped, exact_effort, is_tunable
from .hulls import keep_rows, least_prominent
from .improve import Improver, prune
from .loop import Reached
from .opening import most_rows, open_search
from .schedule import Schedule
from .search import Search
from .trust_region import LARGEST_STEP
from .verdicts import facets_of
from .widening import widened

POLISH_WORK = 1.6
POLISH_ACCURACY = 0.01
# For `optimize: rate`: the work on each count of rows, on more rows than the first in all, and on many rows.
RUNG_WORK = 2.0
GROWTH_WORK = 6.0
BUILDING_WORK = 8.0
# Each count of rows up to this many beyond n has its own search; above, only some do.
SINGLE_RUNGS = 8


def finish(search: Search) -> bool:
    """False if an optimum was asked for, and the answer was still improving when the allowed tries ran out."""
    problem, settings = search.problem, search.settings
    asked = problem.goal.optimize if problem.goal.optimize != "region" else None
    ours, plant = settings.search.method != "paper", problem.system.plant
    # About an operating point, it is the region that is polished, and not here.
    polish = settings.search.polish and ours and not (isinstance(plant, Equations) and plant.operating_point)
    target = asked or ("effort" if is_tunable(problem) and problem.rate else "rate")
    if search.best is None or search.best.certificate is None:
        if asked or polish:
            quadratic.improve_reserve(search, target, settings.tolerances.optimum if asked else POLISH_ACCURACY)
        return True
    may_move = ours and problem.system.K is None
    if asked == "rate" and may_move:
        return _fastest(search)
    if asked:
        return Improver(search, problem, asked, "optimised").chase(settings.tolerances.optimum, 0.5, may_move)
    if may_move and settings.cone.p is None:
        # The rows of a linear plant's modes are already about the fewest for its gains.
        modal = len(problem.A) == 1 and not problem.goal.monotone
        with search.meter.within(POLISH_WORK / 2 if modal else np.inf):
            prune(search)
    if polish and problem.goal.decays:
        with search.meter.within(POLISH_WORK):
            _polish(search, target)
    return True


def _polish(search: Search, target: str) -> None:
    first, problem = search.proved, search.problem
    assert first.certificate is not None
    p, fixed = first.point.p, search.settings.cone.p is not None and first.point.p > problem.n
    facets = facets_of(first) if fixed and problem.goal.monotone else 0
    steps = _can_step(first.point)
    if target == "effort":
        if steps:
            Improver(search, problem, target, "polished", facets).chase(4 * POLISH_ACCURACY, 1.0)
        return
    problem = capped(problem, exact_effort(first.certificate), keep_bounds=True)
    improver = Improver(search, problem, target, "polished", facets)
    if improver.at_limit(0.12):
        return
    if problem.system.K is None and p > problem.n:
        if not is_small(problem, p) or len(problem.A) == 1:
            with search.meter.within(POLISH_WORK / 2):
                _build(improver, first.point.F, p if fixed else None, p)
        # Spare rows tend to end up redundant, where nothing moves them. Rows set about the best n do not.
        elif fixed and (base := _narrow(search, problem)) is not None:
            improver.ascend(_widenings(search, base, p), POLISH_ACCURACY, POLISH_WORK * 0.55)
            improver.ascend(_renewals(search), POLISH_ACCURACY, POLISH_WORK)
    if fixed and search.proved.point.p < p:
        return
    if not improver.ascend([_weighed(search)], POLISH_ACCURACY, POLISH_WORK) and search.proved is first and steps:
        improver.chase(10 * POLISH_ACCURACY, 0.5)


def _narrow(search: Search, problem: Problem) -> Point | None:
    """The best cone of n rows that a little work finds."""
    side = search.aside(2)
    with search.meter.within(POLISH_WORK / 2):
        if _begin(side, problem, problem.n):
            Improver(side, problem, "rate", "polished").ascend([_weighed(side)], 10 * POLISH_ACCURACY, POLISH_WORK / 8)
    return side.best.point if side.best and side.best.certificate else None


def _begin(search: Search, problem: Problem, p: int) -> bool:
    return any(map(search.descend, itertools.islice(Schedule(problem, search, search.rng).starts("auto", p), 12)))


def _weighed(search: Search) -> Point:
    """The best point, with weights that suit it."""
    return reweigh(search.proved.point) or search.proved.point


def _renewals(search: Search) -> Iterator[Point | None]:
    """The best point with its least prominent row set anew."""
    point = _weighed(search)
    idle = least_prominent(point, search.meter.tick)[:1]
    kept = [j for j in range(point.p) if j not in idle]
    if has_full_rank(point.K[kept]):
        yield from _widenings(search, keep_rows(point, kept), point.p)


def _widenings(search: Search, point: Point, p: int, count: int = 4) -> Iterator[Point | None]:
    for _ in range(count if p > point.p else 1):
        with contextlib.suppress(np.linalg.LinAlgError):
            yield widened(point, p, search.rng)


def _build(improver: Improver, F: Array, p: int | None, most: int) -> None:
    """Under these gains, fit a hull to the flow, or else bisect on the rate for which one can be built."""
    search, problem = improver.search, improver.problem
    if problem.jacobian.affine or problem.supplied:
        return
    low, high = improver.merit / problem.units.rate, -np.linalg.eigvals(problem.closed(F)).real.max()
    # In the plane, propagation is quicker and loses less.
    if can_fit(problem) and problem.n > 2:
        guide = search.ellipsoid
        if guide is None or guide.F is not F or guide.rate < low:
            guide = Ellipsoid(_weighed(search).K, F, min(1.5 * low, high))
        for start in fitted_ball(search, replace(problem, rate=low), guide, most, np.inf):
            with search.meter.unlimited():
                improver.betters([start], p)
        return
    for share in (0.9, 0.5, 0.5, 0.5, 0.5, 0.5):
        if high < 1.02 * low:
            return
        rate = low + share * (high - low)
        starts = (start for start in built(search, replace(problem, rate=rate), F, None, most) if start.point.p <= most)
        if improver.betters(starts, p):
            low = max(rate, improver.merit / problem.units.rate)
        else:
            high = rate


def _fastest(search: Search) -> bool:
    problem, p, accuracy = search.problem, search.settings.cone.p, search.settings.tolerances.optimum
    improver = Improver(search, problem, "rate", "optimised")
    if p is not None and p > problem.n:
        if not _ladder(search, p):
            improver.ascend([_weighed(search)], accuracy, RUNG_WORK)
        return True
    if improver.at_limit(accuracy):
        return True
    improver.ascend([_weighed(search)], 5 * accuracy, RUNG_WORK / 2)
    if p is None and not improver.at_limit(POLISH_ACCURACY):
        with search.meter.within(BUILDING_WORK):
            _build(improver, _fastest_gains(search), None, min(most_rows(problem), 400))
        with search.meter.within(GROWTH_WORK):
            _grow(improver)
    with search.meter.within(GROWTH_WORK):
        if _can_step(search.proved.point):
            return improver.chase(accuracy, 0.02, rivals=True)
    return True


def _can_step(point: Point) -> bool:
    """With spare rows and LPs too large to step by, each try would cost more than all the work allowed."""
    return point.p == point.problem.n or terms(point, moving=True) <= LARGEST_STEP


def _grow(improver: Improver) -> None:
    """Add a few rows at a time, for as long as that pays."""
    search = improver.search
    for more in itertools.count(1):
        point, merit = _weighed(search), improver.merit
        if not is_small(search.problem, point.p + more) or improver.at_limit(POLISH_ACCURACY):
            return
        improver.ascend(_widenings(search, point, point.p + more, 2), POLISH_ACCURACY / 2, RUNG_WORK)
        if improver.merit < merit * 1.02 and more > 1:
            return


def _fastest_gains(search: Search) -> Array:
    """The gains that are best for a norm with many rows."""
    problem, F = search.problem, search.proved.point.F
    if problem.goal.monotone or problem.goal.has_port:
        return F
    if len(problem.A) > 1:
        guide = quadratic.find_ellipsoid(search, problem, RUNG_WORK, F)
        search.ellipsoid = guide and quadratic.with_best_rate(search, problem, guide, POLISH_ACCURACY)
        return search.ellipsoid.F if search.ellipsoid else F
    spectral = Spectral(problem, search.rng, search.meter)
    found = spectral.fastest(RUNG_WORK, moderate=False) if is_tunable(problem) else None
    return F if found is None else spectral.fewer_rows(found, 0.9 * spectral.rate(found), problem)


def _ladder(search: Search, p: int) -> bool:
    """Search each count of rows in turn, from the best with fewer. False if none gave a certificate.

    No rung depends on p, and the best is padded to p rows. So with one seed, more rows never give a lower rate.
    """
    problem, side = search.problem, search.aside(3, quiet=False)
    side.best = _first_rung(search)
    won = side.best is not None and search.pad(side.best, p)
    improver, rows = Improver(side, problem, "rate", "optimised"), problem.n + 1
    accuracy = 5 * search.settings.tolerances.optimum
    while rows <= p and not (improver.merit and improver.at_limit(accuracy)):
        before = improver.merit
        with search.meter.within(RUNG_WORK):
            if not before:
                _begin(side, problem, rows)
            if improver.merit and (not is_small(problem, rows) or len(problem.A) == 1):
                _build(improver, side.proved.point.F, None, rows)
            if improver.merit:
                improver.ascend(_widenings(side, _weighed(side), rows), accuracy, RUNG_WORK)
        if improver.merit > before:
            won |= search.pad(side.proved, p)
        rows += 1 if rows < problem.n + SINGLE_RUNGS else rows // 4
    return won


def _first_rung(search: Search) -> Reached | None:
    """The very search that `cone.p=n` makes, if it soon has a certificate."""
    problem, meter = search.problem, search.meter
    # The search for p rows has left warm starts, which would steer these LPs.
    meter.start_afresh(make_solver(search.settings.solver))
    side = Search(problem, replace(search.settings, cone=ConeSettings("auto", problem.n)), meter, None)
    with meter.within(RUNG_WORK):
        open_search(side)
    meter.after(0, None)
    if side.best is None or side.best.certificate is None:
        return None
    _fastest(side)
    return side.best
