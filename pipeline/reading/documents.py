"""YAML and JSON as plain data: nothing is evaluated, and no number is rounded.

A YAML scalar stays the text that was typed (`on`, `010`, `1e-3`), or None where it is empty or null. JSON's
fractional numbers stay text too. Whoever knows what a key means converts its value, with `parse_number`.
"""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError
from ..messages import quote
from .files import MAX_BYTES
from .text import read_text

MAX_NODES = 1_000_000
MAX_DEPTH = 30
_TOO_MANY = "more than the limit of a million nodes (1,000,000), counted after YAML aliases expand"
_PASTED = re.compile(r"""^( *(?:- |\w+: ) *)(\[[^][#"\\]*\](?:';?|;))""", re.MULTILINE)
_SOURCE = re.compile(
    r"(?:(?<![\w.])(?:[ABCDK]|(?i:vertices)): +|^ *- +)(?=\[|\{\s*[\[{]|(?:\w+\.)*(?:\w*array|\w*[Mm]atrix)\()", re.M
)
_LIST_IN_BRACES = re.compile(r"\{\s*[-+.\d\[{]")
_PLAIN_TAGS = {None, "!", *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "seq", "map"))}


class Lined(dict[str, Any]):
    """A mapping that remembers the line of each key."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[str, int] = {}


class Wrapped(str):
    """Text whose line breaks YAML has turned into spaces. In a matrix they may end rows, so `typed` keeps them."""

    typed: str


def without(document: Mapping[str, Any], keys: Collection[str] = ()) -> Lined:
    """A copy that lacks these keys."""
    copy = Lined()
    copy.update({key: value for key, value in document.items() if key not in keys})
    copy.lines = dict(getattr(document, "lines", {}))
    return copy


def load_document(path: Path, limit: int = MAX_BYTES, max_nodes: int | None = MAX_NODES) -> dict[str, Any]:
    """The mapping that a file of at most `limit` bytes holds. `max_nodes=None` lifts that limit for JSON."""
    return parse_document(read_text(path, limit), path, max_nodes)


def parse_document(text: str, path: Path, max_nodes: int | None = MAX_NODES) -> dict[str, Any]:
    try:
        document = _parse(text, path.suffix.lower() == ".json", max_nodes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if not isinstance(document, dict):
        raise InputError(f"{path} is empty" if document is None else f"{path} must hold `key: value` pairs")
    return document


def _parse(text: str, is_json: bool, max_nodes: int | None) -> Any:
    if not text.strip():
        return None
    if is_json or text.lstrip().startswith("{"):
        if max_nodes is not None and text.count(",") + text.count("[") > 2 * max_nodes:
            raise InputError(_TOO_MANY)
        try:
            return json.loads(text, parse_float=str, parse_int=_integer, parse_constant=str, object_pairs_hook=_unique)
        except RecursionError:
            raise InputError(f"nested deeper than the limit of {MAX_DEPTH} levels") from None
        except json.JSONDecodeError as error:
            if is_json:
                raise InputError(f"line {error.lineno}: not valid JSON: {error.msg}") from None
    try:
        return _parse_yaml(text)
    except yaml.MarkedYAMLError as error:
        raise InputError(_explain(error, text)) from None
    except yaml.reader.ReaderError as error:
        line = text.encode()[: error.position].count(b"\n") + 1
        raise InputError(f"line {line}: a control character is not valid in YAML") from None


def _parse_yaml(text: str) -> Any:
    try:
        return _Builder(text).document()
    except yaml.MarkedYAMLError:
        # Pasted source, as in `B: [0 1]';`, is YAML once it stands in quotes.
        pasted = _PASTED.sub(r'\1"\2"', text)
        with suppress(yaml.MarkedYAMLError):
            return _Builder(pasted).document()
        with suppress(yaml.MarkedYAMLError):
            return _Builder(_quoted_sources(text)).document()
        return _Builder(pasted).document()


def _quoted_sources(text: str) -> str:
    """With each matrix in quotes that is not plain nested lists. No line is added or lost."""
    parts, done = [], 0
    for match in _SOURCE.finditer(text):
        if match.start() < done:
            continue
        end = _closing(text, match.end())
        if end is None:
            break
        end += (
            len(after[0])
            if (after := re.match(r"(?:\.?'|\.T) *;|\.?'|\.T| *;| *// *MatrixForm", text[end : end + 20]))
            else 0
        )
        source = text[match.end() : end]
        if re.search(r"""["\\]|: """, re.sub(r"[%#].*", "", source)):
            break
        escaped = source.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n\\\n")
        parts += [text[done : match.end()], f'"{escaped}"']
        done = end
    return "".join(parts) + text[done:]


def _closing(text: str, start: int) -> int | None:
    """Where the first bracket from `start` on has closed."""
    depth = 0
    for mark in re.compile(r"[%#].*|[][(){}]").finditer(text, start):
        if mark[0][0] not in "%#":
            depth += 1 if mark[0] in "[({" else -1
            if not depth:
                return mark.end()
    return None


def _integer(text: str) -> int | str:
    return int(text) if len(text) < 100 else text


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key in mapping:
            raise InputError(f"duplicate key {quote(key)}")
        mapping[key] = value
    return mapping


def _explain(error: yaml.MarkedYAMLError, text: str) -> str:
    number = error.problem_mark.line if error.problem_mark else 0
    line = "".join(text.split("\n", number + 1)[number : number + 1])
    message = f"line {number + 1}: not valid YAML: {error.problem}"
    if "\t" in line:
        return f"{message}; indent with spaces, not tabs"
    if error.context_mark and error.context_mark.line != number:
        return f"{message} ({error.context} from line {error.context_mark.line + 1})"
    return message


class _Builder:
    """Builds from the parser's events, so that a hostile file is refused before it has been read to its end."""

    def __init__(self, text: str) -> None:
        self.events: Iterator[Any] = yaml.parse(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        # These are YAML's line breaks, by which its marks count.
        self.lines: list[str] = re.split("[\n\x85\u2028\u2029]", text)
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.nodes = 0
        self.characters = 0

    def document(self) -> Any:
        found = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                value = self.node(event, 0)
                if found is not None and value is not None:
                    raise self.error(event, "a second YAML document starts here; keep one to a file")
                found = found if value is None else value
        return found

    def node(self, event: Any, depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise self.error(event, f"nested deeper than the limit of {MAX_DEPTH} levels")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(event, f"the alias {quote(event.anchor)} names no finished anchor")
            value, size = self.anchors[event.anchor]
            self.spend(size)
            return value
        if event.tag not in _PLAIN_TAGS:
            raise self.error(event, f"the YAML tag {quote(event.tag)} is not allowed: the file is plain data")
        before = self.nodes + self.characters // 2
        self.spend(1)
        if isinstance(event, yaml.ScalarEvent):
            self.characters += max(len(event.value) - 40, 0)
            value = None if not event.style and event.value in ("", "~", "null", "Null", "NULL") else self.text(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self.node(item, depth + 1) for item in self.children()]
        elif event.flow_style and self.opens_list(event):
            value = self.braces(event)
        else:
            value = self.mapping(depth)
        if event.anchor:
            # A long text counts by its length too, since it may spell a whole matrix.
            self.anchors[event.anchor] = value, self.nodes + self.characters // 2 - before
        return value

    def text(self, event: Any) -> str:
        if event.start_mark.line == event.end_mark.line or event.style == "|" or event.anchor or event.tag:
            return str(event.value)
        typed = self.between(event, event)
        if "\\" in typed and event.style == '"':
            return str(event.value)
        wrapped = Wrapped(event.value)
        wrapped.typed = typed.partition("\n")[2] if event.style == ">" else typed[1:-1] if event.style else typed
        wrapped.typed = wrapped.typed.replace("''", "'") if event.style == "'" else wrapped.typed
        return wrapped

    def opens_list(self, event: Any) -> bool:
        """Whether a brace opens a list of Mathematica or a cell array of MATLAB, since no key begins like that."""
        line, column = event.start_mark.line, event.start_mark.column
        ahead = " ".join([self.lines[line][column : column + 200], *(x[:200] for x in self.lines[line + 1 : line + 2])])
        return bool(_LIST_IN_BRACES.match(ahead)) and not re.match(r"[^,}]*:", ahead)

    def braces(self, first: Any) -> str:
        depth = 1
        while depth:
            last = next(self.events)
            depth += isinstance(last, yaml.CollectionStartEvent) - isinstance(last, yaml.CollectionEndEvent)
            self.spend(1)
            if depth > MAX_DEPTH:
                raise self.error(last, f"nested deeper than the limit of {MAX_DEPTH} levels")
        return self.between(first, last)

    def between(self, first: Any, last: Any) -> str:
        start, end = first.start_mark, last.end_mark
        if start.line == end.line:
            return str(self.lines[start.line][start.column : end.column])
        final = "".join(self.lines[end.line : end.line + 1])[: end.column]
        return "\n".join([self.lines[start.line][start.column :], *self.lines[start.line + 1 : end.line], final])

    def mapping(self, depth: int) -> Lined:
        mapping, inherited = Lined(), []
        for event in self.children():
            if not isinstance(event, yaml.ScalarEvent):
                raise self.error(event, "a key must be a name")
            if event.value in mapping:
                raise self.error(
                    event, f"duplicate key {quote(event.value)}, first on line {mapping.lines[event.value]}"
                )
            self.spend(1)
            value = self.node(next(self.events), depth + 1)
            if event.value == "<<":
                inherited += value if isinstance(value, list) else [value]
                if not all(isinstance(parent, dict) for parent in inherited):
                    raise self.error(event, "`<<` merges only mappings")
            else:
                mapping[event.value], mapping.lines[event.value] = value, self.line(event)
        for parent in inherited:
            for key, value in parent.items():
                mapping.setdefault(key, value)
        return mapping

    def children(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def spend(self, nodes: int) -> None:
        self.nodes += nodes
        if self.nodes > MAX_NODES:
            raise InputError(_TOO_MANY)

    @staticmethod
    def line(event: Any) -> int:
        return int(event.start_mark.line) + 1

    def error(self, event: Any, cause: str) -> InputError:
        return InputError(f"line {self.line(event)}: {cause}")
