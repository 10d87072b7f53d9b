"""A sparse linear program, its named outcomes, and what a back end must do."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array = NDArray[np.float64]


@dataclass(frozen=True)
class LinearProgram:
    """Minimise costᵀx subject to row_lower ≤ matrix x ≤ row_upper and lower ≤ x ≤ upper. Bounds may be infinite."""

    cost: Array
    matrix: sparse.csc_array
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array


class Status(Enum):
    """INFEASIBLE is the solver's own finding, in floating point. A time-out or an error never maps to it."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time limit"
    ERROR = "error"


@dataclass(frozen=True)
class Solution:
    """`x` is there only when the status is OPTIMAL."""

    problem: LinearProgram
    status: Status
    x: Array | None = None
    message: str = ""


@dataclass(frozen=True)
class SolverSettings:
    """`name` is the solver that the cvxpy back end calls; `tolerance` is for primal and dual feasibility."""

    backend: str = "highs"
    name: str = "HIGHS"
    tolerance: float = 1e-9


class SolverUnavailable(RuntimeError):
    """The back end cannot run here, or has stopped working; the message says, in one line, what to use or install."""


def broken(cause: str) -> SolverUnavailable:
    return SolverUnavailable(f"the LP solver broke ({' '.join(cause.split())[:200]}): mend it, or try another `solver`")


class Solver(Protocol):
    def solve(self, problem: LinearProgram, seconds: float) -> Solution:
        """Solve within that much wall time."""
        ...
