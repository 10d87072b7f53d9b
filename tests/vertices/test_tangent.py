"""The enclosure by slopes holds the Jacobian, and leaves little to its remainders."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from kmono.pipeline.exact.rational import Matrix
from kmono.pipeline.model.field import vector_field
from kmono.pipeline.proof.certificate import Certificate
from kmono.pipeline.proof.check import Rejected
from kmono.pipeline.proof.storage import certificate_document, parse_certificate
from kmono.pipeline.proof.verify import verify
from kmono.pipeline.reading.system_file import parse_system
from kmono.pipeline.vertices.enclosure import Enclosure, maps_of
from kmono.pipeline.vertices.tangent import enclose_tangent


def test_terms_that_share_a_variable_move_together():

    system = parse_system(
        {
            "dynamics": {"a": "-sin(a + b)/(2 + cos(b)) - k*a", "b": "a*exp(b) - b^3"},
            "parameters": {"k": [1, 2]},
            "domain": {"a": [0.2, 0.6], "b": [-0.3, 0.1]},
            "goal": "contracting",
        }
    )
    center, *directions = (M.floats().ravel() for M in enclose_tangent(system).matrices)
    field, rng = vector_field(system), np.random.default_rng(0)
    for a, b, k in rng.choice([0, 0.3, 1], (30, 3)) * [0.4, 0.4, 1] + [0.2, -0.3, 1]:
        x, steps = np.array([a, b]), 1e-6 * np.eye(2)
        J = np.array([field(x + h, {"k": k}) - field(x - h, {"k": k}) for h in steps]).T.ravel() / 2e-6
        assert lsq_linear(np.array(directions).T, J - center, (-1, 1), "bvls").cost < 1e-15
    assert np.abs(directions[3:]).sum() < np.abs(directions[:3]).sum() / 4


def test_the_checker_derives_it_again_and_misses_no_direction():
    system = parse_system(
        {
            "dynamics": {"a": "-9*a + sin(a + b)", "b": "-9*b + a*exp(b)"},
            "domain": {"a": [0.2, 0.6], "b": [-0.3, 0.1]},
            "goal": "contracting",
        }
    )

    def stored(matrices):
        jacobian = Enclosure(tuple(matrices), affine=True)
        jacobian, one = replace(jacobian, maps=maps_of(system, jacobian)), Fraction(1)
        certificate = Certificate(
            system, jacobian, Matrix.identity(2), jacobian.matrices, form="max", weights=(one, one), rate=one
        )
        return parse_certificate(certificate_document(certificate))

    whole = enclose_tangent(system).matrices
    verify(stored(whole))
    for k in range(len(whole)):
        with pytest.raises(Rejected, match="not proved to hold"):
            verify(stored(M * Fraction(99, 100) if i == k else M for i, M in enumerate(whole)))
