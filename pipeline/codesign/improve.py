"""From one polytope to a better one: fewer rows, a higher rate, a lower gain, less effort.

Each asks the loop for a little more, from the point that it has, so the search holds a proof at every moment.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..certification.ceilings import ceilings
from ..certification.conditions import terms
from ..certification.point import Point
from ..certification.problem import Problem
from ..proof.certificate import Certificate
from .ascent import Ascent
from .attempt import FIRST_MARGIN, Start
from .gain_limits import capped, effort_of, exact_effort, is_tunable, least_gains
from .schedule import Schedule
from .search import Search
from .thinning import thinned
from .trust_region import LARGEST_STEP
from .verdicts import facets_of

# Dropping rows stops after LPs with this many coefficients in all: a count, so that a seed decides the result.
PRUNING_WORK = 6_000_000
CHASES = 100
# Each of several ascents has this many steps to show its promise.
TRIAL_STEPS = 14
MOST_STEPS = 200
# Gains beyond this, in balanced units, show that only their size limits the optimum.
RUNAWAY = 1e6
# Fresh starts must beat the best by this much, or they would only find it again.
FRESH_GAIN = 1.002


def prune(search: Search) -> None:
    """Drop rows for as long as the rest can be mended, or a fresh start does with fewer."""
    allowed = search.meter.work + PRUNING_WORK
    while (best := search.proved).point.p > search.problem.n and terms(best.point, moving=True) <= LARGEST_STEP:
        fresh = Schedule(best.point.problem, search, search.rng).fewer(best.point.p)
        for start in itertools.chain(thinned(best.point, 0, search.budget), fresh):
            if search.meter.work > allowed:
                return
            if search.descend(start, best.start_K if start.name == "pruned" else None):
                break
        else:
            return


class Improver:
    """Betters the search's polytope in `target`, within `problem`. No answer has fewer facets than `facets`."""

    def __init__(self, search: Search, problem: Problem, target: str, name: str, facets: int = 0) -> None:
        self.search, self.problem, self._target, self._name, self._facets = search, problem, target, name, facets
        self._ceiling: tuple[Certificate, float] | None = None

    @property
    def merit(self) -> float:
        """The rate, or one over the gain or the effort; 0 with no certificate."""
        certificate = self.search.best.certificate if self.search.best else None
        if certificate is None or self._target == "rate":
            return float((certificate and certificate.rate) or 0)
        cost = certificate.gain if self._target == "gain" else exact_effort(certificate)
        return float(1 / cost) if cost else np.inf

    def at_limit(self, accuracy: float) -> bool:
        """Whether the best has met the bound that the frozen vertices, or the gains' own bounds, set on any other."""
        best, problem = self.search.proved, self.problem
        if self.merit == np.inf:
            return True
        if self._target == "effort":
            return self.merit * (1 + accuracy) * effort_of(problem, least_gains(problem)) >= 1
        if is_tunable(problem):
            return False
        if problem.system.K is not None and best.point.p == problem.n and problem.goal.optimize:
            return True
        return self.merit * (1 + accuracy) >= self.ceiling

    @property
    def ceiling(self) -> float:
        """The merit that no cone can pass at the present gains."""
        certificate = self.search.proved.certificate
        assert certificate is not None
        if self._ceiling is None or self._ceiling[0].F != certificate.F:
            found = ceilings(certificate)
            self._ceiling = (
                certificate,
                (found.rate if self._target == "rate" else found.gain and 1 / found.gain) or np.inf,
            )
        return self._ceiling[1]

    def harder(self, factor: float) -> Problem:
        problem, wanted = self.problem, self.merit * factor
        if self._target == "rate":
            return replace(problem, rate=wanted / problem.units.rate)
        if self._target == "gain":
            return replace(problem, r=1 / wanted / problem.units.r)
        return capped(problem, Fraction(f"{1 / wanted:.{1 if factor > 1.3 else 2 if factor > 1.03 else 5}e}"))

    def betters(self, starts: Iterable[Start], p: int | None = None) -> bool:
        """Whether one of the starts leads to a better certificate. No other is kept. It is padded to p rows."""
        search = self.search
        for start in starts:
            before, merit = search.best, self.merit
            if search.descend(start, before.start_K if before and start.name == self._name else None):
                better = self.merit > merit and (not self._facets or facets_of(search.proved) >= self._facets)
                if better and (p is None or search.pad(search.proved, p)):
                    return True
                search.best = before
        return False

    def chase(self, accuracy: float, stride: float, rivals: bool = False) -> bool:
        """Raise the target in strides that shrink when they fail. False if it was still improving at the end."""
        search, widest = self.search, 7.0 if self._target == "effort" else 1.0
        for _ in range(CHASES):
            point = search.proved.point
            if self.at_limit(accuracy):
                return True
            if self._target != "effort" and np.abs(point.F).max(initial=0.0) > RUNAWAY:
                return False
            if stride > accuracy / 2:
                margin = FIRST_MARGIN * min(stride, 1.0) * (stride > 0.01)
                start = Start(self._name, _within(point, self.harder(1 + stride)), margin, bool(self._facets))
                stride = min(2 * stride, widest) if self.betters([start]) else stride / 4
                continue
            harder = _within(point, self.harder(FRESH_GAIN))
            others = Schedule(harder.problem, search, search.rng).rivals(harder, search.settings.cone.p)
            if not (rivals and self.betters(others)):
                return True
            stride = 0.1
        return False

    def ascend(self, points: Iterable[Point | None], accuracy: float, work: float) -> bool:
        """Raise the rate from the most promising of these points, which need not hold; prove it if it is better."""
        meter, facets = self.search.meter, bool(self._facets)
        rate, work = self.merit / self.problem.units.rate, min(work, 0.99 * (meter.limit - meter.spent))
        ascents: list[Ascent] = []
        halfway = meter.spent + work / 2
        with meter.within(work):
            for point in points:
                if point and terms(point, moving=True) <= LARGEST_STEP and meter.spent < halfway:
                    meter.price_ticks(self.problem, point.p)
                    posed = replace(point, problem=replace(self.problem, rate=rate))
                    ascents.append(Ascent(posed, facets, accuracy, meter))
                    ascents[-1].run(TRIAL_STEPS)
            for ascent in sorted(ascents, key=lambda each: -each.promise):
                ascent.run(MOST_STEPS)
        # A top has no slack for rounding, so ask for a little less.
        starts = (
            Start(self._name, replace(top.best, problem=replace(self.problem, rate=top.rate * (1 - loss))), 0.0, facets)
            for top in sorted(ascents, key=lambda each: -each.rate)[:2]
            for loss in (accuracy, 0.05)
            if top.best and top.rate * (1 - loss) > max(rate * (1 + accuracy), self.problem.rate)
        )
        with meter.unlimited():
            return self.betters(starts)


def _within(point: Point, problem: Problem) -> Point:
    """The point in another problem, whose bounds may cut its gains."""
    F = np.clip(point.F, problem.lower, problem.upper)
    if np.array_equal(F, point.F):
        return replace(point, problem=problem)
    fresh, old = (Point.on(problem, point.frame, point.form, point.K, gains) for gains in (F, point.F))
    return replace(fresh, P=point.P + fresh.P - old.P, H=point.H + fresh.H - old.H)
