"""What a proof covers: the whole state space, or a box that trajectories may or may not leave."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from ..errors import InputError
from ..exact.expression import Expression, parse_expression
from ..exact.interval import Interval, total
from ..exact.rational import Matrix
from ..model.system import EXACT, Equations, System
from .symbolic import Jacobian, summands


@dataclass(frozen=True)
class Scope:
    """`invariant` is true where it is proved that, with no input at the port, no trajectory leaves the set."""

    name: Literal["global", "domain"]
    invariant: bool
    sentence: str


def scope_of(system: System, F: Matrix | None) -> Scope:
    everywhere = Scope("global", True, "The result holds on the whole state space.")
    plant = system.plant
    if not isinstance(plant, Equations) or not plant.domain:
        return everywhere
    jacobian = Jacobian(plant)
    guarded = [guard.value for guards in jacobian.guards.values() for guard in guards]
    used = {atom for g in [term.g for term in jacobian.terms] + guarded for atom in jacobian.algebra.free_atoms(g)}
    if all(i not in used for i, state in enumerate(plant.dynamics) if state in plant.domain):
        return everywhere
    for i, state in enumerate(plant.dynamics):
        faces = zip(plant.domain.get(state, ()), plant.formulas.get(state, EXACT), (-1, 1), strict=False)
        for end, formula, outward in faces:
            if end is None:
                continue
            if not _holds_back(system, F, jacobian, i, parse_expression(formula) if formula else end, outward):
                return Scope(
                    "domain",
                    False,
                    "The result holds while trajectories stay inside the domain, which is not proved forward "
                    f"invariant: they may leave through {state} = {formula or f'{float(end):g}'}.",
                )
    with_input = " With an input, it holds while trajectories stay inside." if system.goal.has_port else ""
    return Scope(
        "domain",
        True,
        "The result holds on the domain, which is proved forward invariant: with no input, a trajectory that "
        f"starts inside stays inside.{with_input}",
    )


def _holds_back(
    system: System, F: Matrix | None, jacobian: Jacobian, i: int, end: Fraction | Expression, outward: int
) -> bool:
    """Whether the closed loop points inward, or along, on the whole face where state i is at `end` (Nagumo)."""
    assert isinstance(system.plant, Equations)
    algebra, state = jacobian.algebra, jacobian.states[i]
    Bf, Cf = system.feedback_maps()
    actuators = Matrix((1, Bf.shape[1]), {(0, j): Bf[i, j] for j in range(Bf.shape[1])})
    if F is None and actuators.entries:
        return False
    gains = {} if F is None else {j: gain for (_, j), gain in (actuators @ F @ Cf).entries.items()}
    if any(j >= system.n for j in gains):
        return False  # The controller's states have no bounds.
    try:
        with algebra.holding(state, end):
            drift = summands(algebra, parse_expression(system.plant.dynamics[state]))
            drift += [(gain, parse_expression(jacobian.states[j])) for j, gain in gains.items()]
            parts = [part * scale for scale, tree in drift for part in jacobian.bounder.summands(algebra.convert(tree))]
        speed = total(jacobian.bounder.bound_sum(g, pieces) for g, pieces in jacobian.sum_of(parts))
    except (InputError, RecursionError):
        return False
    return (speed * Interval.point(outward)).high <= 0
