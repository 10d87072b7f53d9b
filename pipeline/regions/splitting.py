"""Cells, for a plant whose enclosure holds matrices that it never attains.

A cone and a controller are found for Jacobians that the plant does attain. Only the cells on which those fail are
split, and the same cone and controller are then proved on the vertices of all cells together.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from ..certification.decimals import to_precision
from ..certification.ellipsoid import ellipsoid_rate
from ..certification.fixed_cone import solve_fixed_cone
from ..certification.frame import free
from ..certification.point import Point, least
from ..certification.problem import unbalanced
from ..codesign.outcome import Design
from ..errors import InputError
from ..exact.interval import Interval
from ..model.system import Equations, System
from ..proof.certificate import Certificate, closed_loop
from ..vertices.boxes import ends_of, narrowed
from ..vertices.cells import MOST_CELLS, cells, enclose_cell, joined
from ..vertices.conservation import reduced
from ..vertices.enclosure import Cut, Enclosure
from ..vertices.symbolic import Jacobian

if TYPE_CHECKING:
    from .site import Site

# The share of the time that the whole box gets before it is split.
FIRST_SHARE = 0.2
MOST_VARIABLES, MOST_CORNERS = 12, 32
# Splitting ends at this share of the rate that the attained Jacobians allow; or, past FEW_CELLS, at any rate.
RATE_SHARE, FEW_CELLS = 0.6, 16
MOST_VERTICES = 4096


@dataclass
class _Cell:
    plant: Equations
    vertices: Enclosure | None
    rate: float
    halves: tuple[str, Fraction, _Cell, _Cell] | None = None

    def leaves(self) -> list[_Cell]:
        return [self] if self.halves is None else self.halves[2].leaves() + self.halves[3].leaves()

    def cut(self) -> Cut | None:
        return self.halves and Cut(*self.halves[:2], self.halves[2].cut(), self.halves[3].cut())


def search_cells(
    site: Site, system: System, jacobian: Enclosure, polish: bool = True, work: float | None = None
) -> Design:
    """The matrix search on the enclosure and, if that fails where cells could help, on cells."""
    settings = site.settings.search
    names = [] if work or settings.method == "paper" else _shared_variables(system)
    if not names:
        return site.search(system, jacobian, work, polish)
    probe = replace(system, goal=replace(system.goal, optimize=None)) if system.goal.optimize == "rate" else system
    first = site.search(probe, jacobian, FIRST_SHARE * settings.max_seconds, polish=False)
    if first.interrupted or first.status == "impossible":
        return first
    if first.certificate is None:
        try:
            if split := _Splitter(site, system, names).search(polish):
                return split
        except InputError:
            pass  # A cell has too many vertices, or no enclosure.
        if not first.history:
            return first
    elif not (system.goal.optimize or (polish and settings.polish)):
        return first
    last = site.search(system, jacobian, None, polish)
    return last if last.certificate or not first.certificate else first


def _shared_variables(system: System) -> list[str]:
    """Those of bounded range that several terms depend on: the enclosure lets such terms move apart."""
    plant = system.plant
    assert isinstance(plant, Equations)
    if not plant.domain and all(low == high for low, high in plant.parameters.values()):
        return []
    jacobian = Jacobian(plant)
    algebra = jacobian.algebra
    uses = Counter(atom for term in jacobian.terms for atom in algebra.free_atoms(term.g))
    names = [algebra.atoms[atom].name for atom in sorted(uses) if algebra.atoms[atom].kind == "variable"]
    if all(count == 1 for count in uses.values()) or len(names) > MOST_VARIABLES:
        return []
    return [name for name in names if ends_of(plant, name).finite and ends_of(plant, name).radius]


class _Splitter:
    def __init__(self, site: Site, system: System, names: list[str]) -> None:
        assert isinstance(system.plant, Equations)
        self.site, self.system, self.plant = site, system, system.plant
        self.box = {name: ends_of(self.plant, name) for name in names}

    def search(self, polish: bool) -> Design | None:
        site, system = self.site, self.system
        middle = {name: ends.middle for name, ends in self.box.items()}
        ends = {name: (Fraction(each.low), Fraction(each.high)) for name, each in self.box.items()}
        sides = {name: [self._at(middle | {name: end}) for end in ends[name]] for name in ends}
        corners = list(itertools.product(*ends.values()))
        chosen = np.random.default_rng(0).permutation(len(corners))[:MOST_CORNERS]
        samples = [self._at(dict(zip(ends, corners[k], strict=True))) for k in chosen]
        attained = [part for part in (*samples, *itertools.chain(*sides.values())) if part]
        # The spare rate is what pays for the cells' looseness.
        goal = replace(system.goal, optimize=None) if system.goal.optimize in ("region", "effort") else system.goal
        work = FIRST_SHARE * site.settings.search.max_seconds
        guide = site.search(replace(system, goal=goal), self._joined(attained), work).certificate if attained else None
        if guide is None:
            return None
        root = self._refined(guide, {name: self._effect(guide, pair) for name, pair in sides.items()})
        if root is None:
            return None
        jacobian = self._joined([leaf.vertices for leaf in root.leaves() if leaf.vertices], root.cut())
        found = site.search(self._pinned(guide), jacobian, None, polish)
        return replace(found, certificate=replace(found.certificate, system=system)) if found.certificate else None

    def _at(self, point: Mapping[str, Fraction]) -> Enclosure | None:
        self.site.budget.tick()
        return enclose_cell(self.system, narrowed(self.plant, {x: Interval.point(at) for x, at in point.items()}))

    def _joined(self, parts: list[Enclosure], cut: Cut | None = None) -> Enclosure:
        return reduced(self.system, joined(parts, cut), self.site.laws, self.site.kept)

    def _pinned(self, guide: Certificate) -> System:
        """The system with that cone and controller given."""
        controller = self.system.controller
        if controller and guide.F:
            controller = replace(controller, limits=tuple(tuple((x, x) for x in row) for row in guide.F.rows()))
        return replace(self.system, K=guide.K, controller=controller, goal=replace(self.system.goal, form=guide.form))

    def _effect(self, guide: Certificate, pair: list[Enclosure | None]) -> float:
        """How much a variable moves the closed loop from one end of its range to the other."""
        if pair[0] is None or pair[1] is None:
            return 1.0
        low, high = (closed_loop(self.system, self._joined([part]), guide.F)[0].floats() for part in pair if part)
        M = (guide.norm or guide.K).floats()
        return float(np.linalg.norm(M @ (high - low) @ np.linalg.pinv(M)))

    def _refined(self, guide: Certificate, effects: Mapping[str, float]) -> _Cell | None:
        least_rate, wanted = float(self.system.goal.min_rate), RATE_SHARE * float(guide.rate or 0)
        root = self._cell(self.plant, guide)
        while True:
            leaves = root.leaves()
            worst = min(leaves, key=lambda leaf: leaf.rate)
            if worst.rate > least_rate and (worst.rate >= wanted or len(leaves) >= FEW_CELLS):
                return root
            if len(leaves) == MOST_CELLS or sum(len(x.vertices.matrices) for x in leaves if x.vertices) > MOST_VERTICES:
                return None
            ends = {name: ends_of(worst.plant, name) for name in self.box}
            name = max(ends, key=lambda name: effects[name] * float(ends[name].radius / self.box[name].radius))
            at = to_precision(float(ends[name].middle), float(ends[name].radius), 2)
            below, above = (self._cell(half, guide) for half in cells(worst.plant, Cut(name, at)))
            worst.halves = name, at, below, above

    def _cell(self, plant: Equations, guide: Certificate) -> _Cell:
        self.site.budget.tick()
        vertices = enclose_cell(self.system, plant)
        return _Cell(plant, vertices, self._rate(vertices, guide) if vertices else np.inf)

    def _rate(self, vertices: Enclosure, guide: Certificate) -> float:
        """That of the guide's norm on a cell; below zero if any other condition fails."""
        problem = replace(unbalanced(self._pinned(guide), self._joined([vertices])), rate=0.0)
        K, F = (guide.norm or guide.K).floats(), problem.lower
        if guide.form == "euclidean":
            return ellipsoid_rate(problem, K, F)
        point = Point.on(problem, free(problem.n), guide.form or "max", K, F)
        if point.p > problem.n:
            point = solve_fixed_cone(point, 0.0, self.site.budget) or point
        rate = float(point.slacks["decay"].min()) if guide.rate else np.inf
        return rate if point.is_monotone else min(rate, least(point.slacks))
