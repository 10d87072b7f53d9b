"""f(x) in floating point, for simulation. Trees are walked; no text is evaluated."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..exact.expression import Call, Expression, Name, Number, Power, Sum, parse_expression, walk
from ..exact.rational import Array
from .system import Equations, Function, System

Values = Mapping[str, Any]
Compiled = Callable[[Values], Any]
Scalar = Callable[[Any], Any]

_BUILT_IN: dict[str, Scalar] = {"atan": np.arctan} | {
    name: getattr(np, name) for name in ("sin", "cos", "tan", "tanh", "sinh", "cosh", "exp", "log", "sqrt")
}
_SAMPLES = 400


@dataclass(frozen=True)
class VectorField:
    """`field(x, parameters)`, for x of shape (n,), or (n, N) with a column for each of N nodes.

    A parameter is a float or an (N,) array; one that is left out lies at the middle of its range. Where f is not
    defined the result is NaN, with no warning.
    """

    evaluate: Callable[[Array, Values], Array]
    midpoints: Mapping[str, float]

    def __call__(self, x: Array, parameters: Values | None = None) -> Array:
        given = {name: np.asarray(value, dtype=float) for name, value in (parameters or {}).items()}
        with np.errstate(all="ignore"):
            return self.evaluate(np.asarray(x, dtype=float), {**self.midpoints, **given})


def vector_field(system: System) -> VectorField:
    """The open-loop f. Listed vertices name no one plant, so their mean stands for them."""
    plant = system.plant
    if not isinstance(plant, Equations):
        A = sum((vertex.floats() for vertex in plant), np.zeros(plant[0].shape)) / len(plant)
        return VectorField(lambda x, _: A @ x, {})
    functions = _functions(plant)
    rows = [_compile(parse_expression(text), functions) for text in plant.dynamics.values()]

    def evaluate(x: Array, parameters: Values) -> Array:
        values, rates = {**parameters, **dict(zip(plant.dynamics, x, strict=True))}, np.empty(x.shape)
        for i, row in enumerate(rows):
            rates[i] = row(values)
        return rates

    return VectorField(evaluate, _midpoints(plant))


def check_example(plant: Equations, name: str) -> None:
    """Refuse an example that leaves its slope on the domain: the proof would not cover the plant that was meant."""
    functions, rng = _functions(plant), np.random.default_rng(0)
    values: dict[str, Any] = dict(_midpoints(plant))
    for state in plant.dynamics:
        ends = plant.domain.get(state, (None, None))
        low, high = -np.inf if ends[0] is None else float(ends[0]), np.inf if ends[1] is None else float(ends[1])
        spread = rng.normal(size=_SAMPLES) * rng.choice([0.3, 3, 30], _SAMPLES)
        values[state] = rng.uniform(low, high, _SAMPLES) if np.isfinite(high - low) else np.clip(spread, low, high)
    trees = [node for text in plant.dynamics.values() for node in walk(parse_expression(text))]
    arguments = dict.fromkeys(node.argument for node in trees if isinstance(node, Call) and node.function == name)
    low, high = map(float, plant.functions[name].slope)
    with np.errstate(all="ignore"):
        for argument in list(arguments)[:20]:
            s = np.unique(_compile(argument, functions)(values))
            y = functions[name](s) + 0 * s
            slopes = np.diff(y) / np.diff(s)
            noise = 1e-3 * max(abs(low), abs(high)) + 1e-9 * (1 + abs(y[1:]) + abs(s[1:])) / np.diff(s)
            for k in np.flatnonzero(np.maximum(low - slopes, slopes - high) > noise)[:1]:
                raise InputError(
                    f"its slope is {slopes[k]:.3g} near s = {s[k]:.3g}, outside [{low:g}, {high:g}]; "
                    "widen `slope`, or change or drop `example`"
                )


def _midpoints(plant: Equations) -> dict[str, float]:
    return {name: np.float64((low + high) / 2) for name, (low, high) in plant.parameters.items()}


def _functions(plant: Equations) -> dict[str, Scalar]:
    return _BUILT_IN | {name: _stand_in(function) for name, function in plant.functions.items()}


def _stand_in(function: Function) -> Scalar:
    if function.example is not None:
        example = _compile(parse_expression(function.example), _BUILT_IN)
        return lambda s: example({"s": s})
    low, high = map(float, function.slope)
    return lambda s: (low + high) / 2 * s + (high - low) / 2 * np.sin(s)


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
