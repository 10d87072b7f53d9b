"""What is derived from the statement of the conditions agrees: slacks, the penalty's gradient, and the LP blocks."""

import numpy as np
import pytest

from kmono.pipeline.certification import frame
from kmono.pipeline.certification.budget import Budget
from kmono.pipeline.certification.fixed_cone import solve_fixed_cone, violation
from kmono.pipeline.certification.point import Point
from kmono.pipeline.certification.problem import balance, unbalanced
from kmono.pipeline.codesign import relaxation, trust_region
from kmono.pipeline.exact.rational import Matrix
from kmono.pipeline.reading.system_file import parse_system
from kmono.pipeline.vertices.enclosure import Enclosure, Maps
from kmono.solvers.backends import make_solver
from kmono.solvers.lp import SolverSettings

GOALS = [
    {"kind": "monotone", "port": True},
    {"form": "max", "min_rate": 0.3},
    {"kind": "dissipative", "q": [1, 2], "r": [3, 1], "diffusion": 2},
    {"kind": "dissipative", "form": "max", "q": [1, 2], "r": [3, 1]},
    {"kind": "contracting", "port": True, "q": [1, 2]},
    {"kind": "contracting", "port": True, "form": "max"},
]


CASES = [(goal, affine, p, "plain") for goal in GOALS for affine in (False, True) for p in (3, 5)]
CASES += [
    ({key: value for key, value in goal.items() if key != "diffusion"}, affine, p, wiring)
    for goal in GOALS[2:5]
    for affine, p, wiring in ((False, 3, "varying"), (True, 5, "varying"), (False, 5, "linked"), (True, 3, "linked"))
]


def random_maps(rng, wiring, affine):
    def draw():
        shapes = (3, 2), (2, 3), (3, 2), (2, 3), (2, 2), (2, 2), (2, 2)
        return Maps(*(Matrix.of_floats(rng.normal(size=shape)) for shape in shapes))

    if wiring == "linked":
        maps = draw()
        return (maps, *[Maps(*(Matrix(M.shape) for M in vars(maps).values())) if affine else maps] * 2)
    return (draw(), draw(), draw()) if wiring == "varying" else ()


@pytest.fixture(params=CASES, ids=str)
def point(request):
    goal, affine, p, wiring = request.param
    rng = np.random.default_rng(1)
    document = {
        "vertices": list(rng.normal(size=(3, 3, 3))),
        "B": rng.normal(size=(3, 2)),
        "C": rng.normal(size=(2, 3)),
    }
    system = parse_system(document | {"controller": {"kind": "output", "bound": 1}, "goal": goal})
    problem = balance(system, Enclosure(system.plant, affine, random_maps(rng, wiring, affine)))
    K = rng.normal(size=(p, 3)) + np.array([3, 0, 0])
    return Point.on(problem, frame.rigid(Matrix((0, 3))), system.goal.forms[0], K, problem.upper * 0.99)


@pytest.fixture
def budget():
    return Budget(make_solver(SolverSettings()), np.inf)


def test_the_relaxations_gradient_matches_finite_differences(point, budget):
    round_ = relaxation._Round(point, relaxation._first_inside(point), 0.3, {}, budget)
    rng = np.random.default_rng(2)
    x, direction = 0.05 * rng.normal(size=(2, round_.size))
    slope = (round_.evaluate(x + 1e-6 * direction)[0] - round_.evaluate(x - 1e-6 * direction)[0]) / 2e-6
    assert round_.evaluate(x)[1] @ direction == pytest.approx(slope, rel=1e-5)


def test_the_fixed_cone_lp_keeps_the_equations_and_lowers_the_violation(point, budget):
    solved = solve_fixed_cone(point, 0.0, budget)
    assert solved.K @ solved.problem.closed(solved.F) == pytest.approx(solved.P @ solved.K, abs=1e-7)
    assert pytest.approx(solved.problem.port(solved.F)[1], abs=1e-7) == solved.H @ solved.K
    assert violation(solved) <= violation(point) + 1e-7


def test_the_update_lp_is_right_to_first_order(point, budget):
    solved = solve_fixed_cone(point, 0.0, budget)
    moved, predicted = trust_region._linear_step(solved, False, 1e-5, 0.0, budget)
    gain = violation(solved) - predicted
    assert gain > 0
    assert violation(solved) - violation(solve_fixed_cone(moved, 0.0, budget)) == pytest.approx(gain, rel=0.02)


@pytest.mark.parametrize("length", [1.0, 1e-10])
@pytest.mark.parametrize(
    ("coupling", "gain", "monotone"),
    [(1, 1, True), (-1e-13, 1, True), (1, -1e-13, True), (-1, 1, False), (1, -1, False)],
)
def test_the_length_of_a_row_does_not_change_whether_a_point_is_monotone(length, coupling, gain, monotone):
    document = {"vertices": [[[-1, 1], [coupling, -1]]], "B": [[1], [gain]], "C": [[1, 0]]}
    system = parse_system(document | {"goal": {"kind": "monotone", "port": True}})
    problem = unbalanced(system, Enclosure(system.plant, False))
    point = Point.on(problem, frame.rigid(Matrix((0, 2))), "sum", np.diag([1, length]), problem.upper)
    assert point.is_monotone == monotone
