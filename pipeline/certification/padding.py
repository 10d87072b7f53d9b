"""The same proof with more rows: the last row is repeated, and its column of P and H is shared among the copies."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from ..exact.rational import Matrix
from ..proof.certificate import Certificate
from ..proof.check import Rejected, check


def padded(certificate: Certificate, p: int) -> Certificate | None:
    """With p rows, the same rate and the same gain; None if the checker refuses that, as it may under diffusion."""
    last = certificate.K.shape[0] - 1
    copies, share = range(last, p), Fraction(1, p - last)
    kept = {(j, j): Fraction(1) for j in range(last)}
    repeat = Matrix((p, last + 1), kept | {(j, last): Fraction(1) for j in copies})
    divide = Matrix((last + 1, p), kept | {(last, j): share for j in copies})

    def widened(P: Matrix) -> Matrix:
        own = Matrix(P.shape, {(last, last): P[last, last]})
        return repeat @ (P - own) @ divide + Matrix((p, p), {(j, j): P[last, last] for j in copies})

    weights = certificate.weights
    wider = replace(
        certificate,
        K=repeat @ certificate.K,
        P=tuple(map(widened, certificate.P)),
        H=certificate.H and certificate.H @ divide,
        varying_H=tuple(H @ divide for H in certificate.varying_H),
        weights=weights and (divide.T if certificate.form == "sum" else repeat).times(weights),
    )
    try:
        check(wider)
    except Rejected:
        return None
    return wider
