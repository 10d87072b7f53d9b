"""The keys of a document: known names in any letter case, and errors that say where."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from ..errors import InputError
from ..exact.literals import describe
from ..messages import quote

T = TypeVar("T")
Name = TypeVar("Name", bound=str)


class LocatedError(InputError):
    """Its message already names the key."""


def suggest(word: str, known: Collection[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else a list of them."""
    folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word[:100].casefold(), folded, n=1)
    if close:
        return f", did you mean {quote(folded[close[0]])}?"
    return f"; expected one of {', '.join(known)}" if 0 < len(known) <= 20 else ""


def fold(word: object) -> str:
    """A key or a choice, whatever its letter case and separators."""
    return str(word).strip().casefold().replace("-", "_").replace(" ", "_")


def choose(value: object, known: Collection[Name], what: str = "value") -> Name:
    """The known name that `value` spells."""
    if not isinstance(value, str):
        raise InputError(f"expected one of {', '.join(known)}, found {describe(value)}")
    for name in known:
        if fold(name) == fold(value):
            return name
    raise InputError(f"unknown {what} {quote(value)}{suggest(value, known)}")


def parse_flag(value: object) -> bool:
    words = ("true", "false", "yes", "no", "on", "off", "1", "0")
    return words.index(choose(str(value) if isinstance(value, int) else value, words)) % 2 == 0


class Section:
    """A mapping at `path` whose keys are among `known`, or are the user's own names if that is None.

    With known keys, one that is null counts as absent.
    """

    def __init__(self, mapping: object, known: Collection[str] | None, path: str = "") -> None:
        if not isinstance(mapping, Mapping):
            raise InputError(f"expected `key: value` pairs, found {describe(mapping)}")
        self.path = path
        self.values: dict[str, Any] = {}
        self.lines: dict[str, int | None] = {}
        for typed, value in mapping.items():
            line = getattr(mapping, "lines", {}).get(typed)
            with _located(path, line):
                key = str(typed).strip() if known is None else choose(str(typed), known, "key")
                if key in self.lines:
                    raise InputError(f"duplicate key {quote(key)}, in two spellings")
            self.lines[key] = line
            if value is not None or known is None:
                self.values[key] = value

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def __iter__(self) -> Iterator[str]:
        return iter(self.values)

    @contextmanager
    def at(self, key: str) -> Iterator[Any]:
        """Yields the key's value, and adds the key and its line to an InputError raised meanwhile."""
        with _located(self._path_of(key), self.lines.get(key)):
            yield self.values.get(key)

    def need(self, key: str, parse: Callable[[Any], T]) -> T:
        if key not in self:
            raise LocatedError(f"the key `{self._path_of(key)}` is missing")
        with self.at(key) as value:
            return parse(value)

    def get(self, key: str, parse: Callable[[Any], T]) -> T | None:
        return self.need(key, parse) if key in self else None

    def section(self, key: str, known: Collection[str] | None) -> Section:
        """The mapping under a key; empty if there is none."""
        with self.at(key) as value:
            return Section({} if value is None else value, known, self._path_of(key))

    def error(self, key: str, cause: str) -> InputError:
        return LocatedError(_place(self._path_of(key), self.lines.get(key)) + cause)

    def _path_of(self, key: str) -> str:
        shown = quote(key)[1:-1]
        return f"{self.path}.{shown}" if self.path else shown


def _place(path: str, line: int | None) -> str:
    if line is None:
        return f"{path}: " if path else ""
    return f"{path} (line {line}): " if path else f"line {line}: "


@contextmanager
def _located(path: str, line: int | None) -> Iterator[None]:
    try:
        yield
    except LocatedError:
        raise
    except InputError as error:
        raise LocatedError(_place(path, line) + str(error)) from None
