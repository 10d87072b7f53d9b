"""f(x, u, t) and other expressions in floating point, for simulation. Trees are walked; no text is evaluated."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from ..errors import InputError
from ..exact.definitions import Definitions
from ..exact.expression import TIME, Call, Expression, Name, Number, Power, Sum, parse_expression, walk
from ..exact.rational import Array
from .system import Equations, Function, Range, System

Values = Mapping[str, Any]
Compiled = Callable[[Values], Any]
Scalar = Callable[..., Any]

_BUILT_IN: dict[str, Scalar] = {
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "tanh", "sinh", "cosh", "exp", "log", "sqrt")},
    **{name: getattr(np, name) for name in ("log2", "log10", "abs", "sign")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
    "clip": lambda x, low, high: np.maximum(low, np.minimum(x, high)),
    "sat": lambda x: np.maximum(-1.0, np.minimum(x, 1.0)),
}
_SAMPLES = 400
_ASIDE = 1e-5


@dataclass(frozen=True)
class VectorField:
    """`field(x, values)`, for x of shape (n,), or (n, N) with a column for each of N nodes.

    `values` has parameters, inputs and `t` by name, each a float or an (N,) array. A parameter that is left out lies
    at the middle of its range; an input, and `t`, at 0. Where f is not defined the result is NaN, with no warning.
    """

    evaluate: Callable[[Array, Values], Array]
    midpoints: Mapping[str, float]

    def __call__(self, x: Array, values: Values | None = None) -> Array:
        given = {name: np.asarray(value, dtype=float) for name, value in (values or {}).items()}
        with np.errstate(all="ignore"):
            return self.evaluate(np.asarray(x, dtype=float), {**self.midpoints, **given})


def vector_field(system: System) -> VectorField:
    """The open-loop f, without the B u of a system that is not `general`. For listed vertices it is their mean."""
    plant = system.plant
    if not isinstance(plant, Equations):
        A = sum((vertex.floats() for vertex in plant), np.zeros(plant[0].shape)) / len(plant)
        return VectorField(lambda x, _: A @ x, {})
    return evaluator(system, plant.dynamics.values())


def evaluator(system: System, texts: Iterable[str]) -> VectorField:
    """A row for each of these expressions in the plant's names, such as its outputs."""
    plant = system.plant
    if not isinstance(plant, Equations):
        plant = Equations(dict.fromkeys(system.state_names[: system.n], "0"))
    definitions = Definitions(plant.definitions, plant.bodies)
    rows = _program(plant, definitions, [definitions.parse(text) for text in texts])
    states, moving = list(plant.dynamics), [*plant.dynamics, *plant.inputs, *[TIME] * (TIME not in plant.parameters)]

    def table(values: Values, shape: tuple[int, ...]) -> Array:
        found = rows(values)
        result = np.empty((len(found), *shape))
        for i, row in enumerate(found):
            result[i] = row
        return result

    def evaluate(x: Array, given: Values) -> Array:
        values = {**given, **dict(zip(states, x, strict=True))}
        result = table(values, x.shape[1:])
        if not (holes := np.isnan(result)).any():
            return result
        # At a removable singularity, such as that of sin(x)/x, the two sides agree on the value.
        steps = {name: _ASIDE * (1 + abs(values[name])) / (1 + k / 7) for k, name in enumerate(moving)}
        left, right = (
            table(values | {name: values[name] + side * step for name, step in steps.items()}, x.shape[1:])
            for side in (-1, 1)
        )
        return np.where(holes & (abs(left - right) < 0.01 * (1 + abs(left))), (left + right) / 2, result)

    return VectorField(evaluate, _midpoints(plant))


def check_example(plant: Equations, name: str) -> None:
    """Refuse an example that leaves its slope or range on the domain: the proof would not cover the plant meant."""
    if plant.auto_domain:
        return  # Where the example will be used is not known yet.
    function, rng = plant.functions[name], np.random.default_rng(0)
    values: dict[str, Any] = dict(_midpoints(plant))
    for variable in (*plant.dynamics, *plant.inputs):
        low, high = _floats(plant.domain.get(variable))
        spread = rng.normal(size=_SAMPLES) * rng.choice([0.3, 3, 30], _SAMPLES)
        values[variable] = rng.uniform(low, high, _SAMPLES) if np.isfinite(high - low) else np.clip(spread, low, high)
    definitions = Definitions(plant.definitions, plant.bodies)
    trees = [definitions.parse(text) for text in (*plant.dynamics.values(), *plant.outputs)]
    nodes = [node for tree in trees + [definitions[used] for used in definitions.needed(trees)] for node in walk(tree)]
    arguments = dict.fromkeys(node.argument for node in nodes if isinstance(node, Call) and node.function == name)
    (low, high), (least, most) = _floats(function.slope), _floats(function.range)
    with np.errstate(all="ignore"):
        for argument in _program(plant, definitions, list(arguments)[:20])(values):
            s = np.unique(argument)
            y = _stand_in(function)(s) + 0 * s
            slopes = np.diff(y) / np.diff(s)
            noise = 1e-3 * max(abs(low), abs(high)) + 1e-9 * (1 + abs(y[1:]) + abs(s[1:])) / np.diff(s)
            for k in np.flatnonzero(np.maximum(low - slopes, slopes - high) > noise)[:1]:
                raise InputError(
                    f"its slope is {slopes[k]:.3g} near s = {s[k]:.3g}, outside [{low:g}, {high:g}]; "
                    "widen `slope`, or change or drop `example`"
                )
            for k in np.flatnonzero(np.maximum(least - y, y - most) > 1e-9 * abs(y))[:1]:
                raise InputError(
                    f"its value is {y[k]:.3g} at s = {s[k]:.3g}, outside [{least:g}, {most:g}]; "
                    "widen `range`, or change or drop `example`"
                )


def _floats(ends: Range | None) -> tuple[float, float]:
    low, high = ends or (None, None)
    return -np.inf if low is None else float(low), np.inf if high is None else float(high)


def _midpoints(plant: Equations) -> dict[str, float]:
    middles = {name: np.float64((low + high) / 2) for name, (low, high) in plant.parameters.items()}
    return {**dict.fromkeys((TIME, *plant.inputs), np.float64(0)), **middles}


def _program(plant: Equations, definitions: Definitions, trees: Sequence[Expression]) -> Callable[[Values], list[Any]]:
    """The trees' values. Each definition that they use is worked out once."""
    functions = _BUILT_IN | {name: _stand_in(function) for name, function in plant.functions.items()}
    steps = [(name, _compile(definitions[name], functions)) for name in definitions.needed(trees)]
    rows = [_compile(tree, functions) for tree in trees]

    def run(given: Values) -> list[Any]:
        values = dict(given)
        for name, step in steps:
            values[name] = step(values)
        return [row(values) for row in rows]

    return run


def _stand_in(function: Function) -> Scalar:
    if function.example is not None:
        example = _compile(parse_expression(function.example), _BUILT_IN)
        return lambda s: example({"s": s})
    (low, high), (least, most) = _floats(function.slope), _floats(function.range)
    offset = (least + most) / 2 if np.isfinite(most - least) else 0
    return lambda s: np.clip(offset + (low + high) / 2 * s + (high - low) / 2 * np.sin(s), least, most)


def _compile(tree: Expression, functions: Mapping[str, Scalar]) -> Compiled:
    # NumPy's floats throughout: Python's own raise on overflow and turn complex under a root.
    if isinstance(tree, Number):
        number = np.float64(tree.value)
        return lambda _: number
    if isinstance(tree, Name):
        # The only name that a checked expression leaves undeclared is pi.
        return lambda values: values.get(tree.name, np.float64(np.pi))
    if isinstance(tree, Call):
        function, argument = functions[tree.function], _compile(tree.argument, functions)
        if others := [_compile(other, functions) for other in tree.others]:
            return lambda values: function(argument(values), *(other(values) for other in others))
        return lambda values: function(argument(values))
    if isinstance(tree, Power):
        base, exponent = _compile(tree.base, functions), _compile(tree.exponent, functions)
        return lambda values: base(values) ** exponent(values)
    forward, back, start = (
        (operator.add, operator.sub, 0.0) if isinstance(tree, Sum) else (operator.mul, operator.truediv, 1.0)
    )
    steps = []
    for sign, part in tree.parts:
        steps.append((forward if sign > 0 else back, _compile(part, functions)))

    def fold(values: Values) -> Any:
        result = start
        for combine, operand in steps:
            result = combine(result, operand(values))
        return result

    return fold
