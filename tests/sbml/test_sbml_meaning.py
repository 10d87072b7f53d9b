"""SBML means here what it means to libRoadRunner, and to the closed forms."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest
import roadrunner
from scipy.integrate import solve_ivp

from kmono.conf import bundled_system

AMOUNT = {"hasOnlySubstanceUnits": True}


def convert_extents(model):
    model.setConversionFactor("all")
    model.getSpecies("B").setConversionFactor("own")


MODELS = {
    "units": {
        "compartments": {"cell": 2, "nucleus": 0.3},
        "species": {
            "A": 1.5,
            "B": {"initialAmount": 2, "compartment": "nucleus"},
            "C": {"initialConcentration": 0.7, **AMOUNT},
            "D": {"initialAmount": 0.2, "compartment": "nucleus", **AMOUNT},
            "X": {"initialAmount": 3, "boundaryCondition": True},
            "Y": {"initialConcentration": 4, "constant": True, **AMOUNT},
        },
        "parameters": {"k": 0.4},
        "reactions": {
            "r": ("2 A + X -> 3 B + A", "k*A^2*X - B*cell"),
            "s": ("B + B -> 0.5 C + D", "k*B*Y/(A + C)", {"k": 7, "A": 0.1}),
        },
    },
    "rules": {
        "species": {"A": 1, "B": 2, "T": 0, "X": {"initialConcentration": 1, "boundaryCondition": True}},
        "parameters": {"p": 3, "q": None, "k": 0.5, "first": None},
        "functions": {"hill": "lambda(k, A, k^2.5/(A^2.5 + k^2.5))", "both": "lambda(A, k, hill(k, A) - hill(2, k))"},
        "assigned": {"T": "A + B + q", "q": "p*exp(-time)"},
        "rates": {"p": "-k*p + T/9", "X": "r - X"},
        "initial": {"B": "2*A + q", "first": "T + r", "k": "1/p"},
        "reactions": {"r": ("A + X -> B", "both(A, T)*k*X"), "s": ("B -> ", "r^2 + B/first")},
    },
    "conversion": {
        "species": {"A": 1, "B": {"initialAmount": 1, **AMOUNT}},
        "parameters": {"all": 3, "own": 0.2},
        "initial": {"n": "all/2"},
        "reactions": {"r": ("n=1 A -> m=2.5 B", "A*m - n*B")},
        "edit": convert_extents,
    },
    "level 2": {
        "level": (2, 4),
        "compartments": {"cell": 2, "point": {"spatialDimensions": 0}},
        "species": {"A": 1, "B": {"initialAmount": 2, "compartment": "point"}},
        "parameters": {"n": 1.5},
        "reactions": {"r": ("(2*n) A -> B", "k*A - B", {"k": 3})},
    },
}
GROWING = {
    "species": {
        "A": 1,
        "B": {"initialAmount": 2},
        "N": {"initialAmount": 1, **AMOUNT},
        "X": {"initialConcentration": 3, "boundaryCondition": True},
        "Y": {"initialAmount": 3},
    },
    "parameters": {"p": 1},
    "reactions": {"r": ("A + X -> B + N", "A*X*Y/9 - B/5")},
}
SWELLING = "2 + sin(time)*p/(1 + p^2) + sqrt(p)*atan(time) + 2^p*ln(1 + p) + tanh(N)"


@pytest.mark.parametrize("name", [*MODELS, "bundled"])
def test_rates_and_initial_values_are_those_of_roadrunner(name, sbml, read, values):
    text = sbml(**MODELS[name]) if name in MODELS else bundled_system("phosphorylation").read_text()
    document, peer, draw = read(text), roadrunner.RoadRunner(text), random.Random(0).uniform
    listed = MODELS.get(name, {}).get("species", {})
    amounts = {id for id, x in listed.items() if isinstance(x, dict) and x.get("hasOnlySubstanceUnits")}
    amounts |= {"B"} if name == "level 2" else set()
    species = {*peer.model.getFloatingSpeciesIds(), *peer.model.getBoundarySpeciesIds()}

    def selection(id):
        return f"[{id}]" if id in species - amounts else id

    for id in [*document["dynamics"], *document["definitions"]]:
        assert values(document).of(id) == pytest.approx(peer[selection(id)], rel=1e-12), id
    for _ in range(10):
        state, peer.model["time"] = {id: draw(0.1, 3) for id in document["dynamics"]}, draw(0, 2)
        for id, value in state.items():
            peer[selection(id)] = value
        wanted = {id: peer[f"{id}'"] * peer[selection(id)] / peer[id] for id in state}
        found = values(document, t=peer.model["time"], **state).rates()
        assert found == pytest.approx(wanted, rel=1e-11)


@pytest.mark.parametrize(
    "rules", [{"rates": {"cell": "cell*p/4", "p": "-p"}}, {"assigned": {"cell": SWELLING}, "rates": {"p": "A - p"}}]
)
def test_a_compartment_that_grows_dilutes_what_it_holds(rules, sbml, read, values):
    text = sbml(**GROWING, **rules)
    document, peer = read(text), roadrunner.RoadRunner(text)
    states = list(document["dynamics"])

    def at(t, x):
        return values(document, t=t, **dict(zip(states, x, strict=True)))

    start = [values(document).of(state) for state in states]
    end = solve_ivp(lambda t, x: list(at(t, x).rates().values()), (0, 1), start, "DOP853", rtol=1e-9, atol=1e-9).y[
        :, -1
    ]
    peer.integrator.relative_tolerance = 1e-10
    wanted = np.array(peer.simulate(0, 1, 2, ["[A]", "[B]", "N", "[X]", "[Y]", "cell"]))[-1]
    assert [at(1, end).of(id) for id in ("A", "B", "N", "X", "Y", "cell")] == pytest.approx(wanted, rel=1e-6)


@pytest.mark.parametrize(
    "overrides", [{"definitions": {"cell": "2 + t"}}, {"dynamics": {"cell": "1"}, "initial": {"cell": 2}}]
)
def test_a_compartment_that_an_override_makes_grow_dilutes_too(overrides, sbml, read, values):
    tripled = values(read(sbml(**GROWING), **overrides), cell=6)
    assert (tripled.of("X"), tripled.of("Y")) == (1, 0.5)


SMOOTH = [
    *(f"{f}{h}(x)" for f in ("sin", "cos", "tan", "sec", "csc", "cot") for h in ("", "h")),
    *(f"{f}(x)" for f in ("exp", "ln", "log10", "sqrt")),
    *(f"arc{f}(x)" for f in ["sin", "cos", "tan", "cot", "sinh", "tanh", "sech", "csch"]),
    *(f"arc{f}(1/x)" for f in ["sec", "csc", "cosh", "coth"]),
    *("abs(-x)", "log(3, x)", "root(3, x)", "x^-1.5", "2^x^2", "(2^x)^2", "-x^2", "(-x)^2", "exponentiale^x", "pi*x"),
    *("x - (1 - x)", "x/(2/x)", "x/(2*x + 1)/3", "-(-x)", "min(x, 1, 2*x)", "max(x, 0.1)", "avogadro*1e-23*x"),
    *("piecewise(x, x > k, k)", "piecewise(k, x >= k, x)"),
    *("piecewise(-x, x < 0, x)", "piecewise(x, x > 0, -x)", "piecewise(1/0, k > 3, x, k == 2.5, 7)"),
    *("floor(-k)", "ceil(k)", "factorial(2*k)", "quotient(-7, 2)", "rem(-7, k)", "floor(exp(k))"),
    *(f"piecewise(x, {test}, 2)" for test in ("1 < k < 2", "xor(k > 1, k > 2)", "!(k != 2.5)", "k < 1 || true")),
    *(f"piecewise(x, {test}, 2)" for test in ("k <= 2.5 && false", "implies(k > 3, false)")),
]


def test_mathml_is_that_of_roadrunner(sbml, read, values):
    rules = {f"y{i}": formula for i, formula in enumerate(SMOOTH)}
    text = sbml(parameters={"x": 0.4, "k": 2.5, **dict.fromkeys(rules)}, assigned=rules, rates={"x": "-x"})
    found, peer = values(read(text)), roadrunner.RoadRunner(text)
    assert {rules[y]: found.of(y) for y in rules} == pytest.approx({rules[y]: peer[y] for y in rules}, rel=1e-12)


def test_rate_of_is_the_rate_now_or_at_the_start(sbml, read, values):
    parameters = {"x": 3, "k": 2, "now": None, "then": None}
    rules = {"assigned": {"now": "rateOf(x) + rateOf(k)"}, "initial": {"then": "rateOf(x)"}, "rates": {"x": "-k*x"}}
    found = values(read(sbml(parameters=parameters, **rules)), x=5)
    assert (found.of("now"), found.of("then")) == (-10, -6)


def test_a_jump_in_an_initial_assignment_is_a_constant(sbml, read, values):
    initial = {"y": "piecewise(floor(x), x > time, 0)"}
    assert values(read(sbml(parameters={"x": 3.5, "y": 0}, rates={"x": "y", "y": "1"}, initial=initial))).of("y") == 3


def test_ids_that_mean_something_else_here(sbml, read, values):
    ids = {"t": 2, "PI": 3, "exp": 5, "r_k": 7, "k_inf": 11, "null": 13, "made": None}
    reactions = {"r": ("A -> ", "t*time + PI*pi + exp*exp(1) + r_k*k + made", {"k": 17})}
    text = sbml(species={"A": 1}, parameters=ids, reactions=reactions, initial={"made": "k_inf*null"})
    document = read(text.replace('"PI"', '"pi"').replace("<pi/>", "<ci>pi</ci>", 1))
    assert values(document, t=10).of("r") == pytest.approx(20 + 3 * math.pi + 5 * math.e + 7 * 17 + 11 * 13)
    assert "`t` is `t_`" in document["description"]


def test_a_rule_or_assignment_with_no_mathematics_has_no_effect(sbml, read, values):
    def edit(model):
        model.createAssignmentRule().setVariable("k")
        model.createInitialAssignment().setSymbol("x")

    assert values(read(sbml(parameters={"x": 3, "k": 2}, rates={"x": "-k*x"}, edit=edit))).rates() == {"x": -6}


BINDING = {
    "species": {"A": {"initialAmount": 6}, "B": 0},
    "parameters": {"k": 2, "share": 0.1, "total": None, "on": 1},
    "initial": {"B": "share*A", "total": "A + B"},
    "reactions": {"r": ("A -> B", "piecewise(k, on > 0, 1)*A - B/total")},
}


@pytest.mark.parametrize(
    ("overrides", "A", "B"),
    [
        ({}, "3", "0.3"),
        ({"parameters": {"share": 0.5}}, "3", "1.5"),
        ({"parameters": {"cell": "3"}}, "2", "0.2"),
        ({"initial": {"A": 5}}, "5", "0.5"),
        ({"initial": {"B": 1}}, "3", "1"),
    ],
)
def test_initial_values_follow_the_overrides(overrides, A, B, sbml, load):
    plant, A, B = load(sbml(**BINDING), "model.xml", overrides).plant, Fraction(A), Fraction(B)
    assert (plant.initial, plant.parameters["total"], plant.conserved) == ({"A": A, "B": B}, (A + B, A + B), True)


def test_an_override_chooses_the_piece(sbml, read):
    assert read(sbml(**BINDING))["definitions"]["r"] == "k*A - B/total"
    document = read(sbml(**BINDING), parameters={"on": 0})
    assert document["definitions"]["r"] == "A - B/total"
    assert "values of on" in document["description"]


def test_a_rate_constant_becomes_uncertain_or_an_input(sbml, load):
    assert load(sbml(**BINDING), "model.xml", {"parameters": {"k": [1, 3]}}).plant.parameters["k"] == (1, 3)
    for overrides in ({"inputs": ["k"]}, {"inputs": ["k"], "parameters": {"k": None}}):
        plant = load(sbml(**BINDING), "model.xml", overrides).plant
        assert plant.inputs == ("k",) and "k" not in plant.parameters


def test_a_species_is_clamped_by_overrides(sbml, load):
    overrides = {"dynamics": {"A": None}, "parameters": {"A": 4}}
    assert load(sbml(**BINDING), "model.xml", overrides).plant.initial == {"B": Fraction("0.4")}


def test_a_missing_size_is_one_and_is_said_to_be(sbml, read):
    document = read(sbml(**BINDING, compartments={"cell": {}}))
    assert document["parameters"]["cell"] == "1" and "no size for `cell`" in document["description"]


def test_species_named_like_derivatives_are_not(sbml, load):
    species = dict.fromkeys(("dATP", "dx", "x_dot", "ydot", "dzdt"), 1)
    text = sbml(species=species, parameters={"ATP": 1, "x": 2}, rates=dict.fromkeys(species, "ATP*x"))
    assert load(text, "model.xml").state_names == tuple(species)


def test_an_override_gives_a_missing_value(sbml, read, values):
    text = sbml(parameters={"x": None, "k": None}, rates={"x": "-k*x"})
    assert values(read(text, parameters={"k": 2}, initial={"x": 3})).rates() == {"x": -6}
