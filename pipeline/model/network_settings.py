"""Where a network comes from and how its nodes are coupled, as frozen data."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, get_args

from ..errors import InputError

Source = Literal["none", "file", "random", "ring", "grid", "scale_free", "droop_grid", "platoon"]
# The sources that are network files of the package.
BUNDLED = ("droop_grid", "platoon")
Coupling = Literal["linear", "diffusive", "tanh", "bounded"]
Theorem = Literal["out_degree", "in_degree"]
Choice = Literal["auto", "out_degree", "in_degree"]
Wiring = Literal["nodes", "ports"]
Values = Literal["range", "own"]
Layout = Literal["auto", "matrix", "edges"]

MAX_NODES = 5_000_000
MAX_EDGES = 50_000_000


@dataclass(frozen=True)
class NetworkSettings:
    """W[i, j] weighs y_j in u_i. A setting left at None is the network file's, or else the default given here.

    path: the weights, or a network file. size, degree: nodes, and mean links into a node, of a generated graph.
    scale (1) multiplies W. coupling (linear): `diffusive` acts on y_j - y_i; `tanh` is linear with slopes in [0, 1];
    `bounded` is any coupling whose derivatives lie between the matrix in the file `lower` and W.
    min_slope, max_slope: each link passes through a function with slopes in this range.
    directed: for edge lists (true) and rings (false). layout (auto): whether a table is a matrix or an edge list.
    wiring (nodes): whether W's rows and columns stand for nodes, or for single inputs and outputs (`ports`).
    amplitude: of the sine that drives every input in simulation.
    values (range): each node is proved for its kind's whole ranges, or for its `own` values in the table of nodes.
    """

    source: Source = "file"
    path: str | None = None
    size: int = 100
    degree: int | None = None
    scale: Fraction | float | None = None
    coupling: Coupling | None = None
    min_slope: float | None = None
    max_slope: float | None = None
    lower: str | None = None
    theorem: Choice = "auto"
    directed: bool | None = None
    layout: Layout | None = None
    wiring: Wiring | None = None
    amplitude: float = 5.0
    values: Values | None = None

    def __post_init__(self) -> None:
        choices = {"source": Source, "coupling": Coupling, "theorem": Choice, "layout": Layout, "wiring": Wiring}
        for name, literal in (choices | {"values": Values}).items():
            value = getattr(self, name)
            if value is not None and value not in get_args(literal):
                raise InputError(f"network.{name} must be one of {', '.join(get_args(literal))}, not {value!r}")
        if not 1 <= self.size <= MAX_NODES:
            raise InputError(f"network.size must lie between 1 and the limit of {MAX_NODES:,} nodes, not {self.size}")
        if self.degree is not None and self.degree < 1:
            raise InputError(f"network.degree must be at least 1, not {self.degree}")
        for name in ("scale", "min_slope", "max_slope", "amplitude"):
            value = getattr(self, name)
            if isinstance(value, float) and not math.isfinite(value):
                raise InputError(f"network.{name} must be finite, not {value}")
