"""All that can be tested of the MOSEK back end without a licence."""

import highspy
import pytest

from kmono.solvers.backends import make_solver
from kmono.solvers.lp import SolverSettings, SolverUnavailable, Status

mosek = pytest.importorskip("mosek")

from kmono.solvers.mosek_task import build_task, read_solution  # noqa: E402


def test_highs_solves_the_file_that_mosek_writes(every_bound, planted, tmp_path):
    for problem, optimum in (every_bound, planted(12, 0)):
        path = str(tmp_path / "model.mps")
        build_task(problem, 1e-9, 60).writedata(path)
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(path)
        highs.run()
        assert highs.getSolution().col_value == pytest.approx(optimum, abs=1e-6)


def test_the_task_carries_the_limit_and_the_tolerance(every_bound):
    task = build_task(every_bound[0], 1e-7, 2.5)
    assert task.getdouparam(mosek.dparam.optimizer_max_time) == 2.5
    assert task.getdouparam(mosek.dparam.basis_tol_x) == 1e-7


@pytest.mark.parametrize(
    ("termination", "status"),
    [(mosek.rescode.trm_max_time, Status.TIME_LIMIT), (mosek.rescode.trm_stall, Status.ERROR)],
)
def test_an_unfinished_solve_is_neither_optimal_nor_infeasible(every_bound, termination, status):
    problem, optimum = every_bound
    task = build_task(problem, 1e-9, 60)
    assert read_solution(problem, task, termination).status is status
    task.putxx(mosek.soltype.bas, optimum.astype(float))
    solution = read_solution(problem, task, termination)
    assert solution.status is status and solution.x is None


@pytest.mark.parametrize("settings", [SolverSettings("mosek"), SolverSettings("cvxpy", "MOSEK")])
def test_no_licence_is_one_line_that_names_the_free_solver(settings, monkeypatch, tmp_path):
    check_out = mosek.Env.checkoutlicense

    def from_a_missing_file(environment, feature):
        environment.putlicensepath(str(tmp_path / "mosek.lic"))
        check_out(environment, feature)

    monkeypatch.setattr(mosek.Env, "checkoutlicense", from_a_missing_file)
    with pytest.raises(SolverUnavailable, match=r"^MOSEK has no valid licence.*solver=highs$"):
        make_solver(settings)


@pytest.mark.parametrize("settings", [SolverSettings("mosek"), SolverSettings("cvxpy", "MOSEK")])
def test_a_licence_that_lapses_is_an_error_of_the_set_up(settings, monkeypatch, every_bound):
    def lapsed(*_):
        raise mosek.Error(mosek.rescode.err_license_expired, "The license has expired.")

    monkeypatch.setattr(mosek.Env, "checkoutlicense", lambda *_: None)
    monkeypatch.setattr(mosek.Task, "optimize", lapsed)
    solver = make_solver(settings)
    with pytest.raises(SolverUnavailable, match="expired"):
        solver.solve(every_bound[0], 60)
