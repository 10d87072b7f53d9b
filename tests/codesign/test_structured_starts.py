"""Starts that are built from a plant's structure, on problems that starts from nothing do not solve."""

import pytest

from kmono.experiments.families import cascade, integrators, planted


def last_start(found):
    assert found.status == "certified"
    return found.history[-1].start


@pytest.mark.parametrize(("n", "seed"), [(8, 1), (14, 2)])
def test_a_long_chain_of_integrators_is_backstepped(solve, n, seed):
    assert last_start(solve(integrators(n, seed), restarts=7)) == "backstepping"


def test_a_cascade_takes_each_parts_own_cone_whatever_the_signs_of_its_links(solve):
    document = cascade(12, 0)
    for state in ("v2", "v5"):
        document["dynamics"][state] = document["dynamics"][state].replace(" + ", " - ")
    found = solve(document, restarts=0)
    assert last_start(found) == "parts" and found.certificate.K.shape == (12, 12)
    assert all(i // 2 == j // 2 for i, j in found.certificate.K.entries)


def test_a_cascade_with_a_port_has_at_least_the_gain_of_its_softest_springs(solve):
    springs = {"x0": "v0", "v0": "-k(x0) - 5*v0", "x1": "v1", "v1": "-k(x1) - 5*v1 + 3*x0"}
    document = {"dynamics": springs, "functions": {"k": {"slope": [0.5, 5]}}, "B": [0, 1, 0, 0], "C": [0, 0, 1, 0]}
    found = solve(document | {"goal": {"kind": "dissipative", "r": 100}}, restarts=0)
    assert last_start(found) == "parts" and 3 / 0.5**2 <= found.certificate.gain <= 100


def test_many_rows_in_the_sum_form_are_all_facets(solve, spring):
    found = solve(spring, p=40, restarts=0)
    assert last_start(found) == "padded" and found.certificate.form == "sum" and found.facets == 40


def test_a_dense_family_of_twenty_states_needs_few_starts(solve):
    assert solve(planted(20, 2, 4, 0), restarts=2).certificate.K.shape == (20, 20)
