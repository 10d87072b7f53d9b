"""Cones that are built row by row, and the changes of row count that a search makes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from ..certification import frame as frames
from ..certification.budget import Budget
from ..certification.decay import reweigh
from ..certification.frame import Frame
from ..certification.geometry import flow_coefficients, nearest, prominence
from ..certification.point import Point
from ..certification.problem import Problem
from ..exact.rational import Array
from ..model.system import Form

# How far new rows stand out: 0 is on the hull, 1 is on the sphere around it.
BULGE = 0.2


def hull_of(problem: Problem) -> str:
    """The hull of K's rows that the flow must keep invariant, for the goal to hold in the `max` form."""
    return "symmetric" if not problem.goal.monotone else "capped" if problem.goal.decays else "cone"


def fitted(problem: Problem, form: Form, K: Array, F: Array, slack: float, budget: Budget) -> Point:
    """The point on an invariant hull, in the output chain's frame if it fits; no LP is needed, so K may be large."""
    frame, K = _framed(problem, K)
    rate = problem.rate + slack if problem.goal.decays else 0.0
    return with_flow(Point.on(problem, frame, form, K, F), hull_of(problem), rate, budget)


def with_flow(point: Point, hull: str, rate: float, budget: Budget) -> Point:
    """With the P and H that show the hull of K's rows to be invariant, as far as it is."""
    problem, K, H = point.problem, point.K, point.H
    if point.p == problem.n or problem.jacobian.affine:
        return point
    P = np.array([flow_coefficients(K, A, hull, rate, budget.tick) for A in problem.closed(point.F)])
    if problem.goal.monotone and H.size:
        C = problem.port(point.F)[1]
        H = np.array([[nearest(K, output)[0] for output in outputs] for outputs in C])
        H += (C - H @ K) @ np.linalg.pinv(K)
    return replace(point, P=P, H=H)


def least_prominent(point: Point, tick: Callable[[], None] = lambda: None) -> list[int]:
    """The rows that may be dropped, those that shape the hull least first."""
    U, hull = np.linalg.qr(point.K)[0], hull_of(point.problem)

    def height(j: int) -> float:
        tick()
        return prominence(U, hull, j)

    return sorted(range(len(point.frame), point.p), key=height)


def keep_rows(point: Point, rows: list[int]) -> Point:
    return Point.on(point.problem, point.frame, point.form, point.K[rows], point.F)


def resized(point: Point, p: int, rng: np.random.Generator, budget: Budget) -> Point:
    """With p rows: the least prominent are dropped, or new ones are set just outside the hull."""
    while point.p > p:
        budget.tick()
        dropped = least_prominent(point, partial(Budget.tick, budget))[: max(1, (point.p - p) // 20)]
        point = keep_rows(point, [j for j in range(point.p) if j not in dropped])
    if point.p == p:
        return point
    K, monotone = point.K, point.problem.goal.monotone
    if point.p == point.problem.n > 1 + monotone:
        new = _bulge(point.p, p - point.p, monotone, rng, BULGE) @ K
    else:
        rows = K[rng.integers(point.p, size=p - point.p)]
        neighbours = K[np.argsort(cdist(rows, K), axis=1)[:, min(1, point.p - 1)]]
        new = rows + rng.uniform(0.2, 0.8, (len(rows), 1)) * (neighbours - rows)
        new += (new - K.mean(axis=0) * monotone) * BULGE / point.p**2
    # In the sum form a row's length is its weight, and the new rows should not outweigh the old.
    new = new * (point.p / len(new) / 3 if point.form == "sum" else 1)
    return Point.on(point.problem, point.frame, point.form, np.vstack([K, new]), point.F)


def padded(point: Point, p: int, rng: np.random.Generator, budget: Budget) -> Point | None:
    """A point that meets its goal, with more rows that stand out as far as the flow allows.

    A new row a K has the derivative (a P + λ a) K - λ a K, and no old row leans on it. So it needs next to no weight,
    and the `sum` form loses nothing.
    """
    problem, old, monotone = point.problem, point.p, point.problem.goal.monotone
    count, new = problem.count, np.arange(old, p)
    for bulge in (*(BULGE / 4.0 ** np.arange(6)), 0.0):
        budget.tick()
        if bulge and old > 1 + monotone:
            a = _bulge(old, len(new), monotone, rng, bulge)
        else:
            a = rng.dirichlet(np.ones(old), len(new))
        P = np.zeros((len(point.P), p, p))
        P[:, :, :old] = np.concatenate([point.P, a @ point.P], axis=1)
        lowest = P[:count, old:, :old].min(axis=0) - np.abs(P[count:, old:, :old]).sum(axis=0)
        needed = np.divide(-lowest, a, out=np.zeros(a.shape), where=(a > 1e-9) & monotone).max(axis=1)
        speed = 1.1 * np.maximum(needed, np.abs(point.P[0].diagonal()).min() + problem.rate)
        P[:count, old:, :old] += speed[:, None] * a
        P[:count, new, new] = -speed
        H = np.pad(point.H, ((0, 0), (0, 0), (0, len(new))))
        if met := reweigh(replace(point, K=np.vstack([point.K, a @ point.K]), P=P, H=H)):
            return met
    return None


def _bulge(n: int, count: int, monotone: bool, rng: np.random.Generator, bulge: float) -> Array:
    """Well-spread points on a strictly convex surface through the n unit vectors, so that none is redundant.

    The surface lies between their hull and the sphere around it.
    """
    center = np.full(n, monotone / n)
    corners = np.eye(n) - center
    rays = rng.normal(size=(10 * count + 50, n)) @ corners
    flat = -n * rays.min(axis=1) if monotone else np.abs(rays).sum(axis=1)
    round_ = np.linalg.norm(rays, axis=1) / np.linalg.norm(corners[0])
    points = rays / ((1 - bulge) * flat + bulge * round_)[:, None]

    def gap(others: Array) -> Array:
        return np.asarray(cdist(points, others if monotone else np.vstack([others, -others])).min(axis=1))

    room, chosen = gap(corners), []
    for _ in range(count):
        chosen.append(points[room.argmax()])
        room = np.minimum(room, gap(chosen[-1][None]))
    return np.asarray(center + np.array(chosen))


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
