"""From a point in floating point to the shortest exact certificate that the checker passes."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from ..exact.rational import Array, Matrix
from ..proof.certificate import Certificate
from ..proof.check import Rejected, check
from .budget import Budget
from .conditions import QUICK_LP, SMALL_LP, terms
from .decay import Decay, holds
from .decimals import FRACTIONS, matrix_to_precision, significant
from .fixed_cone import solve_fixed_cone
from .geometry import essential_rows
from .point import Point, left_inverse
from .recovery import embed, row_lengths, weighings
from .settings import Tolerances

DIGITS = (2, 3, 4, 5, 6, 8, 11, 15, FRACTIONS)


def certify(point: Point, tolerances: Tolerances, budget: Budget) -> tuple[Certificate, Point] | None:
    """A certificate that has passed the exact check, with the point that it stands for; or None."""
    for K, F, digits, near in _roundings(point, tolerances.margin, budget):
        try:
            bare = embed(near, K, F, (digits or 12) + 2, budget.tick)
        except ZeroDivisionError:
            continue
        # Longer weights would mend no sign.
        certificate = next(weighings(near, bare, tolerances.optimum), None) if bare.system.goal.decays else bare
        if certificate is not None:
            budget.tick()
            with contextlib.suppress(Rejected):
                check(certificate)
                return certificate, near
    return None


def first_failure(point: Point) -> str | None:
    """Which condition fails at this point, where, and by how much, in the user's units."""
    goal, units = point.problem.goal, point.problem.units
    # Where some weights give the decay, the failure to show is that of r, with the least weights.
    if goal.decays and point.is_monotone and (slowest := Decay(point).at(point.problem.rate)):
        point = point.weighted(slowest.weights)
    K = round_cone(point, 12)
    certificate = embed(point, K, round_gains(point, 9), 12, lambda: None)
    if goal.decays:
        lengths = row_lengths(point, K)
        weights = 1 / lengths if point.form == "sum" else lengths
        weights = weights * units.weights(point.form) if goal.supplied else weights / weights.max()
        rate = goal.min_rate or significant(units.rate * 1e-15, 1)
        certificate = replace(
            certificate, form=point.form, weights=tuple(significant(w, 12) for w in weights), rate=rate
        )
    try:
        check(certificate)
    except Rejected as why:
        return str(why)
    return None


def round_cone(point: Point, digits: int) -> Matrix:
    """K in the user's units, within its frame, each row scaled so that its leading entry is a power of ten."""
    problem, frame = point.problem, point.frame
    if problem.system.K is not None:
        return problem.system.K
    tied = len(frame)
    rows = _round_rows(point.K[tied:], 1 / problem.units.states, digits)
    if not tied:
        return rows
    R = problem.cone(frame.R)
    lengths = np.linalg.norm(R, axis=1)
    R = R / lengths[:, None]
    coefficients = np.zeros((tied, tied))
    for j, used in enumerate(frame.mixing):
        coefficients[j, used] = np.linalg.lstsq(R[used].T, point.K[j], rcond=None)[0]
    first = _round_rows(coefficients, 1 / lengths, digits) @ frame.R
    return Matrix((point.p, problem.n), {**first.entries, **{(i + tied, j): x for (i, j), x in rows.entries.items()}})


def round_gains(point: Point, digits: int) -> Matrix | None:
    """F in the user's units, within its exact bounds."""
    controller, units = point.problem.system.controller, point.problem.units.gains
    if controller is None:
        return None
    # Small gains beside large ones are usually noise, but along a chain each has its own order of magnitude.
    size = np.maximum(np.abs(point.F), 1e-2 * np.abs(point.F).max(initial=0.0) * (digits < 8))
    F = matrix_to_precision(point.F * units, size * units, digits)
    entries: dict[tuple[int, int], Fraction] = {}
    for i, row in enumerate(controller.limits):
        for j, (low, high) in enumerate(row):
            value = F[i, j] if low is None else max(F[i, j], low)
            entries[i, j] = value if high is None else min(value, high)
    return Matrix(F.shape, entries)


def _roundings(point: Point, margin: float, budget: Budget) -> Iterator[tuple[Matrix, Matrix | None, int, Point]]:
    """Exact K and F, shortest first, that still meet the goal in floating point and keep the cone's facets."""
    problem, tried, clock = point.problem, set(), partial(Budget.tick, budget)
    free = point.p > problem.n or bool((problem.lower < problem.upper).any())
    facets = len(essential_rows(point.K, "cone", clock)) if problem.goal.monotone and point.p > problem.n else 0
    affordable = QUICK_LP if point.p > problem.n else SMALL_LP
    for digits in DIGITS:
        budget.tick()
        K = round_cone(point, digits)
        lengths = row_lengths(point, K)
        if K in tried or not lengths.all():
            continue
        tried.add(K)
        moved = _moved(point, problem.cone(K) / lengths[:, None], point.F)
        if moved and facets and 0 < digits < 6 and len(essential_rows(moved.K, "cone", clock)) < facets:
            continue
        # An LP on the rounded cone is worth the digit or two that it saves.
        if moved and free and not holds(moved) and terms(point, moving=False) <= affordable:
            moved = solve_fixed_cone(moved, margin, budget)
        if moved is None or not holds(moved):
            continue
        gains: list[Matrix | None] = []
        for places in DIGITS:
            if (F := round_gains(moved, places)) in gains:
                continue
            gains.append(F)
            near = _moved(moved, moved.K, moved.F if F is None else F.floats() / problem.units.gains)
            if near and holds(near):
                yield from ((K, F, max(digits, places), each) for each in (_sparser(near, budget), near) if each)


def _sparser(point: Point, budget: Budget) -> Point | None:
    """Once K and F are exact, P needs no margin: a corner of the LP has few entries and a better rate."""
    if point.p == point.problem.n or terms(point, moving=False) > QUICK_LP:
        return None
    pinned = replace(point, problem=replace(point.problem, lower=point.F, upper=point.F))
    solved = solve_fixed_cone(pinned, 0.0, budget)
    return replace(solved, problem=point.problem) if solved and holds(solved) else None


def _moved(point: Point, K: Array, F: Array) -> Point | None:
    """The point at a nearby K and F. Each entry of P and H takes up the change in proportion to its size."""
    problem = point.problem
    if np.array_equal(K, point.K) and np.array_equal(F, point.F):
        return point
    try:
        if point.p == problem.n:
            return Point.on(problem, point.frame, point.form, K, F)
        inverse, U = left_inverse(K), np.linalg.qr(K)[0]

        def mend(X: Array, target: Array) -> Array:
            share = np.abs(X) + 1e-12 * (np.abs(X).max(initial=0.0) or 1.0)
            normal = (share @ (U[:, :, None] * U[:, None, :]).reshape(len(U), -1)).reshape(-1, problem.n, problem.n)
            residual = (target - X @ K) @ inverse @ U
            mended = X + share * (np.linalg.solve(normal, residual[:, :, None])[:, :, 0] @ U.T)
            return np.where(np.abs(mended) > 1e-11 * np.abs(mended).max(axis=1, keepdims=True), mended, 0.0)

        P = np.array([mend(X, K @ A) for X, A in zip(point.P, problem.closed(F), strict=True)])
        H = np.array([mend(X, C) for X, C in zip(point.H, problem.port(F)[1], strict=True)])
        return replace(point, K=K, F=F, P=P, H=H)
    except np.linalg.LinAlgError:
        return None


def _round_rows(rows: Array, units: Array, digits: int) -> Matrix:
    """rows · units, each row scaled to lead with a power of ten, to that many digits of a column's usual size."""
    if not len(rows):
        return Matrix((0, len(units)))
    size = np.abs(rows) / np.abs(rows).max(axis=1, keepdims=True)
    usual = np.where(size.any(axis=0), size.max(axis=0), 1.0)
    lead, each = (size / usual).argmax(axis=1), np.arange(len(rows))
    powers = 10 ** np.round(np.log10(usual * units / (usual * units).max()))
    rows = rows * units
    alone = np.count_nonzero(rows, axis=1) == 1
    leading = np.where(alone, 1.0, powers[lead])
    rows *= (leading / np.abs(rows[each, lead]))[:, None]
    return matrix_to_precision(rows, np.outer(leading / powers[lead], powers), digits)
