"""The claims for which each node has weights of its own. A part of the checker; `network_rows` has the notation."""

from __future__ import annotations

import itertools
from fractions import Fraction

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..exact.rational import ZERO, Array, Matrix, Vector
from ..model.network import LARGEST
from ..model.system import Form
from .check import Rejected
from .network_certificate import Gain, Profile, Stability, Transient
from .network_rows import Rows


def check_stability(rows: Rows, stability: Stability) -> None:
    """One profile that serves at two scales serves between them, since M̂ w is convex in the scale.

    Between two profiles there may be a gap only if every K has one row. Then (M̂ w)_i / (s w_i) is a constant times 1/s,
    plus a constant, plus a positive sum of the w_j / w_i. That is convex in 1/s and log w together, so mixing the two
    logarithms gives a profile for each scale between two positive ones.
    """
    own = abs(rows.network.scale)
    load = rows.load(stability.profile)
    if stability.rate <= 0 or not rows.decays(load, own, stability.rate):
        raise Rejected("with the nodes' own weights, the network does not decay at the rate that is claimed")
    for span in stability.spans:
        ends = load if span.profile is stability.profile else rows.load(span.profile)
        if not 0 <= span.low <= span.high or not all(rows.decays(ends, size) for size in {span.low, span.high}):
            raise Rejected("the network does not decay at an end of a span of scales")
    spans = sorted([(own, own), *((span.low, span.high) for span in stability.spans)])
    reached = list(itertools.accumulate((high for _, high in spans), max))
    for (low, _), high in zip(spans[1:], reached, strict=False):
        if low > high and not (high > 0 and has_one_row(rows)):
            raise Rejected("the spans of scales leave a gap")
    if stability.endless and not (levels_out(rows) if reached[-1] > 0 else False) and not is_cascade(rows):
        raise Rejected("every larger scale is claimed, but the links neither level the outputs nor form a cascade")


def has_one_row(rows: Rows) -> bool:
    return all(block.shape[0] == 1 for block in rows.blocks)


def levels_out(rows: Rows) -> bool:
    """Whether the convexity of `check_stability` reaches to 1/s = 0, so that there is no largest scale.

    With w = 1 / |H| every node sends 1. Diffusive links that are never negative then cancel their self-terms exactly,
    if G H is never negative, which an unlimited room says. So there (M̂ w)_i / (s w_i) is 0, and any mixture with a
    profile that decays is negative.
    """
    network = rows.network
    if rows.form != "max" or network.coupling != "diffusive" or not rows.bounds.cooperative:
        return False
    single = has_one_row(rows) and len(network.inputs.node) == network.nodes
    return single and all(block.room is None and block.corners[0].S.all() for block in rows.blocks)


def is_cascade(rows: Rows) -> bool:
    """Whether there is no self-term and no cycle.

    The links then only add to M̂, so weights that serve at one scale serve each node alone. Multiplying each node's by
    a large factor over those of the nodes before it makes the links negligible at any scale.
    """
    network, links = rows.network, rows.bounds.links.tocoo()
    ends = network.inputs.node[links.row], network.outputs.node[links.col]
    if rows.self_terms or (ends[0] == ends[1]).any():
        return False
    graph = sparse.csr_array((np.ones(links.nnz), ends), shape=(network.nodes, network.nodes))
    return bool(csgraph.connected_components(graph, connection="strong")[0] == network.nodes)


def check_gain(rows: Rows, gain: Gain) -> None:
    """Let M̂ w + |G| 1 ≤ 0. From equal starts |z| then stays under w times the peak of δd, and |δy| under ρ times it.

    In the `sum` form the inequality gives (wᵀ|z|)' ≤ -Σ |δy| + Σ ρ |δd|. Either gain is at most the largest ρ.
    """
    load = rows.load(_plain(gain.profile))
    if not (rows.growth(load, abs(rows.network.scale), 1.0) < 0).all():
        raise Rejected("the weights of the gain do not bear an input of 1 at every node")
    if not gain.bound >= most_sent(rows, load.sent):
        raise Rejected("the gain is larger than claimed")


def most_sent(rows: Rows, sent: Array) -> Fraction:
    if not np.isfinite(sent).all():
        raise Rejected("the gain overflows")
    return Fraction(float(sent.max())) * (1 + Fraction(rows.margin))


def check_transient(rows: Rows, transient: Transient) -> None:
    """The profile's norm contracts, and lies between the least and the largest w / u times the plain one."""
    if transient.rate <= 0 or not rows.decays(
        rows.load(_plain(transient.profile)), abs(rows.network.scale), transient.rate
    ):
        raise Rejected("the weights of the transient do not decay at its rate")
    if transient.overshoot < spread_of(rows, transient.profile, transient.units):
        raise Rejected("the transient's overshoot is larger than claimed")


def longest_axis(K: Matrix, unit: Vector, form: Form) -> Fraction:
    """The largest distance that a change of 1 in a single state makes. With one state, the distance is that × |δx|."""
    if form == "sum":
        return max(abs(K).T.times(unit))
    return max(abs(entry) / unit[row] for (row, _), entry in K.entries.items())


def spread_of(rows: Rows, profile: Profile, units: tuple[Vector, ...]) -> Fraction:
    """The largest w / u over the least, exactly."""
    sizes = {block.group.kind: block.shape[0] for block in rows.blocks}
    if [len(unit) for unit in units] != [sizes[k] for k in sorted(sizes)]:
        raise Rejected("each kind must have one unit for each row of its K")
    if not all(ZERO < entry <= LARGEST for unit in units for entry in unit):
        raise Rejected("the units must be positive, and at most 1e100")
    if any(longest_axis(block.K, units[block.group.kind], rows.form) != 1 for block in rows.blocks):
        raise Rejected("each kind's units must make the longest distance along a state's axis 1")
    ratios = [
        Fraction(float(end)) / unit
        for block in rows.blocks
        for row, unit in zip(block.of(profile.weights), units[block.group.kind], strict=True)
        for end in (row.min(), row.max())
    ]
    return max(ratios) / min(ratios)


def _plain(profile: Profile) -> Profile:
    if profile.exponents is not None:
        raise Rejected("the weights of a gain or a transient have no exponents")
    return profile
