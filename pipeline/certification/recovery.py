"""Exact P, H, interior point and weights for an exact K and F, guided by a point in floating point."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..exact.rational import ONE, Array, Matrix, Vector
from ..model.system import spread
from ..proof.certificate import Certificate, closed_loop, closed_port, is_plain
from ..proof.check import growth
from .decay import ALMOST, Decay, Weighting
from .decimals import round_down, significant, to_precision
from .geometry import basis_rows, interior_point
from .point import Point
from .problem import Problem

WEIGHT_DIGITS = (1, 2, 3, 4, 5, 6, 8, 10, 13, 17)


def embed(point: Point, K: Matrix, F: Matrix | None, digits: int, tick: Callable[[], None]) -> Certificate:
    """A certificate that still lacks its weights. Its equations hold exactly; its signs are for the checker.

    Each row of K must be a positive multiple of the point's. Raises ZeroDivisionError if K is singular.
    """
    problem, system = point.problem, point.problem.system
    lengths = row_lengths(point, K)
    matrices = closed_loop(system, problem.jacobian, F)
    targets = (K @ A for A in _ticking(matrices, tick))
    ports = closed_port(system, problem.jacobian, F) if system.goal.has_port else ()
    outputs = [port.C for port in ports[: len(point.H)]]
    if point.p == problem.n:
        inverse = K.inverse()
        P, H = [target @ inverse for target in targets], [C @ inverse for C in outputs]
    else:
        rows = K.rows()
        units = problem.units.rate * lengths[:, None] / lengths
        P = [_factor(T, rows, point, X, units, digits, tick) for T, X in zip(targets, point.P, strict=True)]
        units = problem.units.outputs[:, None] / lengths
        H = [_factor(C, rows, point, X, units, digits, tick) for C, X in zip(outputs, point.H, strict=False)]
    interior = exact_interior(problem, K) if system.goal.monotone else None
    certificate = Certificate(system, problem.jacobian, K, tuple(P), F, interior)
    if len(H) == 1 and is_plain(ports, problem.count):
        return replace(certificate, H=H[0])
    if len(H) == 1:
        H = H * problem.count + [Matrix(H[0].shape)] * len(problem.jacobian.directions)
    return replace(certificate, varying_H=tuple(H))


def _ticking(matrices: tuple[Matrix, ...], tick: Callable[[], None]) -> Iterator[Matrix]:
    for A in matrices:
        tick()
        yield A


def row_lengths(point: Point, K: Matrix) -> Array:
    """How much longer each row of the exact K is than the point's."""
    return np.asarray(np.linalg.norm(point.problem.cone(K), axis=1) / np.linalg.norm(point.K, axis=1))


def exact_interior(problem: Problem, K: Matrix) -> Vector | None:
    x = interior_point(problem.cone(K))
    if x is not None:
        x = x / np.abs(x).max()
        for digits in WEIGHT_DIGITS:
            short = tuple(to_precision(a * unit, unit, digits) for a, unit in zip(x, problem.units.states, strict=True))
            if min(K.times(short)) > 0:
                return short
    return K.inverse().times([ONE] * problem.n) if K.shape[0] == problem.n else None


def weighings(point: Point, certificate: Certificate, accuracy: float) -> Iterator[Certificate]:
    """The certificate with ever longer weights that meet the goal at nearly the best rate, each with its rate."""
    problem, goal = point.problem, point.problem.goal
    lengths = row_lengths(point, certificate.K)
    # Judge the exact P, and against the user's own goal: the point's may be a step towards an optimum.
    P = np.array([M.floats() for M in certificate.P]) * (lengths / lengths[:, None] / problem.units.rate)
    exact = certificate.varying_H[: len(point.H)] if certificate.H is None else (certificate.H,)
    H = np.array([M.floats() for M in exact]) * lengths / problem.units.outputs[:, None] if exact else point.H
    loss = accuracy / 4 if goal.optimize == "rate" else 0.01
    stated = problem.as_stated()
    decay = Decay(replace(point, problem=stated, P=P, H=H))
    best = _best_weighting(decay, stated, loss, accuracy)
    if best is None:
        return
    weights = best.weights / lengths if point.form == "sum" else best.weights * lengths
    weights = weights * problem.units.weights(point.form) if goal.supplied else weights / weights.min()
    for digits in WEIGHT_DIGITS:
        short = tuple(significant(weight, digits) for weight in weights)
        # Floating point rules out most short weights, at a fraction of the cost.
        if decay.rate_of(best.weights * np.array(short, float) / weights) < best.rate * (1 - 2 * loss) - 1e-12:
            continue
        weighed = replace(certificate, form=point.form, weights=short)
        rate = min(-value / weight for row in growth(weighed, short) for value, weight in zip(row, short, strict=True))
        if rate <= 0 or rate < max(Fraction(best.rate * problem.units.rate * (1 - loss)), goal.min_rate):
            continue
        if goal.optimize == "gain" and (weighed.gain or 0) > (best.r * problem.units.r).max() * (1 + accuracy / 4):
            continue
        needed = () if goal.optimize == "gain" else weighed.least_r or ()
        if all(least <= allowed for least, allowed in zip(needed, spread(goal.r, len(needed)), strict=False)):
            yield replace(weighed, rate=max(round_down(rate, 6 if goal.optimize == "rate" else 3), goal.min_rate))


def _best_weighting(decay: Decay, problem: Problem, loss: float, accuracy: float) -> Weighting | None:
    goal, floor, r = problem.goal, problem.rate * ALMOST, problem.r
    if goal.optimize == "gain":
        slowest = decay.at(floor)
        if slowest is None:
            return None
        r = (slowest.r * problem.units.r).max() * (1 + accuracy / 2) / problem.units.r
    fastest = decay.fastest(floor, r, loss, spread=np.inf if goal.optimize == "rate" else 1e3)
    # Back off a little, so that short weights still keep within r.
    return fastest and (decay.at(max(fastest.rate * (1 - loss), (fastest.rate + floor) / 2)) or fastest)


def _factor(
    target: Matrix, K: list[list[Fraction]], point: Point, X: Array, units: Array, digits: int, tick: Callable[[], None]
) -> Matrix:
    """The exact solution of X K = target that is nearest to X · units and has its zeros.

    In each row the n entries with the most room are solved for, and the others are rounded.
    """
    entries: dict[tuple[int, int], Fraction] = {}
    for i, (row, wanted) in enumerate(zip(X, target.rows(), strict=True)):
        tick()
        room = np.abs(row)
        room[room < 1e-9 * room.max()] = 0
        scale = room.max() or 1.0
        basis = basis_rows(point.K * np.maximum(room, 1e-12 * scale)[:, None]).tolist()
        for j in np.setdiff1d(room.nonzero()[0], basis).tolist():
            entries[i, j] = value = significant(row[j] * units[i, j], digits)
            wanted = [a - value * b for a, b in zip(wanted, K[j], strict=True)]
        solved = Matrix.of([K[j] for j in basis]).T.flint().solve(Matrix.of([wanted]).T.flint())
        entries |= {(i, basis[k]): value for (k, _), value in Matrix.of_flint(solved).entries.items()}
    return Matrix((len(X), len(K)), entries)
