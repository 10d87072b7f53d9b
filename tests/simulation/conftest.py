from fractions import Fraction

import pytest

from kmono.pipeline.exact.rational import Matrix
from kmono.pipeline.proof.certificate import Certificate, closed_loop
from kmono.pipeline.reading.system_file import parse_system
from kmono.pipeline.vertices.derive import enclose


def _claim(document, K=None, F=None, weights=None, rate=None, form="sum"):
    system = parse_system(document)
    jacobian, F = enclose(system), F and Matrix.of(F)
    K = Matrix.of(K) if K else Matrix.identity(system.size)
    inverse, goal = K.inverse(), system.goal
    return Certificate(
        system,
        jacobian,
        K,
        tuple(K @ A @ inverse for A in closed_loop(system, jacobian, F)),
        F,
        interior=inverse.times([Fraction(1)] * system.size) if goal.monotone else None,
        H=system.port_maps()[1] @ inverse if goal.has_port else None,
        form=form if goal.decays else None,
        weights=tuple(map(Fraction, weights or [1] * system.size)) if goal.decays else None,
        rate=rate and Fraction(rate),
    )


@pytest.fixture
def claim():
    """Builds a certificate, true or false, on a square K. The defaults are the orthant and unit weights."""
    return _claim
