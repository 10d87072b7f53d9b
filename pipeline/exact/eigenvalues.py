"""Facts about eigenvalues, proved from the exact characteristic polynomial or in ball arithmetic."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import flint
import numpy as np

from .interval import PRECISION, Interval, to_ball, to_fmpq
from .ranges import connected
from .rational import Matrix

# Past these sizes a proof would take longer than the search that it saves.
_MAX_BITS = 30_000
_MAX_ISOLATED = 24
_MAX_INEXACT_STATES = 30
_MAX_RANK_WORK = 1500


@dataclass(frozen=True)
class Spectrum:
    """Balls that each hold an eigenvalue and together hold all, and the exact polynomial where it is known.

    With no balls, nothing is proved.
    """

    balls: tuple[Any, ...] = ()
    polynomial: Any = None

    @staticmethod
    def of_polynomial(polynomial: Any) -> Spectrum:
        with flint.ctx.workprec(PRECISION):
            return Spectrum(tuple(root for root, _ in polynomial.complex_roots()), polynomial)

    @staticmethod
    def of_matrix(center: Matrix, radius: Matrix | None = None) -> Spectrum:
        """Holds for every matrix within `radius` of `center`."""
        if radius is None or not radius.entries:
            if not _affordable(center):
                return Spectrum()
            polynomial = center.flint().charpoly()
            if all(part.degree() <= _MAX_ISOLATED for part, _ in polynomial.factor_squarefree()[1]):
                return Spectrum.of_polynomial(polynomial)
            return Spectrum(_inclusions(polynomial, np.linalg.eigvals(center.floats())), polynomial)
        if center.shape[0] > _MAX_INEXACT_STATES:
            return Spectrum()
        with flint.ctx.workprec(PRECISION):
            low, high = (center - radius).rows(), (center + radius).rows()
            rows = [
                [to_ball(Interval(*ends)) for ends in zip(*pair, strict=True)] for pair in zip(low, high, strict=True)
            ]
            try:
                return Spectrum(tuple(flint.acb_mat(rows).eig(multiple=True)))
            except ValueError:
                return Spectrum()

    def too_slow(self, rate: Fraction) -> complex | None:
        """An eigenvalue whose real part is at least 0, or above -rate."""
        if not self.balls:
            return None
        with flint.ctx.workprec(PRECISION):
            beyond = [z for z in self.balls if z.real > flint.arb(to_fmpq(-rate))]
        on_axis = self.polynomial is not None and _has_mirrored_roots(self.polynomial)
        return _rightmost(beyond or list(self.balls)) if beyond or on_axis else None

    def complex_in_front(self) -> complex | None:
        """An eigenvalue that is not real, with no real eigenvalue to its right.

        A tie counts. If K A = P K with P Metzler, A + μI maps the cone into itself for large μ, so its spectral
        radius is an eigenvalue (Perron and Frobenius); but |a + μ + ib| exceeds a + μ.
        """
        maybe_real = [z.real for z in self.balls if z.imag.contains(0)]
        others = [z for z in self.balls if not z.imag.contains(0)]
        if ahead := [z for z in others if all(z.real > x for x in maybe_real)]:
            return _rightmost(ahead)
        # A tie is proved for a rational eigenvalue, which must be known to be the only real one in its ball.
        isolated = self.polynomial is not None and all(x.imag.is_zero() or not x.imag.contains(0) for x in self.balls)
        for root, multiplicity in self.polynomial.roots() if others and isolated else ():
            with flint.ctx.workprec(PRECISION):
                is_largest = sum(not x < flint.arb(root) for x in maybe_real) == 1
            if is_largest and _has_mirrored_roots(
                self.polynomial(flint.fmpq_poly([root, 1])).right_shift(multiplicity)
            ):
                return _rightmost(others)
        return None


def unreachable_modes(A: Matrix, B: Matrix, moved: Matrix) -> list[Spectrum]:
    """Eigenvalues of A that no input through B reaches. `moved`, some closed loop, only narrows where to look.

    For an irreducible factor φ of degree d, a row w with w φ(A) = 0 and w A^k B = 0 for k < d spans a space that A
    keeps and B never enters, and A has the roots of φ there.
    """
    if not _affordable(A) or not _affordable(moved):
        return []
    n, dense, found = A.shape[0], A.flint(), []
    for factor, _ in dense.charpoly().gcd(moved.flint().charpoly()).factor()[1]:
        if factor.degree() * n <= _MAX_RANK_WORK:
            identity = Matrix.identity(n).flint()
            blocks, value = [B.flint()], identity * factor.leading_coefficient()
            for coefficient in factor.coeffs()[-2::-1]:
                value = value * dense + identity * coefficient
                blocks.append(dense * blocks[-1])
            rows = [row for block in (value, *blocks[:-1]) for row in block.transpose().tolist()]
            if flint.fmpq_mat(rows).rank() < n:
                found.append(Spectrum.of_polynomial(factor))
    return found


def _inclusions(monic: Any, estimates: Any) -> tuple[Any, ...]:
    """Balls that each hold a root and together hold all, at a fixed cost; isolating clustered roots has none.

    With W_i = p(z_i) / Π(z_i - z_j) for distinct z_i, the roots are the eigenvalues of diag(z) - W 1ᵀ. By
    Gershgorin's theorem they lie in the discs |z - z_i| ≤ n |W_i|, and each connected set of discs holds some.
    """
    n = len(estimates)
    apart = estimates + 1e-13 * abs(estimates).max() * np.exp(2j * np.pi * np.arange(n) / n)
    with flint.ctx.workprec(PRECISION + 12 * n):
        p, points = flint.acb_poly(monic.coeffs()), [flint.acb(complex(z)) for z in apart]
        discs = []
        for i, z in enumerate(points):
            radius = (n * abs(p(z) / math.prod(z - w for j, w in enumerate(points) if j != i))).upper()
            discs.append(z + flint.acb(flint.arb(0, radius), flint.arb(0, radius)))
        if not all(disc.is_finite() for disc in discs):
            return ()
        groups = connected(discs, lambda disc: [k for k, other in enumerate(discs) if disc.overlaps(other)])
        return tuple(functools.reduce(flint.acb.union, group) for group in groups)


def _affordable(A: Matrix) -> bool:
    numerators, denominator = A.flint().numer_denom()
    bits = max(entry.bit_length() for entry in (*numerators.entries(), denominator))
    return A.shape[0] <= 8 or bits * A.shape[0] <= _MAX_BITS


def _has_mirrored_roots(polynomial: Any) -> bool:
    """Roots z and -z, of which one has a real part of at least 0. Every root on the imaginary axis is such."""
    return bool(polynomial.gcd(polynomial(flint.fmpq_poly([0, -1]))).degree() > 0)


def _rightmost(balls: list[Any]) -> complex:
    values = [complex(*(0.0 if x.contains(0) else float(x) for x in (z.real, z.imag))) for z in balls]
    return max(values, key=lambda z: (z.real, z.imag))
