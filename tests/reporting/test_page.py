import html
import re
import shutil

import numpy as np
import pytest

from kmono.pipeline import stages
from kmono.pipeline.certification.settings import Settings
from kmono.pipeline.model.network_settings import NetworkSettings
from kmono.pipeline.reading.matrices import parse_matrix
from kmono.pipeline.reading.network_builder import assemble
from kmono.pipeline.reading.system_file import parse_system
from kmono.pipeline.reporting.figures import write_figures
from kmono.pipeline.reporting.page import write_error_report, write_report

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def text_of(path):
    return html.unescape(path.read_text(encoding="utf-8"))


def test_the_page_opens_offline_in_a_browser_with_text_as_text(certified, tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if chromium is None:
        pytest.skip("no Chromium on the PATH")
    figures = write_figures(certified, tmp_path)
    alone = write_report(certified, tmp_path / "alone", figures)
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium, args=QUIET).new_page(offline=True)
        requests, complaints = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.goto(alone.as_uri())
        assert requests == [alone.as_uri()] and complaints == []
        assert page.inner_text("#verdict strong") == "Certified"
        assert page.inner_text("h1") == r'<script>document.title = "run"</script><img src=x> {{ 7 * 7 }} $\frac{$ ' + (
            r"\x1b[2J\u202e"
        )
        assert page.locator("script").count() == 0
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 500)") == [True] * len(figures)
        assert len(figures) >= 3
        page.click("pre.matlab")
        assert page.evaluate("getSelection().toString()").startswith("F = [-1, 1/3;")
        page.set_viewport_size({"width": 380, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 380


def test_the_controller_pastes_into_python_and_matlab(certified, tmp_path):
    page = text_of(write_report(certified, tmp_path, []))
    python, matlab = (re.search(f'class="{kind}">(.*?)</pre>', page, re.S)[1] for kind in ("python", "matlab"))
    pasted = {}
    exec(python, pasted)
    assert pasted["F"].tolist() == [[-1, 1 / 3], [0.25, -4]]
    assert np.array_equal(np.block([[pasted["Dc"], pasted["Cc"]], [pasted["Bc"], pasted["Ac"]]]), pasted["F"])
    assert parse_matrix(re.match(r"F = (\[.*?\]);", matlab, re.S)[1], None) == certified.certificate.F


def test_a_certified_page_has_the_proof_and_how_to_repeat_it(certified, tmp_path):
    page = text_of(write_report(certified, tmp_path / "my run", []))
    for part in (
        "Assumptions",
        "Positive realisation",
        ">P, vertex 2<",
        ">G<",
        ">H<",
        "_θ' = -2*_θ",
        "Feedback is added",
    ):
        assert part in page
    assert f"kmono verify '{tmp_path / 'my run'}'" in page and "What to try" not in page


def test_a_failure_says_why_and_what_to_try_and_claims_nothing(failed, tmp_path):
    page = text_of(write_report(failed, tmp_path, []))
    assert failed.reason in page and "Remove K from the system" in page
    assert "What is proved" not in page and "kmono verify" not in page


def test_an_error_has_a_page(markup, tmp_path):
    page = write_error_report(markup, tmp_path).read_text(encoding="utf-8")
    assert "<strong>Error</strong>" in page and "&lt;script&gt;" in page and "<script>" not in page


def test_a_network_page_has_its_coupling_and_each_kind_of_node(markup, tmp_path):
    nodes = {
        name: parse_system({"A": A, "B": 1, "C": 1, "goal": "dissipative"}) for name, A in ((markup, -2), ("b", -3))
    }
    network = assemble(nodes, [[0, 0.5], [0.5, 0]], NetworkSettings(coupling="tanh"), kinds=[0, 1])
    path = write_report(stages.prove_network(network, Settings()), tmp_path, [])
    for part in (
        "<strong>Certified",
        "2 nodes of 2 kinds, 2 edges",
        "max scale",
        "slopes in [0, 1]",
        "Node b (1 node)",
    ):
        assert part in text_of(path)
    assert "<script>" not in path.read_text(encoding="utf-8")
