"""Gains for a linear plant by its eigenvalues alone, which decide whether it contracts.

The spectral abscissa has kinks at its minima. BFGS with a weak Wolfe line search copes with those (Lewis and
Overton), where library versions stop; its minima are local, so it starts many times.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..certification.decimals import matrix_to_precision
from ..certification.problem import Problem
from ..exact.rational import Array
from .gain_limits import capped, effort_of, least_gains
from .meter import Meter

Roots = NDArray[np.complex128]
# From the eigenvalues and F: a value, its gradient by the eigenvalues (as d/dRe + i d/dIm), and its gradient by F.
Cost = Callable[[Roots, Array], tuple[float, Roots, Array | float]]
STEPS = 120
# Once gains are found, the search ends after this much more work, or this many starts that find none smaller.
FURTHER_WORK = 1.5
FRUITLESS = 12
# Gains of this size, in balanced units, must double the rate to be worth it.
MODERATE = 3.0
# How much effort fewer rows are worth: half the rows, 2^0.7 times the effort.
ROWS_WORTH = 0.7
# Likewise for the room left of the least rate, and for eigenvalues that stay apart.
BARRIER = 0.03
CROWDING = 0.02


class _Reached(Exception):
    """The cost is low enough."""


class Spectral:
    """The search on the mean of a problem's vertices."""

    def __init__(self, problem: Problem, rng: np.random.Generator, meter: Meter) -> None:
        self._problem, self._rng, self._meter = problem, rng, meter
        self._A = problem.A[: problem.count].mean(axis=0)
        self._price = 9e-5 + problem.n**2 * (6e-7 + 4e-9 * problem.n)

    def rate(self, F: Array) -> float:
        return float(-np.linalg.eigvals(self._A + self._problem.Bf @ F @ self._problem.Cf).real.max())

    def least_effort(self, rate: float, work: float, known: Array | None = None) -> Array | None:
        """Nearly the smallest gains found that put every eigenvalue left of -rate."""
        problem, best = self._problem, least_gains(self._problem)
        if self.rate(best) > rate:
            return best

        def effort(roots: Roots, F: Array) -> tuple[float, Roots, Array]:
            (gap, d_gap), (size, dF) = _log_gap(roots, rate), _log_effort(problem, F)
            return size - BARRIER * gap, -BARRIER * d_gap, dF

        return self._best_of(effort, rate, work, known)

    def fastest(self, work: float, moderate: bool) -> Array | None:
        """Stabilising gains with the best rate found; if `moderate`, with a penalty on their size."""
        weight = moderate / MODERATE**2

        def slowness(roots: Roots, F: Array) -> tuple[float, Roots, Array]:
            (gap, d_gap), size = _log_gap(roots, 0.0), 1 + weight * np.vdot(F, F)
            return float(np.log(size)) - gap, -d_gap, 2 * weight * F / size

        return self._best_of(slowness, 0.0, work, None)

    def fewer_rows(self, F: Array, rate: float, problem: Problem) -> Array:
        """Gains near F, within that problem's bounds, whose modes are distinct and need polygons with few sides."""

        def cost(barrier: float, roots: Roots, F: Array) -> tuple[float, Roots, Array]:
            (size, dF), (gap, d_gap) = _log_effort(problem, F), _log_gap(roots, rate)
            (rows, d_rows), (crowd, d_crowd) = _log_rows(roots, rate), _crowding(roots)
            value = size - barrier * gap + ROWS_WORTH * rows + CROWDING * crowd
            return value, ROWS_WORTH * d_rows - barrier * d_gap + CROWDING * d_crowd, dF

        # A first pass that leaves the kink of the least effort; then the true prices.
        for barrier in (0.5, BARRIER) if F.any() else ():
            if self._meter.pressed:
                break
            F = self._descend(problem, partial(cost, barrier), F, self._scale(F, True))[1]
        return self._shortened(F, rate, problem)

    def _shortened(self, F: Array, rate: float, problem: Problem) -> Array:
        """With few digits. The modes of the rounded gains are what the norm must be built on."""
        gap, units = self.rate(F) - rate, problem.units.gains
        size = np.maximum(np.abs(F), 1e-2 * np.abs(F).max()) * units
        for digits in range(2, 9):
            short = np.clip(matrix_to_precision(F * units, size, digits).floats() / units, problem.lower, problem.upper)
            if self.rate(short) - rate > 0.9 * gap:
                return short
        return F

    def _best_of(self, cost: Cost, rate: float, work: float, known: Array | None) -> Array | None:
        problem, meter = self._problem, self._meter
        best, least, fruitless, until = None, np.inf, 0, meter.spent + work

        def abscissa(roots: Roots, F: Array) -> tuple[float, Roots, float]:
            return float(roots.real.max()) + rate * 1.001 + 1e-12, _rightmost(roots), 0.0

        given = [least_gains(problem)] if known is None else [known, least_gains(problem)]
        for turn in itertools.count():
            if meter.spent > until or fruitless == FRUITLESS or (best is not None and meter.pressed):
                break
            F = given[turn] if turn < len(given) else self._draw(best)
            scale = self._scale(F, turn % 2 == 0)
            # Every other pair of starts looks only for gains that are smaller than the best.
            box = capped(problem, effort_of(problem, best)) if best is not None and rate and turn % 4 < 2 else problem
            value, F = self._descend(box, abscissa, F, scale, enough=0.0)
            value, F = self._descend(problem, cost, F, self._scale(F, turn % 2 == 0)) if value < 0 else (np.inf, F)
            fruitless = 0 if value < least - 0.03 else fruitless + (best is not None)
            if value < least:
                best, least, until = F, value, min(until, meter.spent + FURTHER_WORK)
        return best

    def _draw(self, best: Array | None) -> Array:
        """Random gains below the best; with none yet, of any size in balanced units or in the user's."""
        problem, rng = self._problem, self._rng
        noise = rng.normal(size=problem.lower.shape)
        if best is not None:
            return noise * effort_of(problem, best) / problem.units.gains * 10 ** rng.uniform(-2, -0.3)
        if rng.uniform() < 0.5:
            return noise * 10 ** rng.uniform(-3, 1.5)
        return noise / problem.units.gains * 10 ** rng.uniform(-2, 2)

    def _scale(self, F: Array, balanced: bool) -> Array:
        """The size of a first step for each gain: alike in balanced units, or in the user's."""
        unit = np.ones_like(F) if balanced else 1 / self._problem.units.gains
        return np.asarray(unit * (np.abs(F / unit).max() or 1e-2 / unit.max()))

    def _descend(
        self, problem: Problem, cost: Cost, start: Array, scale: Array, enough: float = -np.inf
    ) -> tuple[float, Array]:
        """The least cost met from that start, within the problem's bounds, and its F."""
        free, start = problem.lower < problem.upper, np.clip(start, problem.lower, problem.upper)
        Bf, Cf, best = self._problem.Bf, self._problem.Cf, (np.inf, start)

        def evaluate(x: Array) -> tuple[float, Array]:
            nonlocal best
            self._meter.charge(self._price)
            wanted = start.copy()
            wanted[free] += x * scale[free]
            F = np.clip(wanted, problem.lower, problem.upper)
            try:
                roots, right = np.linalg.eig(self._A + Bf @ F @ Cf)
                value, d_roots, dF = cost(roots.astype(complex), F)
                dF = dF + ((Cf @ right * d_roots.conj()) @ np.linalg.solve(right, Bf)).real.T
            except np.linalg.LinAlgError:
                return np.inf, x
            if value < best[0]:
                best = value, F
            if value < enough:
                raise _Reached
            # Beyond its bound a gain does no more, and is drawn back.
            beyond, pull = (wanted - F) / scale, 0.1 * min(abs(value), 1.0)
            slope = np.where(beyond == 0, dF * scale, pull * np.sign(beyond))
            return value + pull * float(np.abs(beyond).sum()), slope[free]

        with contextlib.suppress(_Reached):
            _bfgs(evaluate, int(free.sum()))
        return best


def _bfgs(evaluate: Callable[[Array], tuple[float, Array]], size: int) -> None:
    x = np.zeros(size)
    value, slope = evaluate(x)
    H, values = np.eye(size) * 0.3 / np.linalg.norm(slope), [value]
    for _ in range(STEPS + 2 * size):
        step = -H @ slope
        low, high, length, fall = 0.0, np.inf, 1.0, slope @ step
        if not (np.isfinite(value) and -np.inf < fall < 0):
            return
        for _ in range(25):
            new_value, new_slope = evaluate(x + length * step)
            if not new_value < value + 1e-4 * length * fall:
                high = length
            elif new_slope @ step < 0.7 * fall:
                low = length
            else:
                break
            length = 2 * low if high == np.inf else (low + high) / 2 if low else high / 3
        else:
            return
        s, y = length * step, new_slope - slope
        Hy, rho = H @ y, 1 / (s @ y)
        H += rho * ((1 + rho * y @ Hy) * np.outer(s, s) - np.outer(Hy, s) - np.outer(s, Hy))
        x, value, slope = x + s, new_value, new_slope
        values.append(value)
        if len(values) > 20 and values[-20] - value < 5e-3 * min(abs(value), 1.0):
            return


def _rightmost(roots: Roots) -> Roots:
    return np.asarray(np.arange(len(roots)) == roots.real.argmax(), complex)


def _log_gap(roots: Roots, rate: float) -> tuple[float, Roots]:
    """The logarithm of how far the eigenvalues are left of -rate."""
    gap = -roots.real.max() - rate
    return (float(np.log(gap)), -_rightmost(roots) / gap) if gap > 0 else (-np.inf, 0 * roots)


def _log_effort(problem: Problem, F: Array) -> tuple[float, Array]:
    """The logarithm of the largest gain, with its corners rounded."""
    top = effort_of(problem, F) or 1e-300
    shares = F * problem.units.gains / top
    total = max(float((shares**32).sum()), 1.0)
    return float(np.log(top) + np.log(total) / 32), shares**31 * problem.units.gains / (top * total)


def _crowding(roots: Roots) -> tuple[float, Roots]:
    """A penalty on eigenvalues that nearly meet, since their eigenvectors then make a needle of the norm's ball."""
    apart = roots[:, None] - roots
    sizes = np.abs(roots) ** 2
    both = sizes[:, None] + sizes + 1e-300
    near = np.abs(apart) ** 2 / both
    slope = 1 / (near + 2e-2) - 1 / (near + 1e-6)
    value = np.log((near + 2e-2) / (near + 1e-6)).sum() / 2
    return float(value), (2 * slope * (apart - near * roots[:, None]) / both).sum(axis=1)


def _log_rows(roots: Roots, rate: float) -> tuple[float, Roots]:
    """The logarithm of the rows that the modes need, not rounded up."""
    gap, turn = np.maximum(-roots.real - rate, 1e-300), 1.15 * np.abs(roots.imag)
    angle = np.arctan2(gap, turn)
    rows = np.maximum(np.pi / 4 / angle, 1.0)
    by_angle = np.where(rows > 1, -rows / angle, 0.0) / rows.sum() / (gap**2 + turn**2)
    return float(np.log(rows.sum())), -by_angle * (turn + 1.15j * gap * np.sign(roots.imag))
