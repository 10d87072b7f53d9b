"""The effort of a controller, which is its largest gain in the user's units, and problems that limit it."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..certification.decimals import significant
from ..certification.problem import Problem
from ..exact.rational import ZERO, Array
from ..model.system import Range
from ..proof.certificate import Certificate


def is_tunable(problem: Problem) -> bool:
    return bool((problem.lower < problem.upper).any())


def least_gains(problem: Problem) -> Array:
    """Zero, or as near as the bounds allow."""
    return np.asarray(np.clip(0.0, problem.lower, problem.upper))


def effort_of(problem: Problem, F: Array) -> float:
    return float(np.abs(F * problem.units.gains).max(initial=0.0))


def exact_effort(certificate: Certificate) -> Fraction:
    return max(map(abs, certificate.F.entries.values()), default=ZERO) if certificate.F else ZERO


def capped(problem: Problem, effort: Fraction | float, keep_bounds: bool = False) -> Problem:
    """With no gain above that effort, unless its own bounds force it there; with `keep_bounds`, or allow it there.

    The system's exact bounds change too, so that no rounding passes them.
    """
    controller = problem.system.controller
    if controller is None or not effort < np.inf:
        return problem
    most = effort if isinstance(effort, Fraction) else significant(effort, 5)

    def narrowed(low: Fraction | None, high: Fraction | None) -> Range:
        def within(value: Fraction) -> Fraction:
            value = value if low is None else max(value, low)
            return value if high is None else min(value, high)

        return (
            low if keep_bounds and low is not None else within(-most),
            high if keep_bounds and high is not None else within(most),
        )

    limits = tuple(tuple(narrowed(*ends) for ends in row) for row in controller.limits)
    lower, upper = np.array(limits, float).transpose(2, 0, 1) / problem.units.gains
    system = replace(problem.system, controller=replace(controller, limits=limits))
    return replace(problem, system=system, lower=lower, upper=upper)
