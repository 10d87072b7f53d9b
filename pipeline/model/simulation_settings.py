"""How the closed loop is simulated, as frozen data."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..errors import InputError

METHODS = ("LSODA", "Radau", "BDF", "RK45", "DOP853")


@dataclass(frozen=True)
class SimulationSettings:
    """`pairs` of trajectories start within about `radius` of the origin, or inside the system's domain.

    `horizon` is in the plant's time unit; None takes it from the closed loop's own time scale. `method` names an
    integrator of scipy and `tolerance` is its relative one. Trajectories are sampled at `samples` even times,
    and at a few more near the start if the loop has modes too fast for those.
    """

    pairs: int | None = None
    horizon: float | None = None
    radius: float = 2.0
    samples: int = 200
    method: str = "LSODA"
    tolerance: float = 1e-8

    def __post_init__(self) -> None:
        for name, low, high in (("pairs", 1, 1000), ("samples", 2, 100_000), ("tolerance", 1e-13, 1e-3)):
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                raise InputError(f"simulation.{name} must lie between {low:g} and {high:g}, not {value}")
        for name, value in (("horizon", self.horizon), ("radius", self.radius)):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"simulation.{name} must be positive and finite, not {value}")
        if self.method not in METHODS:
            raise InputError(f"simulation.method must be one of {', '.join(METHODS)}, not {self.method!r}")

    def pairs_for(self, states: int) -> int:
        """Left at None there are six, or fewer on a large loop, where a stiff step costs the cube of its size."""
        return self.pairs or (6 if states <= 40 else 3 if states <= 100 else 1)
