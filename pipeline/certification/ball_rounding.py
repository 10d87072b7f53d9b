"""A quick way to the exact certificate for `contracting` with many rows.

No sign has to be kept here. So P is rounded, and what that leaves of K A = P K goes to the same n columns in every
row: one exact inverse, where `recovery` solves a system for each row.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..exact.rational import ONE, Array, Matrix
from ..proof.certificate import Certificate, closed_loop
from ..proof.check import Rejected, check
from .decay import Decay, holds
from .decimals import matrix_to_precision
from .geometry import basis_rows
from .point import Point
from .recovery import row_lengths, weighings
from .rounding import round_cone, round_gains

DIGITS = (4, 6, 9, 12, 15)
# The share of the rate that shorter numbers may cost.
LOSS = 0.01


def certify_ball(point: Point, accuracy: float, tick: Callable[[], None]) -> tuple[Certificate, Point] | None:
    """For a point that holds, with no port: a certificate that has passed the exact check, and its point; or None."""
    problem, system = point.problem, point.problem.system
    basis = basis_rows(np.linalg.qr(point.K)[0])
    size = np.abs(point.P).max(axis=2, keepdims=True)
    sparse = np.where(np.abs(point.P) > 1e-7 * size, point.P, 0.0)
    fastest = Decay(point).fastest(0.0, np.empty(0), LOSS / 4)
    wanted = replace(problem, rate=max(problem.rate, fastest.rate * (1 - LOSS) if fastest else 0.0))
    for digits in DIGITS:
        tick()
        K, F = round_cone(point, digits), round_gains(point, digits)
        lengths = row_lengths(point, K)
        rows, gains = problem.cone(K) / lengths[:, None], point.F if F is None else F.floats() / problem.units.gains
        P = sparse.copy()
        P[:, :, basis] += (rows @ problem.closed(gains) - sparse @ rows) @ np.linalg.inv(rows[basis])
        near = replace(point, K=rows, F=gains, P=P)
        if not holds(replace(near, problem=wanted)) and digits != DIGITS[-1]:
            continue
        units = problem.units.rate * lengths[:, None] / lengths
        chosen = Matrix((len(basis), point.p), {(k, int(j)): ONE for k, j in enumerate(basis)})
        inverse, exact = (chosen @ K).inverse(), []
        for A, X in zip(closed_loop(system, problem.jacobian, F), sparse * units, strict=True):
            tick()
            short = _short(X, digits)
            exact.append(short + (K @ A - short @ K) @ inverse @ chosen)
        for certificate in weighings(near, Certificate(system, problem.jacobian, K, tuple(exact), F), accuracy):
            tick()
            try:
                check(certificate)
            except Rejected:
                continue
            return certificate, near
    return None


def _short(X: Array, digits: int) -> Matrix:
    return matrix_to_precision(X, np.abs(X), digits + 1)
