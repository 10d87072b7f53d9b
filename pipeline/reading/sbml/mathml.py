"""SBML's MathML as expressions. What would jump is worked out if it is constant, and refused by name if not."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import Any, Protocol

from ...errors import InputError
from ...exact.expression import MAX_CHARACTERS, Call, Expression, Number, Power, show
from ...exact.interval import Interval
from ...messages import count, quote
from .trees import NOUGHT, UNIT, add, filled, multiply, number, over

MAX_STEPS = 1_000_000
MAX_FACTORIAL = 166
# The value that the specification fixes.
AVOGADRO = "6.02214179e23"
_ONE_ARGUMENT = {
    **{name: f"{name}(x)" for name in ("abs", "exp", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"arc{name}": f"a{name}(x)" for name in ("sin", "cos", "tan")},
    "ln": "log(x)",
    "sec": "1/cos(x)",
    "csc": "1/sin(x)",
    "cot": "cos(x)/sin(x)",
    "sech": "1/cosh(x)",
    "csch": "1/sinh(x)",
    "coth": "1/tanh(x)",
    "arcsec": "acos(1/x)",
    "arccsc": "asin(1/x)",
    "arccot": "atan(1/x)",
    "arcsinh": "log(x + sqrt(x^2 + 1))",
    "arccosh": "log(x + sqrt(x^2 - 1))",
    "arctanh": "log((1 + x)/(1 - x))/2",
    "arcsech": "log((1 + sqrt(1 - x^2))/x)",
    "arccsch": "log(1/x + sqrt(1/x^2 + 1))",
    "arccoth": "log((x + 1)/(x - 1))/2",
}
_RELATIONS = {
    "eq": operator.eq,
    "neq": operator.ne,
    "gt": operator.gt,
    "geq": operator.ge,
    "lt": operator.lt,
    "leq": operator.le,
}
_LOGIC: dict[str, Callable[[list[bool]], bool]] = {
    "and": all,
    "or": any,
    "xor": lambda truths: sum(truths) % 2 == 1,
    "not": lambda truths: not truths[0],
    "implies": lambda truths: truths[1] or not truths[0],
}
_OPERANDS = {
    **dict.fromkeys([*_ONE_ARGUMENT, "floor", "ceiling", "factorial", "not", "rate_of"], (1,)),
    **dict.fromkeys(["divide", "power", "quotient", "rem", "implies", "neq"], (2,)),
    **dict.fromkeys(["minus", "root", "log"], (1, 2)),
}
_E = filled("exp(1)")
Symbols = Callable[[str], Expression]


class Context(Protocol):
    """What the model says about the mathematics that stands in it."""

    def clock(self) -> Expression: ...

    def pi(self) -> Expression: ...

    def rate(self, tree: Expression) -> Expression: ...

    def value(self, tree: Expression, what: str) -> Interval:
        """Of a constant. Anything else is refused, as a jump in `what`."""


@cache
def _kinds() -> dict[int, str]:
    """MathML's name for each of libSBML's types of node."""
    import libsbml

    prefixes = ("AST_FUNCTION_", "AST_RELATIONAL_", "AST_LOGICAL_", "AST_CONSTANT_", "AST_NAME_", "AST_")
    return {
        getattr(libsbml, key): key.removeprefix(next(filter(key.startswith, prefixes))).lower()
        for key in dir(libsbml)
        if key.startswith("AST_")
    }


def _kind(node: Any) -> str:
    return _kinds().get(node.getType(), "unknown")


def _children(node: Any) -> list[Any]:
    return [node.getChild(i) for i in range(node.getNumChildren())]


class Functions:
    """A model's function definitions, and the work that is left for writing out their calls."""

    def __init__(self, definitions: Mapping[str, Any]) -> None:
        self.definitions = definitions
        self.open: list[str] = []
        self.steps = 0


class Translator:
    """Truth is 1 and falsehood 0, and any number but 0 is true, as in Level 3 Version 2."""

    def __init__(self, symbols: Symbols, context: Context, functions: Functions) -> None:
        self.symbols, self.context, self.functions = symbols, context, functions

    def __call__(self, node: Any) -> Expression:
        self.functions.steps += 1
        if self.functions.steps > MAX_STEPS:
            raise InputError("with its functions written out, the mathematics is past the limit of a million nodes")
        kind, children = _kind(node), _children(node)
        if kind in _OPERANDS and len(children) not in _OPERANDS[kind]:
            raise InputError(f"{quote(kind)} cannot take {count(len(children), 'argument')}")
        if kind == "name":
            return self.symbols(node.getName())
        if kind == "function":
            return self._call(node.getName(), children)
        if kind == "piecewise":
            return self._piecewise(children)
        if kind == "delay":
            raise InputError("delays are not supported: the model must be an ordinary differential equation")
        if kind in ("plus", "times"):
            return (add if kind == "plus" else multiply)((1, self(child)) for child in _operands(node))
        leaf = self._leaf(kind, node)
        if leaf is not None:
            return leaf
        arguments = [self(child) for child in children]
        found = self._continuous(kind, arguments) or self._stepped(kind, arguments)
        if found is None:
            raise InputError(f"the MathML {quote(node.getName() or kind)} is not supported")
        return found

    def _leaf(self, kind: str, node: Any) -> Expression | None:
        match kind:
            case "integer":
                return number(node.getInteger())
            case "rational":
                return over(number(node.getNumerator()), number(node.getDenominator()))
            case "real" | "real_e":
                mantissa, exponent = (node.getReal(), 0) if kind == "real" else (node.getMantissa(), node.getExponent())
                if not math.isfinite(mantissa):
                    raise InputError(f"{'`notanumber`' if math.isnan(mantissa) else '`infinity`'} is not supported")
                digits, _, places = repr(mantissa).partition("e")
                return number(f"{digits}e{int(places or 0) + exponent}")
            case "time":
                return self.context.clock()
            case "pi":
                return self.context.pi()
        return {"e": _E, "true": UNIT, "false": NOUGHT, "avogadro": number(AVOGADRO)}.get(kind)

    def _continuous(self, kind: str, arguments: list[Expression]) -> Expression | None:
        match kind, arguments:
            case _, [x] if kind in _ONE_ARGUMENT:
                return filled(_ONE_ARGUMENT[kind], x=x)
            case "minus", [x]:
                return add([(-1, x)])
            case "minus", [x, y]:
                return add([(1, x), (-1, y)])
            case "divide", [x, y]:
                return over(x, y)
            case "power", [x, y]:
                return filled("exp(y)", y=y) if x == _E else Power(x, y)
            case ("root", [x]) | ("root", [Number(value=2), x]):
                return filled("sqrt(x)", x=x)
            case "root", [n, x]:
                return Power(x, over(UNIT, n))
            case ("log", [x]) | ("log", [Number(value=10), x]):
                return filled("log10(x)", x=x)
            case "log", [base, x]:
                return filled("log(x)/log(base)", x=x, base=base)
            case "min" | "max", [x, *others]:
                return Call(kind, x, tuple(others)) if others else x
            case "rate_of", [x]:
                return self.context.rate(x)
        return None

    def _stepped(self, kind: str, arguments: list[Expression], what: str = "") -> Expression | None:
        what = what or kind
        if kind in _RELATIONS:
            signs = [self._sign(add([(1, x), (-1, y)]), what) for x, y in pairwise(arguments)]
            return UNIT if all(_RELATIONS[kind](sign, 0) for sign in signs) else NOUGHT
        if kind in _LOGIC:
            return UNIT if _LOGIC[kind]([self._sign(x, what) != 0 for x in arguments]) else NOUGHT
        if kind in ("floor", "ceiling"):
            return number(self._step(math.floor if kind == "floor" else math.ceil, arguments[0], what))
        if kind in ("quotient", "rem"):
            whole = number(self._step(math.trunc, over(*arguments), what))
            return whole if kind == "quotient" else filled("x - n*y", x=arguments[0], n=whole, y=arguments[1])
        if kind == "factorial":
            n = self._step(math.floor, arguments[0], what)
            if n != self._step(math.ceil, arguments[0], what) or not 0 <= n <= MAX_FACTORIAL:
                raise InputError(f"`factorial` needs a whole number from 0 to {MAX_FACTORIAL}")
            return number(math.factorial(n))
        return None

    def _step(self, stairs: Callable[[Fraction], int], tree: Expression, what: str) -> int:
        """`stairs` never falls, so it is constant on an interval at whose ends it agrees."""
        ends = self.context.value(tree, what)
        low, high = stairs(Fraction(ends.low)), stairs(Fraction(ends.high))
        if low != high:
            raise InputError(f"{quote(show(tree))} is too close to a jump of {quote(what)} to tell its side")
        return low

    def _sign(self, tree: Expression, what: str) -> int:
        return self._step(lambda value: (value > 0) - (value < 0), tree, what)

    def _piecewise(self, children: Sequence[Any]) -> Expression:
        try:
            chosen = next(
                (x for x, test in zip(children[::2], children[1::2], strict=False) if self._holds(test)), None
            )
        except InputError:
            if kink := self._kink(children):
                return kink
            raise
        if chosen is None and len(children) % 2 == 0:
            raise InputError("no piece of a `piecewise` applies, and it has no `otherwise`")
        return self(children[-1] if chosen is None else chosen)

    def _holds(self, test: Any) -> bool:
        kind = _kind(test)
        if kind in _LOGIC and kind not in _OPERANDS:
            return _LOGIC[kind]([self._holds(child) for child in _children(test)])
        if kind in _RELATIONS and test.getNumChildren() == 2:
            return self._stepped(kind, [self(child) for child in _children(test)], "piecewise") == UNIT
        return self._sign(self(test), "piecewise") != 0

    def _kink(self, children: Sequence[Any]) -> Expression | None:
        """`min`, `max` and `abs`, as they were written before SBML had the first two."""
        if len(children) != 3 or _kind(children[1]) not in ("gt", "geq", "lt", "leq"):
            return None
        sides = [self(child) for child in _children(children[1])]
        sides = sides if _kind(children[1]).startswith("g") else sides[::-1]
        pieces = [self(children[0]), self(children[2])]
        if pieces in (sides, sides[::-1]):
            return Call("max" if pieces == sides else "min", pieces[0], (pieces[1],))
        if len(sides) == 2 and NOUGHT in sides and pieces[0] == add([(1, sides[0]), (-1, sides[1])]):
            return filled("abs(x)", x=pieces[0]) if pieces[1] == add([(1, sides[1]), (-1, sides[0])]) else None
        return None

    def _call(self, name: str, children: Sequence[Any]) -> Expression:
        definition = self.functions.definitions.get(name)
        if definition is None or definition.getBody() is None:
            raise InputError(f"the function {quote(name)} is not defined")
        formal = [definition.getArgument(i).getName() for i in range(definition.getNumArguments())]
        if len(set(formal)) != len(formal):
            raise InputError(f"the function {quote(name)} has two arguments of one name")
        if len(children) != len(formal):
            raise InputError(f"the function {quote(name)} takes {count(len(formal), 'argument')}, not {len(children)}")
        actual = dict(zip(formal, map(self, children), strict=True))
        if name in self.functions.open:
            raise InputError(f"the function {quote(name)} calls itself")

        def argument(symbol: str) -> Expression:
            if symbol not in actual:
                raise InputError(f"the function {quote(name)} uses {quote(symbol)}, which is not among its arguments")
            return actual[symbol]

        self.functions.open.append(name)
        try:
            body = Translator(argument, self.context, self.functions)(definition.getBody())
        finally:
            self.functions.open.pop()
        if len(show(body)) > MAX_CHARACTERS:
            raise InputError(f"written out, {quote(name)} is longer than the limit of {MAX_CHARACTERS:,} characters")
        return body


def _operands(node: Any) -> list[Any]:
    """Of a sum or product, which libSBML may hold as a chain of pairs."""
    kind, pending, found = node.getType(), [node], []
    while pending:
        part = pending.pop()
        if part.getType() == kind:
            pending += _children(part)[::-1]
        else:
            found.append(part)
    return found
