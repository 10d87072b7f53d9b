"""Cones that are built row by row, and the changes of row count that a search makes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from kmono.pipeline.certification import frame as frames
from kmono.pipeline.certification.budget import Budget
from kmono.pipeline.certification.frame import Frame
from kmono.pipeline.certification.geometry import flow_coefficients, nearest, prominence
from kmono.pipeline.certification.point import Point
from kmono.pipeline.certification.problem import Problem
from kmono.pipeline.model.rational import Array
from kmono.pipeline.model.system import Form


def hull_of(problem: Problem) -> str:
    """The hull of K's rows that the flow must keep invariant, for the goal to hold in the `max` form."""
    return "symmetric" if not problem.goal.monotone else "capped" if problem.goal.decays else "cone"


def fitted(problem: Problem, form: Form, K: Array, F: Array, slack: float, budget: Budget) -> Point:
    """The point on an invariant hull, with a sparse P that shows it; no LP is needed, so K may be large."""
    frame, K = _framed(problem, K)
    point = Point.on(problem, frame, form, K, F)
    if point.p == problem.n or problem.jacobian.affine:
        return point
    rate = problem.rate + slack if problem.goal.decays else 0.0
    P = np.array([flow_coefficients(K, A, hull_of(problem), rate, budget.tick) for A in problem.closed(F)])
    H = point.H
    if problem.goal.monotone and len(H):
        H = np.array([nearest(K, output)[0] for output in problem.C])
        H += (problem.C - H @ K) @ np.linalg.pinv(K)
    return replace(point, P=P, H=H)


def least_prominent(point: Point) -> list[int]:
    """The rows that may be dropped, those that shape the hull least first."""
    U, hull = np.linalg.qr(point.K)[0], hull_of(point.problem)
    return sorted(range(len(point.frame), point.p), key=lambda j: prominence(U, hull, j))


def keep_rows(point: Point, rows: list[int]) -> Point:
    """Raises LinAlgError if they do not span the state space."""
    if np.linalg.matrix_rank(point.K[rows]) < point.problem.n:
        raise np.linalg.LinAlgError("K would lose rank")
    return Point.on(point.problem, point.frame, point.form, point.K[rows], point.F)


def resized(point: Point, p: int, rng: np.random.Generator, budget: Budget) -> Point:
    """With p rows: the least prominent are dropped, or new ones are set just beyond the middle of an edge."""
    while point.p > p:
        budget.tick()
        dropped = least_prominent(point)[: max(1, (point.p - p) // 20)]
        point = keep_rows(point, [j for j in range(point.p) if j not in dropped])
    if point.p == p:
        return point
    K = point.K
    center = K.mean(axis=0) * point.problem.goal.monotone
    while len(K) < p:
        row = K[rng.integers(len(K))]
        distance = np.linalg.norm(K - row, axis=1)
        middle = (row + K[np.argsort(distance)[min(rng.integers(1, 3), len(K) - 1)]]) / 2
        K = np.vstack([K, middle + (middle - center) * rng.uniform(0.1, 0.5) * min(1.0, 10 / len(K) ** 2)])
    return Point.on(point.problem, point.frame, point.form, K, point.F)


def _framed(problem: Problem, K: Array) -> tuple[Frame, Array]:
    """The output chain, with the rows of K that lie in it moved to the front; or no frame, if some are missing."""
    chain, order = frames.output_chain(problem), []
    R = problem.cone(chain.R)
    for used in chain.mixing:
        off = np.linalg.norm(K - K @ np.linalg.pinv(R[used]) @ R[used], axis=1) / np.linalg.norm(K, axis=1)
        within = [j for j in np.flatnonzero(off < 1e-12).tolist() if j not in order]
        if not within:
            return frames.free(problem.n), K
        order.append(within[0])
    return chain, K[order + [j for j in range(len(K)) if j not in order]]
