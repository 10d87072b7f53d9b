"""Whether one enclosure holds another, in exact arithmetic and with no solver."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from fractions import Fraction

from ..exact.ranges import connected
from ..exact.rational import ONE, ZERO, Matrix
from .enclosure import Enclosure

_MAX_DIRECTIONS_TO_LIST = 8
_MAX_CELLS = 4_000_000
_MAX_PIVOT_WORK = 2_000_000


def contains(outer: Enclosure, inner: Enclosure) -> bool:
    """True is a proof. False may also mean that the question is too large to settle."""
    if outer == inner:
        return True
    if outer.kept != inner.kept:
        return False
    if outer.maps or inner.maps:
        return bool(outer.maps and inner.maps) and _contains_with_maps(outer, inner)
    if outer.affine:
        center = outer.matrices[0]
        return all(_spans(outer.directions, [A - center, *inner.directions]) for A in inner.nominal)
    if len(inner.directions) > _MAX_DIRECTIONS_TO_LIST:
        return False
    listed = set(outer.matrices)
    for A, signs in itertools.product(inner.nominal, itertools.product((-1, 1), repeat=len(inner.directions))):
        corner = sum((D * sign for D, sign in zip(inner.directions, signs, strict=True)), A)
        if corner not in listed and not _in_hull(outer.matrices, corner):
            return False
    return True


def _contains_with_maps(outer: Enclosure, inner: Enclosure) -> bool:
    """While one side of the feedback is the same throughout, the closed loop is linear in all the rest."""
    if not outer.affine and not inner.affine:
        listed = set(zip(outer.matrices, outer.maps, strict=True))
        if listed.issuperset(zip(inner.matrices, inner.maps, strict=True)):
            return True
    every = (*outer.maps, *inner.maps)
    if len({tuple(M.shape for M in vars(maps).values()) for maps in every}) > 1:
        return False
    for fixed, moving in ((("Cf", "Dy"), ("Bf", "Df")), (("Bf", "Df"), ("Cf", "Dy"))):
        if len({tuple(getattr(maps, name) for name in fixed) for maps in every}) == 1:
            return contains(*(_stacked(side, ("B", "C", "D", *moving)) for side in (outer, inner)))
    return False


def _stacked(enclosure: Enclosure, names: Sequence[str]) -> Enclosure:
    """With these maps along the diagonal of each matrix."""
    matrices = []
    for M, maps in zip(enclosure.matrices, enclosure.maps, strict=True):
        for block in (getattr(maps, name) for name in names):
            shifted = {(M.shape[0] + i, M.shape[1] + j): x for (i, j), x in block.entries.items()}
            M = Matrix(M.padded(*block.shape).shape, {**M.entries, **shifted})
        matrices.append(M)
    return Enclosure(tuple(matrices), enclosure.affine)


def _in_hull(vertices: Sequence[Matrix], A: Matrix) -> bool:
    rows = _reduced([*vertices, A], sorted({at for M in (*vertices, A) for at in M.entries}))
    return rows is not None and _solvable([*rows, [ONE] * (len(vertices) + 1)])


def _spans(directions: Sequence[Matrix], moves: Sequence[Matrix]) -> bool:
    """Whether moves[j] = Σ m_kj directions[k] with Σ_j |m_kj| ≤ 1, group by group of directions that overlap."""
    covered = {at for D in directions for at in D.entries}
    if any(at not in covered for M in moves for at in M.entries):
        return False
    for group in connected((D for D in directions if D.entries), lambda D: D.entries.keys()):
        places = {at for D in group for at in D.entries}
        touching = [M for M in moves if not places.isdisjoint(M.entries)]
        rows, size = _reduced([*group, *touching], sorted(places)), len(group)
        if rows is None or not all(any(row[:size]) for row in rows):
            return False
        # Independent directions leave one choice of m.
        if not (all(sum(map(abs, row[size:])) <= 1 for row in rows) or _shares(rows, size, len(touching))):
            return False
    return True


def _shares(rows: list[list[Fraction]], size: int, moves: int) -> bool:
    """The unknowns are the positive and negative parts of each m_kj, then a slack for each k."""
    width = 2 * size * moves + size
    if len(rows) == size or width * (len(rows) * moves + size) > _MAX_PIVOT_WORK:
        return False
    system = [
        [ZERO] * (2 * size * j)
        + row[:size]
        + [-a for a in row[:size]]
        + [ZERO] * (width - 2 * size * (j + 1))
        + [row[size + j]]
        for j in range(moves)
        for row in rows
    ]
    return _solvable(system + [[Fraction(c % size == k) for c in range(width)] + [ONE] for k in range(size)])


def _reduced(columns: Sequence[Matrix], places: Sequence[tuple[int, int]]) -> list[list[Fraction]] | None:
    """The echelon form, without zero rows, of the matrices written as columns."""
    if len(places) * len(columns) > _MAX_CELLS:
        return None
    row_of = {at: i for i, at in enumerate(places)}
    entries = {(row_of[at], k): x for k, M in enumerate(columns) for at, x in M.entries.items() if at in row_of}
    echelon, rank = Matrix((len(places), len(columns)), entries).flint().rref()
    return Matrix((rank, len(columns)), Matrix.of_flint(echelon).entries).rows()


def _solvable(rows: list[list[Fraction]]) -> bool:
    """Whether some x ≥ 0 meets every row [a, b] as a·x = b: the first phase of the simplex method, by Bland's rule."""
    table = [row if row[-1] >= 0 else [-a for a in row] for row in rows]
    width = len(table[0]) - 1
    basis = [width + i for i in range(len(table))]
    table.append([sum(column, ZERO) for column in zip(*table, strict=True)])
    for _ in range(_MAX_PIVOT_WORK // (len(table) * width)):
        j = next((j for j in range(width) if table[-1][j] > 0), None)
        if j is None or not table[-1][-1]:
            break
        i = min((row[-1] / row[j], basis[i], i) for i, row in enumerate(table[:-1]) if row[j] > 0)[2]
        pivot, basis[i] = [a / table[i][j] for a in table[i]], j
        table = [[a - row[j] * b for a, b in zip(row, pivot, strict=True)] if row[j] else row for row in table]
        table[i] = pivot
    return not table[-1][-1]
