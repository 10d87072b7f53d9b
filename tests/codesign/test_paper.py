"""The paper's examples, its slips, and its algorithm."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from kmono.pipeline.certification.settings import Tolerances
from kmono.pipeline.exact.rational import Matrix
from kmono.pipeline.proof.certificate import closed_loop
from kmono.pipeline.proof.check import Rejected, check
from kmono.pipeline.reading.system_file import parse_system
from kmono.pipeline.vertices.derive import enclose
from kmono.solvers.lp import SolverSettings

CONE = [[1, 0], [2, 1]]


def fixed(gains, kind="state", **more):
    return {"controller": {"kind": kind, "lower": gains, "upper": gains, **more}}


@pytest.mark.parametrize("p", [3, 4, 5, 6, 7])
def test_the_last_example_needs_only_three_rows_and_uses_every_row_it_is_given(solve, spring, p):
    found = solve(spring, p=p)
    assert found.certificate.K.shape == (p, 3)
    assert found.facets == p
    assert {iterate.p for iterate in found.history} == {p}
    (Dc, Cc), (Bc, Ac) = found.certificate.F.floats()
    for slope in (-1, 1):
        A = np.array([[0, 1, 0], [Dc + slope, 0, Cc], [Bc, 0, Ac]])
        assert np.linalg.eigvals(A).real.max() <= -float(found.certificate.rate)
        assert -np.linalg.inv(A)[0, 1] <= found.certificate.gain <= 1


def test_the_published_state_feedback_and_weights(solve, spring):
    certificate = solve(spring | {"K": CONE} | fixed([[-6, -6]])).certificate
    assert set(certificate.P) == {Matrix.of([[-2, 1], [1, -4]]), Matrix.of([[-2, 1], [3, -4]])}
    assert (Matrix.of([[0], [1]]), Matrix.of([[1, 0]])) == (certificate.G, certificate.H)
    published = replace(certificate, weights=(Fraction(3), Fraction(1)), rate=Fraction(2, 3))
    check(published)
    assert published.gain == 1
    with pytest.raises(Rejected, match="decay"):
        check(replace(published, rate=Fraction(2, 3) + Fraction(1, 10**30)))


def test_a_designed_state_feedback_meets_the_papers_closed_form(solve, spring):
    F1, F2 = solve(spring | {"K": CONE, "controller": {"kind": "state", "bound": 30}}).certificate.F.rows()[0]
    assert F1 - 2 * F2 >= 5
    assert F1 + 1 < 0


def test_the_orthant_fails(solve, spring):
    found = solve(spring | {"K": np.eye(2), "controller": {"kind": "state"}, "goal": {}})
    assert found.status == "not_found"


def test_the_printed_dynamic_controller_is_unstable_and_its_transpose_is_not(solve, spring):
    system = parse_system(spring)

    def abscissa(F):
        return max(np.linalg.eigvals(A.floats()).real.max() for A in closed_loop(system, enclose(system), Matrix.of(F)))

    printed = [["-10", "10.7"], ["26.1", "-30"]]
    assert abscissa(printed) == pytest.approx(0.42, abs=0.005)
    assert abscissa([["-30", "10.7"], ["26.1", "-10"]]) < 0
    assert solve(spring | fixed(printed, "output", order=1), restarts=3).status in ("impossible", "not_found")


def test_the_papers_start_is_the_printed_cone(solve, spring):
    rows = [(0, 0.707), (0, -0.707), (-0.416, 0.572), (-0.416, -0.572), (-0.672, 0.219), (-0.672, -0.219)]
    found = solve(spring, start="paper", p=7, method="paper", restarts=0, tolerances=Tolerances(epsilon3=1.0))
    assert set(map(tuple, found.best.start_K.round(9))) == {(1, 0, 0), *((a, b, 0.707) for a, b in rows)}


@pytest.mark.parametrize("kind", ["monotone_contracting", "dissipative", "contracting"])
def test_the_papers_algorithm_moves_a_failing_cone_until_it_works(solve, kind):
    document = {
        "vertices": [[[-3, 1], [1, -2]], [[-3, 1], [-0.1, -2]]],
        "B": [1, 1],
        "C": [1, 0],
        "goal": {"kind": kind},
    }
    if kind == "contracting":
        document["vertices"] = [[[0, 1], [-2, -3]], [[0, 1], [-2.2, -3]]]
    found = solve(document, start="orthant", method="paper", restarts=0, tolerances=Tolerances(epsilon2=0.05))
    assert found.status == "certified"
    assert found.history[0].margin < 0


@pytest.mark.parametrize("backend", ["highs", "scipy", "cvxpy"])
def test_every_free_back_end_solves_the_last_example(solve, spring, backend):
    found = solve(spring, p=5, solver=SolverSettings(backend))
    assert found.status == "certified"
    assert found.lp_count > 0
