"""Random, ring, grid and scale-free graphs, built sparse. The same seed gives the same graph."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from ..model.network import Indices
from ..model.network_settings import NetworkSettings
from .weights import canonical, check_size


def generate(settings: NetworkSettings, size: int, seed: int) -> sparse.csr_array:
    rng, nodes = np.random.default_rng(seed), np.arange(size)
    if settings.source == "random":
        return _random(size, min(settings.degree or 10, size), rng)
    if settings.source == "ring":
        return _unit_links(nodes, (nodes + 1) % size, size, directed=bool(settings.directed))
    if settings.source == "grid":
        width = math.isqrt(size - 1) + 1
        right, down = nodes[(nodes % width < width - 1) & (nodes + 1 < size)], nodes[nodes + width < size]
        return _unit_links(np.r_[right, down], np.r_[right + 1, down + width], size)
    return _scale_free(size, max(1, min(settings.degree or 4, size) // 2), rng)


def _random(size: int, degree: int, rng: np.random.Generator) -> sparse.csr_array:
    check_size((size, size), size * degree)
    return canonical(sparse.random_array((size, size), density=degree / size, rng=rng) / degree)


def _scale_free(size: int, links: int, rng: np.random.Generator) -> sparse.csr_array:
    """Each new link copies a random end of an earlier one, which is to choose a node in proportion to its degree.

    In arrays, since a networkx graph of a million nodes takes gigabytes.
    """
    check_size((size, size), 2 * size * links)
    # Link k has the ends 2k, its new node, and 2k + 1, which copies an end of an earlier node's links.
    new = np.repeat(np.arange(1, size), links)
    copied = (rng.random(len(new)) * 2 * links * (new - 1)).astype(np.int64)
    copied[:links] = -2
    while (odd := copied % 2 == 1).any():
        copied[odd] = copied[copied[odd] // 2]
    return _unit_links(new, np.where(copied < 0, 0, new[copied // 2]), size)


def _unit_links(sources: Indices, targets: Indices, size: int, directed: bool = False) -> sparse.csr_array:
    """Weight 1 on each link however often it is listed, and no self-loops."""
    W = sparse.csr_array(((sources != targets).astype(float), (targets, sources)), shape=(size, size))
    return canonical((W if directed else W + W.T) > 0)
