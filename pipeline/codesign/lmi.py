"""The quadratic LMI: a convex search for an ellipsoid xᵀX⁻¹x ≤ 1 and, under state feedback, its gains F = Y X⁻¹."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..certification.ellipsoid import Ellipsoid, ellipsoid_rate, float_products
from ..certification.problem import Problem
from ..exact.rational import Array


def feedback_maps(problem: Problem) -> tuple[Array, Array]:
    """Bf and Cf for each matrix of the enclosure."""
    Bf, Cf, fed = problem.maps.Bf, problem.maps.Cf, np.arange(len(problem.A)) < problem.fed
    return Bf * fed[:, None, None], np.broadcast_to(Cf, (len(fed), *Cf.shape[1:]))


def reads_every_state(problem: Problem) -> bool:
    """Whether the gains are free state feedback, for which the LMI can choose them too."""
    Bf, Cf = feedback_maps(problem)
    Cf = Cf[Bf.any(axis=(1, 2))]
    if not len(Cf) or not (problem.lower < problem.upper).all() or Cf.shape[1] != problem.n:
        return False
    return bool((Cf == Cf[0]).all() and np.linalg.matrix_rank(Cf[0]) == problem.n)


def decay_constraints(problem: Problem, X: Any, rate: Any, Y: Any = None, F: Array | None = None) -> list[Any]:
    """cvxpy's constraints for xᵀX⁻¹x to fall at twice `rate`, in balanced units.

    The loop is closed with F, if given; and with the variable Y = F Cf X, if given.
    """
    import cvxpy as cp

    A, count = problem.A if F is None else problem.closed(F), problem.count
    Bf = feedback_maps(problem)[0][:, :, : 0 if Y is None else None]
    images = [A[i] @ X + (0 if Y is None else Bf[i] @ Y) + rate * X for i in range(count)]
    size = problem.n + Bf.shape[2]
    directions = np.zeros((len(A) - count, size, size))
    directions[:, : problem.n] = np.concatenate([A[count:], Bf[count:]], axis=2)
    b, c = float_products(directions)
    if not len(c):
        return [image + image.T << 0 for image in images]
    b, multipliers = b[: problem.n], cp.diag(cp.Variable(len(c)))
    side = c @ (X if Y is None else cp.vstack([X, Y]))
    whole = cp.bmat([[images[0] + images[0].T + b @ multipliers @ b.T, side.T], [side, -multipliers]])
    return [(whole + whole.T) / 2 << 0]


def lmi_work(problem: Problem) -> float:
    """About the seconds that the LMI takes, with cvxpy's import."""
    unknowns, size = problem.n * (problem.n + 1) / 2, problem.n + len(problem.A) - problem.count
    return 1.0 + problem.count * (5e-3 + 3e-9 * max(unknowns, size * (size + 1) / 2) ** 3)


def solve_sdp(objective: Any, constraints: list[Any], seconds: float) -> bool:
    """Whether Clarabel left values in the variables. They prove nothing, and nor does their absence."""
    import cvxpy as cp

    from ...solvers.cvxpy_model import solve_model

    status = solve_model(cp.Problem(objective, constraints), "CLARABEL", time_limit=max(seconds, 1e-3), max_threads=1)
    return status in ("optimal", "optimal_inaccurate")


def lmi_ellipsoid(problem: Problem, rate: float, F: Array | None, seconds: float) -> Ellipsoid | None:
    """A well-rounded ellipsoid with about that rate, in balanced units, or None if the solver finds none.

    With no F, the problem must be one that `reads_every_state`; the gains are then small, but may pass their bounds.
    """
    import cvxpy as cp

    n = problem.n
    X, size = cp.Variable((n, n), symmetric=True), cp.Variable()
    Y = cp.Variable((len(problem.lower), n)) if F is None else None
    constraints = [X >> np.eye(n), *decay_constraints(problem, X, rate, Y, F)]
    if Y is None:
        objective = cp.trace(X)
    else:
        constraints.append(cp.bmat([[X, Y.T], [Y, size * np.eye(Y.shape[0])]]) >> 0)
        objective = size + 1e-4 * cp.trace(X)
    if not solve_sdp(cp.Minimize(objective), constraints, seconds):
        return None
    return ellipsoid_of(problem, np.asarray(X.value), F if Y is None else gains_of(problem, X.value, Y.value))


def gains_of(problem: Problem, X: Any, Y: Any) -> Array:
    """The F with Y = F Cf X."""
    Bf, Cf = feedback_maps(problem)
    return np.asarray(np.linalg.solve((Cf[Bf.any(axis=(1, 2))][0] @ X).T, Y.T).T)


def ellipsoid_of(problem: Problem, X: Array, F: Array | None) -> Ellipsoid | None:
    """With KᵀK = X⁻¹, and the rate that it really has. None if X is not definite."""
    F = np.clip(0.0, problem.lower, problem.upper) if F is None else F
    try:
        K = np.asarray(np.linalg.inv(np.linalg.cholesky(X)), float)
        return Ellipsoid(K, F, ellipsoid_rate(problem, K, F))
    except np.linalg.LinAlgError:
        return None
