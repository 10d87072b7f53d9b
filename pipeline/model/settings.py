"""How a search runs, as frozen data."""

from __future__ import annotations

from dataclasses import dataclass

from kmono.solvers.lp import SolverSettings


@dataclass(frozen=True)
class ConeSettings:
    """`start` names how a search starts; `p` is the rows of K, or None for the fewest that it can find."""

    start: str = "auto"
    p: int | None = None


@dataclass(frozen=True)
class SearchSettings:
    """`max_iterations` bounds the steps from one start; `restarts` bounds the further starts (None: time alone)."""

    method: str = "trust_region"
    max_seconds: float = 60.0
    max_iterations: int = 600
    restarts: int | None = None


@dataclass(frozen=True)
class Tolerances:
    """These steer the search. None of them enters the exact check.

    epsilon1: the paper's least weight and decay margin. epsilon2: its step bound. epsilon3: its least progress.
    margin: the slack that our search keeps for rounding, in balanced units. optimum: relative accuracy of `optimize`.
    """

    epsilon1: float = 1e-3
    epsilon2: float = 1e-2
    epsilon3: float = 1e-7
    margin: float = 1e-3
    optimum: float = 2e-4


@dataclass(frozen=True)
class Settings:
    cone: ConeSettings = ConeSettings()
    search: SearchSettings = SearchSettings()
    solver: SolverSettings = SolverSettings()
    tolerances: Tolerances = Tolerances()
    seed: int = 0
