"""The closed loop about an operating point as equations with no input, and proved bounds on its field.

A driven input becomes the definition u0 + F [y - y0; xc], and a free input the constant u0. Where y at the operating
point is not one known number, y0 becomes an uncertain parameter that covers all its values.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from ..errors import InputError
from ..exact.expression import Sum, parse_expression
from ..exact.interval import Interval, total
from ..exact.quotient import Quotient
from ..exact.rational import ZERO, Matrix, Vector, spell
from ..messages import quote
from ..model.system import Equations, System
from .boxes import narrowed
from .faces import Faces
from .symbolic import bounder_of, parts_of, range_of

Box = Mapping[str, Interval]
_WORK = 20_000


class Closure:
    """`plant` has the closed loop's states, in their order."""

    def __init__(self, system: System, F: Matrix | None, point: Mapping[str, Fraction]) -> None:
        plant, controller = system.plant, system.controller
        assert isinstance(plant, Equations)
        if controller and not system.general:
            raise InputError("a controller about an operating point needs named inputs")
        self.inputs = plant.inputs
        self._taken = {
            *plant.dynamics,
            *plant.inputs,
            *plant.parameters,
            *plant.definitions,
            *plant.functions,
            *plant.bodies,
        }
        resting = replace(
            plant,
            parameters={**plant.parameters, **{name: (point[name], point[name]) for name in plant.inputs}},
            domain={name: ends for name, ends in plant.domain.items() if name not in plant.inputs},
            formulas={name: texts for name, texts in plant.formulas.items() if name not in plant.inputs},
            inputs=(),
            outputs=(),
        )
        self.plant = resting
        if controller is None or F is None:
            return
        read = controller.outputs or tuple(plant.dynamics)
        levels = _values_at(resting, [point[state] for state in plant.dynamics], read)
        parameters = {name: ends for name, ends in resting.parameters.items() if name not in controller.inputs}
        definitions, signals = dict(plant.definitions), []
        for text, values in zip(read, levels, strict=True):
            if not values.finite:
                raise InputError(f"the measurement {quote(text)} has no bound at the operating point")
            level, error = self._fresh("y0"), self._fresh("error")
            parameters[level], definitions[error] = (Fraction(values.low), Fraction(values.high)), f"({text}) - {level}"
            signals.append(error)
        own = [self._fresh("xc") for _ in range(controller.order)]
        laws = [_combination(row, signals + own) for row in F.rows()]
        definitions |= {u: f"({spell(point[u])}) + {law}" for u, law in zip(controller.inputs, laws, strict=False)}
        dynamics = {**plant.dynamics, **dict(zip(own, laws[len(controller.inputs) :], strict=True))}
        self.plant = replace(resting, dynamics=dynamics, parameters=parameters, definitions=definitions)

    def field_at(self, x: Vector) -> list[Interval]:
        """For every time, parameter and function."""
        return _values_at(self.plant, x, list(self.plant.dynamics.values()))

    def inputs_at(self, x: Vector) -> dict[str, Interval]:
        return dict(zip(self.inputs, _values_at(self.plant, x, self.inputs), strict=True))

    def command(self, name: str, box: Box) -> tuple[Vector, Interval, Interval]:
        """(row, rest, whole): on the box, the command is row · x plus something in `rest`, and lies in `whole`."""
        bounder = bounder_of(self._on(box), _WORK)
        bounder.defined = False
        row, parts, rest = [ZERO] * len(self.plant.dynamics), parts_of(bounder, name), []
        for part in parts:
            state = part.atoms[0] if len(part.atoms) == 1 and part.atoms[0] < len(row) else None
            if state is not None and (gain := part.partial(state).constant) is not None:
                row[state] += gain
                part -= Quotient.atom(state) * gain
            rest.append(part)
        return tuple(row), range_of(bounder, rest), range_of(bounder, parts)

    def inward(self, box: Box, thorough: bool = True) -> Callable[[Vector, Fraction | str], bool]:
        """A test of whether row · x does not grow anywhere in the box where it is at a limit.

        A limit that is a text is the formula of the end of one state's range.
        """
        quick, slow = Faces(self._on(box)), Faces(self._on(box))
        quick.bounder.budget = 0
        # The box may reach past the region, and a command past its range, to where the equations have a pole.
        quick.bounder.defined = slow.bounder.defined = False

        def test(row: Vector, limit: Fraction | str) -> bool:
            named = {state: value for state, value in zip(self.plant.dynamics, row, strict=True) if value}
            level = Sum(((int(sum(row)), parse_expression(limit)),)) if isinstance(limit, str) else limit
            return quick.inward(named, level) or (thorough and slow.inward(named, level))

        return test

    def _on(self, box: Box) -> Equations:
        return narrowed(self.plant, {name: ends for name, ends in box.items() if ends.low < ends.high})

    def _fresh(self, stem: str) -> str:
        name = f"{stem}_{len(self._taken)}"
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name


def _values_at(plant: Equations, x: Sequence[Fraction], texts: Sequence[str]) -> list[Interval]:
    """Where the expressions are defined at x."""
    held, found = Faces(plant, dict(zip(plant.dynamics, x, strict=True))), []
    for text in texts:
        if not (values := held.values(text)).finite:
            # Such as sin(x)/x, whose formula fails at the point itself.
            bounder = bounder_of(plant)
            parts, algebra = parts_of(bounder, text), bounder.algebra
            box = {**algebra.box, **dict(enumerate(map(Interval.point, x)))}
            values = total(algebra.natural(part, box) for part in parts)
        found.append(values)
    return found


def _combination(row: Sequence[Fraction], names: Sequence[str]) -> str:
    return " + ".join(f"({spell(value)})*{name}" for value, name in zip(row, names, strict=True) if value) or "0"
