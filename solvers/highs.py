"""HiGHS, called directly, with a warm start from the last LP of the same shape."""

from __future__ import annotations

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from .lp import LinearProgram, Solution, SolverSettings, Status

STATUSES = {
    highspy.HighsModelStatus.kOptimal: Status.OPTIMAL,
    highspy.HighsModelStatus.kInfeasible: Status.INFEASIBLE,
    highspy.HighsModelStatus.kUnbounded: Status.UNBOUNDED,
    highspy.HighsModelStatus.kTimeLimit: Status.TIME_LIMIT,
}
SHAPES_KEPT = 16
# From this many non-zeros on, a solve may take long enough for Ctrl-C to matter.
LARGE = 3000


class HighsSolver:
    def __init__(self, settings: SolverSettings) -> None:
        self._bases: dict[tuple[int, int], Any] = {}
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("threads", 1)
        self._highs.setOptionValue("primal_feasibility_tolerance", settings.tolerance)
        self._highs.setOptionValue("dual_feasibility_tolerance", settings.tolerance)

    def solve(self, problem: LinearProgram, seconds: float) -> Solution:
        deadline = time.monotonic() + seconds
        shape = problem.matrix.shape
        basis = self._bases.pop(shape, None)
        solution = self._attempt(problem, basis, deadline)
        if solution.status is Status.ERROR:
            # A stale basis or presolve may be to blame: try once without them.
            solution = self._attempt(problem, None, deadline, presolve=basis is not None)
        if solution.status is Status.OPTIMAL:
            basis = self._highs.getBasis()
        if basis is not None and basis.valid and solution.status is not Status.ERROR:
            self._bases[shape] = basis
            if len(self._bases) > SHAPES_KEPT:
                del self._bases[next(iter(self._bases))]
        return solution

    def _attempt(self, problem: LinearProgram, basis: Any, deadline: float, presolve: bool = True) -> Solution:
        highs = self._highs
        if self._load(problem) == highspy.HighsStatus.kError:
            return Solution(problem, Status.ERROR, message="HiGHS refused the model")
        if basis is not None:
            highs.setBasis(basis)
        highs.setOptionValue("presolve", "choose" if presolve else "off")
        # HiGHS holds the limit against a clock that runs on from one solve to the next.
        highs.setOptionValue("time_limit", highs.getRunTime() + max(deadline - time.monotonic(), 0.0))
        if problem.matrix.nnz < LARGE:
            self._run()
        else:
            self._run_interruptibly()
        status = highs.getModelStatus()
        solution = Solution(problem, STATUSES.get(status, Status.ERROR), message=highs.modelStatusToString(status))
        if solution.status is not Status.OPTIMAL:
            return solution
        return replace(solution, x=np.array(highs.getSolution().col_value))

    def _load(self, problem: LinearProgram) -> Any:
        matrix = problem.matrix
        rows, columns = matrix.shape
        return self._highs.passModel(
            columns,
            rows,
            matrix.nnz,
            int(highspy.MatrixFormat.kColwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            problem.cost,
            problem.lower,
            problem.upper,
            problem.row_lower,
            problem.row_upper,
            matrix.indptr,
            matrix.indices,
            matrix.data,
            np.zeros(columns, dtype=np.int32),
        )

    def _run(self) -> None:
        """HiGHS keeps the pool of threads of its first solve, and refuses a later one that asks for another size."""
        self._highs.resetGlobalScheduler(True)
        try:
            self._highs.run()
        finally:
            self._highs.resetGlobalScheduler(True)

    def _run_interruptibly(self) -> None:
        """Python hears Ctrl-C only in the main thread and outside C++, so the solve moves to another thread."""
        stop = False

        def poll(event: Any) -> None:
            event.interrupt(stop)

        self._highs.cbSimplexInterrupt.subscribe(poll)
        try:
            with ThreadPoolExecutor(1) as pool:
                try:
                    pool.submit(self._run).result()
                finally:
                    stop = True
        finally:
            self._highs.cbSimplexInterrupt.unsubscribe(poll)
