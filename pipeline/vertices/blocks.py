"""[A B; C D] of a general system as one Jacobian, so that the terms which its blocks share stay one; and its `Maps`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ..exact.bounds import WORK
from ..exact.rational import Matrix
from ..model.system import Equations, System
from .enclosure import Enclosure, Maps
from .symbolic import Jacobian


class Blocks:
    """The rows are the dynamics, the port's outputs and the measurements; the columns are the states and the inputs.

    Only what the closed loop and the goal need is there. Where the port is added to the driven inputs, an input is
    the command plus the port's share, and its range bounds that sum.
    """

    def __init__(self, system: System) -> None:
        assert isinstance(system.plant, Equations)
        self.system, self.plant, n = system, system.plant, system.n
        controller, port = system.controller, system.general and system.goal.has_port
        outputs, measured = self.plant.outputs if port else (), controller.outputs if controller else ()
        self.rows = (*outputs, *measured)
        self.states, self.outputs = range(n), range(n, n + len(outputs))
        self.measured = range(n + len(outputs), n + len(self.rows))
        self.driven = [n + self.plant.inputs.index(name) for name in (controller.inputs if controller else ())]
        self.port = [n + self.plant.inputs.index(name) for name in (system.port_inputs if port else ())]

    def jacobian(self, budget: int = WORK) -> Jacobian:
        columns = {*self.states, *self.driven, *self.port}
        return Jacobian(self.plant, self.rows, lambda _, j: j in columns, budget)

    def split(self, M: Matrix, offset: bool = True) -> tuple[Matrix, Maps]:
        """A and its maps, on the closed loop's states. A direction has no `offset`: no identity stands in its maps."""
        states, driven, port, outputs, measured = self.states, self.driven, self.port, self.outputs, self.measured
        Cf = _block(M, measured, states)
        if self.system.controller and self.system.controller.kind == "state":
            Cf = Matrix.identity(len(states)) * int(offset)
        Dy = Matrix((Cf.shape[0], len(port)), _block(M, measured, port).entries)
        blocks = [_block(M, *at) for at in ((states, port), (outputs, states), (outputs, port), (outputs, driven))]
        Bf, order = _block(M, states, driven), self.system.order
        maps = Maps(Bf, Cf, *blocks, Dy).with_states(order)  # type: ignore[call-arg]
        if not offset:
            maps = replace(maps, Bf=Bf.padded(order, order), Cf=Cf.padded(order, order))
        return _block(M, states, states), maps

    def enclosure(self, whole: Enclosure) -> Enclosure:
        """The closed loop is affine in the driven side for each value of the measured side, and the other way round.

        Between two states its mean slope takes each side's mean, so each vertex is paired with each vertex's
        measured side; and each product of two directions, one from each side, is a direction of its own.
        """
        nominal = [self.split(M) for M in whole.nominal]
        if not whole.affine:
            drives, readings = ({side(maps): None for _, maps in nominal} for side in (_drive, _reading))
            if len(drives) > 1:
                nominal = [(A, replace(maps, Cf=Cf, Dy=Dy)) for A, maps in nominal for Cf, Dy in readings]
            matrices, every = zip(*dict.fromkeys(nominal), strict=True)
            return Enclosure(matrices, maps=every)
        center, (zero, still) = nominal[0][1], self.split(whole.matrices[0] * 0, offset=False)
        swings = [self.split(M, offset=False) for M in whole.directions]
        moving_drives = [_drive(maps) for _, maps in swings if _drive(maps) != _drive(still)]
        for A, maps in swings:
            drives_too = _drive(maps) != _drive(still)
            if _reading(maps) == _reading(still):
                nominal.append((A, replace(maps, Cf=center.Cf, Dy=center.Dy)))
                continue
            own = replace(still, Cf=maps.Cf, Dy=maps.Dy)
            nominal += [(zero, replace(own, Bf=Bf, Df=Df)) for Bf, Df in moving_drives]
            if drives_too:
                nominal.append((A, replace(maps, Cf=center.Cf, Dy=center.Dy)))
            nominal.append(
                (zero if drives_too else A, replace(own if drives_too else maps, Bf=center.Bf, Df=center.Df))
            )
        matrices, every = zip(*nominal, strict=True)
        return Enclosure(matrices, affine=True, maps=every)


def _drive(maps: Maps) -> tuple[Matrix, Matrix]:
    return maps.Bf, maps.Df


def _reading(maps: Maps) -> tuple[Matrix, Matrix]:
    return maps.Cf, maps.Dy


def _block(M: Matrix, rows: Sequence[int], columns: Sequence[int]) -> Matrix:
    down, across = ({index: k for k, index in enumerate(side)} for side in (rows, columns))
    entries = {(down[i], across[j]): x for (i, j), x in M.entries.items() if i in down and j in across}
    return Matrix((len(rows), len(columns)), entries)
