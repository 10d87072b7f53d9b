"""A system set out for a reader: its plant, port, controller and goal."""

from __future__ import annotations

from ..exact.rational import Matrix
from ..exact.spelling import aligned, brief, listed
from ..messages import count
from ..model.system import EXACT, Controller, Equations, Formulas, Goal, Range, System
from .wording import Row, control_law


def describe(system: System, most: int) -> list[Row]:
    """Lists and matrices with more than `most` lines are cut, or only named."""
    plant = system.plant
    if isinstance(plant, Equations):
        rows = [Row(name, block=_cut(lines, most)) for name, lines in _equations(plant).items() if lines]
    elif len(plant) == 1:
        rows = [matrix_row("A", plant[0], most)]
    else:
        shown = plant[: max(most // system.n, 1)]
        rows = [Row("plant", f"{count(system.n, 'state')}; its Jacobian lies in the hull of {len(plant):,} vertices")]
        rows += [matrix_row(f"vertex {i}", A, most) for i, A in enumerate(shown, start=1)]
    rows += [matrix_row(name, M, most) for name, M in (("B", system.B), ("C", system.C), ("given K", system.K)) if M]
    if controller := system.controller:
        rows += _controller(controller, most)
        if controller.B != system.B:
            rows.append(matrix_row("it acts through", controller.B, most))
        if controller.kind == "output" and controller.C != system.C:
            rows.append(matrix_row("it reads", controller.C, most))
    return [*rows, Row("goal", _goal(system.goal))]


def matrix_row(name: str, M: Matrix, most: int) -> Row:
    if M.shape[0] > 2 * most or M.shape[1] > most:
        return Row(name, "{:,}×{:,}, too large to show".format(*M.shape))
    return Row(name, block=aligned(M))


def _cut(lines: list[str], most: int) -> list[str]:
    return lines if len(lines) <= most else [*lines[: most - 1], f"... and {len(lines) - most + 1:,} more"]


def _equations(plant: Equations) -> dict[str, list[str]]:
    def typed(name: str, ends: Range) -> str:
        return _within(ends, plant.formulas.get(name, EXACT))

    return {
        "f(x)": [f"{state}' = {text}" for state, text in plant.dynamics.items()],
        "parameters": [f"{name} {typed(name, ends)}" for name, ends in plant.parameters.items()],
        "functions": [
            f"{name}: slope {typed(name, function.slope)}"
            + (f", simulated as {function.example}" if function.example else "")
            for name, function in plant.functions.items()
        ],
        "domain": [f"{state} {typed(state, ends)}" for state, ends in plant.domain.items()],
    }


def _controller(controller: Controller, most: int) -> list[Row]:
    order = f" of order {controller.order}" if controller.order else ""
    text = f"{controller.kind} feedback{order}, {control_law(controller)}"
    limits = {(i, j): ends for i, row in enumerate(controller.limits, 1) for j, ends in enumerate(row, 1)}
    if len(set(limits.values())) == 1:
        lines = [] if limits[1, 1] == (None, None) else [f"each gain {_within(limits[1, 1])}"]
    else:
        lines = [f"F{at} {_within(ends)}" for at, ends in limits.items() if ends != (None, None)]
    return [Row("controller", text, _cut(lines, most))]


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
