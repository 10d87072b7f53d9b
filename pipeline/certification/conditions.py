"""The conditions of `statement` as LP blocks, linearised at a point.

With no move of K or the weights this is the paper's fixed-cone LP; with one it is its update LP. How a search
trades the conditions off is the business of an `Objective`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ...solvers.affine import Affine, Builder, Mask
from ..exact.rational import Array
from .point import Point, left_inverse
from .statement import Block, Condition, Term, conditions_of

# An LP with up to this many coefficients takes milliseconds.
QUICK_LP = 20_000
# And one with up to this many costs no more than the exact check does.
SMALL_LP = 3_000


class Objective(Protocol):
    def floor(self, where: Mask, decay: bool = False, by_row: bool = False) -> Affine:
        """What a condition's entries in `where` must reach in place of 0: the LP is paid for raising it.

        With `by_row`, one level serves a whole row.
        """
        ...


@dataclass(frozen=True)
class Move:
    """K becomes (I + Q) K and the weights become v + dv, a column."""

    Q: Affine
    v: Array
    dv: Affine

    @staticmethod
    def none(v: Array) -> Move:
        return Move(Affine.of(np.zeros((len(v), len(v)))), v, Affine.of(np.zeros((len(v), 1))))


@dataclass(frozen=True)
class Unknowns:
    F: Affine
    P: list[Affine]
    H: list[Affine]

    def point(self, base: Point, x: Array) -> Point:
        """The solution of a fixed-cone LP."""
        F = np.clip(self.F.at(x), base.problem.lower, base.problem.upper)
        return replace(base, F=F, P=np.array([P.at(x) for P in self.P]), H=np.array([H.at(x) for H in self.H]))


def add_conditions(lp: Builder, point: Point, F: Affine, move: Move, objective: Objective) -> Unknowns:
    """Add K A_i = P_i K, C = H K, and the sign, decay and supply conditions of the goal."""
    blocks = _Blocks(lp, point, F, move, objective)
    for condition in conditions_of(point.problem, point.form):
        blocks.impose(condition)
    return Unknowns(F, blocks.stack("P"), blocks.stack("H"))


def terms(point: Point, moving: bool) -> int:
    """Roughly how many coefficients the LP has."""
    problem, p = point.problem, point.p
    free_gains = int((problem.lower < problem.upper).sum())
    if p > problem.n:
        return len(problem.A) * p * problem.n * (p + free_gains + (problem.n * p if moving else 0))
    moves = int(point.frame.moves(p).sum()) if moving else 0
    filled = np.count_nonzero(point.K) / p**2
    return int(len(problem.A) * moves * p * 2 * max(p * filled, 1) + problem.count * free_gains * (p * filled) ** 2)


class _Blocks:
    """P, G, H and D in the LP's unknowns, each made when a condition first needs it."""

    def __init__(self, lp: Builder, point: Point, F: Affine, move: Move, objective: Objective) -> None:
        self._lp, self._point, self._F, self._move, self._objective = lp, point, F, move, objective
        self._inverse, self._dK = left_inverse(point.K), move.Q @ point.K
        self._closed, self._count = point.problem.closed(point.F), point.problem.count
        self._values: dict[tuple[Block, int], Affine] = {}
        self._sizes: dict[tuple[Block, int], Affine] = {}
        self._feedback: dict[int, Affine] = {}
        # In the orthonormal basis of K's range, the equations are well scaled however narrow the cone is.
        self._U = np.linalg.qr(point.K)[0] if point.p > point.problem.n else None

    def stack(self, block: Block) -> list[Affine]:
        return [self._value(block, i) for i in range(len(self._point.blocks[block]))]

    def impose(self, condition: Condition) -> None:
        point, move, kept = self._point, self._move, condition.kept
        shape = point.slacks[condition.name].shape
        where = ~np.eye(point.p, dtype=bool) if condition.off_diagonal else np.ones(shape[1:], bool)
        shared = Affine.of(np.zeros(shape[1:]) - (0.0 if condition.allowance is None else condition.allowance))
        if condition.rate:
            shared += (move.dv + move.v[:, None]) * condition.rate
        if condition.diffusion is not None:
            d = np.diag(condition.diffusion)
            shared += (point.G[0] @ d) @ self._value("H", 0) + (self._value("G", 0) - point.G[0]) @ (d @ point.H[0])
        own = []
        for term in condition.spent:
            length = len(point.blocks[term.block])
            if term.swing or length == 1:
                shared = sum((self._term(term, i) for i in range(self._count * term.swing, length)), shared)
            else:
                own.append(term)
        for i in range(shape[0]):
            spent = sum((self._term(term, i) for term in own), shared)
            if kept and self._is_open(kept.block, i):
                # Sign conditions become bounds on unknowns, so that the LP has p n rows for each matrix and not p².
                X = self._lp.unknown(where.shape, np.where(where, 0.0, -np.inf))
                self._tie(kept.block, i, X + spent * where + self._objective.floor(where, by_row=True))
                continue
            slack = self._term(kept, i) - spent if kept else spent * -1.0
            self._at_least(slack if condition.unit is None else slack * (1 / condition.unit), where, condition.name)

    def _at_least(self, value: Affine, where: Mask, name: str) -> None:
        # Of the entries in a row that no unknown can change, only the least can bind.
        varies = value.varies
        fixed = np.where(where & ~varies, value.constant, np.inf)
        chosen = where & (varies | (fixed.argsort(axis=1).argsort(axis=1) == 0))
        self._lp.require(value - self._objective.floor(chosen, name == "decay"), where=chosen)

    def _term(self, term: Term, i: int) -> Affine:
        """At matrix i, to first order in the weights."""
        X0, early = self._point.blocks[term.block][i], term.absolute_first
        X = self._size(term.block, i) if early else self._value(term.block, i)
        if early:
            X0 = np.where(self._sized(term.block, i), np.abs(X0), X0)
        if term.turned:
            X, X0 = X.T, X0.T
        if term.weighed:
            X = X @ self._move.v[:, None] + X0 @ self._move.dv
        elif term.by is not None:
            X = X @ term.by
        return self._lp.absolute(X) if term.swing and not early else X

    def _sized(self, block: Block, i: int) -> Mask:
        """The entries whose absolute values count."""
        where = np.ones(self._point.blocks[block].shape[1:], bool)
        return where & ~np.eye(len(where), dtype=bool) if block == "P" and i < self._count else where

    def _size(self, block: Block, i: int) -> Affine:
        """The block with those entries bounded in absolute value."""
        if (block, i) not in self._sizes:
            where = self._sized(block, i)
            if self._is_open(block, i):
                X = self._lp.unknown(where.shape, np.where(where, 0.0, -np.inf))
                negative = self._lp.unknown(where.shape, 0.0, where=where)
                self._tie(block, i, X - negative)
                self._sizes[block, i] = X + negative
            else:
                X = self._value(block, i)
                self._sizes[block, i] = self._lp.absolute(X, where) + X * ~where
        return self._sizes[block, i]

    def _is_open(self, block: Block, i: int) -> bool:
        """Whether K leaves the block undetermined, and it has no unknowns yet."""
        return self._U is not None and block in ("P", "H") and (block, i) not in self._values

    def _value(self, block: Block, i: int) -> Affine:
        if self._is_open(block, i):
            self._tie(block, i, self._lp.unknown(self._point.blocks[block].shape[1:]))
        elif (block, i) not in self._values:
            X = self._image(block, i)
            if block in ("P", "H"):
                X = X @ self._inverse - self._point.blocks[block][i] @ self._move.Q
            self._values[block, i] = X
        return self._values[block, i]

    def _tie(self, block: Block, i: int, X: Affine) -> None:
        """X becomes the block: X (I + Q) K is its image, to first order."""
        X0, U = self._point.blocks[block][i], self._U
        assert U is not None
        self._lp.require(X @ U + X0 @ (self._move.Q @ U) - self._image(block, i) @ (self._inverse @ U), upper=0.0)
        self._values[block, i] = X

    def _image(self, block: Block, i: int) -> Affine:
        """K A, K B, C or D of the closed loop, to first order."""
        point, problem, F = self._point, self._point.problem, self._F
        K, maps = point.K, problem.maps
        j = min(i, len(maps.Bf) - 1)
        if block == "P":
            if i < problem.fed and j not in self._feedback:
                self._feedback[j] = (K @ maps.Bf[j]) @ F @ maps.Cf[j]
            moved: Affine = self._dK @ self._closed[i] + K @ problem.A[i]
            return moved + self._feedback[j] if i < problem.fed else moved
        read = maps.Cf[j] if block == "H" else maps.Dy[i]
        image: Affine
        if block == "G":
            image, driven = self._move.Q @ point.G[i] + K @ maps.B[i], K @ maps.Bf[j]
        else:
            image, driven = Affine.of(maps.C[i] if block == "H" else maps.D[i]), maps.Df[i]
        if maps.linked:
            image += driven @ F @ read
        return image
