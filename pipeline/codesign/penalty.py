"""The squared shortfall of every condition, with its gradient: a smooth stand-in for the LP's objective."""

from __future__ import annotations

import numpy as np

from ..certification.point import Point
from ..certification.statement import Block, Blocks, Slacks, conditions_of
from ..exact.rational import Array

# What each condition's entries must reach beyond the margin: the multipliers of an augmented Lagrangian.
Debts = dict[str, Array]


class Penalty:
    """Σ min(weight · slack - margin - debt, 0)², with weights set at one point so that the conditions count alike."""

    def __init__(self, point: Point, margin: float, debts: Debts) -> None:
        problem = point.problem
        self._conditions, self._count = conditions_of(problem, point.form), problem.count
        self._targets = {each.name: debts.get(each.name, 0.0) + margin for each in self._conditions}
        # Rounding off |x| by this much costs each entry of P about one margin.
        self._blunt = margin / (len(point.P) - problem.count + 1)
        self._weights: dict[str, Array | float] = {"decay": point.p**-0.5} if problem.goal.decays else {}
        if problem.goal.monotone and problem.goal.has_port:
            # A row of G or H that the gains can empty is still measured against the rows of K.
            usual, maps = float(np.linalg.norm(point.K)) / point.p**0.5, problem.maps
            self._weights["G"] = 1 / _lengths(point.G.transpose(0, 2, 1), maps.Dy.any(axis=(0, 1)) * 0.1 * usual)
            self._weights["H"] = 1 / _lengths(point.H, maps.Df.any(axis=(0, 2)) * 0.1 / usual)

    def __call__(self, blocks: Blocks) -> tuple[float, dict[Block, Array]]:
        """The penalty, and half of its gradient."""
        slacks = Slacks(self._conditions, self._count, blocks, self._blunt)
        short = self._short(slacks)
        value = sum(float(np.vdot(each, each)) for each in short.values())
        return value, slacks.pull_back(short | {name: short[name] * weight for name, weight in self._weights.items()})

    def shortfall(self, blocks: Blocks) -> Debts:
        short = self._short(Slacks(self._conditions, self._count, blocks, self._blunt))
        return {name: -each for name, each in short.items()}

    def _short(self, slacks: Slacks) -> dict[str, Array]:
        weights = self._weights
        return {
            name: np.minimum((slack * weights[name] if name in weights else slack) - self._targets[name], 0.0)
            for name, slack in slacks.values.items()
        }


def _lengths(rows: Array, shortest: Array) -> Array:
    lengths = np.maximum(np.linalg.norm(rows, axis=2).max(axis=0), shortest)
    return np.where(lengths > 0, lengths, 1.0)[:, None]
