"""What the stages of one search share: the loop with its best polytope, and the ellipsoid held in reserve."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from functools import partial

import numpy as np

from ..certification.ball_rounding import certify_ball
from ..certification.decay import reweigh
from ..certification.ellipsoid import Ellipsoid
from ..certification.padding import padded
from ..certification.problem import Problem
from ..certification.settings import Settings
from ..exact.rational import Array
from ..proof.certificate import Certificate
from ..proof.check import check
from .attempt import Start
from .loop import Loop, Reached
from .meter import Meter
from .outcome import Progress


class Search(Loop):
    """`reserve` is the proof of `ellipsoid`. `weaker` proves `contracting`, for a goal that asks for more."""

    def __init__(self, problem: Problem, settings: Settings, meter: Meter, progress: Progress | None) -> None:
        super().__init__(settings, meter, progress)
        self.problem, self.meter = problem, meter
        self.rng = np.random.default_rng(settings.seed)
        self.ellipsoid: Ellipsoid | None = None
        self.reserve: Certificate | None = None
        self.weaker: Certificate | None = None
        # The rows that the modes call for, where those are too many to try.
        self.hopeless: int | None = None

    @property
    def proved(self) -> Reached:
        """The best polytope, once there is one with a certificate."""
        assert self.best is not None and self.best.certificate is not None
        return self.best

    @property
    def has_proof(self) -> bool:
        return bool(self.reserve or (self.best and self.best.certificate))

    @property
    def certificate(self) -> Certificate | None:
        """The answer so far. A stage may have narrowed the controller's bounds; this has the system as it was given."""
        found = (self.best.certificate if self.best else None) or self.reserve
        if found is not None and found.system is not self.problem.system:
            found = replace(found, system=self.problem.system)
            check(found)
        return found

    def descend(self, start: Start, start_K: Array | None = None) -> bool:
        point, problem = start.point, start.point.problem
        self.meter.price_ticks(problem, point.p)
        if start.name in ("modal", "propagated", "fitted") and point.p > problem.n and self._proves_ball(start):
            return True
        return super().descend(start, start_K)

    def _proves_ball(self, start: Start) -> bool:
        """A norm that was built to hold needs no LP, however many rows it has."""
        goal, tolerances = start.point.problem.goal, self.settings.tolerances
        if goal.monotone or goal.has_port or self.settings.search.method == "paper":
            return False
        tick = partial(self.meter.charge, 0.0)
        with contextlib.suppress(np.linalg.LinAlgError, ZeroDivisionError):
            if (met := reweigh(start.point)) and (proved := certify_ball(met, tolerances.optimum, tick)):
                self.attempts += 1
                self._record(start.name, Reached(met, met.K, met.margin))
                self.best = Reached(proved[1], met.K, met.margin, proved[0])
                return True
        return False

    def pad(self, reached: Reached, p: int) -> bool:
        """Make that the best, with its certificate padded to p rows; false if it cannot be."""
        wider = reached.certificate and padded(reached.certificate, p)
        if wider is not None:
            self.best = replace(reached, certificate=wider)
        return wider is not None

    def aside(self, key: int, quiet: bool = True) -> Search:
        """A search of its own on the same clock, whose chances depend only on the seed and the key."""
        other = Search(self.problem, self.settings, self.meter, None if quiet else self._progress)
        other.rng = np.random.default_rng([self.settings.seed, key])
        return other
