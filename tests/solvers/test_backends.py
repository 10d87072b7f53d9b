"""One suite for every back end. MOSEK's part runs wherever it has a licence."""

import os
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from kmono.solvers.backends import make_solver
from kmono.solvers.lp import Solution, SolverSettings, SolverUnavailable, Status

INF = np.inf


@pytest.fixture(params=["highs", "scipy", "cvxpy HIGHS", "cvxpy clarabel", "cvxpy SCIPY", "cvxpy MOSEK", "mosek"])
def solver(request):
    try:
        return make_solver(SolverSettings(*request.param.split()))
    except SolverUnavailable as error:
        if "mosek" not in request.param.lower():
            raise
        pytest.skip(str(error))


def test_every_kind_of_bound_holds(solver, every_bound):
    problem, optimum = every_bound
    solution = solver.solve(problem, INF)
    assert solution.status is Status.OPTIMAL and solution.problem is problem
    assert solution.x == pytest.approx(optimum, abs=1e-6)


def test_planted_optima_are_found_as_shapes_alternate(solver, planted, capfd):
    for seed in range(6):
        problem, optimum = planted(5 + seed % 2, seed)
        assert solver.solve(problem, 60).x == pytest.approx(optimum, abs=1e-5)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("cost", "rows", "row_bounds", "bounds", "status"),
    [
        ([1, 1], [[1, 1]], [(3, INF)], [(0, 1), (0, 1)], Status.INFEASIBLE),
        ([1], [[0]], [(1, 2)], [(0, 1)], Status.INFEASIBLE),
        ([1], [[1]], [(0, 1)], [(2, 1)], Status.INFEASIBLE),
        ([], [], [(1, 2)], [], Status.INFEASIBLE),
        ([-1, 0], [[1, -1]], [(0, 1)], [(0, INF), (0, INF)], Status.UNBOUNDED),
        ([np.nan], [[1]], [(0, 1)], [(0, 1)], Status.ERROR),
        ([1], [[INF]], [(0, 1)], [(0, 1)], Status.ERROR),
        ([1], [[1]], [(np.nan, 1)], [(0, 1)], Status.ERROR),
    ],
)
def test_outcomes_without_a_point(solver, program, cost, rows, row_bounds, bounds, status):
    solution = solver.solve(program(cost, rows, row_bounds, bounds), 60)
    assert solution.status is status and solution.x is None


def test_problems_without_rows_or_unknowns(solver, program):
    assert solver.solve(program([1, -1], [], [], [(2, 3), (2, 3)]), 60).x == pytest.approx([2, 3], abs=1e-6)
    assert solver.solve(program([], [], [(-1, 1)], []), 60).x.shape == (0,)


def test_repeated_entries_add_up(solver, program):
    twice = sparse.csc_array(([1.0, 3.0], [0, 0], [0, 2]), shape=(1, 1))
    problem = replace(program([1], [[1]], [(8, INF)], [(0, INF)]), matrix=twice)
    assert solver.solve(problem, 60).x == pytest.approx([2], abs=1e-6)


@pytest.mark.parametrize("seconds", [-1, 0, 1e-6])
def test_a_time_out_is_named_and_the_next_solve_is_sound(solver, planted, seconds):
    problem, optimum = planted(60, 0)
    solution = solver.solve(problem, seconds)
    assert solution.status is Status.TIME_LIMIT and solution.x is None
    assert solver.solve(problem, 60).x == pytest.approx(optimum, abs=1e-4)


def test_a_model_that_the_solver_refuses_is_not_called_infeasible(solver, program):
    feasible = program([1, 1], [[1e30, 1], [1, 1]], [(0, INF), (1, INF)], [(0, 1), (0, 1)])
    assert solver.solve(feasible, 60).status is not Status.INFEASIBLE


@pytest.mark.parametrize(
    ("settings", "message"),
    [(SolverSettings("hihgs"), "one of highs, scipy"), (SolverSettings("cvxpy", "nothing"), "one of .*CLARABEL")],
)
def test_an_unknown_solver_lists_those_that_exist(settings, message):
    with pytest.raises(SolverUnavailable, match=message):
        make_solver(settings)


def test_a_missing_package_names_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "mosek", None)
    monkeypatch.delitem(sys.modules, "kmono.solvers.mosek_task", raising=False)
    with pytest.raises(SolverUnavailable, match=r"pip install mosek.*solver=highs"):
        make_solver(SolverSettings("mosek"))


@pytest.mark.parametrize("failure", [RuntimeError("segment lost"), Status.ERROR, Status.OPTIMAL])
def test_a_solver_that_stops_working_is_no_outcome(monkeypatch, every_bound, failure):
    def solve(self, problem, seconds):
        if isinstance(failure, Exception):
            raise failure
        return Solution(problem, failure, problem.cost * np.nan if failure is Status.OPTIMAL else None)

    monkeypatch.setattr("kmono.solvers.highs.HighsSolver.solve", solve)
    with pytest.raises(SolverUnavailable, match="the LP solver broke"):
        make_solver(SolverSettings()).solve(every_bound[0], 60)


def test_one_hard_problem_does_not_condemn_the_solver(monkeypatch, every_bound):
    solver, problem = make_solver(SolverSettings()), every_bound[0]
    sound = solver.backend.solve
    monkeypatch.setattr(
        solver.backend, "solve", lambda lp, s: Solution(lp, Status.ERROR) if lp is problem else sound(lp, s)
    )
    assert solver.solve(problem, 60).status is Status.ERROR


@pytest.mark.parametrize("name", ["SCS", "OSQP"])
def test_ctrl_c_is_heard_inside_solvers_that_catch_it_themselves(monkeypatch, planted, name):
    solver = make_solver(SolverSettings("cvxpy", name))
    endless = {"eps_abs": 1e-300, "eps_rel": 1e-300, "max_iters" if name == "SCS" else "max_iter": 10**9}
    monkeypatch.setattr(solver.backend, "_options", lambda seconds: endless)
    # From another process, since a solver need not let Python's other threads run.
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(["sh", "-c", f"sleep 1; kill -INT {os.getpid()}"]) as finger:
        try:
            with pytest.raises(KeyboardInterrupt):
                solver.solve(planted(30, 0)[0], 60)
        finally:
            finger.kill()
            signal.signal(signal.SIGINT, usual)
