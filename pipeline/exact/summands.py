"""An expression as a sum of multiples of simpler ones, such as one for each reaction."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction

from ..errors import InputError
from .algebra import Algebra
from .expression import Call, Expression, Name, Number, Power, Product, Sum, walk
from .quotient import TooLarge
from .rational import ONE, ZERO
from .remainders import EXPANDED

_MAX_SUMMANDS = 6000
# A definition is opened inside a product only up to this many nodes, as each use of it multiplies the work.
_SMALL = 200
Multiples = list[tuple[Fraction, Expression]]
Parts = list[tuple[int, Expression]]


class Summands:
    """A bracket that holds a polynomial, like (total - y), stays whole in a product: it often carries the sign.

    A multiple may be 0. Its expression must be defined all the same.
    """

    def __init__(self, algebra: Algebra) -> None:
        self.algebra, self.definitions = algebra, algebra.definitions
        self._opened: dict[str, Multiples] = {}
        self._numbers: dict[str, Fraction | None] = {}

    def of(self, tree: Expression) -> Multiples:
        for name in self.definitions.needed([tree], self._opened.__contains__):
            whole = self.definitions.is_deep(name) and not all(map(self._only_adds, walk(self.definitions[name])))
            merged = defaultdict[Expression, Fraction](Fraction)
            for scale, node in [(ONE, Name(name))] if whole else self._expanded(self.definitions[name]):
                merged[node] += scale
            self._opened[name] = [(scale, node) for node, scale in merged.items()]
        return self._expanded(tree)

    def _expanded(self, tree: Expression) -> Multiples:
        found: Multiples = []
        pending = [(ONE, tree)]
        while pending:
            if len(found) + len(pending) > _MAX_SUMMANDS:
                raise TooLarge(f"the expression expands past the limit of {_MAX_SUMMANDS:,} terms")
            scale, node = pending.pop()
            if isinstance(node, Name) and node.name in self._opened:
                found += [(scale * inner, part) for inner, part in self._opened[node.name]]
            elif isinstance(node, Sum):
                pending += [(scale * sign, part) for sign, part in reversed(node.parts)]
            elif isinstance(node, Product):
                scale, rest = self._without_numbers(scale, node)
                opened = [k for k, (sign, part) in enumerate(rest) if sign > 0 and self._worth_opening(part)]
                if len(rest) == 1 and rest[0][0] > 0:
                    pending.append((scale, rest[0][1]))
                elif 0 < len(opened) <= 3 and not self._singular(Product(tuple(rest))):
                    bracket, others = self._inlined(rest[opened[0]][1]), (*rest[: opened[0]], *rest[opened[0] + 1 :])
                    assert isinstance(bracket, Sum)
                    pending += [(scale * sign, Product(((1, part), *others))) for sign, part in reversed(bracket.parts)]
                else:
                    found.append((scale, Product(tuple(rest)) if rest else Number(ONE, "1")))
            else:
                found.append((scale, node))
        return found

    def _only_adds(self, node: Expression) -> bool:
        if isinstance(node, Product):
            return [sign for sign, part in node.parts if self._number(part) is None] in ([], [1])
        return not isinstance(node, Call | Power)

    def _number(self, node: Expression) -> Fraction | None:
        if not isinstance(node, Name):
            return node.value if isinstance(node, Number) else None
        if node.name in self.definitions and node.name not in self._numbers:
            fixed = self.definitions.leaves(node.name) <= self.algebra.fixed.keys()
            self._numbers[node.name] = self.algebra.convert(node).constant if fixed else None
        return self._numbers.get(node.name, self.algebra.fixed.get(node.name))

    def _without_numbers(self, scale: Fraction, node: Product) -> tuple[Fraction, Parts]:
        rest = []
        for sign, part in node.parts:
            number = self._number(part)
            if (
                number is None
                or (number == ZERO and sign < 0)
                or scale.numerator.bit_length() + scale.denominator.bit_length() > 4000
            ):
                rest.append((sign, part))
            else:
                scale = scale * number if sign > 0 else scale / number
        return scale, rest

    def _inlined(self, node: Expression) -> Expression:
        while isinstance(node, Name) and node.name in self.definitions and self.definitions.size(node.name) <= _SMALL:
            if (
                self.definitions.is_deep(node.name)
                or not self.definitions.leaves(node.name) - self.algebra.fixed.keys()
            ):
                break
            node = self.definitions[node.name]
        return node

    def _nodes(self, tree: Expression) -> Iterator[Expression]:
        """Those of the small definitions in it too."""
        for node in walk(tree):
            yield from [node] if (inner := self._inlined(node)) is node else self._nodes(inner)

    def _worth_opening(self, node: Expression) -> bool:
        """A sum with functions or fractions in it, which one common denominator would tangle."""
        node = self._inlined(node)
        if not isinstance(node, Sum):
            return False
        rates = sum(isinstance(part, Name) and isinstance(self._inlined(part), Product) for _, part in node.parts)
        return rates > 1 or any(
            isinstance(part, Call)
            or (isinstance(part, Power) and not isinstance(part.exponent, Number))
            or (isinstance(part, Product) and any(s < 0 and self._number(p) is None for s, p in part.parts))
            for part in self._nodes(node)
        )

    def _singular(self, node: Product) -> bool:
        """Whether it is like (1 - cos(x))/x, whose parts have poles that it has not."""
        if all(sign > 0 for sign, _ in node.parts):
            return False
        if not any(isinstance(part, Call) and part.function in EXPANDED for part in self._nodes(node)):
            return False
        try:
            return self.algebra.scratch.removes_singularity(node)
        except InputError:
            return False
