"""Which conservation laws to state, and which states to keep. Any choice is sound: the checker proves the laws."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np
from scipy.linalg import qr
from scipy.optimize import linprog

from ..errors import InputError
from ..exact.rational import Array, Matrix, Vector
from ..model.system import System
from ..vertices.conservation import picking, stoichiometry


def conservation_laws(system: System) -> Matrix | None:
    """A basis of the laws, made as far as can be of sums of few states with no negative coefficient."""
    N = stoichiometry(system)
    every = _left_null_space(N)
    if len(every) == system.n:
        raise InputError("every state is conserved, so no trajectory moves and there is nothing to prove")
    if not every:
        return None
    span = Matrix.of(every).floats()
    lengths = np.maximum(np.abs(span).max(axis=0), 1e-300)
    span, sums = span / lengths, set()
    for state in np.flatnonzero(span.any(axis=0)):
        least = linprog(span.sum(axis=1), -span.T, -np.eye(system.n)[state], bounds=(None, None))
        if least.status == 0:
            S = picking(np.flatnonzero(least.x @ span > 1e-8).tolist(), system.n)
            sums |= {_tidy(S.T.times(law)) for law in _left_null_space(S @ N)}
    laws: list[Vector] = []
    for law in sorted(sums | set(map(_tidy, every)), key=_plainness):
        if len(laws) < len(every) and Matrix.of([*laws, law]).rank() > len(laws):
            laws.append(law)
    return Matrix.of(sorted(laws, key=lambda law: [not value for value in law]))


def kept_states(laws: Matrix, sizes: Array) -> tuple[int, ...]:
    """All but the largest in each law: a small state would be lost in the difference of large ones."""
    weighed = laws.floats() * (sizes + 1e-12 * (sizes.max() or 1.0))
    order = qr(weighed / np.abs(weighed).max(axis=1, keepdims=True), mode="r", pivoting=True)[1].tolist()
    echelon = Matrix.of_flint((laws @ picking(order, len(order)).T).flint().rref()[0])
    others = {order[next(j for j, value in enumerate(row) if value)] for row in echelon.rows()}
    return tuple(i for i in range(len(order)) if i not in others)


def _left_null_space(N: Matrix) -> list[Vector]:
    columns, count = N.T.padded(1, 0).flint().numer_denom()[0].nullspace()
    return [tuple(Fraction(int(x)) for x in law) for law in columns.transpose().tolist()[:count]]


def _tidy(law: Vector) -> Vector:
    """In whole numbers if those are small, and otherwise with 1 for the least coefficient. Most are positive."""
    sign = -1 if sum(value < 0 for value in law) > sum(value > 0 for value in law) else 1
    common = math.gcd(*map(int, law))
    unit = common if max(map(abs, law)) <= 1000 * common else min(abs(value) for value in law if value)
    return tuple(value * sign / unit for value in law)


def _plainness(law: Vector) -> tuple[bool, int, Vector]:
    return min(law) < 0, sum(map(bool, law)), tuple(-abs(value) for value in law)
