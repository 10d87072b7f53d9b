"""The equations of rest, f(x, u) = 0 with the conserved totals, and Newton's method for them at any scale."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import lsq_linear

from ..exact.rational import Array
from ..model.field import VectorField

Mask = NDArray[np.bool_]

# A row is at rest if changes of this relative size in its variables would account for what is left of it.
AT_REST = 1e-12
ROUNDOFF = 1e-15
_STEP = 1e-6
_ITERATIONS = 100
_SHARES = 0.5 ** np.arange(20)


@dataclass(frozen=True)
class Balance:
    """Rows f(z) and laws @ z - totals, for z = [x; u], at t = 0.

    `typical` is a positive guess at each variable's size. It matters only where a variable is far smaller.
    """

    field: VectorField
    n: int
    inputs: tuple[str, ...]
    laws: Array
    totals: Array
    typical: Array
    tick: Callable[[], None]

    def rates(self, z: Array) -> Array:
        """f, for one point or a column for each."""
        return self.field(z[: self.n], dict(zip(self.inputs, z[self.n :], strict=True)))

    def residual(self, z: Array) -> Array:
        return np.concatenate([self.rates(z), ((self.laws @ z).T - self.totals).T])

    def slopes(self, z: Array) -> Array:
        """The rows' Jacobian. An entry's step shrinks until both sides agree, as they do not on too coarse a scale."""
        self.tick()
        here, steps = self.rates(z)[:, None], _STEP * np.maximum(abs(z), self.typical)
        J, doubtful = np.zeros((self.n, len(z))), np.ones((self.n, len(z)), dtype=bool)
        for _ in range(6):
            moved = self.rates(z[:, None] + np.hstack([np.diag(steps), -np.diag(steps)]))
            ahead, behind = (moved[:, : len(z)] - here) / steps, (here - moved[:, len(z) :]) / steps
            mean = np.where(np.isfinite(behind), np.where(np.isfinite(ahead), (ahead + behind) / 2, behind), ahead)
            J = np.where(doubtful & np.isfinite(mean), mean, J)
            finer = np.maximum(steps / 1000, _STEP * abs(z))
            doubtful &= ~(abs(ahead - behind) <= 1e-3 * abs(mean)) & (finer < steps)
            if not doubtful.any():
                break
            steps = finer
        return np.vstack([J, self.laws])

    def sizes(self, z: Array) -> Array:
        return np.maximum(abs(z), self.typical)

    def solve(self, start: Array, free: Mask, low: Array, high: Array) -> Array | None:
        """A point of rest between the bounds that differs from the start only where `free`; no mere last iterate."""
        z = self.descend(start, free, low, high)
        if not np.isfinite(self.residual(z)).all():
            return None
        z = self.rounded(z, free, low, high)
        allowed = abs(self.slopes(z)) @ (AT_REST * abs(z) + ROUNDOFF * self.typical)
        return z if (abs(self.residual(z)) <= allowed).all() else None

    def descend(self, start: Array, free: Mask, low: Array, high: Array) -> Array:
        """Damped Gauss-Newton steps, until they gain nothing."""
        free = free & (low < high)
        z, stalls = np.clip(start, low, high), 0
        for _ in range(_ITERATIONS if free.any() else 0):
            residual = self.residual(z)
            if not np.isfinite(residual).all() or not residual.any():
                break
            J = self.slopes(z)
            # Units come from the point itself as it converges, so that a tiny variable keeps all its digits.
            sizes = np.maximum(abs(z), 1e-6 * self.typical)
            rows = _positive(abs(J) @ sizes + abs(residual))
            A, b = J[:, free] / rows[:, None], residual / rows
            columns = 1 / _positive(np.linalg.norm(A, axis=0))
            A = A * columns
            inverse = np.linalg.pinv(A, 1e-14)
            step, room = -inverse @ b, ((low - z)[free] / columns, (high - z)[free] / columns)
            cut = (step < room[0]).any() or (step > room[1]).any()
            steps = [step, lsq_linear(A, -b, room, method="bvls", max_iter=20).x] if cut else [step]
            moves = np.zeros((len(z), len(steps) * len(_SHARES)))
            moves[free] = np.hstack([np.outer(_within_reach(s * columns, self.sizes(z)[free]), _SHARES) for s in steps])
            trials = np.clip(z[:, None] + moves, low[:, None], high[:, None])
            left = self.residual(trials) / rows[:, None]
            # The next step's length sees slow directions that the residual hides.
            progress = np.linalg.norm(left, axis=0) / np.linalg.norm(b)
            if not cut:
                progress = np.minimum(progress, np.linalg.norm(inverse @ left, axis=0) / np.linalg.norm(step))
            progress = np.nan_to_num(progress, nan=np.inf)
            best = int(progress.argmin())
            if not progress[best] < 1:
                break
            stalls = stalls + 1 if progress[best] > 0.99 or _futile(A, b, step) else 0
            z, before = trials[:, best], z
            if stalls > 4 or (abs(z - before) <= ROUNDOFF * abs(z) + 1e-40 * self.typical).all():
                break
        return z

    def rounded(self, z: Array, free: Mask, low: Array, high: Array) -> Array:
        """With zeros and short decimals wherever they balance as well as the values found."""
        J, short = self.slopes(z), np.array([float(f"{value:.3e}") for value in z])
        short = np.where(abs(short - z) <= 1e-6 * abs(z), short, z)
        allowed = np.maximum(2 * abs(self.residual(z)), ROUNDOFF * abs(J) @ abs(z))
        for target in (np.where(abs(z) < 1e-5 * self.typical, 0, short), short):
            moving = free & (target != z) & (low <= target) & (target <= high) & (z != 0)
            while moving.any():
                trial = np.where(moving, target, z)
                upset = ~(abs(self.residual(trial)) <= allowed)
                if not upset.any():
                    z = trial
                    break
                moving[np.where(moving, abs(J[upset] * (target - z)), -1).argmax(axis=1)] = False
        return z

    def slack(self, z: Array, free: Mask) -> Array | None:
        """A direction in which the rows hardly change, in units of `sizes`."""
        A = self.slopes(z)[:, free] * self.sizes(z)[free]
        A /= _positive(abs(A).max(axis=1, initial=0))[:, None]
        _, values, directions = np.linalg.svd(A)
        if len(values) == free.sum() and (values > 1e-7).all():
            return None
        direction = np.zeros(len(z))
        direction[free] = directions[-1]
        return direction

    def drifting(self, z: Array, free: Mask, low: Array, high: Array) -> Mask:
        """The variables that move along a curve of rest points through z; none if z stands alone."""
        direction, sizes = self.slack(z, free), self.sizes(z)
        if direction is not None:
            for held in np.argsort(-abs(direction))[: min(3, free.sum())]:
                for shift in (1e-3, -1e-3):
                    start = z + shift * sizes * direction
                    if abs(direction[held]) < 0.01 or not low[held] <= start[held] <= high[held]:
                        continue
                    other = self.solve(start, free & (np.arange(len(z)) != held), low, high)
                    if other is not None and (abs(other - z) < 0.1 * sizes).all():
                        return np.asarray(abs(other - z) > 1e-7 * sizes)
        return np.zeros(len(z), dtype=bool)

    def growth(self, z: Array) -> float:
        """The largest real part of an eigenvalue; 0 where it is lost in roundoff, as those of conservation laws are."""
        values = np.linalg.eigvals(self.slopes(z)[: self.n, : self.n])
        worst = float(values.real.max())
        return worst if worst > 1e-8 * abs(values).max() else 0.0


def _positive(values: Array) -> Array:
    return np.where(values > 0, values, 1.0)


def _futile(A: Array, b: Array, step: Array) -> bool:
    """Whether even the linearised rows cannot be met much better: the end of a least-squares fit."""
    return bool(np.linalg.norm(A @ step + b) > 0.999 * np.linalg.norm(b))


def _within_reach(step: Array, sizes: Array) -> Array:
    return step / max(1.0, float(abs(step / sizes).max()) / 1000)
