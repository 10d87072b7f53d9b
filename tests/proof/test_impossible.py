import numpy as np
import pytest
from scipy.linalg import block_diag

from kmono.pipeline.proof.impossible import prove_impossible
from kmono.pipeline.reading.system_file import parse_system
from kmono.pipeline.vertices.derive import enclose

ROTATION = [[-1, 1], [-1, -1]]
SADDLE = "[1 0; 0 -1]"


def obstacle(**document):
    system = parse_system(document)
    return prove_impossible(system, enclose(system))


@pytest.mark.parametrize(
    ("document", "expected"),
    [
        ({"A": ROTATION}, "complex eigenvalues -1 ± 1i"),
        ({"A": ROTATION, "goal": "monotone"}, "try `goal: contracting`"),
        ({"A": block_diag(ROTATION, -1), "goal": "monotone"}, "no real one to their right"),
        ({"A": "[0 1; -1 0]", "goal": "contracting"}, "eigenvalue 0 ± 1i does not decay"),
        ({"A": "[0 1; 0 0]"}, "eigenvalue 0 does not decay"),
        ({"A": "[-0.1 0.1; 0.3 -0.3]"}, "eigenvalue 0 does not decay"),
        ({"A": "[-1 1e6; 5e-10 -1e-4]"}, "eigenvalue 0.0003998"),
        ({"A": "[-1e-30 1e-30; -1e-30 -1e-30]"}, "complex"),
        ({"vertices": [-1, -2, "1e-40"]}, "vertex 3 is not Hurwitz"),
        ({"A": -1, "goal": {"min_rate": 1.001}}, "lower `min_rate`"),
        ({"A": SADDLE, "B": [0, 1], "controller": "state"}, "cannot reach"),
        ({"A": "[1 0; 0 1]", "B": [1, 1], "controller": "state", "goal": "contracting"}, "cannot reach"),
        ({"A": SADDLE, "B": [1, 1], "C": [0, 1], "controller": {"kind": "output", "order": 2}}, "cannot see"),
        ({"A": SADDLE, "B": [1, 1], "controller": {"kind": "state", "lower": [0, -9], "upper": [0, 9]}}, "cannot see"),
        ({"A": 1, "B": 1, "controller": {"kind": "state", "lower": -1, "upper": -1}}, "with the fixed gains"),
        ({"A": -1, "B": 1, "C": -1, "goal": "dissipative"}, "C B is negative"),
        ({"dynamics": {"x": "-x + 2*tanh(x)"}}, "the Jacobian at x = 0"),
        ({"dynamics": {"x": "-x - 2*sin(x)"}}, "the Jacobian at x = -3"),
        ({"dynamics": {"x": "-k(x)"}, "functions": {"k": {"slope": [0, 1]}}}, "x = 0, k' = 0"),
        ({"dynamics": {"x": "(a - b)*x"}, "parameters": {"a": [0, 2], "b": [2, 3]}}, "a = 2, b = 2"),
        ({"dynamics": {"x": "-2*sin(x) - x", "y": "x"}, "B": [0, 1], "controller": "state"}, "cannot both reach"),
    ],
)
def test_proofs(document, expected):
    found = obstacle(**document)
    assert found.proved and expected in found.reason and "certificate exists" in found.reason


def test_decentralised_gains_can_leave_a_mode_fixed():
    free = np.eye(2)
    plant = {"A": "[-1 0 0; 1 1 0; 0 1 -1]", "B": "[1 0; 0 0; 0 1]", "C": "[1 0 0; 0 0 1]"}
    assert obstacle(**plant, controller={"kind": "output", "bound": free}).proved
    assert obstacle(**plant, controller="output") is None


@pytest.mark.parametrize(
    "document",
    [
        {"A": ROTATION, "goal": "contracting"},
        {"A": SADDLE, "goal": "monotone"},
        {"A": block_diag(ROTATION, -0.999999999999)},
        {"A": "[-1e-40 1; -1 -1e-40]", "goal": "contracting"},
        {"A": "[0 1 0; 0 0 1; -1 -3 -3]"},
        {"A": "[-1 1e6; 5e-11 -1e-4]"},
        {"A": -1, "goal": {"min_rate": 1}},
        {"A": SADDLE, "B": ["1e-30", 1], "controller": "state"},
        {"A": SADDLE, "B": [0, 1], "controller": "state", "goal": "monotone"},
        {"A": block_diag(ROTATION, -5), "B": [0, 0, 1], "controller": "state"},
        {"A": 1, "B": 1, "controller": {"kind": "state", "lower": -2, "upper": -2}},
        # The fixed gain joins the free one's input to the unstable state.
        {
            "A": SADDLE,
            "B": np.eye(2),
            "controller": {"kind": "state", "lower": "[0 1; -9 -9]", "upper": "[0 1; 9 9]"},
        },
        # A controller's own state, with every gain fixed, puts a real eigenvalue in front.
        {
            "A": ROTATION,
            "B": [0, 1],
            "C": [1, 0],
            "controller": {"kind": "output", "order": 1, "lower": "[0 0; 0 -0.1]", "upper": "[0 0; 0 -0.1]"},
        },
        {"A": -1, "B": 1, "C": -1, "goal": {"kind": "contracting", "port": True}},
    ],
)
def test_no_claim_where_a_certificate_may_exist(document):
    assert obstacle(**document) is None


@pytest.mark.parametrize(
    "document",
    [
        # The slope tends to 0 but never gets there.
        {"dynamics": {"x": "-atan(x)"}},
        # The loop gain is always 0.9, but the enclosure lets a and 1/a be large together.
        {"dynamics": {"x": "-x + a*y", "y": "-y + 0.9*x/a"}, "parameters": {"a": [0.5, 2]}},
        {"vertices": ["[-1 5; 0 -1]", "[-1 0; 5 -1]"]},
    ],
)
def test_a_matrix_that_is_not_attained_proves_nothing_about_the_plant(document):
    found = obstacle(**document)
    assert not found.proved and "for this enclosure" in found.reason


def test_the_formula_at_a_kink_is_no_jacobian():
    # The slope is -3 or -1, and 0·(1/0) must not pass for a value at x = 0.
    assert obstacle(dynamics={"x": "-2*x + sqrt(x^2)"}, goal={"min_rate": 1}) is None
    assert obstacle(dynamics={"x": "-sqrt(x^2)"}, domain={"x": [0, 1]}) is None


@pytest.mark.parametrize("n", [2, 5, 30])
def test_verdicts_agree_with_floating_point_eigenvalues(n):
    rng = np.random.default_rng(n)
    for _ in range(12):
        A = (rng.normal(size=(n, n)) - 0.9 * np.sqrt(n) * np.eye(n)).round(2)
        front = max(np.linalg.eigvals(A), key=lambda value: value.real)
        assert (obstacle(A=A, goal="contracting") is not None) == (front.real > 0)
        assert (obstacle(A=A, goal="monotone") is not None) == (front.imag != 0)


def test_a_hidden_unreachable_mode_is_found_in_any_basis():
    rng = np.random.default_rng(0)
    T = np.tril(rng.integers(-2, 3, (5, 5)), -1) + np.eye(5)
    T = T @ T.T
    A = rng.integers(-3, 4, (5, 5))
    A[3:] = [[0, 0, 0, 1, 2], [0, 0, 0, -1, 1]]
    hidden = {"A": (T @ A @ np.linalg.inv(T)).round(), "controller": "state"}
    assert "mode at 1 ± 1.414i" in obstacle(**hidden, B=T @ [1, 1, 1, 0, 0]).reason
    assert obstacle(**hidden, B=T @ [1, 1, 1, 0, 1]) is None


def test_large_plants_with_clustered_eigenvalues():
    ring = np.roll(np.eye(120), 1, axis=1)
    assert "eigenvalue 0 does not decay" in obstacle(A=ring + ring.T - 2 * np.eye(120)).reason
    assert "complex" in obstacle(A=ring - ring.T - np.diag(1 + np.arange(120) / 100)).reason


@pytest.mark.parametrize("A", ["[0 1; -1.000000000000001 -2]", "[-1 1; 1.000000000000001 -1]"])
def test_a_fault_in_the_last_digits_is_pointed_out(A):
    assert "check the last digits" in obstacle(A=A).reason
    assert "last digits" not in obstacle(A=A.replace("000000000000", "")).reason
