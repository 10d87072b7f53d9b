"""Overrides merged over a document, and the names that the result declares and never uses."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any

from ..errors import InputError
from ..messages import quote
from .documents import Lined, without
from .keys import fold, suggest
from .names import DERIVATIVE, DOTTED
from .skips import skip_names

_DECLARING = {"parameters": "parameter", "functions": "function", "definitions": "definition"}
_NAMING = {**_DECLARING, "dynamics": "state", "domain": "range", "operating_point": "value", "initial": "value"}
_PROSE = ("name", "description", "goal", "kind")
_USE = re.compile(r"(?:\d[\d.]*+(?:[eEdD][-+]?\d+)?)|([^\W\d][^\W⁰¹²³⁴-⁹]*+)( *\()?")


def merge(document: Mapping[str, Any], overrides: Mapping[str, Any], section: str = "") -> Lined:
    """Key by key; None removes a key."""
    merged = without(document)
    if section == "controller" and any(fold(key) == "kind" and fold(x) == "state" for key, x in overrides.items()):
        merged = without(document, [key for key in document if fold(key) in ("order", "c", "outputs")])
    for typed, value in overrides.items():
        key = _same_name(typed, merged, section) if section in _NAMING else _same_key(typed, merged)
        old = merged.get(key)
        if isinstance(old, str) and not section and fold(key) in ("goal", "controller"):
            old = {"kind": old}
        if isinstance(value, Mapping) and (isinstance(old, Mapping) or (not section and fold(key) in _NAMING)):
            merged[key] = merge(old if isinstance(old, Mapping) else {}, value, "function" if section else fold(key))
            continue
        merged.lines.pop(key, None)
        # A null under a key that the file lacks stays, so that a slip in that key is refused like any other.
        if value is None and (key in merged or section in _NAMING):
            merged.pop(key, None)
        else:
            merged[key] = value
    return merged


def check_overrides(document: Mapping[str, Any], overrides: Mapping[str, Any], merged: Mapping[str, Any]) -> None:
    """A mistyped name would add something that nothing uses, and the file's own value would be proved instead."""
    used = used_names(merged)
    for key, names in overrides.items():
        section = fold(key)
        if section not in _NAMING or not isinstance(names, Mapping):
            continue
        own = _section(document, section)
        # States that the file does not have may come all at once.
        for typed, value in names.items() if own or section != "dynamics" else ():
            name = _same_name(typed, own, section)
            if name in own:
                continue
            if section in _DECLARING:
                known, slip = list(own), (name, section == "functions") not in used
            elif section == "dynamics":
                known, slip = list(own), not any((x, False) in used for x in _states(name))
            else:
                known = [_states(state)[-1] for state in _section(merged, "dynamics")] + list(own)
                slip = value is None and name not in known and (name, False) not in used
            if slip:
                noun = _NAMING[section] if section in (*_DECLARING, "dynamics") else f"{_NAMING[section]} for"
                others = [name for other in _DECLARING for name in _section(document, other)]
                near = suggest(name, list(map(str, known)))
                near = near if near.endswith("?") else suggest(name, list(map(str, known or others)))
                raise InputError(f"the system has no {noun} {quote(name)}{near}")


def skip_unused(document: Mapping[str, Any]) -> None:
    used = used_names(document) if any(_section(document, section) for section in _DECLARING) else set()
    for section, noun in _DECLARING.items():
        unused = [name for name in _section(document, section) if (_name(name), section == "functions") not in used]
        skip_names(noun, unused, ", which nothing uses")


def used_names(document: Mapping[str, Any]) -> set[tuple[str, bool]]:
    """Each name that the plant depends on, directly or through others, and whether it is called there."""
    declared = {
        (_name(name), section == "functions"): value
        for section in _DECLARING
        for name, value in _section(document, section).items()
    }
    pending = list(_uses({key: value for key, value in document.items() if fold(key) not in _DECLARING}, 0))
    used: set[tuple[str, bool]] = set()
    while pending:
        if (use := pending.pop()) not in used:
            used.add(use)
            # In a function, s is its argument.
            pending += [each for each in _uses(declared.get(use), 2) if not use[1] or each != ("s", False)]
    return used


def _uses(value: Any, depth: int, prose: bool = True) -> Iterator[tuple[str, bool]]:
    if isinstance(value, str):
        for name, bracket in _USE.findall(unicodedata.normalize("NFC", value)):
            # With a space, as in MATLAB's [k (a + b)], it may be either.
            yield from ((name, called) for called in {bool(bracket), bracket == "("} if name)
    elif isinstance(value, Mapping) and depth < 5:
        for key, item in value.items():
            if not prose or depth > 1 or fold(key) not in _PROSE:
                yield from _uses(item, depth + 1, fold(key) == "controller")
    elif isinstance(value, list | tuple) and depth < 5:
        for item in value:
            yield from _uses(item, depth + 1, False)


def _section(document: Mapping[str, Any], name: str) -> Mapping[str, Any]:
    return next((value for key, value in document.items() if fold(key) == name and isinstance(value, Mapping)), {})


def _name(key: object) -> str:
    return unicodedata.normalize("NFC", str(key)).strip()


def _states(key: str) -> list[str]:
    """What a key of `dynamics` may name."""
    if match := DERIVATIVE.fullmatch(_name(key)):
        return [match[match.lastindex or 0]]
    return [_name(key), *([match[match.lastindex or 0]] if (match := DOTTED.fullmatch(_name(key))) else [])]


def _same_key(typed: str, document: Mapping[str, Any]) -> str:
    return next((key for key in document if fold(key) == fold(typed)), typed)


def _same_name(typed: str, names: Mapping[str, Any], section: str) -> str:
    """The key that an override stands for: `x` overrides `x'`, and an `x_dot` that no equation names."""
    name = _name(typed)
    same = [key for key in names if _name(key) == name]
    if not same and section == "dynamics":
        used = set(_uses(list(names.values()), 2))
        named = {key: _states(key)[0 if (_name(key), False) in used else -1] for key in names}
        same = [key for key, state in named.items() if state == _states(name)[0]]
    return same[0] if same else name
