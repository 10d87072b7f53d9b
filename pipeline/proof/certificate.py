"""An exact certificate, as data. It proves nothing until `check.check` has passed it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from ..exact.rational import Matrix, Vector
from ..model.system import Form, Range, System
from ..vertices.enclosure import Enclosure, maps_of


@dataclass(frozen=True)
class Region:
    """The part of the domain and constraints within `radius` of `center` in the certificate's norm; None is all of it.

    `center` lists all of the closed loop's states. `witnesses` bound linear functions over the region.
    """

    center: Vector
    radius: Fraction | None
    witnesses: tuple[Vector, ...] = ()


@dataclass(frozen=True)
class Certificate:
    """K A_i = P_i K for each closed-loop matrix A_i of `jacobian`, and what `system.goal` asks beyond that.

    In the `euclidean` form K is square, there are no weights, and P may be empty. Where the port's maps vary,
    `varying_H` has an H for each matrix, in place of `H`. `point` is the operating point, with every state and input.
    `domain` is the box that stands for `domain: auto`. If `local`, `jacobian` is only the Jacobian near the region's
    center, and the checker encloses the rest in the region's own coordinates. Each row of `laws` is conserved.
    """

    system: System
    jacobian: Enclosure
    K: Matrix
    P: tuple[Matrix, ...]
    F: Matrix | None = None
    interior: Vector | None = None
    H: Matrix | None = None
    form: Form | None = None
    weights: Vector | None = None
    rate: Fraction | None = None
    varying_H: tuple[Matrix, ...] = ()
    multipliers: Vector | None = None
    point: Mapping[str, Fraction] | None = None
    region: Region | None = None
    domain: Mapping[str, Range] | None = None
    local: bool = False
    laws: Matrix | None = None

    @property
    def cone(self) -> Matrix:
        """K on all of the closed loop's states, with zeros for those that conservation laws fix."""
        system, kept = self.system, self.jacobian.kept
        if kept is None:
            return self.K
        columns = (*kept, *range(system.n, system.size))
        return Matrix((self.K.shape[0], system.size), {(i, columns[j]): x for (i, j), x in self.K.entries.items()})

    @property
    def norm(self) -> Matrix | None:
        """K with the weights absorbed: `rate` is that of the `form` norm of this times δx, on the states of K."""
        if self.form is None or self.weights is None:
            return self.K if self.form else None
        return Matrix.diagonal([v if self.form == "sum" else 1 / v for v in self.weights]) @ self.K

    @property
    def G(self) -> Matrix:
        """K B."""
        return self.K @ self.system.port_maps()[0]

    @property
    def least_r(self) -> Vector | None:
        """The least valid r: vᵀ|G| for `sum`, |H| w for `max`. None without a supply rate."""
        if not self.system.goal.supplied or self.H is None or self.weights is None:
            return None
        return abs(self.G.T if self.form == "sum" else self.H).times(self.weights)

    @property
    def gain(self) -> Fraction | None:
        r = self.least_r
        return max(r) if r else None


def closed_loop(system: System, jacobian: Enclosure, F: Matrix | None) -> tuple[Matrix, ...]:
    """The enclosure's matrices on the states [x; xc], each with its feedback added."""
    matrices = tuple(A.padded(system.order, system.order) for A in jacobian.matrices)
    if F is None:
        return matrices
    maps = maps_of(system, jacobian)
    feedback = {(Bf, Cf): Bf @ F @ Cf for Bf, Cf in {(each.Bf, each.Cf) for each in maps}}
    return tuple(A + feedback[each.Bf, each.Cf] for A, each in zip(matrices, maps, strict=True))
