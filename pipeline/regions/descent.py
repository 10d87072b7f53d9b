"""L-BFGS for functions that are infinite outside an open set, which scipy's line search cannot back out of."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from autograd import value_and_grad

from ..exact.rational import Array

# Raises OutOfTime at the time limit. It may return true before that, to ask for an early end.
Tick = Callable[[], bool | None]
MEMORY = 30
# The steps end once this many together have gained less than the tolerance.
PATIENCE = 8


def descend(
    cost: Callable[[Any], Any],
    size: int,
    steps: int,
    tick: Tick,
    tolerance: float = 1e-3,
    enough: Callable[[Array], bool] = lambda _: False,
) -> Array:
    """A point of lower cost than zero has. `cost` is written in autograd's numpy, and its unknowns are of size one."""
    with_gradient, x = value_and_grad(cost), np.zeros(size)
    if not np.isfinite(value := _value(cost, x)):
        return x
    gradient, values = with_gradient(x)[1], [value]
    history: deque[tuple[Array, Array]] = deque(maxlen=MEMORY)
    for _ in range(steps):
        if tick():
            break
        direction = -_scaled(gradient, history)
        step = direction * min(1.0, (0.5 if history else 0.05) / max(np.abs(direction).max(), 1e-300))
        for _ in range(25):
            if (value := _value(cost, x + step)) <= values[-1] + 1e-4 * (gradient @ step):
                break
            step = step * 0.3
        else:
            break
        x, previous = x + step, gradient
        gradient = with_gradient(x)[1]
        if (change := gradient - previous) @ step > 1e-10 * np.linalg.norm(change) * np.linalg.norm(step):
            history.append((step, change))
        values.append(value)
        stalled = len(values) > PATIENCE and values[-1 - PATIENCE] - value < tolerance
        if stalled or not np.isfinite(gradient).all() or enough(x):
            break
    return x


def _value(cost: Callable[[Any], Any], x: Array) -> float:
    try:
        value = float(cost(x))
    except np.linalg.LinAlgError:
        return np.inf
    return value if np.isfinite(value) else np.inf


def _scaled(gradient: Array, history: deque[tuple[Array, Array]]) -> Array:
    """The two-loop recursion."""
    q, shares = gradient, []
    for step, change in reversed(history):
        shares.append(step @ q / (step @ change))
        q = q - shares[-1] * change
    if history:
        step, change = history[-1]
        q = q * (step @ change) / (change @ change)
    for (step, change), share in zip(history, reversed(shares), strict=True):
        q = q + (share - change @ q / (step @ change)) * step
    return q
