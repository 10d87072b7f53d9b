from dataclasses import replace

import pytest

from kmono.pipeline import stages
from kmono.pipeline.certification.settings import SearchSettings, Settings
from kmono.pipeline.model.simulation_settings import SimulationSettings
from kmono.pipeline.reading.system_file import parse_system

MARKUP = '<script>document.title = "run"</script><img src=x> {{ 7 * 7 }} $\\frac{$ \x1b[2J\u202e'


def _run(**document):
    result = stages.prove(parse_system(document), Settings(search=SearchSettings(restarts=2)))
    return stages.simulate(result, SimulationSettings(pairs=3, samples=40), 0)


@pytest.fixture(scope="session")
def run():
    """Proves and simulates the system with these keys."""
    return _run


@pytest.fixture(scope="session")
def markup():
    """Text that a page, a template, mathtext or a terminal would act on."""
    return MARKUP


@pytest.fixture(scope="session")
def certified():
    """A nonlinear lag under a fixed first-order controller, with markup wherever a user's text can go."""
    F = [[-1, "1/3"], [0.25, -4]]
    result = _run(
        name=MARKUP,
        description=MARKUP,
        dynamics={"_θ": "-2*_θ + sin(_θ)/2"},
        B=1,
        C=1,
        controller={"kind": "output", "order": 1, "lower": F, "upper": F},
        goal="dissipative",
        K=[[1, 0], [0, 1]],
    )
    assert result.status == "certified"
    return replace(result, notes=(MARKUP,))


@pytest.fixture(scope="session")
def failed():
    """A stable plant on a cone that it does not keep."""
    result = _run(A=[[0, 1], [-2, -3]], K=[[1, 0], [0, 1]])
    assert result.status == "not_found"
    return result
