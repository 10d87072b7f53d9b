"""The linear part of an expression, with constant gains: the inputs of an equation, or the states of an output."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from fractions import Fraction

from ..errors import InputError
from ..messages import quote
from .algebra import Algebra
from .definitions import Definitions
from .expression import Expression, Name, Product, Sum, calls, names, show
from .literals import within_range
from .rational import ONE, ZERO

Gains = dict[str, Fraction]
Split = tuple[Expression | None, Gains]


def split_linear(tree: Expression, targets: Collection[str], constant: Callable[[Expression], Fraction]) -> Split:
    """(rest, gains) with tree = rest + Σ gains[name] name over `targets`; the rest is None where it is nothing.

    The split goes by the expression's form, so that nothing undefined can cancel: u*u/u is refused.
    """

    def split(node: Expression) -> Split:
        if not targets or not any(name in targets for name in names(node)):
            return node, {}
        if isinstance(node, Name):
            return None, {node.name: ONE}
        if isinstance(node, Sum):
            kept, total = [], Gains()
            for sign, part in node.parts:
                rest, gains = split(part)
                kept += [(sign, rest)] if rest else []
                total |= {name: total.get(name, ZERO) + sign * value for name, value in gains.items()}
            return Sum(tuple(kept)) if kept else None, total
        parts = node.parts if isinstance(node, Product) else ()
        places = [k for k, (_, part) in enumerate(parts) if any(name in targets for name in names(part))]
        if len(places) != 1 or parts[places[0]][0] < 0:
            raise InputError(f"{quote(show(node))} is not linear")
        before, after = parts[: places[0]], parts[places[0] + 1 :]
        factor = constant(Product(before + after))
        rest, gains = split(parts[places[0]][1])
        scaled = {name: within_range(factor * value) for name, value in gains.items()}
        return Product((*before, (1, rest), *after)) if rest else None, scaled

    return split(tree)


class LinearForms:
    """Expressions as Σ gain · state + offset, through their definitions. Any other raises InputError.

    `known` has all the names that are not pi, and `functions` those that are not built in.
    """

    def __init__(
        self,
        states: Collection[str],
        fixed: Mapping[str, Fraction],
        known: Collection[str],
        functions: Collection[str],
        definitions: Definitions,
    ) -> None:
        self.definitions, self._known, self._functions = definitions, known, functions
        self._fixed, self._seen = dict(fixed), set[str]()
        self._forms = {name: ({name: ONE}, ZERO) for name in states}

    def constant(self, tree: Expression) -> Fraction:
        self._learn(tree)
        for name in sorted(names(tree)):
            if name in self._known and name not in self._fixed:
                raise InputError(f"{quote(name)} is not a fixed parameter")
        value = Algebra({}, self._fixed).convert(tree).constant if calls(tree).isdisjoint(self._functions) else None
        if value is None:
            raise InputError(f"{quote(show(tree))} is not a rational number; write it as a decimal")
        return value

    def of(self, tree: Expression) -> tuple[Gains, Fraction]:
        self._learn(tree)
        rest, gains = split_linear(tree, self._forms, self.constant)
        row, offset = Gains(), self.constant(rest) if rest else ZERO
        for name, gain in gains.items():
            inner, shift = self._forms[name]
            row |= {state: within_range(row.get(state, ZERO) + gain * value) for state, value in inner.items()}
            offset += gain * shift
        return row, within_range(offset)

    def _learn(self, tree: Expression) -> None:
        for name in self.definitions.needed([tree], self._seen.__contains__):
            self._seen.add(name)
            with suppress(InputError):
                row, offset = self.of(self.definitions[name])
                if row:
                    self._forms[name] = row, offset
                else:
                    self._fixed[name] = offset
