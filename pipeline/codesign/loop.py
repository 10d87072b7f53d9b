"""The one search loop. It owns the history, the best point and the proof; a method supplies only its steps."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..certification.budget import Budget
from ..certification.decay import reweigh
from ..certification.point import Point
from ..certification.rounding import certify
from ..certification.settings import Settings, Tolerances
from ..exact.rational import Array
from ..proof.certificate import Certificate
from .attempt import Start, Step
from .outcome import Iterate, Progress
from .paper import paper
from .trust_region import trust_region

Method = Callable[[Start, Tolerances, Budget], Iterator[Step]]
METHODS: dict[str, Method] = {"trust_region": trust_region, "paper": paper}
# How often a point of one attempt may fail to round before the attempt is dropped.
ROUNDINGS = 3


@dataclass(frozen=True)
class Reached:
    """A point, the cone that its search began with, and its certificate if the checker passed one."""

    point: Point
    start_K: Array
    margin: float
    certificate: Certificate | None = None


class Loop:
    def __init__(self, settings: Settings, budget: Budget, progress: Progress | None) -> None:
        self.settings, self.budget, self._progress = settings, budget, progress
        self.history: list[Iterate] = []
        self.attempts = 0
        self.best: Reached | None = None
        self.held_in_floats = False

    def descend(self, start: Start, start_K: Array | None = None) -> bool:
        """Step from a start; true if that ends in a certificate, which is then `best`."""
        self.attempts += 1
        start_K = start.point.K if start_K is None else start_K
        steps = METHODS[self.settings.search.method](start, self.settings.tolerances, self.budget)
        roundings = 0
        if self.best is None:
            self.best = Reached(start.point, start_K, start.point.margin)
        try:
            for step in itertools.islice(steps, self.settings.search.max_iterations):
                point = step.point
                if not (np.isfinite(point.K).all() and np.isfinite(point.P).all()):
                    break
                met = reweigh(point)
                self._record(start.name, Reached(point, start_K, max(step.margin, met.margin) if met else step.margin))
                if met is None:
                    continue
                proved = certify(met, self.settings.tolerances, self.budget)
                if proved is not None:
                    self.best = Reached(proved[1], start_K, self.history[-1].margin, proved[0])
                    return True
                self.held_in_floats = True
                if (roundings := roundings + 1) == ROUNDINGS:
                    break
        except np.linalg.LinAlgError:
            pass  # K lost rank: this start is spent.
        return False

    def _record(self, name: str, reached: Reached) -> None:
        best = self.best
        if best is None or not self.history or (best.certificate is None and reached.margin >= best.margin):
            self.best = reached
        iterate = Iterate(len(self.history), self.attempts, name, reached.point.p, reached.margin, self.budget.elapsed)
        self.history.append(iterate)
        if self._progress:
            self._progress(iterate)
