"""Weights from a table that lists links, as `source target [weight]`."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..exact.literals import parse_number
from ..messages import count, quote
from ..model.network import Indices
from .link_doubts import CHOOSE, check_unnamed_columns, check_unnamed_index, first_row_doubt, is_apart
from .link_text import Claims
from .skips import skip, skip_names
from .tables import SAMPLE, Columns, Table, is_word, label_of
from .weights import Weights, from_links, undirected

_ROLES = (
    re.compile(r"(source|src|from|origin|tail|sender|start)(node)?(id)?|(node|id|vertex)[1a]"),
    re.compile(r"(target|tgt|dst|dest|destination|to|head|receiver|end)(node)?(id)?|(node|id|vertex)[2b]"),
    re.compile(r"(edge)?(weights?|w|wt|value|strength)"),
)
_NO_WEIGHT = re.compile(r"id|type|label|name|key|index|unnamed0|(is)?directed|timestamp|date|year")


@dataclass(frozen=True)
class Body:
    """The first row of data, the `header` above it, and the columns of source, target and weight that it names."""

    start: int
    header: list[str]
    roles: list[int]


def find_body(table: Table) -> Body:
    """A row that could be data is never taken for a title."""
    below = [is_word(cell) for cell in _filled(table.last)]
    header: list[str] = []
    for row, cells in enumerate(table.head):
        words = [is_word(cell) for cell in _filled(cells)]
        if not words:
            raise InputError(f"line {table.line(row)} has only empty cells")
        names = all(is_word(x) or x.isdigit() for x in _filled(cells)) and len(set(_filled(cells))) == len(words)
        if (all(words) and _roles(cells)) or (names and cells[0] == "" and table.last[0] != ""):
            return Body(row + 1, cells, _roles(cells))
        following = [cell.casefold() for cell in _filled(table.head[min(row + 1, len(table.head) - 1)])]
        if row == 0 and words[0] and following[:2] in (["source", "target"], ["from", "to"]):
            continue
        if all(words) and not all(below) and len(words) == len(below):
            header = cells
        elif not _is_title(words, below):
            return Body(row, header, []) if header else _commented_header(table, row)
    if len(table.head) == SAMPLE and header:
        # Nobody writes so many titles.
        return Body(next(row for row, cells in enumerate(table.head) if len(_filled(cells)) == len(below)), [], [])
    raise InputError("the file holds no rows of data")


def read_links(table: Table, body: Body, directed: bool | None) -> Weights:
    columns = table.columns(body.start)
    roles = body.roles or _roles_by_place(body.header, columns)
    if len(roles) < 2 or max(roles) >= len(columns):
        raise InputError(f"line {table.line(body.start)} has too few entries: an edge is `source target [weight]`")
    check_unnamed_index(table, body.start, columns)
    if body.roles:
        check_unnamed_columns(table, body.start, body.header, roles, columns)
    ends, labels = _nodes(table, body.start, roles)
    if (start := _first_link(table, body, ends, labels)) < body.start:
        return read_links(table, Body(start, [], []), directed)
    comments = table.comments_above(start)[:200] + [x for x in table.comments.values() if "ndirected" in x][:200]
    claims = Claims.of([*comments, *(" ".join(cells) for cells in table.head[:start] if cells != body.header)])
    _check_claims(table, body, claims, ends, labels, directed)
    _skip_rest(table, body, roles, len(columns))
    _check_late_header(table, body, roles, ends, labels)
    doubt = "" if body.header else first_row_doubt(table, start, ends, labels)

    def typed(links: Indices) -> list[Fraction]:
        cells = [table.cells(start + link)[roles[2]] for link in links.tolist()]
        return [parse_number(cell.replace(".", "").replace(",", ".") if "," in cell else cell) for cell in cells]

    values = table.numbers(columns[roles[2]], start) if len(roles) > 2 else np.ones(len(ends))
    exact = len(roles) > 2 and ('"' not in table.text or table.rows == start + len(ends))
    weights = replace(from_links(ends[:, 0], ends[:, 1], values, labels, typed if exact else None), doubt=doubt)
    if directed is None and (claims.undirected or _marked_undirected(body.header, columns)):
        if (weights.W != weights.W.T).nnz:
            raise InputError(
                "the file says that it is undirected: set network.directed=false, or =true to read it one-way"
            )
        return weights
    return undirected(weights) if directed is False else weights


def _filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell]


def _bare(cell: str) -> str:
    return re.sub(r"[\W_]", "", cell).casefold()


def _roles(header: list[str]) -> list[int]:
    """The columns that a header names as source, target and, if it has one, weight."""
    names = [_bare(cell) for cell in header]
    source, target, weight = ([k for k, name in enumerate(names) if role.fullmatch(name)] for role in _ROLES)
    if not source or not target:
        return []
    others = [k for k, name in enumerate(names) if name and k not in (source[0], target[0])]
    others = [k for k in others if not _NO_WEIGHT.fullmatch(names[k])]
    if len(weight or others) > 1:
        raise InputError("several columns could hold the weights; name that one, and no other, `weight`")
    return [source[0], target[0], *(weight or others)]


def _commented_header(table: Table, start: int) -> Body:
    """NumPy writes the header as a comment."""
    above = table.comments_above(start)
    for text in reversed(above[-30:]):
        cells = re.split(r"[\s,;|]+", text.strip("#%/ \t"))
        with suppress(InputError):
            if len(cells) == len(table.last) and (roles := _roles(cells)):
                return Body(start, cells, roles)
    return Body(start, [], [])


def _is_title(words: list[bool], below: list[bool]) -> bool:
    """From which of its cells are words, and which of the last row's: one word alone, or words above numbered nodes."""
    return len(words) != len(below) and words[0] and (len(words) == 1 or (words[1] and not any(below[:2])))


def _roles_by_place(header: list[str], columns: Columns) -> list[int]:
    """An unnamed first column is a row index."""
    first = int(header[:1] == [""])
    if any("weight" in cell.casefold() for cell in header[first : first + 2]):
        raise InputError("the header has `weight` in the place of a node; name the columns source, target and weight")
    if any(role.fullmatch(_bare(cell)) for role, cell in zip(_ROLES[1::-1], header[first:], strict=False)):
        raise InputError("the header may put the target first; name the columns source and target")
    return list(range(first, min(len(columns), first + 3)))


def _nodes(table: Table, start: int, roles: list[int]) -> tuple[Indices, list[str]]:
    """Each link's source and target as places among the labels.

    Numbered nodes stand in their order, and named ones in the order in which the file first has them.
    """
    ends = np.column_stack([table.columns(start)[k] for k in roles[:2]])
    if ends.dtype != object and not (abs(ends).max() < 2**53 and (ends == ends.round()).all()):
        ends = np.column_stack([table.columns(start, as_text=True)[k] for k in roles[:2]])
    if ends.dtype == object and (missing := np.flatnonzero(ends == "")).size:
        raise InputError(f"line {table.line(start + int(missing[0]) // 2)}: a source or target is missing")
    codes, found = _factorized(ends.ravel())
    if ends.dtype != object and ends.min() >= 0:
        order = np.argsort(found := np.array(found, dtype=np.int64))
        return np.argsort(order)[codes].reshape(-1, 2), list(map(str, found[order].tolist()))
    labels = [label_of(cell) for cell in found]
    distinct = list(dict.fromkeys(labels))
    if all(label.isascii() and label.isdigit() for label in distinct):
        distinct.sort(key=lambda label: (len(label), label))
    else:
        _check_names(distinct, table)
    index = {label: i for i, label in enumerate(distinct)}
    return np.array([index[label] for label in labels])[codes].reshape(-1, 2), distinct


def _factorized(cells: NDArray[Any]) -> tuple[Indices, Any]:
    if len(cells) > 20_000:
        import pandas as pd

        codes, found = pd.factorize(cells)
        return codes, found
    index: dict[Any, int] = {}
    return np.array([index.setdefault(cell, len(index)) for cell in cells.tolist()]), list(index)


def _check_names(labels: list[str], table: Table) -> None:
    """A node that is spelt in two ways would fall into two, and the cycles through it would be lost."""
    seen: dict[str, str] = {}
    known, odd = set(labels), re.compile(r"[][(){}<>\n\ufffd]|^[-=←↔]+$|[,;:]$|^(#|%|//)")
    for label in labels:
        word = unicodedata.normalize("NFKC", label).casefold().rstrip(".")
        twin = seen.setdefault(word, label) if len(word) > 2 and word.replace(" ", "").isalpha() else label
        if odd.search(label):
            _check_odd_name(label, table)
            twin = label[:-1] if label[-1] in ",;:" and label[:-1] in known else twin
        if twin != label:
            raise InputError(f"{quote(twin)} and {quote(label)} may be one node: spell them alike, or rename one")


def _check_odd_name(label: str, table: Table) -> None:
    if "\ufffd" in label:
        raise InputError(f"the node {quote(label)} has a letter that could not be read; save the file as UTF-8")
    if re.fullmatch(r"[-=<>←↔]{2,}|[-←↔>]", label) or "<-" in label:
        raise InputError(f"{quote(label)} is no node: write a link as `a b` or `a -> b`, and network.directed=false")
    if "\n" in label or sum(map(label.count, "([{")) != sum(map(label.count, ")]}")):
        raise InputError(f"the node {quote(label)} has a bracket or a quote without its partner")
    for line, text in table.comments.items() if label[0] in "#%/" else ():
        if text.lstrip('"').startswith(label):
            raise InputError(f"line {line} may be a comment or a link from {quote(label)}; rename that node")


def _first_link(table: Table, body: Body, ends: Indices, labels: Sequence[str]) -> int:
    """A row of words above the data is a link after all if one of them is a node."""
    above = [_filled(cells) for cells in table.head[: body.start]]
    place = {label: k for k, label in enumerate(labels)} if above and not "".join(labels).isdigit() else {}
    if body.roles and above and above[-1] == body.header and len(body.header) == 2:
        source, target = (place.get(body.header[k], -1) for k in body.roles)
        if target in ends[:, 0] and source in ends[:, 1]:
            raise InputError(f"{table.shown(body.start - 1)} may be a header or a link; rename those nodes")
    for row, cells in enumerate(above):
        alike = len(cells) == len(_filled(table.last))
        if len(cells) < 2 or (cells == _filled(body.header) and (body.roles or not body.header[0])):
            continue
        if body.roles:
            if cells[0] in place and cells[1] in place:
                raise InputError(f"{table.shown(row)} seems to be a link above the header; move it, or start it with #")
            continue
        others = {cell for other in above[row + 1 :] if alike and len(other) == len(cells) for cell in other[:2]}
        others |= {other[0] for other in above[row + 1 :] if len(other) == len(cells) == 2 and other[0] == cells[1]}
        loop = cells[0] == cells[1] and not re.fullmatch(r"node|id|vertex|bus|name|nodeid", _bare(cells[0]))
        if loop or any(cell in place or cell in others for cell in cells[:2]):
            # So are the rows of its kind above it.
            while row and len(above[row - 1]) == len(cells):
                row -= 1
            return row
    return body.start


def _check_late_header(table: Table, body: Body, roles: list[int], ends: Indices, labels: Sequence[str]) -> None:
    """A header among the links: that of a second file, or one below a title that looks like a link."""
    if len(roles) > 2:
        return  # Its `weight` is no number.
    names = [body.header[k] for k in roles] if body.roles else []
    if names and all(name in labels for name in names):
        [links] = (ends == [labels.index(name) for name in names]).all(axis=1).nonzero()
        if len(links) and is_apart(ends, links[0]):
            raise InputError(f"line {table.line(body.start + int(links[0]))} repeats the header; delete it")
    for link, cells in enumerate([] if body.header else table.head[body.start :][: min(len(ends), 5)]):
        if link and len(cells) == 2 and _roles(cells) and is_apart(ends, link):
            above = table.head[body.start : body.start + link]
            if all(row[-1].isdigit() and is_word(row[0]) for row in above):
                raise InputError(
                    f"{table.shown(body.start + link)} may be a header below a title, or a link; start each line "
                    "above it with #, or put the header `source target` first"
                )


def _check_claims(
    table: Table, body: Body, claims: Claims, ends: Indices, labels: Sequence[str], directed: bool | None
) -> None:
    if claims.links is not None and len(ends) < claims.links:
        raise InputError(
            f"the header counts {count(claims.links, 'link')} but the file has {len(ends):,}, so it may be cut "
            "short; if it is not, mend the header"
        )
    if claims.nodes is not None and len(labels) < claims.nodes:
        skip(f"{count(claims.nodes - len(labels), 'node')} that the header counts and no link names")
    if claims.bipartite and directed is None and np.intersect1d(ends[:, 0], ends[:, 1]).size:
        raise InputError(
            "the header says bipartite, and both columns have the same labels: if they are two sides, give them "
            "different names; if not, set network.directed"
        )
    first = table.head[body.start] if not body.header and len(ends) > 3 else [""]
    if len(first) > 1 and all(re.fullmatch("[0-9]{1,12}", cell) for cell in first) and int(first[-1]) == len(ends) - 1:
        nodes, rest = int(first[0]), np.unique(ends[1:])
        outside = len(rest) < len(labels) or len(first) == 3
        if outside and first[0] == first[-2] and (nodes == len(rest) or first[0] == labels[rest[-1]]):
            raise InputError(f"{table.shown(body.start)} may count the nodes and links or be a link; {CHOOSE}")


def _marked_undirected(header: list[str], columns: Columns) -> bool:
    """Gephi has a column `Type`."""
    for title, column in zip(map(_bare, header), columns, strict=False):
        if title == "type" or title.endswith("directed"):
            marks = {"undirected", "mutual"} if title == "type" else {"0", "false", "no"}
            if marks & {label_of(cell).casefold() for cell in set(column.tolist())}:
                return True
    return any(x.dtype == object and "undirected" in map(str.casefold, x[:100]) for x in columns[2:])


def _skip_rest(table: Table, body: Body, roles: list[int], width: int) -> None:
    titles = [row for row in range(body.start) if table.head[row] != body.header or not body.roles]
    table.skip_rows(titles, "a title or a header")
    names = [*body.header, *[""] * width]
    skip_names("column", (names[k] or f"number {k + 1}" for k in range(width) if k not in roles))
    if len(roles) > 2 and body.roles and not _ROLES[2].fullmatch(_bare(names[roles[2]])):
        skip(f"the title {quote(names[roles[2]])} of a column, which is read as the weights")
