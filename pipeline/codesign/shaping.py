"""Shape an ellipsoid and its gains by L-BFGS on the softened largest eigenvalue of P + Pᵀ.

Unlike the LMI, this takes output feedback and bounds on the gains, and hundreds of states. With fixed gains it has no
false minima. K becomes T K, and after each round T is folded in, as in the relaxation.
"""

from __future__ import annotations

import contextlib
import warnings

import numpy as np
from scipy import linalg
from scipy.optimize import Bounds, minimize

from ..certification.ellipsoid import Ellipsoid, ellipsoid_rate, float_products
from ..certification.geometry import has_full_rank
from ..certification.problem import Problem
from ..exact.rational import Array
from .meter import Meter
from .modes import modal_axes

ROUNDS = 60
ROUND_LENGTH = 30


class _Enough(Exception):
    """The rate that was asked for is reached."""


def first_axes(problem: Problem, F: Array) -> Ellipsoid:
    """The best of a few ellipsoids that suit the mean closed loop."""
    A, identity = problem.closed(F)[: problem.count].mean(axis=0), np.eye(problem.n)
    edge, choices = np.linalg.eigvals(A).real.max(), [modal_axes(A), identity]
    for share in (0.02, 0.5):
        with contextlib.suppress(np.linalg.LinAlgError, ValueError), warnings.catch_warnings(action="ignore"):
            shifted = A - (edge + share * max(abs(edge), 1e-6)) * identity
            choices.append(linalg.cholesky(linalg.solve_continuous_lyapunov(shifted.T, -identity)))
    rated = (Ellipsoid(K, F, ellipsoid_rate(problem, K, F)) for K in choices if has_full_rank(K))
    return max(rated, key=lambda ellipsoid: ellipsoid.rate)


def shaped(
    problem: Problem, start: Ellipsoid, meter: Meter, enough: float, accuracy: float, work: float = np.inf
) -> Ellipsoid:
    """The fastest ellipsoid found, to about that relative accuracy; or the first whose rate is above `enough`."""
    F = np.clip(start.F, problem.lower, problem.upper)
    best = now = Ellipsoid(start.K, F, ellipsoid_rate(problem, start.K, F))
    goal = enough if np.isfinite(enough) else 0.0
    blur, logarithms = 0.1 * max(abs(now.rate), abs(goal), 1e-9), None
    with meter.within(work):
        for _ in range(ROUNDS):
            if best.rate > enough:
                break
            try:
                round_ = _Round(problem, now, logarithms, blur, enough, meter)
                gained, now, logarithms = round_.run()
            except np.linalg.LinAlgError:
                break
            if not has_full_rank(now.K):
                break
            best = max(best, now, key=lambda ellipsoid: ellipsoid.rate)
            if gained < 0.1 * blur:
                # Softening hides a few times the blur, and no more.
                if blur < accuracy * abs(now.rate) or now.rate + 8 * blur < goal:
                    break
                blur /= 4
            elif gained > 20 * blur:
                blur = min(2 * blur, max(blur, 0.1 * abs(now.rate)))
    return best


class _Round:
    """One run of L-BFGS. Its unknowns: T - I, the gains, and the logarithms of the directions' multipliers."""

    def __init__(
        self, problem: Problem, at: Ellipsoid, logarithms: Array | None, blur: float, enough: float, meter: Meter
    ) -> None:
        self._problem, self._at, self._blur, self._enough, self._meter = problem, at, blur, enough, meter
        n, count, K, inverse = problem.n, problem.count, at.K, np.linalg.inv(at.K)
        A = problem.closed(at.F)
        self._P = K @ A[:count] @ inverse
        self._G, self._H = K @ problem.maps.Bf[:count], problem.maps.Cf[:count] @ inverse
        # What the gains do to a direction counts only from the next round on.
        b, c = float_products(A[count:])
        self._b, self._c = K @ b, c @ inverse
        lengths = np.linalg.norm(self._b, axis=0), np.linalg.norm(self._c, axis=1)
        known = logarithms is not None and len(logarithms) == len(c)
        self._logarithms = logarithms if known else np.log(lengths[0] / lengths[1])

        # Each unknown is scaled by its effect on P. For T that is the distance between the modes that it mixes.
        triangle, self._U = linalg.schur(self._P.mean(axis=0), output="complex")
        roots, swing = np.diag(triangle), lengths[0] * lengths[1]
        rest = (np.abs(self._U.conj().T @ self._P @ self._U - np.diag(roots)) ** 2).mean(axis=0)
        rest = rest.sum(axis=0) + rest.sum(axis=1) + (swing**2).sum() / n + blur**2
        self._T_scale = blur / np.sqrt(np.abs(roots - roots[:, None]) ** 2 + rest + rest[:, None])
        self._T_scale *= problem.system.K is None
        reach = np.outer(np.linalg.norm(self._G, axis=1).max(axis=0), np.linalg.norm(self._H, axis=2).max(axis=0))
        self._F_scale, self._log_scale = blur / np.where(reach > 0, reach, 1.0), blur / (swing + blur)
        self._price = 2e-4 + (count + 3) * n * n * (1.2e-7 + 4e-10 * n)
        self._first, self._best = np.inf, (np.inf, at, self._logarithms)

    def run(self) -> tuple[float, Ellipsoid, Array | None]:
        """What the softened rate gained, the new ellipsoid, and its multipliers."""
        problem, F = self._problem, self._at.F
        open_, more = np.full(problem.n**2, np.inf), np.full(len(self._c), np.inf)
        low, high = (((limit - F) / self._F_scale).ravel() for limit in (problem.lower, problem.upper))
        limits = Bounds(np.concatenate([-open_, low, -more]), np.concatenate([open_, high, more]))
        options = {"maxiter": ROUND_LENGTH, "maxcor": 15, "ftol": 1e-12, "gtol": 0.0}
        with contextlib.suppress(_Enough):
            x = np.zeros(len(limits.lb))
            minimize(self._evaluate, x, jac=True, method="L-BFGS-B", bounds=limits if F.size else None, options=options)
        value, found, logarithms = self._best
        if len(self._c) and problem.fed > problem.count:
            found = Ellipsoid(found.K, found.F, ellipsoid_rate(problem, found.K, found.F))
        return self._first - value, found, logarithms

    def _mixed(self, X: Array) -> Array:
        """The scaling of T's unknowns, which is its own adjoint."""
        U = self._U
        return np.asarray((U @ (U.conj().T @ X @ U * self._T_scale) @ U.conj().T).real)

    def _evaluate(self, x: Array) -> tuple[float, Array]:
        self._meter.charge(self._price)
        problem, at, n = self._problem, self._at, self._problem.n
        X, f, m = np.split(x, [n * n, n * n + at.F.size])
        T, dF = np.eye(n) + self._mixed(X.reshape(n, n)), f.reshape(at.F.shape) * self._F_scale
        inverse, logarithms = np.linalg.inv(T), self._logarithms + m * self._log_scale
        P = T @ (self._P + self._G @ dF @ self._H) @ inverse
        b, c = T @ self._b * np.exp(-logarithms / 2), self._c @ inverse * np.exp(logarithms / 2)[:, None]
        values, vectors = np.linalg.eigh((P + P.transpose(0, 2, 1) + b @ b.T + c.T @ c) / 2)
        top = float(values.max())
        weights = np.exp((values - top) / self._blur)
        value = top + self._blur * float(np.log(weights.sum()))
        self._first = value if self._first == np.inf else self._first
        if value < self._best[0] or -top > self._enough:
            F = np.clip(at.F + dF, problem.lower, problem.upper)
            self._best = value, Ellipsoid(T @ at.K, F, -top), logarithms
            if -top > self._enough:
                raise _Enough

        W = vectors * (weights / weights.sum())[:, None, :] @ vectors.transpose(0, 2, 1)
        Pt, Wb, cW = P.transpose(0, 2, 1), W[0] @ b, c @ W[0]
        dT = ((W @ Pt - Pt @ W).sum(axis=0) + Wb @ b.T - c.T @ cW) @ inverse.T
        by_gains = ((T @ self._G).transpose(0, 2, 1) @ W @ (self._H @ inverse).transpose(0, 2, 1)).sum(axis=0)
        by_logarithms = ((cW * c).sum(axis=1) - (Wb * b).sum(axis=0)) / 2
        parts = self._mixed(dT), by_gains * self._F_scale, by_logarithms * self._log_scale
        return value / self._blur, np.concatenate([part.ravel() for part in parts]) / self._blur
