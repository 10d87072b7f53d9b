"""What a proof covers: the whole state space, or a domain that trajectories may or may not leave."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from ..exact.expression import Expression, Sum, parse_expression
from ..exact.rational import ZERO, Matrix
from ..exact.spelling import exact
from ..model.system import EXACT, Equations, System
from .blocks import Blocks
from .faces import Faces, Row


@dataclass(frozen=True)
class Scope:
    """`invariant` is true where it is proved that, with the free inputs at rest, no trajectory leaves the set."""

    name: Literal["global", "domain"]
    invariant: bool
    sentence: str


def scope_of(system: System, F: Matrix | None) -> Scope:
    """Without a region. A law with offsets is not known here, so it is never proved to keep the domain."""
    plant = system.plant
    if isinstance(plant, Equations) and plant.auto_domain:
        return Scope("domain", False, "The result holds only on the region that is proved about the operating point.")
    if not isinstance(plant, Equations) or not _uses_domain(system, plant):
        return Scope("global", True, "The result holds on the whole state space.")
    driven = system.controller.inputs if system.controller else ()
    limited = [name for name in driven if any(end is not None for end in plant.domain.get(name, ()))]
    commands = " and each command stays inside its range" if limited else ""
    if exit_ := _exit(system, plant, F, limited):
        stays = f"The result holds while trajectories stay inside the domain{commands}"
        return Scope("domain", False, f"{stays}, which is not proved forward invariant: {exit_}.")
    ranged = [name for name in plant.inputs if name in plant.domain and name not in driven]
    inputs = f"with {', '.join(ranged[:5])} in range and no other input" if ranged else "with no input"
    inputs = inputs.replace("no input", "the inputs at rest") if plant.operating_point and plant.inputs else inputs
    with_input = f" With an input, it holds while trajectories stay inside{commands}." if system.goal.has_port else ""
    return Scope(
        "domain",
        True,
        f"The result holds on the domain, which is proved forward invariant: {inputs}, a trajectory that "
        f"starts inside stays inside.{with_input}",
    )


def _uses_domain(system: System, plant: Equations) -> bool:
    """An actuator's range always counts. So does that of a declared function's argument, where its slope is asked."""
    bounded = {name for name, ends in plant.domain.items() if ends != (None, None)}
    bounded |= {name for constraint in plant.constraints for name in constraint.row}
    if not bounded or (system.controller and not bounded.isdisjoint(system.controller.inputs)):
        return bool(bounded)
    jacobian = Blocks(system).jacobian()
    algebra = jacobian.algebra
    guarded = [guard.value for guards in jacobian.guards.values() for guard in guards]
    used = {atom for g in [term.g for term in jacobian.terms] + guarded for atom in algebra.named_atoms(g)}
    return any(algebra.atoms[atom].name in bounded for atom in used)


def _exit(system: System, plant: Equations, F: Matrix | None, limited: list[str]) -> str | None:
    """The first way out that is not proved shut."""
    law = _law(system, plant, F)
    faces = Faces(plant, law)
    for name in limited:
        values, allowed = faces.values(name), faces.algebra.box[faces.algebra.variables[name].atoms[0]]
        if name not in law or name in plant.formulas or values & allowed != values:
            return f"the command {name} may leave its range"
    for row, limit, text in _faces(plant):
        push = {} if system.general else _push(system, F, row)
        unknown = any(name not in law for name in (system.controller.inputs if system.controller else ()))
        if push is None or unknown or not faces.inward(row, limit, push):
            return f"they may leave through {text}"
    return None


def _faces(plant: Equations) -> Iterator[tuple[Row, Fraction | Expression, str]]:
    for state in plant.dynamics:
        ends = zip(plant.domain.get(state, ()), plant.formulas.get(state, EXACT), (-1, 1), strict=False)
        for end, formula, outward in ends:
            if end is not None:
                limit = Sum(((outward, parse_expression(formula)),)) if formula else outward * end
                yield {state: Fraction(outward)}, limit, f"{state} = {formula or f'{float(end):g}'}"
    yield from ((each.row, each.limit, f"the edge of {' '.join(each.text.split())}") for each in plant.constraints)


def _law(system: System, plant: Equations, F: Matrix | None) -> dict[str, Fraction | str]:
    """Of a general system: the free inputs that have no range, at rest; then the commands, if they are known."""
    controller, point = system.controller, plant.operating_point
    driven = controller.inputs if controller else ()
    rest = point if isinstance(point, Mapping) else dict.fromkeys(plant.inputs, ZERO)
    free = [name for name in plant.inputs if name not in driven and name not in plant.domain]
    law: dict[str, Fraction | str] = {name: rest[name] for name in free if name in rest}
    if controller and F is not None and point is None:
        read = controller.outputs or tuple(plant.dynamics)
        # The controller's states have no bounds.
        if not any(i < len(driven) and j >= len(read) for i, j in F.entries):
            for i, name in enumerate(driven):
                law[name] = " + ".join(f"{exact(F[i, j])}*({y})" for j, y in enumerate(read) if F[i, j]) or "0"
    return law


def _push(system: System, F: Matrix | None, row: Row) -> Row | None:
    """What the feedback adds to row · x', for each state. None if that has no bound."""
    states, (Bf, Cf) = system.state_names[: system.n], system.feedback_maps()
    actuators = Matrix((1, system.size), {(0, i): row.get(name, ZERO) for i, name in enumerate(states)}) @ Bf
    if F is None:
        return None if actuators.entries else {}
    gains = {j: gain for (_, j), gain in (actuators @ F @ Cf).entries.items()}
    return None if any(j >= system.n for j in gains) else {states[j]: gain for j, gain in gains.items()}
