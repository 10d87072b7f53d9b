"""A network as frozen data: its kinds of node, which node is of which kind, and the coupling."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..errors import InputError
from ..exact.rational import ONE, Array, decimal
from ..exact.spelling import exact
from ..messages import count, quote
from .network_settings import MAX_EDGES, MAX_NODES, Choice, Values, Wiring
from .system import Equations, Form, System

Indices = NDArray[np.int64]
# Weights, slopes and scales up to this size can be multiplied and summed without overflow.
LARGEST = 1e100


@dataclass(frozen=True, eq=False)
class NodeKind:
    """Nodes that share one system, cone and controller.

    `parameters` holds each such node's value of an interval parameter; NaN where it has none of its own.
    """

    name: str
    system: System
    parameters: Mapping[str, Array] = field(default_factory=dict)

    @property
    def ports(self) -> tuple[int, int]:
        """How many inputs and outputs."""
        B, C = self.system.B, self.system.C
        return B.shape[1] if B else 0, C.shape[0] if C else 0


def unfit(system: System) -> str | None:
    """Why this system cannot be a node, and what to do. Its neighbours move it off any point or total of its own."""
    plant = system.plant
    if system.goal.form == "euclidean":
        return "asks for the euclidean form, but the network theorems need `sum` or `max`: remove goal.form"
    if not isinstance(plant, Equations):
        return None
    if plant.auto_domain:
        return "has `domain: auto`, but no region is proved under its neighbours' inputs: give the domain as ranges"
    if plant.operating_point is not None:
        return "has an `operating_point`, but the network decides where it rests: remove that key"
    if plant.conserved:
        return "has `conserved: true`, but its inputs may change its totals: set `conserved: false`"
    return None


@dataclass(frozen=True)
class Ports:
    """All the inputs, or all the outputs, node after node. Node i's start at first[i]; first[-1] counts them."""

    first: Indices
    node: Indices

    @staticmethod
    def of(counts: Indices) -> Ports:
        return Ports(np.concatenate([[0], np.cumsum(counts)]), np.repeat(np.arange(len(counts)), counts))

    def of_nodes(self, values: NDArray[Any]) -> NDArray[Any]:
        """Each port's node's value."""
        return values if len(values) == len(self.node) else values[self.node]


@dataclass(frozen=True, eq=False)
class Network:
    """Node i is of kind kinds[kind_of[i]]. With each φ any function whose slope lies in `slope`, u_i is `scale` times

    linear: Σ W_ij φ_ij(y_j).   diffusive: Σ W_ij φ_ij(y_j - y_i).   bounded: any g_i(y) with lower ≤ ∂g/∂y ≤ W.

    The matrices are as `weights.canonical` leaves them. `origin` says where they came from, and `skipped` what the
    readers passed over; no proof covers either.
    """

    kinds: tuple[NodeKind, ...]
    kind_of: Indices
    W: sparse.csr_array
    scale: Fraction = ONE
    coupling: Literal["linear", "diffusive", "bounded"] = "linear"
    slope: tuple[float, float] = (1.0, 1.0)
    lower: sparse.csr_array | None = None
    wiring: Wiring = "nodes"
    theorem: Choice = "auto"
    labels: Sequence[str] | None = None
    amplitude: float = 5.0
    values: Values = "range"
    origin: str = ""
    skipped: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self._check_nodes()
        for matrix in (self.W, self.lower):
            if matrix is not None:
                _check_matrix(matrix)
        self._check_coupling()
        self._check_shape()

    @property
    def nodes(self) -> int:
        return len(self.kind_of)

    @property
    def edges(self) -> int:
        """Non-zeros of W."""
        return int(self.W.nnz)

    @property
    def title(self) -> str:
        return f"the network of {count(self.nodes, 'node')}" + (f" ({self.origin})" if self.origin else "")

    @property
    def slope_text(self) -> str:
        return "[{}, {}]".format(*(exact(decimal(end)) for end in self.slope))

    @property
    def square(self) -> bool:
        """Whether each node has as many inputs as outputs, so that the self-terms lie on a diagonal."""
        return all(kind.ports[0] == kind.ports[1] for kind in self.kinds)

    @cached_property
    def members(self) -> tuple[Indices, ...]:
        """The nodes of each kind."""
        return tuple(np.flatnonzero(self.kind_of == k) for k in range(len(self.kinds)))

    @cached_property
    def inputs(self) -> Ports:
        return Ports.of(np.array([kind.ports[0] for kind in self.kinds])[self.kind_of])

    @cached_property
    def outputs(self) -> Ports:
        return self.inputs if self.square else Ports.of(np.array([kind.ports[1] for kind in self.kinds])[self.kind_of])

    def by_port(self, matrix: sparse.csr_array) -> sparse.csr_array:
        """W or `lower`, with a row for each input and a column for each output."""
        width = self.kinds[0].ports[0]
        if self.wiring == "ports" or width == 1:
            return matrix
        return sparse.csr_array(sparse.kron(matrix, sparse.eye_array(width), format="coo"))

    def sides(self, form: Form) -> tuple[Ports, Ports]:
        """The ports that q belongs to, and those that r belongs to."""
        return (self.outputs, self.inputs) if form == "sum" else (self.inputs, self.outputs)

    def spread(self, ports: Ports, vectors: Sequence[Iterable[float]]) -> Array:
        """A value for each of these ports, from a vector for each kind."""
        if len(self.kinds) == 1:
            return np.tile(np.fromiter(vectors[0], float), self.nodes)
        values = np.empty(len(ports.node))
        for members, vector in zip(self.members, vectors, strict=True):
            for k, value in enumerate(vector):
                values[ports.first[members] + k] = value
        return values

    def peaks(self, ports: Ports, values: Array) -> list[list[float]]:
        """For each kind, the largest value at each of its nodes' ports."""
        if len(self.kinds) == 1:
            return [[float(column.max()) for column in values.reshape(self.nodes, -1).T]]
        widths = [ports.first[members[0] + 1] - ports.first[members[0]] for members in self.members]
        return [
            [float(values[ports.first[members] + k].max()) for k in range(width)]
            for members, width in zip(self.members, widths, strict=True)
        ]

    def label(self, node: int) -> str:
        """As the user's file names it; the rows of a matrix count from 1."""
        return str(node + 1 if self.labels is None else self.labels[node])

    def _check_nodes(self) -> None:
        if not 1 <= self.nodes <= MAX_NODES:
            raise InputError(f"a network has from 1 to {MAX_NODES:,} nodes, not {self.nodes:,}")
        if self.kind_of.min() < 0 or self.kind_of.max() >= len(self.kinds):
            raise InputError("a node is of a kind that the network does not list")
        for kind, members in zip(self.kinds, self.members, strict=True):
            if not len(members):
                raise InputError(f"no node is of the kind `{kind.name}`")
            if 0 in kind.ports:
                raise InputError(f"the node `{kind.name}` needs a port to be coupled through: give its system B and C")
            if why := unfit(kind.system):
                raise InputError(f"the node {quote(kind.name)} {why}")
        if self.values == "own" and not any(kind.parameters for kind in self.kinds):
            raise InputError(
                "network.values=own needs the nodes' values: a table of `nodes` with a column for a parameter's range"
            )

    def _check_coupling(self) -> None:
        low, high = self.slope
        if abs(self.scale) > LARGEST:
            raise InputError(f"network.scale must be at most {LARGEST:g} in size")
        if self.coupling not in ("linear", "diffusive", "bounded") or self.wiring not in ("nodes", "ports"):
            raise InputError("the coupling or the wiring is of an unknown kind")
        if not low <= high or any(end and not 1 / LARGEST <= abs(end) <= LARGEST for end in self.slope):
            raise InputError(f"the slopes [{low:g}, {high:g}] must be in order, each 0 or from 1e-100 to 1e100 in size")
        if (self.coupling == "bounded") != (self.lower is not None):
            raise InputError("network.coupling=bounded and network.lower go together: W then bounds from above")
        if self.coupling == "bounded" and self.slope != (1, 1):
            raise InputError("network.coupling=bounded takes no slopes: its two matrices bound the derivatives")
        if self.coupling == "diffusive" and not self.square:
            raise InputError("diffusive coupling needs nodes with as many inputs as outputs")
        if self.lower is not None:
            if self.lower.shape != self.W.shape:
                raise InputError("the lower bound is {}×{} but W is {}×{}".format(*self.lower.shape, *self.W.shape))
            rows, columns = (self.lower > self.W).nonzero()
            if len(rows):
                raise InputError(f"the lower bound exceeds W in row {rows[0] + 1}, column {columns[0] + 1}")

    def _check_shape(self) -> None:
        width = 1
        if self.wiring == "nodes":
            width, wanted, what = self.kinds[0].ports[0], (self.nodes, self.nodes), "the nodes"
            if any(kind.ports != (width, width) for kind in self.kinds):
                raise InputError(
                    "the nodes differ in their numbers of inputs and outputs: set network.wiring=ports and give W "
                    "a row for each input and a column for each output"
                )
        else:
            wanted, what = (len(self.inputs.node), len(self.outputs.node)), "the nodes' inputs and outputs"
        if self.W.shape != wanted:
            raise InputError("W is {}×{} but {} need {}×{}".format(*self.W.shape, what, *wanted))
        if self.edges * width > MAX_EDGES:
            raise InputError(f"the network has {self.edges * width:,} links; the limit is {MAX_EDGES:,}")


def _check_matrix(matrix: sparse.csr_array) -> None:
    if matrix.format != "csr" or matrix.dtype != np.float64 or not matrix.has_canonical_format:
        raise InputError("the weights must be a CSR matrix of doubles with sorted indices and no duplicates")
    if not -LARGEST <= matrix.data.min(initial=0) <= matrix.data.max(initial=0) <= LARGEST:
        raise InputError(f"the weights must be finite and at most {LARGEST:g} in size")
