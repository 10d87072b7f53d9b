"""Work, counted and not timed, so that a seed decides where each stage of the search ends.

Its unit is about a second of one core. The prices were fitted to the bundled systems.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ...solvers.lp import LinearProgram, Solver
from ..certification.budget import Budget
from ..certification.problem import Problem
from ..exact.rational import Array

CALL = 2e-4
LP_CALL = 4.5e-3


class Spent(Exception):
    """The work that was allowed is done."""


class Meter(Budget):
    def __init__(self, solver: Solver, seconds: float, work: float = math.inf) -> None:
        super().__init__(solver, seconds)
        self.seconds, self.spent, self.limit = seconds, 0.0, work
        self._price = CALL
        self._alarm: tuple[float, Callable[[], None]] | None = None

    def start_afresh(self, solver: Solver) -> None:
        """Keep the clock and the counts, but no price or warm start that earlier work has left."""
        self._solver, self._price = solver, CALL

    def price_ticks(self, problem: Problem, p: int) -> None:
        """From now on a tick is a few products of p×p matrices for each vertex; with many rows, the work on one."""
        p = min(p, problem.n + 36)
        self._price = CALL + len(problem.A) * p * p * (p * 6e-10 + 3e-8)

    @property
    def pressed(self) -> bool:
        """Whether so much of the time limit has passed that a proof should be secured first."""
        return self.elapsed > self.seconds / 3

    def tick(self) -> None:
        self.charge(self._price)

    def charge(self, work: float) -> None:
        super().tick()
        self.spent += work
        if self._alarm and (self.spent > self._alarm[0] or self.pressed):
            self.ring()
        if self.spent > self.limit:
            # What is refused is not done, so it uses up no more than this limit.
            self.spent = max(self.spent - work, math.nextafter(self.limit, math.inf))
            raise Spent

    def solve(self, program: LinearProgram) -> Array | None:
        terms = program.matrix.nnz
        self.charge(LP_CALL + terms * (1e-6 + 6e-9 * math.sqrt(terms)))
        return super().solve(program)

    @contextmanager
    def within(self, work: float) -> Iterator[None]:
        """Leave the block once it has done that much work."""
        outer, self.limit = self.limit, min(self.limit, self.spent + work)
        try:
            yield
        except Spent:
            if self.spent > outer:
                raise
        finally:
            self.limit = outer

    @contextmanager
    def unlimited(self) -> Iterator[None]:
        """Only the clock ends the block: for the proof of what the work has found."""
        outer, self.limit = self.limit, math.inf
        try:
            yield
        finally:
            self.limit = outer

    def after(self, work: float, action: Callable[[], None] | None) -> None:
        """Do that once, in the midst of whatever runs, after so much more work or once time is `pressed`."""
        self._alarm = (self.spent + work, action) if action else None

    def ring(self) -> None:
        """Do it now, if it is still to be done."""
        if self._alarm:
            action, self._alarm = self._alarm[1], None
            action()
