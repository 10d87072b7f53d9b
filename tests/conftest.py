"""Fixtures that the tests of several folders share."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import block_diag

from kmono.pipeline.certification.settings import SearchSettings, Settings
from kmono.pipeline.errors import InputError
from kmono.pipeline.model.network_settings import NetworkSettings
from kmono.pipeline.network.certify import certify_network
from kmono.pipeline.reading.network_builder import assemble
from kmono.pipeline.reading.system_file import load_system, parse_system
from kmono.pipeline.vertices.derive import enclose


@pytest.fixture
def load(tmp_path):
    """Loads a system from its text or bytes."""

    def load(contents, name="plant.yaml", overrides=None):
        (tmp_path / name).write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return load_system(tmp_path / name, overrides)

    return load


@pytest.fixture
def refusal(load):
    """The one-line message with which a system is refused."""

    def refusal(*arguments, **options):
        with pytest.raises(InputError) as caught:
            enclose(load(*arguments, **options))
        message = str(caught.value)
        assert message.isprintable() and len(message) < 600
        return message

    return refusal


@pytest.fixture(scope="session")
def linear():
    """A linear node on the positive orthant, with its least gain unless the keywords say otherwise."""

    def node(A, B, C, **keys):
        goal = {"kind": "dissipative", "optimize": "gain"}
        return parse_system({"A": A, "B": B, "C": C, "K": np.eye(len(A)), "goal": goal, **keys})

    return node


@pytest.fixture(scope="session")
def cascade(linear):
    """Briat's two-stage cascade, whose gain is 55/27."""
    return linear([[-0.9, 0], [0.5, -0.6]], [[1], [0]], [[1, 1]], name="cascade")


@pytest.fixture(scope="session")
def certify():
    def run(systems, W, kinds=None, lower=None, **settings):
        network = assemble(systems, W, NetworkSettings(**settings), kinds=kinds, lower=lower)
        return certify_network(network, Settings(search=SearchSettings(restarts=3)))

    return run


@pytest.fixture(scope="session")
def assembled():
    """The matrix of a linear network whose coupling has the derivative J: in its states, or in the cones' rows."""

    def matrix(result, J, in_cones=False):
        nodes = [result.kinds[k].design.certificate for k in result.network.kind_of]
        if in_cones:
            parts = [(node.P[0], node.G, node.H) for node in nodes]
        else:
            parts = [(closed(node), *node.system.port_maps()) for node in nodes]
        A, B, C = (block_diag(*(M.floats() for M in side)) for side in zip(*parts, strict=True))
        return A + B @ J @ C

    def closed(node):
        Bf, Cf = node.system.feedback_maps()
        return node.system.plant[0] + (Bf @ node.F @ Cf if node.F else node.system.plant[0] * Fraction(0))

    return matrix
