"""An SBML file as libSBML's model, once it is known to be plain XML that holds nothing we cannot read."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat

from ...errors import InputError
from ...exact.literals import parse_number
from ...messages import quote

# libSBML recurses on the nesting, and turns a long sum into a deep one.
MAX_DEPTH = 200
MAX_OPERANDS = 2000
CLOCK = "http://www.sbml.org/sbml/symbols/time"
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/([^/ ]+)/.*")
# These change the mathematics, whatever the file says of their being required.
_DYNAMIC_PACKAGES = ("comp", "qual", "multi", "spatial", "arrays", "dyn")
# libSBML takes an empty one of these for its default, and one of another namespace for SBML's own.
_BEARING = {
    *("value", "size", "spatialDimensions", "initialAmount", "initialConcentration", "stoichiometry"),
    *("boundaryCondition", "hasOnlySubstanceUnits", "constant", "fast", "conversionFactor"),
    *("definitionURL", "type", "base"),
}
_WHOLE, _REAL = r"[+-]?[0-9]+", r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?"
_NUMBERS = {
    "real": _REAL,
    "integer": _WHOLE + r"(\.0*)?",
    "e-notation": f"{_REAL} <sep/> {_WHOLE}",
    "rational": f"{_WHOLE} <sep/> {_WHOLE}",
}
_QUALIFIED = {"degree": "root", "logbase": "log"}
_ANY_OPERANDS = ("plus", "times", "and", "or", "xor", "eq", "gt", "geq", "lt", "leq")
_TERM = "(?:(?:apply|cn|ci|csymbol|piecewise|semantics|true|false|pi|exponentiale|infinity|notanumber) )"
_OPERATOR = r"(?!(?:apply|semantics|piece|otherwise|bvar|lambda|math) )\S+ "
# The children that a MathML element may have, each followed by a space. Any other element has none.
_CONTENTS = {
    "math": f"({_TERM}|lambda )?",
    "apply": f"{_OPERATOR}(degree |logbase )?{_TERM}*",
    "piecewise": "(piece )*(otherwise )?",
    "piece": _TERM * 2,
    **dict.fromkeys(("otherwise", "degree", "logbase"), _TERM),
    "lambda": f"(bvar )*{_TERM}?",
    "bvar": "ci |semantics ",
    "semantics": f"({_TERM}|lambda )(annotation |annotation-xml )*",
    "cn": "(sep )?",
}
# libSBML's numbers for the faults that do not bear on the equations.
_HARMLESS = {
    *(10307, 10308, 10309),  # metaids and SBO terms
    *(*range(10401, 10405), *range(99401, 99408), *range(10801, 10806)),  # annotations and notes
    *(10311, *range(20409, 20422)),  # units
    *(20203, 21101, 21103, 21123),  # empty lists
}


class Source:
    """`model` is libSBML's; `timed` says whether any of its mathematics names the time."""

    def __init__(self, text: str) -> None:
        # The text is decoded already, whatever its declaration says. Line numbers stay as they are.
        text = re.sub(r"\A\s*<\?xml\s[^>]*\?>", lambda found: "\n" * found[0].count("\n"), text)
        self.timed = _Survey(text).timed
        try:
            import libsbml
        except ImportError:
            raise InputError("reading SBML needs the `sbml` extra: pip install python-libsbml") from None
        # The model lives only as long as its document.
        self._document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
        for fault in map(self._document.getError, range(self._document.getNumErrors())):
            if (fault.isError() or fault.isFatal()) and _matters(fault):
                raise InputError(f"line {fault.getLine()}: not valid SBML: {_cause(fault)}")
        self.model: Any = self._document.getModel()
        if self.model is None:
            raise InputError("the SBML file holds no model")
        _refuse_what_is_no_ode(self.model)
        _refuse_missing_mathematics(self.model)


@dataclass
class _Element:
    """`texts` are those before, between and after its `children`. Notes and annotations are `remark`s."""

    name: str
    attributes: dict[str, str]
    remark: bool
    mathml: bool
    children: list[str] = field(default_factory=list)
    texts: list[str] = field(default_factory=lambda: [""])


class _Survey:
    """A first pass, which fetches nothing and expands nothing. libSBML sees only what has passed it."""

    def __init__(self, text: str) -> None:
        self.timed = False
        self.core = ""
        self.open: list[_Element] = []
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self.doctype
        parser.StartElementHandler, parser.EndElementHandler = self.start, self.end
        parser.CharacterDataHandler = self.text
        try:
            parser.Parse(text, True)
        except expat.ExpatError as error:
            raise InputError(f"line {error.lineno}: not valid XML: {expat.ErrorString(error.code)}") from None
        except InputError as error:
            raise InputError(f"line {parser.CurrentLineNumber}: {error}") from None

    def doctype(self, *_: object) -> None:
        raise InputError("remove the DOCTYPE: XML entities and outside references are not followed")

    def start(self, qualified: str, attributes: dict[str, str]) -> None:
        space, _, name = qualified.rpartition(" ")
        if qualified == "http://www.w3.org/2001/XInclude include":
            raise InputError("an XInclude is an outside reference, and those are not followed")
        if len(self.open) >= MAX_DEPTH:
            raise InputError(f"nested deeper than the limit of {MAX_DEPTH} levels")
        # Like libSBML, go by the name alone.
        remark, mathml = name in ("notes", "message", "annotation", "annotation-xml"), name == "math"
        if self.open:
            self.open[-1].children.append(name)
            self.open[-1].texts.append("")
            remark |= self.open[-1].remark
            mathml |= self.open[-1].mathml
        else:
            _check_root(name, attributes)
            self.core = space
        self.open.append(_Element(name, attributes, remark, mathml))
        if remark:
            return
        self.timed |= attributes.get("definitionURL", "").strip() == CLOCK
        if (package := _PACKAGE.fullmatch(space)) and package[1] in _DYNAMIC_PACKAGES:
            raise _unsupported(package[1])
        if mathml or space == self.core:
            _check_attributes(attributes)

    def text(self, text: str) -> None:
        self.open[-1].texts[-1] += text

    def end(self, _: str) -> None:
        element = self.open.pop()
        if element.mathml and not element.remark:
            _check_mathml(element)


def _check_attributes(attributes: dict[str, str]) -> None:
    for key, value in attributes.items():
        space, _, name = key.rpartition(" ")
        if name in _BEARING and (space or not value.strip()):
            raise InputError(f"the attribute `{name}` {'must have no prefix' if space else 'is empty'}")


def _check_mathml(element: _Element) -> None:
    """Refuse what libSBML would misread in silence: it takes `1,5` for 1, and drops or moves what is astray."""
    texts, children = [text.strip() for text in element.texts], element.children
    if element.name == "cn":
        kind, typed = element.attributes.get("type", "real").strip(), " <sep/> ".join(texts)
        if element.attributes.get("base", "10").strip() != "10":
            raise InputError("a number in a base other than 10 is not supported")
        if kind in _NUMBERS and not re.fullmatch(_NUMBERS[kind], typed):
            raise InputError(f"{quote(typed)} is not a number of the type {quote(kind)}")
        if kind in _NUMBERS:
            parse_number(texts[0])
    elif element.name not in ("ci", "csymbol") and any(texts):
        raise InputError(f"the text {quote(' '.join(texts))} stands outside any `ci` or `cn`")
    if len(children) > MAX_OPERANDS:
        raise InputError(f"an operation has more than the limit of {MAX_OPERANDS:,} operands")
    for place, child in enumerate(children):
        if child in _QUALIFIED and (place, children[0], len(children)) != (1, _QUALIFIED[child], 3):
            raise InputError(f"`{child}` must stand between `{_QUALIFIED[child]}` and its argument")
        if child in _ANY_OPERANDS and (place or element.name != "apply"):
            raise InputError(f"`{child}` must stand first in an `apply`")
    if not re.fullmatch(_CONTENTS.get(element.name, ""), "".join(f"{child} " for child in children)):
        held = quote(", ".join(children)) if children else "nothing"
        raise InputError(f"not valid MathML: {quote(element.name)} holds {held}")


def _check_root(name: str, attributes: dict[str, str]) -> None:
    if name != "sbml":
        raise InputError(f"this XML is not SBML: its outermost element is {quote(name)}")
    if attributes.get("level", "").strip() == "1":
        raise InputError("SBML Level 1 is not supported; save the model as Level 2 or 3")
    for key, value in attributes.items():
        space, _, attribute = key.rpartition(" ")
        if space and attribute == "required" and value.strip() in ("true", "1"):
            raise _unsupported(found[1] if (found := _PACKAGE.fullmatch(space)) else space)


def _unsupported(package: str) -> InputError:
    hint = "; flatten the model first" if package == "comp" else ""
    return InputError(f"the required SBML package {quote(package)} is not supported{hint}")


def _matters(fault: Any) -> bool:
    """A package that is not required cannot change the mathematics."""
    return fault.getErrorId() not in _HARMLESS and fault.getPackage() in ("", "core")


def _cause(fault: Any) -> str:
    """libSBML states the rule, then its reference, then what broke it."""
    detail = re.split(r"Reference:.*\n", fault.getMessage())[-1].strip()
    return quote(detail or fault.getShortMessage(), 240)[1:-1]


def _refuse_what_is_no_ode(model: Any) -> None:
    def refuse(element: Any, what: str, why: str) -> InputError:
        named = f" ({quote(element.getId())})" if element.getId() else ""
        return InputError(f"line {element.getLine()}: {what} are not supported{named}: {why}")

    for event in model.getListOfEvents():
        raise refuse(event, "events", "they make the state jump")
    for rule in model.getListOfRules():
        if rule.isAlgebraic() and rule.isSetMath():
            raise refuse(rule, "algebraic rules", "solve it for one variable, and make that an assignment rule")
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            raise refuse(reaction, "fast reactions", "give it finite rates")


def _refuse_missing_mathematics(model: Any) -> None:
    """Only from Level 3 Version 2 on may it be left out. Before that, something has been lost."""
    if (model.getLevel(), model.getVersion()) >= (3, 2):
        return
    holders = [*model.getListOfRules(), *model.getListOfInitialAssignments()]
    for reaction in model.getListOfReactions():
        references = (*reaction.getListOfReactants(), *reaction.getListOfProducts())
        holders += [each.getStoichiometryMath() for each in references if each.isSetStoichiometryMath()]
    for holder in holders:
        if not holder.isSetMath():
            raise InputError(f"line {holder.getLine()}: not valid SBML: `{holder.getElementName()}` has no mathematics")
