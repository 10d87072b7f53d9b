"""Gains chosen by the closed loop's eigenvalues alone, as the ground for a modal or propagated cone.

An oscillation that decays barely faster than the slowest mode needs a polygon with many sides, and a search with
few rows gets no hint of the gains that allow one.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import differential_evolution

from ..certification.budget import Budget
from ..certification.problem import Problem
from ..exact.rational import Array

MOST_GAINS = 24
MOST_VERTICES = 8
LARGEST_GAIN = 1e4


def spectral_gains(problem: Problem, rng: np.random.Generator, budget: Budget) -> Array | None:
    """F within its bounds that keeps the oscillations most damped, relative to the slowest mode or to zero."""
    free = problem.lower < problem.upper
    if not 0 < free.sum() <= MOST_GAINS:
        return None
    A = problem.A[: problem.count][:: -(-problem.count // MOST_VERTICES)]

    # Nonlinear terms need speed to be dominated, and how much is not known beforehand.
    speed = 10 ** rng.uniform(-1.3, 0.5 if len(problem.A) > 1 else -1.2)

    def gains(x: Array) -> Array:
        F = np.tile(problem.lower, (len(x), 1, 1))
        F[:, free] = np.sinh(x)
        return np.clip(F, problem.lower, problem.upper)

    def score(x: Array) -> Array:
        budget.tick()
        modes = np.linalg.eigvals(A + (problem.Bf @ gains(x.T) @ problem.Cf)[:, None])
        # The last term prefers moderate gains, which keep the loop from being stiff.
        return np.asarray(_sharpness(modes, problem, speed).max(axis=1) + 5e-3 * np.abs(x).mean(axis=0))

    low, high = (
        np.arcsinh(np.clip(limit[free], -LARGEST_GAIN, LARGEST_GAIN)) for limit in (problem.lower, problem.upper)
    )
    found = differential_evolution(
        score,
        np.column_stack([low, high]),
        maxiter=40,
        popsize=10,
        tol=1e-3,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=rng,
    )
    return np.asarray(gains(found.x[None])[0])


def _sharpness(modes: NDArray[np.inexact], problem: Problem, speed: float) -> Array:
    """The widest angle at which a mode is seen from the slowest real one; more, if they are not all stable."""
    size = np.abs(modes) + 1e-300
    apex = np.full((*modes.shape[:-1], 1), -problem.rate)
    if problem.goal.monotone:
        apex = np.where(modes.imag == 0, modes.real, -np.inf).max(axis=-1, keepdims=True)
    angle = np.arctan2(np.abs(modes.imag), apex - modes.real).max(axis=-1)
    # With no real mode at all, draw some pair towards the real axis.
    angle += np.isinf(apex[..., 0]) * (np.abs(modes.imag) / size).min(axis=-1)
    if not problem.goal.decays:
        return np.asarray(angle)
    edge = modes.real.max(axis=-1) + problem.rate
    return np.asarray(np.where(edge < 0, angle + 0.1 * np.exp(np.minimum(edge, 0) / speed), 10 + np.arcsinh(edge)))
