"""The best weights for fixed P, with no LP.

Where the P_i are Metzler, the weights that meet the decay inequality at a given rate have a least element, and
policy iteration finds it in a few linear solves. Unlike an LP, it does not mind rates that differ by many orders.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from kmono.pipeline.certification.point import Point
from kmono.pipeline.model.rational import Array

SPARSE_FROM = 300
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
    """max_i (M_i v) + Σ_k |D_k v| + load ≤ -rate v, where M_i is P_iᵀ for `sum` and P_i for `max`."""

    def __init__(self, point: Point) -> None:
        problem, p = point.problem, point.p
        P = point.P.transpose(0, 2, 1) if point.form == "sum" else point.P
        nominal, directions = P[: problem.count], P[problem.count :]
        self._M = np.where(np.eye(p, dtype=bool), nominal, np.abs(nominal))
        if not problem.goal.monotone:
            self._M, directions = self._M + np.abs(directions).sum(axis=0), directions[:0]
        used = directions.any(axis=2)
        self._D, self._owner = directions[used], np.nonzero(used)[1]
        self._fastest = -float(np.diagonal(self._M, axis1=1, axis2=2).max())
        into, out_of = np.abs(point.G), np.abs(point.H)
        supply, self._meter = (out_of.T, into.T) if point.form == "sum" else (into, out_of)
        self._load = supply @ problem.q if problem.supplied else None

    def at(self, rate: float) -> Weighting | None:
        """Positive weights with nearly the least r, or None if no weights give this rate."""
        rate = max(rate, VANISHING * self._fastest)
        positive = self._least(np.ones(self._M.shape[1]), rate) if self._fastest > 0 else None
        if positive is None or not (positive > 0).all():
            return None
        if self._load is None:
            return Weighting(positive, rate, np.empty(0))
        v = self._least(self._load, rate)
        if v is None:
            return None
        # The least weights can have zeros: add a trace of positive ones, too little to show in r.
        v = np.maximum(v, 0)
        r, trace = self._meter @ v, self._meter @ positive
        v = v + positive * 1e-7 * (r[r > 0] / trace[r > 0]).min(initial=v.max() / positive.max() or 1.0)
        return Weighting(v, rate, self._meter @ v)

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

    def _least(self, load: Array, rate: float) -> Array | None:
        p = len(load)
        v = np.ones(p)
        for sweep in range(100):
            worst = self._M[(self._M @ v).argmax(axis=0), np.arange(p)]
            np.add.at(worst, self._owner, np.where(self._D @ v < 0, -1.0, 1.0)[:, None] * self._D)
            previous, v = v, _solve(-worst - rate * np.eye(p), load)
            if not np.isfinite(v).all() or v.min() < -1e-9 * v.max():
                return None
            if (sweep and (v <= previous + 1e-12 * np.abs(previous)).all()) or len(self._M) + len(self._D) == 1:
                break
        return v


def _solve(M: Array, right: Array) -> Array:
    try:
        return np.asarray(
            splu(sparse.csc_array(M)).solve(right) if len(M) >= SPARSE_FROM else np.linalg.solve(M, right)
        )
    except (np.linalg.LinAlgError, RuntimeError):
        return np.full(len(M), np.nan)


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
