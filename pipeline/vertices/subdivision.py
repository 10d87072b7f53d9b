"""A lower bound on an expression over a box, by interval branch and bound. It counts cells, not seconds, so that
every machine finds the same bound."""

from __future__ import annotations

import heapq
from fractions import Fraction

from kmono.pipeline.model.algebra import Algebra
from kmono.pipeline.model.interval import INFINITY, End, Interval, total
from kmono.pipeline.model.quotient import Quotient, TooLarge
from kmono.pipeline.model.rational import ONE, ZERO
from kmono.pipeline.vertices.relaxation import enclose_far

Cell = dict[int, Interval]
_ACCURACY = Fraction(1, 50_000)


class Subdivision:
    """The search for the least value of g, which is known to lie in `known`."""

    def __init__(self, algebra: Algebra, g: Quotient, box: Cell, known: Interval) -> None:
        self.algebra, self.g, self.box, self.known = algebra, g, box, known
        self.best: End = INFINITY
        self.worst: End = -INFINITY
        self.cells = 0
        try:
            self.slopes = {atom: algebra.derivative(g, atom, chain=False) for atom in box}
        except TooLarge:
            self.slopes = {}

    def least(self, budget: int) -> End:
        floor, cell = self._examine(self.box)
        queue = [(max(floor, self.known.low), 0, 0, cell)]
        while self.cells < budget and not self._settled(queue[0][0]):
            floor, _, depth, cell = queue[0]
            wide = [atom for atom, ends in cell.items() if ends.low != ends.high]
            if not wide:
                break
            heapq.heappop(queue)
            atom = wide[depth % len(wide)]
            ends, cut = cell[atom], inner_point(cell[atom])
            for half in (Interval(ends.low, cut), Interval(cut, ends.high)):
                own, reduced = self._examine({**cell, atom: half})
                heapq.heappush(queue, (max(own, floor), self.cells, depth + 1, reduced))
        return queue[0][0]

    def _settled(self, floor: End) -> bool:
        if isinstance(floor, float) or isinstance(self.best, float) or isinstance(self.worst, float):
            return False
        spread = self.worst - self.best
        return self.best - floor <= _ACCURACY * (spread if floor == 0 else min(abs(self.best), spread or INFINITY))

    def _examine(self, cell: Cell) -> tuple[End, Cell]:
        """A lower bound on the cell, and the part of the cell on which g is least."""
        self.cells += 1
        algebra, g = self.algebra, self.g
        ranges = algebra.atom_ranges(g, cell)
        floor, slopes = enclose_far(g, ranges).low, {}
        if self.slopes and algebra.is_smooth(g, ranges):
            for atom, ends in cell.items():
                if ends.low != ends.high:
                    slopes[atom] = enclose_far(self.slopes[atom], algebra.atom_ranges(self.slopes[atom], cell, ranges))
            faces = {atom: cell[atom].low if s.sign > 0 else cell[atom].high for atom, s in slopes.items() if s.sign}
            if fixed := {atom: Interval(end, end) for atom, end in faces.items() if not isinstance(end, float)}:
                self._sample(cell)
                own, reduced = self._examine(cell | fixed)
                return max(own, floor), reduced
        center, value = self._sample(cell)
        if slopes:
            # The mean value theorem: its excess shrinks with the square of the cell.
            swings = (slope * (cell[atom] + -center[atom]) for atom, slope in slopes.items())
            floor = max(floor, (value + total(swings)).low)
        return floor, cell

    def _sample(self, cell: Cell) -> tuple[Cell, Interval]:
        center = {atom: Interval.point(inner_point(ends)) for atom, ends in cell.items()}
        value = self.algebra.natural(self.g, center)
        self.best, self.worst = min(self.best, value.high), max(self.worst, value.low)
        return center, value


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
