"""The closed loop's Jacobian on a ball, in the ball's own coordinates.

The ball is center + T z for |z| ≤ 1, in the kept states and the controller's. Each term of the Jacobian is a Taylor
model in z, and its pattern is a sum of products of a column and a row. So on the ball, z' = P z between neighbours,

    P = P0 + U diag(Z z + ε) V,  with |ε| ≤ r, entry by entry.

A thin, slanted ball loses nothing in Z z. Only the remainder r, of second order, is taken over a box.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import flint

from ..errors import InputError
from ..exact.interval import Interval, of_ball, round_outward
from ..exact.literals import LARGEST
from ..exact.rational import Matrix
from ..exact.taylor import Expander, Model, Slopes
from ..model.system import Equations, Form, System
from .conservation import basis, picking, reduced
from .enclosure import Enclosure, Maps
from .symbolic import Jacobian, Pattern


@dataclass(frozen=True)
class Expansion:
    """P0, U, Z and V as Arb's matrices, and r as a list of its numbers."""

    P0: Any
    U: Any
    Z: Any
    r: list[Any]
    V: Any


class LocalJacobian:
    """[A B] = `constant` + `columns` diag(g) `rows`, where g lists the term of each product.

    Its columns are the variables: all states, then the inputs. Its rows are those of the kept states and of the
    controller, which are zero. What the controller reads must be linear.
    """

    def __init__(self, system: System, laws: Matrix | None, kept: tuple[int, ...] | None) -> None:
        plant, controller, n = system.plant, system.controller, system.n
        assert isinstance(plant, Equations)
        self.system, self.laws, self.kept = system, laws, kept
        self.variables = (*plant.dynamics, *plant.inputs)
        read = controller.outputs if controller else ()
        self.jacobian = jacobian = Jacobian(plant, read)
        if any(i >= n for term in jacobian.terms for i, _ in term.pattern) or (controller and not system.general):
            raise InputError("an enclosure on the region itself needs named inputs, and measurements that are linear")
        products = [(k, *product) for k, term in enumerate(jacobian.terms) for product in _products(term.pattern)]
        self.owners, count = [k for k, _, _ in products], len(self.variables)
        columns = {(i, t): x for t, (_, column, _) in enumerate(products) for i, x in column.items()}
        rows = {(t, j): x for t, (_, _, row) in enumerate(products) for j, x in row.items()}
        self._columns, self.rows = Matrix((n, len(products)), columns), Matrix((len(products), count), rows)
        self._constant = Matrix((n, count), {at: x for at, x in jacobian.constant.entries.items() if at[0] < n})
        sensors = {(i - n, j): x for (i, j), x in jacobian.constant.entries.items() if i >= n}
        if any(j >= n for _, j in sensors):
            raise InputError("an enclosure on the region itself needs measurements with no feedthrough")
        self._sensors = Matrix((len(read), n), sensors) if read else Matrix.identity(n)
        self._driven = [self.variables.index(name) for name in controller.inputs] if controller else []
        S = picking(kept or range(n), n).padded(system.order, 0)
        self.columns, self.constant = S @ self._columns, S @ self._constant
        T, order = basis(laws, kept, n), system.order
        # The variables move by (lift + drive F Cf) e, and the controller's states gain the velocity own F Cf e.
        self.lift = T.padded(count - n, order)
        self.drive = picking(self._driven, count).T.padded(0, order)
        self.own = Matrix((T.shape[1], len(self._driven))).with_identity(order)
        self.Cf = (self._sensors @ T).with_identity(order) if controller else Matrix((0, T.shape[1]))

    def motion(self, F: Matrix | None) -> Matrix:
        """δ of each variable, for a δ of the kept states and the controller's."""
        return self.lift if F is None else self.lift + self.drive @ F @ self.Cf

    def linearisation(self, point: Mapping[str, Fraction]) -> Enclosure:
        """One matrix: each term at the middle of its values at that point, to twelve digits. It proves nothing."""
        algebra, system, n = self.jacobian.algebra, self.system, self.system.n
        box = {**algebra.box, **{k: Interval.point(point[name]) for k, name in enumerate(self.variables)}}
        values = [algebra.natural(term.g, box) for term in self.jacobian.terms]
        if not all(abs(each).high < LARGEST for each in values):
            raise InputError("a slope is infinite at the operating point, or has no bound there")
        middles = [Fraction(f"{float(each.middle):.12g}") for each in values]
        whole = self._constant + self._columns @ Matrix.diagonal([middles[k] for k in self.owners]) @ self.rows
        Bf = whole @ picking(self._driven, len(self.variables)).T
        Cf = self._sensors if system.controller else Matrix((0, n))
        maps = Maps.direct(Bf, Cf, Matrix((n, 0)), Matrix((0, n))).with_states(system.order)
        A = whole @ picking(range(n), len(self.variables)).T
        return reduced(system, Enclosure((A,), maps=(maps,)), self.laws, self.kept)

    def models(self, W: Any, form: Form, center: Mapping[str, Fraction]) -> list[Model] | None:
        """Of each term, while the variables move from the center by W z and stay in the domain.

        None where a term has no bound, or where the equations are not shown to be defined.
        """
        algebra, rows = self.jacobian.algebra, [flint.arb_mat([row]) for row in W.tolist()]
        widths = [dual_norm(form, row.entries()) for row in rows]

        def spread(slopes: Slopes) -> Any:
            if len(slopes) <= 1:
                return sum((abs(slope) * widths[k] for k, slope in slopes.items()), flint.arb(0)).upper()
            first, *others = (rows[k] * slope for k, slope in slopes.items())
            return dual_norm(form, sum(others, first).entries())

        middle, box = {k: center[name] for k, name in enumerate(self.variables)}, dict(algebra.box)
        for k, value in middle.items():
            box[k] &= round_outward(Interval.point(value) + of_ball(widths[k] * flint.arb(0, 1)), 5)
        moving = {k: value for k, value in middle.items() if box[k].low < box[k].high}
        expander = Expander(algebra, box, moving, spread)
        for guard in (guard for guards in self.jacobian.guards.values() for guard in guards):
            if not guard.holds(expander.values(guard.value)):
                return None
        models = [expander.model(term.g) for term in self.jacobian.terms]
        return models if all(model.offset.is_finite() for model in models) else None

    def expansion(self, M: Matrix, F: Matrix | None, form: Form, center: Mapping[str, Fraction]) -> Expansion | None:
        """On the ball |M e| ≤ 1, for a square M."""
        T = M.inverse()
        W, into = balls(self.motion(F) @ T), balls(M)
        if (models := self.models(W, form, center)) is None:
            return None
        U, V, owned = balls(M @ self.columns), balls(self.rows) * W, [models[k] for k in self.owners]
        P0 = into * balls(self.constant) * W + U * scaled_rows(V, [model.offset.mid() for model in owned])
        if F is not None:
            P0 += balls(M @ self.own @ F @ self.Cf @ T)
        slopes = flint.arb_mat(len(owned), W.nrows())
        for t, model in enumerate(owned):
            for k, slope in model.slopes.items():
                slopes[t, k] = slope
        return Expansion(P0, U, slopes * W, [model.offset.rad() for model in owned], V)


def dual_norm(form: Form, row: list[Any]) -> Any:
    """An exact upper bound on row · z over the unit ball."""
    sizes = [entry.abs_upper() for entry in row]
    if form == "euclidean":
        return sum((size * size for size in sizes), flint.arb(0)).upper().sqrt().upper()
    return sum(sizes, flint.arb(0)).upper() if form == "max" else max(sizes)


def balls(M: Matrix) -> Any:
    return flint.arb_mat(M.flint())


def scaled_rows(M: Any, factors: list[Any]) -> Any:
    entries = [entry * factor for row, factor in zip(M.tolist(), factors, strict=True) for entry in row]
    return flint.arb_mat(M.nrows(), M.ncols(), entries)


def _products(pattern: Pattern) -> list[tuple[dict[int, Fraction], dict[int, Fraction]]]:
    """The pattern as a sum of products of a column and a row: one for all its columns that are in proportion."""
    columns = defaultdict[int, dict[int, Fraction]](dict)
    for (i, j), value in sorted(pattern.items()):
        columns[j][i] = value
    rows = defaultdict[tuple[tuple[int, Fraction], ...], dict[int, Fraction]](dict)
    for j, column in columns.items():
        lead = next(iter(column.values()))
        rows[tuple((i, value / lead) for i, value in column.items())][j] = lead
    return [(dict(column), row) for column, row in rows.items()]
