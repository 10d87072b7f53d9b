"""The nonlinear closed loop of a certificate, evaluated on many trajectories at once."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ..exact.rational import Array
from ..model.field import vector_field
from ..model.system import Equations
from ..proof.certificate import Certificate

DIFFERENCE_STEP = 1e-6
MOST_VERTICES = 64
# A plant of listed vertices has this one parameter: a vertex's index, or -1 for the field that stands for them all.
VERTEX = "vertex"


class ClosedLoop:
    """s' = f(x) + L s + B u on s = [x; xc; η], one trajectory to a row.

    L holds the feedback. η' = y - rate η is there only for a supply rate in `sum` form, whose inequality needs
    that integral of the output; the integrator then supplies it to its own accuracy.
    `uncertain` has the nominal value and the extremes of each parameter.
    """

    def __init__(self, certificate: Certificate) -> None:
        system = certificate.system
        self.n, self.size = system.n, system.size
        self._field = vector_field(system)
        B, C = (M.floats() for M in system.port_maps())
        filters = len(C) if system.goal.supplied and certificate.form == "sum" else 0
        self.B = np.pad(B, ((0, filters), (0, 0)))
        self.L = np.diag([0.0] * self.size + [-float(certificate.rate or 0)] * filters)
        self.L[self.size :, : self.size] = C[:filters]
        if certificate.F is not None:
            Bf, Cf = system.feedback_maps()
            self.L[: self.size, : self.size] = (Bf @ certificate.F @ Cf).floats()
        self.low, self.high = np.full(len(self.L), -np.inf), np.full(len(self.L), np.inf)
        self.uncertain: dict[str, tuple[float, list[float]]] = {}
        self._vertices: list[Array] = []
        if isinstance(system.plant, Equations):
            ranges = {name: [float(end) for end in ends] for name, ends in system.plant.parameters.items()}
            self.uncertain = {name: (sum(ends) / 2, ends) for name, ends in ranges.items() if ends[0] != ends[1]}
            for i, name in enumerate(system.plant.dynamics):
                low, high = system.plant.domain.get(name, (None, None))
                self.low[i] = -np.inf if low is None else float(low)
                self.high[i] = np.inf if high is None else float(high)
        elif len(system.plant) > 1:
            self._vertices = [A.floats() for A in system.plant[:: math.ceil(len(system.plant) / MOST_VERTICES)]]
            self.uncertain = {VERTEX: (-1, list(range(len(self._vertices))))}

    def velocity(self, s: Array, parameters: Mapping[str, Array]) -> Array:
        """With no input. Outside the domain, where f may be undefined, f is taken at the nearest point inside."""
        x = np.clip(s[:, : self.n], self.low[: self.n], self.high[: self.n])
        f = self._field(x.T, parameters).T
        if self._vertices and VERTEX in parameters:
            for vertex in np.unique(parameters[VERTEX][parameters[VERTEX] >= 0]):
                chosen = parameters[VERTEX] == vertex
                f[chosen] = x[chosen] @ self._vertices[vertex].T
        velocity = s @ self.L.T
        velocity[:, : self.n] += f
        return velocity

    def jacobians(self, s: Array, parameters: Mapping[str, Array], widths: Array) -> Array:
        """One matrix for each row of s, by forward differences. `widths` are the states' typical sizes."""
        count, size = s.shape
        steps = DIFFERENCE_STEP * (abs(s) + widths)
        steps[s + steps > self.high] *= -1
        moved = (s[:, None, :] + steps[:, :, None] * np.eye(size)).reshape(-1, size)
        repeated = {name: np.repeat(values, size) for name, values in parameters.items()}
        change = self.velocity(moved, repeated).reshape(count, size, size) - self.velocity(s, parameters)[:, None, :]
        return (change / steps[:, :, None]).transpose(0, 2, 1)
