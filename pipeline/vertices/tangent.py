"""An enclosure with a direction for each variable, so that terms which share one move together.

On the domain's box, each term is its Taylor model: a value, a slope in each bounded variable, and a remainder. The
slopes of one variable make one direction, and each remainder another. Unlike cells, this suits many terms.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import flint

from ..errors import InputError
from ..exact.interval import PRECISION, Interval, of_ball, round_outward, to_fmpq, total
from ..exact.rational import Matrix
from ..exact.taylor import Expander, Slopes
from ..model.system import System
from .blocks import Blocks
from .enclosure import Enclosure, maps_of

_DIGITS = 6


def enclose_tangent(system: System) -> Enclosure:
    blocks = Blocks(system)
    jacobian = blocks.jacobian()
    jacobian.prove_defined()
    algebra, center = jacobian.algebra, jacobian.constant
    box = {k: ends for k, ends in algebra.box.items() if algebra.atoms[k].kind == "variable" and ends.finite}

    def spread(slopes: Slopes) -> object:
        return sum((abs(slope) * to_fmpq(box[k].radius) for k, slope in slopes.items()), flint.arb(0)).upper()

    expander = Expander(algebra, algebra.box, {k: ends.middle for k, ends in box.items()}, spread)
    along, remainders = dict.fromkeys(box, Matrix(center.shape)), []
    for term in jacobian.terms:
        with flint.ctx.workprec(PRECISION):
            model = expander.model(term.g)
            rest, slopes = of_ball(model.offset), {k: of_ball(slope) for k, slope in model.slopes.items()}
        if not all(values.finite for values in (rest, *slopes.values())):
            raise InputError("a term of the Jacobian has no Taylor model on the domain")
        # Each slope is cut short, and what that leaves out joins the remainder.
        swings = {k: slope * Interval.point(box[k].radius) for k, slope in slopes.items()}
        short = {
            k: Fraction(round_outward(abs(swing), _DIGITS).high) * (swing.sign or 1) for k, swing in swings.items()
        }
        lost = total(abs(swings[k] + Interval.point(-short[k])) for k in swings).high
        rest, pattern = round_outward(rest + Interval(-lost, lost), _DIGITS), Matrix(center.shape, term.pattern)
        center += pattern * rest.middle
        remainders.append(pattern * rest.radius)
        along |= {k: along[k] + pattern * swing for k, swing in short.items()}
    whole = Enclosure((center, *(D for D in (*along.values(), *remainders) if D.entries)), affine=True)
    return blocks.enclosure(whole) if system.general else replace(whole, maps=maps_of(system, whole))
