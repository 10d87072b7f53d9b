"""Cells, for a plant whose enclosure holds matrices that it never attains.

A cone and a controller are found for Jacobians that the plant does attain. Only the cells on which those fail are
split, and the same cone and controller are then proved on the vertices of all cells together.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ..certification.decimals import to_precision
from ..certification.fixed_cone import solve_fixed_cone
from ..certification.frame import free
from ..certification.point import Point, least
from ..certification.problem import unbalanced
from ..codesign.outcome import Design
from ..codesign.verdicts import Ending, proved
from ..errors import InputError
from ..exact.interval import Interval
from ..exact.rational import Array, Matrix
from ..model.system import Equations, Form, System
from ..proof.certificate import Certificate, closed_loop
from ..proof.check import Rejected, check
from ..vertices.boxes import ends_of, narrowed
from ..vertices.cells import MOST_CELLS, cells, enclose_cell, joined
from ..vertices.conservation import reduced
from ..vertices.derive import enclose
from ..vertices.enclosure import Cut, Enclosure, maps_of
from .balls import Ball, growth
from .barrier import steadiest
from .exact_balls import short_rows, square
from .site import Site

# The work, in about seconds, that the attained Jacobians get.
GUIDE_WORK = 5.0
MOST_CORNERS, MOST_VERTICES = 32, 4096
# Splitting ends at this share of the rate that the attained Jacobians allow; or, past so many vertices, at any rate.
RATE_SHARE, FEW_VERTICES = 0.5, 2000


@dataclass
class _Cell:
    plant: Equations
    vertices: Enclosure | None
    closed: Array
    rate: float = np.inf
    halves: tuple[str, Fraction, _Cell, _Cell] | None = None

    def leaves(self) -> list[_Cell]:
        """Those that are not empty."""
        if self.halves is None:
            return [self] if self.vertices else []
        return self.halves[2].leaves() + self.halves[3].leaves()

    def cut(self) -> Cut | None:
        return self.halves and Cut(*self.halves[:2], self.halves[2].cut(), self.halves[3].cut())


class Splitter:
    """`uses` counts the terms of the Jacobian that depend on each variable of bounded range."""

    def __init__(self, site: Site, system: System, uses: Mapping[str, int]) -> None:
        assert isinstance(system.plant, Equations)
        self.site, self.system, self.plant = site, system, system.plant
        self.box = {name: ends_of(self.plant, name) for name in uses}
        middle = {name: ends.middle for name, ends in self.box.items()}
        ends = {name: (Fraction(each.low), Fraction(each.high)) for name, each in self.box.items()}
        self._sides = {x: [self._at(middle | {x: end}) for end in ends[x]] for x in uses if uses[x] > 1}
        corners = list(itertools.product(*ends.values()))
        chosen = np.random.default_rng(0).permutation(len(corners))[:MOST_CORNERS]
        samples = [self._at(dict(zip(ends, corners[k], strict=True))) for k in chosen]
        parts = [part for part in (*samples, *itertools.chain(*self._sides.values())) if part]
        if not parts:
            raise InputError("no corner of the domain meets the constraints")
        self.attained = self._joined(parts)

    def search(self, polish: bool) -> Design | None:
        site, system, goal = self.site, self.system, self.system.goal
        # The spare rate is what pays for the cells' looseness.
        for spare in (2, Fraction(5, 4)) if goal.min_rate else (1,):
            harder = replace(goal, min_rate=goal.min_rate * spare)
            harder = replace(harder, optimize=None) if goal.optimize in ("region", "effort") else harder
            stand_in = replace(system, goal=harder, plant=replace(self.plant, operating_point=None))
            guide = site.search(
                stand_in, self.attained, min(GUIDE_WORK, site.settings.search.max_seconds / 10)
            ).certificate
            if guide and (covered := self.cover(guide, float(goal.min_rate))):
                jacobian, guide = covered
                if guide.weights is None and guide.form:
                    # The norm has been fitted to these very vertices.
                    certificate = square(system, jacobian, guide.form, guide.K, guide.F)
                    with suppress(Rejected):
                        check(certificate)
                        return Design(
                            "certified", proved(certificate, Ending.FINISHED), certificate, facets=guide.K.shape[0]
                        )
                found = site.search(self._pinned(guide), jacobian, None, polish)
                if found.certificate:
                    return found
        return None

    def cover(self, guide: Certificate, least_rate: float) -> tuple[Enclosure, Certificate] | None:
        """The vertices of cells on which the guide has more than that rate; and the guide, whose K may have moved."""
        goal, (p, m), form = self.system.goal, guide.K.shape, guide.form or "max"
        M, wanted = (guide.norm or guide.K).floats(), RATE_SHARE * float(guide.rate or 0)
        # A norm that is free to move is fitted to the cells as they come, which takes far fewer of them.
        moves = p == m and not goal.monotone and not goal.has_port and self.system.K is None
        root = self._cell(self.plant, guide)
        while True:
            leaves = root.leaves()
            if moves:
                ball = Ball(form, np.asarray(np.linalg.inv(M)), np.zeros((0, 0)))
                ball = steadiest(np.vstack([leaf.closed for leaf in leaves]), ball, self.site.budget.tick)
                M = np.asarray(np.linalg.inv(ball.T))
            for leaf in leaves:
                if moves or np.isinf(leaf.rate):
                    leaf.rate = self._rate(leaf, guide, form, M)
            leaves.sort(key=lambda leaf: leaf.rate)
            count = sum(len(leaf.closed) for leaf in leaves)
            target = max(least_rate * 1.005, wanted if count < FEW_VERTICES else 0.0)
            if leaves[0].rate > target:
                jacobian = self._joined([leaf.vertices for leaf in root.leaves() if leaf.vertices], root.cut())
                return jacobian, replace(guide, K=short_rows(M, 6), weights=None) if moves else guide
            for leaf in (leaf for leaf in leaves[: 1 + len(leaves) // 3] if leaf.rate <= target):
                if len(root.leaves()) >= MOST_CELLS // 2 or (count := count + len(leaf.closed)) > MOST_VERTICES:
                    return None
                self._split(leaf, guide, M)

    def _split(self, cell: _Cell, guide: Certificate, M: Array) -> None:
        """Across the variable that moves the closed loop most within the cell."""

        def effect(name: str) -> float:
            ends = [self._closed(part, guide)[0] for part in self._sides[name] if part]
            whole = np.linalg.norm(M @ (ends[1] - ends[0]) @ np.linalg.pinv(M)) if ends[1:] else 1.0
            return float(whole) * float(ends_of(cell.plant, name).radius / self.box[name].radius)

        ends = ends_of(cell.plant, name := max(self._sides, key=effect))
        at = to_precision(float(ends.middle), float(ends.radius), 2)
        below, above = (self._cell(half, guide) for half in cells(cell.plant, Cut(name, at)))
        cell.halves = name, at, below, above

    def _at(self, point: Mapping[str, Fraction]) -> Enclosure | None:
        """The Jacobian there: one matrix, unless more than rounding is left open."""
        self.site.budget.tick()
        constraints, controller = self.plant.constraints, self.system.controller
        if any(sum(point.get(x, 0) * gain for x, gain in each.row.items()) > each.limit for each in constraints):
            return None
        plant = narrowed(replace(self.plant, constraints=()), {x: Interval.point(at) for x, at in point.items()})
        jacobian = enclose(replace(self.system, plant=plant), 1)
        F = Matrix.of_floats(np.ones(controller.shape)) if controller else None
        center, *directions = (A.floats() for A in closed_loop(self.system, jacobian, F))
        if jacobian.affine and all((abs(D) <= 1e-6 * abs(center)).all() for D in directions):
            return Enclosure(jacobian.matrices[:1], maps=maps_of(self.system, jacobian)[:1])
        return enclose_cell(self.system, plant)

    def _joined(self, parts: list[Enclosure], cut: Cut | None = None) -> Enclosure:
        return reduced(self.system, joined(parts, cut), self.site.laws, self.site.kept)

    def _closed(self, part: Enclosure, guide: Certificate) -> Array:
        return np.array([A.floats() for A in closed_loop(self.system, self._joined([part]), guide.F)])

    def _pinned(self, guide: Certificate) -> System:
        """The system with that cone and controller given."""
        controller = self.system.controller
        if controller and guide.F:
            controller = replace(controller, limits=tuple(tuple((x, x) for x in row) for row in guide.F.rows()))
        return replace(self.system, K=guide.K, controller=controller, goal=replace(self.system.goal, form=guide.form))

    def _cell(self, plant: Equations, guide: Certificate) -> _Cell:
        self.site.budget.tick()
        vertices = enclose_cell(self.system, plant)
        return _Cell(plant, vertices, self._closed(vertices, guide) if vertices else np.empty(0))

    def _rate(self, cell: _Cell, guide: Certificate, form: Form, M: Array) -> float:
        """That of the norm of M δx on a cell; below zero if any other condition fails."""
        assert cell.vertices is not None
        if form == "euclidean":
            return float(-growth(form, M @ cell.closed @ np.linalg.inv(M)).max())
        problem = replace(unbalanced(self._pinned(guide), self._joined([cell.vertices])), rate=0.0)
        point = Point.on(problem, free(problem.n), form, M, problem.lower)
        if point.p > problem.n:
            point = solve_fixed_cone(point, 0.0, self.site.budget) or point
        rate = float(point.slacks["decay"].min()) if guide.rate else 1.0
        return rate if point.is_monotone else min(rate, least(point.slacks))
