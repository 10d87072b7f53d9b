"""Which starts to try, and in what order."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..certification.point import Point
from ..certification.problem import Problem
from ..certification.settings import MAX_ROWS
from ..exact.rational import Array, Matrix
from . import parts, starts
from .attempt import FIRST_MARGIN, Start, is_small
from .hulls import padded
from .loop import Loop, Reached
from .pole_gains import spectral_gains
from .starts import Draw

# Random starts with the fewest rows, in each lap. Above MANY_STATES each is slow, and two must do.
TRIES = 8
MANY_STATES = 30
# The most starts of a search within a start: about one lap.
INNER_STARTS = 20


class Schedule:
    def __init__(self, problem: Problem, loop: Loop, rng: np.random.Generator) -> None:
        self._problem, self._loop, self._rng = problem, loop, rng
        self._forms = itertools.cycle(problem.goal.forms)
        self._tunable = bool((problem.lower < problem.upper).any())

    def starts(self, name: str, p: int | None) -> Iterator[Start]:
        """Without end, unless the cone is given."""
        if self._problem.system.K is not None:
            return self._on_given_cone(self._problem.system.K)
        lap = partial(self._automatic, p) if name == "auto" else partial(self._named, name, p)
        return itertools.chain.from_iterable(map(lap, itertools.count()))

    def rivals(self, best: Point, p: int | None) -> Iterator[Start]:
        """A few fresh starts, to show whether an optimum is only a local one, or one for that many rows."""
        yield from self._make("modal", partial(starts.modal, most=2 * best.p), p)
        for _ in range(TRIES // 2):
            yield from self._random(best.p)
        if p is None and is_small(self._problem, best.p):
            more = best.p + max(1, best.p // 3)
            yield from self._make("widened", lambda draw: draw.sized(best), more)
            yield from self._random(more)

    def fewer(self, rows: int) -> Iterator[Start]:
        """A few fresh starts with fewer rows than that."""
        n = self._problem.n
        for p in (n, (n + rows) // 2, rows - 1, rows - 1) * is_small(self._problem, rows):
            yield from self._random(p)

    def _automatic(self, p: int | None, lap: int) -> Iterator[Start]:
        """Cheap and small first; each lap allows more rows than the last."""
        n, goal = self._problem.n, self._problem.goal
        many = p is not None and not is_small(self._problem, p)
        if lap == 0 and p in (None, n):
            yield from self._obvious()
        # Built hulls suit neither the `sum` form, nor many states, nor directions.
        pad_first = (many and (goal.forms == ("sum",) or n > starts.FEW_STATES)) or self._problem.jacobian.affine
        if p and p > n and pad_first:
            yield from self._make("padded", self._padded, p)
        if many:
            yield from self._built(p, lap)
        if p in (None, n):
            for _ in goal.forms * (lap < TRIES):
                yield from self._make("cascade", starts.cascade, None)
        tries = TRIES if n <= MANY_STATES else 2
        for _ in range(tries // 2 if p and p > n else 0):
            for start in self._make("rounded", starts.rounded, p):
                yield replace(start, margin=0.0, facets=lap < 2)
        for turn in range(2 if many else tries):
            yield from self._random(p or n)
            if turn % 2:
                yield from self._make("chain", starts.chain, p)
            if (lap, turn) == (0, 1):
                yield from self._make("backstepping", starts.backstepping, p, lossless=True)
        if p is None:
            yield from self._make("parts", self._product, None, lossless=True)
        if not many:
            yield from self._built(p, lap)
        if p and p > n and not pad_first:
            yield from self._make("padded", self._padded, p)
        if p is None and (n > 2 or goal.decays):
            for extra in (1, 2, *(2 + round(n / 2 * 1.5**k) for k in range(min(lap + 1, 6)))):
                yield from self._random(n + extra)

    def _obvious(self) -> Iterator[Start]:
        """An orthant that suits the signs, as it is; and the cones that a cascade's parts or the poles suggest."""
        signs, suits = starts.orthant_signs(self._problem)
        for _ in self._problem.goal.forms * suits:
            yield from self._make("orthant", partial(starts.given, K=Matrix.of_floats(np.diag(signs))), None)
        if not self._tunable:
            cones: list[tuple[str, Callable[[Draw], Point | None]]]
            cones = [("modal", partial(starts.modal, most=self._problem.n)), ("chain", starts.lags)]
            # One matrix's own modes lose nothing; those of a mean rarely suit every part.
            cones.insert(0 if len(self._problem.A) > 1 else 2, ("parts", partial(self._product, square=True)))
            for name, build in cones:
                yield from self._make(name, build, None)

    def _product(self, draw: Draw, square: bool = False) -> Point | None:
        return parts.product(draw.problem, draw.form, lambda part: self._solve(part, part.n if square else None))

    def _padded(self, draw: Draw) -> Point | None:
        few = self._solve(draw.problem, None)
        if few is None:
            return None
        if draw.p is None or few.point.p >= draw.p:
            return draw.sized(few.point)
        return padded(few.point, draw.p, draw.rng, draw.budget)

    def _solve(self, problem: Problem, p: int | None) -> Reached | None:
        """A short search of its own, for a piece of a start."""
        loop = Loop(self._loop.settings, self._loop.budget, None)
        tries = itertools.islice(Schedule(problem, loop, self._rng).starts("auto", p), INNER_STARTS)
        return loop.best if any(map(loop.descend, tries)) else None

    def _built(self, p: int | None, lap: int) -> Iterator[Start]:
        """Cones with as many rows as they need. They are the same in every lap, unless the gains can differ."""
        if lap == 0 or self._tunable:
            F = spectral_gains(self._problem, self._rng, self._loop.budget)
            most = MAX_ROWS if self._problem.n <= 3 and not self._tunable else min(100 * (lap + 1), MAX_ROWS)
            yield from self._make("modal", starts.modal, p, F=F, lossless=True)
            yield from self._make("propagated", partial(starts.propagated, most=most), p, F=F, lossless=True)

    def _named(self, name: str, p: int | None, lap: int) -> Iterator[Start]:
        """That start, then shaken copies of it. Where the rows are left to us, they slowly grow."""
        n = self._problem.n
        rows = p or (None if lap < TRIES or name == "paper" else n + lap // TRIES % (2 * n))
        F = spectral_gains(self._problem, self._rng, self._loop.budget) if name in ("modal", "propagated") else None
        made = [] if name == "random" else list(self._make(name, starts.STARTS[name], rows, F=F))
        if not made:
            yield from self._random(rows)
        for start in made:
            yield replace(start, point=self._shaken(start.point)) if lap else start

    def _on_given_cone(self, K: Matrix) -> Iterator[Start]:
        problem = self._problem
        for _ in problem.goal.forms if problem.goal.decays else range(1):
            yield Start("given", starts.given(self._draw(None), K))
        # With P determined, or with no weights, those attempts were decisive.
        if problem.goal.decays and (self._tunable or K.shape[0] > problem.n):
            for _ in range(TRIES):
                yield Start("given", self._shaken(starts.given(self._draw(None), K)), FIRST_MARGIN)

    def _random(self, p: int | None) -> Iterator[Start]:
        for start in self._make("random", starts.random, p):
            # More states bring more local minima for the first margin to smooth away.
            yield replace(start, margin=start.margin * min(max(self._problem.n / 12, 1), 2.5))

    def _make(
        self,
        name: str,
        build: Callable[[Draw], Point | None],
        p: int | None,
        F: Array | None = None,
        lossless: bool = False,
    ) -> Iterator[Start]:
        """The start, if there is one. `lossless` prefers the `max` form, which loses nothing on a given hull."""
        self._loop.budget.tick()
        draw = self._draw(p)
        draw = replace(draw, F=draw.F if F is None else F, form=draw.problem.goal.forms[0] if lossless else draw.form)
        try:
            point = build(draw)
        except np.linalg.LinAlgError:
            return
        if point is not None:
            yield Start(name, point, FIRST_MARGIN)

    def _draw(self, p: int | None) -> Draw:
        """With the gains of the best point so far, or else the smallest allowed."""
        problem, best = self._problem, self._loop.best
        F = best.point.F if best and self._loop.history else np.clip(0.0, problem.lower, problem.upper)
        return Draw(problem, p, next(self._forms), F, self._rng, self._loop.settings.tolerances, self._loop.budget)

    def _shaken(self, point: Point) -> Point:
        p, rng, moves = point.p, self._rng, point.frame.moves(point.p)
        T = np.eye(p) + rng.normal(size=(p, p)) * (moves & ~np.eye(p, dtype=bool)) * 0.3 / np.sqrt(p)
        F = np.clip(point.F + rng.normal(size=point.F.shape), point.problem.lower, point.problem.upper)
        return Point.on(point.problem, point.frame, point.form, np.exp(rng.normal(size=(p, 1)) / 2) * (T @ point.K), F)
