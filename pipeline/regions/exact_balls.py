"""From a ball in floating point to a certificate with the same shape. The checker has yet to pass it."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from ..certification.budget import Budget
from ..certification.decimals import matrix_to_precision, round_down, significant
from ..certification.frame import free
from ..certification.point import Point
from ..certification.problem import Problem
from ..certification.recovery import embed
from ..codesign.hulls import with_flow
from ..exact.rational import ONE, Array, Matrix
from ..model.system import Form, System
from ..proof.certificate import Certificate, closed_loop
from ..proof.check import growth
from ..vertices.enclosure import Enclosure
from .balls import growth as float_growth

DIGITS = (3, 4, 5, 7, 10, 14)


def short_rows(K: NDArray[np.floating], digits: int) -> Matrix:
    """Each entry moves K δx by about 10^-digits at most, for δx in the ball."""
    widths = np.linalg.norm(np.linalg.inv(np.linalg.qr(K)[1]), axis=1)
    return matrix_to_precision(K.astype(float), np.ones((len(K), 1)) / widths, digits)


def short_gains(system: System, F: Array, digits: int) -> Matrix | None:
    if system.controller is None:
        return None
    entries = {}
    for i, row in enumerate(system.controller.limits):
        for j, (low, high) in enumerate(row):
            value = significant(float(F[i, j]), digits + 1)
            value = value if low is None else max(value, low)
            entries[i, j] = value if high is None else min(value, high)
    return Matrix(F.shape, entries)


def square(system: System, jacobian: Enclosure, form: Form, K: Matrix, F: Matrix | None) -> Certificate:
    """With the best rate of this very norm, which may be negative."""
    matrices = closed_loop(system, jacobian, F)
    if form == "euclidean":
        P = K.floats() @ np.array([A.floats() for A in matrices]) @ K.inverse().floats()
        rate = Fraction(-0.999 * float(float_growth(form, P).max()))
        return _rated(Certificate(system, jacobian, K, (), F, form=form), rate)
    inverse = K.inverse()
    interior = inverse.times([ONE] * K.shape[0]) if system.goal.monotone else None
    bare = Certificate(system, jacobian, K, tuple(K @ A @ inverse for A in matrices), F, interior)
    return weighed(bare, form, (ONE,) * K.shape[0])


def many_rows(problem: Problem, K: Matrix, F: Matrix | None, rate: float, budget: Budget) -> Certificate:
    """For the rows of a polytope that shrinks at that rate."""
    gains = np.zeros(problem.lower.shape) if F is None else F.floats() / problem.units.gains
    point = Point.on(problem, free(problem.n), "max", problem.cone(K), gains)
    point = with_flow(point, "symmetric", rate / problem.units.rate, budget)
    return weighed(embed(point, K, F, 8, budget.tick), "max", (ONE,) * K.shape[0])


def weighed(certificate: Certificate, form: Form, weights: tuple[Fraction, ...]) -> Certificate:
    certificate = replace(certificate, form=form, weights=weights)
    rows = growth(certificate, weights)
    return _rated(certificate, min(-value / weight for row in rows for value, weight in zip(row, weights, strict=True)))


def _rated(certificate: Certificate, rate: Fraction) -> Certificate:
    least = certificate.system.goal.min_rate
    return replace(certificate, rate=min(rate, max(round_down(rate, 3), least)) if rate > 0 else rate)
