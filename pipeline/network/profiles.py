"""Find weights for each node that prove the best rate, and the widest range of scales. Floating point: no proof.

A trial asks for weights at one rate and one scale, forced by the last ones: a step of inverse iteration, which fails
exactly if there are none. Trials grow bolder until one fails, and then close in. Large well-mixed graphs take power
steps instead.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from typing import TypeVar

import numpy as np

from ..certification.decimals import round_down, significant
from ..exact.rational import ZERO, Array, Vector, decimal
from ..model.network import LARGEST
from ..model.system import Form
from ..proof.certificate import Certificate
from ..proof.network_certificate import Profile, Span, Stability
from ..proof.network_claims import has_one_row, is_cascade, levels_out, longest_axis
from ..proof.network_rows import LEAST_WEIGHT, MOST_WEIGHT, Load, Rows
from .resolvent import Linearised, Overflow, Resolvent, Solver, has_choices
from .rough import rough_links

T = TypeVar("T")
DIGITS = 6
# How near to the best a rate and a scale must be; twice that on a large network.
RATE_GAP, SCALE_GAP = 0.01, 0.001
# Scales are sought within this factor of the network's own.
FARTHEST = 10**9
# Effort is counted in links and rows visited, not in seconds, so that a seed fixes the result.
LARGE, EFFORT = 1.5e6, 3e7
MOST_SPANS = 12
# A node's matrices are held for each node.
MOST_ENTRIES = 40_000_000


def fits(nodes: tuple[Certificate, ...], counts: list[int]) -> bool:
    return sum(node.K.shape[0] ** 2 * count for node, count in zip(nodes, counts, strict=True)) <= MOST_ENTRIES


def units_of(node: Certificate, form: Form) -> Vector:
    """The weights of a node's own distance: its certificate's, in a unit that makes that of one state |δx|."""
    sizes = abs(node.K.floats()).max(axis=1)
    sizes[sizes == 0] = 1
    weights = 1 / sizes if form == "sum" else sizes
    if node.weights is not None and node.form == form:
        weights = np.array(node.weights, dtype=float)
    unit = tuple(significant(weight, 15) for weight in weights)
    length = longest_axis(node.K, unit, form)
    return tuple(entry / length if form == "sum" else entry * length for entry in unit)


class Search:
    def __init__(self, rows: Rows, nodes: tuple[Certificate, ...]) -> None:
        self.rows, self.units = rows, tuple(units_of(node, rows.form) for node in nodes)
        self.size, links = abs(rows.network.scale), rows.bounds.links.nnz
        work = links + 8 * rows.size
        self.large, self.trials = work > LARGE, int(np.clip(EFFORT / work, 14, 400))
        self.solver = Solver(len(rows.receiving.node), 1e-3 if self.large else 1e-7)
        self.plain = self.tiled([np.array(unit, dtype=float) for unit in self.units])
        self._rough = rough_links(rows.bounds, rows.form) if self.large else None
        self._mixes = self.large and links >= 3 * len(rows.receiving.node)

    def tiled(self, vectors: list[Array]) -> Array:
        """The same weights for all nodes of a kind."""
        return np.concatenate([np.repeat(vectors[block.group.kind], block.shape[1]) for block in self.rows.blocks])

    def rate_of(self, load: Load, size: Fraction) -> float:
        rate = -float((self.rows.growth(load, size) / load.profile.weights).max())
        return -math.inf if math.isnan(rate) else rate

    def least(self, load: Load, size: Fraction, rate: float, forcing: Array, drive: float = 0.0) -> Load | None:
        """The least weights that decay at this rate under the forcing, by policy iteration from those of `load`."""
        rows, loose = self.rows, 0.02 if self.large else 1e-4
        for _ in range(40):
            resolvent = Resolvent(Linearised(rows, load, float(size), drive), rate, self._rough)
            if not resolvent.stable:
                return None
            weights, before = resolvent.solve(self.solver, forcing, drive), load.profile.weights
            if not abs(weights).max() <= MOST_WEIGHT:
                raise Overflow
            if weights.min() <= 0:
                return None
            load = rows.load(Profile(np.maximum(weights, LEAST_WEIGHT, out=weights), load.profile.exponents))
            if not has_choices(rows):
                break
            left = rows.growth(load, size, (1 - loose) * drive) + (rate - loose * abs(rate)) * weights
            if (left <= -(1 - loose) * forcing).all() or np.allclose(weights, before, rtol=1e-7, atol=0):
                break
        return load

    def fastest(self, size: Fraction) -> tuple[Load, float]:
        """The best profile at this scale, and its rate, which is negative if nothing is proved."""
        load = self.rows.load(Profile(self.plain))
        if self._mixes and (settled := self._settled_rate(load, size)):
            return settled
        rate, ceiling = self.rate_of(load, size), math.inf

        def trial(start: Load, wanted: float) -> tuple[Load, float] | None:
            found = self.step(start, size, wanted)
            return None if found is None else (found, self.rate_of(found, size))

        if -math.inf < rate <= 0:
            try:
                first = trial(load, 0.0)
                load, rate, ceiling = (*first, ceiling) if first and first[1] > 0 else (load, rate, 0.0)
            except Overflow:
                pass
        # A rate that is known to be negative serves only to explain the failure.
        return self._climb(load, rate, ceiling, trial, RATE_GAP, self.trials if ceiling else 4 if self.large else 14)

    def step(self, start: Load, size: Fraction, rate: float) -> Load | None:
        """Forced by its own weights, and a little in every row, so that none falls out of range of its node's."""
        forcing = start.profile.weights.copy()
        for block in self.rows.blocks:
            if block.shape[0] > 1:
                own, plain = block.of(forcing), block.of(self.plain)
                own += 1e-9 * plain * (own / plain).max(axis=0)
        found = self.least(start, size, rate, forcing / forcing.max())
        return found and self._balanced(found)

    def stability(self, load: Load, rate: float) -> Stability:
        """For a profile that decays at the network's own scale."""
        rows, endless = self.rows, bool(self.size) and levels_out(self.rows)
        top = self._settled_scale(load) if self._mixes and not endless else None
        if top and top.high >= self.size:
            spans = [top]
        else:
            own, endless = self._span(load, self.size), endless or is_cascade(rows)
            spans = [own, *self._spans(load, own, up=False), *([] if endless else self._spans(load, own, up=True))]
        proved = round_down(Fraction(min(rate, 1e300)) * (1 - Fraction(1, 10**9)), DIGITS)
        return Stability(proved, load.profile, tuple(spans), endless)

    def other_scale(self) -> Fraction | None:
        """A size at which there is a profile, among a few on either side of the network's."""
        load, held = self.rows.load(Profile(self.plain)), self.rows.bounds.low.min() < 0
        factors = [factor**sign for factor in map(Fraction, (2, 4, 16, 256, 10**4)) for sign in (1, -1)] if held else []
        # A narrow range lies near the network's own scale, if the user meant it to be stable.
        factors = [Fraction(5, 4), Fraction(4, 5), *factors] if held and not self.large else factors
        base = self.size or Fraction(1)
        for size in [ZERO, *(base * factor for factor in factors if base * factor <= LARGEST)]:
            try:
                found = self.step(load, size, 0.0)
            except Overflow:
                continue
            if found and self.rate_of(found, size) > 0:
                # The scale 0 has no sign.
                return size or round_down(self._span(found, size).high / 2 or Fraction(1, 10**100), 2)
        return None

    def _climb(
        self,
        best: T,
        value: float,
        ceiling: float,
        trial: Callable[[T, float], tuple[T, float] | None],
        gap: float,
        trials: int,
    ) -> tuple[T, float]:
        gap *= 2 if self.large else 1
        stride, probing = 0.9 * gap * value if value > 0 else -value / 2, False
        for _ in range(trials):
            if not ceiling - value > gap * abs(value) or not 1e-3 * gap * abs(value) < stride < math.inf:
                break
            wanted = min(value + stride, (value + ceiling) / 2)
            try:
                found = trial(best, wanted)
            except Overflow:
                stride = (wanted - value) / 4
                continue
            if found is None or not found[1] > value:
                ceiling = wanted
                continue
            # Weights that prove far more than was asked have probably reached the limit.
            probing = not probing and found[1] - wanted > wanted - value
            stride = 0.9 * gap * abs(found[1]) if probing else max(3 * (found[1] - value), 1e-2 * gap * abs(found[1]))
            best, value = found
        return best, value

    def _spans(self, load: Load, own: Span, up: bool) -> list[Span]:
        """Beyond `own`, on one side. Unless the nodes have one row, each must overlap the one before."""
        joined = has_one_row(self.rows)

        def value_of(span: Span) -> float:
            return float(span.high) if up else 1 / float(span.low) if span.low else math.inf

        def trial(state: tuple[Load, list[Span]], wanted: float) -> tuple[tuple[Load, list[Span]], float] | None:
            size, spans = significant(wanted if up else 1 / wanted, DIGITS + 2), state[1]
            found = self.step(state[0], size, 0.0)
            if found is None or not self.rows.decays(found, size):
                return None
            span = self._span(found, size)
            meets = [
                (joined and other.high > 0) or (span.low <= other.high and other.low <= span.high) for other in spans
            ]
            if not any(meets):
                raise Overflow
            return (found, [*spans[: meets.index(True) + 1], span]), value_of(span)

        base = float(self.size or own.high)
        if not base:
            return []
        ceiling = min(base * FARTHEST, LARGEST) if up else FARTHEST / base
        trials = self.trials if joined or self.rows.bounds.low.min() >= 0 else min(self.trials, 2 * MOST_SPANS)
        (_, spans), _ = self._climb((load, [own]), value_of(own), ceiling, trial, SCALE_GAP, trials)
        return spans[1:]

    def _span(self, load: Load, size: Fraction) -> Span:
        """The scales at which a profile serves that does at this one."""
        here, base = self.rows.growth(load, size), size or Fraction(1)
        low = ZERO if self.rows.decays(load, ZERO) else self._edge(load, size, here, [size / 2, size / FARTHEST])
        ladder = [min(base * factor, decimal(LARGEST)) for factor in (2, 1000, FARTHEST)]
        return Span(low, self._edge(load, size, here, ladder), load.profile)

    def _edge(self, load: Load, size: Fraction, here: Array, ladder: list[Fraction]) -> Fraction:
        """Growth is convex in the scale, so it stays below the chord to the first scale that fails."""
        for far in ladder:
            there = self.rows.growth(load, far)
            if (there < 0).all():
                size, here = far, there
                continue
            share = float(((there - here) / -here).max())
            if not 1 <= share < math.inf:
                break
            edge = size + (far - size) / Fraction(share * (1 + 1e-7))
            edge = round_down(edge if far > size else edge * (1 + Fraction(10) ** (1 - DIGITS)), DIGITS)
            return edge if (edge > size) == (far > size) and self.rows.decays(load, edge) else size
        return size

    def _balanced(self, load: Load) -> Load:
        """With each node's size moved into its exponent, once the weights span too much."""
        weights, exponents = load.profile.weights, load.profile.exponents
        if 1e-30 < weights.min() <= weights.max() < 1e30:
            return load
        moved, weights = np.zeros(self.rows.network.nodes, np.int64), weights.copy()
        for block in self.rows.blocks:
            powers = np.frexp((block.of(weights) / block.of(self.plain)).max(axis=0))[1]
            block.of(weights)[:] = np.ldexp(block.of(weights), -powers)
            moved[block.group.members] = powers
        return self.rows.load(Profile(weights.clip(LEAST_WEIGHT), moved + (0 if exponents is None else exponents)))

    def _power(self, load: Load, size: float, rate: float, steps: int) -> tuple[Load, float, float] | None:
        """After some power steps: the profile, the loop gain, and the nodes' mean time constant."""
        resolvent = Resolvent(Linearised(self.rows, load, size), rate, self._rough)
        if not resolvent.stable:
            return None
        # A floor keeps the weights of the nodes that no link reaches positive.
        floor, sent = resolvent.alone(self.plain), load.sent / load.sent.mean()
        least = resolvent.sent(floor)
        floor, least = (part * (1e-5 / least.mean()) for part in (floor, least))
        for _ in range(steps):
            q = resolvent.received(sent)
            sent = resolvent.passed(q)
            gain = float(sent.mean())
            sent /= gain or 1
            sent += least
        weights = resolvent.lifted(q / (gain or 1)) + floor
        if not (gain > 0 and LEAST_WEIGHT <= weights.min() <= weights.max() <= MOST_WEIGHT):
            return None
        return self.rows.load(Profile(weights)), gain, float(resolvent.sent(resolvent.alone(weights)).mean())

    def _settled_rate(self, load: Load, size: Fraction) -> tuple[Load, float] | None:
        """Newton steps on the loop gain's reciprocal, until the proved rate is near the one that they expect."""
        expected = 0.0
        for turn in range(6):
            if (found := self._power(load, float(size), expected, 3)) is None:
                return None
            load, gain, lag = found
            expected += (1 - gain) / lag
            if turn and expected - (rate := self.rate_of(load, size)) < 3 * RATE_GAP * abs(expected):
                return (load, rate) if rate * expected > 0 else None
        return None

    def _settled_scale(self, load: Load) -> Span | None:
        expected = float(self.size) or 1.0
        for turn in range(6 if self.rows.bounds.low.min() >= 0 else 0):
            if (found := self._power(load, expected, 0.0, 3)) is None:
                return None
            load, expected = found[0], expected / found[1]
            if not expected < LARGEST / 2:
                return None
            if turn and self.rows.decays(load, ZERO):
                edge = self._edge(load, ZERO, self.rows.growth(load, ZERO), [significant(2 * expected, DIGITS)])
                if edge > (1 - 3 * SCALE_GAP) * expected:
                    return Span(ZERO, edge, load.profile)
        return None
