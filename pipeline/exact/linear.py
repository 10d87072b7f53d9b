"""Takes the inputs out of an equation, and reads the states of an output, with their constant gains."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from fractions import Fraction

from ..errors import InputError
from ..messages import quote
from .algebra import Algebra
from .expression import FUNCTIONS, Call, Expression, Name, Product, Sum, names, show, walk
from .literals import within_range
from .rational import ONE, ZERO

Split = tuple[Expression | None, dict[str, Fraction]]


def split_linear(
    tree: Expression, targets: Collection[str], fixed: Mapping[str, Fraction], known: Collection[str], role: str
) -> Split:
    """(rest, gains) with tree = rest + Σ gains[name] name over `targets`; the rest is None where it is nothing.

    The split goes by the expression's form, so that nothing undefined can cancel: u*u/u is refused.
    """

    def gain(parts: tuple[tuple[int, Expression], ...], whole: Expression) -> Fraction:
        factor = Product(parts)
        for name in sorted(names(factor)):
            if name in known and name not in fixed:
                raise refusal(whole, f"its gain depends on {quote(name)}, which is not a fixed parameter")
        declared = any(isinstance(node, Call) and node.function not in FUNCTIONS for node in walk(factor))
        value = None if declared else Algebra({}, fixed).convert(factor).constant
        if value is None:
            raise refusal(whole, "its gain is not a rational number; write it as a decimal")
        return value

    def refusal(node: Expression, cause: str) -> InputError:
        return InputError(f"{role} must enter linearly, with a constant gain, but in {quote(show(node))} {cause}")

    def split(node: Expression) -> Split:
        if not targets or names(node).isdisjoint(targets):
            return node, {}
        if isinstance(node, Name):
            return None, {node.name: ONE}
        if isinstance(node, Sum):
            kept, total = [], dict[str, Fraction]()
            for sign, part in node.parts:
                rest, gains = split(part)
                kept += [(sign, rest)] if rest else []
                total |= {name: total.get(name, ZERO) + sign * value for name, value in gains.items()}
            return Sum(tuple(kept)) if kept else None, total
        parts = node.parts if isinstance(node, Product) else ()
        places = [k for k, (_, part) in enumerate(parts) if not names(part).isdisjoint(targets)]
        if len(places) != 1 or parts[places[0]][0] < 0:
            raise refusal(node, "it does not")
        before, after = parts[: places[0]], parts[places[0] + 1 :]
        factor = gain(before + after, node)
        rest, gains = split(parts[places[0]][1])
        scaled = {name: within_range(factor * value) for name, value in gains.items()}
        return Product((*before, (1, rest), *after)) if rest else None, scaled

    return split(tree)
