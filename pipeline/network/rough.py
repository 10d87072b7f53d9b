"""Products in single precision, whose vector fits the cache, for the search on a large graph. No proof."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..exact.rational import Array
from ..model.system import Form
from ..proof.link_bounds import Derivatives
from ..proof.network_certificate import Scalings

LEAST_LINKS = 500_000
# The relative gap between the bounds on the loop gain that is enough here.
GAP = 6e-4
# Added to each α, for the nodes that no link reaches.
FLOOR = 1e-6


def rough_links(bounds: Derivatives, form: Form) -> sparse.sparray | None:
    """None for a small graph, or where a negative self-term would cancel the digits that there are."""
    links = bounds.links
    if links.nnz < max(LEAST_LINKS, 3 * links.shape[0]) or bounds.low.min() < 0 or not 1e-12 < links.data.max() < 1e12:
        return None
    rough = sparse.csr_array((links.data.astype(np.float32), links.indices, links.indptr), shape=links.shape)
    return rough.T if form == "sum" else rough


def rough_product(links: sparse.sparray, x: Array, factor: float) -> Array:
    peak = max(x.max(), -x.min()) or 1.0
    single = np.multiply(x, 1 / peak, out=np.empty(len(x), np.float32), casting="same_kind")
    return np.asarray(np.multiply(links @ single, peak * factor, dtype=np.float64))


def rough_scalings(
    links: sparse.sparray, own: Array, r: Array, q: Array, target: float
) -> tuple[Scalings, float] | None:
    """As `find_scalings`, by plain power steps for nodes with one port; None unless those settle quickly.

    The least ratio within any set of nodes, cut off from the rest, bounds the loop gain from below.
    """
    gains = r / q
    unit = float(gains.max())
    if not 0 < 1e-12 * unit < gains.min():
        return None
    looped = np.flatnonzero(own)
    relative, loops = (gains / unit).astype(np.float32), own[looped].astype(np.float32)

    def step(x: NDArray[Any]) -> NDArray[Any]:
        y: NDArray[Any] = links @ x
        y[looped] += loops * x[looped]
        y *= relative
        return y

    sent: NDArray[Any] = np.ones(len(r), np.float32)
    gaps = [np.inf] * 3
    for _ in range(30):
        passed = step(sent)
        ratios, mean = passed / sent, passed.sum(dtype=float) / sent.sum(dtype=float)
        upper = float(ratios.max())
        gaps.append(1 - mean / upper if upper else np.nan)
        if gaps[-1] < GAP / 2:
            present = ratios >= upper * (1 - 0.9 * GAP)
            lower = float((step(sent * present) / sent).min(where=present, initial=upper))
            if lower > upper * (1 - GAP) and not lower * (1 - 1e-6) <= target / unit <= upper * (1 + 1e-6):
                alpha = sent / r
                return Scalings(alpha / alpha.min(), np.zeros(len(r), np.int64)), upper * unit
        if not gaps[-1] < 0.7 * gaps[-4]:
            break
        sent = passed
        sent *= np.float32(1 / mean)
        sent += np.float32(FLOOR)
    return None
