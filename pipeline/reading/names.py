"""The names in a system file, and expressions checked against them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping

from ..errors import InputError
from ..exact.expression import FUNCTIONS, MAX_CHARACTERS, PI, RESERVED, Call, Expression, Name, parse_expression, walk
from ..exact.literals import describe, parse_number
from ..exact.rational import spell
from ..messages import count, quote
from .keys import Section, suggest
from .matrices import MAX_STATES

CONTINUOUS_ONLY = "kmono works in continuous time, so give the continuous-time model (d2c converts one)"
MAX_NAMES = 50_000
_INSTEAD = {
    "ln": "write log",
    **{f"arc{name}": f"write a{name}" for name in ("sin", "cos", "tan")},
    "pow": "write x^y",
    "sgn": "write sign",
}
# With a name of the user's, `sign(x)` could as well be a product that lacks its `*`.
_LIKE_A_FACTOR = ("abs", "sign", "sat")
DERIVATIVE = re.compile(r"(\w+) ?['′’]|d ?(\w+) ?/ ?dt|d/dt ?\(? ?(\w+) ?\)?")
_WORD = re.compile(r"(?<![\w.])[^\W\d][^\W⁰¹²³⁴-⁹]*+(?! *\()")
DOTTED = re.compile(r"(\w+?)_?dot|d(\w+?)_?dt")


def parse_name(value: object) -> str:
    name = unicodedata.normalize("NFC", value).strip() if isinstance(value, str) else ""
    if re.fullmatch(r"\w+ ?([\[(_]\{?\w ?\+ ?1[\])}]?|\^?\+)", name):
        raise InputError(f"this is a discrete-time update; {CONTINUOUS_ONLY}")
    if re.fullmatch(r"\w+ ?(''|″)", name):
        raise InputError("this is a second derivative; give the first one a state of its own, as in x': v and v': ...")
    if name.isdigit():
        raise InputError(f"{quote(name)} is not a name; if it follows a decimal comma, write a point")
    if not name.isidentifier() or not re.fullmatch(r"[^·]+", name):
        raise InputError(f"{describe(value)} is not a name: use letters, digits and _, as in `x1`")
    return name


def named_section(top: Section, key: str, limit: int = MAX_NAMES) -> Section:
    """A section whose keys are the user's names."""
    if isinstance(named := top.values.get(key), Mapping) and len(named) > limit:
        raise top.error(key, f"{len(named):,} {key} are more than the limit of {limit:,}")
    return whole(top.section(key, None))


def whole(section: Section) -> Section:
    """Refuses the pieces into which YAML cuts `{x: min(a, b)}`."""
    values = list(section.values.values())
    for key, value, following in zip(section, values, values[1:], strict=False):
        if isinstance(value, str) and following is None and value.count("(") > value.count(")"):
            raise section.error(key, "inside { }, YAML ends an expression at its first comma; put it in quotes")
    return section


def state_names(dynamics: Section, declared: Collection[str], used: Collection[str]) -> list[str]:
    """The state of each key: `x`, `x'` or `dx/dt`.

    `x_dot` is a name like any other, unless the file speaks of an `x` that nothing else declares.
    """
    states, plain = [], []
    for key in dynamics:
        match = DERIVATIVE.fullmatch(unicodedata.normalize("NFC", key))
        with dynamics.at(key):
            states.append(parse_name(match[match.lastindex or 0] if match else key))
        plain += [] if match else states[-1:]
    taken = {*states, *declared, *PI}
    stems = {name: match[match.lastindex or 0] for name in plain if (match := DOTTED.fullmatch(name))}
    stems = {name: stem for name, stem in stems.items() if stem.isidentifier() and stem not in taken}
    stems = {name: stem for name, stem in stems.items() if name not in used}
    return [stems.get(name, name) for name in states] if any(stem in used for stem in stems.values()) else states


def items(value: object, limit: int = MAX_STATES) -> list[object]:
    """Of a list, or of text with commas. What was cut at a comma inside brackets is put together again."""
    listed = list(value) if isinstance(value, list | tuple) else value.split(",") if isinstance(value, str) else []
    found: list[object] = []
    for item in listed[: 10 * limit + 1]:
        if found and isinstance(last := found[-1], str) and last.count("(") > last.count(")"):
            found[-1] = f"{last}, {source(item)}"
        else:
            found.append(item)
    if not 0 < len(found) <= limit or len(listed) > 10 * limit:
        raise InputError(f"expected a list of 1 to {limit} items, as in [x1, x2]")
    return found


def source(value: object) -> str:
    """The text of an expression."""
    if value is None:
        raise InputError("the expression is missing")
    if isinstance(value, list | tuple | Mapping):
        raise InputError(f"expected an expression, found {describe(value)}; use round brackets")
    return value.strip() if isinstance(value, str) else spell(parse_number(value))


def words(values: Iterable[object]) -> set[str]:
    """All that could be a name in these texts, lists and mappings, before any of it is checked."""
    found, pending = set[str](), [(value, 0) for value in values]
    while pending:
        value, depth = pending.pop()
        if isinstance(value, str):
            found.update(_WORD.findall(unicodedata.normalize("NFC", value[:MAX_CHARACTERS])))
        elif isinstance(value, Mapping | list | tuple) and depth < 1:
            pending += [(item, 1) for item in (value.values() if isinstance(value, Mapping) else value)]
    return found


def checked(text: str, known: Collection[str], functions: Collection[str], advice: str = "") -> Expression:
    """The expression, once each of its names and functions is known. `advice` is for a name like no known one."""
    tree = parse_expression(text)
    for node in walk(tree):
        if isinstance(node, Name) and node.name not in known and node.name not in PI:
            raise InputError(_unknown_name(node.name, known, functions, advice))
        if isinstance(node, Call):
            _check_function(node.function, known, functions)
            _check_arguments(node, node.function in functions, text)
    return tree


def _check_function(name: str, known: Collection[str], functions: Collection[str]) -> None:
    if name in functions or name in RESERVED:
        return
    if name in known and (name not in FUNCTIONS or name in _LIKE_A_FACTOR):
        raise InputError(f"{quote(name)} is not a function; write * for a product")
    if name not in FUNCTIONS:
        hint = f"; {_INSTEAD[name]}" if name in _INSTEAD else suggest(name, [*FUNCTIONS, *functions])
        extra = "" if name in _INSTEAD or hint.endswith("?") else "; declare it under `functions`"
        raise InputError(f"unknown function {quote(name)}{hint}{extra}")


def _check_arguments(call: Call, own: bool, text: str) -> None:
    given, name = len(call.arguments), "" if own else call.function
    if name in ("min", "max"):
        if given < 2:
            raise InputError(f"{quote(name)} takes two or more arguments")
        if given > 2 and (comma := re.search(r"(?<![\w.])\d+,\d+", text)) and ", " in text:
            raise InputError(f"{quote(comma[0])} may be one number or two; write a point, or a space after the comma")
    elif given != (wanted := 3 if name == "clip" else 1):
        hint = ", as in clip(x, low, high)" if name == "clip" else "; write decimals with a point"
        raise InputError(f"{quote(call.function)} takes {count(wanted, 'argument')}, not {given}{hint}")


def _unknown_name(name: str, known: Collection[str], functions: Collection[str], advice: str) -> str:
    if name in functions or name in FUNCTIONS:
        return f"the function {quote(name)} needs an argument in brackets"
    hint = suggest(name, known)
    if name == "e":
        hint = "; write exp(x) for e^x"
    elif advice and (not hint.endswith("?") or name == "u"):
        hint = f"; {advice}"
    return f"unknown name {quote(name)}{hint}"
