"""Certificates of the second format, written by hand so that each bound is known, and then damaged."""

import copy
import json
import random
from dataclasses import replace
from fractions import Fraction

import flint
import numpy as np
import pytest

from kmono.pipeline.certification.settings import SearchSettings, Settings
from kmono.pipeline.errors import InputError
from kmono.pipeline.exact.rational import Matrix
from kmono.pipeline.proof.check import Rejected
from kmono.pipeline.proof.coverage import coverage
from kmono.pipeline.proof.local_decay import decays
from kmono.pipeline.proof.storage import certificate_document, parse_certificate
from kmono.pipeline.proof.verify import verify
from kmono.pipeline.reading.system_file import parse_system
from kmono.pipeline.result import limits_of
from kmono.pipeline.stages import prove
from kmono.pipeline.vertices.closure import Closure
from kmono.pipeline.vertices.expansion import Expansion, LocalJacobian

AUTO = {"operating_point": "auto", "domain": "auto"}


def written(system, **keys):
    plain = {"K": [[1]], "form": "max", "weights": [1], "rate": "0.1"}
    return {"format": "kmono-certificate/2", "system": {"goal": "contracting", **system}, **plain, **keys}


def slopes(*values):
    return {"jacobian": {"vertices": [[[x]] for x in values]}, "P": [[[x]] for x in values], "maps": [{}] * len(values)}


def on_ball(field, radius=1, **system):
    """x' = field, on |x| ≤ radius."""
    point = dict.fromkeys(["x", *system.get("inputs", ())], 0)
    region = {"center": [0], "radius": radius}
    return written(
        {"dynamics": {"x": field}, **AUTO, **system}, local=True, operating_point=point, region=region, domain={}
    )


def verified(document):
    certificate = parse_certificate(document)
    verify(certificate)
    return certificate


def changed(document, path, value):
    document = part = copy.deepcopy(document)
    *way, last = path.split(".") if isinstance(path, str) else path
    for key in way:
        part = part[key]
    part[last] = value
    return json.loads(json.dumps(document))


# The loop is x' = -2 x + d. The command allows a radius of 1/2, and the drift needs 1/10.
STEERED = written(
    {
        "dynamics": {"x": "x + u + d", "y": "-2*y"},
        "parameters": {"d": ["-0.2", "0.2"]},
        "inputs": ["u"],
        "domain": {"x": [-1, 1], "u": ["-1.5", "1.5"]},
        "operating_point": {"x": 0},
        "controller": "state",
    },
    jacobian={"vertices": [[[1, 0], [0, -2]]]},
    maps=[{"Bf": [[1], [0]], "Cf": [[1, 0], [0, 1]]}],
    F=[[-3, 0]],
    K=[[1, 0], [0, 1], [1, 1]],
    P=[[[-2, 0, 0], [0, -2, 0], [0, 0, -2]]],
    weights=[1, 1, 1],
    rate=2,
    operating_point={"x": 0, "y": 0, "u": 0},
    region={"center": [0, 0], "radius": "0.5", "witnesses": [[1, 0, 0], [3, 0, 0]]},
)
# The slope -1 + x is -1/2 at the ball's edge.
LOCAL = on_ball("-x + x^2/2", "0.5") | {"rate": "0.49", "domain": {"x": [-1, 1]}}
# At a + b = 1, b' = 1 - b - b², whose slope lies in [-3, -1].
BOUND = written(
    {
        "dynamics": {"a": "b^2 - a", "b": "a - b^2"},
        "domain": {"a": [0, "inf"], "b": [0, "inf"]},
        "conserved": True,
        "initial": {"a": 1, "b": 0},
        "operating_point": "auto",
    },
    **slopes(-3, -1),
    kept=["b"],
    conserved=[[1, 1]],
    operating_point={"a": "0.382", "b": "0.618"},
    region={"center": ["0.382", "0.618"], "radius": "0.3"},
)
CELLS = written(
    {"dynamics": {"x": "-2*x + x^2/2"}, "domain": {"x": [-1, 1]}}, **slopes(-3, -1), cuts=[["x", 0], None, None]
)
# With a controller's state, x' = -x + xc and xc' = -x - xc: a turning loop with the 2-norm's rate 1.
DYNAMIC = written(
    {
        "dynamics": {"x": "-x + u"},
        "inputs": ["u"],
        "controller": {"kind": "output", "order": 1, "outputs": ["x + 5"]},
        **AUTO,
    },
    K=[[1, 0], [0, 1]],
    F=[[0, 1], [-1, -1]],
    form="euclidean",
    weights=None,
    rate="0.99",
    local=True,
    operating_point={"x": 0, "u": 0},
    region={"center": [0, 0], "radius": 1},
    domain={"x": [-1, 1], "u": [-1, 1]},
)
EVERY = [STEERED, LOCAL, BOUND, CELLS, DYNAMIC]
EXCHANGE = {"dynamics": {"a": "b - a", "b": "a - b"}, "conserved": True, "operating_point": {"a": 7, "b": 7}}
OPEN_TOTAL = written(
    {**EXCHANGE, "domain": {"a": [0, "inf"], "b": [0, "inf"]}},
    **slopes(-2),
    kept=["b"],
    conserved=[[1, 1]],
    operating_point={"a": 7, "b": 7},
    region={"center": [7, 7]},
)


@pytest.mark.parametrize("document", [*EVERY, on_ball("-x")])
def test_a_certificate_passes_and_is_written_back_whole(document):
    certificate = verified(document)
    assert verified(json.loads(json.dumps(certificate_document(certificate)))) == certificate


@pytest.mark.parametrize(
    ("document", "path", "value", "cause"),
    [
        (STEERED, "operating_point.x", "0.1", "not the value that the system gives"),
        (STEERED, "operating_point.u", 2, "outside its range"),
        (STEERED, "operating_point.u", "0.01", "may leave its range"),
        (STEERED, "operating_point.y", 1, "does not hold the operating point"),
        (STEERED, "operating_point.z", 1, "and nothing else"),
        (STEERED, "operating_point", None, "has an operating point"),
        (STEERED, "region.center", ["0.01", 0], "may leave its range"),
        (STEERED, "region.center", [2, 0], "beyond the face"),
        (STEERED, "region.center", [0], "a value for each state"),
        (STEERED, "region.radius", "0.5001", "may leave its range"),
        (STEERED, "region.radius", "0.0999", "outruns the contraction"),
        (STEERED, "region.radius", 0, "must be positive"),
        (STEERED, "region.radius", None, "may leave its range"),
        (STEERED, "region.witnesses", [[0, 1, 0]], "may leave its range"),
        (STEERED, "region.witnesses", [[0, -1, 1], [0, -3, 3]], "may leave its range"),
        (STEERED, "region.witnesses", [[1, 0]], "one for each row of K"),
        (STEERED, "system.domain.x", ["-0.05", 1], "through the face"),
        (STEERED, "system.constraints", ["y <= 0.1 + 3*x", "x <= 0.05"], "through the face"),
        (STEERED, "domain", {"x": [-1, 1]}, "a domain of its own"),
        (STEERED, "F", [[-4, 0]], "K A = P K fails"),
        (STEERED, "maps", None, "lacks the maps"),
        (STEERED, "system.dynamics.x", "x + u/2 + d", "not proved to hold"),
        (STEERED, "rate", "2.001", "decay inequality fails"),
        (STEERED, "local", True, "no place here"),
        (LOCAL, "rate", "0.501", "fails on the region"),
        (LOCAL, "region.radius", "0.52", "fails on the region"),
        (LOCAL, "region.radius", None, "needs a radius"),
        (LOCAL, "region.center", ["0.02"], "fails on the region"),
        (LOCAL, "region", None, "needs a region"),
        (LOCAL, "domain", None, "a domain of its own"),
        (LOCAL, "domain.x", [1, -1], "is empty"),
        (LOCAL, "domain.z", [0, 1], "no state and no input"),
        (LOCAL, "local", False, "jacobian"),
        (LOCAL, "cuts", [["x", 0], None, None], "no place here"),
        (LOCAL, "system.dynamics.x", "-x + x^2/2 + 0/(x - 0.4)", "may not be defined"),
        (LOCAL, "system.dynamics.x", "-x + x^2/2 + x*(1 - cos(t))/50", "fails on the region"),
        (LOCAL, "system.dynamics.x", "-x + x^2/2 + max(x - 0.49, 0)/20", "fails on the region"),
        (LOCAL, "system.dynamics.x", "-x + x^2/2 + sin(t)/4", "outruns the contraction"),
        (LOCAL | {"domain": {"x": ["-0.1", "0.1"]}}, "operating_point.x", "-0.2", "does not hold the operating point"),
        (DYNAMIC, "F", [["-0.02", 1], [-1, -1]], "may leave its range"),
        (DYNAMIC, "F", [[0, 1], [-2, -1]], "decay inequality fails"),
        (DYNAMIC, "domain.u", ["-0.99", 1], "may leave its range"),
        (DYNAMIC, "domain.x", ["-0.1", 1], "through the face"),
        (DYNAMIC, "system.controller.outputs", ["x + x^3"], "measurements that are linear"),
        (DYNAMIC, "system.controller.outputs", ["x + sin(t)"], "outruns the contraction"),
        (BOUND, "conserved", [[1, 2]], "does not hold|not proved to hold"),
        (OPEN_TOTAL, "conserved", [[0, 1]], "do not fix"),
        (BOUND, "conserved", [[1]], "an entry for each state"),
        (BOUND, "conserved", [[1, 2, 3]], "an entry for each state"),
        (BOUND, "operating_point.a", "1e999", "past the limit"),
        (OPEN_TOTAL, "conserved", None, "one conservation law for each"),
        (BOUND, "system.dynamics.a", "b^2 - a + 1e-9", "law 1 does not hold"),
        (BOUND, "system.conserved", False, "conserved: true"),
        (BOUND, "system.initial.a", "1.001", "not proved to hold"),
        (BOUND, "system.initial", None, "unbounded"),
        (BOUND, "kept", ["a", "b"], "2×2"),
        (BOUND, "kept", ["c"], "some of the states"),
        (BOUND, "region.center", ["0.38", "0.618"], "other totals"),
        (OPEN_TOTAL, "region.center", [1, 1], "other totals than the operating point"),
        (CELLS, "cuts", [["x", 1], None, None], "does not pass through"),
        (CELLS, "cuts", [["t", 1], None, None], "does not pass through"),
        (CELLS, "cuts", [["x", 0], None], "its two sides"),
        (CELLS, "cuts", [None, None], "one partition"),
        (CELLS, "system.domain.x", [-1, "1.01"], "not proved to hold"),
        # It is smooth on each closed half, and has a steady state in each.
        (CELLS, "system.dynamics.x", "-2*x + sin(x)/abs(x)", "divides by zero"),
    ],
)
def test_damage_is_refused_with_its_cause(document, path, value, cause):
    with pytest.raises((Rejected, InputError), match=cause):
        verified(changed(document, path, value))


def places(part, path=()):
    for key, inner in part.items() if isinstance(part, dict) else enumerate(part) if isinstance(part, list) else ():
        if key not in ("system", "format"):
            yield (*path, key)
            yield from places(inner, (*path, key))


JUNK = [None, True, "x", 0, -1, "1e999", "-1e999", "1e-999", [], {}, [None], [[]], [1], [[1]], [[1, 2, 3]], {"x": [1]}]


@pytest.mark.parametrize("document", EVERY)
def test_junk_never_ends_in_a_traceback(document):
    cases, refused = random.Random(0).sample([(path, junk) for path in places(document) for junk in JUNK], 100), 0
    for path, junk in cases:
        try:
            verified(changed(document, path, junk))
        except (Rejected, InputError):
            refused += 1
    assert refused > 70


@pytest.mark.parametrize("form", ["max", "sum", "euclidean"])
@pytest.mark.parametrize(
    "field",
    ["-x + x*exp(x + 800)", "-x + x^3*exp(x + 800)", "-x + x^3*(exp(y + 800) + sin(x))", "-x + x^3*exp(exp(90*x))"],
)
def test_values_beyond_doubles_are_refused(field, form):
    document = on_ball(field, parameters={"y": [0, 1]}) | {
        "form": form,
        "weights": None if form == "euclidean" else [1],
    }
    with pytest.raises((Rejected, InputError)):
        verified(document)


def test_totals_carry_a_range_to_a_state_that_has_none():
    """b' = b³/6 - b diverges from b = 3. The proof needs b ≤ 1, which follows from a ≥ 0 alone."""
    system = {"dynamics": {"a": "b - b^3/6", "b": "b^3/6 - b"}, "domain": {"a": [0, 1]}, "initial": {"a": 1, "b": 0}}
    certificate = verified(written(system | {"conserved": True}, **slopes(-1, "-0.5"), kept=["b"], conserved=[[1, 1]]))
    scope = coverage(certificate.system, certificate)
    assert scope.name == "domain" and "totals of `initial`" in scope.sentence


def test_a_pole_off_the_proved_set_hides_no_way_out():
    """On y = 1, y' = tan(a) + a - 4 rises with a and is negative at a = 3; yet it is positive at a = 1.4."""
    system = {
        "dynamics": {"a": "b - a", "b": "a - b", "y": "tan(a) + a - 4*y"},
        "domain": {"a": [0, 3], "b": [0, 3], "y": [-99, 1]},
        "conserved": True,
        "initial": {"a": "1.4", "b": 0},
    }
    certificate = verified(
        written(
            system,
            jacobian={"vertices": [[[-2, 0], [slope, -4]] for slope in (0, 40)]},
            P=[[[-2, 0], [slope, -4]] for slope in (0, 40)],
            K=[[1, 0], [0, 1]],
            weights=[1, 20],
            maps=[{}, {}],
            kept=["a", "y"],
            conserved=[[1, 1, 0]],
        )
    )
    assert not coverage(certificate.system, certificate).invariant
    assert not Closure(certificate.system, None, {}).inward({})((0, 0, Fraction(1)), Fraction(1))


def test_a_region_at_one_total_is_not_the_whole_domain():
    certificate = verified(OPEN_TOTAL)
    scope = coverage(certificate.system, certificate)
    assert (
        not scope.invariant and "The region is proved" in scope.sentence and "equal conserved totals" in scope.sentence
    )


def test_a_rate_on_the_region_is_for_free_inputs_at_rest():
    """At w = 2 the plant is unstable."""
    certificate = verified(on_ball("-x + w*x", inputs=["w"]))
    scope = coverage(certificate.system, certificate)
    for text in (scope.sentence, limits_of(certificate, scope)):
        assert "region alone, with the free inputs at rest" in text


@pytest.mark.parametrize(
    ("keys", "resting"),
    [
        ({"inputs": ["u"], "controller": "state"}, ""),
        ({"inputs": ["u"]}, " with the free inputs at rest"),
        ({"inputs": ["u", "w"], "controller": {"kind": "state", "inputs": ["u"]}}, " with the free inputs at rest"),
        (
            {"inputs": ["u"], "outputs": ["x"], "controller": "state", "goal": "dissipative"},
            " with the free inputs at rest",
        ),
        ({}, ""),
    ],
)
def test_inputs_are_said_to_rest_only_where_some_are_left_to_move(keys, resting):
    """A port is added to the driven inputs if no other is left."""
    names = ["x", *keys.get("inputs", ())]
    field, point = "-" + " + ".join(names), dict.fromkeys(names, 0)
    system = parse_system({"dynamics": {"x": field}, "domain": {"x": [-1, 1]}, "operating_point": point, **keys})
    certificate = prove(system, Settings(search=SearchSettings(polish=False))).certificate
    assert f"starts in it{resting} stays in it" in coverage(system, certificate).sentence


def test_nothing_is_said_to_stay_where_there_is_no_certificate():
    scope = coverage(verified(LOCAL).system, None)
    assert not scope.invariant and "stays" not in scope.sentence


def test_the_expansion_holds_the_closed_loop_among_totals():
    """Against differences of the field itself, with a controller's state, a kink and an input whose gain varies."""
    flows = {"v": "a*b*(1 + u) - c/(1 + c)", "w": "max(a - b, 0)*u + sin(c)"}
    keys = {"definitions": flows, "inputs": ["u"], "conserved": True, **AUTO}
    keys |= {"controller": {"kind": "output", "order": 1, "outputs": ["a - 2*c"]}}
    system = parse_system({"dynamics": {"a": "-v - w", "b": "w - v", "c": "v"}, **keys})
    F, M, T = np.array([[0.5, -1], [2, -3]]), np.array([[30, 9, 0], [-5, 20, 4], [3, 0, 25.0]]), np.eye(4)[:, 1:]
    T[0, :2], center = (-1, -2), np.array([1, 1.02, 2, 0])

    def loop(z):
        a, b, c, xc = center + T @ np.linalg.solve(M, z)
        u, own = F @ [a - 2 * c + 3, xc]
        v, w = a * b * (1 + u) - c / (1 + c), max(a - b, 0) * u + np.sin(c)
        return M @ [w - v, v, own]

    local, rng = LocalJacobian(system, Matrix.of([[1, 1, 2]]), (1, 2)), np.random.default_rng(0)
    point = {"a": Fraction(1), "b": Fraction("1.02"), "c": Fraction(2), "u": Fraction(0)}
    for form, order in (("sum", 1), ("max", np.inf), ("euclidean", 2)):
        found = local.expansion(Matrix.of_floats(M), Matrix.of_floats(F), form, point)
        P0, U, Z, V, r = (np.array(x, float) for x in (*(getattr(found, k).tolist() for k in ("P0", *"UZV")), found.r))
        for z in rng.normal(size=(100, 3)):
            z /= 1.001 * np.linalg.norm(z, order)
            P = np.array([loop(z + h) - loop(z - h) for h in 1e-6 * np.eye(3)]).T / 2e-6
            assert (abs(P - P0 - U * (Z @ z) @ V) <= abs(U) * r @ abs(V) + 1e-6).all()


def growth(P, form):
    if form == "euclidean":
        return np.linalg.eigvalsh(P + P.T)[-1] / 2
    return (abs(P) + np.diag(P.diagonal() - abs(P.diagonal()))).sum(axis=int(form == "max")).max()


@pytest.mark.parametrize(("form", "order"), [("sum", 1), ("max", np.inf), ("euclidean", 2)])
def test_no_rate_is_proved_that_a_sampled_matrix_lacks(form, order):
    rng = np.random.default_rng(0)
    for _ in range(30):
        m, k = rng.integers(1, 4, 2)
        U, Z, V, r = rng.normal(size=(m, k)), rng.normal(size=(k, m)), rng.normal(size=(k, m)), rng.random(k)
        P0 = rng.normal(size=(m, m)) - 50 * np.eye(m)
        corners = [*np.eye(m), *-np.eye(m), *rng.choice([-1, 1], (20, m)), *rng.normal(size=(40, m))]
        worst = max(
            growth(P0 + U * (Z @ z / np.linalg.norm(z, order) + r * rng.choice([-1, 1], k)) @ V, form) for z in corners
        )
        P0_, U_, Z_, V_ = (flint.arb_mat(M.tolist()) for M in (P0, U, Z, V))
        expansion = Expansion(P0_, U_, Z_, list(map(flint.arb, r)), V_)
        assert not decays(expansion, form, Fraction(1e-9 - worst))
        assert decays(expansion, form, Fraction(-worst - 1 - 3 * (worst - growth(P0, form)) - 10))
        for bad in (flint.arb.nan(), flint.arb(0, np.inf), flint.arb(1e200)):
            for part in ({"r": [bad] * k}, {"Z": Z_ * bad}, {"U": U_ * bad}, {"P0": P0_ * -bad}):
                assert not decays(replace(expansion, **part), form, Fraction(1))
