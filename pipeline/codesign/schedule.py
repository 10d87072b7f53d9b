"""Which starts to try, and in what order."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from kmono.pipeline.certification.point import Point
from kmono.pipeline.certification.problem import Problem
from kmono.pipeline.codesign import starts
from kmono.pipeline.codesign.loop import Loop
from kmono.pipeline.codesign.start import Start
from kmono.pipeline.codesign.starts import Draw
from kmono.pipeline.model.rational import Array, Matrix
from kmono.pipeline.model.settings import MAX_ROWS

# Random starts in each lap with the fewest rows; and starts on a given cone, which differ only in their weights.
TRIES = 8
# A relaxation works on dense p×p matrices: beyond this many entries in all, it is too slow to be worth starting.
LARGEST_RELAXATION = 10_000_000


class Schedule:
    def __init__(self, problem: Problem, loop: Loop, rng: np.random.Generator) -> None:
        self._problem, self._loop, self._rng = problem, loop, rng
        self._forms = itertools.cycle(problem.goal.forms)
        self._idle = np.clip(np.zeros_like(problem.lower), problem.lower, problem.upper)
        self._tunable = bool((problem.lower < problem.upper).any())

    def starts(self, name: str, p: int | None) -> Iterator[Start]:
        if self._problem.system.K is not None:
            return self._on_given_cone(self._problem.system.K)
        laps = (self.automatic(lap, p) if name == "auto" else self._named(name, lap, p) for lap in itertools.count())
        return itertools.chain.from_iterable(laps)

    def automatic(self, lap: int, p: int | None) -> Iterator[Start]:
        """Cheap and small first; each lap allows more rows than the last."""
        problem, n = self._problem, self._problem.n
        signs, suits = starts.orthant_signs(problem)
        if lap == 0 and suits and p in (None, n):
            for _ in problem.goal.forms:
                yield from self._make("orthant", partial(starts.given, K=Matrix.of_floats(np.diag(signs))), None)
        if lap == 0 and not self._tunable:
            yield from (start for start in self._make("modal", starts.modal, p) if start.point.p == (p or n))
        for _ in range(TRIES if n <= 30 else 1):
            yield from self._make("random", starts.random, p or n, facets=lap < 2)
        if p in (None, n):
            for _ in range(2):
                yield from self._make("cascade", starts.cascade, None)
        if lap == 0 or self._tunable:
            yield from self._make("modal", starts.modal, p, form=self._lossless())
        if lap == 0 or self._tunable:
            yield from self._make(
                "propagated", partial(starts.propagated, most=self._most(lap)), p, form=self._lossless()
            )
        if p is None and (n > 2 or not problem.goal.monotone or problem.goal.decays):
            for extra in (1, 2, *(2 + round(n / 2 * 1.5**k) for k in range(min(lap + 1, 6)))):
                yield from self._make("random", starts.random, n + extra)

    def rivals(self, rows: int, p: int | None) -> Iterator[Start]:
        """A few fresh starts, to show whether an optimum with that many rows is only a local one."""
        yield from (start for start in self._make("modal", starts.modal, p) if start.point.p <= 8 * rows)
        for extra in (0,) * (TRIES // 2) + (0 if p else 1, 0 if p else 2):
            yield from self._make("random", starts.random, rows + extra)

    def _named(self, name: str, lap: int, p: int | None) -> Iterator[Start]:
        """That start, then shaken copies of it; for `auto` rows, they slowly grow."""
        rows = p or (None if lap < TRIES or name == "paper" else self._problem.n + lap // TRIES % (2 * self._problem.n))
        made = list(self._make(name, starts.STARTS[name], rows, facets=lap < 2 * TRIES))
        if not made:
            yield from self._make("random", starts.random, rows)
        for start in made:
            yield start if lap == 0 or name == "random" else replace(start, point=self._shaken(start.point))

    def _on_given_cone(self, K: Matrix) -> Iterator[Start]:
        problem = self._problem
        for form in problem.goal.forms if problem.goal.decays else problem.goal.forms[:1]:
            yield Start("given", starts.given(replace(self._draw(None), form=form), K))
        # With P determined, or with no weights, those attempts were decisive.
        if problem.goal.decays and (self._tunable or K.shape[0] > problem.n):
            for _ in range(TRIES):
                yield Start("given", self._shaken(starts.given(self._draw(None), K)), coarse=True)

    def _make(
        self, name: str, build: Callable[[Draw], Point | None], p: int | None, facets: bool = False, form: str = ""
    ) -> Iterator[Start]:
        problem, draw = self._problem, self._draw(p)
        self._loop.budget.tick()
        try:
            point = build(replace(draw, form="max") if form else draw)
        except np.linalg.LinAlgError:
            return
        if point is not None:
            coarse = len(problem.A) * point.p**2 <= LARGEST_RELAXATION
            yield Start(name, point, coarse, facets and 2 < problem.n < point.p)

    def _draw(self, p: int | None) -> Draw:
        return Draw(self._problem, p, next(self._forms), self._gains(), self._rng, self._loop.budget)

    def _gains(self) -> Array:
        best = self._loop.best
        return self._idle if best is None else best.point.F

    def _lossless(self) -> str:
        return "max" if "max" in self._problem.goal.forms else ""

    def _most(self, lap: int) -> int:
        return MAX_ROWS if self._problem.n == 2 and not self._tunable else min(100 * (lap + 1), MAX_ROWS)

    def _shaken(self, point: Point) -> Point:
        T = (
            np.eye(point.p)
            + self._rng.normal(size=(point.p, point.p)) * point.frame.moves(point.p) * 0.3 / point.p**0.5
        )
        K = np.exp(self._rng.normal(size=(point.p, 1)) / 2) * (T @ point.K)
        F = np.clip(point.F + self._rng.normal(size=point.F.shape), point.problem.lower, point.problem.upper)
        return Point.on(point.problem, point.frame, point.form, K, F)
