"""Starts that are built for given gains and a given rate, with as many rows as that takes."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import numpy as np

from ..certification.decay import holds
from ..certification.ellipsoid import Ellipsoid
from ..certification.geometry import has_full_rank
from ..certification.point import Point
from ..certification.problem import Problem
from ..exact.rational import Array
from . import modes, starts
from .attempt import FIRST_MARGIN, Start
from .fitting import fit
from .hulls import fitted
from .search import Search


def built(search: Search, problem: Problem, F: Array, p: int | None, most: int) -> Iterator[Start]:
    """On the modes of a linear plant, or else by propagation. With p rows, or at most `most`."""
    form, meter = problem.goal.forms[0], search.meter
    draw = starts.Draw(problem, p, form, F, search.rng, search.settings.tolerances, meter)
    meter.price_ticks(problem, 1)
    point, name = None, "modal" if len(problem.A) == 1 else "propagated"
    with contextlib.suppress(np.linalg.LinAlgError):
        if name == "propagated":
            point = starts.propagated(draw, most)
        elif problem.goal.monotone:
            point = starts.modal(draw, most)
        elif (point := _modal_ball(draw, 3 * p if p else most)) is not None:
            point = draw.sized(point)
    if point is not None:
        yield Start(name, point, FIRST_MARGIN)


def can_fit(problem: Problem) -> bool:
    goal = problem.goal
    listed = problem.count == len(problem.A) > 1
    return listed and goal.kind == "contracting" and not goal.has_port and "max" in goal.forms


def fitted_ball(
    search: Search, problem: Problem, guide: Ellipsoid, most: int, work: float, enough: float = np.inf
) -> Iterator[Start]:
    """The fastest norm that so much work fits to the flow from the guide's rows, or the first with rate `enough`."""
    meter, K, rate = search.meter, guide.K, 0.0
    meter.price_ticks(problem, 1)
    with contextlib.suppress(np.linalg.LinAlgError), meter.within(min(work, 0.99 * (meter.limit - meter.spent))):
        for K, rate in fit(problem.closed(guide.F), guide.K, guide.rate, most, meter):  # noqa: B007
            if rate > enough:
                break
    if rate > problem.rate:
        with meter.unlimited():
            point = fitted(problem, "max", K, guide.F, 0.999 * (rate - problem.rate), meter)
        yield Start("fitted", point)


def _modal_ball(draw: starts.Draw, most: int) -> Point | None:
    """Where eigenvectors are missing, those of a matrix nearby serve."""
    problem = draw.problem
    A = problem.closed(draw.F)[0]
    gap = -np.linalg.eigvals(A).real.max() - problem.rate
    if gap <= 0 or modes.rows_needed(A, problem.rate).sum() > most:
        return None
    for nudge in (0.0, 1e-3, 1e-5, 1e-7, 1e-9):
        K = modes.ball(modes.modes_of(A + nudge * gap * draw.rng.normal(size=A.shape)), problem.rate)
        if len(K) <= 1.2 * most and has_full_rank(K):
            point = fitted(problem, draw.form, K, draw.F, 1e-2 * gap, draw.budget)
            if holds(point):
                return point
    return None
