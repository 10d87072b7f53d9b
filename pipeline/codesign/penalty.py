"""The squared shortfall of every condition, with its gradient: a smooth stand-in for the LP's objective."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..certification.point import Point, least, r_scale, slacks
from ..exact.rational import Array

ZERO = 1e-12


@dataclass(frozen=True)
class Shortfall:
    """`met`: every slack is at least half the margin, or else a zero that structure forces."""

    value: float
    least: float
    met: bool
    dP: Array
    dG: Array
    dH: Array


class Penalty:
    """Σ (weight · min(slack - margin, 0))², with the weights set at one point so that the conditions count alike."""

    def __init__(self, point: Point, margin: float) -> None:
        self._problem, self._form, self._margin = point.problem, point.form, margin
        # Rounding off |x| by this much costs each entry of P about one margin.
        self._blunt = margin / (len(point.P) - point.problem.count + 1)
        self._scales: dict[str, Array | float] = {
            "G": _lengths(point.G.T),
            "H": _lengths(point.H),
            "decay": point.p**0.25,
        }

    def __call__(self, P: Array, G: Array, H: Array) -> Shortfall:
        found = slacks(self._problem, self._form, P, G, H, self._size)
        value, pull, worst = 0.0, {}, least(found)
        met = worst > -ZERO
        for name, slack in found.items():
            scale = self._scales.get(name, 1.0)
            short = np.minimum(slack / scale - self._margin, 0)
            value += float(np.vdot(short, short))
            pull[name] = 2 * short / scale
            met = met and bool(((short > -self._margin / 2) | (slack < ZERO)).all())
        return Shortfall(value, worst, met, *self._gradient(pull, P, G, H))

    def _size(self, X: Array) -> Array:
        return np.sqrt(X * X + self._blunt**2)

    def _sign(self, X: Array) -> Array:
        return X / self._size(X)

    def _gradient(self, pull: dict[str, Array], P: Array, G: Array, H: Array) -> tuple[Array, Array, Array]:
        """Carry the derivatives by each slack back through `slacks`."""
        problem, count, summed = self._problem, self._problem.count, self._form == "sum"
        monotone, directions = problem.goal.monotone, P[count:]
        dP, dG, dH = np.zeros_like(P), np.zeros_like(G), np.zeros_like(H)
        if "decay" in pull:
            growth = -pull["decay"][:, :, 0]
            total = growth.sum(axis=0)
            dP[:count] = growth[:, None, :] if summed else growth[:, :, None]
            if len(directions):
                inner = directions.sum(axis=1 if summed else 2, keepdims=True) if monotone else directions
                dP[count:] = self._sign(inner) * (total if summed else total[:, None])
            if problem.supplied:
                needed = -pull["supply"][:, 0] / r_scale(problem)
                dG += needed if summed else np.outer(total, problem.q)
                dH += np.outer(problem.q, total) if summed else needed[:, None]
        if not monotone:
            dP[:count] *= np.where(np.eye(P.shape[1], dtype=bool), 1.0, self._sign(P[:count]))
            return dP, dG * self._sign(G), dH * self._sign(H)
        cone = pull["cone"]
        if "coupled" in pull:
            cone, total = cone + pull["coupled"], pull["coupled"].sum(axis=0)
            dG -= total @ H.T * problem.diffusion
            dH -= (G * problem.diffusion).T @ total
        dP[:count] += cone
        if len(directions):
            dP[count:] -= self._sign(directions) * cone.sum(axis=0)
        if "G" in pull:
            dG += pull["G"].T
            dH += pull["H"]
        return dP, dG, dH


def _lengths(rows: Array) -> Array:
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.where(lengths > 0, lengths, 1.0)
