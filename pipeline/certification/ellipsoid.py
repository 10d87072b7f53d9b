"""From an ellipsoid |K x| ≤ 1 in floating point to the shortest `euclidean` certificate that the checker passes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp

from ..exact.rational import Array, Matrix
from ..model.system import System
from ..proof.certificate import Certificate, closed_loop
from ..proof.check import Rejected, check
from ..proof.euclidean import products
from .decimals import matrix_to_precision, round_down, significant
from .problem import Problem

DIGITS = (3, 4, 6, 8, 11, 15)


@dataclass(frozen=True)
class Ellipsoid:
    """In balanced units: the 2-norm of K δx falls at `rate` under the gains F."""

    K: Array
    F: Array
    rate: float


def admits_ellipsoid(system: System) -> bool:
    """Whether a `euclidean` certificate would meet the goal."""
    goal = system.goal
    square = system.K is None or system.K.shape[0] == system.K.shape[1]
    return goal.kind == "contracting" and not goal.has_port and goal.form in (None, "euclidean") and square


def ellipsoid_rate(problem: Problem, K: Array, F: Array) -> float:
    """The best rate of the 2-norm of K δx under F, in floating point and balanced units."""
    A, inverse = problem.closed(F), np.linalg.inv(K)
    b, c = float_products(A[problem.count :])
    return _fastest(K @ A[: problem.count] @ inverse, K @ b, c @ inverse)[0]


def float_products(directions: Array) -> tuple[Array, Array]:
    """The directions as sums of products b cᵀ: the b as columns, the cᵀ as rows."""
    n = directions.shape[1]
    b, c = [np.zeros((n, 0))], [np.zeros((0, n))]
    for D in directions:
        rows, columns = D.any(axis=1), D.any(axis=0)
        if rows.any():
            left, sizes, right = np.linalg.svd(D[np.ix_(rows, columns)], full_matrices=False)
            kept = sizes > 1e-12 * sizes[0]
            b.append(np.eye(n)[:, rows] @ (left * np.sqrt(sizes))[:, kept])
            c.append((right.T * np.sqrt(sizes)).T[kept] @ np.eye(n)[columns])
    return np.hstack(b), np.vstack(c)


def certify_ellipsoid(
    problem: Problem, K: Array, F: Array, loss: float = 0.01, tick: Callable[[], None] = lambda: None
) -> Certificate | None:
    """A checked certificate for K and F in balanced units, within `loss` of their best rate; None if there is none.

    K is scaled by a positive factor, and its rows are kept: the ellipsoid has the same shape.
    """
    system, units, count = problem.system, problem.units, problem.count
    least = float(system.goal.min_rate) / units.rate
    if not (np.isfinite(K).all() and np.isfinite(F).all()):
        return None
    try:
        best = ellipsoid_rate(problem, K, F)
    except np.linalg.LinAlgError:
        return None
    for digits in DIGITS if best > 0 and best >= least else ():
        tick()
        exact_K, exact_F = system.K or _round_axes(K, units.states, digits), _round_gains(problem, F, digits)
        near = problem.cone(exact_K)
        A = problem.closed(F if exact_F is None else exact_F.floats() / units.gains)
        b, c = products(closed_loop(system, problem.jacobian, exact_F)[count:] if len(A) > count else (), problem.n)
        try:
            inverse = np.linalg.inv(near)
        except np.linalg.LinAlgError:
            continue
        into = near @ (b.floats() / units.states[:, None]) / units.rate
        rate, multipliers = _fastest(near @ A[:count] @ inverse, into, c.floats() * units.states @ inverse)
        if rate <= 0 or rate < least or (rate < best * (1 - loss) and digits != DIGITS[-1]):
            continue
        stored = tuple(significant(value * units.rate, max(digits, 6)) for value in multipliers) or None
        for share in (loss / 4, 0.1):
            claimed = round_down(Fraction(rate * (1 - share) * units.rate), 3 if loss >= 0.01 else 6)
            certificate = Certificate(
                system,
                problem.jacobian,
                exact_K,
                (),
                exact_F,
                form="euclidean",
                rate=max(claimed, system.goal.min_rate),
                multipliers=stored,
            )
            try:
                check(certificate)
            except Rejected:
                continue
            return certificate
    return None


def _round_axes(K: Array, states: Array, digits: int) -> Matrix:
    """K in the user's units, each entry to that many digits of its row's and its column's size."""
    K = K / np.abs(K / states).max()
    rows = np.abs(K).max(axis=1, keepdims=True)
    return matrix_to_precision(K / states, rows * np.abs(K / rows).max(axis=0) / states, digits)


def _round_gains(problem: Problem, F: Array, digits: int) -> Matrix | None:
    controller, units = problem.system.controller, problem.units.gains
    if controller is None:
        return None
    size = np.maximum(np.abs(F), 1e-2 * np.abs(F).max(initial=0.0))
    rounded, entries = matrix_to_precision(F * units, size * units, digits), {}
    for i, row in enumerate(controller.limits):
        for j, (low, high) in enumerate(row):
            value = rounded[i, j] if low is None else max(rounded[i, j], low)
            entries[i, j] = value if high is None else min(value, high)
    return Matrix(rounded.shape, entries)


def _fastest(P: Array, b: Array, c: Array) -> tuple[float, Array]:
    """The rate of the plain 2-norm under the vertices P, or one P and products b cᵀ; and the best multipliers."""
    symmetric = P + P.transpose(0, 2, 1)
    if not len(c):
        return float(-np.linalg.eigvalsh(symmetric).max() / 2), np.empty(0)
    # With b and c of equal length, multipliers of one are nearly right.
    even = np.linalg.norm(b, axis=0) / np.linalg.norm(c, axis=1)
    b, c = b / np.sqrt(even), c * np.sqrt(even)[:, None]

    def spectrum(x: Array) -> tuple[Array, Array]:
        return np.linalg.eigh(symmetric[0] + (c.T * np.exp(x)) @ c + (b * np.exp(-x)) @ b.T)

    def soft_largest(x: Array, blur: float) -> tuple[float, Array]:
        values, vectors = spectrum(x)
        top = logsumexp(values / blur)
        weights = np.exp(values / blur - top)
        slope = np.exp(x) * ((c @ vectors) ** 2 @ weights) - np.exp(-x) * ((b.T @ vectors) ** 2 @ weights)
        return float(top), slope / blur

    x = np.zeros(len(c))
    for share in (1e-1, 1e-2, 1e-3, 1e-4):
        blur = share * (abs(spectrum(x)[0][-1]) + 1e-12)
        bounds = [(-30.0, 30.0)] * len(x)
        x = minimize(soft_largest, x, (blur,), "L-BFGS-B", jac=True, bounds=bounds, options={"maxiter": 60}).x
    return float(-spectrum(x)[0][-1] / 2), np.exp(x) * even
