"""What a search says and keeps when it does not succeed."""

import numpy as np
import pytest

from kmono.pipeline.certification import rounding
from kmono.pipeline.errors import InputError
from kmono.pipeline.proof.check import Rejected
from kmono.solvers.highs import HighsSolver
from kmono.solvers.lp import Solution, SolverUnavailable, Status

STABLE = [[-2, 1], [1, -2]]


def test_a_given_cone_names_the_vertex_the_entry_and_the_amount(solve):
    found = solve({"vertices": [STABLE, [[-2, "-0.25"], [0, -3]]], "K": np.eye(2)})
    assert found.status == "not_found"
    assert "vertex 2: entry (1, 2) is -0.25" in found.reason


def test_a_given_cone_names_a_port_that_points_out_of_it(solve):
    found = solve({"A": STABLE, "B": [1, -0.5], "C": [1, 1], "K": np.eye(2), "goal": {"kind": "dissipative"}})
    assert "G = K B ≥ 0 fails: entry (2, 1) is -0.5" in found.reason


def test_a_given_cone_names_a_supply_rate_that_is_too_tight(solve):
    found = solve({"A": STABLE, "B": [1, 1], "C": [1, 1], "K": np.eye(2), "goal": {"kind": "dissipative", "r": 1}})
    assert "entry 1 of r is 1, below 2" in found.reason


@pytest.mark.parametrize(
    ("K", "flaw"),
    [
        ([[1, 0], [0, 1], [-1, 0], [0, -1]], "no interior"),
        ([[1, 0], [0, 1], [-1, -1]], "no interior"),
        ([[1, 1], [2, 2]], "contains a line"),
        ([[1, 1]], "contains a line"),
    ],
)
def test_a_degenerate_cone_is_named(solve, K, flaw):
    found = solve({"A": STABLE, "K": K, "goal": {"kind": "monotone"}})
    assert found.status == "not_found"
    assert flaw in found.reason


@pytest.mark.parametrize("kind", ["monotone", "contracting"])
def test_a_row_of_zeros_is_named(solve, kind):
    assert "Row 2 of the given K is zero" in solve({"A": STABLE, "K": [[1, 0], [0, 0], [0, 1]], "goal": kind}).reason


@pytest.mark.parametrize("kind", ["monotone", "monotone_contracting", "contracting"])
def test_a_given_cone_is_used_as_it_is_redundant_rows_included(solve, kind):
    found = solve({"A": STABLE, "K": [[3, 0], [0, "1/7"], [1, 1], [6, 0]], "goal": {"kind": kind}})
    assert found.certificate.K == found.certificate.system.K
    assert found.facets in ((2, 3) if kind == "contracting" else (2,))


@pytest.mark.parametrize(
    ("more", "settings", "cause"),
    [
        ({}, {"p": 1}, "2 states"),
        ({"K": np.eye(2)}, {"p": 3}, "has 2 rows"),
        ({}, {"start": "paper"}, "3 states"),
        ({}, {"start": "pappr"}, "unknown starting cone"),
        ({}, {"method": "best"}, "unknown search"),
    ],
)
def test_settings_that_do_not_fit_the_system(solve, more, settings, cause):
    with pytest.raises(InputError, match=cause):
        solve({"A": STABLE} | more, **settings)


def test_only_the_checker_certifies(solve, monkeypatch):
    def refuse(certificate):
        raise Rejected("no")

    monkeypatch.setattr(rounding, "check", refuse)
    assert solve({"A": STABLE}, restarts=1).status == "unverified"


@pytest.mark.parametrize("status", [Status.INFEASIBLE, Status.TIME_LIMIT])
def test_a_failing_solver_proves_nothing(solve, monkeypatch, spring, status):
    monkeypatch.setattr(HighsSolver, "solve", lambda self, problem, seconds: Solution(problem, status))
    found = solve(spring, start="paper", method="paper", restarts=0)
    assert found.status == "not_found"
    assert "proves nothing" in found.reason


def test_a_broken_solver_gives_no_verdict(solve, monkeypatch, spring):
    monkeypatch.setattr(HighsSolver, "solve", lambda self, problem, seconds: Solution(problem, Status.ERROR))
    with pytest.raises(SolverUnavailable, match="the LP solver broke"):
        solve(spring, start="paper", method="paper", restarts=0)


def test_no_time_at_all(solve, spring):
    found = solve(spring, seconds=1e-9)
    assert found.status == "not_found"
    assert "time limit" in found.reason


def test_an_interrupt_keeps_the_best_point(solve, spring):
    def interrupt(iterate):
        if iterate.iteration == 2:
            raise KeyboardInterrupt

    found = solve(spring, progress=interrupt)
    assert found.interrupted
    assert found.best.margin == max(iterate.margin for iterate in found.history)


def test_an_interrupt_while_improving_keeps_the_certificate(solve, spring):
    def interrupt(iterate):
        if iterate.start == "optimised":
            raise KeyboardInterrupt

    found = solve(spring | {"goal": {"optimize": "rate"}}, progress=interrupt)
    assert (found.status, found.interrupted) == ("certified", True)
