"""A network's nonlinear closed loop. Its state lists the kinds in turn, each node by node."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..exact.rational import Array
from ..model.network import NodeKind, Ports
from ..model.system import Equations
from ..proof.certificate import Certificate
from ..proof.network_certificate import NetworkCertificate
from .closed_loop import ClosedLoop
from .plan import start_box


class NetworkLoop:
    """x' = f(x) + B (coupling(C x) + input). A link with slopes in [a, b] is simulated as a s + (b - a) tanh s."""

    def __init__(self, certificate: NetworkCertificate, radius: float, rng: np.random.Generator) -> None:
        self.certificate, network, nodes = certificate, certificate.network, certificate.nodes
        # Without a form, a loop has no filter states.
        self._loops = [ClosedLoop(replace(node, form=None)) for node in nodes]
        self._counts = [len(members) for members in network.members]
        self._ends = np.cumsum([count * loop.size for count, loop in zip(self._counts, self._loops, strict=True)])
        self._parameters = [_draw(kind, count, rng) for kind, count in zip(network.kinds, self._counts, strict=True)]
        boxes = [start_box(node, loop, radius) for node, loop in zip(nodes, self._loops, strict=True)]
        self._center, self.widths = (self._tiled(side) for side in zip(*boxes, strict=True))
        self.K = self._blocks([node.K.floats() for node in nodes])
        self.B = self._by_node(network.inputs, [loop.B.T for loop in self._loops]).T.tocsr()
        # A general node's B and C are zero here: its equations take the inputs and give the outputs.
        self._C = self._by_node(network.outputs, [_padded_C(node) for node in nodes])
        self._general = [
            (
                k,
                np.flatnonzero(network.kind_of[network.inputs.node] == k),
                np.flatnonzero(network.kind_of[network.outputs.node] == k),
            )
            for k, node in enumerate(nodes)
            if node.system.general
        ]

        scale, (a, b) = float(network.scale), network.slope
        W = network.by_port(network.W) * scale
        lower = None if network.lower is None else network.by_port(network.lower) * scale
        self._linear, self._saturating = (W * a, W * (b - a)) if lower is None else (lower, W - lower)
        self._saturating.eliminate_zeros()
        if network.coupling == "diffusive":
            self._linear = self._linear - sparse.diags_array(self._linear.sum(axis=1))
            self._saturating = self._saturating.tocoo()

        jacobians = [loop.jacobians(x[None], {}, width)[0] for loop, (x, width) in zip(self._loops, boxes, strict=True)]
        eigenvalues = np.concatenate([np.linalg.eigvals(A) for A in jacobians])
        self.fastest = float(abs(eigenvalues).max() + abs((self.B @ self._linear @ self._C).diagonal()).max())
        # The nodes' slowest time constant as a power of ten, and 1 within a factor of 30 of that. Where only links hold
        # a node it is the network's, as far as the steps can be afforded.
        slowest = -eigenvalues.real.max()
        if slowest < 1e-6 * self.fastest and certificate.claim is None:
            slowest = max(float(certificate.rate), self.fastest * min(1, len(self.widths) / 3000))
        decades = -np.log10(slowest)
        self._logs = np.concatenate([logs.ravel() for logs in certificate.logs])
        self.time_unit = 10.0 ** round(decades) if abs(decades) > 1.5 else 1.0

    def outputs(self, x: Array, t: float) -> Array:
        y: Array = self._C @ x
        for k, _, outlets in self._general:
            y[outlets] = self._loops[k].outputs(self._states(x, k), self._parameters[k], t).ravel()
        return y

    def velocity(self, x: Array, drive: float, t: float = 0.0) -> Array:
        y, links = self.outputs(x, t), self._saturating
        u = self._linear @ y + drive
        if links.nnz and self.certificate.network.coupling == "diffusive":
            u += np.bincount(links.row, links.data * np.tanh(y[links.col] - y[links.row]), len(u))
        elif links.nnz:
            u += links @ np.tanh(y)
        steps = {k: u[inlets].reshape(self._counts[k], -1) for k, inlets, _ in self._general}
        own = [
            loop.velocity(self._states(x, k), self._parameters[k], t, steps.get(k)).ravel()
            for k, loop in enumerate(self._loops)
        ]
        return np.asarray(np.concatenate(own) + self.B @ u)

    def sparsity(self) -> sparse.csr_array:
        """Of the Jacobian."""
        network = self.certificate.network
        B, C = (
            self._by_node(ports, [np.ones((kind.ports[side], kind.system.size)) for kind in network.kinds])
            for side, ports in enumerate((network.inputs, network.outputs))
        )
        coupled = B.T @ (abs(self._linear) + abs(self._saturating)) @ C
        return coupled + self._blocks([np.ones((loop.size, loop.size)) for loop in self._loops])

    def starts(self, count: int, rng: np.random.Generator) -> Array:
        """Random states of the box. In a monotone network the second lies above the first, in the cones' order."""
        starts = rng.uniform(-1, 1, (count, len(self.widths)))
        if self.certificate.monotone:
            parts = zip(self.certificate.nodes, np.split(self.widths, self._ends[:-1]), self._counts, strict=True)
            steps = []
            for node, widths, nodes in parts:
                inward = np.array(node.interior, dtype=float) / widths[: node.system.size]
                steps.append(np.outer(rng.uniform(0.1, 1, nodes), inward / abs(inward).max()).ravel())
            step = np.concatenate(steps)
            starts[0] = starts[0] * (1 - abs(step) / 2) - step / 2
            starts[1] = starts[0] + step
        return self._center + self.widths * starts

    def inside(self, states: Array) -> NDArray[np.bool_]:
        """For each column, whether every node is in its domain, up to the integrator's error."""
        low = self._tiled([loop.low for loop in self._loops]) - 1e-6 * self.widths
        high = self._tiled([loop.high for loop in self._loops]) + 1e-6 * self.widths
        return np.asarray(((states >= low[:, None]) & (states <= high[:, None])).all(axis=0))

    def norm(self, z: Array) -> Array:
        """The certificate's norm of each column of z = K δx, up to a constant: Σ α v |z|, or max |z| / (α w)."""
        logs = self._logs
        if self.certificate.proved_by == "out_degree":
            return np.asarray(np.exp2(logs - logs.max()) @ abs(z))
        return np.asarray((np.exp2(logs.min() - logs)[:, None] * abs(z)).max(axis=0))

    def _states(self, x: Array, k: int) -> Array:
        """Of one kind, with a row for each node."""
        return x[self._ends[k - 1] if k else 0 : self._ends[k]].reshape(self._counts[k], -1)

    def _tiled(self, vectors: Sequence[Array]) -> Array:
        return np.concatenate([np.tile(vector, count) for vector, count in zip(vectors, self._counts, strict=True)])

    def _blocks(self, matrices: Sequence[Array]) -> sparse.csr_array:
        kinds = zip(self._counts, matrices, strict=True)
        blocks = [sparse.kron(sparse.eye_array(count), M, format="coo") for count, M in kinds]
        return sparse.csr_array(sparse.block_diag(blocks))

    def _by_node(self, ports: Ports, matrices: Sequence[Array]) -> sparse.csr_array:
        """The block diagonal, with its rows in the order of the network's ports."""
        by_kind = np.argsort(self.certificate.network.kind_of[ports.node], kind="stable")
        return self._blocks(matrices)[np.argsort(by_kind)]


def _padded_C(node: Certificate) -> Array:
    assert node.system.C is not None
    return node.system.C.padded(0, node.system.order).floats()


def _draw(kind: NodeKind, count: int, rng: np.random.Generator) -> dict[str, Array]:
    ranges = kind.system.plant.parameters if isinstance(kind.system.plant, Equations) else {}
    drawn = {name: rng.uniform(float(low), float(high), count) for name, (low, high) in ranges.items() if low != high}
    given = {name: kind.parameters.get(name, values) for name, values in drawn.items()}
    return {name: np.where(np.isnan(values), drawn[name], values) for name, values in given.items()}
