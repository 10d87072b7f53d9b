"""The best weights for a point's P, and with them its best rate or least r."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..exact.rational import Array
from .envelope import Envelope
from .point import Point

# The rate that stands for "any positive rate", relative to the slowest diagonal entry.
VANISHING = 1e-13
# A least rate that is met with nothing to spare would make the linear solves singular.
ALMOST = 1 - 1e-9


@dataclass(frozen=True)
class Weighting:
    weights: Array
    rate: float
    r: Array


class Decay:
    """A point's decay inequality, as a condition on its weights."""

    def __init__(self, point: Point) -> None:
        problem, self._p = point.problem, point.p
        self._envelope = Envelope(point.P, problem.count, point.form, problem.goal.monotone)
        self._fastest = float(self._envelope.speeds.min())
        G, H, D = (point.size_of(block) for block in ("G", "H", "D"))
        supply, self._meter = (H, G) if point.form == "sum" else (G, H)
        self._load = supply @ problem.q if problem.supplied else None
        self._direct = D @ problem.q if problem.supplied else 0.0

    def rate_of(self, weights: Array) -> float:
        return float((-self._envelope(weights, 0.0 if self._load is None else self._load) / weights).min())

    def at(self, rate: float) -> Weighting | None:
        """Positive weights with nearly the least r, or None if no weights give this rate."""
        rate = max(rate, VANISHING * self._fastest)
        positive = self._envelope.least(np.ones(self._p), rate) if self._fastest > 0 else None
        if positive is None or not (positive > 0).all():
            return None
        if self._load is None:
            return Weighting(positive, rate, np.empty(0))
        v = self._envelope.least(self._load, rate)
        if v is None:
            return None
        # The least weights can have zeros: add a trace of positive ones, too little to show in r.
        v = np.maximum(v, 0)
        r, trace = (self._meter @ v).max(axis=0), (self._meter @ positive).max(axis=0)
        v = v + positive * 1e-7 * (r[r > 0] / trace[r > 0]).min(initial=v.max() / positive.max() or 1.0)
        return Weighting(v, rate, (self._meter @ v + self._direct).max(axis=0))

    def fastest(self, floor: float, r: Array, accuracy: float, spread: float = np.inf) -> Weighting | None:
        """The highest rate from `floor` up that keeps within r, to that relative accuracy.

        The weights may grow `spread` times more uneven than they are at the floor.
        """
        best = self.at(floor)
        if best is None or (best.r > r).any():
            return None
        uneven, high = spread * best.weights.max() / best.weights.min(), self._fastest
        while high > best.rate * (1 + accuracy):
            rate = max(np.sqrt(best.rate * high), high / 16)
            found = self.at(rate)
            if found is None or (found.r > r).any() or found.weights.max() > uneven * found.weights.min():
                high = rate
            else:
                best = found
        return best


def holds(point: Point) -> bool:
    """Whether P has the right signs and some weights meet the goal, in floating point."""
    if not point.is_monotone or not point.problem.goal.decays:
        return point.is_monotone
    slowest = Decay(point).at(point.problem.rate * ALMOST)
    return slowest is not None and bool((slowest.r <= point.problem.r).all())


def reweigh(point: Point) -> Point | None:
    """The point with weights under which it meets the goal, if it `holds`."""
    if not point.is_monotone:
        return None
    problem = point.problem
    if not problem.goal.decays:
        return point
    decay = Decay(point)
    fastest = decay.fastest(problem.rate * ALMOST, problem.r, accuracy=0.5, spread=100.0)
    if fastest is None:
        return None
    # Half-way between the least rate and the best leaves slack in both the decay inequality and r.
    weights = (decay.at((problem.rate + fastest.rate) / 2) or fastest).weights
    return point.weighted(weights if problem.supplied else weights / np.exp(np.log(weights).mean()))
