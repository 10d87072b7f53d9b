"""A candidate certificate in floating point, and how far it is from meeting each condition."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..exact.rational import Array
from ..model.system import Form
from .frame import Frame
from .problem import Problem
from .statement import Block, Slacks, conditions_of

# A violation below this, in balanced units, is taken for a solver's noise, and left to the exact checker.
NOISE = 1e-8
# What that noise may grow to when the rows of K are given equal lengths.
MAGNIFIED_NOISE = 1e-4


@dataclass(frozen=True)
class Point:
    """K A_i = P[i] K and C_i = H[i] K hold; the signs need not. G and H are stacks like the port's maps.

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
        P = K @ problem.closed(F) @ inverse
        if frame.zeros is not None and len(K) == len(frame) == problem.n:
            P[:, frame.zeros] = 0
        return Point(problem, frame, form, K, F, P, problem.port(F)[1] @ inverse)

    @property
    def p(self) -> int:
        return len(self.K)

    @property
    def G(self) -> Array:
        return self.K @ self.problem.port(self.F)[0]

    @cached_property
    def blocks(self) -> dict[Block, Array]:
        return {"P": self.P, "G": self.G, "H": self.H, "D": self.problem.port(self.F)[2]}

    def size_of(self, block: Block) -> Array:
        """Bounds on a block's absolute values at each vertex, turned so that the weights multiply from the right."""
        X, count = np.abs(self.blocks[block]), self.problem.count
        X = X[:count] + X[count:].sum(axis=0)
        return np.asarray(X.mT if self.form == "sum" else X)

    @cached_property
    def slacks(self) -> dict[str, Array]:
        return Slacks(conditions_of(self.problem, self.form), self.problem.count, self.blocks).values

    @cached_property
    def margin(self) -> float:
        """The least slack: negative unless every condition holds."""
        return least(self.slacks)

    @cached_property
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


def least(found: dict[str, Array]) -> float:
    value = float(np.min([slack.min(initial=np.inf) for slack in found.values()], initial=np.inf))
    return 0.0 if value == np.inf else value


def left_inverse(K: Array) -> Array:
    """Raises LinAlgError if K has no full column rank."""
    if len(K) == K.shape[1]:
        return np.linalg.inv(K).astype(float, copy=False)
    U, R = np.linalg.qr(K)
    return np.linalg.solve(R, U.T).astype(float, copy=False)
