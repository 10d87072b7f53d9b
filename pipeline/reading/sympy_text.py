"""SymPy objects as kmono's own text. Their trees are walked; nothing is evaluated, and SymPy is not imported."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from ..errors import InputError
from ..exact.expression import MAX_CHARACTERS, MAX_LEVELS
from ..messages import quote

_CONSTANTS = {"Pi": "pi", "Exp1": "exp(1)", "Infinity": "inf", "NegativeInfinity": "-inf"}
_SAME = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "log", "sign")
_FUNCTIONS = {name: name for name in _SAME} | {"Abs": "abs", "Min": "min", "Max": "max"}
_NAMING = ("dynamics", "parameters", "functions", "definitions")
_SUM, _PRODUCT, _POWER, _ATOM = range(4)


def is_symbolic(value: object) -> bool:
    return any(str(kind.__module__).partition(".")[0] == "sympy" for kind in type(value).__mro__)


def plain_values(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of a system, with text in the place of each SymPy object."""
    sections = {str(key).casefold(): value for key, value in keys.items() if isinstance(value, Mapping)}
    named = {key: [_name_of(name) for name in sections.get(key, ())] for key in _NAMING}
    inputs = next((value for key, value in keys.items() if str(key).casefold() == "inputs"), None)
    signals = [*named["dynamics"], *map(_name_of, inputs if isinstance(inputs, list | tuple) else ())]
    writer = _Writer({name for names in named.values() for name in names} | set(signals), signals, named["functions"])
    return {key: writer.value(value, str(key).casefold()) for key, value in keys.items()}


def plain_matrix(matrix: Any) -> Any:
    return _Writer((), (), ()).value(matrix)


def _name_of(key: Any) -> str:
    """x, x(t) and Derivative(x(t), t) all name the state x."""
    if not is_symbolic(key):
        return str(key)
    if type(key).__name__ == "Derivative":
        if key.derivative_count != 1:
            raise InputError(f"{quote(key)} is not a first derivative; add a state for each order")
        key = key.expr
    return str(getattr(key, "name", key))


class _Writer:
    """`signals` are the states and inputs, which may be written x(t). `declared` names hide built-in ones."""

    def __init__(self, declared: Collection[str], signals: Collection[str], functions: Collection[str]) -> None:
        self.declared, self.signals, self.functions = declared, signals, functions
        self.symbols: dict[str, Any] = {}
        self.room = 0

    def value(self, value: Any, key: str = "", depth: int = 0) -> Any:
        if depth > 8:
            return value
        if isinstance(value, Mapping):
            named = {self.key(name): self.value(item, str(name), depth + 1) for name, item in value.items()}
            if len(named) < len(value):
                raise InputError(f"two keys of {quote(key)} have the same name")
            return named
        if isinstance(value, list | tuple):
            return [self.value(item, "", depth + 1) for item in value]
        if getattr(value, "dtype", None) == "O" and hasattr(value, "tolist") and not hasattr(value, "index"):
            return self.value(value.tolist(), key, depth + 1)
        if not is_symbolic(value):
            return value
        if hasattr(value, "tolist"):
            flat = key in ("inputs", "outputs", "constraints")
            return self.value(list(value) if flat else value.tolist(), "", depth + 1)
        if type(value).__name__ in ("Interval", "Tuple"):
            return self.value(value.args[:2] if type(value).__name__ == "Interval" else value.args, "", depth + 1)
        self.room = MAX_CHARACTERS
        return self.text(value, _SUM, 0)

    def key(self, key: Any) -> Any:
        return self.name(key) if is_symbolic(key) and getattr(key, "is_Symbol", False) is True else _key(key)

    def name(self, symbol: Any) -> str:
        name = str(symbol.name)
        if not name.isidentifier():
            raise InputError(f"the symbol {quote(name)} is not a name: use letters, digits and _")
        if self.symbols.setdefault(name, symbol) != symbol:
            raise InputError(f"two different symbols are named {quote(name)}; use one, or rename the other")
        return name

    def text(self, node: Any, context: int, depth: int) -> str:
        """In brackets unless it binds at least as tightly as its `context`."""
        self.room -= 1
        if self.room < 0 or depth > MAX_LEVELS:
            raise InputError(f"an expression is past the limit of {MAX_CHARACTERS:,} characters or {MAX_LEVELS} levels")
        text, binding = self.spelt(node, depth + 1)
        return text if binding >= context else f"({text})"

    def spelt(self, node: Any, depth: int) -> tuple[str, int]:
        kind = type(node).__name__
        if getattr(node, "is_Symbol", False):
            return self.name(node), _ATOM
        if getattr(node, "is_Rational", False) or getattr(node, "is_Float", False):
            # A Float made from a double means that double's shortest decimal, as it does everywhere.
            text = repr(float(node)) if node.is_Float and node._prec == 53 and 1e-300 < abs(node) < 1e300 else str(node)
            return text, _SUM if text.startswith("-") else _PRODUCT if "/" in text else _ATOM
        if getattr(node, "is_Add", False):
            parts = [self.text(part, _SUM, depth) for part in node.args]
            return parts[0] + "".join(f" - {x[1:]}" if x.startswith("-") else f" + {x}" for x in parts[1:]), _SUM
        if getattr(node, "is_Mul", False):
            return self.product(node.args, depth)
        if getattr(node, "is_Pow", False):
            return self.product([node], depth) if _divides(node) else self.power(node.base, node.exp, depth)
        if getattr(node, "is_Relational", False) and node.rel_op in ("<", "<=", ">", ">="):
            return f"{self.text(node.lhs, _SUM, depth)} {node.rel_op} {self.text(node.rhs, _SUM, depth)}", _SUM
        undefined = any(base.__name__ == "AppliedUndef" for base in type(node).__mro__)
        if undefined and kind in self.signals and len(node.args) == 1 and str(node.args[0]) == "t":
            return kind, _ATOM
        if undefined and kind in _FUNCTIONS.values() and kind not in self.functions:
            raise InputError(f"Function({kind!r}) is not SymPy's own {quote(kind)}; use that, or declare it")
        if not undefined and kind in _CONSTANTS:
            return self.built_in(_CONSTANTS[kind]), _SUM if kind == "NegativeInfinity" else _ATOM
        if kind.isidentifier() and (undefined or kind in _FUNCTIONS):
            name = kind if undefined else self.built_in(_FUNCTIONS[kind])
            return f"{name}({', '.join(self.text(part, _SUM, depth) for part in node.args)})", _ATOM
        raise InputError(f"SymPy's {quote(kind)} has no counterpart in kmono's expressions")

    def built_in(self, text: str) -> str:
        if (name := text.partition("(")[0]) in self.declared:
            raise InputError(f"the system's own {quote(name)} would hide SymPy's; rename it")
        return text

    def power(self, base: Any, exponent: Any, depth: int) -> tuple[str, int]:
        if exponent.is_Rational and (exponent.p, exponent.q) == (1, 2):
            return f"{self.built_in('sqrt')}({self.text(base, _SUM, depth)})", _ATOM
        if exponent.is_Rational and exponent == 1:
            return self.spelt(base, depth)
        return f"{self.text(base, _ATOM, depth)}^{self.text(exponent, _ATOM, depth)}", _POWER

    def product(self, factors: Any, depth: int) -> tuple[str, int]:
        above, below, sign = [], "", ""
        for factor in factors:
            if _divides(factor):
                text, binding = self.power(factor.base, -factor.exp, depth)
                below += f"/{text}" if binding >= _POWER else f"/({text})"
            elif factor.is_Rational:
                sign = "-" * ((factor.p < 0) != bool(sign))
                above += [str(abs(factor.p))] * (abs(factor.p) != 1)
                below += f"/{factor.q}" * (factor.q != 1)
            elif factor.is_Float and factor.is_negative and not sign:
                sign = "-"
                above.append(self.text(-factor, _PRODUCT, depth))
            else:
                above.append(self.text(factor, _PRODUCT, depth))
        return sign + ("*".join(above) or "1") + below, _SUM if sign else _PRODUCT


def _divides(node: Any) -> bool:
    return bool(node.is_Pow and node.exp.is_Rational and node.exp.p < 0)


def _key(key: Any) -> Any:
    return _name_of(key) if is_symbolic(key) else key
