"""Matrices as equations, and vertices whose entries hold uncertain parameters."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from fractions import Fraction

from ..errors import InputError
from ..exact.algebra import Algebra
from ..exact.bounds import Bounder
from ..exact.definitions import Definitions
from ..exact.guards import prove_defined
from ..exact.interval import Interval
from ..exact.literals import within_range
from ..exact.quotient import Quotient
from ..exact.rational import Matrix
from ..exact.spelling import exact
from ..messages import quote
from .arrays import MAX_ENTRIES
from .matrices import MAX_VERTICES, Symbolic
from .parameters import Parameters


def linear_dynamics(A: Matrix) -> dict[str, str]:
    states = [f"x{i + 1}" for i in range(A.shape[0])]
    return dict(zip(states, with_products(["0"] * len(states), A, states), strict=True))


def with_products(texts: Sequence[str], M: Matrix, names: Sequence[str]) -> list[str]:
    """Each text plus its row of M times the names."""
    rows, formulas = ["" if text == "0" else text for text in texts], M.formulas if isinstance(M, Symbolic) else {}
    for i, j in sorted({*M.entries, *formulas}):
        gain = f"({formulas[i, j]})*" if (i, j) in formulas else "" if abs(M[i, j]) == 1 else f"{exact(abs(M[i, j]))}*"
        signs = (" + ", " - ") if rows[i] else ("", "-")
        rows[i] += signs[M[i, j] < 0] + gain + names[j]
    return [row or "0" for row in rows]


def with_corners(vertices: tuple[Matrix, ...], parameters: Parameters) -> tuple[Matrix, ...]:
    """Each vertex at each corner of its uncertain parameters. Their hull is that of the vertices at all values."""
    found: list[Matrix] = []
    for A in vertices:
        found += _corners(A, parameters) if isinstance(A, Symbolic) else [A]
        if len(found) > MAX_VERTICES:
            raise InputError(f"with the parameters at their ends, they are more than the limit of {MAX_VERTICES:,}")
    return tuple(found)


def _corners(A: Symbolic, parameters: Parameters) -> list[Matrix]:
    spans = {name: span for name, span in parameters.spans.items() if span.formulas == (None, None)}
    ranges = {name: Interval(span.low, span.high) for name, span in spans.items() if span.low != span.high}
    fixed = {name: Fraction(span.low) for name, span in spans.items() if name not in ranges}
    algebra = Algebra(ranges, fixed, definitions=Definitions(parameters.derived))
    entries = {}
    for at, text in A.formulas.items():
        tree = algebra.definitions.parse(text)
        rounded = algebra.definitions.reads([tree]) & parameters.spans.keys() - spans.keys()
        if rounded or any(atom >= len(ranges) for atom in algebra.convert(tree).atoms):
            raise InputError(f"{quote(text)} is not a ratio of rational parameters; give its values as decimals")
        entries[at] = algebra.convert(tree)
    prove_defined(Bounder(algebra), algebra.guards, 0)
    atoms = sorted({atom for g in entries.values() for atom in g.atoms})
    for atom in atoms:
        # Then the matrix moves along a line as this parameter runs through its range.
        slopes = [g.partial(atom) for g in entries.values() if atom in g.atoms]
        if all(any(atom in (g * Quotient.atom(atom) ** k).atoms for g in slopes) for k in (0, 2)):
            name = quote(algebra.atoms[atom].name)
            raise InputError(f"the entries must be linear in {name}, or in its reciprocal; list more vertices instead")
    if 2 ** len(atoms) > min(MAX_VERTICES, MAX_ENTRIES // A.shape[0] ** 2):
        raise InputError(f"the ends of {len(atoms)} uncertain parameters give more vertices than the limit")
    ends = [[Quotient.number(Fraction(end)) for end in (algebra.box[k].low, algebra.box[k].high)] for k in atoms]
    points = [dict(zip(atoms, corner, strict=True)) for corner in itertools.product(*ends)]
    moved = [{at: within_range(g.substitute(point).lead) for at, g in entries.items()} for point in points]
    return [Matrix(A.shape, {**A.entries, **values}) for values in moved]
