"""Find α > 0 that makes the largest ratio (T α)_i / α_i small, for T ≥ 0 off its diagonal. Floating point: no proof.

The least such ratio is T's rightmost eigenvalue. Well-mixed graphs reach it in a few power steps. The rest are split
into strongly connected components, and these are solved for log α, which stays in range where α does not.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from ..exact.rational import Array
from ..model.network import Indices, Ports
from ..proof.network_certificate import Scalings

# Relative gaps between the bounds on the eigenvalue: enough once the verdict is clear, and enough in any case.
ACCURATE, EXHAUSTED = 1e-4, 1e-9
# Effort is counted in links visited, not in seconds, so that a seed fixes the result.
EFFORT_WHEN_CERTIFIED, EFFORT = 2e8, 4e9
ROUND = 32
# Each power step keeps this share of the last one, or it would go round for ever on a periodic graph.
DAMPING = 0.1


@dataclass(frozen=True)
class Gains:
    """T = links + own, with a column for each node and a row for each port; a node's ratio is its worst port's."""

    links: sparse.coo_array
    own: Array
    ports: Ports

    @property
    def nodes(self) -> int:
        return len(self.ports.first) - 1

    def of_ports(self, values: Array) -> Array:
        return values if len(self.own) == self.nodes else values[self.ports.node]

    def worst(self, values: Array) -> Array:
        return values if len(self.own) == self.nodes else np.maximum.reduceat(values, self.ports.first[:-1])

    def ratios(self, alpha: Array, present: Array | None = None) -> Array:
        """(T α)_i / α_i; with `present`, as if the nodes where it is 0 sent nothing."""
        sent = alpha if present is None else alpha * present
        return self.worst(self.links @ sent / self.of_ports(alpha) + self.own)

    def graph(self) -> sparse.csr_array:
        """Which nodes are linked."""
        rows = self.ports.node[self.links.row]
        return sparse.csr_array((np.ones(len(rows)), (rows, self.links.col)), shape=(self.nodes, self.nodes))

    def seen_from(self, logs: Array) -> Gains:
        """The same problem for α / 2^logs."""
        if logs.min() == logs.max():
            return self
        data = np.exp2(np.log2(self.links.data) + logs[self.links.col] - self.of_ports(logs)[self.links.row])
        return replace(self, links=sparse.coo_array((data, self.links.coords), shape=self.links.shape))


@dataclass(frozen=True)
class Estimate:
    """`upper` is the largest ratio at α = 2^logs; no α has it below `lower`."""

    logs: Array
    upper: float
    lower: float = -math.inf

    def settled(self, target: float) -> bool:
        clear = self.upper < target or self.lower > target
        return self.upper <= 0 or self.upper - self.lower <= (ACCURATE if clear else EXHAUSTED) * self.upper < math.inf


def find_scalings(gains: Gains, target: float, start: Array) -> tuple[Scalings, float]:
    """The scalings and their largest ratio, from α = 2^start. Most effort goes to bringing it below `target`."""
    with np.errstate(all="ignore"):
        estimate = _power_round(gains, Estimate(start, math.inf), target)
        if estimate.settled(target):
            return _scalings(estimate.logs, np.zeros(gains.nodes, np.int64)), estimate.upper
        component, inside, between = _components(gains)
        estimate = _solve_components(inside, component, start, target)
        logs = estimate.logs - _component_max(estimate.logs, component)
        # Each component is scaled so far beyond those that feed it that the links between them weigh nothing.
        negligible = EXHAUSTED * (estimate.upper if 0 < estimate.upper < target else min(target, 1e100))
        heaviest = np.log2(between.data) + logs[between.col] - gains.of_ports(logs)[between.row]
        step = np.ceil(heaviest.max(initial=-np.inf) + np.log2(between.nnz / negligible))
        return _scalings(logs, component * int(np.nan_to_num(step).clip(2, 2**35))), estimate.upper


def left_vector(balanced: Gains) -> Array:
    """T's left Perron vector, for a T whose right one is all ones. It is large at the nodes whose gain weighs most."""
    ratios = balanced.ratios(np.ones(balanced.nodes))
    share: Array = (ratios >= ratios.max() * (1 - 10 * ACCURATE)).astype(float)
    kept = ratios.max() / 4 + balanced.worst(balanced.own).clip(0)
    for _ in range(min(300, 16 + 10**7 // (1 + balanced.links.nnz))):
        share = balanced.links.T @ balanced.of_ports(share) + share * kept
        share /= share.max()
    return share


def _power_round(gains: Gains, estimate: Estimate, target: float) -> Estimate:
    """Damped power steps. They never raise the largest ratio."""
    balanced, alpha, lower = gains.seen_from(estimate.logs), np.ones(gains.nodes), estimate.lower
    shift = gains.worst(-gains.own).clip(0)
    previous = math.inf
    for step in range(ROUND + 1):
        ratios = balanced.ratios(alpha)
        upper = float(ratios.max())
        if upper < min(target, 10 * EXHAUSTED * shift.max()):
            # Self-terms cancel the links but for rounding, as diffusive ones do.
            lower = upper
        elif step % 4 == 0 and (step == 0 or previous - upper < ACCURATE * upper):
            lower = max(lower, _lower_bound(balanced, alpha, ratios, thorough=step > 0))
        if step == ROUND or not math.isfinite(upper) or Estimate(estimate.logs, upper, lower).settled(target):
            break
        alpha *= (ratios + (shift + DAMPING * upper)) / (shift + (1 + DAMPING) * upper)
        previous = upper
    return Estimate(estimate.logs + np.log2(alpha), upper, lower)


def _lower_bound(gains: Gains, alpha: Array, ratios: Array, thorough: bool) -> float:
    """The least ratio within any set of nodes, cut off from the rest, bounds the eigenvalue from below."""
    present = ratios >= ratios.max() * (1 - ACCURATE / 2)
    if present.all() or not thorough:
        return float(ratios.min())
    return float(gains.ratios(alpha, present.astype(float))[present].min(initial=ratios.max()))


def _components(gains: Gains) -> tuple[Indices, Gains, sparse.coo_array]:
    """Each node's strongly connected component, the gains within components, and the links between them.

    SciPy numbers a component after all that it can reach, which here are those that feed it.
    """
    links, rows = gains.links, gains.ports.node[gains.links.row]
    component = csgraph.connected_components(gains.graph(), connection="strong")[1].astype(np.int64)
    within = component[rows] == component[links.col]
    inside, between = (
        sparse.coo_array((links.data[keep], (links.row[keep], links.col[keep])), shape=links.shape)
        for keep in (within, ~within)
    )
    return component, replace(gains, links=inside), between


def _solve_components(gains: Gains, component: Indices, start: Array, target: float) -> Estimate:
    estimate, cost = Estimate(start, math.inf), ROUND * (gains.links.nnz + 8 * gains.nodes + 20_000)
    for rounds in range(1, 1 + math.ceil(EFFORT / cost)):
        estimate = _power_round(gains, estimate, target)
        if rounds == 4 and not estimate.settled(target):
            estimate = _newton(gains, component, estimate, target)
        enough = rounds >= 4 and estimate.upper < target and rounds * cost > EFFORT_WHEN_CERTIFIED
        if enough or estimate.settled(target) or not math.isfinite(estimate.upper):
            break
    return estimate


def _newton(gains: Gains, component: Indices, best: Estimate, target: float) -> Estimate:
    """Newton steps towards equal log-ratios in each component, as implicit Euler steps of growing length.

    A step is one sparse factorisation, so this is for graphs that are small or thin: rings, chains, trees, grids.
    """
    size, logs = gains.nodes, best.logs
    shift = -min(0, gains.own.min()) + 1e-3 * best.upper
    effort = 20 * (EFFORT if best.upper >= target else EFFORT_WHEN_CERTIFIED)
    steps = min(60, int(effort / factor_cost(gains.graph())))
    for step in range(steps if steps >= 8 else 0):
        balanced = gains.seen_from(logs)
        totals = balanced.links @ np.ones(size) + gains.own
        ratios = gains.worst(totals)
        lower = max(best.lower, float(-_component_max(-ratios, component).min()))
        better = ratios.max() < best.upper
        best = Estimate(logs, float(ratios.max()), lower) if better else replace(best, lower=lower)
        if best.settled(target) or not np.isfinite(ratios).all():
            break
        worst_port = np.zeros(size, np.int64)
        tied = np.flatnonzero(totals == gains.of_ports(ratios))
        worst_port[gains.ports.node[tied]] = tied
        shares = sparse.diags_array(1 / (ratios + shift)) @ balanced.links.tocsr()[worst_port]
        leak = max(0.3 ** (step + 3), 1e-13)
        jacobian = sparse.diags_array(shares.sum(axis=1) + leak) - shares
        excess = np.log2(ratios + shift)
        try:
            LU = linalg.splu(jacobian.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        except RuntimeError:
            # Singular only where the ratios have left the range of a double.
            break
        logs = logs + LU.solve(excess - _component_max(excess, component))
        logs -= _component_max(logs, component)
    return best


def factor_cost(graph: sparse.csr_array) -> float:
    """A factorisation's effort, estimated from the band that the Cuthill-McKee order leaves."""
    rows, columns = graph.tocoo(copy=False).coords
    place = np.argsort(csgraph.reverse_cuthill_mckee(graph))
    widths = np.zeros(len(place))
    np.maximum.at(widths, np.maximum(place[rows], place[columns]), abs(place[rows] - place[columns]).astype(float))
    return float(widths @ widths) / 10 + 500 * len(place)


def _component_max(values: Array, component: Indices) -> Array:
    """For each node, the largest value in its component."""
    peaks = np.full(component.max() + 1, -np.inf)
    np.maximum.at(peaks, component, values)
    return peaks[component]


def _scalings(logs: Array, offsets: Indices) -> Scalings:
    """α = 2^(logs + offsets), up to a common factor. Without exponents, where that is possible, it checks faster."""
    logs = np.nan_to_num(logs - logs.min(), posinf=0)
    if logs.max() < 400 and not offsets.any():
        return Scalings(np.exp2(logs), offsets)
    whole = np.floor(logs)
    return Scalings(np.exp2(logs - whole), whole.astype(np.int64) + offsets)
