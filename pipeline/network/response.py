"""The best weights for a node whose cone and controller are fixed. Floating point: no proof.

In the `max` form, of which `sum` is the transpose, the least w with P w + G q ≤ -rate w at every vertex makes every
entry of r = H w least at once.
"""

from __future__ import annotations

import math

import numpy as np

from ..certification.envelope import Envelope
from ..exact.rational import Array
from ..model.system import Form
from ..proof.certificate import Certificate

# Relative slack that keeps the weights positive, and the inequalities true after rounding.
SLACK = 1e-10


class Response:
    """A node's P, G and H in doubles, turned into the `max` form."""

    def __init__(self, node: Certificate, form: Form) -> None:
        assert node.H is not None and node.weights is not None
        P = np.array([M.floats() for M in node.P])
        G, H = abs(node.G).floats(), abs(node.H).floats()
        self.G, self.H = (H.T, G.T) if form == "sum" else (G, H)
        self._envelope = Envelope(P, len(node.jacobian.nominal), form, node.system.goal.monotone)
        speeds = self._envelope.speeds
        self._slack: Array = SLACK * abs(speeds).max(axis=0)
        self._fastest = float(speeds.min())
        # The certificate's own weights tell the units of the cone's rows.
        units = np.array([float(weight if node.form == form else 1 / weight) for weight in node.weights])
        self._floor: Array = abs(speeds).max(axis=0) * units
        self._at_rest = self._solve(self._floor, 0.0)

    def least_weights(self, q: Array) -> Array | None:
        """None if there are none: with several vertices, a node may contract in one form and not in the other."""
        return self._solve(self.G @ q + self._floor_for(q), 0.0)

    def fastest_weights(self, q: Array, load: Array, r: Array) -> Array | None:
        """The weights with the best rate under `load` that keep H w ≤ r; q is the supply rate that r was made for."""
        forcing, best = self.G @ load + self._floor_for(q), None
        low, high = math.log(self._fastest * SLACK), math.log(self._fastest)
        for _ in range(16):
            middle = (low + high) / 2
            weights = self._solve(forcing, math.exp(middle))
            if weights is not None and (self.H @ weights <= r).all():
                low, best = middle, weights
            else:
                high = middle
        # Diffusive self-terms cancel their links only at the r that the scalings were made for.
        return None if best is None else best / (float(np.max(self.H @ best / r)) or 1)

    def _floor_for(self, q: Array) -> Array:
        """A forcing of every row, too small to change r, so that rows which no input reaches get a positive weight."""
        driven = self._solve(self.G @ q + SLACK**3 * self._floor, 0.0)
        if driven is None or self._at_rest is None or not self.H.any():
            return self._floor
        return SLACK * float((self.H @ driven).max() / (self.H @ self._at_rest).max()) * self._floor

    def _solve(self, forcing: Array, rate: float) -> Array | None:
        weights = self._envelope.least(forcing, rate + self._slack)
        return weights if weights is not None and weights.min() > 0 else None
