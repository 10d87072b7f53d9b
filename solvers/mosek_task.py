"""MOSEK, through its Optimizer API. Building a task needs no licence; solving it does."""

from __future__ import annotations

import math
from typing import Any

import mosek
import numpy as np

from .lp import Array, LinearProgram, Solution, SolverSettings, SolverUnavailable, Status

STATUSES = {
    mosek.solsta.optimal: Status.OPTIMAL,
    mosek.solsta.prim_infeas_cer: Status.INFEASIBLE,
    mosek.solsta.dual_infeas_cer: Status.UNBOUNDED,
}
LEAST_TOLERANCE = 1e-9


def require_licence() -> None:
    try:
        with mosek.Env() as environment:
            environment.checkoutlicense(mosek.feature.pts)
    except mosek.Error as error:
        raise _unlicensed(error) from error


def _unlicensed(error: Any) -> SolverUnavailable:
    return SolverUnavailable(
        f"MOSEK has no valid licence here ({error.errno}): install one, or use the free solver=highs"
    )


def build_task(problem: LinearProgram, tolerance: float, seconds: float) -> Any:
    matrix = problem.matrix
    rows, columns = matrix.shape
    task = mosek.Task()
    task.appendcons(rows)
    task.appendvars(columns)
    task.putobjsense(mosek.objsense.minimize)
    task.putcslice(0, columns, problem.cost)
    task.putvarboundslice(0, columns, *_bounds(problem.lower, problem.upper))
    task.putconboundslice(0, rows, *_bounds(problem.row_lower, problem.row_upper))
    starts = matrix.indptr.astype(np.int64)
    task.putacolslice(0, columns, starts[:-1], starts[1:], matrix.indices.astype(np.int32), matrix.data)
    task.putintparam(mosek.iparam.num_threads, 1)
    task.putdouparam(mosek.dparam.basis_tol_x, max(tolerance, LEAST_TOLERANCE))
    task.putdouparam(mosek.dparam.basis_tol_s, max(tolerance, LEAST_TOLERANCE))
    if math.isfinite(seconds):
        task.putdouparam(mosek.dparam.optimizer_max_time, seconds)
    return task


def read_solution(problem: LinearProgram, task: Any, termination: Any) -> Solution:
    """The basic solution, or the interior one if MOSEK found no basis."""
    if termination == mosek.rescode.trm_max_time:
        return Solution(problem, Status.TIME_LIMIT, message=str(termination))
    for kind in (mosek.soltype.bas, mosek.soltype.itr):
        if task.solutiondef(kind) and (found := task.getsolsta(kind)) in STATUSES:
            x = np.array(task.getxx(kind)) if STATUSES[found] is Status.OPTIMAL else None
            return Solution(problem, STATUSES[found], x, str(found))
    return Solution(problem, Status.ERROR, message=f"MOSEK reached no conclusion ({termination})")


class MosekSolver:
    def __init__(self, settings: SolverSettings) -> None:
        require_licence()
        self._tolerance = settings.tolerance

    def solve(self, problem: LinearProgram, seconds: float) -> Solution:
        try:
            with build_task(problem, self._tolerance, seconds) as task:
                return read_solution(problem, task, task.optimize())
        except mosek.Error as error:
            if "license" in str(error.errno):
                raise _unlicensed(error) from error
            return Solution(problem, Status.ERROR, message=str(error))


def _bounds(lower: Array, upper: Array) -> tuple[list[Any], Array, Array]:
    """MOSEK wants each pair of bounds with a key that says which of the two count."""
    key = mosek.boundkey
    by_finite_ends = {(False, False): key.fr, (True, False): key.lo, (False, True): key.up, (True, True): key.ra}
    keys = [
        key.fx if low == high else by_finite_ends[math.isfinite(low), math.isfinite(high)]
        for low, high in zip(lower, upper, strict=True)
    ]
    return keys, np.where(np.isfinite(lower), lower, 0.0), np.where(np.isfinite(upper), upper, 0.0)
