"""What is shown and simulated of real plants. The certificates are built by hand, true or false, with known answers."""

import html
import re
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import yaml

import kmono
from kmono.pipeline import stages
from kmono.pipeline.codesign.outcome import Design
from kmono.pipeline.exact.rational import Matrix
from kmono.pipeline.model.simulation_settings import SimulationSettings
from kmono.pipeline.proof.certificate import Certificate, Region
from kmono.pipeline.reading.system_file import parse_system
from kmono.pipeline.regions.territory import territory_of
from kmono.pipeline.reporting.control_law import Law
from kmono.pipeline.reporting.figures import write_figures
from kmono.pipeline.reporting.page import write_report
from kmono.pipeline.reporting.region_figures import shadow
from kmono.pipeline.reporting.terminal import summary
from kmono.pipeline.result import Result
from kmono.pipeline.simulation.trajectories import simulate
from kmono.pipeline.vertices.enclosure import Enclosure, Maps
from kmono.pipeline.vertices.scope import Scope

QUICK = SimulationSettings(pairs=3, samples=40)


def claim(text, point, radius, rate=1, form="max", K=None, F=None, kept=None, **more):
    system = parse_system({"goal": "contracting", "operating_point": "auto", **yaml.safe_load(f"{{{text}}}")})
    K, point = Matrix.of(K) if K else Matrix.identity(system.size), {k: Fraction(v) for k, v in point.items()}
    center = tuple(point.get(name, Fraction(0)) for name in system.state_names)
    # Only the enclosure's shapes matter here.
    size, (commands, readings) = K.shape[1], system.controller.shape if F else (0, 0)
    maps = Maps.direct(Matrix((size, commands)), Matrix((readings, size)), Matrix((size, 0)), Matrix((0, size)))
    return Certificate(
        system,
        Enclosure((Matrix.identity(size - system.order) * -1,), maps=(maps,), kept=kept),
        K,
        (),
        F and Matrix.of(F),
        form=form,
        weights=None if form == "euclidean" else (Fraction(1),) * K.shape[0],
        rate=Fraction(rate),
        point=point,
        region=Region(center, radius and Fraction(radius)),
        **more,
    )


def result_of(certificate):
    design = Design("certified", "Proved.", certificate)
    return Result(certificate.system, certificate.jacobian, design, Scope("domain", False, "In the domain."))


def unstable(radius="0.25"):
    """The command -0.5 - 2 (x - 0.5) is in range down to x = -0.25, but up to 0.75 only."""
    text = "dynamics: {x: x + u}, inputs: [u], domain: {x: [-3, 3], u: [-1, 1]}, controller: state"
    return claim(text, {"x": "0.5", "u": "-0.5"}, radius, F=[[-2]])


def binding(form="max"):
    text = "dynamics: {E: 2*ES - E*S, S: 2*ES - E*S, ES: E*S - 2*ES}, conserved: true, initial: {E: 6, S: 3, ES: 0}"
    laws, point = Matrix.of([[1, 0, 1], [0, 1, 1]]), {"E": 4, "S": 1, "ES": 2}
    return claim(f"{text}, domain: auto", point, "0.5", 6, form, K=[[1]], kept=(2,), laws=laws, local=True)


def integral(rate=1):
    """With e = T - 40: e' = -3 e + xc and xc' = -2 e, whose modes 2 e - xc and e - xc decay at 2 and 1."""
    text = "dynamics: {T: 20 - T + 2*heat + load}, inputs: [heat, load], outputs: [T], domain: {heat: [0, 20]}, "
    text += "controller: {kind: output, order: 1, inputs: [heat], outputs: [2*T + 273]}"
    point = {"T": 40, "heat": 9, "load": 2}
    return claim(text, point, 2, rate, "sum", K=[[2, -1], [1, -1]], F=[["-0.5", "0.5"], [-1, 0]])


def plane(form):
    text = "dynamics: {a: 1 - a, b: -b}, domain: {b: [0, 9]}, constraints: [a + b <= 2.2]"
    return claim(text, {"a": 1, "b": 0}, 2, form=form, K=[[2, 0], [0, 1]])


def outcomes(certificate):
    simulation = simulate(certificate, QUICK, 0)
    assert simulation.failure is None
    return {check.name: check.passed for check in simulation.checks}


@pytest.mark.parametrize("certificate", [unstable(), binding(), binding("euclidean"), integral()])
def test_true_claims_agree(certificate):
    assert outcomes(certificate) == {"distance": True, "region": True}


def test_false_claims_disagree():
    assert outcomes(unstable("0.26"))["region"] is False
    assert outcomes(integral(rate="1.1"))["distance"] is False
    assert outcomes(replace(binding("euclidean"), rate=Fraction(8)))["distance"] is False


@pytest.mark.parametrize(("radius", "stays"), [("1.01", True), ("0.9", False)])
@pytest.mark.parametrize("push", ["dynamics: {x: sin(t/4) - x}", "dynamics: {x: a - x}, parameters: {a: [-1, 1]}"])
def test_a_region_is_tested_against_time_and_parameters(push, radius, stays):
    assert outcomes(claim(push, {"x": 0}, radius))["region"] is stays


def test_trajectories_and_commands_follow_the_closed_form():
    paths = simulate(unstable(), QUICK, 0).trajectories
    x = paths.states[..., 0]
    assert np.allclose(x - 0.5, (x[0] - 0.5) * np.exp(-paths.times)[:, None, None], atol=1e-6)
    assert np.allclose(paths.commands["u"], -0.5 - 2 * (x - 0.5))
    assert np.allclose(abs(x[0, paths.pairs.edge] - 0.5), 0.25, rtol=1e-5)


def test_every_start_has_the_totals():
    states = simulate(binding(), QUICK, 0).trajectories.states
    assert np.allclose(states @ [[1, 0], [0, 1], [1, 1]], [6, 3])


@pytest.mark.parametrize(("form", "top"), [("max", 2), ("sum", 4.4 / 3), ("euclidean", (9.6 + 56.96**0.5) / 10)])
def test_extent_of_a_cut_ball(form, top):
    """The top is where the line a + b = 2.2 meets the ball."""
    region = territory_of(plane(form))
    assert region.extent(0) == pytest.approx((0, 2), abs=1e-4)
    assert region.extent(1) == pytest.approx((0, top), abs=1e-4)


def test_shadow_has_the_area_of_the_cut_ball():
    a, b = shadow(territory_of(plane("max")), [0, 1], np.ones(2)).T
    assert (a @ np.roll(b, -1) - b @ np.roll(a, -1)) / 2 == pytest.approx(4 - 1.8**2 / 2)


def test_membership_is_exact():
    region = kmono.Result(result_of(unstable())).region
    assert [x in region for x in (0.75, [0.25], {"x": 0.5}, 0.7500000000000001)] == [True, True, True, False]
    region = kmono.Result(result_of(plane("euclidean"))).region
    assert [x in region for x in ([0.4, 1.6], [0.4, 1.61], [1, -0.01], [1.5, 0.8])] == [True, False, False, False]
    region = kmono.Result(result_of(binding())).region
    assert [x in region for x in ([3.9, 0.9, 2.1], [4, 1, 2.1], [3, 0, 3])] == [True, False, False]
    assert region.extent["E"] == pytest.approx((3.5, 4.5))
    for state, cause in (
        ([1, 2], "3 entries"),
        ({"E": 1}, "lacks S, ES"),
        ({"EZ": 1}, "not a state"),
        ("abc", "3 ent"),
    ):
        with pytest.raises(kmono.InputError, match=cause):
            state in region  # noqa: B015


def test_result_json_and_the_api_agree_on_all_states():
    result = result_of(binding())
    document, view = result.document(), kmono.Result(result)
    assert document["states"] == list(view.states) == ["E", "S", "ES"]
    assert document["K"] == document["norm"]["matrix"] == view.K.tolist() == view.norm.matrix.tolist() == [[0, 0, 1]]
    assert document["operating_point"] == view.operating_point == {"E": 4, "S": 1, "ES": 2}
    assert document["region"] == {"center": [4, 1, 2], "radius": 0.5}
    assert document["conserved"] == view.conserved.tolist() == [[1, 0, 1], [0, 1, 1]]
    assert (view.kept, view.A, view.P) == (("ES",), None, None)
    failed = replace(result, design=Design("not_found", "None."), point={"E": Fraction(1, 2)})
    assert (failed.document()["operating_point"]["E"], failed.document()["region"]) == (0.5, None)


def test_the_summary_says_among_which_trajectories_and_where():
    text = summary(result_of(binding()))
    assert (
        "this holds among trajectories with the conserved totals of `initial`, and on the proved region alone" in text
    )
    assert re.search(r"E \+ ES = 6\n +S \+ ES = 3", text)
    assert re.search(r"ES +1.5 to 2.5", text)


def test_the_law_has_its_offsets_and_names():
    assert Law.of(unstable()).equations() == ["u = -0.5 - 2*(x - 0.5)"]
    assert Law.of(integral()).equations() == ["heat = 9 - 0.5*(2*T + 273 - 353) + 0.5*xc1", "xc1' = -(2*T + 273 - 353)"]


def test_the_report_has_figures_and_code_that_runs(tmp_path):
    result = stages.simulate(result_of(integral()), QUICK, 0)
    figures = write_figures(result, tmp_path)
    assert {"region.png", "commands.png", "cone.png", "responses.png"} <= {path.name for path in figures}
    page, names = write_report(result, tmp_path, []).read_text(encoding="utf-8"), {}
    exec(html.unescape(re.search(r'<pre class="python">(.*?)</pre>', page, re.DOTALL)[1]), names)
    assert np.concatenate(names["control"](np.array([355.0]), np.array([4.0]))).tolist() == [10, -2]
    assert "With load at rest, a trajectory that starts in the region never leaves it, and heat stays in range." in page


@pytest.mark.parametrize(("reading", "y0", "told"), [("3.6*v", "75.6", False), ("gain*v", "42", True)])
def test_an_offset_that_depends_on_the_plant_is_told(reading, y0, told):
    text = f"dynamics: {{v: u - gain*v}}, parameters: {{gain: [1, 3]}}, inputs: [u], outputs: [{reading}]"
    law = Law.of(claim(f"{text}, controller: output", {"v": 21, "u": 42}, 1, F=[[-1]]))
    assert (law.y0, bool(law.caveat)) == ((Fraction(y0),), told)
