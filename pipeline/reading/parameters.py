"""The `parameters` of a system file, and the numbers, ranges and entries of matrices that are written with them."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..errors import InputError
from ..exact.definitions import in_order
from ..exact.expression import PI, Expression, Name, calls, names, parse_expression, rewritten, show
from ..exact.interval import End, Interval, round_outward
from ..exact.literals import looks_numeric, parse_extended, parse_number, within_range
from ..exact.rational import decimal
from ..exact.spelling import exact
from ..messages import quote
from ..model.irrational_ends import value_of
from ..model.system import Formulas, Range
from .keys import Section
from .matrix_text import split_row
from .names import checked, items, named_section, parse_name, words

_NOT_FINITE = re.compile(r"(?i)\W*(inf|infinity|nan|∞)\s*")


@dataclass(frozen=True)
class Span:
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
        if None in self.ends:
            raise InputError("this must be finite")
        return Fraction(self.low), Fraction(self.high)


class Parameters:
    """`spans` has those with a value or a range. `derived` has the text of those that follow from uncertain or
    irrational ones: as definitions, they stay tied to them.
    """

    def __init__(self, top: Section) -> None:
        self.section = section = named_section(top, "parameters")
        self.functions = set(named_section(top, "functions"))
        self.names: dict[str, str] = {}
        for key in section:
            with section.at(key):
                if (name := parse_name(key)) in self.names:
                    raise InputError(f"{quote(name)} is already a parameter")
                self.names[name] = key
        self.spans: dict[str, Span] = {}
        self.derived: dict[str, str] = {}
        self.in_matrices = False
        # Each spelling of pi that stands for the number in a formula which goes into the equations, and that formula.
        self.with_pi: dict[str, str] = {}
        # Each parameter that has one value, as text without names.
        self._constants: dict[str, str] = {}
        with top.at("parameters"):
            order = in_order(self.names, self._uses)
        for name in order:
            with section.at(self.names[name]) as value:
                self._read(name, self._bracketed(value))
        self.spans = {name: self.spans[name] for name in self.names if name in self.spans}
        self.ranges = {name: span.finite_ends for name, span in self.spans.items()}

    def span(self, value: object) -> Span:
        """[low, high], where an end may be infinite, or a formula in fixed parameters."""
        if isinstance(value, str):
            value = [value.strip().removeprefix("[").removesuffix("]")]
        ends = list(value) if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim) else []
        if len(ends) == 1 and isinstance(ends[0], str):
            ends = list(split_row(ends[0]))
        if len(ends) > 2 and len(ends) < 100:
            ends = items(ends)
        if len(ends) != 2:
            raise InputError("expected a range [low, high]")
        return self._between(*ends)

    def number(self, value: object) -> Fraction:
        """A number or a formula in fixed parameters. An irrational one, such as pi/2, is rounded to a double."""
        if not _is_formula(value := self._bracketed(value)):
            return parse_number(value)
        ends, _ = self._end(value, own_pi=True)
        within_range(ends.middle)
        return decimal(float(ends.middle)) if ends.radius else ends.middle

    def entry(self, cell: object) -> Fraction | str:
        """Of a matrix: a rational number if it is one, otherwise its formula."""
        try:
            return parse_number(cell)
        except InputError as error:
            if not _is_formula(cell):
                raise
            try:
                tree = checked(str(cell), self.names, self.functions, "list it under `parameters`")
            except InputError as other:
                raise other if self.names else error from None
        self.in_matrices |= not names(tree).isdisjoint(self.names)
        ends = value_of(text) if (text := self._closed(tree)) else None
        return within_range(ends.middle) if ends and not ends.radius else self._for_equations(cell, tree)

    def _for_equations(self, formula: object, tree: Expression) -> str:
        self.with_pi |= dict.fromkeys(sorted(names(tree) - self.names.keys()), text := str(formula).strip())
        return text

    def _bracketed(self, value: object) -> object:
        """Where a value must be finite, `inf` or `NaN` can only be the parameter of that name."""
        named = isinstance(value, str) and _NOT_FINITE.fullmatch(value) and words([value]) & self.names.keys()
        return f"1*({value})" if named else value

    def _uses(self, name: str) -> list[str]:
        value = self._bracketed(self.section.values[self.names[name]])
        ends = value if isinstance(value, list | tuple) else [value]
        used = words(end for end in ends[:100] if _is_formula(end))
        return [] if used <= set(PI) else sorted(used & self.names.keys())

    def _read(self, name: str, value: object) -> None:
        if isinstance(value, list | tuple | np.ndarray) or (isinstance(value, str) and value.lstrip().startswith("[")):
            span = self.span(value)
        elif _is_formula(value) and not _is_constant(tree := self._checked(str(value)), self.functions):
            text = self._closed(tree)
            if text is None or value_of(text).radius:
                self.derived[name] = self._for_equations(value, tree)
                self._constants |= {name: text} if text else {}
                return
            span = self._between(value, value)
        else:
            span = self._between(value, value)
        self.spans[name], (low, high) = span, span.finite_ends
        if low == high or (span.formulas[0] and span.formulas[0] == span.formulas[1]):
            self._constants[name] = span.formulas[0] or exact(low)

    def _checked(self, text: str) -> Expression:
        advice = "only parameters may stand here; a formula in other names belongs under `definitions`"
        return checked(text, self.names, self.functions, advice)

    def _closed(self, tree: Expression) -> str | None:
        """With the parameters' values in place. None if one has no single value, or a user's function is called."""
        if calls(tree) & self.functions or any(
            name in self.names and name not in self._constants for name in names(tree)
        ):
            return None

        def change(node: Expression) -> Expression:
            known = isinstance(node, Name) and self._constants.get(node.name)
            return parse_expression(known) if known else node

        with suppress(InputError):
            parse_expression(text := show(rewritten(tree, change)))
            return text
        return None

    def _end(self, value: object, own_pi: bool = False) -> tuple[Interval, str | None]:
        """A number, ±inf, or a constant such as pi/2, which comes with its text if it is irrational.

        In version 1 of the format a parameter named pi does not shadow the number here. With `own_pi` it does.
        """
        if not _is_formula(value):
            number = parse_extended(value)
            return Interval(number, number), None
        tree = self._checked(str(value))
        text = str(value).strip() if _is_constant(tree, self.functions) and not own_pi else self._closed(tree)
        if text is None:
            raise InputError(f"{quote(value)} has no single value; only numbers and fixed parameters may stand here")
        ends = value_of(text)
        return ends, None if ends.low == ends.high else text

    def _between(self, first: object, last: object) -> Span:
        (low, low_text), (high, high_text) = self._end(first), self._end(last)
        span = Span(_rounded(low).low, _rounded(high).high, (low_text, high_text))
        if low.low > high.high:
            raise InputError(f"the range [{float(span.low):g}, {float(span.high):g}] is reversed; write [low, high]")
        return span


def _is_formula(value: object) -> bool:
    if not isinstance(value, str) or looks_numeric(value) or _NOT_FINITE.fullmatch(value):
        return False
    return not re.fullmatch(r"[-+\d.\s]*,[-+\d.,eE\s]*", value)


def _is_constant(tree: Expression, functions: set[str]) -> bool:
    """In such a formula pi is the number, even if the file has given that name to something else."""
    return names(tree) <= set(PI) and not calls(tree) & functions


def _rounded(ends: Interval) -> Interval:
    ends = ends if ends.low == ends.high else round_outward(ends, 15)
    return Interval(*(end if isinstance(end, float) else within_range(end) for end in (ends.low, ends.high)))
