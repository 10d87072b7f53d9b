"""The decay inequality of the `euclidean` form, in exact arithmetic.

With S = KᵀK, the 2-norm of K δx falls at the rate λ along δx' = A δx exactly when

    M(A) = -(S A + Aᵀ S) - 2 λ S  is positive semidefinite.

M is affine in A, so it is enough that this holds at each vertex. For a center A and directions, write each direction
as a sum of products b cᵀ. For any μ > 0 and |d| ≤ 1, d (S b cᵀ + c bᵀ S) ⪯ μ c cᵀ + S b bᵀ S / μ, because the
difference at d = ±1 is the square of √μ c ∓ S b / √μ. So it is enough that M(A), less that bound for every product,
is semidefinite. For a single product the best μ loses nothing (Petersen's lemma).
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import flint

from ..exact.rational import Matrix, Vector
from ..exact.semidefinite import is_semidefinite
from .certificate import Certificate, closed_loop


def products(directions: Sequence[Matrix], n: int) -> tuple[Matrix, Matrix]:
    """The b as columns and the cᵀ as rows, in the order of the multipliers.

    A direction is its pivot columns times the non-zero rows of its reduced echelon form, which is unique.
    """
    b, c, count = dict[tuple[int, int], Fraction](), dict[tuple[int, int], Fraction](), 0
    for D in directions:
        rows, columns = (sorted({at[axis] for at in D.entries}) for axis in (0, 1))
        if not rows:
            continue
        echelon, rank = Matrix.of([[D[i, j] for j in columns] for i in rows]).flint().rref()
        for row in Matrix.of_flint(echelon).rows()[:rank]:
            pivot = next(j for j, x in zip(columns, row, strict=True) if x)
            b |= {(i, count): D[i, pivot] for i in rows}
            c |= {(count, j): x for j, x in zip(columns, row, strict=True)}
            count += 1
    return Matrix((n, count), b), Matrix((count, n), c)


def euclidean_flaw(certificate: Certificate) -> str | None:
    """Why the certificate does not prove its rate, or None if it does. K must be known to be square and regular."""
    rate, jacobian, multipliers = certificate.rate, certificate.jacobian, certificate.multipliers or ()
    assert rate is not None
    K, count = certificate.K.flint(), len(jacobian.nominal)
    matrices = closed_loop(certificate.system, jacobian, certificate.F)
    b, c = products(matrices[count:], K.ncols())
    if len(multipliers) != c.shape[0] or any(value <= 0 for value in multipliers):
        return f"there must be {c.shape[0]} positive multipliers, one for each product in the directions"
    S = K.transpose() * K
    load = S * flint.fmpq(2 * rate.numerator, rate.denominator)
    if multipliers:
        load += _squares(c.flint(), multipliers)
        load += _squares(b.T.flint() * S, tuple(1 / value for value in multipliers))
    for i, A in enumerate(matrices[:count]):
        product = S * A.flint()
        if not is_semidefinite(-(product + product.transpose() + load)):
            return f"the decay inequality fails {'with these multipliers' if jacobian.affine else f'at vertex {i + 1}'}"
    return None


def _squares(rows: Any, factors: Vector) -> Any:
    """Σ factor · rowᵀ row."""
    scales = [flint.fmpq(factor.numerator, factor.denominator) for factor in factors]
    scaled = [[x * scale for x in row] for row, scale in zip(rows.tolist(), scales, strict=True)]
    return rows.transpose() * flint.fmpq_mat(scaled)
