"""Enclosures against ranges that are known in closed form."""

import itertools
import math
import random
from fractions import Fraction as F

import numpy as np
import pytest
from scipy.optimize import linprog

from kmono.pipeline.errors import InputError
from kmono.pipeline.exact.interval import Interval
from kmono.pipeline.exact.polytope import corners
from kmono.pipeline.exact.rational import Matrix
from kmono.pipeline.reading.system_file import parse_system
from kmono.pipeline.vertices.derive import enclose

HALF_LINE = {"x": [0, "inf"], "y": [0, "inf"]}
NAMES = {"parameters": {"K": [1, 2], "n": [2, 4]}, "functions": {"k": {"slope": [-1, 2]}}}


def enclosure(dynamics, domain=None):
    return enclose(parse_system({"dynamics": dynamics, "domain": domain, **NAMES}))


def entry_range(found, at=(0, 0)):
    values, swing = [A[at] for A in found.nominal], sum(abs(D[at]) for D in found.directions)
    return min(values) - swing, max(values) + swing


@pytest.mark.parametrize(
    ("f", "domain", "low", "high"),
    [
        ("tanh(x)", None, 0, 1),
        ("sin(x)", None, -1, 1),
        ("sin(x)^2", None, -1, 1),
        ("atan(2*x)", None, 0, 2),
        ("x/(1 + x^2)", None, "-1/8", 1),
        ("1/(1 + exp(-x))", None, 0, "1/4"),
        ("log(1 + exp(x))", None, 0, 1),
        ("(exp(x) - exp(-x))/(exp(x) + exp(-x))", None, 0, 1),
        ("1/cosh(x)", None, "-1/2", "1/2"),
        ("x/sqrt(1 + x^2)", None, 0, 1),
        ("sin(x)/(2 + cos(x))", None, -1, "1/3"),
        ("sqrt(x^2)", None, -1, 1),
        ("x*sqrt(x^2)", {"x": [-2, 3]}, 0, 6),
        ("x^1.5", {"x": [0, 4]}, 0, 3),
        ("x^n", {"x": [0, 1]}, 0, 4),
        ("x - x^3", {"x": [-1, 2]}, -11, 1),
        ("x*(1 - x)*y", {"x": [0, 1], "y": [0, 2]}, -2, 2),
        ("x/(K + x)", HALF_LINE, 0, 1),
        ("y/(1 + x + y)", HALF_LINE, "-1/4", 0),
        ("x*y/(1 + x + y)", HALF_LINE, 0, 1),
        ("log(x)", {"x": [0.5, "inf"]}, 0, 2),
        ("K*k(3*x + y)", None, -6, 12),
        ("tanh(k(x))", None, -1, 2),
        ("k(k(x))", None, -2, 4),
        ("k(x) - k(x + 1)", None, -3, 3),
        ("k(2*(x + 1)) - k(2 + 2*x)", None, 0, 0),
        ("x*(1 + x) - x^2", None, 1, 1),
        ("sqrt(4)*8^(1/3)*x", None, 4, 4),
    ],
)
def test_rational_bounds_are_exact(f, domain, low, high):
    assert entry_range(enclosure({"x": f, "y": 0}, domain)) == (F(low), F(high))


@pytest.mark.parametrize(
    ("f", "domain", "low", "high"),
    [
        ("x^2/(1 + x^2)", HALF_LINE, 0, 3 * math.sqrt(3) / 8),
        ("x^2/(K^2 + x^2)", HALF_LINE, 0, 3 * math.sqrt(3) / 8),
        ("x^2/(1 + x^2 + y^2)", {"x": [0, "inf"], "y": [0, 3]}, 0, 3 * math.sqrt(3) / 8),
        # A Hill function of order n is steepest at ((n - 1)/(n + 1))^(1/n).
        ("x^2.5/(1 + x^2.5)", HALF_LINE, 0, 3.5**2 / 10 * (1.5 / 3.5) ** 0.6),
        ("x*exp(-x)", HALF_LINE, -math.exp(-2), 1),
        ("x*exp(-x^2)", None, -2 * math.exp(-1.5), 1),
        ("x*atan(x)", None, -math.pi / 2, math.pi / 2),
        ("sin(x) + sin(2*x)/2", None, -9 / 8, 2),
        ("x - sin(x)", {"x": [0, 1]}, 0, 1 - math.cos(1)),
        ("cos(x)", {"x": [1, 4]}, -1, -math.sin(4)),
        ("tan(x)", {"x": [-1, 0.5]}, 1, math.cos(1) ** -2),
        ("2^x", {"x": [0, 3]}, math.log(2), 8 * math.log(2)),
        ("pi*x", None, math.pi, math.pi),
        ("1e-12*exp(x/1e9)", {"x": [0, 1e9]}, 1e-21, 1e-21 * math.e),
    ],
)
def test_other_bounds_are_outer_tight_and_short(f, domain, low, high):
    found = entry_range(enclosure({"x": f, "y": 0}, domain))
    assert low - 2e-4 * abs(low) <= found[0] <= low + 1e-15 * abs(low)
    assert high - 1e-15 * high <= found[1] <= high * (1 + 2e-4)
    assert all(end.numerator < 10**14 for end in found)


@pytest.mark.parametrize(
    ("f", "domain", "expected"),
    [
        ("x/x", None, "`x/x` divides by zero"),
        ("(x^2 - 1)/(x - 1)", {"x": [0, 1]}, "divides by zero"),
        ("0*x^-1", None, "divides by zero"),
        ("atan(x) + atan(1/x)", {"x": [-1, 1]}, "divides by zero"),
        ("x/(K - 1.5)", None, "give `K` a range"),
        ("x/(1 - 1)", None, "divides by zero"),
        ("x/sin(pi)", None, "divides by zero"),
        ("x/k(y)", None, "write the function out"),
        ("sqrt(x)^2", {"x": [-1, 1]}, "negative number"),
        ("(-8)^(1/3)*x", None, "negative number"),
        ("x^n", {"x": [-1, 1]}, "negative number"),
        ("exp(log(x))", {"x": [0, 1]}, "needs a positive argument"),
        ("atan(tan(x))", {"x": [1, 2]}, "meets a pole"),
        ("sqrt((sqrt(x^2) + x)^2)", None, "may not be differentiable"),
        ("sqrt(x)", {"x": [0, 1]}, "where the slope is infinite"),
        ("-x^3", None, "the term `x^2` of its slope in `x` is unbounded; give `x` a finite `domain`"),
        ("x*y", {"x": [0, 1]}, "give `y` a finite `domain`"),
        ("x*sin(x)", None, "give `x` a finite `domain`"),
        ("x*k(y)", {"x": [0, 1], "y": [0, 1]}, "value may not multiply a state"),
        ("x*k(x)", None, "value may not multiply a state"),
    ],
)
def test_what_is_undefined_or_unbounded_is_refused(f, domain, expected):
    with pytest.raises(InputError, match=r"^dynamics\.x: ") as caught:
        enclosure({"x": f, "y": 0}, domain)
    assert expected in str(caught.value)


@pytest.mark.parametrize("binding", ["5*(1 - y)*x", "(5*x - 5*x*y)"])
def test_a_reaction_moves_its_entries_together(binding):
    found = enclosure({"x": f"-x + y/2 - {binding}", "y": "-y/2 + 5*x*(1 - y)"}, {"x": [0, 20], "y": [0, 1]})
    pairs = itertools.product((0, 5), (F(1, 2), F(201, 2)))
    assert set(found.matrices) == {Matrix.of([[-1 - a, b], [a, -b]]) for a, b in pairs}


@pytest.mark.parametrize(
    "dynamics",
    [
        {"x": "tanh(y - x)", "y": "tanh(x - y)"},
        {"x": "y^4/(30 + y^4)", "y": "30/(30 + y^4)"},
        {"x": "k(x + y)", "y": "-2*k(y + x)"},
        {"x": "y/K", "y": "-(x + 3*y)/K"},
    ],
)
def test_one_term_in_several_guises_gives_two_vertices(dynamics):
    assert len(enclosure(dynamics).matrices) == 2


def test_an_entry_is_never_looser_than_its_own_range():
    found = enclosure({"x": "x^2 - x^3", "y": "x^2"}, {"x": [0, 2]})
    assert (entry_range(found), entry_range(found, (1, 0))) == ((-8, F(1, 3)), (0, 4))


def test_signs_survive_in_directions():
    dynamics = {f"x{i}": f"x{i - 1}^3/3 - x{i - 1}^2 + x{i - 1} - x{i}^2" if i else "-x0^2" for i in range(6)}
    found = enclosure(dynamics, {name: [0, 3] for name in dynamics})
    assert found.affine and entry_range(found, (1, 0)) == (0, 4)


def test_a_long_chain_has_one_direction_for_each_cell():
    found = enclosure({f"x{i}": f"-3*x{i} + 0.9*tanh(x{i}) + x{(i + 1) % 200}" for i in range(200)})
    assert [dict(D.entries) for D in found.directions] == [{(i, i): F("0.45")} for i in range(200)]
    assert (found.matrices[0][7, 7], found.matrices[0][7, 8]) == (F("-2.55"), 1)


@pytest.mark.parametrize("seed", range(15))
def test_a_cut_box_has_the_same_extremes_as_its_linear_programme(seed):
    rng, size = random.Random(seed), 1 + seed % 4
    normals = [tuple(F(rng.randint(-2, 2)) for _ in range(size)) for _ in range(3)]
    slabs = [(normal, Interval(F(-rng.randint(0, 2)), F(rng.randint(0, 2)))) for normal in normals]
    points = np.array(corners([Interval(F(-1), F(1))] * size, slabs, limit=1000), dtype=float)
    rows, levels = np.array(normals, dtype=float), [s.high for _, s in slabs] + [-s.low for _, s in slabs]
    for cost in np.random.default_rng(seed).normal(size=(8, size)):
        best = linprog(cost, np.vstack([rows, -rows]), np.array(levels, dtype=float), bounds=(-1, 1)).fun
        assert (points @ cost).min() == pytest.approx(best, abs=1e-9)
