"""How far a region's ball extends in any direction, and the faces that may cut it.

If row · T = yᵀM, then |row · δx| ≤ |y|* |M e| for the dual norm |.|*. A square M leaves one y; otherwise the region's
`witnesses` supply them.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from ..exact.interval import INFINITY, End, Interval, power
from ..exact.rational import ONE, ZERO, Matrix, Vector
from ..exact.spelling import brief
from ..model.irrational_ends import value_of
from ..model.system import EXACT, Equations, Form
from ..vertices.boxes import ends_of
from ..vertices.conservation import basis
from .certificate import Certificate

DUAL: dict[Form, Form] = {"sum": "max", "max": "sum", "euclidean": "euclidean"}


@dataclass(frozen=True)
class Face:
    """row · x ≤ limit, on the closed loop's states. An irrational limit is rounded inward, and `formula` has it."""

    name: str
    row: Vector
    limit: Fraction
    formula: str | None = None

    def slack(self, x: Vector) -> Fraction:
        return self.limit - dot(self.row, x)


def faces(plant: Equations, size: int) -> list[Face]:
    """Those of the domain, then the constraints."""
    found, states = [], list(plant.dynamics)
    for i, state in enumerate(states):
        sides = zip(plant.domain.get(state, ()), plant.formulas.get(state, EXACT), (-1, 1), strict=False)
        for end, formula, sign in sides:
            if end is not None:
                limit = (value_of(formula) * Interval.point(sign)).low if formula else sign * end
                row = tuple(Fraction(sign * (j == i)) for j in range(size))
                found.append(Face(f"{state} = {formula or brief(end)}", row, Fraction(limit), formula))
    for constraint in plant.constraints:
        row = tuple(constraint.row.get(state, ZERO) for state in states) + (ZERO,) * (size - len(states))
        found.append(Face(constraint.text, row, constraint.limit))
    return found


def dot(a: Vector, b: Vector) -> Fraction:
    return sum((x * y for x, y in zip(a, b, strict=True) if x), ZERO)


def length(form: Form, z: Vector) -> Fraction:
    """At least the norm of z."""
    if form == "euclidean":
        return Fraction(power(Interval.point(dot(z, z)), Interval.point(ONE / 2)).high)
    return sum(map(abs, z), ZERO) if form == "sum" else max(map(abs, z))


class Extent:
    """Of the ball of radius one about zero, in the certificate's norm, in the directions that keep the totals."""

    def __init__(self, certificate: Certificate, witnesses: tuple[Vector, ...]) -> None:
        system, self.M, self.form = certificate.system, certificate.norm, certificate.form
        self.T = basis(certificate.laws, certificate.jacobian.kept, system.n).with_identity(system.order)
        square = self.M is not None and self.M.shape[0] == self.M.shape[1]
        self._solve = self.M.T.inverse() if self.M and square else None
        self._witnesses: dict[Vector, Vector] = {}
        for y in witnesses if self.M else ():
            assert self.M is not None
            row = self.M.T.times(y)
            self._witnesses[row] = self._witnesses[tuple(-x for x in row)] = y

    def reach(self, row: Vector) -> End:
        """At least the largest |row · δx|."""
        reduced = self.T.T.times(row)
        if not any(reduced):
            return ZERO
        y = self._solve.times(reduced) if self._solve else self._witnesses.get(reduced)
        return INFINITY if y is None or self.form is None else length(DUAL[self.form], y)

    def swing(self, row: Vector, radius: Fraction | None) -> Interval:
        """The values of row · δx on the ball of that radius."""
        reach = self.reach(row)
        most = reach and (INFINITY if radius is None or isinstance(reach, float) else reach * radius)
        return Interval(-most, most)

    def box(self, plant: Equations, center: Vector, radius: Fraction | None) -> dict[str, Interval]:
        """Holds the part of the ball that lies in the domain. The plant's states are the closed loop's."""
        axes = Matrix.identity(len(center)).rows()
        return {
            state: (Interval.point(middle) + self.swing(tuple(axis), radius)) & ends_of(plant, state)
            for state, middle, axis in zip(plant.dynamics, center, axes, strict=True)
        }
