"""What stands around the links of an edge list: arrows, attributes, and the claims of its comments and titles."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from ..errors import InputError
from ..messages import quote
from .keys import fold
from .skips import skip_names

_ARROW = re.compile(r"^([^\s,;<]+) *(?:--?>|→) *([^\s,;]+?)(?:(?:[,;] *|: +)(?=[-+.,\deE]*$)|(?![^\s,;]))", re.M)
_TUPLE = re.compile(r"(?<![^\s,;|])\((?:[^(),\n]|\([^()\n]*\))*+,(?:[^()\n]|\([^()\n]*\))*+\)(?![^\s,;|])")
_ATTRIBUTES = re.compile(r"""\{'weight': ([-+.\w]+)\}$|"\{.*|\{.*""", re.MULTILINE)
_PIECE = re.compile(r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+"|[][(){},:]|[^][(){},:'"]+|.""")
_NEGATED = r"(?<!not )(?<!non-)(?<!non )(?<!not an )(?<!not a )(?<!isn't )"
_DIRECTION = re.compile(
    rf"(?P<one>{_NEGATED}\b(?:directed|asym|asymmetric|digraph)\b(?!\W{{1,3}}(?:false|no|0)\b)"
    r"|\b(?:undirected|symmetric)\W{1,3}(?:false|no)\b)"
    rf"|{_NEGATED}\b(?:(?:un-?|non-?|not )directed|symmetric(?:al)?|bidirectional|both (?:ways|directions))\b"
    r"|directed\W{1,3}(?:false|no|0)\b|^% *sym\b|^\*edges\b",
    re.IGNORECASE | re.MULTILINE,
)


@dataclass(frozen=True)
class Claims:
    """What the lines above a list say of it."""

    undirected: bool
    bipartite: bool
    links: int | None
    nodes: int | None

    @staticmethod
    def of(lines: Iterable[str]) -> Claims:
        text = "\n".join(line[:1000].strip().replace("_", " ") for line in lines)
        if re.search(r"^% *bip\b", text, re.IGNORECASE | re.MULTILINE):
            raise InputError(
                "the header says `bip`: the graph has two sides, each numbered from 1, and is undirected; give the "
                "sides different names, drop that line and set network.directed=false"
            )
        direction = _DIRECTION.search(text)
        konect = re.search(r"^% *a?sym\b.*\n% *(\d{1,12}) +(\d{1,12}) +\d+$", text, re.MULTILINE)
        links, nodes = (
            re.search(rf"^[#%]\W*(?:(?:nodes|edges): *\d+\W+)?{noun}: *(\d{{1,12}})(?![\d,.])", text, re.I | re.M)
            for noun in ("edges", "nodes")
        )
        counted = int(konect[1]) if konect else int(links[1]) if links else None
        return Claims(
            undirected=bool(direction and not direction["one"]),
            bipartite=bool(re.search(rf"(?i){_NEGATED}\b(bipartite|two-mode)\b", text)),
            links=counted,
            nodes=int(konect[2]) if konect else int(nodes[1]) if nodes else None,
        )


def plain_links(text: str) -> str:
    """Arrows as separators, a name like (0, 1) in quotes, and attributes like {'weight': 2} as that number."""
    if "->" in text or "→" in text:
        text = _ARROW.sub(lambda match: f"{match[1]} {match[2]}" + " " * (match.end() > match.end(2)), text)
    if "{" in text:
        others: dict[str, None] = {}

        def weight(match: re.Match[str]) -> str:
            if match[1]:
                return match[1]
            typed = match[0].rstrip()
            typed = typed[1:].removesuffix('"').replace('""', '"') if typed[0] == '"' else typed
            if not typed.endswith("}"):
                return match[0]
            value, names = _attributes(typed)
            others.update(dict.fromkeys(names))
            return value

        text = _ATTRIBUTES.sub(weight, text)
        skip_names("attribute", others, " of the links")
    if "(" in text and '"(' not in text:
        text = _TUPLE.sub(lambda match: f'"{match[0].replace(", ", ",").replace(",", ", ")}"', text)
    return text


@lru_cache(maxsize=1000)
def _attributes(text: str) -> tuple[str, tuple[str, ...]]:
    """The weight in a Python dict or a JSON object, or else 1; and its other keys."""
    pairs: list[list[str]] = [[""]]
    depth = 0
    for piece in _PIECE.findall(text[1:-1]):
        depth += (piece in ("[", "(", "{")) - (piece in ("]", ")", "}"))
        if depth == 0 and piece == ",":
            pairs.append([""])
        elif depth == 0 and piece == ":" and len(pairs[-1]) == 1:
            pairs[-1].append("")
        else:
            pairs[-1][-1] += piece
    named = [(pair[0].strip(" '\""), pair[-1].strip()) for pair in pairs if pair[0].strip()]
    weights = [value for name, value in named if fold(name) == "weight"]
    if len(weights) > 1 or depth or any(len(pair) == 1 and "weight" in pair[0].casefold() for pair in pairs):
        raise InputError(f"cannot tell the weight in {quote(text)}")
    value = re.sub(r"\A(?:np|numpy)\.\w+\((.*)\)\Z", r"\1", weights[0]).strip("'\"") if weights else "1"
    if not re.fullmatch(r"[-+./\w]+", value):
        raise InputError(f"the weight in {quote(text)} is not a number")
    return value, tuple(name for name, _ in named if fold(name) != "weight")
