"""The clock and the LP count of one search."""

from __future__ import annotations

import time

from ...solvers.lp import LinearProgram, Solver, Status, broken
from ..exact.rational import Array


class OutOfTime(Exception):
    """search.max_seconds has passed."""


class Budget:
    """`work` counts the coefficients of all LPs so far: unlike the clock, it is the same on every machine."""

    def __init__(self, solver: Solver, seconds: float) -> None:
        self._solver = solver
        self._started = time.perf_counter()
        self._seconds = seconds
        self.lp_count = 0
        self.work = 0
        self.failures: list[str] = []
        self._errors = 0

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    def tick(self) -> None:
        """Call this in every loop that can run long."""
        if self.elapsed >= self._seconds:
            raise OutOfTime

    def solve(self, program: LinearProgram) -> Array | None:
        """The optimum, or None if the solver gave none. That says nothing about the system.

        Raises SolverUnavailable if the solver has stopped working.
        """
        self.tick()
        self.lp_count += 1
        self.work += program.matrix.nnz
        solution = self._solver.solve(program, max(self._seconds - self.elapsed, 1e-3))
        if solution.status is Status.TIME_LIMIT:
            raise OutOfTime
        if solution.x is None:
            self.failures.append(solution.message or solution.status.value)
        self._errors += solution.status is Status.ERROR
        return solution.x

    def require_sound_solver(self) -> None:
        """Raises SolverUnavailable if every LP ended in an error of the solver: then there has been no search."""
        if self._errors and self._errors == self.lp_count:
            raise broken(f"it failed on every LP; {self.failures[-1]}")
