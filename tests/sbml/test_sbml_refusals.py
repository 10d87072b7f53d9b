"""What is no ordinary differential equation, or no valid SBML, is refused by name."""

import re
import sys

import libsbml
import pytest

from kmono.conf import bundled_system
from kmono.pipeline.reading.sbml.xml_source import CLOCK
from kmono.pipeline.reading.skips import collecting

DECAY = {"species": {"A": 1}, "parameters": {"k": 2, "y": 1}, "reactions": {"r": ("A -> ", "k*A")}}
TEXT = bundled_system("phosphorylation").read_text()


def add_event(model):
    event = model.createEvent()
    event.setId("dose")
    event.createTrigger().setMath(libsbml.parseL3Formula("time > 1"))


def law(formula):
    return {"reactions": {"r": ("A -> ", formula)}}


DOUBLING = {"f0": "lambda(x, x + x)"} | {f"f{i}": f"lambda(x, f{i - 1}(f{i - 1}(x)))" for i in range(1, 9)}
MODELS = [
    ({"level": (2, 4), "edit": add_event}, "events are not supported (`dose`)"),
    ({"edit": lambda model: model.createAlgebraicRule().setMath(libsbml.parseL3Formula("y - A"))}, "algebraic rules"),
    ({"level": (3, 1), "edit": lambda model: model.getReaction(0).setFast(True)}, "fast reactions are not"),
    (law("delay(A, 1)"), "delays are not supported"),
    (law("piecewise(1, A > 2, 0)"), "`piecewise` makes a jump, and jumps are not supported: it depends on `A`"),
    (law("piecewise(A, time > 2, 0)"), "it depends on `t`"),
    (law("piecewise(A, A > 2, 3)"), "`piecewise` makes a jump"),
    (law("piecewise(A, k > 2)"), "no `otherwise`"),
    *((law(f"{name}(A)"), f"`{name}` makes a jump") for name in ("floor", "ceiling", "factorial")),
    *((law(f"{name}(A, 2)"), f"`{name}` makes a jump") for name in ("rem", "quotient", "gt", "and")),
    (law("floor(sin(pi))"), "too close to a jump"),
    (law("factorial(1/k)"), "needs a whole number"),
    (law("INF*A"), "`infinity`"),
    (law("NaN"), "`notanumber`"),
    (law("q*A"), "unknown id `q`"),
    (law("f(A)"), "the function `f` is not defined"),
    (law(None), "no kinetic law"),
    (law("f(A, 1)") | {"functions": {"f": "lambda(x, x)"}}, "takes 1 argument, not 2"),
    (law("f(A)") | {"functions": {"f": "lambda(x, k*x)"}}, "`k`, which is not among its arguments"),
    (law("f(A)") | {"functions": {"f": "lambda(x, f(x))"}}, "calls itself"),
    (law("f(A, k)") | {"functions": {"f": "lambda(x, x, x)"}}, "two arguments of one name"),
    ({"level": (3, 1), "edit": lambda model: model.createRateRule().setVariable("k")}, "`rateRule` has no mathem"),
    ({"level": (2, 4), "edit": lambda model: model.createInitialAssignment().setSymbol("k")}, "has no mathematics"),
    (
        {"level": (2, 4), "edit": lambda model: model.getReaction(0).getReactant(0).createStoichiometryMath()},
        "`stoichiometryMath` has no mathematics",
    ),
    (law("f8(A)") | {"functions": DOUBLING}, "limit of 10,000 characters"),
    ({"reactions": {"r": ("Z -> ", "1")}}, "there is no species `Z`"),
    ({"reactions": {"k": ("A -> ", "1")}}, "`k` is already an id"),
    ({"reactions": {}}, "the model has no state"),
    ({"parameters": {"k": None}}, "no value; give it a finite one in the file, or with ++system.parameters.k="),
    ({"parameters": {"k": float("inf")}}, "the value inf"),
    ({"species": {"A": {}}}, "++system.initial.A="),
    ({"species": {"A": {"initialAmount": 1, "constant": True}}}, "marked constant"),
    ({"rates": {"A": "1"}}, "a reaction changes it, but it has a rule"),
    ({"rates": {"y": "1"}, "assigned": {"y": "1"}}, "has a rule already"),
    ({"initial": {"y": "1"}, "assigned": {"y": "1"}}, "both an assignment rule and an initial assignment"),
    ({"rates": {"z": "1"}}, "`z` is not a compartment"),
    ({"initial": {"k": "y", "y": "k"}}, "depends on itself"),
    ({"assigned": {"cell": "A"}}, "depends on itself"),
    ({"assigned": {"cell": "1 + abs(time - 1)"}}, "the rate of change of `abs` has a jump"),
]
PACKAGE = 'xmlns:{0}="http://www.sbml.org/sbml/level3/version1/{0}/version1" {0}:required="{1}" level='
EDITS = [
    ("level=", PACKAGE.format("comp", "true"), "the required SBML package `comp`"),
    ("level=", PACKAGE.format("novel", "true"), "the required SBML package `novel`"),
    ('level="3"', 'level="1"', "Level 1"),
    ("</model>", "", "not valid XML: mismatched tag"),
    ('value="4"', 'value="4,5"', "not valid SBML"),
    ("listOfReactions", "listOfReactionz", "not valid SBML"),
    ('stoichiometry="1"', "", "has no finite value"),
    ("<minus/>", "<divide/><cn>1</cn>", "`divide`"),
    ("<minus/>", "<gcd/>", "gcd"),
    ("<ci>k1</ci>", "<apply><minus/>" * 300 + "<ci>k1</ci>" + "</apply>" * 300, "limit of 200 levels"),
    ("<ci>k1</ci>", "<ci>k1</ci>" * 3000, "limit of 2,000 operands"),
    ("<ci>k1</ci>", "<cn>1e-400</cn>", "too large or too small"),
    ("<ci>k1</ci>", "k1", "the text `k1` stands outside"),
    ("<ci>k1</ci>", "<plus/>", "must stand first"),
    ("<ci>k1</ci>", "<apply><root/><ci>k1</ci><degree><cn>3</cn></degree></apply>", "`degree` must stand between"),
    ("<ci>k1</ci>", "<cn>1,5</cn>", "`1,5`"),
    ("<ci>k1</ci>", '<cn type="integer">1.5</cn>', "`1.5`"),
    ("<ci>k1</ci>", '<cn base="16">10</cn>', "base"),
    (TEXT, "<html/>", "not SBML"),
    ('stoichiometry="1"', 'stoichiometry=""', "`stoichiometry` is empty"),
    ('size="1"', 'size=""', "`size` is empty"),
    ("<model ", '<model conversionFactor="" ', "`conversionFactor` is empty"),
    ("<ci>k1</ci>", '<cn xmlns="">1,5</cn>', "`1,5`"),
    ("<ci>k1</ci>", f'<csymbol xmlns:m="urn:m" m:definitionURL="{CLOCK}">t</csymbol>', "must have no prefix"),
]
# libSBML reads each of these without a word, and drops or moves a part.
ASTRAY = [
    "<piecewise><otherwise>{0}</otherwise><otherwise>{0}</otherwise></piecewise>",
    "<piecewise>{0}<false/>{0}</piecewise>",
    '<cn type="e-notation">1{0}2</cn>',
    "<apply><apply><plus/>{0}{0}</apply>{0}</apply>",
    "<apply><plus/><bvar>{0}</bvar>{0}</apply>",
    "<apply><plus/><piece>{0}{0}</piece></apply>",
    "<apply><plus/>{0}<math>{0}</math></apply>",
    "<apply><plus>{0}</plus>{0}</apply>",
    "<apply><root/><degree>{0}{0}</degree>{0}</apply>",
    "<apply><root/><degree/>{0}</apply>",
    "<pi>{0}</pi>",
]
EDITS += [("<ci>k1</ci>", text.format("<ci>k1</ci>"), "not valid MathML") for text in ASTRAY]


@pytest.mark.parametrize(("changes", "cause"), MODELS, ids=[cause for _, cause in MODELS])
def test_a_model_is_refused_by_name(changes, cause, sbml, refusal):
    assert cause in refusal(sbml(**DECAY | changes), "model.xml")


@pytest.mark.parametrize(("old", "new", "cause"), EDITS, ids=range(len(EDITS)))
def test_a_damaged_file_is_refused(old, new, cause, refusal):
    assert cause in refusal(TEXT.replace(old, new), "model.xml")


@pytest.mark.parametrize("overrides", [{"parameters": {"k": [1, 3]}}, {"inputs": ["k"]}])
def test_what_chooses_a_piece_is_one_number(overrides, sbml, refusal):
    assert "it depends on `k`" in refusal(sbml(**DECAY | law("piecewise(A, k > 2, 0)")), "model.xml", overrides)


@pytest.mark.parametrize("flag", ['comp:required="false"', ""])
def test_a_submodel_is_not_dropped_though_its_package_is_not_marked_required(flag, refusal):
    text = TEXT.replace("level=", PACKAGE.format("comp", "true").replace('comp:required="true"', flag))
    part = '<comp:listOfSubmodels><comp:submodel comp:id="part" comp:modelRef="other"/></comp:listOfSubmodels>'
    assert "flatten the model" in refusal(text.replace("</model>", f"{part}</model>"), "model.xml")


def test_a_compartment_is_no_input(refusal):
    assert "needs its rate of change" in refusal(TEXT, "model.xml", {"inputs": ["cell"]})


@pytest.mark.parametrize("doctype", ['[<!ENTITY k "4">]', '[<!ENTITY k SYSTEM "{}">]', 'SYSTEM "{}"'])
def test_entities_are_not_followed(doctype, refusal, tmp_path):
    (tmp_path / "other.txt").write_text("4")
    declared = f"<!DOCTYPE sbml {doctype.format((tmp_path / 'other.txt').as_uri())}><sbml"
    assert "DOCTYPE" in refusal(TEXT.replace("<sbml", declared).replace("<ci>a2</ci>", "<cn>&k;</cn>"), "model.xml")


def test_an_include_is_not_followed(refusal):
    include = '<include xmlns="http://www.w3.org/2001/XInclude" href="other.xml"/></model>'
    assert "outside reference" in refusal(TEXT.replace("</model>", include), "model.xml")


def test_a_missing_library_gives_the_command(refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    assert "pip install python-libsbml" in refusal(TEXT, "model.xml")


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
        TEXT.replace("UTF-8", "ISO-8859-1").replace('"kinase"', '"kinasé"').encode("latin-1"),
        "\n" + TEXT,
        re.sub(r"<\?.*\?>", "", TEXT),
        TEXT.replace("level=", PACKAGE.format("layout", "false")),
        TEXT.replace("level=", PACKAGE.format("novel", "false")),
        TEXT.replace("<listOfCompartments>", "<notes>no XHTML</notes><listOfCompartments>"),
        TEXT.replace("<ci>k1</ci>", "<semantics><ci>k1</ci><annotation>a rate</annotation></semantics>"),
    ],
    ids=range(9),
)
def test_what_does_not_touch_the_equations_changes_nothing(saved, read):
    assert read(saved) == read(TEXT)


def test_what_is_passed_over_is_listed(sbml, read):
    def edit(model):
        model.createConstraint().setMath(libsbml.parseL3Formula("A > 0"))

    with collecting() as skipped:
        read(sbml(**DECAY | {"parameters": {"k": 2, "idle": None}}, edit=edit))
    constraint, unused = skipped
    assert "constraint" in constraint and "`idle`" in unused
