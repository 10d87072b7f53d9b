"""A candidate certificate in floating point, and how far it is from meeting each condition."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..exact.rational import Array
from ..model.system import Form
from .frame import Frame
from .problem import Problem

# A violation below this, in balanced units, is taken for a solver's noise, and left to the exact checker.
NOISE = 1e-8
# What that noise may grow to when the rows of K are given equal lengths.
MAGNIFIED_NOISE = 1e-4


@dataclass(frozen=True)
class Point:
    """K A_i = P[i] K and C = H K hold; the signs need not.

    The weights are all one: any others can be absorbed in the lengths of K's rows.
    """

    problem: Problem
    frame: Frame
    form: Form
    K: Array
    F: Array
    P: Array
    H: Array

    @staticmethod
    def on(problem: Problem, frame: Frame, form: Form, K: Array, F: Array) -> Point:
        """With the P and H of least norm."""
        inverse = left_inverse(K)
        return Point(problem, frame, form, K, F, K @ problem.closed(F) @ inverse, problem.C @ inverse)

    @property
    def p(self) -> int:
        return len(self.K)

    @property
    def G(self) -> Array:
        return self.K @ self.problem.B

    @cached_property
    def slacks(self) -> dict[str, Array]:
        return slacks(self.problem, self.form, self.P, self.G, self.H)

    @property
    def margin(self) -> float:
        """The least slack: negative unless every condition holds."""
        return least(self.slacks)

    @property
    def is_monotone(self) -> bool:
        """Whether the conditions that no choice of weights can mend are met."""
        worst = self._least_sign
        if -NOISE < worst < 0:
            # A very short row makes a plainly wrong sign look like noise.
            lengths = np.linalg.norm(self.K, axis=1)
            return bool(lengths.all()) and self.scaled(1 / lengths)._least_sign > -MAGNIFIED_NOISE
        return worst >= 0

    @property
    def _least_sign(self) -> float:
        return least({name: s for name, s in self.slacks.items() if name not in ("decay", "supply")})

    def scaled(self, lengths: Array) -> Point:
        """With row j of K multiplied by lengths[j]."""
        return replace(self, K=self.K * lengths[:, None], P=self.P * (lengths[:, None] / lengths), H=self.H / lengths)

    def weighted(self, weights: Array) -> Point:
        """With these weights absorbed."""
        return self.scaled(weights if self.form == "sum" else 1 / weights)


def slacks(
    problem: Problem, form: Form, P: Array, G: Array, H: Array, size: Callable[[Array], Array] = np.abs
) -> dict[str, Array]:
    """Each condition as entries that must not be negative; `size` stands for the absolute value.

    A condition on an off-diagonal part has +inf on the diagonal.
    """
    goal, p = problem.goal, P.shape[1]
    nominal, directions = P[: problem.count], P[problem.count :]
    found: dict[str, Array] = {}
    if goal.monotone:
        cone = nominal - size(directions).sum(axis=0) if len(directions) else nominal.copy()
        cone.reshape(len(cone), -1)[:, :: p + 1] = np.inf
        found["cone"] = cone
        if goal.has_port:
            found |= {"G": G.T, "H": H}
        if problem.diffusion.size:
            found["coupled"] = cone - (G * problem.diffusion) @ H
    else:
        nominal, G, H = np.where(np.eye(p, dtype=bool), nominal, size(nominal)), size(G), size(H)
    if goal.decays:
        axis = 1 if form == "sum" else 2
        growth = nominal.sum(axis=axis) + problem.rate
        if len(directions):
            growth += (size(directions.sum(axis=axis)) if goal.monotone else size(directions).sum(axis=axis)).sum(0)
        if problem.supplied:
            growth += problem.q @ H if form == "sum" else G @ problem.q
            needed = G.sum(axis=0) if form == "sum" else H.sum(axis=1)
            found["supply"] = ((problem.r - needed) / r_scale(problem))[:, None]
        found["decay"] = -growth[:, :, None]
    return found


def r_scale(problem: Problem) -> Array:
    """What each entry of r is measured against."""
    return np.where(problem.r > 0, problem.r, 1.0)


def least(found: dict[str, Array]) -> float:
    value = float(np.min([slack.min(initial=np.inf) for slack in found.values()], initial=np.inf))
    return 0.0 if value == np.inf else value


def left_inverse(K: Array) -> Array:
    """Raises LinAlgError if K has no full column rank."""
    if len(K) == K.shape[1]:
        return np.linalg.inv(K).astype(float, copy=False)
    U, R = np.linalg.qr(K)
    return np.linalg.solve(R, U.T).astype(float, copy=False)
