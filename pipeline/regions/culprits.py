"""After a failed search, the term of the Jacobian that the domain lets move most."""

from __future__ import annotations

import numpy as np
from scipy.linalg import matrix_balance

from ..messages import quote
from ..model.system import Equations, System
from ..vertices.blocks import Blocks


def widest_term(system: System) -> str:
    """A clause for the reason; empty if no term moves with a state or an input."""
    plant, n = system.plant, system.n
    assert isinstance(plant, Equations)
    jacobian = Blocks(system).jacobian(budget=2000)
    algebra, count = jacobian.algebra, len(jacobian.columns)
    sizes, swings = np.zeros((count, count)), []
    sizes[:n] = np.abs(jacobian.constant.floats()[:n])
    for term in jacobian.terms:
        values = jacobian.bounder.bound_sum(term.g, term.parts)
        moving = [algebra.atoms[k].name for k in sorted(algebra.named_atoms(term.g)) if k < count]
        for (i, j), factor in term.pattern.items() if values.finite else ():
            if i < n:
                sizes[i, j] += float(abs(values).high * abs(factor))
                swings += [(float(values.radius * abs(factor)), i, j, term.g, moving)] * bool(moving)
    if not swings or not np.isfinite(sizes).all():
        return ""
    units = matrix_balance(sizes[:n, :n], permute=False, separate=True)[1][0]
    # An input has no unit to balance by, so its gain is measured against itself and the loop's own rate.
    speed = (sizes[:n, :n] * units / units[:, None]).max()
    _, i, j, g, moving = max(
        swings, key=lambda s: s[0] * (units[s[2]] / units[s[1]] if s[2] < n else speed / (sizes[s[1], s[2]] or 1.0))
    )
    names, state = ", ".join(map(quote, moving[:4])), quote(jacobian.states[i])
    auto = ", or let `domain: auto` choose" if plant.operating_point is not None else ""
    return (
        f"the term {quote(algebra.show(g))} of the slope of {state} in {quote(jacobian.columns[j])} varies most, "
        f"so narrow the `domain` of {names}{auto}"
    )
