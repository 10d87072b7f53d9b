"""The back ends by name, and the guards that all of them share."""

from __future__ import annotations

import importlib
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from .lp import LinearProgram, Solution, Solver, SolverSettings, SolverUnavailable, Status, broken

# name: (module in this package, class, what to install). Modules load on demand, as each takes up to a second.
BACKENDS = {
    "highs": ("highs", "HighsSolver", "highspy"),
    "scipy": ("scipy_linprog", "ScipySolver", "scipy"),
    "cvxpy": ("cvxpy_model", "CvxpySolver", "cvxpy"),
    "mosek": ("mosek_task", "MosekSolver", "mosek"),
}
# HiGHS refuses a model beyond these, and some of its wrappers report the refusal as infeasibility.
LARGEST_ENTRY = 1e15
INFINITE_BOUND = 1e20
# Minimise x subject to 1 ≤ x ≤ 2. A back end that fails on this is broken, and not just beaten by a hard problem.
PROBE = LinearProgram(np.ones(1), sparse.csc_array([[1.0]]), np.ones(1), np.full(1, 2.0), np.zeros(1), np.full(1, 3.0))
PROBE_SECONDS = 10.0


def make_solver(settings: SolverSettings) -> Solver:
    """The back end that the settings name. Raises SolverUnavailable if it cannot run here."""
    if settings.backend not in BACKENDS:
        raise SolverUnavailable(f"there is no solver {settings.backend!r}: choose one of {', '.join(BACKENDS)}")
    module, name, package = BACKENDS[settings.backend]
    try:
        backend = getattr(importlib.import_module(f"kmono.solvers.{module}"), name)
    except (ImportError, OSError) as error:
        raise SolverUnavailable(
            f"solver={settings.backend} cannot be loaded ({error}): run `pip install {package}`, "
            "or use the free solver=highs"
        ) from error
    return Guarded(backend(settings))


@dataclass(frozen=True)
class Guarded:
    """Settles the cases on which back ends disagree or crash, so that each sees only well-formed problems.

    A back end that crashes, or that can solve nothing any more, raises SolverUnavailable.
    """

    backend: Solver

    def solve(self, problem: LinearProgram, seconds: float) -> Solution:
        if not seconds > 0:
            return Solution(problem, Status.TIME_LIMIT, message="no time was left")
        lower = np.concatenate([problem.lower, problem.row_lower])
        upper = np.concatenate([problem.upper, problem.row_upper])
        usable = np.isfinite(problem.cost).all() and (abs(problem.matrix.data) < LARGEST_ENTRY).all()
        if not (usable and (lower < INFINITE_BOUND).all() and (upper > -INFINITE_BOUND).all()):
            return Solution(problem, Status.ERROR, message="the problem holds a number that is too large, or a NaN")
        if (lower > upper).any():
            return Solution(problem, Status.INFEASIBLE, message="a lower bound is above its upper bound")
        if problem.cost.size == 0:
            if (lower > 0).any() or (upper < 0).any():
                return Solution(problem, Status.INFEASIBLE, message="there are no unknowns, and a row excludes 0")
            return Solution(problem, Status.OPTIMAL, np.zeros(0))
        if not problem.matrix.has_canonical_format:
            matrix = problem.matrix.copy()
            matrix.sum_duplicates()
            return replace(self.solve(replace(problem, matrix=matrix), seconds), problem=problem)
        solution = self._ask(problem, seconds)
        if solution.status is Status.ERROR and self._ask(PROBE, PROBE_SECONDS).status is Status.ERROR:
            raise broken(solution.message or "it fails on the simplest LP")
        return solution

    def _ask(self, problem: LinearProgram, seconds: float) -> Solution:
        try:
            solution = self.backend.solve(problem, seconds)
        except (SolverUnavailable, MemoryError):
            raise
        except Exception as error:  # Each library has errors of its own.
            if isinstance(error.__cause__, KeyboardInterrupt):
                raise error.__cause__ from None
            raise broken(f"{type(error).__name__}: {error}") from error
        if solution.x is not None and not np.isfinite(solution.x).all():
            return Solution(problem, Status.ERROR, message="the solver returned a point that is not finite")
        return solution
