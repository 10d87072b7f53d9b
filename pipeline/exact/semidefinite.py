"""Whether a symmetric rational matrix is positive semidefinite, decided exactly.

Floating point only proposes an integer T; the verdict is read off N = T M Tᵀ, in integers.

- A negative entry on N's diagonal is t M tᵀ < 0 for a row t of T, so M is not semidefinite.
- If each diagonal entry exceeds the sum of the others' sizes in its row, N is definite (Gershgorin). Then T is
  regular, and M is definite too.
- Failing both, as for a singular M: its eigenvalues are real, so none is negative exactly when det(x I + M) has no
  negative coefficient. That is slower, and always decides.
"""

from __future__ import annotations

from typing import Any

import flint
import numpy as np

# Each congruence takes about fifteen digits off the condition number.
CONGRUENCES = 4
BITS = 60


def is_semidefinite(M: Any) -> bool:
    """For FLINT's `fmpq_mat`. A matrix that is not symmetric is not semidefinite."""
    N = whole = M.numer_denom()[0]
    if whole != whole.transpose():
        return False
    for _ in range(CONGRUENCES):
        rows = [[int(x) for x in row] for row in N.tolist()]
        if any(row[i] < 0 for i, row in enumerate(rows)):
            return False
        if all(2 * row[i] > sum(map(abs, row)) for i, row in enumerate(rows)):
            return True
        T = _diagonaliser(rows)
        N = T * N * T.transpose()
    return all(coefficient >= 0 for coefficient in (-whole).charpoly().coeffs())


def _diagonaliser(rows: list[list[int]]) -> Any:
    """An integer T for which T N Tᵀ is nearly a multiple of a diagonal of signs."""
    halves = [row[i].bit_length() // 2 for i, row in enumerate(rows)]

    def scaled(x: int, shift: int) -> float:
        # An entry far above its two diagonal ones rules N out whatever its size, so it may be capped.
        return x / (1 << max(shift, x.bit_length() - 8))

    even = [[scaled(x, a + b) for x, b in zip(row, halves, strict=True)] for row, a in zip(rows, halves, strict=True)]
    values, vectors = np.linalg.eigh(even)
    T = (vectors / np.sqrt(np.maximum(np.abs(values), 1e-16))).T * 2.0**BITS
    top = max(halves)
    return flint.fmpz_mat([[int(x) << (top - half) for x, half in zip(row, halves, strict=True)] for row in T.tolist()])
