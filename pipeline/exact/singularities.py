"""Removable singularities, such as that of sin(x)/x, cancelled exactly.

With f(z) = the first terms of its series + z^k R(z), which is an identity, the factors of z that the top and the
bottom share stand out. Where they are zero, the quotient is taken as its limit.
"""

from __future__ import annotations

import math
from collections import defaultdict
from contextlib import suppress

from .atoms import Atom, Atoms
from .quotient import Quotient, TooLarge
from .remainders import EXPANDED, series

_MOST_TERMS = 4


def without_singularities(algebra: Atoms, top: Quotient, bottom: Quotient) -> tuple[Quotient, Quotient] | None:
    """Another top and bottom with the same quotient, where the bottom has fewer zeros in the box. None if none."""
    families: dict[Quotient, dict[int, Quotient]] = defaultdict(dict)
    for index in sorted({*top.atoms, *bottom.atoms}):
        if (atom := algebra.atoms[index]).kind in EXPANDED:
            z = atom.operands[0] - int(atom.kind == "log")
            if algebra.free_atoms(z) and algebra.natural(z, algebra.box).has_zero:
                families[z.numerator * (1 / z.numerator.lead)][index] = z
    if not top or not families or not algebra.natural(bottom, algebra.box).has_zero:
        return None
    found = None
    for zero, members in families.items():
        for root, _ in zero.factors[1]:
            if not algebra.natural(root, algebra.box).has_zero:
                continue
            with suppress(TooLarge):
                below, order = _expanded(algebra, bottom, members, root)
                above, enough = _expanded(algebra, top, members, root) if order else (top, 0)
                if 0 < order <= enough:
                    found = top, bottom = above / root**order, below / root**order
    return found


def _expanded(algebra: Atoms, g: Quotient, members: dict[int, Quotient], root: Quotient) -> tuple[Quotient, int]:
    """g, with series in those factors where they show the root; and how often the root then divides it."""
    scale, factors = g.factors
    parts, total = [], 0
    for factor, power in factors:
        best, most = factor, _multiplicity(factor, root)
        present = {index: z for index, z in members.items() if index in factor.atoms}
        for k in range(1, _MOST_TERMS + 1) if present else ():
            trial = factor.substitute({index: _with_series(algebra, index, z, k) for index, z in present.items()})
            if not (order := _multiplicity(trial, root)):
                break
            best, most = (trial, order) if order > most else (best, most)
        parts.append(best**power)
        total += most * power
    return math.prod(parts, start=Quotient.number(scale)), total


def _with_series(algebra: Atoms, index: int, z: Quotient, k: int) -> Quotient:
    f = algebra.atoms[index].kind
    return series(f, z, k) + z**k * algebra.intern(Atom("remainder", f, z, order=(k, 0)))


def _multiplicity(g: Quotient, root: Quotient) -> int:
    return sum(k for factor, k in g.factors[1] if factor * root.lead == root * factor.lead)
