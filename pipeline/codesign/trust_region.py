"""Our steps: a smooth relaxation for the coarse work, then LPs in a trust region to finish."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from ...solvers.affine import Affine, Builder
from ..certification.budget import Budget
from ..certification.conditions import QUICK_LP, SMALL_LP, Move, add_conditions, terms
from ..certification.decay import reweigh
from ..certification.fixed_cone import MOVE_PRICE, LeastViolation, gains, solve_fixed_cone, violation
from ..certification.geometry import basis_rows, has_full_rank, witnesses
from ..certification.point import NOISE, Point
from ..certification.settings import Tolerances
from .attempt import Start, Step, is_small
from .relaxation import relax

# The most coefficients in an LP that is solved once for a start, and in one that is solved at every step.
LARGEST_LP = 1_000_000
LARGEST_STEP = 150_000
MOST_EXTRA_ROWS = 36
LARGEST_RELAXATION = 200_000_000
# Where rows differ this much in length, one margin cannot suit them all.
UNEVEN = 1e5
FIRST_RADIUS = 0.1
LAST_RADIUS = 1e-7
# The LPs give up when this many steps have not halved the violation.
PATIENCE = 8
# They take over from the relaxation only if the least slack is above this.
NEAR = -1e-2
# The relaxation's last margin where LP steps are quick, and where they are not.
EARLY_HANDOVER = 1e-2
LATE_HANDOVER = 1e-4


def trust_region(start: Start, tolerances: Tolerances, budget: Budget) -> Iterator[Step]:
    point, met = start.point, reweigh(start.point)
    # With many rows, a relaxation would undo more of a near miss than it mends.
    near_miss = point.margin > NEAR and not is_small(point.problem, point.p)
    if start.margin and not (met or near_miss) and _can_relax(point):
        last_margin = EARLY_HANDOVER if terms(point, moving=True) <= QUICK_LP else LATE_HANDOVER
        for point in relax(start.point, start.margin, min(start.margin / 4, last_margin), budget):
            if met := reweigh(point):
                break
            yield Step(point, point.margin)
        # With n rows the LP has only the gains to work on, and a large one takes longer than a fresh start.
        if not met and (point.margin < NEAR or (point.p == point.problem.n and terms(point, False) > LARGEST_STEP)):
            return
    point = met or point
    steps = _steps(point, start.facets, tolerances.margin, budget)
    if terms(point, moving=False) > LARGEST_LP:
        steps = iter(())
    if met:
        # A cheap LP adds the margin that makes for short numbers. On a stiff loop it can lose the point instead.
        cheap = terms(point, moving=False) <= (SMALL_LP if point.p == point.problem.n else LARGEST_STEP)
        lengths = np.linalg.norm(point.K, axis=1)
        steps = chain(islice(steps, int(cheap and lengths.max() < UNEVEN * lengths.min())), [met], steps)
    yield from (Step(each, each.margin) for each in steps)


def _can_relax(point: Point) -> bool:
    """The relaxation multiplies dense p×p matrices, and has an unknown for each entry of P that K leaves open."""
    return point.p <= point.problem.n + MOST_EXTRA_ROWS and len(point.P) * point.p**3 <= LARGEST_RELAXATION


def _steps(start: Point, facets: bool, margin: float, budget: Budget) -> Iterator[Point]:
    """Solve the true LP at each trial point, and accept it on real against predicted gain."""
    point = solve_fixed_cone(start, margin, budget)
    if point is None:
        return
    yield point
    if terms(point, moving=True) > LARGEST_STEP:
        return
    radius, history = FIRST_RADIUS, [violation(point)]
    while radius > LAST_RADIUS and (len(history) <= PATIENCE or history[-1] < history[-PATIENCE - 1] / 2):
        step = _linear_step(point, facets, radius, margin, budget)
        if step is None:
            return
        trial, predicted = solve_fixed_cone(step[0], margin, budget), history[-1] - step[1]
        if history[-1] > NOISE and predicted < 1e-4 * history[-1]:
            return
        left = np.inf if trial is None else violation(trial)
        ratio = 0.5 if left < NOISE else (history[-1] - left) / max(predicted, NOISE)
        radius *= 2.0 if ratio > 0.7 and radius < 0.25 else 1.0 if ratio > 0.25 else 0.35
        if trial is not None and ratio > 0:
            point = trial
            history.append(left)
            yield point


def _linear_step(
    point: Point, facets: bool, radius: float, margin: float, budget: Budget
) -> tuple[Point, float] | None:
    """The best move of K within the radius, F and P being free, and the violation that the linear model predicts."""
    problem, p = point.problem, point.p
    movable = point.frame.moves(p)
    movable[len(point.frame) :] = np.isin(np.arange(p), basis_rows(point.K))
    lp = Builder()
    Q = lp.change((p, p), radius, radius, MOVE_PRICE, movable)
    if not problem.goal.decays:
        # With no weights to fix the rows' lengths, shrinking a row would hide its violation.
        lp.require(Q @ np.ones((p, 1)), upper=0.0)
    if problem.goal.monotone and p > problem.n:
        W = witnesses(point.K, facets)
        if W is None:
            return None
        # No step may change a sign of W, so the cone keeps its interior, and its facets if asked.
        lp.require((Q @ W) * (1 / W), -0.5)
    objective = LeastViolation(lp, margin)
    move = Move(Q, np.ones(p), Affine.of(np.zeros((p, 1))))
    unknowns = add_conditions(lp, point, gains(lp, point), move, objective)
    x = budget.solve(lp.program())
    if x is None:
        return None
    K = point.K + Q.at(x) @ point.K
    if not has_full_rank(K):
        return None
    return replace(unknowns.point(point, x), K=K), objective.violation(x)
