"""Ports with several channels, held against the inequalities written out at each corner."""

import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from kmono.pipeline.exact.rational import Matrix
from kmono.pipeline.model.system import Controller, Goal, System
from kmono.pipeline.proof.certificate import Certificate
from kmono.pipeline.proof.check import Rejected, check
from kmono.pipeline.vertices.enclosure import Enclosure, Maps

ONE = Fraction(1)
K, INVERSE = np.array([[1, 2], [0, 1]]), np.array([[1, -2], [0, 1]])
F = np.array([[1, -1]])
# Two states, three inputs, four outputs, one driven input and two readings.
SHAPES = {"Bf": (2, 1), "Cf": (2, 2), "B": (2, 3), "C": (4, 2), "D": (4, 3), "Df": (4, 1), "Dy": (2, 3)}


def exact(array):
    return Matrix.of(array.tolist())


@pytest.mark.parametrize("form", ["sum", "max"])
@pytest.mark.parametrize("affine", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_no_more_is_granted_than_holds_at_every_corner(form, affine, seed):
    draw = np.random.default_rng(seed).integers
    maps = [{name: draw(-2, 3, shape) for name, shape in SHAPES.items()} for _ in range(3)]
    A = [draw(-2, 3, (2, 2)) - 9000 * np.eye(2, dtype=int) * (i == 0 or not affine) for i in range(3)]
    blocks = [
        np.block([[K @ a @ INVERSE, K @ m["B"]], [m["C"] @ INVERSE, m["D"]]])
        + np.vstack([K @ m["Bf"], m["Df"]]) @ F @ np.hstack([m["Cf"] @ INVERSE, m["Dy"]])
        for a, m in zip(A, maps, strict=True)
    ]
    signs = itertools.product((-1, 1), repeat=2)
    corners = [blocks[0] + a * blocks[1] + b * blocks[2] for a, b in signs] if affine else blocks
    weights, q = np.array([2, 3]), draw(1, 5, 4 if form == "sum" else 3)
    sides = []
    for corner in corners:
        sizes = np.abs(corner)
        sizes[[0, 1], [0, 1]] = corner[[0, 1], [0, 1]]
        sides.append((sizes.T if form == "sum" else sizes) @ np.concatenate([weights, q]))
    worst = np.max(sides, axis=0).tolist()
    best_rate = min(Fraction(-worst[0], 2), Fraction(-worst[1], 3))

    goal = Goal("contracting", optimize="gain", form=form, q=tuple(map(Fraction, q.tolist())), port=True)
    controller = Controller("output", Matrix((2, 1)), Matrix((2, 2)), (((None, None),) * 2,))
    jacobian = Enclosure(
        tuple(map(exact, A)), affine, tuple(Maps(**{name: exact(M) for name, M in m.items()}) for m in maps)
    )
    certificate = Certificate(
        System(jacobian.matrices, Matrix((2, 3)), Matrix((4, 2)), controller, goal),
        jacobian,
        exact(K),
        tuple(exact(block[:2, :2]) for block in blocks),
        exact(F),
        varying_H=tuple(exact(block[2:, :2]) for block in blocks),
        form=form,
        weights=(2 * ONE, 3 * ONE),
        rate=ONE if affine else best_rate,
    )
    check(certificate)
    assert all(r >= least if affine else r == least for r, least in zip(certificate.least_r, worst[2:], strict=True))
    with pytest.raises(Rejected, match="decay inequality"):
        check(replace(certificate, rate=best_rate + Fraction(1, 10**30)))
