"""How a search runs, as frozen data."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from ...solvers.lp import SolverSettings
from ..errors import InputError

MAX_ROWS = 2000


def _require(holds: bool, name: str, wanted: str, value: object) -> None:
    if not holds:
        raise InputError(f"{name} must be {wanted}, not {value}")


@dataclass(frozen=True)
class ConeSettings:
    """`start` names how a search starts; `p` is the rows of K, or None for the fewest that it can find."""

    start: str = "auto"
    p: int | None = None

    def __post_init__(self) -> None:
        _require(self.p is None or 1 <= self.p <= MAX_ROWS, "cone.p", f"auto or from 1 to {MAX_ROWS:,}", self.p)


@dataclass(frozen=True)
class SearchSettings:
    """`max_iterations` bounds the steps from one start; `restarts` bounds the further starts (None: time alone)."""

    method: str = "trust_region"
    max_seconds: float = 60.0
    max_iterations: int = 600
    restarts: int | None = None
    polish: bool = True

    def __post_init__(self) -> None:
        _require(self.max_seconds > 0, "search.max_seconds", "positive", self.max_seconds)
        _require(self.max_iterations >= 1, "search.max_iterations", "at least 1", self.max_iterations)
        _require(self.restarts is None or self.restarts >= 0, "search.restarts", "null or at least 0", self.restarts)


@dataclass(frozen=True)
class Tolerances:
    """These steer the search. None of them enters the exact check.

    epsilon1: the paper's least weight and decay margin. epsilon2: its step bound. epsilon3: its least progress
    (0: never give up). margin: the slack that our search keeps for rounding, in balanced units.
    optimum: relative accuracy of `optimize`.
    """

    epsilon1: float = 1e-3
    epsilon2: float = 1e-2
    epsilon3: float = 1e-7
    margin: float = 1e-3
    optimum: float = 2e-4

    def __post_init__(self) -> None:
        for name in ("epsilon1", "epsilon2", "margin", "optimum"):
            value = getattr(self, name)
            _require(0 < value < 1, f"tolerances.{name}", "between 0 and 1", value)
        _require(0 <= self.epsilon3 < math.inf, "tolerances.epsilon3", "0 or more", self.epsilon3)


@dataclass(frozen=True)
class Settings:
    cone: ConeSettings = ConeSettings()
    search: SearchSettings = SearchSettings()
    solver: SolverSettings = field(default_factory=SolverSettings)
    tolerances: Tolerances = Tolerances()
    seed: int = 0

    def __post_init__(self) -> None:
        _require(self.seed >= 0, "seed", "at least 0", self.seed)
        _require(1e-10 <= self.solver.tolerance < 1, "solver.tolerance", "from 1e-10 to below 1", self.solver.tolerance)
