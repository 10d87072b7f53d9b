"""An exact certificate, as data. It proves nothing until `check.check` has passed it."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from ..exact.rational import Matrix, Vector
from ..model.system import Form, System
from ..vertices.enclosure import Enclosure


@dataclass(frozen=True)
class Certificate:
    """K A_i = P_i K for each closed-loop matrix A_i of `jacobian`, and what `system.goal` asks beyond that."""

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
    """The enclosure's matrices on the states [x; xc], with the feedback added to all but the directions."""
    matrices = tuple(A.padded(system.order, system.order) for A in jacobian.matrices)
    if F is None:
        return matrices
    Bf, Cf = system.feedback_maps()
    feedback, count = Bf @ F @ Cf, len(jacobian.nominal)
    return tuple(A + feedback for A in matrices[:count]) + matrices[count:]
