"""Linear conservation laws, and the Jacobian in the directions that keep their totals.

Write f = N v, with a column of N for each distinct function in the equations. A row ℓ with ℓ N = 0 has ℓ f ≡ 0 for
every state, input, parameter and time. Two trajectories with equal totals then differ by δx = T e, where e is δx on
the kept states, and e' = S A T e for the S that picks those states.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from ..errors import InputError
from ..exact.interval import Interval, total
from ..exact.rational import ONE, Matrix, Vector
from ..model.system import Equations, System
from .boxes import ends_of, narrowed
from .enclosure import Enclosure, maps_of
from .symbolic import Jacobian


def stoichiometry(system: System) -> Matrix:
    """N. A constant B, of the port or of the controller, adds its columns."""
    plant, columns = system.plant, defaultdict[object, dict[int, Fraction]](lambda: defaultdict(Fraction))
    assert isinstance(plant, Equations)
    jacobian = Jacobian(plant)
    for i, text in enumerate(plant.dynamics.values()):
        for part in jacobian.parts(text):
            for value, powers in part.monomials():
                columns[part.denominator, frozenset(powers.items())][i] += value
    for k, B in enumerate((system.B, system.controller and system.controller.B)):
        for (i, j), value in B.entries.items() if B else ():
            columns[k, j][i] = value
    entries = {(i, j): value for j, column in enumerate(columns.values()) for i, value in column.items()}
    return Matrix((system.n, len(columns)), entries)


def basis(laws: Matrix | None, kept: tuple[int, ...] | None, n: int) -> Matrix:
    """T. Raises InputError unless the totals and the kept states fix the others."""
    if laws is None and kept is None:
        return Matrix.identity(n)
    others = [i for i in range(n) if kept is not None and i not in kept]
    if laws is None or not kept or not others or laws.shape != (len(others), n) or len(kept) + len(others) != n:
        raise InputError("there must be one conservation law for each state that is not kept")
    try:
        solved = (laws @ picking(others, n).T).inverse() @ laws @ picking(kept, n).T
    except ZeroDivisionError:
        raise InputError("the conservation laws do not fix the states that are not kept") from None
    return picking(kept, n).T - picking(others, n).T @ solved


def picking(states: Sequence[int], n: int) -> Matrix:
    """S."""
    return Matrix((len(states), n), dict.fromkeys(enumerate(states), ONE))


def totals(plant: Equations, laws: Matrix | None) -> Vector | None:
    """Those of `initial`. None where it is not given, so that the claim is for any totals."""
    if laws is None or not plant.initial:
        return None
    states = list(plant.dynamics)
    if laws.shape[1] != len(states):
        raise InputError("each conservation law needs an entry for each state")
    if missing := sorted({j for _, j in laws.entries if states[j] not in plant.initial}):
        names = ", ".join(f"`{states[j]}`" for j in missing[:5])
        raise InputError(f"initial: this leaves a conserved total open; give {names} too")
    return laws.times([plant.initial.get(state, Fraction(0)) for state in states])


def at_totals(plant: Equations, laws: Matrix | None) -> Equations:
    """With each state's range cut to what the totals and the others' ranges leave it."""
    levels, states = totals(plant, laws), list(plant.dynamics)
    if laws is None or levels is None:
        return plant
    for row, level in zip(laws.rows(), levels, strict=True):
        law: Mapping[str, Fraction] = {state: value for state, value in zip(states, row, strict=True) if value}
        for state, value in law.items():
            rest = total(ends_of(plant, other) * Interval.point(-law[other]) for other in law if other != state)
            left = (rest + Interval.point(level)) * Interval.point(1 / value) & ends_of(plant, state)
            if left.low > left.high:
                raise InputError("initial: no point of the domain has these conserved totals")
            plant = narrowed(plant, {state: left}) if left.low < left.high else plant
    return plant


def reduced(system: System, jacobian: Enclosure, laws: Matrix | None, kept: tuple[int, ...] | None) -> Enclosure:
    """The enclosure on the kept states."""
    T = basis(laws, kept, system.n)
    if kept is None:
        return jacobian
    S = picking(kept, system.n)
    left, right = S.with_identity(system.order), T.with_identity(system.order)
    pairs = [
        (S @ A @ T, replace(maps, Bf=left @ maps.Bf, Cf=maps.Cf @ right, B=left @ maps.B, C=maps.C @ right))
        for A, maps in zip(jacobian.matrices, maps_of(system, jacobian), strict=True)
    ]
    # Equal vertices are one vertex, but equal directions add up.
    pairs = pairs if jacobian.affine else list(dict.fromkeys(pairs))
    return replace(jacobian, matrices=tuple(A for A, _ in pairs), maps=tuple(maps for _, maps in pairs), kept=kept)
