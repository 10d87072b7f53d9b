"""Named expressions that use one another. Each is kept once, however often it is used."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from ..errors import InputError
from ..messages import quote
from .expression import Call, Expression, Name, Number, names, parse_expression, rewritten, show, walk

MAX_CALLS = 20_000
_DEEP_HEIGHT, _DEEP_SIZE = 7, 500


@dataclass(frozen=True)
class _Measure:
    leaves: frozenset[str]
    size: int
    height: int

    @property
    def deep(self) -> bool:
        return self.height >= _DEEP_HEIGHT and self.size >= _DEEP_SIZE


def in_order(roots: Iterable[str], uses: Callable[[str], Iterable[str]]) -> list[str]:
    """The roots and all that they use, each after what it uses. A cycle is an error."""
    done: dict[str, None] = {}
    path: dict[str, None] = {}
    pending = [iter(roots)]
    while pending:
        name = next(pending[-1], None)
        if name is None:
            pending.pop()
            done.update([path.popitem()] if path else [])
        elif name in path:
            cycle = list(path)[list(path).index(name) :]
            through = f", through {', '.join(map(quote, cycle[1:6]))}" if cycle[1:] else ""
            raise InputError(f"{quote(name)} is defined by itself{through}; a cycle has no value")
        elif name not in done:
            path[name] = None
            pending.append(iter(uses(name)))
    return list(done)


class Definitions:
    """`texts` by name, and the functions whose `bodies` are expressions in s.

    Each call of such a function becomes a definition of its own, under a name that no file can spell.
    """

    def __init__(self, texts: Mapping[str, str] | None = None, bodies: Mapping[str, str] | None = None) -> None:
        self._texts, self._bodies = texts or {}, bodies or {}
        self._trees: dict[str, Expression] = {}
        self._uses: dict[str, list[str]] = {}
        self._measures: dict[str, _Measure] = {}
        self._calls = 0
        self._made: dict[Expression, Name] = {}
        self._sources: dict[str, Expression] = {}

    def __bool__(self) -> bool:
        return bool(self._texts or self._bodies)

    def __contains__(self, name: str) -> bool:
        return name in self._texts or name in self._sources

    def __getitem__(self, name: str) -> Expression:
        if name not in self._trees:
            source = self._sources.get(name)
            if isinstance(source, Call) and source.function in self._bodies:
                argument = source.argument
                body = parse_expression(self._bodies[source.function])
                source = rewritten(body, lambda node: argument if node == Name("s") else node)
            self._trees[name] = self._without_calls(source or parse_expression(self._texts[name]))
        return self._trees[name]

    def parse(self, text: str) -> Expression:
        return self._without_calls(parse_expression(text))

    def needed(self, trees: Iterable[Expression], known: Callable[[str], bool] = lambda _: False) -> list[str]:
        """The definitions that the trees use, however indirectly, each after those that it uses; but none `known`."""
        roots = [name for tree in trees for name in sorted(names(tree)) if name in self and not known(name)]
        return in_order(roots, lambda name: [used for used in self.used_by(name) if not known(used)])

    def reads(self, trees: Iterable[Expression]) -> set[str]:
        """The names in the trees, and in the definitions that they use."""
        listed = list(trees)
        return set[str]().union(*map(names, listed), *(names(self[name]) for name in self.needed(listed)))

    def leaves(self, name: str) -> frozenset[str]:
        """The names, other than of definitions, on which this one depends."""
        return self._measure(name).leaves

    def size(self, name: str) -> int:
        """Its nodes, were the definitions in it written out; or enough to count as deep."""
        return self._measure(name).size

    def is_deep(self, name: str) -> bool:
        """Whether it should be treated as a whole. Where one chain is long and large, all that nest are."""
        return self._measure(name).deep or (self._measure(name).height > 1 and self._any_deep)

    @cached_property
    def _any_deep(self) -> bool:
        return any(self._measure(name).deep for name in self._texts)

    def _measure(self, name: str) -> _Measure:
        for each in () if name in self._measures else self.needed([Name(name)], self._measures.__contains__):
            nodes = list(walk(self[each]))
            inner = [self._measures[node.name] for node in nodes if isinstance(node, Name) and node.name in self]
            leaves = frozenset(names(self[each]) - {*self.used_by(each)}).union(*(part.leaves for part in inner))
            size = min(len(nodes) + sum(part.size for part in inner), _DEEP_SIZE)
            self._measures[each] = _Measure(leaves, size, 1 + max((part.height for part in inner), default=0))
        return self._measures[name]

    def used_by(self, name: str) -> list[str]:
        """The definitions that this one names."""
        if name not in self._uses:
            self._uses[name] = [used for used in sorted(names(self[name])) if used in self]
        return self._uses[name]

    def _without_calls(self, tree: Expression) -> Expression:
        def change(node: Expression) -> Expression:
            if not isinstance(node, Call) or node.function not in self._bodies:
                return node
            plain = isinstance(node.argument, Name | Number)
            return self._name(Call(node.function, node.argument if plain else self._name(node.argument)))

        return rewritten(tree, change) if self._bodies else tree

    def _name(self, source: Expression) -> Name:
        if source not in self._made:
            self._calls += isinstance(source, Call) and source.function in self._bodies
            if self._calls > MAX_CALLS:
                raise InputError(f"the functions call one another more than the limit of {MAX_CALLS:,} times")
            name = show(source) if isinstance(source, Call) else f"({show(source)})"
            name = name if len(name) <= 60 and name not in self else f"{name[:20]}...#{len(self._made)}"
            self._made[source], self._sources[name] = Name(name), source
        return self._made[source]
