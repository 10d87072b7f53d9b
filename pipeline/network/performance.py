"""What an engineer asks of a stable network: its gain, and a bound on its transient. Floating point: no proof."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from ..certification.decimals import round_down
from ..exact.rational import Array
from ..proof.network_certificate import Gain, Profile, Transient
from ..proof.network_claims import most_sent, spread_of
from ..proof.network_rows import MOST_WEIGHT, Load
from .profiles import DIGITS, Search
from .resolvent import Overflow

# An overshoot that is not worth a slower rate to lower; on a large network, not worth another solve either.
MODEST, MODEST_IF_LARGE = 10, 100


def least_gain(search: Search, start: Load) -> Gain | None:
    """None if it overflows."""
    rows, size = search.rows, search.size
    try:
        load = search.least(start, size, 0.0, _trickle(search), 1.0)
    except Overflow:
        return None
    if load is None:
        return None
    # The weights bear some drive near 1, and more in proportion if they are larger.
    idle, driven = rows.growth(load, size), rows.growth(load, size, 1.0)
    factor = max(1.0, float(((driven - idle) / -idle).max())) * (1 + 1e-7)
    if not idle.max() < 0 or not factor * load.profile.weights.max() < MOST_WEIGHT:
        return None
    sent = most_sent(rows, load.sent * factor)
    return Gain(_up(sent) if sent else sent, Profile(load.profile.weights * factor))


def usable_transient(search: Search, start: Load, rate: float) -> Transient | None:
    """The fastest of rate, rate/2, rate/4, ... whose overshoot is modest, or which halving would not halve.

    The weights are the plain ones, plus the least that make up for the rows that decay too slowly with those.
    """
    rows, size, plain = search.rows, search.size, search.plain
    load = rows.load(Profile(plain))
    best = _transient(search, load)
    if best and best.rate > rate / 2:
        return best
    own = _transient(search, start) if start.profile.exponents is None else None
    if own and own.overshoot <= MODEST and own.rate > rate / 2:
        return own
    growth, last = rows.growth(load, size), None
    for _ in range(3 if search.large else 60):
        rate /= 2
        if best and best.rate >= rate:
            return best
        try:
            more = search.least(load, size, rate, np.maximum(growth + rate * plain, 0) + 0.05 * rate * plain)
        except Overflow:
            continue
        found = more and _transient(search, rows.load(Profile(np.minimum(plain + more.profile.weights, MOST_WEIGHT))))
        if found and last and found.overshoot > last.overshoot / 2:
            return last
        last = found or last
        if found and found.overshoot <= (MODEST_IF_LARGE if search.large else MODEST):
            break
    return last or best


def _transient(search: Search, load: Load) -> Transient | None:
    rate = search.rate_of(load, search.size)
    if not 0 < rate < math.inf:
        return None
    spread = spread_of(search.rows, load.profile, search.units)
    # Units are decimals and weights are doubles, so even the plain weights have a spread just above 1.
    return Transient(round_down(Fraction(rate * (1 - 1e-9)), DIGITS), _up(spread), search.units, load.profile)


def _trickle(search: Search) -> Array:
    """A forcing of every row, too small to change the gain, for the rows that no input reaches."""
    vectors = [np.array(unit, dtype=float) for unit in search.units]
    levels = [
        float((R / vectors[block.group.kind][:, None]).max())
        for block in search.rows.blocks
        for corner in block.corners
        for R in corner.R
    ]
    return 1e-12 * min([level for level in levels if level], default=1.0) * search.plain


def _up(value: Fraction) -> Fraction:
    """Above it, in few digits."""
    near = round_down(value, DIGITS + 1)
    return value if near == value == 1 else round_down(value * (1 + Fraction(11, 10 ** (DIGITS + 1))), DIGITS + 1)
