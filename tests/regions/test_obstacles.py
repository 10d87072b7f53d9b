"""`impossible` is proved for the law about the operating point, never for u = F x."""

import pytest

from kmono.pipeline.certification.settings import Settings
from kmono.pipeline.reading.system_file import parse_system
from kmono.pipeline.stages import prove


@pytest.mark.parametrize(("y", "impossible"), [("-y", False), ("y", True)])
def test_an_obstacle_at_the_origin_says_nothing_of_a_law_with_offsets(y, impossible):
    # With F = 0 the first equation is x' = 1 - x.
    document = {
        "dynamics": {"x": "x*(1 + u) + 1", "y": y},
        "inputs": ["u"],
        "domain": {"x": [0, 2], "u": [-3, 0]},
        "operating_point": {"x": 1, "y": 0, "u": -2},
        "controller": "state",
        "goal": {"kind": "contracting", "optimize": "rate"},
    }
    design = prove(parse_system(document), Settings()).design
    assert (design.status == "impossible") == impossible
    assert "u = 0" not in design.reason
