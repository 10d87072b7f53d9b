"""cvxpy, with the solver that the settings name. Left to choose, it would pick MOSEK even without a licence."""

from __future__ import annotations

import signal
import time
import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from .lp import LinearProgram, Solution, SolverSettings, SolverUnavailable, Status
from .standard_form import split_rows

# An inaccurate finding of infeasibility is no finding. An inaccurate optimum is a point that can be checked.
STATUSES = {
    cp.OPTIMAL: Status.OPTIMAL,
    cp.OPTIMAL_INACCURATE: Status.OPTIMAL,
    cp.INFEASIBLE: Status.INFEASIBLE,
    cp.UNBOUNDED: Status.UNBOUNDED,
}
LONGEST_SECONDS = 1e9


def solve_model(model: Any, solver: str, **options: Any) -> str:
    """Solve any cvxpy problem, and return its status. Ctrl-C is heard whichever solver is at work."""
    try:
        with warnings.catch_warnings(action="ignore"):
            data, chain, inverse = model.get_problem_data(solver, solver_opts=options)
            answer = chain.solve_via_data(model, data, solver_opts=options)
            if _took_ctrl_c(solver, answer):
                signal.raise_signal(signal.SIGINT)
            model.unpack_results(answer, chain, inverse)
    except (cp.SolverError, ValueError):
        return str(cp.SOLVER_ERROR)
    except BaseException as error:
        # Clarabel's panics are no Exception, and their class cannot be imported.
        if type(error).__name__ != "PanicException":
            raise
        return str(cp.SOLVER_ERROR)
    return str(model.status)


def _took_ctrl_c(solver: str, answer: Any) -> bool:
    """These two put a handler of their own in Python's place while they work, and cvxpy calls its finding an error."""
    status = answer["info"]["status"] if solver == "SCS" else answer.info.status if solver == "OSQP" else ""
    return "interrupted" in status.lower()


class CvxpySolver:
    def __init__(self, settings: SolverSettings) -> None:
        self._name, self._tolerance = settings.name.upper(), settings.tolerance
        installed = cp.installed_solvers()
        if self._name not in installed:
            raise SolverUnavailable(
                f"cvxpy has no solver {settings.name!r} here: set solver.name to one of {', '.join(installed)}"
            )
        if self._name == "MOSEK":
            from .mosek_task import require_licence

            require_licence()

    def solve(self, problem: LinearProgram, seconds: float) -> Solution:
        started = time.monotonic()
        x = cp.Variable(problem.cost.size)
        model = cp.Problem(cp.Minimize(problem.cost @ x), _constraints(problem, x))
        word = solve_model(model, self._name, **self._options(min(seconds, LONGEST_SECONDS)))
        status, message = STATUSES.get(word, Status.ERROR), f"{self._name}: {word}"
        # Solvers report a time-out in many ways, some as an inaccurate optimum.
        if (status is Status.ERROR or word == cp.OPTIMAL_INACCURATE) and time.monotonic() - started >= seconds:
            status = Status.TIME_LIMIT
        return Solution(problem, status, np.array(x.value) if status is Status.OPTIMAL else None, message)

    def _options(self, seconds: float) -> dict[str, Any]:
        """Each solver's words for the limit and the tolerance. One that is not listed runs with its defaults."""
        tolerance = self._tolerance
        highs = {
            "time_limit": seconds,
            "primal_feasibility_tolerance": tolerance,
            "dual_feasibility_tolerance": tolerance,
        }
        options: dict[str, dict[str, Any]] = {
            "HIGHS": highs,
            "SCIPY": {"scipy_options": {"method": "highs", **highs}},
            "CLARABEL": {"time_limit": seconds, "tol_feas": tolerance},
            "SCS": {"time_limit_secs": seconds, "eps_abs": tolerance, "eps_rel": tolerance},
            "OSQP": {"time_limit": seconds, "eps_abs": tolerance, "eps_rel": tolerance},
            "MOSEK": {"mosek_params": {"MSK_DPAR_OPTIMIZER_MAX_TIME": seconds}},
        }
        return options.get(self._name, {})


def _constraints(problem: LinearProgram, x: Any) -> list[Any]:
    rows = split_rows(problem)
    above, below = np.flatnonzero(np.isfinite(problem.lower)), np.flatnonzero(np.isfinite(problem.upper))
    constraints = []
    if rows.b_eq.size:
        constraints.append(rows.A_eq @ x == rows.b_eq)
    if rows.b_ub.size:
        constraints.append(rows.A_ub @ x <= rows.b_ub)
    if above.size:
        constraints.append(x[above] >= problem.lower[above])
    if below.size:
        constraints.append(x[below] <= problem.upper[below])
    return constraints
