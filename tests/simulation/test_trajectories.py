"""The simulation agrees with true certificates, and each of its checks fails on a false one."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import expm

from kmono.pipeline.errors import InputError
from kmono.pipeline.exact.rational import Matrix
from kmono.pipeline.model.simulation_settings import METHODS, SimulationSettings
from kmono.pipeline.proof.check import Rejected, check
from kmono.pipeline.simulation import integrate
from kmono.pipeline.simulation.trajectories import simulate

SPRING = {
    "dynamics": {"x1": "x2", "x2": "-k(x1)"},
    "functions": {"k": {"slope": [-1, 1], "example": "sin(s)"}},
    "B": [0, 1],
    "C": [1, 0],
    "controller": "state",
    "goal": "dissipative",
}
PROOF = {"K": [[1, 0], [2, 1]], "F": [[-6, -6]], "weights": [3, 1], "rate": "0.6"}
# Both its eigenvalue -1 and its eigenvector (1, 1) make these bounds tight.
PAIR = [[-2, 1], [1, -2]]


def lag(**goal):
    """x' = -2 x + u, y = x, whose gain is 1/2."""
    return {"A": -2, "B": 1, "C": 1, "goal": {"kind": "dissipative", **goal}}


def outcomes(certificate, **settings):
    simulation = simulate(certificate, SimulationSettings(**settings), 0)
    assert simulation.failure is None
    return {found.name: found.passed for found in simulation.checks}


TRUE = {
    "the paper's spring": (SPRING, PROOF),
    "tight rate": ({"A": PAIR}, {"rate": 1}),
    "tight rate, max": ({"A": PAIR}, {"rate": 1, "form": "max"}),
    "tight supply": (lag(q=1.5), {"rate": "0.5"}),
    "tight peak": (lag(q=1.999, form="max"), {"rate": "0.001", "form": "max"}),
    "slow units": ({"A": [[-2e-10, 1e-10], [1e-10, -2e-10]]}, {"rate": "1e-10"}),
    "fast units": ({"A": [[-2e6, 1e6], [1e6, -2e6]]}, {"rate": "1e6"}),
    "stiff": (
        {"dynamics": {"x": "-x + tanh(z)/2", "z": "1e8*(x - z)"}},
        {"rate": "0.2", "weights": [2, 3], "form": "max"},
    ),
    "mixed units": ({"A": [[-2, 1e9], [1e-9, -2]]}, {"rate": 1, "weights": [10**9, 1], "form": "max"}),
    "far equilibrium": ({"dynamics": {"x": "1e6 - x"}}, {"rate": 1}),
    "unstable": ({"A": [[1000, 1], [1, -0.001]], "goal": "monotone"}, {}),
    "integrators": ({"A": [[0, 1], [0, 0]], "goal": "monotone"}, {}),
    "rotation": ({"A": [[-2, 1], [-1, -2]], "goal": "contracting"}, {"rate": 1}),
    "rotation with a port": (
        {"A": [[-3, 1], [-1, -3]], "B": [1, -1], "C": [1, -1], "goal": {"kind": "contracting", "port": True, "r": 2}},
        {"rate": 1},
    ),
    "uncertain": ({"dynamics": {"x": "-a*x"}, "parameters": {"a": [1, 3]}}, {"rate": 1}),
    "vertices": ({"vertices": [PAIR, [[-3, 0], [2, -1]]]}, {"rate": 1}),
    "settles on the domain's edge": ({"dynamics": {"x": "-x - x^2"}, "domain": {"x": [0, 5]}}, {"rate": 1}),
}


@pytest.mark.parametrize("name", TRUE)
def test_it_agrees_with_a_true_certificate(claim, name):
    certificate = claim(TRUE[name][0], **TRUE[name][1])
    check(certificate)
    simulation = simulate(certificate, SimulationSettings(), 0)
    assert simulation.agrees and all(found.passed for found in simulation.checks), simulation.sentence
    assert np.isfinite(simulation.trajectories.states).all()


FALSE = {
    "wrong cone": ("order", SPRING, PROOF | {"K": [[1, 0], [0, 1]]}),
    "slightly negative coupling": ("order", {"A": [[-1, -0.01], [0, -1]], "goal": "monotone"}, {}),
    "disorder in a fast mode": ("order", {"A": [[-1e6, -1e6, 0], [0, -1e6, 0], [0, 0, -1]], "goal": "monotone"}, {}),
    "input against the order": ("order", {"A": -1, "B": -1, "C": 1, "goal": {"kind": "monotone", "port": True}}, {}),
    "output against the order": ("order", {"A": -1, "B": 1, "C": -1, "goal": {"kind": "monotone", "port": True}}, {}),
    "rate 1% high": ("distance", {"A": PAIR}, {"rate": "1.01"}),
    "rate high, max": ("distance", {"A": PAIR}, {"rate": "1.01", "form": "max"}),
    "rate high, slow units": ("distance", {"A": [[-2e-10, 1e-10], [1e-10, -2e-10]]}, {"rate": "1.01e-10"}),
    "rate of the midpoint": ("distance", {"dynamics": {"x": "-a*x"}, "parameters": {"a": [1, 3]}}, {"rate": 2}),
    "rate of the mean vertex": ("distance", {"vertices": [[[-1]], [[-3]]]}, {"rate": 2}),
    "rate of a rotation": ("distance", {"A": [[-2, 1], [-1, -2]], "goal": "contracting"}, {"rate": "1.5"}),
    "q too large": ("dissipation", lag(q=1.55), {"rate": "0.5"}),
    "r too small": ("dissipation", lag(q=1.5, r=0.97), {"rate": "0.5"}),
    "peak q too large": ("dissipation", lag(q=2.05, form="max"), {"rate": "0.001", "form": "max"}),
    "peak r too small": ("dissipation", lag(r=0.97, form="max"), {"rate": "0.5", "form": "max"}),
    "contracting port": ("dissipation", lag(kind="contracting", port=True, q=1.55) | {"B": -1}, {"rate": "0.5"}),
    "contracting peak": (
        "dissipation",
        lag(kind="contracting", port=True, q=2.05, form="max") | {"C": -1},
        {"rate": "0.001", "form": "max"},
    ),
}


@pytest.mark.parametrize("name", FALSE)
def test_each_check_fails_on_a_false_certificate(claim, name):
    failing, document, parts = FALSE[name]
    certificate = claim(document, **parts)
    with pytest.raises(Rejected):
        check(certificate)
    simulation = simulate(certificate, SimulationSettings(), 0)
    assert failing in [found.name for found in simulation.checks if found.passed is False]
    assert not simulation.agrees and simulation.sentence.startswith("DISAGREES")
    assert simulation.metrics()[f"simulation.{failing}_excess"] > 0


@pytest.mark.parametrize("method", METHODS)
def test_each_method_follows_the_closed_form_of_a_dynamic_loop(claim, method):
    plant = {"A": -1, "B": 1, "C": 1, "controller": {"kind": "output", "order": 1}}
    certificate = claim(plant, F=[[-1, 2], ["0.5", -3]], rate="0.5")
    paths = simulate(certificate, SimulationSettings(method=method, horizon=2.0, samples=11), 0).trajectories
    assert paths.times[-1] == 2
    assert paths.states[-1] == pytest.approx(paths.states[0] @ expm(2 * np.array([[-2, 2], [0.5, -3]])).T, abs=1e-6)


def test_a_trajectory_counts_only_while_it_is_inside_the_domain(claim):
    # Past x = 1 the coupling -(x - 1)^2 turns against the order.
    plant = {"dynamics": {"x": "1", "y": "-(x - 1)^2 - y"}, "domain": {"x": [-1, 1]}, "goal": "monotone"}
    certificate = claim(plant)
    check(certificate)
    simulation = simulate(certificate, SimulationSettings(), 0)
    x = simulation.trajectories.states[..., 0]
    assert (abs(x[0]) < 1).all() and np.nanmax(x) <= 1 + 1e-6 and np.isnan(x[-1]).all()
    assert simulation.agrees and "left the domain" in simulation.sentence


def test_starts_lie_inside_a_half_open_domain(claim):
    certificate = claim({"dynamics": {"x": "-sqrt(x)"}, "domain": {"x": [100, np.inf]}, "goal": "monotone"})
    simulation = simulate(certificate, SimulationSettings(), 0)
    assert simulation.agrees and (simulation.trajectories.states[0] > 100).all()


def test_nothing_tested_is_not_agreement(claim):
    certificate = claim({"dynamics": {"x": "1e9 - x"}, "domain": {"x": [0, 1]}}, rate=1)
    simulation = simulate(certificate, SimulationSettings(), 0)
    assert not simulation.agrees and simulation.sentence.startswith("Tested nothing")


def test_overflow_ends_the_trajectories_and_not_the_run(claim):
    assert outcomes(claim({"A": [[1, 1], [1, 1]], "goal": "monotone"}), horizon=1000.0) == {"order": True}


def test_an_integrator_that_gives_up_is_reported(claim, monkeypatch):
    monkeypatch.setattr(integrate, "MOST_STEPS", 20)
    simulation = simulate(claim(SPRING, **PROOF), SimulationSettings(), 0)
    assert not simulation.agrees and simulation.sentence.startswith("Did not finish: the integrator reached only")


def test_an_example_that_is_undefined_is_reported(claim):
    plant = SPRING | {"functions": {"k": {"slope": [-1, 1], "example": "log(s - 100)"}}}
    simulation = simulate(claim(plant, **PROOF), SimulationSettings(), 0)
    assert not simulation.agrees and simulation.sentence.startswith("Did not finish")


def test_two_hundred_states(claim):
    dynamics = {"x0": "-x0"} | {f"x{i}": f"-x{i} + x{i - 1}/2" for i in range(1, 200)}
    assert outcomes(claim({"dynamics": dynamics}, rate="0.5")) == {"order": True, "distance": True}


def test_the_seed_fixes_the_table(claim):
    certificate = claim({"dynamics": {"time": "-time"}}, rate=1)
    first, again, other = (simulate(certificate, SimulationSettings(2), seed).table() for seed in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)
    assert list(first) == ["pair", "trajectory", "time_", "time"] and len(first) == 2 * 2 * 200


@pytest.mark.parametrize("bad", [{"pairs": 0}, {"horizon": np.nan}, {"radius": -1}, {"method": "euler"}])
def test_a_bad_setting_is_named(bad):
    with pytest.raises(InputError, match=f"simulation.{next(iter(bad))} must"):
        SimulationSettings(**bad)


@pytest.mark.parametrize("seed", range(12))
def test_no_false_alarm_on_tight_certificates_in_random_units(claim, seed):
    """P 1 + G q = -rate 1, or its transpose, holds with equality; K skews and rescales it, and time is rescaled too."""
    rng = np.random.default_rng(seed)
    n, form, speed = int(rng.integers(2, 6)), ("sum", "max")[seed % 2], Fraction(10) ** int(rng.integers(-9, 7))
    P = rng.integers(0, 3, (n, n)) * 10 ** rng.integers(0, 5, (n, 1))
    P -= np.diag(P.sum(axis=0 if form == "sum" else 1) + 2)
    K = Matrix.of((np.eye(n, dtype=int) + np.triu(rng.integers(-3, 4, (n, n)), 1)).tolist())
    K @= Matrix.diagonal([Fraction(10) ** int(power) for power in rng.integers(-5, 6, n)])
    ones = Matrix.of([[1]] * n)
    document = {
        "A": K.inverse() @ Matrix.of(P.tolist()) @ K * speed,
        "B": K.inverse() @ ones * (speed if form == "max" else 1),
        "C": ones.T @ K * (speed if form == "sum" else 1),
        "goal": {"kind": "dissipative", "form": form, "r": n},
    }
    certificate = claim(document, K=K.rows(), rate=speed, form=form)
    check(certificate)
    assert outcomes(certificate) == {"order": True, "distance": True, "dissipation": True}
