"""A system as a JSON-ready document: exact, self-contained, and read back by `parse_system`."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from ..exact.expression import RESERVED, TIME, calls, names, parse_expression
from ..exact.rational import Matrix, spell
from ..model.system import EXACT, Bound, Controller, Equations, Goal, Range, System
from .matrices import compact_document, dense_document
from .names import DOTTED, words


def system_document(system: System) -> dict[str, Any]:
    document: dict[str, Any] = {"name": system.name, "description": system.description}
    if isinstance(system.plant, Equations):
        document |= _equations(system.plant)
    elif len(system.plant) == 1:
        document["A"] = compact_document(system.plant[0])
    else:
        document["vertices"] = [compact_document(A) for A in system.plant]
    if not system.general:
        document |= {"B": _matrix(system.B), "C": _matrix(system.C)}
    document["K"] = _matrix(system.K)
    document["controller"] = _controller(system.controller, system) if system.controller else None
    document["goal"] = goal_document(system.goal)
    return _given(document)


def is_released(system: System) -> bool:
    """Whether version 1 of the formats can hold it: the first release reads its document with the same meaning."""
    plant, goal = system.plant, system.goal
    if goal.optimize in ("region", "effort") or goal.form == "euclidean":
        return False
    if not isinstance(plant, Equations):
        return True
    states, functions = plant.dynamics, plant.functions.values()
    if plant != Equations(states, plant.parameters, plant.functions, plant.domain, plant.formulas):
        return False
    rows = [parse_expression(text) for text in states.values()]
    others = [*(function.example for function in functions), *(end for ends in plant.formulas.values() for end in ends)]
    return (
        all(function.range is None for function in functions)
        and all(calls(tree) <= {*RESERVED, *plant.functions} for tree in rows)
        and all(calls(parse_expression(text)) <= set(RESERVED) for text in others if text)
        and (TIME in states or TIME in plant.parameters or all(TIME not in names(tree) for tree in rows))
    )


def goal_document(goal: Goal) -> dict[str, Any]:
    document: dict[str, Any] = {"kind": goal.kind, "optimize": goal.optimize, "form": goal.form, "port": goal.port}
    if goal.supplied:
        document |= {"q": [spell(entry) for entry in goal.q], "r": [spell(entry) for entry in goal.r]}
    document["min_rate"] = goal.decays and goal.min_rate and spell(goal.min_rate)
    document["diffusion"] = goal.diffusion and spell(goal.diffusion)
    return _given(document)


def _equations(plant: Equations) -> dict[str, Any]:
    def typed(name: str, ends: Range) -> list[str]:
        low, high = plant.formulas.get(name, EXACT)
        return [low or _bound(ends[0], "-inf"), high or _bound(ends[1], "inf")]

    declared = {
        name: _given(
            {
                "slope": typed(name, function.slope),
                "range": function.range and [_bound(function.range[0], "-inf"), _bound(function.range[1], "inf")],
                "example": function.example,
            }
        )
        for name, function in plant.functions.items()
    }
    point = plant.operating_point
    return {
        "dynamics": _dynamics(plant),
        "definitions": dict(plant.definitions),
        "parameters": {name: _parameter(*typed(name, ends)) for name, ends in plant.parameters.items()},
        "functions": {**declared, **plant.bodies},
        "inputs": list(plant.inputs),
        "outputs": list(plant.outputs),
        "domain": "auto" if plant.auto_domain else {name: typed(name, ends) for name, ends in plant.domain.items()},
        "constraints": [constraint.text for constraint in plant.constraints],
        "operating_point": point if point is None or point == "auto" else _values(point),
        "initial": _values(plant.initial),
        "conserved": plant.conserved,
    }


def _dynamics(plant: Equations) -> dict[str, str]:
    """Beside the time, the bare key `tdot` would be read as the derivative of a state t."""
    texts = [plant.dynamics, plant.definitions, plant.outputs]
    stems = {name: match[match.lastindex or 0] for name in plant.dynamics if (match := DOTTED.fullmatch(name))}
    timed = TIME in stems.values() and TIME in words(texts) - {*plant.dynamics, *plant.parameters}
    return {f"{name}'" if timed and stems.get(name) == TIME else name: text for name, text in plant.dynamics.items()}


def _controller(controller: Controller, system: System) -> dict[str, Any]:
    document: dict[str, Any] = {"kind": controller.kind, "order": controller.order}
    document |= {"inputs": list(controller.inputs), "outputs": list(controller.outputs)}
    if not system.general and controller.B != system.B:
        document["B"] = _matrix(controller.B)
    if not system.general and controller.kind == "output" and controller.C != system.C:
        document["C"] = _matrix(controller.C)
    for side, (key, infinity) in enumerate((("lower", "-inf"), ("upper", "inf"))):
        table = [[_bound(ends[side], infinity) for ends in row] for row in controller.limits]
        distinct = {entry for row in table for entry in row}
        if distinct != {infinity}:
            document[key] = table[0][0] if len(distinct) == 1 else table
    return _given(document)


def _values(values: Mapping[str, Fraction]) -> dict[str, str]:
    return {name: spell(value) for name, value in values.items()}


def _parameter(low: str, high: str) -> str | list[str]:
    return low if low == high else [low, high]


def _bound(value: Bound, infinity: str) -> str:
    return infinity if value is None else spell(value)


def _matrix(M: Matrix | None) -> list[list[str]] | None:
    return None if M is None else dense_document(M)


def _given(document: dict[str, Any]) -> dict[str, Any]:
    # An operating point with no value typed is still one to solve for.
    return {key: value for key, value in document.items() if value or (key == "operating_point" and value is not None)}
