"""Expressions as trees: a restricted parser that never evaluates text, and its inverse."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from ..errors import InputError
from ..messages import quote
from .literals import MINUS_SIGNS, parse_number

MAX_CHARACTERS = 10_000
MAX_LEVELS = 100
# No file may declare a function of these names. It may shadow the others.
RESERVED = ("sin", "cos", "tan", "atan", "tanh", "sinh", "cosh", "exp", "log", "sqrt")
FUNCTIONS = (*RESERVED, "asin", "acos", "log2", "log10", "abs", "min", "max", "clip", "sat", "sign")
PI = ("pi", "π")
TIME = "t"

_SPELLINGS = str.maketrans({"×": "*", "·": "*", "⋅": "*", "÷": "/"}) | MINUS_SIGNS
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
_LOWERED = str.maketrans(_RAISED, "0123456789+-")
_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|\*\*|[\w\u0080-\U0010ffff]+|\S")


@dataclass(frozen=True)
class Number:
    value: Fraction
    text: str


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Call:
    function: str
    argument: Expression
    others: tuple[Expression, ...] = ()

    @property
    def arguments(self) -> tuple[Expression, ...]:
        return self.argument, *self.others


@dataclass(frozen=True)
class Power:
    base: Expression
    exponent: Expression


@dataclass(frozen=True)
class Sum:
    """Each part with its sign, 1 or -1. A negation is a sum of one part."""

    parts: tuple[tuple[int, Expression], ...]


@dataclass(frozen=True)
class Product:
    """Each part with 1 if it multiplies and -1 if it divides."""

    parts: tuple[tuple[int, Expression], ...]


Expression = Number | Name | Call | Power | Sum | Product


@lru_cache(maxsize=512)
def parse_expression(text: str) -> Expression:
    """Powers bind from the right, and before a sign: -x^2 is -(x^2)."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"the expression is longer than the limit of {MAX_CHARACTERS:,} characters")
    plain = _without_superscripts(unicodedata.normalize("NFC", text)).translate(_SPELLINGS)
    parser = _Parser(_TOKEN.findall(" ".join(plain.split())))
    tree = parser.sum(0)
    parser.expect("")
    return tree


def _without_superscripts(text: str) -> str:
    """A whole run is one exponent: 10⁻²³ is 10^(-23)."""
    if stacked := re.search(rf"[{_RAISED}](\s*(\^|\*\*)|\s+[{_RAISED}])", text):
        raise InputError(f"{quote(stacked[0])} raises a superscript to a power; use brackets, as in (x²)^3")
    return re.sub(f"[{_RAISED}]+", lambda run: f"^({run[0].translate(_LOWERED)})", text)


def walk(tree: Expression) -> Iterator[Expression]:
    """Every node, from the left."""
    pending = [tree]
    while pending:
        yield (node := pending.pop())
        if isinstance(node, Call):
            pending += reversed(node.arguments)
        elif isinstance(node, Power):
            pending += [node.exponent, node.base]
        elif isinstance(node, Sum | Product):
            pending += [part for _, part in reversed(node.parts)]


def names(tree: Expression) -> set[str]:
    return {node.name for node in walk(tree) if isinstance(node, Name)}


def calls(tree: Expression) -> set[str]:
    return {node.function for node in walk(tree) if isinstance(node, Call)}


def rewritten(tree: Expression, change: Callable[[Expression], Expression]) -> Expression:
    """With `change` applied to each node, from the leaves up."""
    if isinstance(tree, Call):
        first, *others = [rewritten(argument, change) for argument in tree.arguments]
        tree = Call(tree.function, first, tuple(others))
    elif isinstance(tree, Power):
        tree = Power(rewritten(tree.base, change), rewritten(tree.exponent, change))
    elif isinstance(tree, Sum | Product):
        tree = type(tree)(tuple([(sign, rewritten(part, change)) for sign, part in tree.parts]))
    return change(tree)


def show(tree: Expression) -> str:
    """Text that parses to an equal expression."""
    if isinstance(tree, Number):
        return tree.text
    if isinstance(tree, Name):
        return tree.name
    if isinstance(tree, Call):
        return f"{tree.function}({', '.join(map(show, tree.arguments))})"
    if isinstance(tree, Power):
        return f"{_bracket(tree.base, Sum, Product, Power)}^{_bracket(tree.exponent, Sum, Product)}"
    text = ""
    for sign, part in tree.parts:
        if isinstance(tree, Sum):
            text += ((" + " if text else "") if sign > 0 else " - " if text else "-") + _bracket(part, Sum)
        else:
            text += (("*" if text else "") if sign > 0 else "/" if text else "1/") + _bracket(part, Sum, Product)
    return text


def _bracket(tree: Expression, *looser: type) -> str:
    return f"({show(tree)})" if isinstance(tree, looser) else show(tree)


class _Parser:
    def __init__(self, tokens: list[str]) -> None:
        self.tokens = [*tokens, ""]
        self.position = 0

    def take(self, *wanted: str) -> str | None:
        token = self.tokens[self.position]
        if token not in wanted:
            return None
        self.position += 1
        return token

    def sum(self, level: int) -> Expression:
        parts = []
        sign: str | None = self.take("+", "-") or "+"
        while sign:
            factors = [(1, self.factor(level))]
            while operator := self.take("*", "/"):
                factors.append((1 if operator == "*" else -1, self.factor(level)))
            parts.append((1 if sign == "+" else -1, Product(tuple(factors)) if factors[1:] else factors[0][1]))
            sign = self.take("+", "-")
        return parts[0][1] if len(parts) == 1 and parts[0][0] > 0 else Sum(tuple(parts))

    def factor(self, level: int) -> Expression:
        if level > MAX_LEVELS:
            raise InputError(f"the expression is nested deeper than the limit of {MAX_LEVELS} levels")
        if sign := self.take("+", "-"):
            operand = self.factor(level + 1)
            return operand if sign == "+" else Sum(((-1, operand),))
        base = self.primary(level)
        return Power(base, self.factor(level + 1)) if self.take("^", "**") else base

    def primary(self, level: int) -> Expression:
        token = self.tokens[self.position]
        if re.match(r"\.?[0-9]", token):
            self.position += 1
            return Number(parse_number(token), token)
        if token.isidentifier():
            self.position += 1
            if not self.take("("):
                return Name(token)
        elif not self.take("("):
            raise self.unexpected("a number, a name or `(`")
        inner, others = self.sum(level + 1), []
        while token != "(" and self.take(","):
            others.append(self.sum(level + 1))
        self.expect(")")
        return inner if token == "(" else Call(token, inner, tuple(others))

    def expect(self, wanted: str) -> None:
        if self.take(wanted) is not None:
            return
        token = self.tokens[self.position]
        if token == "(" or token[:1].isalnum():
            raise self.unexpected("an operator", "; write * for a product")
        hint = "; write decimals with a point" if token == "," else ""
        raise self.unexpected("`)`" if wanted else "an operator", hint)

    def unexpected(self, wanted: str, hint: str = "") -> InputError:
        token, before = self.tokens[self.position], "".join(self.tokens[max(self.position - 6, 0) : self.position])
        place = f"after {quote(before)}" if before else "at the start"
        return InputError(f"expected {wanted} {place}, found {quote(token) if token else 'the end'}{hint}")
