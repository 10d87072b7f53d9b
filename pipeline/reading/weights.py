"""Weights in one form, from arrays, links and graphs. Nothing sparse is ever made dense."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..exact.literals import parse_number
from ..exact.rational import Array, decimal
from ..messages import quote
from ..model.network import LARGEST, Indices
from ..model.network_settings import MAX_EDGES, MAX_NODES
from .grids import counts, disorder
from .keys import fold
from .matrix_sources import frame_labels
from .skips import skip, skip_names
from .sympy_text import is_symbolic, plain_matrix

# The weights at these places of a list of entries, with all the digits that were typed.
Typed = Callable[[Indices], list[Fraction]]
_SHORT = re.compile(r"-?[0-9]{1,50}(\.[0-9]{1,50})?(e[-+]?[0-9]{1,2})?")


@dataclass(frozen=True)
class Weights:
    """W[i, j] weighs y_j in u_i. Without `labels`, the nodes are known by their rows.

    `doubt` says why the file may have fewer nodes, which matters only where something goes by their places.
    """

    W: sparse.csr_array
    labels: Sequence[str] | None = None
    doubt: str = ""

    def on(self, labels: Sequence[str]) -> Weights:
        """The same links among these nodes, which include its own."""
        assert self.labels is not None
        index = {label: i for i, label in enumerate(labels)}
        moved, links = np.array([index[label] for label in self.labels], dtype=np.int64), self.W.tocoo()
        return replace(from_links(moved[links.col], moved[links.row], links.data, labels), doubt=self.doubt)


def as_weights(value: Any) -> Weights:
    """From a scipy sparse matrix, an array, nested lists, a pandas DataFrame, a SymPy matrix or a networkx graph."""
    if hasattr(value, "is_directed") and not hasattr(value, "iloc"):
        return from_graph(value)
    if is_symbolic(value) and hasattr(value, "tolist"):
        value = [[float(parse_number(entry)) for entry in row] for row in plain_matrix(value)]
    if np.ma.is_masked(value):
        raise InputError("the weights have masked entries; fill them")
    rows, columns = frame_labels(value)
    if columns and {"source", "target"} <= set(map(fold, columns)) and set(columns) != set(rows or ()):
        raise InputError("the frame lists links; make a graph of it with networkx.from_pandas_edgelist")
    plain = rows is not None and counts(rows, (0,)) and counts(columns or (), (0,))
    return Weights(canonical(value)) if plain else labelled(canonical(value), rows, columns)


def labelled(W: sparse.csr_array, rows: list[str] | None, columns: list[str] | None) -> Weights:
    """The columns follow the rows where both have the same labels."""
    if rows and columns and sorted(rows) == sorted(columns):
        place = {name: k for k, name in enumerate(columns)}
        if len(place) < len(columns):
            raise InputError("two rows of the matrix have the same name")
        return Weights(W if rows == columns else canonical(W[:, [place[label] for label in rows]]), rows)
    if rows and columns and (moved := disorder(rows, columns)):
        raise InputError(
            f"the label {quote(moved)} has different places among the rows and the columns, which do not have all "
            "their labels in common; give both the same labels"
        )
    labels = rows or columns
    if labels and W.shape != (len(set(labels)),) * 2:
        skip(f"the labels {quote(', '.join(labels[:9]), 40)}, as the entries are taken by position")
        labels = None
    if rows and columns:
        skip(f"the labels {quote(', '.join(columns[:9]), 40)} of the columns, which are taken by position")
    return Weights(W, labels)


def check_size(shape: Sequence[int], entries: int = 0) -> None:
    if len(shape) != 2 or min(shape) < 1:
        raise InputError(f"the weights must be a matrix with rows and columns, but their shape is {tuple(shape)}")
    if max(shape) > MAX_NODES:
        raise InputError(f"the weights are {shape[0]:,}×{shape[1]:,}, past the limit of {MAX_NODES:,} nodes")
    if entries > MAX_EDGES:
        raise InputError(f"the weights have {entries:,} entries, past the limit of {MAX_EDGES:,} links")


def canonical(matrix: Any, typed: Typed | None = None) -> sparse.csr_array:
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
    whole = W.nnz < len(data) and abs(data).sum() < 2**53 and (data == data.round()).all()
    # A double that is whole may have lost late digits, which would show where the others cancel.
    if W.nnz < len(data) and not (whole and (typed is None or data.min() >= 0)):
        W.data = _exact_sums(rows.astype(np.int64) * W.shape[1] + columns, data, typed)
    W.eliminate_zeros()
    return W


def from_links(
    sources: Indices, targets: Indices, values: Array, labels: Sequence[str], typed: Typed | None = None
) -> Weights:
    size = len(labels)
    check_size((size, size), len(values))
    return Weights(canonical(sparse.coo_array((values, (targets, sources)), shape=(size, size)), typed), labels)


def undirected(weights: Weights) -> Weights:
    """Each link both ways. One that is listed both ways already counts once."""
    W, back = weights.W, sparse.csr_array(weights.W.T)
    echo = back.multiply(W != 0)
    rows, columns = (echo != W.multiply(back != 0)).nonzero()
    if len(rows):
        ends = [quote(weights.labels[i] if weights.labels else i + 1) for i in (rows[0], columns[0])]
        raise InputError("the graph is to be undirected, but {} and {} are linked with a weight each way".format(*ends))
    return replace(weights, W=canonical(W + (back - echo)))


def from_graph(graph: Any, key: str = "weight", labels: Sequence[str] | None = None) -> Weights:
    """An edge from j to i is W[i, j]. Its weight is its attribute `key`, or else the graph's default, or else 1."""
    index = {node: i for i, node in enumerate(graph)}
    labels = labels or [str(node) for node in index]
    sources, targets, links = [], [], []
    multiple = graph.is_multigraph()
    # An undirected graph has each link here both ways, and a self-loop once.
    for source, neighbours in graph.adjacency():
        for target, between in neighbours.items():
            for attributes in between.values() if multiple else [between]:
                sources.append(index[source])
                targets.append(index[target])
                links.append(attributes)
    stated = graph.graph.get("edge_default", {})
    names = dict.fromkeys(itertools.chain(stated, *links))
    keys = [name for name in names if fold(name) == key]
    skip_names("attribute", (name for name in names if name not in keys), " of the links")
    skip_names("attribute", {name: 0 for _, data in graph.nodes(data=True) for name in data}, " of the nodes")
    skip_names("attribute", (name for name in graph.graph if not str(name).endswith("_default")), " of the graph")
    default, only = _weight(stated, keys, 1.0), keys[0] if keys else key
    given, values = [], []
    for k, attributes in enumerate(links):
        try:
            given.append(_weight(attributes, keys, default) if keys[1:] else attributes.get(only, default))
            values.append(_double(given[-1]))
        except InputError as error:
            ends = quote(labels[sources[k]]), quote(labels[targets[k]])
            raise InputError("the weight from {} to {}: {}".format(*ends, error)) from None
    places = np.array([sources, targets], dtype=np.int64)
    return from_links(places[0], places[1], np.array(values), labels, lambda at: [parse_number(given[k]) for k in at])


def _weight(attributes: Mapping[Any, Any], keys: list[Any], default: Any) -> Any:
    found = [attributes[key] for key in keys if key in attributes]
    if len(found) > 1 and any(parse_number(other) != parse_number(found[0]) for other in found):
        raise InputError("it is given twice, in two spellings")
    return found[0] if found else default


def _double(value: Any) -> float:
    if isinstance(value, float) and math.isfinite(value):
        return value
    if isinstance(value, str) and _SHORT.fullmatch(value):
        return float(value)
    return float(parse_number(value))


def _exact_sums(places: Indices, data: Array, typed: Typed | None) -> Array:
    """One value for each place, in order. Repeats add as decimals, so that the sum is rounded once like any weight."""
    order = np.argsort(places, kind="stable")
    starts = np.flatnonzero(np.diff(places[order], prepend=-1))
    sizes, sums = np.diff(starts, append=len(data)), data[order[starts]]
    repeats = order[np.repeat(sizes > 1, sizes)]
    exact = iter(typed(repeats) if typed else map(decimal, data[repeats]))
    for k in np.flatnonzero(sizes > 1):
        total = sum(itertools.islice(exact, sizes[k]))
        sums[k] = float(total)
        if total and not sums[k]:
            raise InputError("repeated links cancel to a weight that is too small for a double")
    return sums
