"""A designed controller closes the loop in python-control, with the sign that we print."""

import numpy as np
import pytest

import kmono

control = pytest.importorskip("control")


def test_a_designed_static_gain_stabilises_the_plant():
    plant = control.ss([[0, 1], [2, -5]], [[0], [1]], [[1, 0]], 0)
    result = kmono.design(kmono.System(plant, controller={"kind": "output", "bound": 10}))
    assert control.feedback(plant, result.to_statespace(), sign=+1).poles().real.max() <= -result.rate
    assert control.feedback(plant, result.to_statespace()).poles().real.max() > 0


def test_a_designed_dynamic_controller_gives_the_certified_loop_and_gain():
    plant = control.ss([[0, 1], [1, 0]], [[0], [1]], [[1, 0]], 0)
    controller = {"kind": "output", "order": 1, "bound": 30}
    result = kmono.design(kmono.System(plant, controller=controller, goal="dissipative"), p=3)
    loop = control.feedback(plant, result.to_statespace(), sign=+1)
    assert np.allclose(loop.A, result.A[0])
    assert loop.poles().real.max() <= -result.rate and 0 < loop.dcgain() <= result.gain


def test_each_block_of_a_wide_controller_lands_in_its_place():
    plant = control.ss(-9 * np.eye(2), [[1], [1]], np.eye(2), 0)
    system = kmono.System(plant, controller={"kind": "output", "order": 1})
    controller = kmono.certify(system, K=np.eye(3), F=[[1, 2, 3], [4, 5, -60]]).to_statespace()
    loop = control.interconnect([plant, controller], inplist=["u[0]"], outlist=["y[0]"])
    assert np.allclose(loop.A, [[-8, 2, 3], [1, -7, 3], [4, 5, -60]])


@pytest.mark.parametrize("dt", [True, 0.1])
def test_discrete_time_is_refused(dt):
    with pytest.raises(kmono.InputError, match="discrete-time"):
        kmono.System(control.ss(0.5, 1, 1, 0, dt))


def test_a_transfer_function_is_told_how_to_convert():
    with pytest.raises(kmono.InputError, match=r"control\.ss"):
        kmono.System(control.tf(1, [1, 1]))
