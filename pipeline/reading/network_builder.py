"""A Network from settings and files, or from objects in memory."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..exact.rational import Array, decimal
from ..messages import count, quote
from ..model.network import Indices, Network, NodeKind
from ..model.network_settings import BUNDLED, MAX_NODES, NetworkSettings
from ..model.system import Equations, System
from .generators import generate
from .keys import suggest
from .network_file import SUFFIXES, Description, NodeTable, read_description
from .node_order import check_order, check_places, kinds_in_order
from .skips import listing_skips
from .weight_files import read_weights
from .weights import Weights, as_weights

_FILES = Path(__file__).parents[2] / "conf" / "network" / "files"


@listing_skips
def build_network(settings: NetworkSettings, system: System, seed: int) -> Network:
    """`system` is every node, unless a network file lists kinds of its own."""
    path = Path(settings.path).expanduser() if settings.path else None
    if settings.source in BUNDLED:
        if path:
            raise InputError(f"network={settings.source} is a file of its own; use network=file to read {path}")
        path, settings = _FILES / f"{settings.source}.yaml", replace(settings, source="file")
    if path and path.suffix.lower() in SUFFIXES:
        described = read_description(path, settings, system)
    else:
        weights = read_weights(path, settings) if path else None
        described = Description(settings, {system.name or "node": system}, weights)
    if settings.lower:
        described = replace(described, lower=read_weights(Path(settings.lower).expanduser(), described.settings))
    if settings.source in ("file", "none"):
        if described.weights is None:
            raise InputError(f"{path} has no `weights`" if path else "network=file needs network.path")
    elif described.weights is not None:
        raise InputError(f"network={settings.source} generates the weights; use network=file to read them from {path}")
    else:
        size = len(described.table.labels) if described.table else settings.size
        size = sum(described.counts.values()) if len(described.counts) == len(described.systems) else size
        described = replace(described, weights=Weights(generate(described.settings, _within_limit(size), seed)))
    seeded = f", seed {seed}" if settings.source in ("random", "scale_free") else ""
    generated = [] if settings.source in ("file", "none") else [f"a {settings.source.replace('_', '-')} graph{seeded}"]
    return _network(described, origin=", ".join([*([path.name] if path else []), *generated]))


@listing_skips
def assemble(
    systems: System | Sequence[System] | Mapping[str, System],
    weights: Any,
    settings: NetworkSettings | None = None,
    *,
    kinds: Sequence[str | int] | Mapping[Any, str | int] | None = None,
    lower: Any = None,
    parameters: Mapping[str, Any] | None = None,
) -> Network:
    """`weights` and `lower` are sparse or dense matrices, or networkx graphs.

    `kinds` has, for each node, the name or the index of its system. Without it, a sequence has a system for each node.
    `parameters` has the nodes' own values, in the forms that `kinds` takes.
    """
    if isinstance(systems, System):
        systems = {systems.name or "node": systems}
    elif not isinstance(systems, Mapping):
        distinct = list({id(system): system for system in systems}.values()) if kinds is None else list(systems)
        place = {id(system): k for k, system in enumerate(distinct)}
        kinds = [place[id(system)] for system in systems] if kinds is None else kinds
        named = len({system.name for system in distinct} - {""}) == len(distinct)
        systems = {system.name if named else f"kind {k + 1}": system for k, system in enumerate(distinct)}
    if not systems:
        raise InputError("a network needs at least one system")
    framed, weights, lower = hasattr(lower, "iloc"), as_weights(weights), None if lower is None else as_weights(lower)
    if framed and weights.labels is None:
        lower = Weights(lower.W)
    described = Description(settings or NetworkSettings(), systems, weights, lower)
    if not isinstance(parameters or {}, Mapping):
        raise InputError("`parameters` must map each parameter's name to a value for each node")
    columns = {str(name): _column(str(name), values, described) for name, values in (parameters or {}).items()}
    nodes = Weights(weights.W) if described.settings.wiring == "ports" else weights
    kind_of = None if kinds is None else _kind_indices(kinds_in_order(kinds, nodes), list(systems))
    return _network(described, kind_of, columns=columns)


def _column(name: str, values: Any, described: Description) -> Array:
    """In the order of the nodes, with NaN for None."""
    weights = described.weights
    assert weights is not None
    try:
        in_order = isinstance(values, np.ndarray) and weights.labels is None
        return np.array(values if in_order else kinds_in_order(values, weights), dtype=float)
    except InputError as error:
        raise InputError(str(error).replace("`kinds`", f"the parameter {quote(name)}")) from None
    except (TypeError, ValueError):
        raise InputError(f"the parameter {quote(name)} needs a number, or None, for each node") from None


def _network(
    described: Description, kind_of: Indices | None = None, origin: str = "", columns: Mapping[str, Array] | None = None
) -> Network:
    settings, table = described.settings, described.table
    weights, lower = _on_common_nodes(described)
    rows, width = weights.W.shape
    by_port = settings.wiring == "ports"
    if rows != width and not by_port:
        raise InputError(f"W must be square, but is {rows}×{width}; only network.wiring=ports allows another shape")
    kinds = tuple(NodeKind(name, system) for name, system in described.systems.items())
    labels = None if by_port else weights.labels
    counted = table is not None or kind_of is not None or len(described.counts) == len(kinds)
    check_places(weights, lower, by_port, open_count=not counted and (by_port or len(kinds) > 1))
    if table is not None:
        order = _table_order(table, labels, len(table.labels) if by_port else rows)
        kind_of, labels = _kind_indices(table.kinds, list(described.systems))[order], [table.labels[k] for k in order]
        kinds = _with_parameters(kinds, kind_of, {name: x[order] for name, x in table.parameters.items()}, labels)
    elif kind_of is None:
        kind_of = _by_count(described, [max(kind.ports[0], 1) if by_port else 1 for kind in kinds], rows)
        if len(kinds) > 1 and not by_port:
            check_order(kind_of.tolist(), weights, "give the kinds in a table of `nodes`")
    if columns:
        kinds = _with_parameters(kinds, kind_of, columns, labels or range(1, len(kind_of) + 1))
    coupling = settings.coupling or ("linear" if lower is None else "bounded")
    scale = 1 if settings.scale is None else settings.scale
    return Network(
        kinds,
        kind_of,
        weights.W,
        scale=scale if isinstance(scale, Fraction) else decimal(scale),
        coupling="linear" if coupling == "tanh" else coupling,
        slope=_slope(settings),
        lower=lower and lower.W,
        wiring=settings.wiring or "nodes",
        theorem=settings.theorem,
        labels=labels,
        amplitude=settings.amplitude,
        values=settings.values or "range",
        origin=origin,
    )


def _slope(settings: NetworkSettings) -> tuple[float, float]:
    low, high = settings.min_slope, settings.max_slope
    if low is None and high is None:
        return (0.0, 1.0) if settings.coupling == "tanh" else (1.0, 1.0)
    if low is None or high is None or settings.coupling == "tanh":
        raise InputError("network.min_slope and network.max_slope go together, with linear or diffusive coupling")
    return low, high


def _on_common_nodes(described: Description) -> tuple[Weights, Weights | None]:
    """An edge list has only the nodes that it links; the lower bound and the table may name more."""
    weights, lower = described.weights, described.lower
    assert weights is not None
    if weights.labels is None:
        if lower and lower.labels is not None:
            raise InputError("the lower bound names its nodes but W does not; give both in the same form")
        return weights, lower
    if lower and lower.labels is None:
        return weights, lower
    more = [*(lower.labels or () if lower else ()), *(described.table.labels if described.table else ())]
    if not more or described.settings.wiring == "ports":
        return weights, lower
    labels = list(dict.fromkeys([*weights.labels, *more]))
    return weights.on(labels), lower and lower.on(labels)


def _table_order(table: NodeTable, labels: Sequence[str] | None, nodes: int) -> Indices:
    """For each node, its row of the table. The rows of a matrix are numbered from 1 or 0, or else named in order."""
    row = {label: k for k, label in enumerate(table.labels)}
    if labels is None:
        if len(row) != nodes:
            raise InputError(f"the table of nodes has {count(len(row), 'row')} but W has {nodes:,}")
        numbered = all(label.isdigit() for label in row)
        labels = [str(k + ("0" not in row)) for k in range(nodes)] if numbered else table.labels
    for label in labels:
        if label not in row:
            raise InputError(f"the table of nodes has no row for the node {quote(label)}")
    return np.array([row[label] for label in labels], dtype=np.int64)


def _by_count(described: Description, widths: list[int], rows: int) -> Indices:
    """The kinds follow one another down W's rows, `widths` rows to a node. One without a count takes the rest."""
    counts = [described.counts.get(name) for name in described.systems]
    if counts.count(None) > 1:
        raise InputError("say which node is of which kind: by a `count` for each kind, or by a table of `nodes`")
    taken = sum((number or 0) * width for number, width in zip(counts, widths, strict=True))
    rest, spare = divmod(rows - taken, widths[counts.index(None)]) if None in counts else (0, rows - taken)
    if rest < 0 or spare:
        raise InputError(f"the kinds' nodes do not add up to the {count(rows, 'row')} of W; check each `count`")
    return np.repeat(np.arange(len(counts)), [rest if number is None else number for number in counts])


def _kind_indices(kinds: Sequence[str | int], names: list[str]) -> Indices:
    index: dict[str | int, int] = {key: k for k, name in enumerate(names) for key in (k, name)}
    for kind in set(kinds) - set(index):
        raise InputError(f"unknown kind {quote(kind)}{suggest(str(kind), names)}")
    return np.array([index[kind] for kind in kinds], dtype=np.int64)


def _with_parameters(
    kinds: tuple[NodeKind, ...], kind_of: Indices, columns: Mapping[str, Array], labels: Sequence[object]
) -> tuple[NodeKind, ...]:
    """The proof covers a parameter's range, so a node whose value lies outside it is refused."""
    for name, values in columns.items():
        if values.shape != kind_of.shape:
            raise InputError(f"{quote(name)} needs one value for each of the {count(len(kind_of), 'node')}")
    found = []
    for k, kind in enumerate(kinds):
        members, plant = np.flatnonzero(kind_of == k), kind.system.plant
        ranges = plant.parameters if isinstance(plant, Equations) else {}
        given = {name: values[members] for name, values in columns.items() if not np.isnan(values[members]).all()}
        for name, values in given.items():
            if name not in ranges:
                raise InputError(f"{quote(kind.name)} has no parameter {quote(name)}{suggest(name, ranges)}")
            low, high = map(float, ranges[name])
            for i in np.flatnonzero((values < low) | (values > high)):
                node = quote(labels[members[i]])
                raise InputError(f"{quote(name)} is {values[i]} at the node {node}, outside [{low:g}, {high:g}]")
        found.append(replace(kind, parameters=given))
    return tuple(found)


def _within_limit(size: int) -> int:
    if not 1 <= size <= MAX_NODES:
        raise InputError(f"a network has from 1 to {MAX_NODES:,} nodes, not {size:,}")
    return size
