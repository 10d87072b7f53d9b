"""What no cone can beat at a certificate's own gains: the rate and the gain of the enclosure's frozen matrices.

These are found in floating point, and are not proved.
"""

from __future__ import annotations

import contextlib
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..proof.certificate import Certificate
from .problem import balance


@dataclass(frozen=True)
class Ceilings:
    """No rate is above `rate` and no gain below `gain`, in the user's units. None where there is no such figure."""

    rate: float | None = None
    gain: float | None = None


def ceilings(certificate: Certificate) -> Ceilings:
    if certificate.rate is not None:
        with contextlib.suppress(InputError, OverflowError, np.linalg.LinAlgError), np.errstate(all="ignore"):
            return _ceilings(certificate)
    return Ceilings()


def _ceilings(certificate: Certificate) -> Ceilings:
    problem = balance(certificate.system, certificate.jacobian)
    units, count = problem.units, problem.count
    F = np.zeros_like(problem.lower) if certificate.F is None else certificate.F.floats() / units.gains
    stacks = (problem.closed(F), *problem.port(F))
    # Of the corners that directions span, take those that push P, or else A itself, up or down.
    pushes = [np.sign(stacks[0][count:].sum(axis=(1, 2)))]
    if len(stacks[0]) > count and certificate.P:
        pushes.append(np.array([np.sign(float(sum(P.entries.values()))) for P in certificate.P[count:]]))
    signs = np.array([*pushes, *(-push for push in pushes)])
    A, B, C, D = (M[:1] + np.tensordot(signs, M[1:], 1) if len(M) > count else M for M in stacks)
    # Rounding must not put a bound on the wrong side of what was proved.
    rate = max(float(-np.linalg.eigvals(A).real.max() * units.rate), float(certificate.rate or 0))
    if certificate.gain is None:
        return Ceilings(rate)
    steady = np.abs(D - C @ np.linalg.solve(A + problem.rate * np.eye(problem.n), B + np.zeros((len(A), 1, 1))))
    r = problem.q @ steady if certificate.form == "sum" else steady @ problem.q
    return Ceilings(rate, min(float((r * units.r).max()), float(certificate.gain)))
