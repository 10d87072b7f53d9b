"""The controller's gains as unknowns of the relaxation."""

from __future__ import annotations

import numpy as np

from ..certification.point import Point
from ..exact.rational import Array

# How much more a gain's overshoot counts than a violation: clipping it afterwards must not spoil the point.
BOUND_WEIGHT = 20


class GainSteps:
    """Coordinates for the free entries of F in which a unit step changes P by about one."""

    def __init__(self, point: Point, Gf: Array, Hf: Array, margin: float) -> None:
        problem = point.problem
        self._F, self._free = point.F, problem.lower < problem.upper
        span = np.where(self._free, problem.upper - problem.lower, 1.0)
        span = np.where(np.isfinite(span), span, np.maximum(np.abs(point.F), 1.0))
        self._lower, self._upper = problem.lower + margin * span, problem.upper - margin * span
        self._weight = self._free * BOUND_WEIGHT / span
        into, out_of = (Gf.mT @ Gf).sum(axis=0), (Hf @ Hf.mT).sum(axis=0)
        into, out_of = (gram / min(len(Gf), problem.count) for gram in (into, out_of))
        if self._free.all():
            self._left, self._right = _inverse_root(into), _inverse_root(out_of)
        else:
            self._left, self._right = (_inverse_root(np.diag(np.diag(gram))) for gram in (into, out_of))

    def change(self, f: Array) -> Array:
        """The change of F at these coordinates."""
        return self._left @ f @ self._right * self._free

    def pull_back(self, dF: Array) -> Array:
        """A gradient by F, as one by the coordinates."""
        return self._left @ (dF * self._free) @ self._right

    def beyond_bounds(self, dF: Array) -> tuple[float, Array]:
        """The penalty for coming within the margin of a bound, as a share of the range; half its gradient by F."""
        F = self._F + dF
        beyond = (F - np.minimum(np.maximum(F, self._lower), self._upper)) * self._weight
        return float(np.vdot(beyond, beyond)), beyond * self._weight


def _inverse_root(gram: Array) -> Array:
    values, vectors = np.linalg.eigh(gram)
    floor = 1e-8 * values.max(initial=0.0) or 1.0
    return np.asarray(vectors / np.sqrt(np.maximum(values, floor)) @ vectors.T)
