"""The way to a first certificate. A polytope comes first; for `contracting` an ellipsoid guides it and backs it up."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..certification.ellipsoid import Ellipsoid, admits_ellipsoid
from ..certification.geometry import has_full_rank
from ..certification.problem import Problem
from ..certification.settings import MAX_ROWS
from ..exact.rational import Array
from . import modes, quadratic
from .abscissa import Spectral
from .attempt import FIRST_MARGIN, Start
from .built import built, can_fit, fitted_ball
from .gain_limits import capped, effort_of, is_tunable, least_gains
from .hulls import fitted
from .schedule import Schedule
from .search import Search

# Work that the polytope has to itself, before an ellipsoid is sought.
HEAD_START = 0.5
# Shares of search.max_seconds, as work: for the ellipsoid or the gains, and for the polytope once there is a reserve.
GUIDE_SHARE = 0.4
PATIENCE = 0.15
LONGEST = 600.0
# Once an ellipsoid is known, a polytope may have this many times its effort, or this many times less rate.
POLYTOPE_PREMIUM = 2.8
# For a linear plant, fewer rows may cost this many times the least effort.
ROWS_PREMIUM = 2.0


def most_rows(problem: Problem) -> int:
    """The rows that can be proved in a few seconds: each takes an exact solve of size n for each matrix."""
    return max(problem.n, min(MAX_ROWS // 2, 250_000 // (problem.n**2 * len(problem.A))))


def open_search(search: Search) -> None:
    """Return with a certificate in `search`, or when the starts run out."""
    settings, problem = search.settings, search.problem
    # Any gain will do for a first certificate.
    first = replace(problem, r=np.empty(0)) if problem.goal.optimize == "gain" else problem
    if settings.search.method == "paper":
        name = settings.cone.start if settings.cone.start != "auto" else "paper" if problem.n == 3 else "random"
        _try(search, Schedule(first, search, search.rng).starts(name, settings.cone.p), settings.search.restarts or 0)
    elif problem.goal.kind == "contracting" and not problem.goal.has_port:
        _Contracting(search).run()
    else:
        if problem.goal.kind == "monotone_contracting" and not problem.goal.has_port:
            search.meter.after(10 * HEAD_START, lambda: quadratic.prove_weaker(search, 2 * HEAD_START))
        starts = Schedule(first, search, search.rng).starts(settings.cone.start, settings.cone.p)
        if not _try(search, starts, settings.search.restarts):
            search.meter.ring()
    search.meter.after(0, None)


def _try(search: Search, starts: Iterable[Start], restarts: int | None) -> bool:
    return any(map(search.descend, itertools.islice(starts, None if restarts is None else restarts + 1)))


class _Contracting:
    def __init__(self, search: Search) -> None:
        self._search, self._problem, cone = search, search.problem, search.settings.cone
        self._seconds = min(search.meter.seconds, LONGEST)
        self._ours = cone.start == "auto" and self._problem.system.K is None
        self._may_resort = admits_ellipsoid(self._problem.system) and cone.p in (None, self._problem.n)
        self._may_resort &= self._ours or self._problem.goal.form == "euclidean"
        # Only where the ellipsoid can stand in, and the rows are ours to choose, is a polytope held to its figures.
        self._choosy = self._may_resort and cone.p is None
        # The problem with the gains and the rate that a polytope is held to.
        self._boxed, self._sought = self._problem, False
        self._F: Array | None = None

    def run(self) -> None:
        search, problem, meter = self._search, self._problem, self._search.meter
        tunable, linear = is_tunable(problem), len(problem.A) == 1
        if self._ours and linear and tunable:
            self._place_poles()
        if problem.goal.form == "euclidean":
            self._seek_ellipsoid()
            return
        if self._ours and tunable and not linear:
            self._seek_ellipsoid()
        if self._ours and (rows := self._predicted_rows()) > most_rows(problem) and search.settings.cone.p is None:
            search.hopeless = rows
            self._seek_ellipsoid()
            if search.reserve or (rows > MAX_ROWS and not tunable):
                return
        if self._ours:
            meter.after(HEAD_START, self._back_up)
        with meter.within(np.inf):
            self._hurry()
            if not _try(search, self._starts(), search.settings.search.restarts):
                meter.ring()

    def _back_up(self) -> None:
        if not self._sought:
            self._seek_ellipsoid()
            self._hurry()

    def _hurry(self) -> None:
        """With a reserve in hand, the polytope has only so much more work."""
        meter = self._search.meter
        if self._search.reserve:
            meter.limit = min(meter.limit, meter.spent + PATIENCE * self._seconds)

    def _place_poles(self) -> None:
        """For a linear plant the eigenvalues decide: the least effort for the rate, and some more for few rows."""
        search, problem = self._search, self._problem
        spectral, work = Spectral(problem, search.aside(1).rng, search.meter), self._work(GUIDE_SHARE)
        rate, F = problem.rate, None
        if not rate:
            if (F := spectral.fastest(work, moderate=True)) is None:
                return
            rate = spectral.rate(F) / 2
        if (F := spectral.least_effort(rate, work, F)) is None:
            return
        lean = problem.goal.optimize == "effort" or problem.goal.form == "euclidean"
        box = capped(problem, (1.1 if lean else ROWS_PREMIUM) * effort_of(problem, F))
        self._F, self._boxed = spectral.fewer_rows(F, rate, box), box if self._choosy else problem

    def _work(self, share: float) -> float:
        restarts = self._search.settings.search.restarts
        return min(share * self._seconds, np.inf if restarts is None else 1 + restarts / 10)

    def _predicted_rows(self) -> int:
        problem, guide = self._problem, self._search.ellipsoid
        F = self._F if guide is None or guide.rate <= problem.rate else guide.F
        if F is None and is_tunable(problem):
            return 0
        A = problem.closed(least_gains(problem) if F is None else F)[: problem.count].mean(axis=0)
        stable = np.linalg.eigvals(A).real.max() < -problem.rate
        return int(modes.rows_needed(A, problem.rate).sum()) if stable else 0

    def _seek_ellipsoid(self) -> None:
        search, problem = self._search, self._problem
        if self._sought:
            return
        self._sought = True
        share = 1.0 if problem.goal.form == "euclidean" else GUIDE_SHARE
        found = quadratic.find_ellipsoid(search, problem, self._work(share), self._F)
        if (found is None or found.rate <= problem.rate) and self._may_resort:
            found = quadratic.by_lmi(search, problem) or found
        search.ellipsoid = found
        if found is None or found.rate <= problem.rate:
            return
        # A proof first, in case time runs out.
        if self._may_resort:
            quadratic.hold(search, problem, found)
        else:
            quadratic.prove_weaker(search, HEAD_START, found)
        if len(problem.A) > 1:
            self._refine(found)

    def _refine(self, found: Ellipsoid) -> None:
        """To small gains and the best rate for them, as a guide and a yardstick must have."""
        search, problem = self._search, self._problem
        if problem.rate and is_tunable(problem):
            found = quadratic.with_least_effort(search, problem, found, 0.1)
        effort = effort_of(problem, found.F)
        found = quadratic.with_best_rate(search, capped(problem, effort), found, 0.03)
        if not self._may_resort:
            search.ellipsoid = found
        elif not quadratic.hold(search, problem, found) or not self._choosy:
            return
        if self._choosy and problem.goal.optimize != "rate":
            self._boxed = capped(problem, effort * POLYTOPE_PREMIUM)
        if self._choosy and not problem.rate:
            self._boxed = replace(self._boxed, rate=found.rate / POLYTOPE_PREMIUM)

    def _starts(self) -> Iterator[Start]:
        search, cone = self._search, self._search.settings.cone
        if self._F is not None:
            yield from built(search, self._boxed, self._F, cone.p, most_rows(self._problem))
        for start in Schedule(self._boxed, search, search.rng).starts(cone.start, cone.p):
            if search.ellipsoid and search.ellipsoid.rate > self._problem.rate:
                yield from self._guided(search.ellipsoid)
                yield from Schedule(self._boxed, search, search.rng).starts(cone.start, cone.p)
            yield start

    def _guided(self, guide: Ellipsoid) -> Iterator[Start]:
        """Under the ellipsoid's gains: a hull fitted to the flow, and polygons about the modes with sides to spare."""
        search, problem, p = self._search, self._boxed, self._search.settings.cone.p
        if len(problem.A) == 1:
            return
        # Gains that only just give an ellipsoid its rate leave a polytope nothing.
        if is_tunable(problem) and problem is not self._problem:
            guide = quadratic.with_best_rate(search, problem, guide, 0.1)
        if can_fit(problem) and p is None and problem.rate:
            work = 0.7 * PATIENCE * self._seconds
            yield from fitted_ball(search, problem, guide, most_rows(problem), work, 1.02 * problem.rate)
        spectrum = modes.modes_of(problem.closed(guide.F)[: problem.count].mean(axis=0))
        for share in (0.5, 0.8) if p is None else ():
            K = modes.ball(spectrum, problem.rate + share * (-spectrum[0][0].real - problem.rate))
            if len(K) <= min(most_rows(problem), 80) and has_full_rank(K):
                point = fitted(problem, problem.goal.forms[0], K, guide.F, 0.0, search.meter)
                yield Start("ellipsoid", point, FIRST_MARGIN / 10)
