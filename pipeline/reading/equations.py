"""The `dynamics` of a system file, with its parameters, functions, domain, inputs and outputs."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..errors import InputError
from ..exact.expression import (
    FUNCTIONS,
    MAX_CHARACTERS,
    PI,
    Call,
    Expression,
    Name,
    names,
    parse_expression,
    show,
    walk,
)
from ..exact.interval import End, Interval, round_outward
from ..exact.linear import split_linear
from ..exact.literals import describe, looks_numeric, parse_extended, parse_number, within_range
from ..exact.rational import Matrix, spell
from ..messages import quote
from ..model.field import check_example
from ..model.irrational_ends import inside, value_of
from ..model.system import EXACT, Equations, Formulas, Function, Range
from .keys import Section, suggest
from .matrices import MAX_STATES
from .tables import split_row

CONTINUOUS_ONLY = "kmono works in continuous time, so give the continuous-time model (d2c converts one)"
MAX_NAMES = 50_000
_FUNCTION_KEYS = ("slope", "example")
_INSTEAD = {
    "ln": "write log",
    "arctan": "write atan",
    "pow": "write x^y",
    "abs": "write sqrt(x^2), or declare it under `functions` with slope [-1, 1]",
    "sign": "a jump has no bounded slope; use tanh with a steep slope",
}


def parse_equations(top: Section) -> tuple[Equations, Matrix | None, Matrix | None]:
    """The plant, and B and C where `inputs` and `outputs` stand for them."""
    for key, limit in (("dynamics", MAX_STATES), ("parameters", MAX_NAMES), ("functions", MAX_NAMES)):
        if isinstance(named := top.values.get(key), Mapping) and len(named) > limit:
            raise top.error(
                key, f"{len(named):,} {'states' if key == 'dynamics' else key} are more than the limit of {limit:,}"
            )
    dynamics, parameters, functions = (top.section(key, None) for key in ("dynamics", "parameters", "functions"))
    if not dynamics.values:
        raise top.error("dynamics", "give at least one `state: expression`")
    inputs = top.get("inputs", lambda value: [_name(item) for item in _items(value)]) or []
    roles: dict[str, str] = {}
    for role, section in (("a state", dynamics), ("a parameter", parameters), ("a function", functions)):
        for key in section:
            with section.at(key):
                _declare(roles, _name(key), role)
    with top.at("inputs"):
        for name in inputs:
            _declare(roles, name, "an input")
    for key, matrix in (("inputs", "B"), ("outputs", "C")):
        if key in top and matrix in top:
            raise top.error(key, f"give `{key}` or `{matrix}`, not both")

    states = [_name(key) for key in dynamics]
    spans = {_name(key): parameters.need(key, _parameter) for key in parameters}
    ranges, declared = {name: span.finite_ends for name, span in spans.items()}, {}
    for key in functions:
        slope, example = _function(functions, key)
        spans[_name(key)], declared[_name(key)] = slope, Function(slope.finite_ends, example)
    fixed = {name: low for name, (low, high) in ranges.items() if low == high}
    known = dict.fromkeys([*states, *ranges, *inputs])
    texts = {}
    gains: dict[tuple[int, int], Fraction] = {}
    for i, key in enumerate(dynamics):
        with dynamics.at(key) as value:
            texts[states[i]] = _source(value)
            tree = _checked(texts[states[i]], known, declared)
            rest, row = split_linear(tree, inputs, fixed, known, "an input")
            gains |= {(i, inputs.index(name)): gain for name, gain in row.items()}
            if row:
                text = show(rest) if rest else "0"
                texts[states[i]] = text if len(text) <= MAX_CHARACTERS else text.replace(" ", "")
    B = Matrix((len(states), len(inputs)), gains) if inputs else None
    used = {j for _, j in gains}
    for j, name in enumerate(inputs):
        if j not in used:
            raise top.error("inputs", f"the input {quote(name)} appears in no equation")
    C = top.get("outputs", lambda value: _outputs(value, states, fixed, known, inputs))
    domain = _domain(top.section("domain", None), states)
    formulas = {name: span.formulas for name, span in (spans | domain).items() if span.formulas != EXACT}
    plant = Equations(texts, ranges, declared, {name: span.ends for name, span in domain.items()}, formulas)
    for key in functions:
        if declared[_name(key)].example is not None:
            with functions.section(key, _FUNCTION_KEYS).at("example"):
                check_example(plant, _name(key))
    return plant, B, C


def _declare(roles: dict[str, str], name: str, role: str) -> None:
    if name in roles:
        raise InputError(f"{quote(name)} is already {roles[name]}")
    roles[name] = role


def _name(value: object) -> str:
    name = unicodedata.normalize("NFC", value).strip() if isinstance(value, str) else ""
    if re.fullmatch(r"\w+ ?([\[(_]\{?\w ?\+ ?1[\])}]?|\^?\+)", name):
        raise InputError(f"this is a discrete-time update; {CONTINUOUS_ONLY}")
    if name.isdigit():
        raise InputError(f"{quote(name)} is not a name; if it follows a decimal comma, write a point")
    if not name.isidentifier() or not re.fullmatch(r"[^·]+", name):
        raise InputError(f"{describe(value)} is not a name: use letters, digits and _, as in `x1`")
    return name


def _items(value: object) -> list[object]:
    items = list(value) if isinstance(value, list | tuple) else value.split(",") if isinstance(value, str) else []
    if not 0 < len(items) <= MAX_STATES:
        raise InputError(f"expected a list of 1 to {MAX_STATES} items, as in [x1, x2]")
    return list(items)


def _source(value: object) -> str:
    if value is None:
        raise InputError("the expression is missing")
    if isinstance(value, list | tuple | Mapping):
        raise InputError(f"expected an expression, found {describe(value)}; use round brackets")
    return value.strip() if isinstance(value, str) else spell(parse_number(value))


def _checked(text: str, known: Collection[str], functions: Collection[str]) -> Expression:
    """The expression, once each of its names and functions is known."""
    tree = parse_expression(text)
    for node in walk(tree):
        if isinstance(node, Name) and node.name not in known and node.name not in PI:
            raise InputError(_unknown_name(node.name, known, functions))
        if isinstance(node, Call) and node.function not in functions and node.function not in FUNCTIONS:
            if node.function in known:
                raise InputError(f"{quote(node.function)} is not a function; write * for a product")
            hint = suggest(node.function, [*FUNCTIONS, *functions])
            hint = f"; {_INSTEAD[node.function]}" if node.function in _INSTEAD else hint
            extra = "" if node.function in _INSTEAD or hint.endswith("?") else ", or declare it under `functions`"
            raise InputError(f"unknown function {quote(node.function)}{hint}{extra}")
    return tree


def _unknown_name(name: str, known: Collection[str], functions: Collection[str]) -> str:
    if name in functions or name in FUNCTIONS:
        return f"the function {quote(name)} needs an argument in brackets"
    hint = suggest(name, known)
    if name == "t":
        hint = "; for a term that varies in time, use a parameter with a range"
    elif name == "e":
        hint = "; write exp(x) for e^x"
    elif not hint.endswith("?") or name == "u":
        hint = "; list it under `parameters` or `inputs`" if len(known) > 1 or "s" not in known else hint
    return f"unknown name {quote(name)}{hint}"


@dataclass(frozen=True)
class _Span:
    """A range rounded outward, with the text of its irrational ends."""

    low: End
    high: End
    formulas: Formulas

    @property
    def ends(self) -> Range:
        low, high = (end if isinstance(end, Fraction) else None for end in (self.low, self.high))
        return low, high

    @property
    def finite_ends(self) -> tuple[Fraction, Fraction]:
        return Fraction(self.low), Fraction(self.high)


def _end(value: object) -> tuple[Interval, str | None]:
    """A number, ±inf, or a constant such as pi/2, which comes with its text if it is irrational."""
    if not isinstance(value, str) or looks_numeric(value) or re.search(r"(?i)inf|nan|∞|,", value):
        number = parse_extended(value)
        return Interval(number, number), None
    if not names(parse_expression(value)) <= set(PI):
        raise InputError(f"{quote(value)} is not a number; a formula in other names belongs in the equations")
    _checked(value, (), ())
    ends = value_of(value)
    return ends, None if ends.low == ends.high else value.strip()


def _between(first: object, last: object) -> _Span:
    (low, low_text), (high, high_text) = _end(first), _end(last)
    span = _Span(_rounded(low).low, _rounded(high).high, (low_text, high_text))
    if low.low > high.high:
        raise InputError(f"the range [{float(span.low):g}, {float(span.high):g}] is reversed; write [low, high]")
    return span


def _rounded(ends: Interval) -> Interval:
    ends = ends if ends.low == ends.high else round_outward(ends, 15)
    return Interval(*(end if isinstance(end, float) else within_range(end) for end in (ends.low, ends.high)))


def _range(value: object) -> _Span:
    if isinstance(value, str):
        value = [value.strip().removeprefix("[").removesuffix("]")]
    ends = list(value) if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim) else []
    if len(ends) == 1 and isinstance(ends[0], str):
        ends = list(split_row(ends[0]))
    if len(ends) != 2:
        raise InputError("expected a range [low, high]")
    return _between(*ends)


def _finite(span: _Span) -> _Span:
    if None in span.ends:
        raise InputError("this must be finite")
    return span


def _parameter(value: object) -> _Span:
    if isinstance(value, list | tuple | np.ndarray) or (isinstance(value, str) and value.lstrip().startswith("[")):
        return _finite(_range(value))
    return _finite(_between(value, value))


def _function(functions: Section, key: str) -> tuple[_Span, str | None]:
    """Its slope and its example."""
    if key in FUNCTIONS:
        raise functions.error(key, "a built-in function has this name; choose another")
    section = functions.section(key, _FUNCTION_KEYS)
    slope = section.need("slope", lambda value: _finite(_range(value)))
    example = section.get("example", _source)
    if example is not None:
        with section.at("example"):
            _checked(example, ("s",), ())
    return slope, example


def _domain(section: Section, states: list[str]) -> dict[str, _Span]:
    domain = {}
    for key in section:
        with section.at(key) as value:
            name = _name(key)
            if name not in states:
                raise InputError(f"unknown state {quote(name)}{suggest(name, states)}")
            span = _range(value)
            if span.low == span.high or inside(Interval(span.low, span.high), span.formulas) is None:
                raise InputError("the range is a single point; a state needs low < high")
        if span.ends != (None, None):
            domain[name] = span
    return domain


def _outputs(
    value: object, states: list[str], fixed: Mapping[str, Fraction], known: Collection[str], inputs: list[str]
) -> Matrix:
    items = _items(list(value.values()) if isinstance(value, Mapping) else value)
    entries: dict[tuple[int, int], Fraction] = {}
    for i, item in enumerate(items):
        tree = _checked(_source(item), known, ())
        rest, row = split_linear(tree, [*states, *inputs], fixed, known, "a state")
        if any(name in inputs for name in row):
            raise InputError(f"{quote(item)} reads an input, and direct feedthrough is not supported")
        if rest is not None:
            raise InputError(f"{quote(item)} is not linear in the states; drop its constant term")
        entries |= {(i, states.index(name)): gain for name, gain in row.items()}
    return Matrix((len(items), len(states)), entries)
