"""The network's rows as a linear system, with every worst case chosen at one profile. Floating point: no proof.

In the notation of `proof.network_rows` the system is D + R M S, where D has a block for each node, its self-term
included. Eliminating the nodes leaves an unknown for each port: q = M Γ q + b, with Γ = S (-D - rate)⁻¹ R.
A node's arrays have the nodes on their last axis, whose length is 1 where all are alike.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import linalg

from ..exact.rational import Array
from ..proof.network_rows import Block, Corner, Load, Rows, times
from .rough import rough_product
from .scalings import factor_cost

# Every row decays this much faster, for its speed, than is asked, so that it still does with rounding bounded.
SLACK = 1e-12
# Always factorise up to this many ports; rather do so at this cost for each link; never beyond this cost.
SMALL, CHEAP_FACTOR, MOST_FACTOR_COST = 1000, 5000, 1e11
FIRST_STEPS, MOST_STEPS = 40, 900


class Overflow(ArithmeticError):
    """The weights outgrew a double, or the solver gave up: whether there are any is not known."""


class Solver:
    """Solves q = L q + b. Krylov steps suit well-mixed graphs; once they crawl, a thin graph is factorised."""

    def __init__(self, ports: int, tolerance: float) -> None:
        self._tolerance, self._direct, self._steps = tolerance, ports <= SMALL, MOST_STEPS
        self._cost: float | None = None

    def solve(self, step: Callable[[Array], Array], matrix: Callable[[], sparse.sparray], b: Array) -> Array:
        """`step` applies L, perhaps roughly, and `matrix` builds it."""
        if not self._direct and self._cost is None and (q := self._iterate(step, b, FIRST_STEPS)) is not None:
            return q
        L = matrix()
        if not self._direct and self._cost is None:
            self._cost = factor_cost(sparse.csr_array(L))
            self._direct = self._cost < CHEAP_FACTOR * L.nnz
        if not self._direct:
            if (q := self._iterate(L.dot, b, self._steps)) is not None:
                return q
            # Trials at the very limit would each take all the steps.
            self._steps = max(FIRST_STEPS, self._steps // 3)
            self._direct = (self._cost or 0) < MOST_FACTOR_COST
            if not self._direct:
                raise Overflow
        system = sparse.csc_array(sparse.eye_array(len(b)) - L)
        try:
            # Without pivoting, even the smallest entries of the solution are accurate.
            LU = linalg.splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        except RuntimeError:
            return -np.ones(len(b))
        return np.asarray(LU.solve(b))

    def _iterate(self, step: Callable[[Array], Array], b: Array, steps: int) -> Array | None:
        """In units of b, so that each port's error is small beside its own load."""
        unit = np.where(b > 0, b, 1.0)
        operator = linalg.LinearOperator((len(b), len(b)), lambda x: x - step(x * unit) / unit, dtype=float)
        x, failed = linalg.bicgstab(operator, b / unit, rtol=self._tolerance, maxiter=steps)
        return None if failed else np.asarray(x * unit)


class Linearised:
    """At the scale of this size. `own` has each port's self-term as it counts, and `links` is M over the size."""

    def __init__(self, rows: Rows, load: Load, size: float, drive: float = 0.0) -> None:
        self.rows, self.size, self.links, self.own = rows, size, load.links, size * rows.bounds.high
        self.slopes: Array | float = 1.0
        self.plain = load.profile.exponents is None and not rows.tied
        if rows.tied:
            theirs, own = rows.ends(load.sent, load.profile.exponents)
            self.slopes, links = np.where(theirs > own, 1, rows.least_slope), rows.bounds.links
            self.links, degrees = (
                sparse.csr_array((data * self.slopes, links.indices, links.indptr), shape=links.shape)
                for data in (load.links.data, links.data)
            )
            self.own = -size * degrees.sum(axis=1)
        self.excess: Array | float = 0.0
        if rows.beyond is not None and rows.rooms is not None:
            self.excess = np.maximum(size * rows.beyond - 2 * rows.rooms, 0)
            self.own = self.own + self.excess
        q = size * load.base + drive
        if rows.beyond is not None:
            q += self.excess * load.sent
        self.parts = []
        for block in rows.blocks:
            D, R, S = _worst(block, block.of(load.profile.weights), block.received(q))
            D = D + SLACK * abs(D) * np.eye(len(D))[:, :, None]
            if rows.self_terms:
                D = D + product(R * block.received(self.own), S)
            self.parts.append((D, R, S))


class Resolvent:
    """Solves (D + R M S + rate) w + forcing + R drive = 0. `stable` says that each node, alone, decays that fast."""

    def __init__(self, linear: Linearised, rate: float, rough: sparse.sparray | None = None) -> None:
        self.linear, self._rows = linear, linear.rows
        # The rough links have no exponents taken in.
        self._rough = rough if linear.plain else None
        inverses = [_inverse(-D - rate * np.eye(len(D))[:, :, None]) for D, _, _ in linear.parts]
        self._X = [X for X in inverses if X is not None]
        self.stable = len(self._X) == len(inverses)
        parts = linear.parts if self.stable else []
        self._XR = [product(X, R) for X, (_, R, _) in zip(self._X, parts, strict=False)]
        self._gains = [product(S, XR) for XR, (_, _, S) in zip(self._XR, parts, strict=True)]

    def solve(self, solver: Solver, forcing: Array, drive: float = 0.0) -> Array:
        alone = self.alone(forcing)
        sent = self.sent(alone) + (self.passed(np.full(len(self._rows.receiving.node), drive)) if drive else 0)
        q = solver.solve(lambda q: self.received(self.passed(q)), self._loop, self.received(sent))
        return alone + self.lifted(q + drive)

    def adjoint(self, solver: Solver, forcing: Array) -> tuple[Array, Array]:
        """Solves the transposed system; also gives the value y of a unit of load at each receiving port."""
        blocks, transposed = self._rows.blocks, self._loop().T
        b, weights = np.empty(transposed.shape[0]), np.empty(self._rows.size)
        for block, XR in zip(blocks, self._XR, strict=True):
            b[block.inlets] = applied(XR.swapaxes(0, 1), block.of(forcing))
        y = solver.solve(transposed.dot, lambda: transposed, b)
        back = self.linear.size * (self.linear.links.T @ y)
        for block, X, (_, _, S) in zip(blocks, self._X, self.linear.parts, strict=True):
            fed = block.of(forcing) + applied(S.swapaxes(0, 1), back[block.outlets])
            block.of(weights)[:] = applied(X.swapaxes(0, 1), fed)
        return weights, y

    def alone(self, forcing: Array) -> Array:
        """Each node's weights under the forcing, with no links."""
        weights = np.empty(self._rows.size)
        for block, X in zip(self._rows.blocks, self._X, strict=True):
            block.of(weights)[:] = applied(X, block.of(forcing))
        return weights

    def lifted(self, q: Array) -> Array:
        """Each node's weights under the load q."""
        weights = np.empty(self._rows.size)
        for block, XR in zip(self._rows.blocks, self._XR, strict=True):
            block.of(weights)[:] = applied(XR, block.received(q))
        return weights

    def sent(self, weights: Array) -> Array:
        parts = zip(self._rows.blocks, self.linear.parts, strict=True)
        return self._gathered([applied(S, block.of(weights)) for block, (_, _, S) in parts])

    def passed(self, q: Array) -> Array:
        """Γ q."""
        parts = zip(self._rows.blocks, self._gains, strict=True)
        return self._gathered([applied(gain, block.received(q)) for block, gain in parts])

    def received(self, sent: Array) -> Array:
        if self._rough is not None:
            return rough_product(self._rough, sent, self.linear.size)
        q: Array = self.linear.links @ sent
        q *= self.linear.size
        return q

    def _gathered(self, parts: list[Array]) -> Array:
        if len(parts) == 1:
            return parts[0].T.ravel()
        sent = np.empty(len(self._rows.sending.node))
        for block, part in zip(self._rows.blocks, parts, strict=True):
            block.send(part, sent)
        return sent

    def _loop(self) -> sparse.sparray:
        entries = [
            [part.ravel() for part in np.broadcast_arrays(gain, block.outlets[:, None], block.inlets[None])]
            for block, gain in zip(self._rows.blocks, self._gains, strict=True)
        ]
        data, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        links = self.linear.links
        return links @ sparse.csr_array((self.linear.size * data, (rows, columns)), shape=links.shape[::-1])


def product(A: Array, B: Array) -> Array:
    """Node by node."""
    return A * B if A.shape[1] == 1 else np.asarray(np.einsum("ikn,kjn->ijn", A, B))


def applied(A: Array, x: Array) -> Array:
    return product(A, x[:, None])[:, 0]


def has_choices(rows: Rows) -> bool:
    """Whether the worst case depends on the weights."""
    corners = [corner for block in rows.blocks for corner in block.corners]
    return rows.tied or any(len(corner.P) > 1 or len(corner.swings) for corner in corners)


def _worst(block: Block, w: Array, q: Array) -> tuple[Array, Array, Array]:
    parts = [_worst_of(corner, w, q) for corner in block.corners]
    D, R, S = (
        side[0]
        if len(side) == 1 or (k == 2 and block.steady)
        else np.asarray(sum(map(np.multiply, side, block.shares)))
        for k, side in enumerate(zip(*parts, strict=True))
    )
    return D, R, S


def _worst_of(corner: Corner, w: Array, q: Array) -> tuple[Array, Array, Array]:
    varies = len(corner.R) > 1
    vertex = _choice(len(corner.P), lambda v: times(corner.P[v], w) + (times(corner.R[v], q) if varies else 0))
    D, R = _picked(corner.P, vertex), _picked(corner.R, vertex)
    if len(corner.swings):
        signs = np.where(corner.swings @ w < 0, -1.0, 1.0)
        D = D + np.einsum("ik,kj,kn->ijn", corner.owners, corner.swings, signs, optimize=True)
    return D, R, _picked(corner.S, _choice(len(corner.S), lambda v: times(corner.S[v], w)))


def _choice(count: int, value: Callable[[int], Array]) -> NDArray[np.int16] | None:
    """For each row and node, the vertex with the largest value."""
    if count == 1:
        return None
    best = value(0)
    chosen = np.zeros(best.shape, np.int16)
    for vertex in range(1, count):
        other = value(vertex)
        chosen[other > best] = vertex
        np.maximum(best, other, out=best)
    return chosen[:, :1] if (chosen == chosen[:, :1]).all() else chosen


def _picked(matrices: Array, vertex: NDArray[np.int16] | None) -> Array:
    if vertex is None or len(matrices) == 1:
        return matrices[0, :, :, None]
    return np.array([matrices[:, row].T[:, chosen] for row, chosen in enumerate(vertex)])


def _inverse(A: Array) -> Array | None:
    """Of each M-matrix, in place; None if a pivot shows that one of them is not."""
    for k in range(len(A)):
        if not A[k, k].min() > 0:
            return None
        factor = 1 / A[k, k]
        A[k, k] = 1
        A[k] *= factor
        for i in range(len(A)):
            if i != k and (column := A[i, k].copy()).any():
                A[i, k] = 0
                A[i] -= column * A[k]
    return A
