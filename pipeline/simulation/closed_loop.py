"""The nonlinear closed loop of a certificate, evaluated on many trajectories at once."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import numpy as np

from ..exact.rational import Array
from ..model.field import vector_field
from ..model.system import Equations
from ..proof.certificate import Certificate
from ..regions.territory import ends_of, ranges_of, territory_of, walls_of
from .loop_wiring import Values, wiring_of

DIFFERENCE_STEP = 1e-6
MOST_VERTICES = 64
# A plant of listed vertices has this one parameter: a vertex's index, or -1 for the field that stands for them all.
VERTEX = "vertex"

Parameters = Mapping[str, Array]


class ClosedLoop:
    """The velocity of s = [x; xc; η], one trajectory to a row, with a constant `step` at the port.

    η' = y - rate η is there only for a supply rate in `sum` form, whose inequality needs that integral of the
    output; the integrator then supplies it to its own accuracy. B is the port's, or zero if the equations name the
    inputs. `uncertain` has the nominal value and the extremes of each parameter.
    """

    def __init__(self, certificate: Certificate) -> None:
        system, plant = certificate.system, certificate.system.plant
        self.n, self.size = system.n, system.size
        self._field, self.wiring, self.region = vector_field(system), wiring_of(certificate), territory_of(certificate)
        self.filters = system.C.shape[0] if system.C and system.goal.supplied and certificate.form == "sum" else 0
        self._rate = float(certificate.rate or 0)
        ports = len(self.wiring.room[0])
        self.B = np.pad(
            system.B.floats() if system.B else np.zeros((self.n, ports)), ((0, system.order + self.filters), (0, 0))
        )
        self.low, self.high = ends_of(ranges_of(certificate), [*system.state_names, *[""] * self.filters])
        self.walls, self.limits = walls_of(certificate)
        # With `domain: auto` the rate is claimed on the region alone.
        self.confined = self.region if certificate.local or certificate.domain is not None else None
        self.uncertain: dict[str, tuple[float, list[float]]] = {}
        self._vertices: list[Array] = []
        self._timed = isinstance(plant, Equations) and "t" not in (*plant.parameters, *plant.inputs, *plant.definitions)
        if isinstance(plant, Equations):
            ranges = {name: [float(end) for end in ends] for name, ends in plant.parameters.items()}
            self.uncertain = {name: (sum(ends) / 2, ends) for name, ends in ranges.items() if ends[0] != ends[1]}
        elif len(plant) > 1:
            self._vertices = [A.floats() for A in plant[:: math.ceil(len(plant) / MOST_VERTICES)]]
            self.uncertain = {VERTEX: (-1, list(range(len(self._vertices))))}

    def velocity(self, s: Array, parameters: Parameters, t: float | Array = 0.0, step: Array | None = None) -> Array:
        """Outside the domain, where f may be undefined, f is taken at the nearest point inside."""
        values, inside = self._values(parameters, t), np.clip(s, self.low, self.high)[:, : self.size]
        u, added = self.wiring.inputs(inside, values, self._step(s, step))
        x = inside[:, : self.n]
        f = self._field(x.T, {**values, **self.wiring.named(u)}).T
        if self._vertices and VERTEX in parameters:
            for vertex in np.unique(parameters[VERTEX][parameters[VERTEX] >= 0]):
                chosen = parameters[VERTEX] == vertex
                f[chosen] = x[chosen] @ self._vertices[vertex].T
        added[:, : self.n] += f
        if not self.filters:
            return added
        return np.hstack([added, self.wiring.outputs(inside, values, u) - self._rate * s[:, self.size :]])

    def inputs(self, s: Array, parameters: Parameters, t: float | Array = 0.0, step: Array | None = None) -> Array:
        """Those that `wiring` names, before any range cuts them."""
        inside = np.clip(s[:, : self.size], self.low[: self.size], self.high[: self.size])
        return self.wiring.inputs(inside, self._values(parameters, t), self._step(s, step))[0]

    def outputs(self, s: Array, parameters: Parameters, t: float | Array = 0.0, step: Array | None = None) -> Array:
        inside = np.clip(s[:, : self.size], self.low[: self.size], self.high[: self.size])
        return self.wiring.outputs(inside, self._values(parameters, t), self.inputs(s, parameters, t, step))

    def jacobians(
        self, s: Array, parameters: Parameters, widths: Array, t: float = 0.0, step: Array | None = None
    ) -> Array:
        """One matrix for each row of s. `widths` are the states' typical sizes."""
        repeated = {name: np.repeat(values, s.shape[1]) for name, values in parameters.items()}
        steps = np.repeat(self._step(s, step), s.shape[1], axis=0)
        return self.slopes(lambda moved: self.velocity(moved, repeated, t, steps), s, widths)

    def slopes(self, function: Callable[[Array], Array], s: Array, widths: Array) -> Array:
        """By forward differences. The function is given each row of s once for each state."""
        count, size = s.shape
        steps = DIFFERENCE_STEP * (abs(s) + widths)
        steps[s + steps > self.high[:size]] *= -1
        here = np.repeat(s, size, axis=0)
        change = function(here + (steps[:, :, None] * np.eye(size)).reshape(-1, size)) - function(here)
        return (change.reshape(count, size, change.shape[1]) / steps[:, :, None]).transpose(0, 2, 1)

    def input_matrix(self, s: Array) -> Array:
        """How the port's inputs move the velocity at one state, for the nominal plant."""
        if self.B.any():
            return self.B
        down, up = self.wiring.room
        steps = 1e-4 * np.where(up > 0, np.minimum(up, 1), np.maximum(down, -1))
        steps[steps == 0] = 1
        moved = self.velocity(np.tile(s, (len(steps), 1)), {}, 0.0, np.diag(steps))
        return (moved - self.velocity(s[None], {})).T / steps

    def _values(self, parameters: Parameters, t: float | Array) -> Values:
        return {"t": t, **parameters} if self._timed else parameters

    def _step(self, s: Array, step: Array | None) -> Array:
        return np.zeros((len(s), self.B.shape[1])) if step is None else step
