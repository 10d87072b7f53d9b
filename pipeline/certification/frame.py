"""Rows of K that must keep an exact structure.

Some zeros in P, G and H are forced, and no margin can protect them from rounding. If C B = 0, say, then H G = 0
with H, G ≥ 0. A frame ties the first rows of K to exact subspaces in which those zeros hold by construction.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.sparse import csgraph

from ...solvers.affine import Mask
from ..exact.rational import Matrix
from ..vertices.enclosure import Maps, maps_of
from .problem import Problem


@dataclass(frozen=True)
class Frame:
    """Row j of K is a combination of the rows R[l] with mixing[j, l]. Rows beyond those of R are free.

    `sealed` marks the rows whose image under every Jacobian stays within the span of R. `zeros` marks entries of
    P that the structure makes vanish, where rounding errors could be taken for wrong signs.
    """

    R: Matrix
    mixing: Mask
    sealed: Mask
    zeros: Mask | None = None

    def __len__(self) -> int:
        return len(self.mixing)

    def moves(self, p: int) -> Mask:
        """The entries of Q for which (I + Q) K keeps the structure."""
        allowed = np.ones((p, p), bool)
        allowed[: len(self)] = False
        allowed[: len(self), : len(self)] = self.mixing
        return allowed


def free(n: int) -> Frame:
    return rigid(Matrix((0, n)))


def rigid(K: Matrix) -> Frame:
    """Each row may only be scaled."""
    return Frame(K, np.eye(K.shape[0], dtype=bool), np.zeros(K.shape[0], bool))


def output_chain(problem: Problem) -> Frame:
    """C, C A, C A², ... for each output, for as long as some input has not yet reached it."""
    if not problem.goal.monotone or not problem.goal.has_port:
        return free(problem.n)
    maps = maps_of(problem.system, problem.jacobian)[: max(len(problem.maps.B), len(problem.maps.Bf))]
    return _output_chain(problem.jacobian.matrices, maps)


# Every start asks for it, and it takes exact ranks.
@lru_cache(maxsize=2)
def _output_chain(matrices: tuple[Matrix, ...], maps: tuple[Maps, ...]) -> Frame:
    rows: list[Matrix] = []
    earlier: list[set[int]] = []
    sealed: set[int] = set()
    outputs, n = maps[0].C.shape
    # An output that reads the commands moves with the gains, so no subspace holds it.
    for output in sorted(set(range(outputs)) - {i for each in maps for i, _ in each.Df.entries}):
        level, chain = _spanning([_row(each.C, output) for each in maps]), set[int]()
        while level and _unreached([*level, *(rows[j] for j in chain)], maps):
            sealed |= chain
            added = _extend(rows, level)
            chain |= added
            earlier += [set(chain)] * len(added)
            level = [image for j in sorted(added) for image in _images(rows[j], matrices, maps)]
    if not rows:
        return free(n)
    every = range(len(rows))
    mixing = np.array([[other in earlier[j] for other in every] for j in every])
    return Frame(_stack(rows), mixing, np.array([j in sealed for j in every]))


def cascade(problem: Problem) -> Frame | None:
    """Each row reads one state and those that drive it. None if every state drives every other."""
    mixing = _upstream(problem)
    return None if mixing.all() else Frame(Matrix.identity(problem.n), mixing, np.ones(problem.n, bool))


def parts_of(problem: Problem) -> list[list[int]]:
    """The largest groups of states that drive one another, each after all that drive it."""
    upstream = _upstream(problem)
    parts = sorted(np.unique(upstream & upstream.T, axis=0), key=lambda part: upstream[part.argmax()].sum())
    return [np.flatnonzero(part).tolist() for part in parts]


def _upstream(problem: Problem) -> Mask:
    """Entry (i, j): whether state j drives state i, directly or not."""
    drives = problem.A.any(axis=0) | problem.reached((problem.lower != 0) | (problem.upper != 0))
    return np.asarray(np.isfinite(csgraph.shortest_path(drives.astype(float), unweighted=True)))


def _unreached(rows: list[Matrix], maps: tuple[Maps, ...]) -> bool:
    """Whether some input has no direct effect on any of these rows, not even through the controller."""
    reached: set[int] = set()
    stacked = _stack(rows)
    for each in maps:
        reached |= {column for _, column in (stacked @ each.B).entries}
        if each.Dy.entries and (stacked @ each.Bf).entries:
            reached |= {column for _, column in each.Dy.entries}
    return len(reached) < maps[0].B.shape[1]


def _images(row: Matrix, matrices: tuple[Matrix, ...], maps: tuple[Maps, ...]) -> list[Matrix]:
    """Rows that span row · A for every Jacobian and every controller."""
    order = row.shape[1] - matrices[0].shape[0]
    images = [row @ A.padded(order, order) for A in matrices]
    for each in maps:
        if (row @ each.Bf).entries:
            images += [Matrix.of([sensor]) for sensor in each.Cf.rows()]
    return _spanning(images)


def _spanning(rows: list[Matrix]) -> list[Matrix]:
    return [row for row in dict.fromkeys(rows) if row.entries]


def _row(M: Matrix, i: int) -> Matrix:
    return Matrix((1, M.shape[1]), {(0, j): value for (k, j), value in M.entries.items() if k == i})


def _extend(rows: list[Matrix], candidates: list[Matrix]) -> set[int]:
    """Append the candidates that are independent of the rows, and return their positions."""
    before = len(rows)
    for candidate in candidates:
        if len(rows) < candidate.shape[1] and _stack([*rows, candidate]).rank() > len(rows):
            rows.append(candidate)
    return set(range(before, len(rows)))


def _stack(rows: list[Matrix]) -> Matrix:
    entries = {(i, j): value for i, row in enumerate(rows) for (_, j), value in row.entries.items()}
    return Matrix((len(rows), rows[0].shape[1]), entries)
