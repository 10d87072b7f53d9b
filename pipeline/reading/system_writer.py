"""A system as a JSON-ready document: exact, self-contained, and read back by `reader.parse_system`."""

from __future__ import annotations

from typing import Any

from ..exact.rational import Matrix, spell
from ..model.system import EXACT, Bound, Controller, Equations, Goal, Range, System
from .matrices import compact_document, dense_document


def system_document(system: System) -> dict[str, Any]:
    document: dict[str, Any] = {"name": system.name, "description": system.description}
    if isinstance(system.plant, Equations):
        document |= _equations(system.plant)
    elif len(system.plant) == 1:
        document["A"] = compact_document(system.plant[0])
    else:
        document["vertices"] = [compact_document(A) for A in system.plant]
    document |= {"B": _matrix(system.B), "C": _matrix(system.C), "K": _matrix(system.K)}
    document["controller"] = _controller(system.controller, system) if system.controller else None
    document["goal"] = goal_document(system.goal)
    return _given(document)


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

    return {
        "dynamics": dict(plant.dynamics),
        "parameters": {name: _parameter(*typed(name, ends)) for name, ends in plant.parameters.items()},
        "functions": {
            name: _given({"slope": typed(name, function.slope), "example": function.example})
            for name, function in plant.functions.items()
        },
        "domain": {name: typed(name, ends) for name, ends in plant.domain.items()},
    }


def _controller(controller: Controller, system: System) -> dict[str, Any]:
    document: dict[str, Any] = {"kind": controller.kind, "order": controller.order}
    if controller.B != system.B:
        document["B"] = _matrix(controller.B)
    if controller.kind == "output" and controller.C != system.C:
        document["C"] = _matrix(controller.C)
    for side, (key, infinity) in enumerate((("lower", "-inf"), ("upper", "inf"))):
        table = [[_bound(ends[side], infinity) for ends in row] for row in controller.limits]
        distinct = {entry for row in table for entry in row}
        if distinct != {infinity}:
            document[key] = table[0][0] if len(distinct) == 1 else table
    return _given(document)


def _parameter(low: str, high: str) -> str | list[str]:
    return low if low == high else [low, high]


def _bound(value: Bound, infinity: str) -> str:
    return infinity if value is None else spell(value)


def _matrix(M: Matrix | None) -> list[list[str]] | None:
    return None if M is None else dense_document(M)


def _given(document: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in document.items() if value}
