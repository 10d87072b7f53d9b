"""Weights in one form, from arrays, links and graphs. Nothing sparse is ever made dense."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..exact.literals import parse_number
from ..exact.rational import Array, decimal
from ..messages import quote
from ..model.network import LARGEST, Indices
from ..model.network_settings import MAX_EDGES, MAX_NODES
from .keys import fold


@dataclass(frozen=True)
class Weights:
    """W[i, j] weighs y_j in u_i. Without `labels`, the nodes are known by their rows."""

    W: sparse.csr_array
    labels: Sequence[str] | None = None

    def on(self, labels: Sequence[str]) -> Weights:
        """The same links among these nodes, which include its own."""
        assert self.labels is not None
        index = {label: i for i, label in enumerate(labels)}
        moved, links = np.array([index[label] for label in self.labels], dtype=np.int64), self.W.tocoo()
        return from_links(moved[links.col], moved[links.row], links.data, labels)


def as_weights(value: Any) -> Weights:
    """From a scipy sparse matrix, an array, nested lists or a networkx graph."""
    return from_graph(value) if hasattr(value, "is_directed") else Weights(canonical(value))


def check_size(shape: Sequence[int], entries: int = 0) -> None:
    if len(shape) != 2 or min(shape) < 1:
        raise InputError(f"the weights must be a matrix with rows and columns, but their shape is {tuple(shape)}")
    if max(shape) > MAX_NODES:
        raise InputError(f"the weights are {shape[0]:,}×{shape[1]:,}, past the limit of {MAX_NODES:,} nodes")
    if entries > MAX_EDGES:
        raise InputError(f"the weights have {entries:,} entries, past the limit of {MAX_EDGES:,} links")


def canonical(matrix: Any) -> sparse.csr_array:
    """A copy in finite doubles, with sorted indices and no stored zeros. Repeated entries add."""
    try:
        matrix = matrix if sparse.issparse(matrix) else np.asarray(matrix)
    except ValueError:
        raise InputError("the rows of the weights differ in length") from None
    if matrix.dtype.kind not in "biufc":
        raise InputError("the weights must be a matrix of numbers")
    check_size(matrix.shape, matrix.nnz if sparse.issparse(matrix) else int(np.count_nonzero(matrix)))
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    entries = sparse.coo_array(matrix.astype(np.float64) if matrix.dtype == np.float16 else matrix)
    rows, columns = (index.astype(np.int32, copy=False) for index in entries.coords)
    unfit = np.flatnonzero(~(abs(entries.data) <= np.float64(LARGEST)) | (np.iscomplex(entries.data)))
    if len(unfit):
        value, where = entries.data[unfit[0]], f"row {rows[unfit[0]] + 1}, column {columns[unfit[0]] + 1}"
        cause = (
            "NaN" if np.isnan(value) else "complex" if value.imag else "infinite" if np.isinf(value) else "too large"
        )
        raise InputError(f"the weight in {where} is {cause}; weights must be real and at most {LARGEST:g} in size")
    data = entries.data.real.astype(np.float64, copy=False)
    W = sparse.csr_array((data, (rows, columns)), shape=entries.shape)
    if W.nnz < len(data) and not (abs(data).sum() < 2**53 and (data == data.round()).all()):
        W.data = _exact_sums(rows.astype(np.int64) * W.shape[1] + columns, data)
    W.eliminate_zeros()
    return W


def from_links(sources: Indices, targets: Indices, values: Array, labels: Sequence[str]) -> Weights:
    size = len(labels)
    check_size((size, size), len(values))
    return Weights(canonical(sparse.coo_array((values, (targets, sources)), shape=(size, size))), labels)


def undirected(weights: Weights) -> Weights:
    """Each link both ways. One that is listed both ways already counts once."""
    W, back = weights.W, sparse.csr_array(weights.W.T)
    echo = back.multiply(W != 0)
    rows, columns = (echo != W.multiply(back != 0)).nonzero()
    if len(rows):
        ends = [quote(weights.labels[i] if weights.labels else i + 1) for i in (rows[0], columns[0])]
        raise InputError("the graph is to be undirected, but {} and {} are linked with a weight each way".format(*ends))
    return Weights(canonical(W + (back - echo)), weights.labels)


def from_graph(graph: Any) -> Weights:
    """An edge from j to i is W[i, j]. Its weight is its attribute `weight`, or else the graph's default, or else 1."""
    index = {node: i for i, node in enumerate(graph)}
    default, links = _weight(graph.graph.get("edge_default", {}), 1.0), []
    for source, target, attributes in graph.edges(data=True):
        try:
            links.append((index[source], index[target], _weight(attributes, default)))
        except InputError as error:
            raise InputError(f"the weight from {quote(source)} to {quote(target)}: {error}") from None
    if not graph.is_directed():
        links += [(target, source, value) for source, target, value in links if source != target]
    sources, targets, values = np.array(links, dtype=float).reshape(-1, 3).T
    return from_links(sources.astype(np.int64), targets.astype(np.int64), values, [str(node) for node in index])


def _weight(attributes: dict[Any, Any], default: float) -> float:
    value = next((value for key, value in attributes.items() if fold(key) == "weight"), default)
    return value if isinstance(value, float) and math.isfinite(value) else float(parse_number(value))


def _exact_sums(places: Indices, data: Array) -> Array:
    """One value for each place, in order. Repeats add as decimals, so that the sum is rounded once like any weight."""
    order = np.argsort(places, kind="stable")
    data = data[order]
    starts = np.flatnonzero(np.diff(places[order], prepend=-1))
    ends, sums = np.append(starts[1:], len(data)), data[starts]
    for k in np.flatnonzero(ends - starts > 1):
        sums[k] = float(sum(map(decimal, data[starts[k] : ends[k]])))
    return sums
