"""Named quantities, each worked out when first needed: its formula, its first value and its rate of change."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal

from ...errors import InputError
from ...exact.expression import FUNCTIONS, PI, Expression, Name, calls, names, parse_expression, show
from ...exact.interval import Interval
from ...messages import quote
from ...model.irrational_ends import value_of
from ..keys import LocatedError, fold
from .trees import NOUGHT, UNIT, filled, number, rate_of, replaced

Role = Literal["parameters", "definitions", "dynamics"]
ROLES: tuple[Role, ...] = ("parameters", "definitions", "dynamics")


@dataclass(frozen=True)
class Entry:
    """A state's tree is its rate. There is none for an input, or for a parameter that is a range."""

    role: Role
    tree: Expression | None


@contextmanager
def located(place: str) -> Iterator[None]:
    try:
        yield
    except LocatedError:
        raise
    except InputError as error:
        raise LocatedError(f"{place}: {error}") from None


def listed_inputs(overrides: Mapping[str, Any]) -> list[str]:
    """Leniently: whoever reads `inputs` says what is wrong with it."""
    listed = next((value for key, value in overrides.items() if fold(key) == "inputs"), None)
    listed = listed.split(",") if isinstance(listed, str) else listed if isinstance(listed, list | tuple) else []
    return [str(name).strip() for name in listed]


class Quantities:
    """The overrides count here already, since a piece, an initial value or a dilution may depend on them.

    `reserved` are all the model's ids. `choosers` collects the parameters that were used up in working out a jump.
    """

    def __init__(self, reserved: set[str], overrides: Mapping[str, Any]) -> None:
        sections = {fold(key): value for key, value in overrides.items() if isinstance(value, Mapping)}
        self.inputs = set(listed_inputs(overrides))
        self.removed_states = {name for name, rate in sections.get("dynamics", {}).items() if rate is None}
        self.typed = {name: (role, x) for role in ROLES for name, x in sections.get(role, {}).items() if x is not None}
        self.typed_initial = {name: x for name, x in sections.get("initial", {}).items() if x is not None}
        self.reserved = set(reserved)
        self.recipes: dict[str, Callable[[], Entry]] = {}
        self.starts: dict[str, Callable[[], Expression]] = {}
        self.start_names: dict[str, str] = {}
        self.choosers: dict[str, None] = {}
        self._entries: dict[str, Entry] = {}
        self._constants: dict[str, tuple[Expression | None, list[str]]] = {}
        self._rates: dict[str, Expression] = {}
        self._open: dict[tuple[str, str], None] = {}

    def fresh(self, wanted: str) -> str:
        """A name that no id has."""
        while wanted in self.reserved:
            wanted += "_"
        self.reserved.add(wanted)
        return wanted

    def entry(self, name: str) -> Entry:
        if name not in self._entries:
            with self._working_on("entry", name):
                self._entries[name] = self._overridden(name) or self.recipes[name]()
        return self._entries[name]

    def _overridden(self, name: str) -> Entry | None:
        if name in self.typed:
            role, value = self.typed[name]
            with located(f"{role}.{name}"):
                if name in self.starts and role != "dynamics":
                    raise InputError(f"{quote(name)} is a state; its first value is ++system.initial.{name}")
                return Entry(role, _typed_tree(value))
        if name in self.inputs and name not in self.starts:
            return Entry("parameters", None)
        if name not in self.recipes:
            raise InputError(f"unknown name {quote(name)}")
        return None

    def initial(self, state: str) -> Expression:
        """In parameters alone."""
        if state in self.typed_initial or state not in self.starts:
            with located(f"initial.{state}"):
                tree = _typed_tree(self.typed_initial.get(state))
                if tree is None:
                    raise InputError("expected one value")
                return tree
        return self.starts[state]()

    def at_start(self, tree: Expression) -> Expression:
        """Its value at t = 0, in parameters alone."""
        return replaced(tree, self._start)

    def _start(self, name: str) -> Expression:
        if self._is_built_in(name):
            return NOUGHT if name == "t" else Name(name)
        if name not in self.starts and self.entry(name).role == "parameters":
            return Name(name)
        if name not in self.start_names:
            self.start_names[name] = self.fresh(f"{name}_initial")
            self.recipes[self.start_names[name]] = lambda: Entry("parameters", self._first_value(name))
        return Name(self.start_names[name])

    def _first_value(self, name: str) -> Expression:
        if name in self.starts or self.entry(name).role == "dynamics":
            return self.initial(name)
        return self.at_start(self.entry(name).tree or Name(name))

    def clock(self) -> Expression:
        return Name("t")

    def pi(self) -> Expression:
        return Name("pi") if self._is_built_in("pi") else filled("4*atan(1)")

    def rate(self, tree: Expression) -> Expression:
        return rate_of(tree, self._rate)

    def _rate(self, name: str) -> Expression:
        if self._is_built_in(name):
            return UNIT if name == "t" else NOUGHT
        if name in self.inputs:
            raise InputError(f"{quote(name)} cannot be an input, since the model needs its rate of change")
        if name not in self._rates:
            entry = self.entry(name)
            with self._working_on("rate", name):
                tree = entry.tree if entry.tree and entry.role != "parameters" else NOUGHT
                rate = self.rate(tree) if entry.role == "definitions" else tree
            if rate != NOUGHT:
                # Under a name, a chain of rules does not grow with each link.
                named, found = self.fresh(f"{name}_rate"), Entry("definitions", rate)
                self.recipes[named], rate = lambda: found, Name(named)
            self._rates[name] = rate
        return self._rates[name]

    def value(self, tree: Expression, what: str) -> Interval:
        constant, used = self._constant(tree)
        if constant is None:
            why = f"it depends on {quote(used[0])}, which is not one fixed number"
            raise InputError(f"{quote(what)} makes a jump, and jumps are not supported: {why}")
        self.choosers |= dict.fromkeys(used)
        return value_of(show(constant))

    def _constant(self, tree: Expression) -> tuple[Expression | None, list[str]]:
        """With numbers for its names, and the parameters that gave them; or None, and a name that has no number."""
        if declared := sorted(calls(tree) - set(FUNCTIONS)):
            return None, declared
        found: dict[str, Expression] = {}
        used: dict[str, None] = {}
        for name in sorted(names(tree)):
            constant, sources = self._named_constant(name)
            if constant is None:
                return None, sources
            found[name] = constant
            used |= dict.fromkeys(sources)
        return replaced(tree, found.__getitem__), list(used)

    def _named_constant(self, name: str) -> tuple[Expression | None, list[str]]:
        if self._is_built_in(name):
            return (None, [name]) if name == "t" else (Name(name), [])
        if name not in self._constants:
            entry = None if name in self.starts else self.entry(name)
            if entry is None or entry.tree is None or entry.role == "dynamics":
                return None, [name]
            with self._working_on("value", name):
                constant, used = self._constant(entry.tree)
            if constant is not None:
                ends = value_of(show(constant))
                constant, used = number(Fraction(ends.low)) if ends.low == ends.high else constant, used or [name]
            self._constants[name] = constant, used
        return self._constants[name]

    def _is_built_in(self, name: str) -> bool:
        return name in ("t", *PI) and name not in self.recipes and name not in self.typed

    @contextmanager
    def _working_on(self, task: str, name: str) -> Iterator[None]:
        if (task, name) in self._open:
            raise InputError(f"{quote(name)} depends on itself; algebraic loops are not supported")
        self._open[task, name] = None
        try:
            yield
        finally:
            del self._open[task, name]


def _typed_tree(value: object) -> Expression | None:
    if isinstance(value, str):
        return None if value.lstrip().startswith("[") else parse_expression(value)
    return number(str(value)) if value is not None and not hasattr(value, "__len__") else None
