"""scipy's `linprog`, which starts every solve afresh."""

from __future__ import annotations

import numpy as np
from scipy.optimize import linprog

from .lp import LinearProgram, Solution, SolverSettings, Status
from .standard_form import split_rows

# scipy's codes cover several outcomes each (2 is also a model that HiGHS refused), so its message decides.
STATUSES = {
    "Optimization terminated successfully": Status.OPTIMAL,
    "The problem is infeasible": Status.INFEASIBLE,
    "The problem is unbounded. ": Status.UNBOUNDED,
    "Time limit reached": Status.TIME_LIMIT,
}


class ScipySolver:
    def __init__(self, settings: SolverSettings) -> None:
        self._tolerance = settings.tolerance

    def solve(self, problem: LinearProgram, seconds: float) -> Solution:
        rows = split_rows(problem)
        answer = linprog(
            problem.cost,
            A_ub=rows.A_ub,
            b_ub=rows.b_ub,
            A_eq=rows.A_eq,
            b_eq=rows.b_eq,
            bounds=np.column_stack([problem.lower, problem.upper]),
            options={
                "time_limit": seconds,
                "primal_feasibility_tolerance": self._tolerance,
                "dual_feasibility_tolerance": self._tolerance,
            },
        )
        status = next((named for start, named in STATUSES.items() if answer.message.startswith(start)), Status.ERROR)
        return Solution(problem, status, answer.x if status is Status.OPTIMAL else None, answer.message)
