"""A system set out for a reader: its plant, port, controller and goal."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

from ..exact.rational import Matrix
from ..exact.spelling import aligned, brief, listed
from ..messages import count
from ..model.system import EXACT, Controller, Equations, Formulas, Goal, Range, System
from .control_law import formula
from .region_wording import cut
from .wording import Row


def describe(system: System, most: int) -> list[Row]:
    """Lists and matrices with more than `most` lines are cut, or only named."""
    plant = system.plant
    if isinstance(plant, Equations):
        rows = [Row(name, block=cut(lines, most)) for name, lines in _equations(plant).items() if lines]
    elif len(plant) == 1:
        rows = [matrix_row("A", plant[0], most)]
    else:
        shown = plant[: max(most // system.n, 1)]
        rows = [Row("plant", f"{count(system.n, 'state')}; its Jacobian lies in the hull of {len(plant):,} vertices")]
        rows += [matrix_row(f"vertex {i}", A, most) for i, A in enumerate(shown, start=1)]
    maps = {} if system.general else {"B": system.B, "C": system.C}
    rows += [matrix_row(name, M, most) for name, M in (maps | {"given K": system.K}).items() if M]
    if controller := system.controller:
        rows += _controller(system, controller, most)
        named = {"it drives": controller.inputs, "it reads": controller.outputs}
        rows += [Row(label, ", ".join(cut(list(names), most))) for label, names in named.items() if names]
        if maps and controller.B != system.B:
            rows.append(matrix_row("it acts through", controller.B, most))
        if maps and controller.kind == "output" and controller.C != system.C:
            rows.append(matrix_row("it reads", controller.C, most))
    return [*rows, Row("goal", _goal(system.goal))]


def matrix_row(name: str, M: Matrix, most: int) -> Row:
    if M.shape[0] > 2 * most or M.shape[1] > most:
        return Row(name, "{:,}×{:,}, too large to show".format(*M.shape))
    return Row(name, block=aligned(M))


def _equations(plant: Equations) -> dict[str, list[str]]:
    def typed(name: str, ends: Range) -> str:
        return _within(ends, plant.formulas.get(name, EXACT))

    def values(point: Mapping[str, Fraction]) -> list[str]:
        return [f"{name} = {brief(value)}" for name, value in point.items()]

    return {
        "f(x, u)" if plant.inputs else "f(x)": [f"{state}' = {text}" for state, text in plant.dynamics.items()],
        "definitions": [f"{name} = {text}" for name, text in plant.definitions.items()],
        "inputs": [", ".join(plant.inputs)] if plant.inputs else [],
        "outputs": list(plant.outputs),
        "parameters": [f"{name} {typed(name, ends)}" for name, ends in plant.parameters.items()],
        "functions": [
            f"{name}: slope {typed(name, function.slope)}"
            + (f", values {_within(function.range)}" if function.range else "")
            + (f", simulated as {function.example}" if function.example else "")
            for name, function in plant.functions.items()
        ]
        + [f"{name}(s) = {text}" for name, text in plant.bodies.items()],
        "domain": ["auto"] * plant.auto_domain + [f"{name} {typed(name, ends)}" for name, ends in plant.domain.items()],
        "constraints": [constraint.text for constraint in plant.constraints],
        "set point": ["auto"] if isinstance(plant.operating_point, str) else values(plant.operating_point or {}),
        "initial": values(plant.initial),
        "totals": ["conserved"] * plant.conserved,
    }


def _controller(system: System, controller: Controller, most: int) -> list[Row]:
    order = f" of order {controller.order}" if controller.order else ""
    text = f"{controller.kind} feedback{order}, {formula(system)}"
    limits = {(i, j): ends for i, row in enumerate(controller.limits, 1) for j, ends in enumerate(row, 1)}
    if len(set(limits.values())) == 1:
        lines = [] if limits[1, 1] == (None, None) else [f"each gain {_within(limits[1, 1])}"]
    else:
        lines = [f"F{at} {_within(ends)}" for at, ends in limits.items() if ends != (None, None)]
    return [Row("controller", text, cut(lines, most))]


def _goal(goal: Goal) -> str:
    parts = {
        goal.kind: True,
        "with the port": goal.port,
        f"form {goal.form}": goal.form,
        f"q = {listed(goal.q)}": goal.supplied,
        f"r = {listed(goal.r)}": goal.supplied and goal.optimize != "gain",
        f"rate at least {brief(goal.min_rate)}": goal.min_rate,
        f"diffusion up to {brief(goal.diffusion)}": goal.diffusion,
        f"optimize {goal.optimize}": goal.optimize,
    }
    return ", ".join(text for text, applies in parts.items() if applies)


def _within(ends: Range, formulas: Formulas = EXACT) -> str:
    low, high = (
        formula or (infinity if end is None else brief(end))
        for end, formula, infinity in zip(ends, formulas, ("-inf", "inf"), strict=True)
    )
    is_fixed = low == high and (ends[0] == ends[1] or formulas != EXACT)
    return f"= {low}" if is_fixed else f"in [{low}, {high}]"
