"""SBML files from a few lines of Python, and a plain evaluator of system documents."""

import math
import re

import libsbml
import pytest

from kmono.pipeline.reading.system_file import load_with_document

BUILT_IN = vars(math) | {"abs": abs, "min": min, "max": max}


def mathml(formula):
    tree = libsbml.parseL3Formula(formula)
    assert tree is not None, libsbml.getLastParseL3Error()
    return tree


def configured(element, **attributes):
    for key, value in attributes.items():
        getattr(element, f"set{key[0].upper()}{key[1:]}")(mathml(value) if key == "math" else value)
    return element


def add_reaction(model, id, scheme, law, local=None):
    """In "2 A + B -> C", a stoichiometry may also be `name=2`, an id with its value, or `(formula)`."""
    reaction = configured(model.createReaction(), id=id, reversible=True, fast=False)
    for side, create in zip(scheme.split("->"), (reaction.createReactant, reaction.createProduct), strict=True):
        for term in filter(str.strip, side.split(" + ")):
            amount, species = ["1", *term.split()][-2:]
            reference = configured(create(), species=species, constant=False)
            if amount.startswith("("):
                configured(reference.createStoichiometryMath(), math=amount)
            else:
                name, _, value = amount.rpartition("=")
                configured(reference, stoichiometry=float(value), **({"id": name} if name else {}))
    if law:
        kinetics = configured(reaction.createKineticLaw(), math=law)
        create = kinetics.createLocalParameter if model.getLevel() > 2 else kinetics.createParameter
        for name, value in (local or {}).items():
            configured(create(), id=name, value=value)


def build(level=(3, 2), compartments=None, species=None, parameters=None, reactions=None, edit=None, **formulas):
    """`formulas` are `functions`, `assigned`, `rates` and `initial`. A species is its concentration, or attributes."""
    document = libsbml.SBMLDocument(*level)
    model = configured(document.createModel(), id="model")
    ruled = {*formulas.get("assigned", ()), *formulas.get("rates", ())}
    for id, text in formulas.get("functions", {}).items():
        configured(model.createFunctionDefinition(), id=id, math=text)
    for id, size in (compartments or {"cell": 2}).items():
        given = size if isinstance(size, dict) else {"size": size}
        configured(model.createCompartment(), id=id, constant=id not in ruled, **given)
    for id, given in (species or {}).items():
        usual = {"compartment": "cell", "hasOnlySubstanceUnits": False, "boundaryCondition": False, "constant": False}
        given = given if isinstance(given, dict) else {"initialConcentration": given}
        configured(model.createSpecies(), id=id, **usual | given)
    for id, value in (parameters or {}).items():
        configured(
            model.createParameter(), id=id, constant=id not in ruled, **({} if value is None else {"value": value})
        )
    for id, text in formulas.get("initial", {}).items():
        configured(model.createInitialAssignment(), symbol=id, math=text)
    for key, create in (("assigned", model.createAssignmentRule), ("rates", model.createRateRule)):
        for id, text in formulas.get(key, {}).items():
            configured(create(), variable=id, math=text)
    for id, parts in (reactions or {}).items():
        add_reaction(model, id, *parts)
    if edit:
        edit(model)
    return libsbml.writeSBMLToString(document)


class Values(dict):
    """Of a document's names, in Python's own arithmetic: at the given states, and otherwise at the start."""

    def __init__(self, document, **given):
        super().__init__({f"_{name}": value for name, value in given.items()})
        self.document = document

    def __missing__(self, key):
        texts = {name: text for part in ("parameters", "definitions", "initial") for name, text in self.part(part)}
        if not key.startswith("_"):
            return BUILT_IN[key]
        return self.of(texts[key[1:]]) if key[1:] in texts else {"t": 0, "pi": math.pi}[key[1:]]

    def part(self, key):
        return self.document.get(key, {}).items()

    def of(self, text):
        return eval(re.sub(r"\b(?=[A-Za-z_]\w*+(?!\())", "_", str(text)).replace("^", "**"), {}, self)

    def rates(self):
        return {state: self.of(text) for state, text in self.part("dynamics")}


@pytest.fixture
def sbml():
    return build


@pytest.fixture
def values():
    return Values


@pytest.fixture
def read(tmp_path):
    """The document of an SBML text, once the system in it has been accepted."""

    def read(text, **overrides):
        (tmp_path / "model.xml").write_bytes(text.encode() if isinstance(text, str) else text)
        return load_with_document(tmp_path / "model.xml", overrides)[1]

    return read
