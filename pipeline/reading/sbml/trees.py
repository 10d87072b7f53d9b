"""Building expressions that read well when shown, and their rates of change."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from decimal import Decimal
from fractions import Fraction

from ...errors import InputError
from ...exact.expression import Expression, Name, Number, Power, Product, Sum, parse_expression, rewritten
from ...exact.literals import parse_number
from ...exact.rational import spell
from ...messages import quote

Parts = Iterable[tuple[int, Expression]]
NOUGHT, UNIT = Number(Fraction(0), "0"), Number(Fraction(1), "1")
_SLOPES = {
    "sin": "cos(x)",
    "cos": "-sin(x)",
    "tan": "1/cos(x)^2",
    "asin": "1/sqrt(1 - x^2)",
    "acos": "-1/sqrt(1 - x^2)",
    "atan": "1/(1 + x^2)",
    "sinh": "cosh(x)",
    "cosh": "sinh(x)",
    "tanh": "1/cosh(x)^2",
    "exp": "exp(x)",
    "log": "1/x",
    "log2": "1/x/log(2)",
    "log10": "1/x/log(10)",
    "sqrt": "1/2/sqrt(x)",
}


def number(value: Fraction | float | str) -> Expression:
    """A double stands for its shortest decimal."""
    exact = parse_number(value)
    if exact < 0:
        return Sum(((-1, number(-exact)),))
    top, slash, bottom = spell(exact).partition("/")
    if slash:
        return Product(((1, number(top)), (-1, number(bottom))))
    digits = top.replace(".", "").strip("0")
    if exact and not Fraction(1, 10**5) <= exact < 10**9:
        # With a point and a signed exponent, every YAML reader takes this for a number.
        top = f"{digits[0]}.{digits[1:] or 0}e{Decimal(top).adjusted():+d}"
    return Number(exact, top)


def add(parts: Parts) -> Expression:
    flat: list[tuple[int, Expression]] = []
    for sign, part in parts:
        if isinstance(part, Sum) and (sign > 0 or len(part.parts) == 1):
            flat += [(sign * inner, term) for inner, term in part.parts]
        elif part != NOUGHT:
            flat.append((sign, part))
    return NOUGHT if not flat else flat[0][1] if len(flat) == 1 and flat[0][0] > 0 else Sum(tuple(flat))


def multiply(parts: Parts) -> Expression:
    flat: list[tuple[int, Expression]] = []
    for sign, part in parts:
        if isinstance(part, Product) and sign > 0:
            flat += part.parts
        elif part != UNIT:
            flat.append((sign, part))
    return UNIT if not flat else flat[0][1] if len(flat) == 1 and flat[0][0] > 0 else Product(tuple(flat))


def times(*factors: Expression) -> Expression:
    return multiply((1, factor) for factor in factors)


def over(top: Expression, bottom: Expression) -> Expression:
    return multiply([(1, top), (-1, bottom)])


def replaced(tree: Expression, meaning: Callable[[str], Expression]) -> Expression:
    """With each name's meaning in its place."""

    def change(node: Expression) -> Expression:
        if isinstance(node, Sum | Product):
            return (add if isinstance(node, Sum) else multiply)(node.parts)
        return meaning(node.name) if isinstance(node, Name) else node

    return rewritten(tree, change)


def filled(template: str, **values: Expression) -> Expression:
    return replaced(parse_expression(template), values.__getitem__)


def rate_of(tree: Expression, rate: Callable[[str], Expression]) -> Expression:
    """The derivative in time by the chain rule, from each name's own. It is NOUGHT if all of those are."""
    if isinstance(tree, Number):
        return NOUGHT
    if isinstance(tree, Name):
        return rate(tree.name)
    if isinstance(tree, Sum):
        return add((sign, rate_of(part, rate)) for sign, part in tree.parts)
    if isinstance(tree, Product):
        terms = []
        for i, (sign, part) in enumerate(tree.parts):
            if (change := rate_of(part, rate)) != NOUGHT:
                change = change if sign > 0 else filled("d/x^2", d=change, x=part)
                terms.append((sign, multiply([*tree.parts[:i], (1, change), *tree.parts[i + 1 :]])))
        return add(terms)
    if isinstance(tree, Power):
        sides = (("n*x^(n - 1)*d", rate_of(tree.base, rate)), ("x^n*log(x)*d", rate_of(tree.exponent, rate)))
        return add((1, filled(rule, x=tree.base, n=tree.exponent, d=d)) for rule, d in sides if d != NOUGHT)
    changes = [rate_of(argument, rate) for argument in tree.arguments]
    if all(change == NOUGHT for change in changes):
        return NOUGHT
    if tree.function not in _SLOPES:
        raise InputError(f"the rate of change of {quote(tree.function)} has a jump, and jumps are not supported")
    return times(filled(_SLOPES[tree.function], x=tree.argument), changes[0])
