"""Problems that have a certificate get one, and problems that have none never do."""

from fractions import Fraction

import numpy as np
import pytest

from kmono.experiments import families
from kmono.pipeline.codesign.starts import STARTS
from kmono.pipeline.exact.rational import Matrix

SEEDS = range(3)
PORT = {"kind": "monotone", "port": True}


def companion(poles):
    """1 / Π (s - pole)."""
    n = len(poles)
    A = np.eye(n, k=1)
    A[-1] = -np.poly(poles).real[:0:-1]
    return {"A": A.round(9), "B": np.eye(n)[-1], "C": np.eye(n)[0]}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    "make",
    [
        lambda seed: families.planted(5, 3, 0, seed),
        lambda seed: families.planted(6, 2, 2, seed),
        lambda seed: families.planted(4, 2, 1, seed, outputs=2),
        lambda seed: families.planted(4, 2, 1, seed, port=True),
        lambda seed: families.output_feedback(4, 1, 2, seed),
        lambda seed: families.integrators(4, seed),
    ],
)
def test_planted_families_are_certified(solve, make, seed):
    assert solve(make(seed), seed=seed).status == "certified"


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", ["monotone_contracting", "contracting"])
def test_families_that_diverge_by_switching_are_never_certified(solve, kind, seed):
    from scipy.linalg import expm

    rng = np.random.default_rng(seed)
    shear, T = np.array([[-1, rng.uniform(2.05, 3)], [0, -1]]), rng.normal(size=(2, 2))
    first, second = (np.linalg.solve(T, A @ T).round(6) for A in (shear, shear.T))
    assert np.abs(np.linalg.eigvals(expm(first / 100) @ expm(second / 100))).max() > 1
    assert solve({"vertices": [first, second], "goal": {"kind": kind}}, restarts=14).certificate is None


@pytest.mark.parametrize(("coupling", "stable"), [("5e-11", True), ("5e-10", False), ("1e-10", False)])
def test_an_entry_that_solvers_drop_still_decides(solve, coupling, stable):
    found = solve({"A": [[-1, "1e6"], [coupling, "-1e-4"]], "K": np.eye(2)})
    assert (found.status == "certified") == stable


@pytest.mark.parametrize("seed", range(6))
def test_units_of_states_and_time_do_not_change_the_verdict(solve, seed):
    assert solve(families.rescaled(families.planted(4, 2, seed % 2, seed), seed)).status == "certified"
    assert solve(families.rescaled({"vertices": [[[-1, 1], [-1, -1]]]}, seed)).status == "impossible"


@pytest.mark.parametrize("scale", [1e-9, 1e7])
@pytest.mark.parametrize("form", ["sum", "max"])
def test_units_of_the_port_scale_the_gain_and_nothing_else(solve, form, scale):
    plant = {"A": [[-0.9, 0], [0.5 * scale, -0.6]], "B": [scale, 0], "C": [scale, 1]}
    found = solve(plant | {"goal": {"kind": "dissipative", "form": form, "q": 3, "optimize": "gain"}})
    assert float(found.certificate.gain) == pytest.approx(3 * scale**2 * 55 / 27, rel=1e-3)


def test_a_switched_oscillator_with_no_quadratic_certificate(solve):
    found = solve(families.oscillator(4))
    assert found.facets == found.certificate.K.shape[0] <= 24


def test_a_positive_realisation_beats_the_published_order(solve):
    assert solve(families.REALISATION).certificate.K.shape[0] <= 26


def test_a_helicopter_needs_its_gains_chosen_by_spectrum(solve):
    assert solve(families.HELICOPTER).status == "certified"


@pytest.mark.parametrize("poles", [[-1, -2, -3], [-1, -3 + 1j, -3 - 1j]])
def test_zeros_forced_by_relative_degree_are_exact(solve, poles):
    certificate = solve(companion(poles) | {"goal": PORT}).certificate
    assert certificate.H @ certificate.P[0] @ certificate.G == Matrix((1, 1))


@pytest.mark.parametrize("poles", [[-1.7, -1.7], [-1, -1, -1], [-0.5, -0.5, -0.5, -0.5], [-1.7, -1.7, -1.7, -4]])
@pytest.mark.parametrize("goal", [{}, PORT])
def test_a_repeated_pole_needs_an_exact_edge_and_no_more_rows(solve, poles, goal):
    assert solve(companion(poles) | {"goal": goal}).facets == len(poles)


@pytest.mark.parametrize(("omega", "rows"), [(0.9, 2), (1.5, 3), (3, 5)])
def test_the_fewest_rows_for_a_rotation_match_the_closed_form(solve, omega, rows):
    """A regular polygon of 2 m sides contracts exactly when tan(π / 2m) < 1 / ω."""
    assert solve({"A": [[-1, omega], [-omega, -1]], "goal": {"kind": "contracting"}}).facets == rows


@pytest.mark.parametrize("goal", [{}, {"kind": "contracting"}, {"form": "sum"}])
def test_directions_are_not_listed_as_vertices_in_co_design(solve, goal):
    cells = families.chain(9, 0)["dynamics"]
    cells["x0"] += " + 3*x0"
    found = solve({"dynamics": cells, "B": np.eye(9)[0], "controller": {"kind": "state", "bound": 20}, "goal": goal})
    assert found.certificate.jacobian.affine
    assert len(found.certificate.P) == 10


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("p", [None, 5])
def test_every_start_leads_to_a_certificate(solve, spring, start, p):
    assert solve(spring, start=start, p=p).certificate.K.shape[0] in ([p] if p else range(3, 9))


@pytest.mark.parametrize(("n", "p"), [(1, 1), (1, 3), (2, 4), (4, 9)])
@pytest.mark.parametrize("kind", ["monotone", "monotone_contracting", "contracting"])
def test_any_row_count_is_honoured(solve, kind, n, p):
    assert solve({"A": np.diag(-1.0 - np.arange(n)), "goal": {"kind": kind}}, p=p).certificate.K.shape == (p, n)


def test_a_gain_that_is_forced_to_a_fraction_is_found_exactly(solve):
    plant = {"A": [[0, 0, 0], [1, 0, 0], [-1, 0, 0]], "B": [0, -3, 3], "K": np.eye(3)}
    found = solve(plant | {"controller": {"kind": "state"}, "goal": {"kind": "monotone"}})
    assert found.certificate.F[0, 0] == Fraction(1, 3)


def test_diffusion_keeps_the_cone_under_the_self_term(solve, spring):
    node = spring | {"controller": {"kind": "state", "bound": 100}, "goal": {"kind": "dissipative", "diffusion": 8}}
    c = solve(node).certificate
    for P in c.P:
        assert (P - c.G @ c.H * 8).floats()[~np.eye(2, dtype=bool)].min() >= 0


def test_the_seed_decides_the_certificate(solve, spring):
    first, again, other = (solve(spring, p=5, seed=seed).certificate for seed in (3, 3, 4))
    assert first == again != other
