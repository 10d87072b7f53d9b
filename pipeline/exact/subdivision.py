"""A lower bound on an expression over a box, by interval branch and bound. It counts cells, not seconds, so that
every machine finds the same bound."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction

from .algebra import Algebra
from .interval import INFINITY, End, Interval, hull, total
from .monotone_bounds import enclose_far
from .quotient import Quotient, TooLarge
from .rational import ONE, ZERO
from .restrictions import Restriction

Cell = dict[int, Interval]
_ACCURACY = Fraction(1, 50_000)
_DEPTH = 30
_SMALL = 150
_FAR = Fraction(10**6)


class Subdivision:
    """The search for the least value of g, which is known to lie in `known`, on the part of the box that `cuts` allow.
    With `cuts`, even none, g need not be defined on all of the box.

    `work` counts the cells examined, each by the size of what it evaluates.
    """

    def __init__(
        self, algebra: Algebra, g: Quotient, box: Cell, known: Interval, cuts: Sequence[Restriction] | None = None
    ) -> None:
        self.algebra, self.g, self.box, self.known, self.cuts = algebra, g, box, known, cuts
        self.best: End = INFINITY
        self.worst: End = -INFINITY
        self.work = 0
        self.slopes: dict[int, Quotient] = {}
        self.bend: Quotient | None = None
        if algebra.size(g) <= _SMALL:
            with suppress(TooLarge):
                self.slopes = {atom: algebra.derivative(g, atom, chain=False) for atom in box}
                for atom in box if len(box) == 1 else ():
                    self.bend = algebra.derivative(self.slopes[atom], atom, chain=False)
        self.weight = sum(map(algebra.size, (g, *self.slopes.values())))

    def least(self, budget: int) -> End:
        floor, cell = self._examine(self.box)
        # Among equal bounds the deepest cell comes first: if that one cannot be raised, nothing else matters.
        queue = [(max(floor, self.known.low), 0, 0, cell)]
        if not self._settled(queue[0][0]):
            self._sample_corners()
        while self.work < budget and not self._settled(queue[0][0]):
            floor, height, _, cell = queue[0]
            wide = [atom for atom, ends in cell.items() if ends.low != ends.high]
            if not wide or -height > _DEPTH * len(self.box):
                break
            heapq.heappop(queue)
            # Unbounded sides are cut twice as often: most of the excess comes from them.
            turns = wide + [atom for atom in wide if not cell[atom].finite]
            atom = turns[-1 - -height % len(turns)]
            ends, cut = cell[atom], inner_point(cell[atom])
            for half in (Interval(ends.low, cut), Interval(cut, ends.high)):
                part = {**cell, atom: half}
                if all(self._overlaps(each, part) for each in self.cuts or ()):
                    own, reduced = self._examine(part)
                    heapq.heappush(queue, (max(own, floor), height - 1, self.work, reduced))
            if not queue:
                return floor
        return queue[0][0]

    def _settled(self, floor: End) -> bool:
        if isinstance(floor, float) or isinstance(self.best, float) or isinstance(self.worst, float):
            return False
        spread = self.worst - self.best
        return self.best - floor <= _ACCURACY * (spread if floor == 0 else min(abs(self.best), spread or INFINITY))

    def _examine(self, cell: Cell) -> tuple[End, Cell]:
        """A lower bound on the cell, and the part of the cell on which g is least."""
        self.work += self.weight
        ranges = self.algebra.atom_ranges(self.g, cell)
        floor, slopes = enclose_far(self.g, ranges).low, {}
        center, value = self._sample(cell)
        # Beyond the domain's constraints, a tangent may have a pole.
        poles = any(self.algebra.atoms[k].kind == "tan" and not ends.finite for k, ends in ranges.items())
        if (
            self.slopes
            and floor < self.best
            and not (poles and self.cuts is not None)
            and self.algebra.is_smooth(self.g, ranges)
        ):
            slopes = {atom: self._slope(atom, cell, ranges) for atom, ends in cell.items() if ends.low != ends.high}
        faces = {atom: cell[atom].low if s.sign > 0 else cell[atom].high for atom, s in slopes.items() if s.sign}
        if fixed := {atom: Interval(end, end) for atom, end in faces.items() if not isinstance(end, float)}:
            own, reduced = self._examine(cell | fixed)
            # That face may lie outside the cuts, and then must not be taken for the cell.
            return max(own, floor), reduced if self._allowed(cell) else cell
        if slopes:
            # The mean value theorem: its excess shrinks with the square of the cell.
            swings = (slope * (cell[atom] + -center[atom]) for atom, slope in slopes.items())
            floor = max(floor, (value + total(swings)).low)
        return floor, cell

    def _slope(self, atom: int, cell: Cell, ranges: Cell) -> Interval:
        algebra, slope, ends = self.algebra, self.slopes[atom], cell[atom]
        values = enclose_far(slope, algebra.atom_ranges(slope, cell, ranges))
        if values.sign or self.bend is None or not ends.finite or not algebra.natural(self.bend, cell).sign:
            return values
        # A monotone slope lies between its ends. This makes an extreme at 0 exact, as cells are cut there.
        return values & hull(algebra.natural(slope, {atom: Interval(end, end)}) for end in (ends.low, ends.high))

    def _sample_corners(self) -> None:
        """The known bound is often attained at a corner, or far out; then there is nothing to search for."""
        stops = [
            [
                _FAR * (1 if end > 0 else -1) + inner_point(ends) if isinstance(end, float) else end
                for end in (ends.low, ends.high)
            ]
            + [inner_point(ends)]
            for ends in self.box.values()
        ]
        for point in itertools.islice(itertools.product(*stops), 27):
            cell = {atom: Interval(end, end) for atom, end in zip(self.box, point, strict=True)}
            ranges = self.algebra.atom_ranges(self.g, cell)
            self.work += self.weight // 4
            if self.algebra.is_smooth(self.g, ranges) and self._allowed(cell):
                self.best = min(self.best, enclose_far(self.g, ranges).high)

    def _sample(self, cell: Cell) -> tuple[Cell, Interval]:
        center = {atom: Interval.point(inner_point(ends)) for atom, ends in cell.items()}
        value = self.algebra.natural(self.g, center)
        if self._allowed(center):
            self.best, self.worst = min(self.best, value.high), max(self.worst, value.low)
        return center, value

    def _overlaps(self, cut: Restriction, cell: Cell) -> bool:
        both = self.algebra.natural(cut.core, cell) & cut.ends
        return both.low <= both.high

    def _allowed(self, cell: Cell) -> bool:
        """Whether all of it is."""
        return all((values := self.algebra.natural(cut.core, cell)) & cut.ends == values for cut in self.cuts or ())


def inner_point(ends: Interval) -> Fraction:
    """Zero if it is inside; otherwise the middle, by ratio where the ends are far apart, as units are unknown."""
    if ends.sign == 0 or ends.low == ends.high == 0:
        return ZERO
    if ends.sign < 0:
        return -inner_point(-ends)
    low = Fraction(ends.low)
    if isinstance(ends.high, float):
        return max(ONE, 4 * low, min(low * low / 16, low * 2**32))
    if not low:
        return ends.high / 4
    octaves = int(ends.high / low).bit_length()
    return low * 2 ** (octaves // 2) if octaves > 3 else ends.middle
