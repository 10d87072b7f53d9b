"""The public API, used as docs/api.md describes it."""

import json
import pickle
import pkgutil
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from scipy import signal, sparse

import kmono

TANKS = [[-3, 1], [1, -2]]
NODE = {"A": -2, "B": 1, "C": 1, "goal": {"kind": "dissipative", "optimize": "gain"}}
RING = np.roll(np.eye(5), 1, axis=0)


@pytest.fixture(scope="module")
def spring():
    return kmono.System(
        dynamics={"x1": "x2", "x2": "-k(x1) + u"},
        functions={"k": {"slope": [-1, 1]}},
        inputs=["u"],
        outputs=["x1"],
        controller={"kind": "state", "bound": 30},
        goal="dissipative",
        name="<b>spring</b>",
    )


@pytest.fixture(scope="module")
def paper(spring):
    return kmono.certify(spring, K=np.array([[1, 0], [2, 1]]), F=[-6, -6])


@pytest.fixture(scope="module")
def ring():
    return kmono.certify_network(kmono.System(**NODE), RING, scale=1.5)


def test_every_public_name_loads_and_none_is_a_submodule():
    assert all(callable(getattr(kmono, name)) for name in kmono.__all__)
    assert not {module.name for module in pkgutil.iter_modules(kmono.__path__)} & set(kmono.__all__)
    assert set(kmono.__all__) < set(dir(kmono)) and kmono.__version__[0].isdigit()


def test_it_needs_no_hydra_no_mlflow_and_no_files(tmp_path):
    program = (
        "import sys, kmono; assert 'numpy' not in sys.modules;"
        f"assert kmono.simulate(kmono.design(kmono.System(A={TANKS}))).agrees;"
        "assert not {'hydra', 'omegaconf', 'mlflow', 'matplotlib', 'cvxpy', 'pandas'} & sys.modules.keys()"
    )
    ran = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert (ran.returncode, ran.stdout, ran.stderr) == (0, "", "")
    assert not list(tmp_path.iterdir())


def test_the_papers_cone_and_gains_give_its_positive_realisation(paper):
    assert paper and paper.status == "certified" and paper.scope == "global" and paper.best_point is None
    assert paper.F.tolist() == [[-6, -6]] and paper.G.tolist() == [[0], [1]] and paper.H.tolist() == [[1, 0]]
    assert sorted(paper.P.tolist()) == [[[-2, 1], [1, -4]], [[-2, 1], [3, -4]]]
    assert np.array_equal(paper.K @ paper.A, paper.P @ paper.K) and not paper.affine
    assert paper.form == "sum" and (paper.weights @ paper.P + paper.H <= -paper.rate * paper.weights + 1e-12).all()


@pytest.mark.parametrize("solver", ["highs", "scipy", "cvxpy"])
def test_the_best_rate_is_the_slowest_eigenvalue(solver):
    system = kmono.System(A=sparse.csr_array(TANKS), goal={"optimize": "rate"})
    result = kmono.certify(system, K=np.eye(2), solver=solver, seed=np.int64(1))
    assert 0.999 < result.rate / -np.linalg.eigvalsh(TANKS).max() <= 1
    assert result.F is None and result.G is None and result.gain is None


def test_a_failure_is_a_result_with_no_certificate(spring, tmp_path):
    result = kmono.certify(spring, K=[[1, 0], [2, 1]], F=[[6, 6]], max_seconds=1)
    assert not result and result.K is None and result.F is None and result.rate is None
    for call in (kmono.simulate, kmono.verify, lambda failed: kmono.save(failed, tmp_path)):
        with pytest.raises(kmono.InputError, match="there is no certificate"):
            call(result)


def test_a_system_is_changed_by_building_another(spring):
    assert kmono.System(spring) == spring != kmono.System(spring, controller=None)
    assert kmono.System(A=Fraction(-1, 10)) == kmono.System(A=np.array([[-0.1]]))
    assert kmono.load_system("mass_spring", controller={"order": 2}).states == ("x1", "x2", "xc1", "xc2")


def test_a_state_space_gives_a_b_and_c():
    assert kmono.System(signal.StateSpace(-2, 1, 3, 0)) == kmono.System(A=-2, B=1, C=3)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda _: kmono.System(signal.StateSpace(-2, 1, 1, 0, dt=0.1)), "discrete-time"),
        (lambda _: kmono.System(signal.StateSpace(-2, 1, 1, 0.5), controller="output"), "algebraic loop"),
        (lambda _: kmono.System(np.eye(2)), r"kmono.System\(A="),
        (lambda _: kmono.System(A=-1, gaol="monotone"), "goal"),
        (lambda _: kmono.load_system("mass_sprung"), "mass_spring"),
        (lambda _: kmono.certify(kmono.System(A=-1), F=1), "F needs a controller"),
        (lambda spring: kmono.certify(spring), "free gains"),
        (lambda spring: kmono.certify(spring, F=[1, 2, 3]), "F is 1×3 but this controller needs 1×2"),
        (lambda spring: kmono.certify(spring, F=[-31, 0]), "outside the controller's bounds"),
        (lambda spring: kmono.design(spring, K=np.eye(3)), "K has 3 columns"),
        (lambda spring: kmono.design(spring, max_second=1), "max_seconds"),
        (lambda spring: kmono.design(spring, p=2.5), "p must be a whole number"),
        (lambda spring: kmono.design(spring, search="simplex"), "trust_region"),
        (lambda spring: kmono.simulate(spring), "expected a result"),
    ],
)
def test_bad_input_names_its_cause(spring, call, cause):
    with pytest.raises(kmono.InputError, match=cause):
        call(spring)


def test_results_print_and_keep_users_text_as_text(spring, paper):
    assert "u = F x" in str(paper) and "F = [-6  -6]" in repr(paper) and "x1' = x2" in repr(spring)
    for shown in (spring, paper):
        assert "&lt;b&gt;spring" in shown._repr_html_() and "<b>" not in shown._repr_html_()
    assert repr(pickle.loads(pickle.dumps(paper))) == repr(paper)


def test_simulation(paper):
    simulation = kmono.simulate(paper, horizon=30, pairs=1)
    assert simulation.agrees and "dissipation" in simulation._repr_html_()
    last = simulation.table().query("pair == 1 and time == 30")
    assert len(last) == 2 and abs(last[["x1", "x2"]].to_numpy()).max() < 1e-6


@pytest.mark.parametrize("name", ["proof.json", "a/folder"])
def test_a_saved_result_loads_and_a_damaged_one_is_rejected(paper, tmp_path, name):
    path = kmono.save(paper, tmp_path / name)
    loaded = kmono.load(str(tmp_path / name))
    assert loaded.certified and loaded.system == paper.system and np.array_equal(loaded.P, paper.P)
    assert "dissipative" in kmono.verify(path) == kmono.verify(paper)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"rate": "5"}))
    for call in (kmono.load, kmono.verify):
        with pytest.raises(kmono.Rejected, match="decay inequality"):
            call(path)


def test_a_ring_is_certified_up_to_the_small_gain_limit(ring):
    assert ring and (ring.nodes, ring.edges) == (5, 5) and 0 < ring.rate <= 0.5 and 1.99 < ring.max_scale < 2
    assert ring.kinds["node"].gain == pytest.approx(0.5, rel=1e-2) and "5 nodes" in repr(ring)
    assert kmono.simulate(ring).agrees
    assert not kmono.certify_network(kmono.System(**NODE), sparse.csr_array(RING), scale=2.1)


def test_a_network_of_two_kinds():
    nodes = {"slow": kmono.System(**NODE), "fast": kmono.System(**NODE | {"A": -8})}
    result = kmono.certify_network(nodes, [[0, 1], [1, 0]], kinds=["slow", "fast"])
    assert list(result.kinds) == ["slow", "fast"] and 3.98 < result.max_scale < 4


def test_a_saved_network_loads(ring, paper, tmp_path):
    loaded = kmono.load(kmono.save(ring, tmp_path))
    assert (loaded.nodes, loaded.rate, loaded.max_scale) == (5, ring.rate, ring.max_scale)
    assert kmono.verify(tmp_path) == kmono.verify(ring)
    with pytest.raises(kmono.InputError, match="holds the certificate of a network"):
        kmono.save(paper, tmp_path)
