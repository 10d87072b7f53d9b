"""Invariant cones and unit balls of one matrix, from its eigenvectors."""

from __future__ import annotations

import math

import numpy as np
from scipy import linalg

from ..certification.settings import MAX_ROWS
from ..exact.rational import Array

Modes = list[tuple[complex, Array]]


def modes_of(A: Array) -> Modes:
    """Eigenvalues with their left eigenvectors, slowest first, one of each conjugate pair."""
    values, vectors = np.linalg.eig(A.T)
    order = np.lexsort((np.abs(values.imag), -values.real))
    return [(complex(values[j]), vectors[:, j]) for j in order if values[j].imag >= 0]


def _polygon(mode: complex, vector: Array, gap: float, turn: float) -> Array:
    """The fewest rows over that turn whose polygon the mode's spiral cannot leave, given its gap in decay rate."""
    if not mode.imag:
        return np.asarray(vector.real[None])
    count = math.ceil(turn / 2 / math.atan(0.95 * max(gap, 1e-9) / mode.imag))
    angles = np.arange(min(max(count, round(turn / np.pi) + 1), MAX_ROWS + 1))
    return np.asarray((np.exp(1j * turn * angles / len(angles))[:, None] * vector).real)


def ball(modes: Modes, rate: float) -> Array:
    """Rows whose largest absolute value decays at that rate."""
    return np.vstack([_polygon(mode, vector, -mode.real - rate, np.pi) for mode, vector in modes])


def cone(modes: Modes, B: Array) -> Array | None:
    """Rows of an invariant cone around the slowest mode, on B's side; None if that mode oscillates."""
    (slowest, center), others, n = modes[0], modes[1:], len(B)
    if slowest.imag:
        return None
    center = center.real * (-1 if (center.real @ B).sum() < 0 else 1)
    real = np.array([vector.real for mode, vector in others if not mode.imag]).reshape(-1, n)
    if len(real) == len(others):
        # In Helmert's basis, any falling real spectrum has positive off-diagonal entries (Soules).
        return np.asarray(math.sqrt(n) * linalg.helmert(n, full=True).T @ np.vstack([center, real[::-1]]))
    polygons = [_polygon(mode, v, slowest.real - mode.real, 2 * np.pi) for mode, v in others if mode.imag]
    # Leaning the polygons away from the real modes puts the center strictly inside. A fast mode undoes the lean
    # fast, and the polygons' own spare gap must keep up with that.
    gaps = np.array([slowest.real - mode.real for mode, _ in others])
    is_real = np.array([not mode.imag for mode, _ in others])
    lean = 0.02 * gaps[~is_real].min() / np.maximum(gaps[is_real], gaps[~is_real].min()) / max(len(real), 1)
    return np.asarray(center + np.vstack([real, np.vstack(polygons) - lean @ real]))


def modal_axes(A: Array) -> Array:
    """Rows in which each mode is a lag or a circular spiral; short of full rank if A has too few eigenvectors."""
    return np.array([part for mode, v in modes_of(A) for part in ([v.real, v.imag] if mode.imag else [v.real])])


def rows_needed(A: Array, rate: float) -> Array:
    """For each mode -σ ± iω, the rows of a polygon that shrinks at that rate: about π ω / 2 (σ - rate)."""
    roots = np.linalg.eigvals(A)
    roots = roots[roots.imag >= 0]
    angles = np.arctan2(np.maximum(-roots.real - rate, 1e-300), roots.imag)
    return np.asarray(np.ceil(np.pi / 2 / np.maximum(angles, 1e-12)))
