"""Controllers and ports whose maps vary over the enclosure or feed through, against gains known in closed form."""

from dataclasses import replace
from fractions import Fraction

import pytest

from kmono.pipeline.certification.settings import ConeSettings, SearchSettings, Settings
from kmono.pipeline.codesign.design import design
from kmono.pipeline.errors import InputError
from kmono.pipeline.exact.rational import Matrix
from kmono.pipeline.proof.certificate import Certificate
from kmono.pipeline.proof.check import Rejected, check
from kmono.pipeline.reading.system_file import parse_system
from kmono.pipeline.vertices.enclosure import Enclosure, Maps

NAMES = ("Bf", "Cf", "B", "C", "D", "Df", "Dy")


def scalar(value):
    return Matrix.of([[value]])


def one_state(goal, *matrices, affine=False, bounds=None):
    """A system with one state, input and output. Each matrix is a dict of its A and of its maps that are not zero."""
    controller = {"controller": {"kind": "output", "lower": bounds[0], "upper": bounds[1]}} if bounds else {}
    system = parse_system({"vertices": [[[-1]]], "B": 1, "C": 1, "goal": goal, **controller})
    gains = int(bool(bounds))
    shapes = (1, gains), (gains, 1), (1, 1), (1, 1), (1, 1), (1, gains), (gains, 1)
    maps = tuple(
        Maps(
            *(scalar(each[name]) if name in each else Matrix(shape) for name, shape in zip(NAMES, shapes, strict=True))
        )
        for each in matrices
    )
    return system, Enclosure(tuple(scalar(each.get("A", 0)) for each in matrices), affine, maps)


def solved(system, jacobian, p=None):
    return design(system, jacobian, Settings(ConeSettings(p=p), SearchSettings(restarts=6)))


@pytest.mark.parametrize(("form", "p"), [("sum", 1), ("max", 1), ("max", 2)])
@pytest.mark.parametrize(
    ("matrices", "options", "gain"),
    [
        ([{"A": -2, "B": 1, "C": 3, "D": 1}], {}, 2.5),
        # Each vertex has its own load, or the gain would be 4.
        ([{"A": -1, "B": 1, "C": 1}, {"A": -4, "B": 4, "C": 1}], {}, 1),
        ([{"A": -1, "B": 1, "C": 1, "D": 3}, {"A": -1, "B": 1, "C": 2}], {}, 4),
        ([{"A": -3, "B": 2, "C": 2, "D": 1}, {"A": 1, "B": 1, "C": -1, "D": 1}], {"affine": True}, 6.5),
        # (2 + F) / (1 - F), (1 + F) / (1 - F) and (1 + F)² / (1 - F) + F + 1 are least at the lower bound.
        ([{"A": -1, "B": 1, "C": 2, "Bf": 1, "Cf": 1, "Df": 1}], {"bounds": (-1, 0)}, 0.5),
        ([{"A": -1, "B": 1, "C": 1, "Bf": 1, "Cf": 1, "Dy": 1}], {"bounds": (-0.5, 0)}, 1 / 3),
        ([{"A": -1, "B": 1, "C": 1, "D": 1, "Bf": 1, "Cf": 1, "Df": 1, "Dy": 1}], {"bounds": (-0.5, 0)}, 2 / 3),
    ],
)
def test_the_least_gain_is_the_closed_form(matrices, options, gain, form, p):
    if form == "sum" and gain in (1, 4):
        # The two forms are each other's transposes.
        matrices = [each | {"B": each["C"], "C": each["B"]} for each in matrices]
    found = solved(*one_state({"kind": "dissipative", "form": form, "optimize": "gain"}, *matrices, **options), p)
    assert gain <= found.certificate.gain * (1 + 1e-12) <= gain * 1.002


@pytest.mark.parametrize(
    ("matrices", "affine"),
    [
        ([{"A": 1, "Bf": 1, "Cf": 1}, {"A": 1, "Bf": 3, "Cf": 1}], False),
        ([{"A": 1, "Bf": 2, "Cf": 1}, {"Bf": 1, "Cf": 1}], True),
        ([{"A": 1, "Bf": 1, "Cf": 2}, {"Bf": 1, "Cf": 1}], True),
    ],
)
def test_the_best_rate_is_that_of_the_weakest_loop_gain(matrices, affine):
    goal = {"kind": "contracting", "port": True, "optimize": "rate"}
    certificate = solved(*one_state(goal, *matrices, affine=affine, bounds=(-5, 5))).certificate
    assert 3.99 <= certificate.rate <= 4


def test_an_input_whose_gain_changes_sign_cannot_stabilise():
    matrices = {"A": 1, "Bf": 3, "Cf": 1}, {"A": 1, "Bf": -1, "Cf": 1}
    assert solved(*one_state({"port": True}, *matrices, bounds=(-5, 5))).status != "certified"


def test_the_search_and_the_checker_take_their_size_from_the_enclosure():
    system = parse_system({"A": [[-1, 2], [1, -2]]})
    maps = Maps.direct(Matrix((1, 0)), Matrix((0, 1)), Matrix((1, 0)), Matrix((0, 1)))
    reduced = Enclosure((scalar(-3),), maps=(maps,), kept=(1,))
    certificate = Certificate(system, reduced, scalar(1), (scalar(-3),), None, (1,), None, "max", (1,), Fraction(3))
    check(certificate)
    assert certificate.cone == Matrix.of([[0, 1]])
    for damage, message in [({"kept": None}, "2×2 matrices"), ({"maps": ()}, "lacks the maps")]:
        with pytest.raises(Rejected, match=message):
            check(replace(certificate, jacobian=replace(reduced, **damage)))


def test_diffusion_is_refused_on_a_port_that_varies():
    goal = {"kind": "dissipative", "diffusion": 1}
    system, jacobian = one_state(goal, {"A": -9, "B": 1, "C": 1}, {"A": -9, "B": 2, "C": 1})
    with pytest.raises(InputError, match="constant gains"):
        solved(system, jacobian)
    with pytest.raises(Rejected, match="diffusion needs"):
        check(by_hand(system, jacobian))


def by_hand(system, jacobian):
    """With K = 1, F = -1 if there is one, and every weight and the rate 1."""
    F = scalar(-1) if system.controller else None
    P = tuple(A + maps.Bf @ F @ maps.Cf if F else A for A, maps in zip(jacobian.matrices, jacobian.maps, strict=True))
    H = tuple(maps.C + maps.Df @ F @ maps.Cf if F else maps.C for maps in jacobian.maps)
    interior = (Fraction(1),) if system.goal.monotone else None
    weighed = {"form": system.goal.forms[0], "weights": (Fraction(1),), "rate": Fraction(1)}
    return Certificate(system, jacobian, scalar(1), P, F, interior, varying_H=H, **weighed)


# Every inequality of these is tight, so that the least change breaks one.
FIRST = {"A": -2, "B": 3, "C": 3, "D": 2, "Bf": 1, "Cf": 1, "Df": 1, "Dy": 1}
SECOND = {"A": -1, "B": 1, "C": 1, "D": 1, "Bf": 1, "Cf": 1}
CENTER, DIRECTION = {"A": -4, "B": 1, "C": 1, "D": 1}, {"A": 1, "B": -1, "C": 1, "D": -1}
TINY = Fraction(1, 10**30)


def tight(kind, form, affine, **changes):
    goal = {"kind": kind, "port": True, "form": form, "r": 4 if affine else 3}
    first, second = (CENTER, DIRECTION) if affine else (SECOND, FIRST)
    second = second | {name: second.get(name, 0) + change for name, change in changes.items()}
    return by_hand(*one_state(goal, first, second, affine=affine, bounds=None if affine else (-1, 1)))


@pytest.mark.parametrize("kind", ["dissipative", "contracting"])
@pytest.mark.parametrize("form", ["sum", "max"])
@pytest.mark.parametrize("affine", [False, True])
def test_any_map_of_any_matrix_can_break_a_tight_certificate(kind, form, affine):
    certificate = tight(kind, form, affine)
    check(certificate)
    assert certificate.gain == (4 if affine else 3) and scalar(2) == certificate.G
    worse = {"A": 1, "B": -1, "C": 1, "D": -1} if affine else {"B": 1, "C": 1, "D": 1, "Bf": -1, "Df": -1, "Dy": -1}
    for name, sign in worse.items():
        with pytest.raises(Rejected):
            check(tight(kind, form, affine, **{name: sign * TINY}))


@pytest.mark.parametrize(("name", "shown"), [("B", "G = K B"), ("C", "H"), ("D", "D")])
def test_a_negative_entry_of_the_port_is_named_and_counts_in_absolute_value_without_a_cone(name, shown):
    entry = {name: -2 if name == "D" else -4}
    with pytest.raises(Rejected, match=f"{shown} ≥ 0 fails at vertex 2"):
        check(tight("dissipative", "max", False, **entry))
    with pytest.raises(Rejected, match=f"{shown} ≥ 0 fails at the worst corner"):
        check(tight("dissipative", "max", True, **{name: DIRECTION[name] * TINY}))
    check(tight("contracting", "max", False, **entry))
    with pytest.raises(Rejected):
        check(tight("contracting", "max", False, **{name: entry[name] - TINY}))


def test_damage_to_the_outputs_factors_or_to_the_maps_is_rejected():
    good = tight("dissipative", "sum", False)
    (first, second), maps = good.varying_H, good.jacobian.maps
    damages = {
        "C = H K fails at vertex 2": {"varying_H": (first, first)},
        "an H for each of the 2": {"varying_H": (first,)},
        "needs an H for each": {"varying_H": (), "H": first},
        "no place beside": {"H": first},
        "H must be 1×1": {"varying_H": (first, second.padded(1, 0))},
        "H must be": {"varying_H": ()},
        "maps for each": {"jacobian": replace(good.jacobian, maps=maps[:1])},
        "D must be 1×1": {"jacobian": replace(good.jacobian, maps=(maps[0], replace(maps[1], D=Matrix((1, 0)))))},
        "for a goal with no port": {"system": replace(good.system, goal=parse_system({"A": -1}).goal)},
    }
    for message, damage in damages.items():
        with pytest.raises(Rejected, match=message):
            check(replace(good, **damage))


def test_one_h_cannot_hide_a_feedthrough():
    certificate = by_hand(*one_state({"kind": "dissipative", "r": 9}, {"A": -9, "B": 1, "C": 1, "D": 1}))
    check(certificate)
    with pytest.raises(Rejected, match="feeds through"):
        check(replace(certificate, H=certificate.varying_H[0], varying_H=()))
