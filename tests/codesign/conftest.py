import pytest

from kmono.pipeline.certification.settings import ConeSettings, SearchSettings, Settings
from kmono.pipeline.codesign.design import design
from kmono.pipeline.proof.verify import verify
from kmono.pipeline.reading.system_file import parse_system
from kmono.pipeline.vertices.derive import enclose


@pytest.fixture
def solve():
    """Design for a system document. Starts bound the search, not the clock, so a slow machine changes nothing.

    The first certificate is not polished, unless a test asks for that.
    """

    def run(document, start="auto", p=None, restarts=60, method="trust_region", progress=None, seconds=600, **settings):
        system = parse_system(document)
        search = SearchSettings(method, seconds, restarts=restarts, polish=settings.pop("polish", False))
        found = design(system, enclose(system), Settings(ConeSettings(start, p), search, **settings), progress)
        assert (found.status == "certified") == (found.certificate is not None)
        if found.certificate:
            verify(found.certificate)
        return found

    return run


@pytest.fixture
def spring():
    """The paper's last example."""
    return {
        "dynamics": {"x1": "x2", "x2": "-k(x1)"},
        "functions": {"k": {"slope": [-1, 1]}},
        "B": [0, 1],
        "C": [1, 0],
        "controller": {"kind": "output", "order": 1, "bound": 30},
        "goal": {"kind": "dissipative"},
    }
