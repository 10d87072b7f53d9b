"""A map of the network that shows where it is tight."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..exact.rational import Array
from ..model.network import Indices, Network
from ..network.bottlenecks import Tightness
from .style import BLUE, COLOURS, RED, canvas, label

MOST_NODES, MOST_LABELS, MOST_ARROWS, MOST_LINES = 150, 40, 60, 3000
# Nodes take the colours that links do not.
NODE_COLOURS = COLOURS[2:]


def draw_map(network: Network, tight: Tightness, path: Path) -> None:
    """A large network shows only the nodes around its largest shares."""
    from matplotlib.collections import LineCollection
    from matplotlib.lines import Line2D

    shown = _tightest(tight)
    links = sparse.coo_array(sparse.csr_array(tight.links)[shown][:, shown])
    places, peak = _layout(links), float(abs(links.data).max(initial=0)) or 1
    order = np.argsort(-abs(links.data), kind="stable")[:MOST_LINES]
    with canvas(path, 7.6, 5.6) as figure:
        axes = figure.subplots()
        ends = np.stack([places[links.col[order]], places[links.row[order]]], axis=1)
        axes.add_collection(LineCollection(list(ends), colors="#d1d5db", linewidths=0.8, zorder=1))
        for k, (source, target) in list(zip(order, ends, strict=True))[:MOST_ARROWS]:
            if (size := abs(links.data[k]) / peak) > 0.03:
                arrow = {"arrowstyle": "-|>", "connectionstyle": "arc3,rad=0.18", "shrinkA": 7, "shrinkB": 7}
                arrow |= {"arrowstyle": "-", "connectionstyle": "arc3"} if tight.paired else {}
                look = {"color": RED if links.data[k] > 0 else BLUE, "linewidth": 0.4 + 3.6 * size}
                axes.annotate("", target, source, arrowprops=arrow | look | {"alpha": 0.35 + 0.65 * size}, zorder=2)
        colours = [NODE_COLOURS[k % len(NODE_COLOURS)] for k in network.kind_of[shown]]
        sizes = 25 + 200 * tight.nodes[shown] / tight.nodes.max()
        axes.scatter(places[:, 0], places[:, 1], s=sizes, c=colours, edgecolors="white", zorder=3)
        for k in np.argsort(-tight.nodes[shown], kind="stable")[: MOST_LABELS if len(shown) <= MOST_LABELS else 8]:
            name = label(network.label(shown[k]))
            box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.8}
            axes.annotate(name, places[k], (9, -9), textcoords="offset points", fontsize=9, bbox=box, zorder=4)
        keys = [Line2D([], [], color=RED, label="weaker helps"), Line2D([], [], color=BLUE, label="stronger helps")]
        for kind, colour in zip(network.kinds, NODE_COLOURS, strict=False):
            keys.append(Line2D([], [], color=colour, marker="o", linestyle="", label=label(kind.name)))
        figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))
        part = "" if len(shown) == network.nodes else f", among {len(shown)} of its {network.nodes:,} nodes"
        axes.set(title=f"Where the network is tight{part}")
        axes.margins(0.08)
        axes.set_axis_off()


def _tightest(tight: Tightness) -> Indices:
    if len(tight.nodes) <= MOST_NODES:
        return np.arange(len(tight.nodes))
    links = tight.links
    largest = np.argsort(-abs(links.data), kind="stable")[: MOST_NODES // 2 - 4]
    nodes = np.argpartition(-tight.nodes, 8)[:8]
    return np.unique(np.concatenate([links.row[largest], links.col[largest], nodes])).astype(np.int64)


def _layout(links: sparse.coo_array) -> Array:
    """Distances on the page follow those in the graph."""
    import networkx as nx

    size = links.shape[0]
    hops = csgraph.shortest_path(sparse.csr_array((np.ones(links.nnz), links.coords), links.shape), directed=False)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    distances = {i: dict(enumerate(row)) for i, row in enumerate(hops)}
    places = nx.kamada_kawai_layout(nx.empty_graph(size), dist=distances) if size > 1 else {0: (0.0, 0.0)}
    return np.array([places[node] for node in range(size)])
