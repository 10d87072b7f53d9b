"""The signs of sines and cosines whose angle stops at a zero, which rounding would carry it past."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction

from ..exact.algebra import Algebra
from ..exact.interval import UNIT, Interval
from ..exact.quotient import Quotient, TooLarge
from ..exact.ranges import evaluate
from ..exact.rational import ONE, ZERO
from ..model.irrational_ends import half_turns
from ..model.system import Formulas


def exact_signs(algebra: Algebra, formulas: Mapping[str, Formulas]) -> dict[int, Interval]:
    """Bounds on atoms that hold on the ranges as they were typed: cos(x) ≥ 0 on [-pi/2, pi/2]."""
    variables = {index: atom.name for index, atom in enumerate(algebra.atoms) if atom.kind == "variable"}
    angles = {index for index, name in variables.items() if name in formulas}
    box = {index: algebra.box[index] for index in variables}
    box |= {index: half_turns(box[index], formulas[variables[index]]) for index in angles}
    signs = {}
    for index, atom in enumerate(list(algebra.atoms)):
        if atom.kind not in ("sin", "cos"):
            continue
        angle = atom.operands[0]
        try:
            # Each variable in `angles` now counts half turns, as in `box`.
            scaled = {k: Quotient.atom(k) * algebra.pi for k in angle.atoms if k in angles}
            turns = (angle.substitute(scaled) if scaled else angle) / algebra.pi
        except TooLarge:
            continue
        if all(k in box for k in turns.atoms):
            signs[index] = _sine_sign(evaluate(turns, box) + Interval.point(Fraction(atom.kind == "cos", 2)))
    return signs


def _sine_sign(turns: Interval) -> Interval:
    """Holds sin(pi t) for each t in `turns`."""
    if not turns.finite or turns.high > (whole := math.floor(turns.low)) + 1:
        return UNIT
    if turns.high == whole:
        return Interval.point(0)
    return Interval(-ONE, ZERO) if whole % 2 else Interval(ZERO, ONE)
