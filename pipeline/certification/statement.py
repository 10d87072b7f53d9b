"""Every goal's conditions, stated once as data. The slacks, their gradient and the LP blocks all follow from it.

The exact checker states them again, on purpose.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from ..exact.rational import Array
from ..model.system import Form
from .problem import Problem

Block = Literal["P", "G", "H", "D"]
# Each is a stack: the vertices' matrices, or one for them all, and then the directions'.
Blocks = Mapping[Block, Array]


class Term(NamedTuple):
    """A block at each vertex; or, with `swing`, the sum of its absolute values over the directions.

    `absolute` takes those of the entries first, sparing the diagonal of a vertex's P. The block is then transposed if
    `turned`, and multiplied by a column: the weights of K's rows if `weighed`, or else `by`, or else nothing.
    """

    block: Block
    swing: bool = False
    absolute: bool = False
    turned: bool = False
    weighed: bool = False
    by: Array | None = None

    @property
    def absolute_first(self) -> bool:
        """Whether it is the entries whose absolute values are taken, and not their sums."""
        return self.absolute or (self.swing and not self.weighed and self.by is None)


class Condition(NamedTuple):
    """(kept + allowance - rate · weights - Σ spent - G diag(diffusion) H) / unit ≥ 0."""

    name: str
    kept: Term | None
    spent: tuple[Term, ...]
    allowance: Array | None = None
    rate: float = 0.0
    diffusion: Array | None = None
    unit: Array | None = None

    @property
    def off_diagonal(self) -> bool:
        """Whether the diagonal is exempt."""
        return self.kept is not None and self.kept.block == "P"


def conditions_of(problem: Problem, form: Form) -> list[Condition]:
    """What the goal asks beyond K A = P K and C = H K. The conditions on signs come first."""
    goal, count, summed = problem.goal, problem.count, form == "sum"
    direct = problem.maps.feeds_through

    def swing(term: Term) -> tuple[Term, ...]:
        stack = problem.A if term.block == "P" else problem.maps.B
        return (term._replace(swing=True),) * (len(stack) > count)

    def sign(name: str, term: Term, diffusion: Array | None = None) -> Condition:
        return Condition(name, term, swing(term), diffusion=diffusion)

    def total(block: Block, by: Array | None = None) -> tuple[Term, ...]:
        term = Term(block, False, not goal.monotone, summed, by is None, by)
        return term, *swing(term._replace(absolute=term.absolute or block != "P"))

    found = []
    if goal.monotone:
        found.append(sign("cone", Term("P")))
        if goal.has_port:
            found += [sign("G", Term("G", turned=True)), sign("H", Term("H")), *[sign("D", Term("D"))] * direct]
        if problem.diffusion.size:
            found.append(sign("coupled", Term("P"), problem.diffusion))
    if goal.decays:
        growth, q = total("P"), problem.q[:, None]
        if problem.supplied:
            growth += total("H" if summed else "G", q)
            needed = total("G" if summed else "H") + total("D", q) * direct
            found.append(Condition("supply", None, needed, problem.r[:, None], unit=r_scale(problem)[:, None]))
        found.append(Condition("decay", None, growth, rate=problem.rate))
    return found


def r_scale(problem: Problem) -> Array:
    """What each entry of r is measured against."""
    return np.where(problem.r > 0, problem.r, 1.0)


class Slacks:
    """Each condition as a stack of entries that must not be negative, with every weight one.

    An entry that no condition binds is +inf. With `blunt`, |x| is rounded off by that much, and there is a gradient.
    """

    def __init__(self, conditions: list[Condition], count: int, blocks: Blocks, blunt: float = 0.0) -> None:
        self._conditions, self._count, self._blocks, self._blunt = conditions, count, blocks, blunt
        self._sizes: dict[tuple[Block, bool, bool], tuple[Array, Array]] = {}
        self.values = {condition.name: self._slack(condition) for condition in conditions}

    def pull_back(self, pulls: Mapping[str, Array]) -> dict[Block, Array]:
        """A gradient by the slacks, as one by the blocks."""
        found = {name: np.zeros(X.shape) for name, X in self._blocks.items()}
        for condition in self._conditions:
            pull = pulls[condition.name] if condition.unit is None else pulls[condition.name] / condition.unit
            if condition.kept:
                self._add_slope(condition.kept, pull, found)
            for term in condition.spent:
                self._add_slope(term, -pull, found)
            if condition.diffusion is not None:
                pull = pull.sum(axis=0)
                found["G"] -= pull @ self._blocks["H"][0].T * condition.diffusion
                found["H"] -= (self._blocks["G"][0] * condition.diffusion).T @ pull
        return found

    def _slack(self, condition: Condition) -> Array:
        slack = (self._value(condition.kept) if condition.kept else 0.0) - condition.rate
        if condition.allowance is not None:
            slack = slack + condition.allowance
        for term in condition.spent:
            slack = slack - self._value(term)
        if condition.diffusion is not None:
            slack = slack - (self._blocks["G"] * condition.diffusion) @ self._blocks["H"]
        assert isinstance(slack, np.ndarray)
        if condition.off_diagonal:
            np.einsum("kii->ki", slack)[:] = np.inf
        return slack if condition.unit is None else slack / condition.unit

    def _value(self, term: Term) -> Array:
        X = self._blocks[term.block]
        X = X[self._count :] if term.swing else X[: self._count]
        early = term.absolute_first
        if early:
            X = self._size(X, (term.block, term.swing, False))
        if term.turned:
            X = X.transpose(0, 2, 1)
        if term.weighed or term.by is not None:
            X = X.sum(axis=2, keepdims=True) if term.by is None else X @ term.by
        if term.swing:
            X = (X if early else self._size(X, (term.block, True, True))).sum(axis=0, keepdims=True)
        return X

    def _add_slope(self, term: Term, pull: Array, found: dict[Block, Array]) -> None:
        """`_value`, backwards."""
        into = found[term.block][self._count :] if term.swing else found[term.block][: self._count]
        if term.swing or len(into) < len(pull):
            pull = pull.sum(axis=0, keepdims=True)
        early = term.absolute_first
        if term.swing and not early:
            pull = pull * self._slope((term.block, True, True))
        if term.by is not None:
            pull = pull * term.by.T
        if term.turned:
            pull = pull.transpose(0, 2, 1)
        if early:
            pull = pull * self._slope((term.block, term.swing, False))
        into += pull

    def _size(self, X: Array, key: tuple[Block, bool, bool]) -> Array:
        """|X|, kept under (block, of directions, of their sums)."""
        if key not in self._sizes:
            size = np.sqrt(X * X + self._blunt**2) if self._blunt else np.abs(X)
            if key == ("P", False, False):
                np.einsum("kii->ki", size)[:] = np.einsum("kii->ki", X)
            self._sizes[key] = X, size
        return self._sizes[key][1]

    def _slope(self, key: tuple[Block, bool, bool]) -> Array:
        X, size = self._sizes[key]
        return np.divide(X, size, out=np.ones(X.shape), where=size != 0)
