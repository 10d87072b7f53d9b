"""What the direct back end adds: warm starts, a fresh clock for each solve, and Ctrl-C."""

import signal
import threading

import highspy
import numpy as np
import pytest

from kmono.solvers.highs import HighsSolver
from kmono.solvers.lp import SolverSettings, Status


@pytest.fixture
def solver():
    return HighsSolver(SolverSettings())


def test_each_shape_keeps_its_basis(solver, planted):
    problems = [planted(size, 0)[0] for size in (20, 21, 22)]

    def pivots(problem):
        solver.solve(problem, 60)
        return solver._highs.getInfo().simplex_iteration_count

    assert all(pivots(problem) > 0 for problem in problems)
    assert [pivots(problem) for problem in problems] == [0, 0, 0]


def test_a_failed_warm_start_is_solved_again_cold(solver, planted, monkeypatch):
    solver.solve(planted(20, 0)[0], 60)
    run, calls = solver._highs.run, []
    monkeypatch.setattr(solver._highs, "run", lambda: run() if calls else calls.append("skipped"))
    problem, optimum = planted(20, 1)
    assert solver.solve(problem, 60).x == pytest.approx(optimum, abs=1e-6)


def test_the_limit_counts_from_the_start_of_each_solve(solver, planted):
    assert solver.solve(planted(1000, 0, 0.02)[0], 0.05).status is Status.TIME_LIMIT
    spent = solver._highs.getRunTime()
    solver.solve(planted(5, 0)[0], 1000)
    assert solver._highs.getOptions().time_limit == pytest.approx(spent + 1000, abs=spent / 2)


def test_the_same_problems_give_the_same_points(planted):
    def points():
        solver = HighsSolver(SolverSettings())
        return [solver.solve(planted(30, seed)[0], 60).x for seed in range(4)]

    assert np.array_equal(points(), points())


def test_another_thread_count_in_the_process_does_no_harm(solver, planted):
    highspy.Highs.resetGlobalScheduler(True)
    other = highspy.Highs()
    other.silent()
    other.setOptionValue("threads", 2)
    other.addVar(0, 1)
    other.run()
    assert solver.solve(planted(5, 0)[0], 60).status is Status.OPTIMAL


def test_ctrl_c_ends_a_long_solve(solver, planted):
    pressed = threading.Event()

    def press(_):
        if not pressed.is_set() and solver._highs.getRunTime() > 0.05:
            pressed.set()
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    solver._highs.cbSimplexInterrupt.subscribe(press)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solver.solve(planted(1500, 0, 0.02)[0], 60)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert solver._highs.getModelStatus() == highspy.HighsModelStatus.kInterrupt
    problem, optimum = planted(100, 0)
    assert solver.solve(problem, 60).x == pytest.approx(optimum, abs=1e-5)


def test_the_host_can_still_choose_its_own_number_of_threads(every_bound):
    assert HighsSolver(SolverSettings()).solve(every_bound[0], 60).status is Status.OPTIMAL
    own = highspy.Highs()
    own.silent()
    own.setOptionValue("threads", 2)
    own.addVariable(0, 1)
    assert own.run() == highspy.HighsStatus.kOk
