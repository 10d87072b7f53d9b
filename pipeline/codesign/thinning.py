"""Fewer rows: drop one, and let the search mend the rest."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from ..certification.budget import Budget
from ..certification.decay import holds
from ..certification.geometry import essential_rows, has_full_rank
from ..certification.point import Point
from ..certification.settings import Tolerances
from .attempt import FIRST_MARGIN, Start, is_small
from .hulls import hull_of, keep_rows, least_prominent
from .trust_region import trust_region

CHOICES = 3


def thinned(point: Point, fewest: int, budget: Budget) -> Iterator[Start]:
    """The point without its redundant rows; then without each of its least prominent ones."""
    clock = partial(Budget.tick, budget)
    essential = sorted({*range(len(point.frame)), *essential_rows(point.K, hull_of(point.problem), clock)})
    choices = [[j for j in range(point.p) if j != dropped] for dropped in least_prominent(point, clock)[:CHOICES]]
    for rows in [essential] * (fewest <= len(essential) < point.p) + choices:
        if has_full_rank(point.K[rows]):
            yield Start("pruned", keep_rows(point, rows), FIRST_MARGIN * is_small(point.problem, point.p))


def thin_towards(point: Point, p: int, tolerances: Tolerances, budget: Budget) -> Point:
    """As near to p rows as it gets while the conditions still hold in floating point."""
    while point.p > p and holds(point):
        steps = (step.point for start in thinned(point, p, budget) for step in trust_region(start, tolerances, budget))
        mended = next(filter(holds, steps), None)
        if mended is None:
            break
        point = mended
    return point
