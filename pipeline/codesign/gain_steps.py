"""The controller's gains as unknowns of the relaxation."""

from __future__ import annotations

import numpy as np

from ..certification.point import Point
from ..exact.rational import Array

# How much more a gain's overshoot counts than a violation: clipping it afterwards must not spoil the point.
BOUND_WEIGHT = 20


class GainSteps:
    """Coordinates for the free entries of F in which a unit step changes P by about one."""

    def __init__(self, point: Point, Gf: Array, Hf: Array) -> None:
        problem = point.problem
        self._F, self._lower, self._upper = point.F, problem.lower, problem.upper
        self._free = problem.lower < problem.upper
        self._span = np.where(self._free, problem.upper - problem.lower, 1.0)
        self._span = np.where(np.isfinite(self._span), self._span, np.maximum(np.abs(point.F), 1.0))
        into, out_of = np.einsum("kji,kjl->il", Gf, Gf), np.einsum("kij,klj->il", Hf, Hf)
        into, out_of = (gram / min(len(Gf), problem.count) for gram in (into, out_of))
        if self._free.all():
            self._left, self._right = _inverse_root(into), _inverse_root(out_of)
        else:
            self._left, self._right = (_inverse_root(np.diag(np.diag(gram))) for gram in (into, out_of))
        self.size = point.F.size

    def change(self, f: Array) -> Array:
        """The change of F at these coordinates."""
        return self._left @ f.reshape(self._F.shape) @ self._right * self._free

    def pull_back(self, dF: Array) -> Array:
        """A gradient by F, as one by the coordinates."""
        return self._left @ (dF * self._free) @ self._right

    def beyond_bounds(self, dF: Array, margin: float) -> tuple[float, Array]:
        """The penalty for coming within `margin` of a bound, as a share of the range; and its gradient by F."""
        F = self._F + dF
        beyond = (F - np.clip(F, self._lower + margin * self._span, self._upper - margin * self._span)) * self._free
        beyond = beyond * BOUND_WEIGHT / self._span
        return float(np.vdot(beyond, beyond)), 2 * BOUND_WEIGHT * beyond / self._span


def _inverse_root(gram: Array) -> Array:
    values, vectors = np.linalg.eigh(gram)
    floor = 1e-8 * values.max(initial=0.0) or 1.0
    return np.asarray(vectors / np.sqrt(np.maximum(values, floor)) @ vectors.T)
