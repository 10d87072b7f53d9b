"""Polishing, the least effort, more rows, and what is said about how much is left."""

from dataclasses import replace

import numpy as np
import pytest

import kmono
from kmono.experiments.peers import quadratic_rate
from kmono.experiments.rate_benchmark import robust_plant
from kmono.pipeline.certification.ceilings import ceilings
from kmono.pipeline.certification.padding import padded
from kmono.pipeline.certification.problem import balance
from kmono.pipeline.certification.settings import SearchSettings, Settings
from kmono.pipeline.codesign import finishing, search
from kmono.pipeline.codesign.design import design
from kmono.pipeline.codesign.fitting import fit
from kmono.pipeline.codesign.gain_limits import exact_effort
from kmono.pipeline.codesign.meter import Meter
from kmono.pipeline.reading.system_file import parse_system
from kmono.pipeline.vertices.derive import enclose

DOUBLE_INTEGRATOR = {"A": [[0, 1], [0, 0]], "B": [0, 1], "controller": {"kind": "state"}}


@pytest.mark.parametrize(("p", "least"), [(3, 0.11), (6, 0.23)])
def test_polishing_raises_the_rate_and_keeps_every_row_a_facet(solve, spring, p, least):
    first, polished = solve(spring, p=p), solve(spring, p=p, polish=True)
    assert polished.certificate.rate >= max(least, first.certificate.rate)
    assert polished.facets == polished.certificate.K.shape[0] == p


def test_polishing_is_repeatable_and_takes_no_more_effort_where_there_are_no_bounds(solve, spring):
    plant = spring | {"controller": {"kind": "state"}, "goal": "monotone_contracting"}
    first, polished, again = (solve(plant, polish=polish).certificate for polish in (False, True, True))
    assert polished == again
    assert polished.rate > first.rate
    assert exact_effort(polished) <= exact_effort(first)
    assert polished.system == first.system


@pytest.mark.parametrize("kind", ["monotone_contracting", "contracting"])
@pytest.mark.parametrize(("optimize", "within"), [("effort", 1.01), ("none", 1.1)])
def test_the_least_effort_for_a_rate_is_the_closed_form(solve, kind, optimize, within):
    """The poles of s² + a s + b are left of -3 only if a ≥ 6 and b ≥ 9."""
    goal = {"kind": kind, "min_rate": 3, "optimize": optimize}
    certificate = solve(DOUBLE_INTEGRATOR | {"goal": goal}, polish=True).certificate
    assert 9 <= exact_effort(certificate) <= 9 * within


def test_output_feedback_finds_the_narrow_range_of_stabilising_gains(solve):
    """s³ + s² + (k - 1) s + (0.9 k - 0.8) is stable only for k > 2."""
    plant = {"A": [[0, 1, 0], [0, 0, 1], [0.8, 1, -1]], "B": [0, 0, 1], "C": [0.9, 1, 0], "controller": "output"}
    certificate = solve(plant | {"goal": {"kind": "contracting", "min_rate": 0.02}}).certificate
    k = -float(certificate.F[0, 0])
    assert -np.roots([1, 1, k - 1, 0.9 * k - 0.8]).real.max() >= certificate.rate >= 0.02 - 1e-15
    assert 2 < k < 7


def test_a_search_for_more_rows_passes_through_the_answers_for_fewer(solve, spring, monkeypatch):
    monkeypatch.setattr(finishing, "RUNG_WORK", 0.4)
    goal, passed = {"goal": {"kind": "dissipative", "optimize": "rate"}}, []
    fewer = {solve(spring | goal, p=p, seed=2).certificate.rate for p in (3, 5)}
    monkeypatch.setattr(search, "padded", lambda found, p: passed.append(found.rate) or padded(found, p))
    solve(spring | goal, p=6, seed=2)
    assert len(fewer) == 2
    assert fewer <= set(passed)


def test_more_rows_never_give_a_lower_rate(solve, spring, monkeypatch):
    monkeypatch.setattr(finishing, "RUNG_WORK", 0.4)
    goal = {"goal": {"kind": "dissipative", "optimize": "rate"}}
    found = [solve(spring | goal, p=p).certificate for p in (3, 4, 5)]
    assert [each.K.shape[0] for each in found] == [3, 4, 5]
    assert 0.16 < found[0].rate <= found[1].rate <= found[2].rate


@pytest.mark.parametrize("goal", ["dissipative", {"kind": "dissipative", "form": "max"}, "contracting", "monotone"])
def test_padding_keeps_the_rate_and_the_gain(solve, spring, goal):
    certificate = solve(spring | {"controller": {"kind": "state", "bound": 30}, "goal": goal}).certificate
    wider = padded(certificate, 7)
    assert (wider.K.shape[0], wider.rate, wider.gain) == (7, certificate.rate, certificate.gain)
    assert padded(replace(certificate, P=certificate.P[::-1]), 7) is None


def test_a_fitted_polytope_comes_near_the_rate_of_an_lmi():
    system = robust_plant(4, 1)
    problem = balance(system, enclose(system))
    best = quadratic_rate(problem, 0.01) / problem.units.rate
    rates = (rate for _, rate in fit(problem.A, np.eye(4), best, 40, Meter(None, np.inf)))
    assert best > 0
    assert any(rate > 0.8 * best for rate in rates)


def test_a_rate_far_below_the_eigenvalues_is_named_with_the_setting_that_helps():
    spiral = kmono.System(A=[[-1, 0.97], [-0.97, -1]], goal="contracting")
    result = kmono.design(spiral)
    assert (len(result.K), result.rate) == (2, pytest.approx(0.03, rel=0.05))
    assert "under a tenth of the 1 that" in result.notes[0]
    assert "goal.optimize: rate" in result.notes[0]
    assert not kmono.design(spiral, p=4, polish=False).notes
    with pytest.raises(kmono.InputError, match="polish must be True or False"):
        kmono.design(spiral, polish="no")


def test_the_bounds_are_those_of_the_slowest_mode_and_the_steady_gain(solve):
    plant = {"A": [[-0.9, 0], [0.5, -0.6]], "B": [1, 0], "C": [1, 1], "goal": {"kind": "dissipative", "r": 5}}
    found = ceilings(solve(plant).certificate)
    assert (found.rate, found.gain) == pytest.approx((0.6, 55 / 27))


def test_a_caller_bounds_the_work_and_keeps_the_best_point(spring):
    system = parse_system(spring | {"goal": {"kind": "dissipative", "r": 0.01}})
    settings = Settings(search=SearchSettings(max_seconds=np.inf))
    found, again = (design(system, enclose(system), settings, work=0.2) for _ in range(2))
    assert found.status == "not_found"
    assert "work that it was allowed" in found.reason
    assert (found.best.K == again.best.K).all()
    assert (found.best.form, found.best.F.shape) == ("sum", (2, 2))
