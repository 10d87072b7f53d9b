"""What SBML's compartments, species, reactions and rules mean as differential equations.

A species' id means its amount if it has only substance units or its compartment has no extent, and otherwise its
concentration. Reactions change amounts: amount' = conversion factor × Σ stoichiometry × rate. So a concentration S in a
compartment C has S' = (amount' - S C') / C, and one that nothing produces or sets is a fixed amount over C.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from ...errors import InputError
from ...exact.expression import Expression, Name
from ...exact.interval import Interval
from ...messages import quote
from ..keys import LocatedError
from .mathml import Context, Functions, Translator
from .quantities import Entry, Quantities, located
from .trees import NOUGHT, UNIT, add, number, over, times
from .xml_source import Source


@dataclass(frozen=True)
class _AtStart:
    """In an initial assignment everything has its first value, so nothing jumps."""

    table: Quantities

    def clock(self) -> Expression:
        return self.table.clock()

    def pi(self) -> Expression:
        return self.table.pi()

    def rate(self, tree: Expression) -> Expression:
        return self.table.rate(tree)

    def value(self, tree: Expression, what: str) -> Interval:
        return self.table.value(self.table.at_start(tree), what)


class Kinetics:
    """Fills `table` from the model.

    `spare` are the names with no value, which matter only if something uses them. `unsized` collects the compartments
    among them that were used: simulators take their size to be 1, and published models rely on it.
    """

    def __init__(self, source: Source, overrides: Mapping[str, Any]) -> None:
        self.model = model = source.model
        self.reactions = list(model.getListOfReactions())
        self.elements = _by_key(self._symbols(), lambda each: each.getId(), "is already an id")
        # A rule or an assignment with no mathematics has no effect.
        rules = (rule for rule in model.getListOfRules() if rule.isSetMath())
        self.rules = _by_key(rules, lambda rule: rule.getVariable(), "has a rule already")
        assignments = (each for each in model.getListOfInitialAssignments() if each.isSetMath())
        self.assignments = _by_key(assignments, lambda each: each.getSymbol(), "has an initial assignment already")
        definitions = model.getListOfFunctionDefinitions()
        self.functions = Functions(_by_key(definitions, lambda each: each.getId(), "is already a function"))
        self.table = Quantities(set(self.elements), overrides)
        self.spare: set[str] = set()
        self.unsized: list[str] = []
        self.roles: dict[str, list[tuple[int, Any, Any]]] = {}
        for reaction in self.reactions:
            for sign, reference in _references(reaction):
                with located(_place(reaction)):
                    species = self._element(reference.getSpecies(), "species")
                if not species.getBoundaryCondition():
                    self.roles.setdefault(species.getId(), []).append((sign, reference, reaction))
        self._check_targets()
        # In the formula of a parameter, pi is always the number.
        taken = {"t": source.timed, "pi": "pi" not in self.rules and "pi" not in self.roles}
        self.names = {id: self.table.fresh(id) if taken.get(id) else id for id in self.elements}
        self.locals = {reaction.getId(): self._declare_locals(reaction) for reaction in self.reactions}
        for id in self.elements:
            self._declare(id)

    def _symbols(self) -> Iterator[Any]:
        yield from self.model.getListOfCompartments()
        yield from self.model.getListOfSpecies()
        yield from self.model.getListOfParameters()
        for reaction in self.reactions:
            yield from (reference for _, reference in _references(reaction) if _is_symbol(reference))
        yield from self.reactions

    def _element(self, id: str, kind: str) -> Any:
        if id not in self.elements or self.elements[id].getElementName() != kind:
            raise InputError(f"there is no {kind} {quote(id)}")
        return self.elements[id]

    def _check_targets(self) -> None:
        for id, setter in (*self.rules.items(), *self.assignments.items()):
            with located(_place(setter)):
                if id not in self.elements or self.elements[id].getElementName() == "reaction":
                    raise InputError(f"{quote(id)} is not a compartment, species, parameter or stoichiometry")
                if id in self.rules and self.elements[id].getConstant():
                    raise InputError(f"{quote(id)} is marked constant, but has a rule")
                if id in self.rules and id in self.assignments and self.rules[id].isAssignment():
                    raise InputError(f"{quote(id)} has both an assignment rule and an initial assignment")
        for id in self.roles:
            if id in self.rules or self.elements[id].getConstant():
                clash = "has a rule" if id in self.rules else "is marked constant"
                cause = f"a reaction changes it, but it {clash}; set its boundaryCondition if the reaction should not"
                raise LocatedError(f"{_place(self.elements[id])}: {cause}")

    def _declare_locals(self, reaction: Any) -> dict[str, str]:
        law, found = reaction.getKineticLaw(), {}
        listed = [] if law is None else [law.getParameter(i) for i in range(law.getNumParameters())]
        for id, parameter in _by_key(listed, lambda each: each.getId(), "is already a local parameter").items():
            found[id] = name = self.table.fresh(f"{reaction.getId()}_{id}")
            self.table.recipes[name] = _at(parameter, partial(_local, parameter, name))
            if not _has_number(parameter):
                self.spare.add(name)
        return found

    def _declare(self, id: str) -> None:
        name, element, rule = self.names[id], self.elements[id], self.rules.get(id)
        if element.getElementName() == "reaction":
            recipe = _at(element, lambda: Entry("definitions", self._reaction_rate(element)))
            if not element.isSetKineticLaw() or not element.getKineticLaw().isSetMath():
                self.spare.add(name)
        elif rule is not None:
            recipe = _at(rule, lambda: Entry("dynamics" if rule.isRate() else "definitions", self._math(rule)))
        elif id in self.roles:
            recipe = _at(element, lambda: Entry("dynamics", self._balance(element)))
        else:
            recipe = _at(element, lambda: self._untouched(element))
            if id not in self.assignments and not _has_number(element):
                self.spare.add(name)
        self.table.recipes[name] = recipe
        if (id in self.roles or (rule is not None and rule.isRate())) and name not in self.table.removed_states:
            self.table.starts[name] = lambda: self._first_value(element, "initial")

    def _math(self, holder: Any, scope: Mapping[str, str] | None = None, context: Context | None = None) -> Expression:
        def symbol(id: str) -> Expression:
            name = (scope or {}).get(id) or self.names.get(id)
            if name is None:
                raise InputError(f"unknown id {quote(id)}")
            return Name(name)

        return Translator(symbol, context or self.table, self.functions)(holder.getMath())

    def _reaction_rate(self, reaction: Any) -> Expression:
        law = reaction.getKineticLaw()
        if law is None or not law.isSetMath():
            raise InputError("it has no kinetic law, so its rate is unknown")
        return self._math(law, self.locals[reaction.getId()])

    def _volume(self, element: Any) -> Name | None:
        """What an amount is divided by, where the id means a concentration."""
        if element.getElementName() != "species" or element.getHasOnlySubstanceUnits():
            return None
        return self._size(element)

    def _size(self, species: Any) -> Name | None:
        id = species.getCompartment()
        compartment = self._element(id, "compartment")
        sized = compartment.isSetSize() or id in self.rules or id in self.assignments
        point = compartment.getSpatialDimensionsAsDouble() == 0 and not sized
        return None if point else Name(self.names[id])

    def _balance(self, species: Any) -> Expression:
        flows = self.roles[species.getId()]
        change = add((sign, times(self._stoichiometry(part), Name(self.names[of.getId()]))) for sign, part, of in flows)
        if factor := species.getConversionFactor() or self.model.getConversionFactor():
            change = times(Name(self.names[self._element(factor, "parameter").getId()]), change)
        volume = self._volume(species)
        if volume is None:
            return change
        if (growth := self.table.rate(volume)) != NOUGHT:
            change = add([(1, change), (-1, times(Name(self.names[species.getId()]), growth))])
        return over(change, volume)

    def _stoichiometry(self, reference: Any) -> Expression:
        if _is_symbol(reference):
            return Name(self.names[reference.getId()])
        if reference.isSetStoichiometryMath():
            return self._math(reference.getStoichiometryMath())
        if not math.isfinite(reference.getStoichiometry()):
            raise InputError(f"its stoichiometry on line {reference.getLine()} has no finite value")
        return over(number(reference.getStoichiometry()), number(reference.getDenominator()))

    def _untouched(self, element: Any) -> Entry:
        """A parameter, unless it is a concentration in a compartment that grows or shrinks."""
        volume = self._volume(element)
        if volume is None or not self._may_change(element.getCompartment()) or self.table.rate(volume) == NOUGHT:
            return Entry("parameters", self._first_value(element, "parameters"))
        amount = self.table.fresh(f"{element.getId()}_amount")

        def first_amount() -> Entry:
            if element.isSetInitialAmount() and element.getId() not in self.assignments:
                return Entry("parameters", _number(element, f"parameters.{amount}"))
            concentration = self._first_value(element, "parameters", amount)
            return Entry("parameters", times(concentration, self.table.at_start(volume)))

        self.table.recipes[amount] = _at(element, first_amount)
        return Entry("definitions", over(Name(amount), volume))

    def _may_change(self, id: str) -> bool:
        """By a rule, or by an override."""
        return id in self.rules or self.names[id] in self.table.typed or self.names[id] in self.table.inputs

    def _first_value(self, element: Any, section: str, name: str = "") -> Expression:
        id = element.getId()
        if assignment := self.assignments.get(id):
            with located(_place(assignment)):
                return self.table.at_start(self._math(assignment, context=_AtStart(self.table)))
        if element.getElementName() == "compartment" and not element.isSetSize():
            self.unsized.append(id)
            return UNIT
        with located(_place(element)):
            value = _number(element, f"{section}.{name or self.names[id]}")
            size = self._size(element) if element.getElementName() == "species" else None
            if size is None or value == NOUGHT or element.isSetInitialAmount() == element.getHasOnlySubstanceUnits():
                return value
            return (over if element.isSetInitialAmount() else times)(value, self.table.at_start(size))


def _references(reaction: Any) -> Iterator[tuple[int, Any]]:
    yield from ((-1, reference) for reference in reaction.getListOfReactants())
    yield from ((1, reference) for reference in reaction.getListOfProducts())


def _is_symbol(reference: Any) -> bool:
    """Before Level 3, the id of a species reference has no value."""
    return bool(reference.isSetId() and reference.getLevel() >= 3)


def _by_key(elements: Any, key: Callable[[Any], str], clash: str) -> dict[str, Any]:
    found = {}
    for element in elements:
        if key(element) in found:
            raise LocatedError(f"line {element.getLine()}: {quote(key(element))} {clash}")
        found[key(element)] = element
    return found


def _place(element: Any) -> str:
    kind = element.getElementName()
    id = element.getSymbol() if kind == "initialAssignment" else element.getVariable() if "Rule" in kind else ""
    return f"{kind} {quote(id or element.getId())} (line {element.getLine()})"


def _at(element: Any, recipe: Callable[[], Entry]) -> Callable[[], Entry]:
    def follow() -> Entry:
        with located(_place(element)):
            return recipe()

    return follow


def _local(parameter: Any, name: str) -> Entry:
    return Entry("parameters", _number(parameter, f"parameters.{name}"))


def _declared(element: Any) -> float | None:
    for attribute in ("InitialAmount", "InitialConcentration", "Size", "Value", "Stoichiometry"):
        if hasattr(element, f"isSet{attribute}") and getattr(element, f"isSet{attribute}")():
            return float(getattr(element, f"get{attribute}")())
    return None


def _has_number(element: Any) -> bool:
    value = _declared(element)
    return value is not None and math.isfinite(value)


def _number(element: Any, key: str) -> Expression:
    value = _declared(element)
    if value is None or not math.isfinite(value):
        found = "no value" if value is None else f"the value {value}"
        raise InputError(f"it has {found}; give it a finite one in the file, or with ++system.{key}=VALUE")
    if element.getElementName() == "species" and element.isSetInitialAmount() and element.isSetInitialConcentration():
        raise InputError("it has both an initial amount and an initial concentration")
    return number(value)
