"""The decay inequality for every P = P0 + U diag(Z z + ε) V with |z| ≤ 1 and |ε| ≤ r, in ball arithmetic.

Write P_d = U diag(Z[:, d]) V, and R = |U| diag(r) |V|.

- `sum`: the growth of column j is convex in z, so it is largest at a corner z = ±e_d. The remainder adds at most
  column j's sum of R.
- `max`: the growth of row i is at most that of P0, plus row i's sums of every |P_d| and of R.
- `euclidean`: with S_d the symmetric part of P_d, and any θ > 0 and unit vector x,
  Σ z_d xᵀS_d x ≤ (Σ |S_d x|²)^½ ≤ θ/2 + xᵀ(Σ S_d²) x / 2θ. For the column u and the row v of each product, and any
  τ > 0, |uᵀx| |v x| ≤ (τ (uᵀx)² + (v x)² / τ) / 2. What is left is a quadratic form in x, which must be definite.
  All this holds as well after any change of coordinates x = L y, which floating point chooses, with θ and τ.
"""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import flint
import numpy as np

from ..exact.interval import to_fmpq
from ..exact.rational import Array
from ..model.system import Form
from ..vertices.expansion import Expansion, scaled_rows


def decays(expansion: Expansion, form: Form, rate: Fraction) -> bool:
    """True is a proof."""
    least = flint.arb(to_fmpq(rate))
    return _euclidean(expansion, least) if form == "euclidean" else _polyhedral(expansion, form == "sum", least)


def _polyhedral(expansion: Expansion, summed: bool, rate: Any) -> bool:
    def lines(M: Any) -> Any:
        return (M.transpose() if summed else M).tolist()

    def growth(M: Any) -> list[Any]:
        return [sum(x if i == j else x.abs_upper() for j, x in enumerate(line)) for i, line in enumerate(lines(M))]

    def sizes(M: Any) -> Any:
        return flint.arb_mat(M.nrows(), M.ncols(), [x.abs_upper() for x in M.entries()])

    P0, U, V = expansion.P0, expansion.U, expansion.V
    R = sizes(U) * scaled_rows(sizes(V), expansion.r)
    moves = [U * scaled_rows(V, column) for column in expansion.Z.transpose().tolist()]
    if summed:
        corners = [P0 + move * sign for move in moves for sign in (1, -1)]
    else:
        corners, R = [P0], sum(map(sizes, moves), R)
    loads = [sum(line) + rate for line in lines(R)]
    return all(value + load < 0 for P in corners for value, load in zip(growth(P), loads, strict=True))


@np.errstate(all="ignore")
def _euclidean(expansion: Expansion, rate: Any) -> bool:
    m = expansion.P0.nrows()
    identity = flint.arb_mat(np.eye(m).tolist())
    N = -_symmetric(expansion.P0) - identity * rate
    try:
        L = flint.arb_mat(np.linalg.inv(np.linalg.cholesky(_floats(N))).T.tolist())
    except np.linalg.LinAlgError:
        return False
    U, V = L.transpose() * expansion.U, expansion.V * L
    squares = flint.arb_mat(m, m)
    for column in expansion.Z.transpose().tolist():
        S = _symmetric(U * scaled_rows(V, column))
        squares += S * S
    lengths = [np.linalg.norm(_floats(M), axis=1) + 1e-150 for M in (U.transpose(), V)]
    shares = [flint.arb(float(value)) for value in lengths[1] / lengths[0]]
    rest = U * scaled_rows(U.transpose(), [r * share for r, share in zip(expansion.r, shares, strict=True)])
    rest += V.transpose() * scaled_rows(V, [r / share for r, share in zip(expansion.r, shares, strict=True)])
    if not all(share > 0 for share in shares) or not np.isfinite(_floats(squares + rest)).all():
        return False
    theta = flint.arb(best_theta(_floats(squares), _floats(rest) / 2)[0])
    # If L were singular, this form could not be definite.
    return bool(theta > 0) and _is_definite(L.transpose() * N * L - (identity * theta + squares / theta + rest) / 2)


def best_theta(squares: Array, rest: Array) -> tuple[float, float]:
    """Nearly the θ that makes the largest eigenvalue of θ/2 + squares/2θ + rest least, and that eigenvalue."""
    top = float(np.sqrt(max(np.linalg.eigvalsh(squares)[-1], 1e-30)))
    thetas = top * 0.9 ** np.arange(12)
    values = thetas / 2 + np.linalg.eigvalsh(squares / (2 * thetas[:, None, None]) + rest)[:, -1]
    return float(thetas[values.argmin()]), float(values.min())


def _is_definite(M: Any) -> bool:
    """Every symmetric matrix within these balls, as each pivot of its elimination is positive."""
    rows = M.tolist()
    while rows:
        (pivot, *first), *others = rows
        if not pivot > 0:
            return False
        rows = [[x - lead * y / pivot for x, y in zip(row, first, strict=True)] for lead, *row in others]
    return True


def _symmetric(M: Any) -> Any:
    return (M + M.transpose()) / 2


def _floats(M: Any) -> Array:
    return np.array([float(x) for x in M.entries()]).reshape(M.nrows(), M.ncols())
