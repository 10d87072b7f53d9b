"""The controller as its user would write it: with offsets and names, and as code to paste."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..exact.definitions import Definitions
from ..exact.expression import PI, Call, walk
from ..exact.rational import ZERO, Matrix, Vector
from ..exact.spelling import as_matlab, as_python, exact
from ..model.field import evaluator
from ..model.system import Equations, System
from ..proof.certificate import Certificate


@dataclass(frozen=True)
class Law:
    """[u - u0; xc'] = F [y - y0; xc], where y is what the controller reads: the states, or its outputs.

    y0 is y at the operating point. Where it is not a state's own value, it has 15 digits, and is for the nominal plant.
    """

    system: System
    F: Matrix
    commands: tuple[str, ...]
    readings: tuple[str, ...]
    u0: Vector | None
    y0: Vector | None

    @staticmethod
    def of(certificate: Certificate) -> Law | None:
        system, F, point = certificate.system, certificate.F, certificate.point
        if (controller := system.controller) is None or F is None:
            return None
        states = system.state_names[: system.n]
        commands = controller.inputs or _numbered("u", controller.B.shape[1])
        readings = states if controller.kind == "state" else tuple(" ".join(y.split()) for y in controller.outputs)
        readings = readings or _numbered("y", controller.C.shape[0])
        if point is None:
            return Law(system, F, commands, readings, None, None)
        x0 = [point[name] for name in states]
        if controller.kind == "state" or not controller.outputs:
            y0 = controller.C.times(x0) if controller.kind == "output" else tuple(x0)
        else:
            inputs = {name: float(value) for name, value in point.items() if name not in states}
            nominal = evaluator(system, readings)(np.array(x0, dtype=float), inputs)
            y0 = tuple(point.get(y, Fraction(f"{value:.15g}")) for y, value in zip(readings, nominal, strict=True))
        u0 = tuple(point[name] if controller.inputs else ZERO for name in commands)
        return Law(system, F, commands, readings, u0, y0)

    @property
    def named(self) -> bool:
        """Whether there is more to say than the matrix F."""
        return self.system.general or self.u0 is not None

    @property
    def caveat(self) -> str:
        """Where the offset of a reading may depend on what is not known."""
        plant = self.system.plant
        if self.y0 is None or not self.system.general or not isinstance(plant, Equations):
            return ""
        definitions = Definitions(plant.definitions, plant.bodies)
        trees = [definitions.parse(y) for y in self.readings]
        trees += [definitions[name] for name in definitions.needed(trees)]
        known = {*plant.dynamics, *plant.inputs, *plant.definitions, *PI}
        known |= {name for name, (low, high) in plant.parameters.items() if low == high}
        called = {node.function for tree in trees for node in walk(tree) if isinstance(node, Call)}
        if definitions.reads(trees) <= known and not called & plant.functions.keys():
            return ""
        return "y0 is what the plant itself reads at the operating point; the numbers are for the nominal one at t = 0."

    def equations(self) -> list[str]:
        """One for each command and each state of the controller, with the exact numbers."""
        own = self.system.state_names[self.system.n :]
        errors = [_less(y, y0) for y, y0 in zip(self.readings, self.y0 or [ZERO] * len(self.readings), strict=True)]
        offsets = [*(self.u0 or [ZERO] * len(self.commands)), *[ZERO] * len(own)]
        sides = zip([*self.commands, *(f"{name}'" for name in own)], offsets, self.F.rows(), strict=True)
        return [f"{name} = {combination([offset, *row], ['', *errors, *own])}" for name, offset, row in sides]

    def python(self) -> str:
        lines = [as_python(self._matrices())]
        if self.u0 is not None and self.y0 is not None:
            y = self._letter
            for name, values, names in (("u0", self.u0, self.commands), (f"{y}0", self.y0, self.readings)):
                lines.append(f"{name} = np.array([{', '.join(map(exact, values))}], dtype=float)  # {', '.join(names)}")
            if self.system.order:
                body = "return u0 + Cc @ xc + Dc @ (y - y0), Ac @ xc + Bc @ (y - y0)  # u, xc'"
                lines.append(f"def control(y, xc):\n    {body}")
            else:
                lines.append(f"def control({y}):\n    return u0 + F @ ({y} - {y}0)")
        return "\n".join(lines)

    def matlab(self) -> str:
        lines = [as_matlab(self._matrices())]
        if self.u0 is not None and self.y0 is not None:
            y = self._letter
            for name, values, names in (("u0", self.u0, self.commands), (f"{y}0", self.y0, self.readings)):
                lines.append(f"{name} = [{'; '.join(map(exact, values))}];  % {', '.join(names)}")
            if self.system.order:
                lines += ["control = @(y, xc) u0 + Cc*xc + Dc*(y - y0);", "xc_dot = @(y, xc) Ac*xc + Bc*(y - y0);"]
            else:
                lines.append(f"control = @({y}) u0 + F*({y} - {y}0);")
        return "\n".join(lines)

    @property
    def _letter(self) -> str:
        return "x" if self.system.controller and self.system.controller.kind == "state" else "y"

    def _matrices(self) -> dict[str, Matrix]:
        if not self.system.order:
            return {"F": self.F}
        top, bottom = self.F.rows()[: len(self.commands)], self.F.rows()[len(self.commands) :]
        left, right = slice(len(self.readings)), slice(len(self.readings), None)
        blocks = {"Ac": (bottom, right), "Bc": (bottom, left), "Cc": (top, right), "Dc": (top, left)}
        return {"F": self.F} | {name: Matrix.of(row[part] for row in rows) for name, (rows, part) in blocks.items()}


def formula(system: System) -> str:
    """The law in letters."""
    assert system.controller is not None
    offset = isinstance(system.plant, Equations) and system.plant.operating_point is not None
    if system.order:
        sides = "[u - u0; xc'] = F [y - y0; xc]" if offset else "[u; xc'] = F [y; xc]"
        return f"{sides} with F = [[Dc, Cc], [Bc, Ac]]"
    y = "x" if system.controller.kind == "state" else "y"
    return f"u = u0 + F ({y} - {y}0)" if offset else f"u = F {y}"


def combination(coefficients: Sequence[Fraction], names: Sequence[str], times: str = "*") -> str:
    """As in `2 - x + 0.5*y`. The empty name stands for 1."""
    text = ""
    for value, name in zip(coefficients, names, strict=True):
        if value:
            term = name if name and abs(value) == 1 else exact(abs(value)) + (times + name if name else "")
            text += (" - " if text else "-") + term if value < 0 else (" + " if text else "") + term
    return text or "0"


def _less(reading: str, offset: Fraction) -> str:
    if offset:
        return f"({reading} {'-' if offset > 0 else '+'} {exact(abs(offset))})"
    return reading if reading.isidentifier() else f"({reading})"


def _numbered(letter: str, size: int) -> tuple[str, ...]:
    return (letter,) if size == 1 else tuple(f"{letter}{i + 1}" for i in range(size))
