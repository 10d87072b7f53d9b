"""Where one attempt of the search begins, and what each of its steps gives."""

from __future__ import annotations

from dataclasses import dataclass

from ..certification.point import Point
from ..certification.problem import Problem

# The first margin of a relaxation. A much larger one forgets the start's shape, and solves fewer problems.
FIRST_MARGIN = 0.15


def is_small(problem: Problem, p: int) -> bool:
    """Whether a start from nothing has a fair chance with that many rows."""
    return p <= min(4 * problem.n, problem.n + 24)


@dataclass(frozen=True)
class Start:
    """`margin` is the first one of its relaxation, or 0 to go straight to the LPs. `facets`: keep every row one."""

    name: str
    point: Point
    margin: float = 0.0
    facets: bool = False


@dataclass(frozen=True)
class Step:
    """A point, and its margin as the method measures it."""

    point: Point
    margin: float
