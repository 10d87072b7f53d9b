"""What goes into a plant and comes out of it in closed loop: commands, the port's inputs, and outputs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from ..exact.rational import ZERO, Array
from ..model.field import evaluator
from ..model.system import Equations
from ..proof.certificate import Certificate
from ..regions.territory import ends_of, ranges_of, resting

Values = Mapping[str, Any]


class Wiring(Protocol):
    """States s = [x; xc] and steps at the port come one trajectory to a row. `values` are parameters and time.

    `names` are those of the inputs that are recorded, `low` and `high` their ranges, and `driven` the controller's.
    `room` is how far down and up the port's inputs may step.
    """

    names: tuple[str, ...]
    low: Array
    high: Array
    driven: list[int]
    room: tuple[Array, Array]

    def inputs(self, s: Array, values: Values, step: Array) -> tuple[Array, Array]:
        """The recorded inputs, and what adds to s' beside f."""

    def named(self, u: Array) -> Values:
        """The inputs that the equations name."""

    def outputs(self, s: Array, values: Values, u: Array) -> Array: ...


def wiring_of(certificate: Certificate) -> Wiring:
    return _Equations(certificate) if certificate.system.general else _Matrices(certificate)


def rest_of(certificate: Certificate) -> Array:
    """The closed loop's state about which the law acts."""
    point = certificate.point or {}
    return np.array([point.get(name, ZERO) for name in certificate.system.state_names], dtype=float)


class _Matrices:
    """Constant B and C."""

    def __init__(self, certificate: Certificate) -> None:
        system, F = certificate.system, certificate.F
        self._B, self._C = (M.floats() for M in system.port_maps())
        Bf, Cf = system.feedback_maps()
        self._gains = np.zeros((Bf.shape[1], system.size)) if F is None else (F @ Cf).floats()
        self._Bf, self._rest, commands = Bf.floats(), rest_of(certificate), Bf.shape[1] - system.order
        self.names: tuple[str, ...] = ("u",) if commands == 1 else tuple(f"u{i + 1}" for i in range(commands))
        self.low, self.high = ends_of({}, self.names)
        self.driven = list(range(commands))
        self.room = ends_of({}, [""] * self._B.shape[1])

    def inputs(self, s: Array, values: Values, step: Array) -> tuple[Array, Array]:
        acts = (s - self._rest) @ self._gains.T
        return acts[:, : len(self.names)], acts @ self._Bf.T + step @ self._B.T

    def named(self, u: Array) -> Values:
        return {}

    def outputs(self, s: Array, values: Values, u: Array) -> Array:
        return s @ self._C.T


class _Equations:
    """Inputs and outputs that stand in the equations."""

    def __init__(self, certificate: Certificate) -> None:
        system, plant, controller = certificate.system, certificate.system.plant, certificate.system.controller
        assert isinstance(plant, Equations)
        ranges, point = ranges_of(certificate), certificate.point or {}
        self.names = plant.inputs
        self.low, self.high = ends_of(ranges, self.names)
        self.driven = [self.names.index(name) for name in controller.inputs] if controller else []
        self._u0 = np.array([point.get(name, resting(ranges.get(name, (None, None)))) for name in self.names], float)
        self._port = [self.names.index(name) for name in system.port_inputs]
        self.room = (self.low - self._u0)[self._port], (self.high - self._u0)[self._port]
        if not point:
            self._u0[self.driven] = 0
        self._n, self._rest, self._offset = system.n, rest_of(certificate), bool(point)
        self._F = None if certificate.F is None else certificate.F.floats()
        self._read = evaluator(system, controller.outputs) if controller and controller.outputs else None
        self._output = evaluator(system, plant.outputs)

    def inputs(self, s: Array, values: Values, step: Array) -> tuple[Array, Array]:
        u, added = np.tile(self._u0, (len(s), 1)), np.zeros(s.shape)
        u[:, self._port] += step
        if self._F is not None:
            errors = s - self._rest
            if self._read is not None:
                y = self._read(s[:, : self._n].T, {**values, **self.named(u)})
                if self._offset:
                    x0, u0 = np.tile(self._rest[: self._n, None], len(s)), np.tile(self._u0, (len(s), 1))
                    y = y - self._read(x0, {**values, **self.named(u0)})
                errors = np.hstack([y.T, s[:, self._n :]])
            acts = errors @ self._F.T
            u[:, self.driven] += acts[:, : len(self.driven)]
            added[:, self._n :] = acts[:, len(self.driven) :]
        return u, added

    def named(self, u: Array) -> Values:
        return dict(zip(self.names, np.clip(u, self.low, self.high).T, strict=True))

    def outputs(self, s: Array, values: Values, u: Array) -> Array:
        return self._output(s[:, : self._n].T, {**values, **self.named(u)}).T
