"""The squared shortfall of every condition, with its gradient: a smooth stand-in for the LP's objective."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..certification.point import Point, least
from ..certification.statement import Block, Blocks, Slacks, conditions_of
from ..exact.rational import Array

ZERO = 1e-12


@dataclass(frozen=True)
class Shortfall:
    """`met`: every slack is at least half the margin, or else a zero that structure forces."""

    value: float
    least: float
    met: bool
    gradient: dict[Block, Array]


class Penalty:
    """Σ (weight · min(slack - margin, 0))², with the weights set at one point so that the conditions count alike."""

    def __init__(self, point: Point, margin: float) -> None:
        problem, self._margin = point.problem, margin
        self._conditions, self._count = conditions_of(problem, point.form), problem.count
        # Rounding off |x| by this much costs each entry of P about one margin.
        self._blunt = margin / (len(point.P) - problem.count + 1)
        # A row of G or H that the gains can empty is still measured against the rows of K.
        usual = float(np.linalg.norm(point.K)) / point.p**0.5
        self._scales: dict[str, Array | float] = {
            "G": _lengths(point.G.transpose(0, 2, 1), problem.maps.Dy.any(axis=(0, 1)) * 0.1 * usual),
            "H": _lengths(point.H, problem.maps.Df.any(axis=(0, 2)) * 0.1 / usual),
            "decay": point.p**0.25,
        }

    def __call__(self, blocks: Blocks) -> Shortfall:
        slacks = Slacks(self._conditions, self._count, blocks, self._blunt)
        found = slacks.values
        value, pull, worst = 0.0, {}, least(found)
        met = worst > -ZERO
        for name, slack in found.items():
            scale = self._scales.get(name, 1.0)
            short = np.minimum(slack / scale - self._margin, 0)
            value += float(np.vdot(short, short))
            pull[name] = 2 * short / scale
            met = met and bool(((short > -self._margin / 2) | (slack < ZERO)).all())
        return Shortfall(value, worst, met, slacks.pull_back(pull))


def _lengths(rows: Array, shortest: Array) -> Array:
    lengths = np.maximum(np.linalg.norm(rows, axis=2).max(axis=0), shortest)
    return np.where(lengths > 0, lengths, 1.0)[:, None]
