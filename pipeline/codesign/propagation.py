"""Grow K along the flow: add the row k (I + τ A) until the hull of the rows holds every such image.

A hull that one Euler step maps into itself is invariant under the flow. Shorter steps lose less and take more rows.
"""

from __future__ import annotations

import numpy as np

from ..certification.budget import Budget
from ..certification.geometry import essential_rows, has_full_rank
from ..certification.problem import Problem
from ..exact.rational import Array
from .hulls import hull_of

# The share of each step that is spent on slack for rounding, relative to what the Euler step itself loses.
SLACK = 0.01
BISECTIONS = 4
GENERATIONS = 4


class _TooMany(Exception):
    """The hull has more rows than allowed."""


def propagate(problem: Problem, F: Array, most: int, budget: Budget, fill: bool = False) -> tuple[Array, float] | None:
    """The fewest rows found, at most `most`, and the spare rate at which their hull shrinks.

    With `fill`, the steps are shortened until the rows come as near to `most` as they will.
    """
    vertices = _vertices(problem, F)
    if vertices is None:
        return None
    found: list[tuple[Array, float]] = []

    def closes(angle: float) -> bool:
        K = _Closure(problem, F, vertices, angle, budget).grow(most)
        if K is not None:
            found.append((K, SLACK * angle))
        return K is not None

    try:
        angle = 1.0
        while not closes(angle):
            angle /= 2
            if angle * most < 0.5:
                return None
        low, high = angle, 2 * angle
        for _ in range(BISECTIONS):
            middle = np.sqrt(low * high)
            low, high = (middle, high) if closes(middle) else (low, middle)
        for _ in range(BISECTIONS * fill):
            low *= (len(found[-1][0]) / most) ** 0.8
            closes(low)
    except _TooMany:
        pass
    return (max if fill else min)(found, key=lambda item: len(item[0]), default=None)


def _vertices(problem: Problem, F: Array) -> Array | None:
    """The closed loop's vertices, shifted so that a hull need only be invariant. None if no hull can be."""
    if problem.jacobian.affine:
        return None
    A = problem.closed(F)
    spectra = np.linalg.eigvals(A)
    edge = spectra.real.max(axis=1)
    if problem.goal.decays and edge.max() >= -problem.rate:
        return None
    if problem.goal.monotone and (np.where(spectra.imag == 0, spectra.real, -np.inf).max(axis=1) < edge).any():
        return None
    shift = problem.rate if problem.goal.decays else -edge[:, None, None]
    return np.asarray(A + shift * np.eye(problem.n))


class _Closure:
    def __init__(self, problem: Problem, F: Array, vertices: Array, angle: float, budget: Budget) -> None:
        self._problem, self._budget, self._hull = problem, budget, hull_of(problem)
        B, C, _ = problem.port(F)
        self._B, self._C = np.hstack([*B]), np.vstack([*C])
        # Equal angles, not equal times: a slow vertex can afford a longer step.
        speeds = np.abs(np.linalg.eigvals(vertices)).max(axis=1)
        self._steps = angle / np.maximum(speeds, 1e-3)[:, None, None]
        slack = SLACK * angle
        self._maps = np.eye(problem.n) + self._steps * (vertices + slack * problem.goal.decays * np.eye(problem.n))
        values, vectors = np.linalg.eig(vertices.mean(axis=0))
        first = values.real.argmax()
        self._axis, self._center = vectors[:, first].real, np.linalg.pinv(vectors)[first].real
        if self._C.size and (self._C @ self._axis).sum() < 0:
            self._axis, self._center = -self._axis, -self._center
        self._push = self._steps[:, 0] * slack * self._center * problem.goal.monotone

    def grow(self, most: int) -> Array | None:
        """The closed hull's rows, or None if the images run away."""
        K = fresh = self._seeds()
        seeds_left = len(K)
        for _ in range(GENERATIONS * most):
            self._budget.tick()
            images = self._images(fresh)
            if not self._allowed(images):
                return None
            rows = np.vstack([K, images])
            kept = np.array(essential_rows(rows, self._hull, self._budget.tick))
            K, fresh, seeds_left = rows[kept], rows[kept[kept >= len(K)]], int((kept < seeds_left).sum())
            # If the seeds' descendants engulf them all, the next ones will engulf those, and so on for ever.
            if not seeds_left and self._hull != "cone":
                return None
            if not len(fresh) and len(K) <= most:
                return K if has_full_rank(K) else None
            if not len(fresh) or len(K) > 2 * most:
                break
        raise _TooMany

    def _seeds(self) -> Array:
        """The outputs, or one row; and short rows in whatever directions the flow does not take those."""
        problem = self._problem
        rng = np.random.default_rng(0)
        if problem.goal.monotone and self._C.any():
            seeds = self._C[self._C.any(axis=1)]
        else:
            seeds = self._off_center(rng.normal(size=(1, problem.n)))
        while True:
            reached = seeds
            for _ in range(problem.n):
                _, sizes, span = np.linalg.svd(np.vstack([reached, *(reached @ self._maps)]))
                reached = span[: int((sizes > 1e-9 * sizes[0]).sum())]
            if len(reached) == problem.n:
                return seeds
            seeds = np.vstack([seeds, self._off_center(span[len(reached)][None])])

    def _off_center(self, rows: Array) -> Array:
        if not self._problem.goal.monotone:
            return np.asarray(rows / np.linalg.norm(rows))
        return np.asarray(self._center + 1e-2 * rows / np.linalg.norm(rows) * np.linalg.norm(self._center))

    def _images(self, rows: Array) -> Array:
        images = rows @ self._maps
        # Pushing away from the center leaves slack in the cone, except where K B ≥ 0 has none to give.
        pushed = images - self._push[:, None] * (rows @ self._axis)[:, None]
        images = np.where((pushed @ self._B > 0).all(axis=2, keepdims=True), pushed, images)
        if self._hull == "cone":
            images = images / np.abs(images @ self._axis)[:, :, None]
        # A row that has come to rest on an eigenvector would otherwise be added again and again.
        return np.asarray(images[np.linalg.norm(images - rows, axis=2) > 1e-7 * np.linalg.norm(rows, axis=1)])

    def _allowed(self, rows: Array) -> bool:
        lengths = np.linalg.norm(rows, axis=1)
        if not self._problem.goal.monotone:
            return bool((lengths < 1e9).all())
        signs = (rows @ self._axis > 0) & (rows @ self._B > -1e-12 * lengths[:, None]).all(axis=1)
        return bool((signs & (lengths < 1e9)).all())
