"""Where a plant is asked to work: its domain and constraints, its operating point, its start and its totals."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction

from ..errors import InputError
from ..exact.expression import Sum
from ..exact.interval import Interval
from ..exact.literals import describe
from ..messages import quote
from ..model.field import check_example
from ..model.irrational_ends import inside
from ..model.system import EXACT, Constraint, Equations
from .equations import FUNCTION_KEYS, names_of
from .keys import Section, fold, parse_flag, suggest
from .names import checked, items, parse_name
from .parameters import Parameters, Span
from .ports import linear_forms

_ADVICE = "a constraint must be linear in the states, and an input takes its range under `domain`"
_SENSES = re.compile(r"(<=|>=|≤|≥|<|>)")


def with_set_point(top: Section, plant: Equations, parameters: Parameters) -> Equations:
    variables, role = [*plant.dynamics, *plant.inputs], "state or input" if plant.inputs else "state"
    auto_domain, auto_point = (_is_auto(top, key) for key in ("domain", "operating_point"))
    if auto_domain and "operating_point" not in top:
        raise top.error("domain", "`auto` grows a region about the `operating_point`; give one, which may be `auto`")
    domain = {} if auto_domain else _domain(top.section("domain", None), variables, role, parameters, plant.inputs)

    def values(key: str, known: Collection[str], role: str) -> dict[str, Fraction]:
        section = top.section(key, None)
        return {name: section.need(typed, parameters.number) for typed, name in _known(section, known, role)}

    plant = replace(
        plant,
        domain={name: span.ends for name, span in domain.items()},
        formulas={**plant.formulas, **{name: span.formulas for name, span in domain.items() if span.formulas != EXACT}},
        constraints=tuple(top.get("constraints", lambda value: list(_constraints(value, plant))) or ()),
        initial=values("initial", list(plant.dynamics), "state"),
        conserved=top.get("conserved", parse_flag) or False,
        auto_domain=auto_domain,
    )
    if "operating_point" in top:
        plant = replace(plant, operating_point="auto" if auto_point else values("operating_point", variables, role))
    functions = top.section("functions", None)
    for key in functions:
        if (function := plant.functions.get(parse_name(key))) and function.example is not None:
            with functions.section(key, FUNCTION_KEYS).at("example"):
                check_example(plant, parse_name(key))
    return plant


def _is_auto(top: Section, key: str) -> bool:
    value = top.values.get(key)
    if value is not None and not isinstance(value, Mapping) and not (isinstance(value, str) and fold(value) == "auto"):
        raise top.error(key, f"expected `auto` or `key: value` pairs, found {describe(value)}")
    return isinstance(value, str)


def _known(section: Section, known: Collection[str], role: str) -> Iterator[tuple[str, str]]:
    """Each key, with the name that it spells."""
    for key in section:
        with section.at(key):
            if (name := parse_name(key)) not in known:
                raise InputError(f"unknown {role} {quote(name)}{suggest(name, known)}")
        yield key, name


def _domain(
    section: Section, variables: list[str], role: str, parameters: Parameters, inputs: Collection[str]
) -> dict[str, Span]:
    domain = {}
    for key, name in _known(section, variables, role):
        with section.at(key) as value:
            span = parameters.span(value)
            if span.low == span.high or inside(Interval(span.low, span.high), span.formulas) is None:
                raise InputError("the range is a single point; it needs low < high")
        # An input's entry keeps it in the equations, and so must be written back.
        if span.ends != (None, None) or name in inputs:
            domain[name] = span
    return domain


def _constraints(value: object, plant: Equations) -> Iterator[Constraint]:
    """A chain such as 0 <= a + b <= 1 gives one for each sign. A strict inequality stands for its closure."""
    forms, known, functions = linear_forms(plant), names_of(plant), [*plant.functions, *plant.bodies]
    for item in [] if isinstance(value, list | tuple) and not value else items(value, 1000):
        pieces = [piece.strip() for piece in _SENSES.split(item)] if isinstance(item, str) else []
        if len(pieces) < 3 or any("=" in side for side in pieces[::2]):
            raise InputError(f"expected an inequality such as `a + b <= 1`, found {describe(item)}")
        for left, sense, right in zip(pieces[::2], pieces[1::2], pieces[2::2], strict=False):
            text, sign = f"{left} {sense} {right}", 1 if sense in ("<=", "<", "≤") else -1
            first, second = (checked(side, known, functions, _ADVICE) for side in (left, right))
            try:
                row, offset = forms.of(Sum(((sign, first), (-sign, second))))
            except InputError as error:
                raise InputError(f"{quote(text)} must be linear in the states, with fixed gains: {error}") from None
            if not any(row.values()):
                raise InputError(f"{quote(text)} does not depend on any state")
            yield Constraint({name: gain for name, gain in row.items() if gain}, -offset, text)
