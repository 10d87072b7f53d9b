"""Quadratic certificates through cvxpy and Clarabel, as yardsticks. They prove contraction but no monotonicity."""

from __future__ import annotations

import cvxpy as cp
import numpy as np

from ..pipeline.certification.problem import Problem
from ..solvers.cvxpy_model import solve_model


def quadratic_certificate(problem: Problem) -> bool:
    """Whether the solver finds the LMI that suits the problem's enclosure to be feasible."""
    constraints = s_procedure(problem) if problem.jacobian.affine else vertex_lmis(problem)
    lmi = cp.Problem(cp.Minimize(0), constraints)
    lmi.solve(solver="CLARABEL")
    return bool(lmi.status == "optimal")


def vertex_lmis(problem: Problem) -> list[cp.Constraint]:
    """A_i X + B Y + (A_i X + B Y)ᵀ ⪯ -I with X ⪰ I, for the state feedback Y X⁻¹; without bounds on it."""
    identity = np.eye(problem.n)
    X = cp.Variable(identity.shape, symmetric=True)
    feedback = problem.Bf @ cp.Variable(problem.Bf.T.shape) if problem.Bf.size else 0
    return [X >> identity, *(A @ X + feedback + (A @ X + feedback).T << -identity for A in problem.A)]


def s_procedure(problem: Problem) -> list[cp.Constraint]:
    """For the center A and directions b_k c_kᵀ, with no controller: one LMI with a multiplier for each direction."""
    left, sizes, right = np.linalg.svd(problem.A[1:])
    kept = sizes > 1e-12 * sizes.max()
    A, B, C = problem.A[0], (left.transpose(0, 2, 1) * sizes[:, :, None])[kept].T, right[kept]
    X, multipliers = cp.Variable(A.shape, symmetric=True), cp.diag(cp.Variable(len(C), nonneg=True))
    whole = cp.bmat([[A.T @ X + X @ A + C.T @ multipliers @ C, X @ B], [B.T @ X, -multipliers]])
    return [X >> np.eye(len(A)), (whole + whole.T) / 2 << -np.eye(whole.shape[0])]


def quadratic_rate(problem: Problem, accuracy: float = 1e-3) -> float:
    """The best rate of a quadratic norm on the vertices, with no controller, by bisection; 0 if there is none."""
    X, rate = cp.Variable((problem.n, problem.n), symmetric=True), cp.Parameter(nonneg=True)
    decay = [A @ X + X @ A.T + 2 * rate * X << 0 for A in problem.A]
    lmi = cp.Problem(cp.Minimize(0), [X >> np.eye(problem.n), *decay])
    low, high = 0.0, float(-np.linalg.eigvals(problem.A).real.max())
    step = accuracy * high
    while high - low > step > 0:
        rate.value = middle = (low + high) / 2
        low, high = (middle, high) if solve_model(lmi, "CLARABEL") == "optimal" else (low, middle)
    return low * problem.units.rate
