import io
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from kmono.pipeline.codesign.outcome import Iterate
from kmono.pipeline.exact.spelling import at_least, at_most, brief, exact
from kmono.pipeline.reporting import terminal
from kmono.pipeline.reporting.terminal import ProgressLine, plain, postscript, summary
from kmono.pipeline.simulation.record import Check, Simulation


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_the_summary_has_the_verdict_the_law_and_the_files(certified, tmp_path):
    (tmp_path / "report.html").touch()
    text = summary(certified) + postscript(certified, certified, [tmp_path / "certificate.json"])
    assert text.startswith("Certified: <script>") and "report.html" not in text
    for part in ("[u; xc'] = F [y; xc]", "F = [  -1  1/3]", "Feedback is added", "L1 gain", "whole state space"):
        assert part in text
    assert str(tmp_path) in text and "certificate.json" in text and at_least(certified.rate) in text
    assert all(line.isprintable() for line in text.split("\n"))


def test_a_failure_shows_no_controller_rate_or_scope(failed):
    text = summary(failed)
    assert text.startswith("Not found\n") and failed.reason in text
    assert not {"controller", "rate", "scope"} & {line.split()[0] for line in text.split("\n")[3:]}


def test_a_simulation_that_disagrees_is_told_and_the_verdict_kept(certified):
    simulation = Simulation(checks=(Check("order", False, 0.5, "an ordered pair loses its order"),))
    text = summary(replace(certified, simulation=simulation))
    assert text.startswith("Certified") and "DISAGREES with the certificate: an ordered pair" in text


def test_a_large_system_has_a_short_summary(run):
    zero = np.zeros((1, 30))
    controller = {"kind": "state", "lower": zero, "upper": zero}
    text = summary(run(A=-np.eye(30), B=np.ones(30), controller=controller, K=np.eye(30), name="n" * 9000))
    assert "F is 1×30" in text and len(text) < 1000


def test_plain_spells_out_what_a_terminal_would_obey():
    assert plain("θ\x1b]0;x\x07\r\n\x9b\u202e[b]") == r"θ\x1b]0;x\x07  \x9b\u202e[b]"


def test_the_progress_line_rewrites_itself_and_leaves_nothing(monkeypatch):
    monkeypatch.setattr(terminal, "REFRESH_SECONDS", 0)
    monkeypatch.setenv("COLUMNS", "60")
    screen, pipe = Terminal(), io.StringIO()
    for stream in (screen, pipe):
        with ProgressLine(stream) as progress:
            progress(Iterate(1, 0, "modal", 7, -0.5, 0.1))
            progress(Iterate(2, 0, "modal", 7, -2.0, 0.2))
    *_, last, erased = screen.getvalue().split("\r\x1b[K")
    assert "margin -2.00e+00 (best -5.00e-01)" in last and len(last) < 60 and erased == ""
    assert "\n" not in screen.getvalue() and pipe.getvalue() == ""


def test_bounds_are_rounded_so_that_they_stay_true():
    assert (at_least(Fraction(2, 3)), at_most(Fraction(1, 3))) == ("0.666666", "0.333334")
    assert (at_least(Fraction(1, 10**400)), at_most(1200.0), brief(Fraction(1, 3**30))) == (
        "1e-400",
        "1200",
        "4.85694e-15*",
    )


@pytest.mark.parametrize("text", ["0", "-30", "1e-10", "1.5e+30", "-1/3", "0.1234567890123456789012345678901234567"])
def test_exact_text_loses_no_digit(text):
    assert exact(Fraction(text)) == text


def test_the_reason_has_the_limits_of_the_claim(run):
    leaving = run(dynamics={"x": "1 + x^2"}, domain={"x": [-3, -1]})
    assert leaving.reason.endswith("; this holds only while trajectories stay inside the domain.")
    assert "this holds" not in run(A=-1).reason
    for r, words in ((0.5, "r was left free, and is above the r that was given."), (3, "r was left free.")):
        assert run(A=-1, B=1, C=2, goal={"kind": "dissipative", "optimize": "gain", "r": r}).reason.endswith(words)
