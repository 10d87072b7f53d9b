"""GraphML and GML through networkx, with checks on what it would pass over or misread."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..messages import quote
from .arrays import reading
from .keys import fold
from .skips import skip, skip_names
from .weights import Weights, from_graph

_SPACE = "http://graphml.graphdrawing.org/xmlns"
_GML_NUMBER = re.compile(r'"[^"]*"|#.*|(?<![\w.])((?i:weight|value)\s+)([-+.\d][^\s\]]*)')


def read_graphml(text: str, path: Path) -> Weights:
    from networkx.readwrite.graphml import GraphMLReader

    if "<!ENTITY" in text:
        raise InputError("XML entities are not expanded; save the graph without them")
    # The text is decoded already, whatever its declaration says.
    text = re.sub(r"\A\s*<\?xml.*?\?>", "", text).replace("<graphml>", f'<graphml xmlns="{_SPACE}">', 1)
    reader = GraphMLReader(force_multigraph=True)
    # Numbers stay the text that was typed.
    reader.python_type |= dict.fromkeys(("float", "double", "int", "long", "integer"), str.strip)
    with reading(path):
        graphs = list(reader(string=text))
        root = reader.xml
    if len(graphs) != 1:
        raise InputError(f"it has {len(graphs)} graphs in GraphML's namespace; save one graph to a file")
    _check_whole(root, graphs[0])
    for key in root.iterfind(_tag("key")):
        default = key.find(_tag("default"))
        if key.get("for") in (None, "all") and default is not None:
            graphs[0].graph["edge_default"].setdefault(key.get("attr.name"), (default.text or "").strip())
    return from_graph(graphs[0])


def read_gml(text: str, path: Path) -> Weights:
    import networkx

    # In quotes a weight keeps its digits, and 1e-3 is not taken for 1 and an attribute e.
    text = _GML_NUMBER.sub(lambda match: f'{match[1]}"{match[2]}"' if match[1] else match[0], text)
    with reading(path):
        try:
            graph = networkx.parse_gml(text, label=None)
        except networkx.NetworkXError as error:
            raise InputError(f"it is not a GML file of one graph: {quote(error, 120)}") from None
    nodes = [data for _, data in graph.nodes(data=True)]
    if any(key in data for data in (graph.graph, *nodes) for key in ("graph", "edge")):
        raise InputError("it has a graph nested inside another; save it with all nodes and links on one level")
    names = [str(data["label"]) for data in nodes if "label" in data]
    labels = names if len(set(names)) == len(nodes) else None
    for data in nodes if labels else ():
        del data["label"]
    keys = {fold(name) for _, _, data in graph.edges(data=True) for name in data}
    if "value" in keys and "weight" not in keys:
        skip("the name `value` of an attribute, which is read as the weight")
        return from_graph(graph, "value", labels)
    return from_graph(graph, "weight", labels)


def _tag(name: str) -> str:
    return f"{{{_SPACE}}}{name}"


def _check_whole(root: Any, graph: Any) -> None:
    """Each link of the file must be in the graph, with the direction that the file gives it."""
    parts, edges = list(root.iter(_tag("graph"))), list(root.iter(_tag("edge")))
    nodes = {node.get("id") for node in root.iter(_tag("node"))}
    read, directed = sum(len(keys) for _, ends in graph.adjacency() for keys in ends.values()), graph.is_directed()
    read = read if directed else graph.number_of_edges()
    if len(parts) > 1 and (len(edges) != read or not nodes <= set(graph)):
        raise InputError("it has a graph nested inside a node; save it with all nodes and links on one level")
    if len(edges) != read:
        raise InputError("two links between the same nodes have the same id, or a link stands outside the graph")
    for name in ("hyperedge", "locator"):
        if next(root.iter(_tag(name)), None) is not None:
            raise InputError(f"it has a {name}, which is not read")
    for part in parts:
        usual = part.get("edgedefault", "directed" if directed else "undirected")
        for edge in part.iterfind(_tag("edge")):
            stated = edge.get("directed", usual)
            if edge.get("source") is None or edge.get("target") is None:
                raise InputError("a link has no source or no target")
            if (stated.casefold() in ("true", "1", "directed")) != directed:
                raise InputError("it mixes directed and undirected links; list an undirected one both ways")
    skip_names("port", (port.get("name") for port in root.iter(_tag("port"))), " of the nodes")
