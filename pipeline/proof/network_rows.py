"""Proved bounds on how fast each row of each node can grow, given a weight for every row. A part of the checker.

Along any two trajectories z_i = K δx_i obeys z' = M z + G δd, where d is an input added at every node,
M = P + G J H, each node's [P G; H 0] is a combination of its vertices, and J is a derivative of the coupling. Let M̂ be
M with its off-diagonal entries in absolute value. `Rows.growth` bounds M̂ w + |G| drive from above, for every such M.
If M̂ w ≤ -rate w, then max |z| / w contracts at that rate. That is the `max` form; for `sum`, transpose everything,
and wᵀ|z| contracts.

Call R the map through which a node receives (|G|, or |H|ᵀ for `sum`), S that through which it sends (|H|, or |G|ᵀ),
and ρ ≥ S w what it sends. With c the self-term at a port and d the node's `self_term_room`, its rows are at most

    P̂ w + R q,    q_i = Σ_j |J_ij| ρ_j + (|c + d| - d) ρ_i + drive.

A node's row of M̂ w is convex in its [P G; H], so it is at most the mixture, over the node's corners, of the worst
vertex of each. Where S varies the room is 0, so that an upper bound on S w is all that is needed.

Under diffusive coupling with no negative link, c = -Σ_j J_ij moves with the links. In the `max` form those two parts
of q are then taken together, as Σ_j max J_ij (ρ_j - ρ_i), and the rest, 2 max(0, -c - d) ρ_i, at the lowest c.

Rounding. Weights, and entries of the nodes' matrices, are 0 or at least 1e-100, so their products do not underflow.
Each sum is raised by a margin times the sum of its terms' sizes, which exceeds its rounding error, and by TINY, which
exceeds what underflow can lose. Weights and q are at most 1e200, so nothing overflows within a node; where q is not,
the bound is NaN, which fails each comparison.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, reduce

import numpy as np
from scipy import sparse

from ..exact.rational import Array, Matrix
from ..model.network import LARGEST, Indices, Network, Ports
from ..model.system import Form
from .certificate import Certificate
from .check import Rejected
from .link_bounds import TINY, Derivatives, exponent_steps, rounding_margin, scaled_links, self_term_room
from .network_certificate import Group, Profile
from .network_values import shares_of

LEAST_WEIGHT, MOST_WEIGHT, LEAST_SCALE = 1e-100, 1e200, Fraction(1, 10**200)


def times(M: Array, x: Array) -> Array:
    """M x. BLAS is slow for a single column."""
    return M * x if M.shape[1] == 1 else M @ x


def largest(arrays: Iterable[Array]) -> Array:
    """Entry by entry, in the place of the first."""
    return reduce(lambda first, other: np.maximum(first, other, out=first), arrays)


def _doubles(M: Matrix, form: Form) -> Array:
    if any(not 1 / LARGEST <= abs(entry) <= LARGEST for entry in M.entries.values()):
        raise Rejected("an entry of a node's P, G or H is outside 1e-100 to 1e100 in size")
    return (M.T if form == "sum" else M).floats()


class Corner:
    """One certificate in doubles. P, R and S have a matrix for each vertex, and P includes the margin.

    The directions of a monotone node keep their signs: `swings` has their rows, and `owners` adds up their sizes.
    """

    def __init__(self, node: Certificate, form: Form) -> None:
        count, p = len(node.jacobian.nominal), node.K.shape[0]
        every = np.array([_doubles(M, form) for M in node.P])
        nominal, directions = every[:count], every[count:]
        G, H = (np.array([_doubles(port[k], form) for port in node.port_sizes]) for k in (0, 1))
        self.R, self.S = (H, G) if form == "sum" else (G, H)
        self.margin = 2.0**-50 * (p + self.R.shape[2] + len(directions) + 16)
        spread = abs(directions).sum(axis=0)
        self.P: Array = np.where(np.eye(p, dtype=bool), nominal, abs(nominal)) + self.margin * (abs(nominal) + spread)
        if not node.system.goal.monotone:
            self.P, directions = self.P + spread, directions[:0]
        used = directions.any(axis=2)
        self.swings, self.owners = directions[used], np.eye(p)[:, np.nonzero(used)[1]]

    def growth(self, w: Array, q: Array) -> Array:
        if len(self.R) == 1:
            rows = largest(times(P, w) for P in self.P)
            rows += times(self.R[0], q)
        else:
            rows = largest(times(P, w) + times(R, q) for P, R in zip(self.P, self.R, strict=True))
        return rows + self.owners @ abs(self.swings @ w) if len(self.swings) else rows


class Block:
    """One group. Its arrays have a column for each of its nodes."""

    def __init__(self, network: Network, node: Certificate, group: Group, form: Form, start: int) -> None:
        certificates = group.corners or (node,)
        self.group, self.corners = group, [Corner(corner, form) for corner in certificates]
        self.K = node.K
        self.shares, self._error = shares_of(network, group)
        self.shape = (node.K.shape[0], len(group.members))
        self.place = slice(start, start + self.shape[0] * self.shape[1])
        self._whole = len(group.members) == network.nodes
        self._receiving, self._sending = network.sides(form)

        side = 0 if form == "sum" else 1
        maps = [corner.ports[0][side] for corner in certificates]
        for corner in certificates:
            nominal = len(corner.jacobian.nominal)
            maps += [port[side] for port in corner.ports[:nominal]]
            maps += [port[side] + maps[0] for port in corner.ports[nominal:]]
        self.steady = all(maps[0] == M for M in maps)
        rooms = [self_term_room(corner) if self.steady else Fraction(0) for corner in certificates]
        self.room = min((room for room in rooms if room is not None), default=None)

    def of(self, rows: Array) -> Array:
        """A view of this group's part."""
        return rows[self.place].reshape(self.shape)

    def received(self, values: Array) -> Array:
        """From a value for each receiving port."""
        return values.reshape(self.shape[1], -1).T if self._whole else values[self.inlets]

    def send(self, values: Array, into: Array) -> None:
        """Into a value for each sending port."""
        if self._whole:
            into.reshape(self.shape[1], -1)[:] = values.T
        else:
            into[self.outlets] = values

    def sent(self, w: Array) -> Array:
        if self.steady:
            return times(self.corners[0].S[0], w)
        return self._mixed([largest(times(S, w) for S in corner.S) for corner in self.corners])

    def growth(self, w: Array, q: Array) -> Array:
        q = q + max(corner.margin for corner in self.corners) * abs(q)
        return self._mixed([corner.growth(w, q) for corner in self.corners])

    def _mixed(self, parts: list[Array]) -> Array:
        if len(parts) == 1:
            return parts[0]
        total = np.zeros(parts[0].shape)
        for share, part in zip(self.shares, parts, strict=True):
            total += share * part
            total += self._error * abs(part)
        return total

    @cached_property
    def inlets(self) -> Indices:
        return self._ports(self._receiving)

    @cached_property
    def outlets(self) -> Indices:
        return self._ports(self._sending)

    def _ports(self, ports: Ports) -> Indices:
        first = self.group.members[0]
        return np.add.outer(np.arange(ports.first[first + 1] - ports.first[first]), ports.first[self.group.members])


@dataclass(frozen=True, eq=False)
class Load:
    """At the scale s, q ≤ s base + max(0, s beyond - 2 d) sent + drive. `links` has the exponents taken in."""

    profile: Profile
    links: sparse.sparray
    sent: Array
    base: Array


class Rows:
    """For groups that have passed `check_groups`, and certificates that have passed `check`."""

    def __init__(
        self,
        network: Network,
        bounds: Derivatives,
        nodes: tuple[Certificate, ...],
        groups: tuple[Group, ...],
        form: Form,
    ) -> None:
        self.network, self.bounds, self.form, self.size = network, bounds, form, 0
        self.blocks: list[Block] = []
        for group in groups:
            self.blocks.append(Block(network, nodes[group.kind], group, form, self.size))
            self.size = self.blocks[-1].place.stop
        self.receiving, self.sending = network.sides(form)
        self.margin = rounding_margin(bounds.links) + max(c.margin for block in self.blocks for c in block.corners)
        a, b = sorted(map(abs, network.slope))
        one_sign = network.slope[0] * network.slope[1] >= 0
        self.tied = form == "max" and network.coupling == "diffusive" and bounds.cooperative and one_sign and a < b
        self.least_slope = a / b if self.tied else 1.0
        self.self_terms = bool(bounds.low.any() or bounds.high.any())
        self.beyond: Array | None = None
        self.rooms: Array | None = None
        if bounds.low.min() < 0 and any(block.room is not None for block in self.blocks):
            self.beyond, self.rooms = (
                -bounds.low - (bounds.low if self.tied else bounds.high),
                np.zeros(len(bounds.low)),
            )
            for block in self.blocks:
                if block.room is None:
                    block.send(np.zeros((1, 1)), self.beyond)
                elif block.room > 1 / LARGEST:
                    block.send(np.full((1, 1), float(min(block.room, Fraction(LARGEST))) * (1 - 2.0**-50)), self.rooms)

    def sent(self, weights: Array) -> Array:
        sent = np.empty(len(self.sending.node))
        for block in self.blocks:
            block.send(block.sent(block.of(weights)), sent)
        return sent

    def load(self, profile: Profile) -> Load:
        weights, exponents, bounds = profile.weights, profile.exponents, self.bounds
        if weights.shape != (self.size,) or weights.dtype != np.float64:
            raise Rejected("there must be one weight for each row of each node")
        if not LEAST_WEIGHT <= weights.min() <= weights.max() <= MOST_WEIGHT:
            raise Rejected("the nodes' weights must lie between 1e-100 and 1e200")
        if exponents is not None and not (
            exponents.shape == (self.network.nodes,)
            and exponents.dtype == np.int64
            and -(2**60) < exponents.min() <= exponents.max() < 2**60
        ):
            raise Rejected("there must be one exponent for each node, below 2^60 in size")
        links = scaled_links(self.network, bounds, self.form, exponents)
        with np.errstate(all="ignore"):
            sent = self.sent(weights)
            if self.tied:
                theirs, own = self.ends(sent, exponents)
                gap = theirs - own
                terms = np.maximum(gap, self.least_slope * gap) + 4 * self.margin * (theirs + own)
                terms *= bounds.links.data
                summed = sparse.csr_array((terms, bounds.links.indices, bounds.links.indptr), shape=links.shape)
                # A link that was raised to TINY overstates a negative term, by less than this in all.
                base = summed @ np.ones(len(sent)) + 1e-199 * sent
            else:
                base = links @ sent
                base *= 1 + 4 * self.margin
            if self.self_terms:
                base += self._own * sent
            base += TINY
        return Load(profile, links, sent, base)

    def ends(self, sent: Array, exponents: Indices | None) -> tuple[Array, Array]:
        """For each link in the `max` form, at least what its source sends, and what its target does, in one unit."""
        links = self.bounds.links
        theirs = sent[links.indices]
        if exponents is not None:
            steps = exponent_steps(self.network, self.bounds, "max", exponents).clip(-3000, 3000)
            theirs = np.ldexp(theirs, steps)
        return np.maximum(theirs, TINY), np.repeat(sent, np.diff(links.indptr))

    def growth(self, load: Load, size: Fraction, drive: float = 0.0) -> Array:
        """At the scale of this size, with the network's sign. What it bounds is convex in the scale."""
        if not 0 <= size <= 2 * LARGEST:
            raise Rejected("a scale's size must lie between 0 and 1e100")
        if 0 < size < LEAST_SCALE:
            return np.maximum(self.growth(load, Fraction(0), drive), self.growth(load, LEAST_SCALE, drive))
        with np.errstate(all="ignore"):
            q = float(size) * load.base
            if self.beyond is not None and self.rooms is not None:
                q += np.maximum(float(size) * (self.beyond * load.sent) - 2 * self.rooms * load.sent, 0)
            q += drive * (1 + self.margin) + TINY
            if not -MOST_WEIGHT <= q.min() <= q.max() <= MOST_WEIGHT:
                return np.full(self.size, np.nan)
            growth = np.empty(self.size)
            for block in self.blocks:
                np.add(block.growth(block.of(load.profile.weights), block.received(q)), TINY, out=block.of(growth))
        return growth

    def decays(self, load: Load, size: Fraction, rate: Fraction = Fraction(0)) -> bool:
        """Whether M̂ w < -rate w. With finitely many rows, a rate of 0 here leaves some positive one."""
        if not 0 <= rate <= 1e300:
            return False
        with np.errstate(all="ignore"):
            needed = max(float(rate) * (1 + 2.0**-50), TINY if rate else 0) * load.profile.weights
            return bool((self.growth(load, size) < -needed).all())

    @cached_property
    def _own(self) -> Array:
        """The self-terms, unless the links hold them, and the margin for every product with one."""
        low, high = self.bounds.low, self.bounds.high
        return np.asarray((0 if self.tied else high) + 4 * self.margin * (abs(low) + abs(high)))
