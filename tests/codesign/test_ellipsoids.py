"""The ellipsoid: when it is the answer, when it is only named, and how it compares with an LMI."""

from dataclasses import replace

import numpy as np
import pytest

from kmono.experiments import families
from kmono.experiments.damping_benchmark import structure
from kmono.experiments.peers import quadratic_rate
from kmono.experiments.rate_benchmark import robust_plant
from kmono.pipeline.certification.problem import balance
from kmono.pipeline.certification.settings import Settings
from kmono.pipeline.codesign import quadratic
from kmono.pipeline.codesign.design import design
from kmono.pipeline.codesign.gain_limits import exact_effort
from kmono.pipeline.errors import InputError
from kmono.pipeline.vertices.derive import enclose

EUCLIDEAN = {"kind": "contracting", "form": "euclidean"}
BELL = {"A": [[-0.001, 5], [-5, -0.001]]}
PENDULUM = {"dynamics": {"a": "w", "w": "10*sin(a)"}, "B": [0, 1], "controller": {"kind": "state"}}


def test_modes_that_need_thousands_of_rows_get_an_ellipsoid_with_no_lp():
    system = structure(20, uncertain=True)
    found = design(system, enclose(system), Settings())
    assert (found.certificate.form, found.lp_count) == ("euclidean", 0)
    assert "would need about" in found.notes[0]


def test_a_form_that_is_named_is_kept_and_the_rows_are_predicted(solve):
    found = solve(BELL | {"goal": {"kind": "contracting", "form": "max"}})
    assert (found.status, found.lp_count) == ("not_found", 0)
    assert f"about {np.ceil(np.pi * 5 / 0.002):,.0f} rows" in found.reason
    assert "With goal.form: euclidean it would succeed" in found.reason


@pytest.mark.parametrize(("damping", "named"), [(-0.1, True), (0.1, False)])
def test_a_monotone_goal_is_not_weakened_and_says_when_contracting_would_do(solve, damping, named):
    found = solve({"A": [[damping, 1], [-1, damping]]})
    assert found.status == "impossible"
    assert ("With goal.kind: contracting it would succeed" in found.reason) == named


def test_a_failed_monotone_search_says_so_too(solve):
    found = solve(
        {"vertices": [[[-3, 1], [1, -3]], [[-3, -1], [-1, -3]], [[-4, 0], [0, -2]], [[-2, 0], [0, -4]]]}, restarts=2
    )
    assert found.certificate is None
    assert "With goal.kind: contracting it would succeed" in found.reason


@pytest.mark.parametrize("seed", range(2))
def test_the_best_ellipsoid_has_the_rate_of_the_lmi(seed):
    system = robust_plant(4, seed)
    system = replace(system, goal=replace(system.goal, form="euclidean"))
    best = quadratic_rate(balance(system, enclose(system)))
    assert design(system, enclose(system), Settings()).certificate.rate == pytest.approx(best, rel=0.01)


@pytest.mark.parametrize(("stiffness", "exists"), [(3.7, True), (3.9, False)])
def test_zelentsovskys_oscillator_has_an_ellipsoid_up_to_its_published_limit(solve, stiffness, exists):
    """That limit is 3.82."""
    found = solve(families.oscillator(stiffness) | {"goal": EUCLIDEAN})
    assert (found.status == "certified") == exists
    assert exists or found.best.form == "euclidean"


def test_directions_are_proved_with_multipliers(solve):
    certificate = solve(families.chain(9, 0) | {"goal": EUCLIDEAN}, polish=True).certificate
    assert len(certificate.multipliers) == 9
    assert certificate.rate == pytest.approx(2.1 - 2 * np.cos(np.pi / 10), rel=0.02)


def test_gains_keep_to_their_bounds_and_near_the_least_that_any_norm_needs(solve):
    """At the top, s² + a s + b - 10 has its poles left of -1 only if b ≥ 11."""
    goal = {"goal": EUCLIDEAN | {"min_rate": 1}}
    assert 11 <= exact_effort(solve(PENDULUM | goal, polish=True).certificate) <= 16
    assert solve(PENDULUM | goal | {"controller": {"kind": "state", "bound": 10.9}}, restarts=0).certificate is None


@pytest.mark.parametrize("plant", [PENDULUM, families.oscillator(3), families.chain(9, 0)])
def test_the_lmi_steps_in_where_shaping_finds_nothing(solve, monkeypatch, plant):
    monkeypatch.setattr(quadratic, "find_ellipsoid", lambda *_: None)
    assert solve(plant | {"goal": EUCLIDEAN}).status == "certified"


def test_a_given_matrix_is_the_norms_own(solve):
    spiral = {"A": [[-1, 20], [-5, -1]], "goal": EUCLIDEAN}
    assert solve(spiral | {"K": [[1, 0], [0, 2]]}).certificate.rate == pytest.approx(1, rel=0.01)
    assert solve(spiral | {"K": np.eye(2)}).certificate is None
    with pytest.raises(InputError, match="as many rows"):
        solve(spiral, p=3)


def test_a_repeated_pole_with_one_eigenvector_still_gets_a_polytope(solve):
    spin = np.array([[-1, 4], [-4, -1]])
    A = np.block([[spin, np.eye(2)], [0 * spin, spin]])
    plant = {"A": A, "B": [0, 0, 0, 1e-9], "controller": {"kind": "state", "bound": 1}}
    assert solve(plant | {"goal": {"kind": "contracting", "min_rate": 0.3}}).certificate.form == "max"
