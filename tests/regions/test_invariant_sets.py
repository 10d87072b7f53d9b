"""Regions against closed forms, and against trajectories of fields that are written out here."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import kmono

ORDERS = {"sum": 1, "euclidean": 2, "max": np.inf}


def certified(tmp_path, options=None, **keys):
    """The result, once it has been saved and proved again from its file."""
    result = kmono.design(kmono.System(**keys), **options or {})
    assert result.certified, result.reason
    assert kmono.load(kmono.save(result, tmp_path)).rate == result.rate
    return result


def edge(result, count):
    """Points just inside the region's edge."""
    center, rng = np.array(result.region.center), np.random.default_rng(0)
    for _ in range(count):
        spoke = np.linalg.pinv(result.norm.matrix) @ rng.normal(size=len(result.norm.matrix))
        near, far = 0.0, 1e6
        for _ in range(45):
            middle = (near + far) / 2
            near, far = (middle, far) if list(center + middle * spoke) in result.region else (near, middle)
        yield center + 0.9999 * near * spoke


def area(result):
    """Of a region in the plane that no face cuts."""
    angles = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    widths = np.array([high - low for low, high in result.region.extent.values()])
    spokes = np.c_[np.cos(angles), np.sin(angles)] * widths
    lengths = result.region.radius / np.linalg.norm(spokes @ result.norm.matrix.T, ORDERS[result.norm.form], axis=1)
    return np.pi * np.mean(lengths**2) * widths.prod()


def test_an_unstable_plant_gets_all_that_its_actuator_allows(tmp_path):
    """At the rate 0.5, F ≤ -1.5; so the command's reserve of 0.5 reaches 1/3 to each side."""
    result = certified(
        tmp_path,
        dynamics={"x": "x + u"},
        inputs=["u"],
        domain={"x": [-3, 3], "u": [-1, 1]},
        operating_point={"x": 0.5},
        controller="state",
        goal={"kind": "contracting", "min_rate": 0.5, "optimize": "region"},
    )
    low, high = result.region.extent["x"]
    assert 0.32 < high - 0.5 <= 1 / 3 and high - 0.5 == pytest.approx(0.5 - low)
    assert any("range of `u`" in note for note in result.notes)


@pytest.mark.parametrize("goal", ["contracting", "monotone_contracting"])
def test_an_automatic_region_stops_where_the_slope_does(tmp_path, goal):
    result = certified(
        tmp_path,
        dynamics={"x": "-(x - 1)*(x - 2)*(x - 4)"},
        initial={"x": 2.3},
        operating_point="auto",
        domain="auto",
        goal=goal,
    )
    low, high = result.region.extent["x"]
    assert low > brentq(lambda x: 3 * x**2 - 14 * x + 14 - result.rate, 3, 4) and low < 3.65 and high > 4.35


def test_a_polytope_fills_the_corners_that_an_ellipsoid_leaves(tmp_path):
    keys = {
        "dynamics": {"x": "-x + 1.5*y", "y": "-1.5*x - y"},
        "domain": {"x": [-1, 1], "y": [-1, 1]},
        "operating_point": {"x": 0},
    }
    ellipse = certified(tmp_path / "a", **keys, goal={"kind": "contracting", "form": "euclidean"})
    polytope = certified(tmp_path / "b", **keys, goal="contracting")
    assert area(ellipse) == pytest.approx(np.pi, rel=0.02)
    assert polytope.norm.form != "euclidean" and 3.5 < area(polytope) < 4


@pytest.mark.parametrize(("seed", "domain"), [(0, "given"), (1, "given"), (2, "auto"), (3, "auto")])
def test_trajectories_from_the_edge_stay_inside(tmp_path, seed, domain):
    a, b, c = np.random.default_rng(seed).uniform(0.3, 1.5, 3).round(2)
    ranges = {"x": [-1, 0.8], "v": [-2, 2], "u": [-4, 3]}
    result = certified(
        tmp_path,
        dynamics={"x": "v", "v": f"{a}*sin(x) - k*v*abs(v) + {b}*x^2 + (2 + {c}*x/2)*u + 0.01*cos(t)"},
        parameters={"k": [0.1, 0.3]},
        inputs=["u"],
        operating_point={"x": 0.2},
        domain=ranges if domain == "given" else "auto",
        controller="state",
        goal={"kind": "contracting", "min_rate": 0.3, "optimize": "region"},
    )
    point = result.operating_point

    def command(z):
        return point["u"] + result.F[0] @ (z - [point["x"], point["v"]])

    def field(t, z, k):
        x, v = z
        return [v, a * np.sin(x) - k * v * abs(v) + b * x**2 + (2 + c * x / 2) * command(z) + 0.01 * np.cos(t)]

    for index, start in enumerate(edge(result, 6)):
        path = solve_ivp(field, (index, index + 2), start, args=([0.1, 0.3][index % 2],), rtol=1e-8, atol=1e-10).y.T
        assert all(list(z) in result.region for z in path)
        assert domain == "auto" or all(-4 <= command(z) <= 3 for z in path)


@pytest.mark.parametrize("domain", ["given", "auto"])
def test_units_and_origin_change_little(tmp_path, domain):
    def size(unit, origin):
        x = f"((p - {origin})/{unit})"
        result = certified(
            tmp_path / str(unit),
            dynamics={"p": f"{unit}*v", "v": f"-sin({x}) - 0.8*v - 0.2*v^3"},
            domain={"p": [origin - unit / 2, origin + unit / 2], "v": [-0.5, 0.5]} if domain == "given" else "auto",
            operating_point={"p": origin, "v": 0},
            goal={"kind": "contracting", "optimize": "region", "form": "euclidean"},
        )
        return area(result) / unit

    assert size(1000, 5000) == pytest.approx(size(1, 0), rel=0.1)


def test_a_monotone_region_keeps_its_cone(tmp_path):
    result = certified(
        tmp_path,
        dynamics={"upper": "pump - 0.4*sqrt(upper)", "lower": "0.4*sqrt(upper) - 0.3*sqrt(lower)"},
        inputs=["pump"],
        operating_point={"lower": 4},
        domain={"upper": [1, 3.5], "lower": [3, 5], "pump": [0.2, 1]},
        controller="state",
        goal={"min_rate": 0.05, "optimize": "region"},
    )
    assert all((P - np.diag(np.diag(P)) >= 0).all() for P in result.P)
    assert result.region.radius is None or area(result) > 2.5


def test_a_fixed_number_of_rows_is_kept(tmp_path):
    keys = {"dynamics": {"x": "-x + 1.5*y", "y": "-1.5*x - y"}, "domain": {"x": [-1, 1], "y": [-1, 1]}}
    assert len(certified(tmp_path, {"p": 9}, **keys, operating_point={"x": 0}, goal="contracting").K) == 9


def test_a_drift_that_no_ball_holds_names_the_face():
    keys = {
        "dynamics": {"x": "d - x"},
        "parameters": {"d": [-2, 2]},
        "domain": {"x": [-1, 1]},
        "operating_point": {"x": 0},
    }
    result = kmono.design(kmono.System(**keys, goal={"kind": "contracting", "optimize": "region"}))
    assert result.status == "not_found" and "2 times as wide as the face `x = " in result.reason
    unasked = kmono.design(kmono.System(**keys, goal="contracting"))
    assert unasked.certified and unasked.region is None and "No region" in " ".join(unasked.notes)


def test_an_unstable_point_is_told_so():
    result = kmono.design(
        kmono.System(dynamics={"x": "x - x^3"}, operating_point={"x": 0}, domain="auto", goal="contracting")
    )
    assert result.status == "not_found" and "unstable, with the eigenvalue 1;" in result.reason


def test_a_failure_names_the_term_that_varies_most():
    plant = kmono.System(
        dynamics={"x": "-x + 0.01*sin(y)", "y": "-y + 3*sin(y)^2 + 0.1*x^2"},
        domain={"x": [-1, 1], "y": [-1, 1]},
        conserved=True,
        goal="contracting",
    )
    result = kmono.design(plant)
    assert (
        result.status == "not_found"
        and "of the slope of `y` in `y` varies most, so narrow the `domain` of `y`" in result.reason
    )


def test_cells_prove_what_one_box_cannot(tmp_path):
    """The slopes off the diagonal multiply to at most 16/27, but to 4 at a corner of their box."""
    result = certified(
        tmp_path,
        dynamics={"a": "-1.3*a + 2*x*b", "b": "-1.3*b + 2*(1 - x)^2*a"},
        parameters={"x": [0, 1]},
        goal="contracting",
    )
    assert '"cuts"' in (tmp_path / "certificate.json").read_text()
    slowest = max(
        np.linalg.eigvals([[-1.3, 2 * x], [2 * (1 - x) ** 2, -1.3]]).real.max() for x in np.linspace(0, 1, 101)
    )
    assert 0 < result.rate <= -slowest


def test_laws_are_sums_and_the_rate_is_among_equal_totals(tmp_path):
    result = certified(
        tmp_path,
        dynamics={"E": "-E*S + 3*ES", "S": "-E*S + ES + P", "ES": "E*S - 3*ES", "P": "2*ES - P"},
        initial={"E": 2, "S": 3, "ES": 0, "P": 0},
        conserved=True,
        operating_point="auto",
        domain="auto",
        goal="contracting",
    )
    assert np.array(result.conserved).tolist() == [[1, 0, 1, 0], [0, 1, 1, 1]]
    E, S, ES, P = center = np.array(result.region.center)
    assert result.conserved @ center == pytest.approx([2, 3], abs=1e-14) and pytest.approx(3 * ES) == E * S
    values = np.linalg.eigvals([[-S - E - 3, -E], [2, -1]])
    assert 0 < result.rate <= -values.real.max() and pytest.approx(2 * ES) == P


def test_a_law_that_an_input_breaks_is_none():
    keys = {"dynamics": {"a": "b - a + u", "b": "a - b"}, "inputs": ["u"], "conserved": True, "goal": "contracting"}
    result = kmono.design(kmono.System(**keys))
    assert not result.certified and result.conserved is None


def test_a_robot_arm_has_too_many_terms_for_cells_and_is_proved_all_the_same(tmp_path):
    result = certified(
        tmp_path,
        definitions={
            "m": "1.1 + cos(q2)",
            "det": "2.42 - cos(q2)^2",
            "b1": "t1 + sin(q2)*w2^2 - 5*cos(q1)",
            "b2": "t2 - w1*w2",
        },
        dynamics={"q1": "w1", "q2": "w2", "w1": "(1.1*b1 - m*b2)/det", "w2": "((2*m + 1.1)*b2 - m*b1)/det"},
        inputs=["t1", "t2"],
        operating_point={"q1": 0.5, "q2": 1},
        domain={"q1": [0.3, 0.7], "q2": [0.8, 1.2], "w1": [-0.5, 0.5], "w2": [-0.5, 0.5], "t1": [2, 7], "t2": [-2, 2]},
        controller="state",
        goal={"kind": "contracting", "min_rate": 0.5, "optimize": "region", "form": "euclidean"},
    )
    assert result.affine and np.linalg.eigvals(result.A[0]).real.max() <= -0.5
    assert all(high - low > 0.05 for low, high in result.region.extent.values())


def test_cells_about_an_operating_point_are_proved_again_where_no_region_is_shaped(tmp_path, monkeypatch):
    """The last term of x' has bounds that depend on the work allowed. At p² = 1/3 the origin decays at 0.3176."""
    monkeypatch.setattr("kmono.pipeline.vertices.cells.WORK", 40_000)
    result = certified(
        tmp_path,
        {"polish": False},
        dynamics={"x": "-x + 1.1*p*y + x*q*r/(1 + q^2 + r^2 + q^2*r^2/7)/20", "y": "-y + 1.1*(1 - p^2)*x"},
        parameters={"p": [0, 1], "q": [-2, 2], "r": [-2, 2]},
        operating_point={"x": 0, "y": 0},
        goal="contracting",
    )
    assert len(result.A) > 8 and 0 < result.rate < 0.3176
