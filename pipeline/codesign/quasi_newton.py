"""L-BFGS for runs of a few dozen steps, where SciPy's set-up and wrappers cost more than the function does."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import dtrsv

from ..exact.rational import Array

MEMORY = 20
TRIALS = 20

Function = Callable[[Array], tuple[float, Array]]


def descend(function: Function, size: int, steps: int) -> Array:
    """Minimise a function that is never negative, from the origin. It returns its value and its gradient."""
    x = np.zeros(size)
    value, gradient = function(x)
    if not np.isfinite(value):
        raise np.linalg.LinAlgError("the penalty is not finite")
    S, Y, SY = np.empty((MEMORY, size)), np.empty((MEMORY, size)), np.zeros((MEMORY, MEMORY), order="F")
    kept, scale = 0, 0.0
    for _ in range(steps):
        steepness = float(gradient @ gradient)
        if not steepness > 0:
            break
        if kept:
            # The two-loop recursion, as two triangular solves (Byrd, Nocedal and Schnabel).
            R = SY[:kept, :kept]
            a = dtrsv(R, S[:kept] @ gradient)
            r = (gradient - a @ Y[:kept]) * scale
            direction = -r - dtrsv(R, R.diagonal() * a - Y[:kept] @ r, trans=1) @ S[:kept]
        else:
            direction = -gradient * min(0.1 / steepness**0.5, value / steepness)
        found = _search_line(function, x, value, float(gradient @ direction), direction)
        if found is None:
            break
        s, y, gain = found[0] - x, found[2] - gradient, value - found[1]
        x, value, gradient = found
        if gain <= 1e-9 * value:
            break
        if (curvature := float(s @ y)) > 0:
            if kept == MEMORY:
                S[:-1], Y[:-1], SY[:-1, :-1], kept = S[1:], Y[1:], SY[1:, 1:], kept - 1
            S[kept], Y[kept], scale = s, y, curvature / float(y @ y)
            SY[: kept + 1, kept] = S[: kept + 1] @ y
            kept += 1
    return x


def _search_line(
    function: Function, x: Array, value: float, slope: float, direction: Array
) -> tuple[Array, float, Array] | None:
    """A point that meets the weak Wolfe conditions, or at least the first of them; with its value and gradient."""
    step, low, high, found = 1.0, 0.0, np.inf, None
    for _ in range(TRIALS if slope < 0 else 0):
        trial = x + step * direction
        reached, gradient = function(trial)
        if reached <= value + 1e-4 * step * slope:
            found, low = (trial, reached, gradient), step
            if high < np.inf or gradient @ direction >= 0.9 * slope:
                break
            step *= 4
        elif low:
            break
        else:
            high, bend = step, reached - value - slope * step
            step *= min(max(-slope * step / (2 * bend), 0.1), 0.5) if np.isfinite(bend) else 0.1
    return found
