"""The keys that kmono-certificate/2 adds to the first format."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, replace
from fractions import Fraction
from typing import Any

from ..errors import InputError
from ..exact.literals import LARGEST, describe, parse_exact
from ..exact.rational import Matrix, spell
from ..messages import quote
from ..model.system import Equations, Range
from ..reading.keys import Section
from ..reading.matrices import compact_document, dense_document
from ..vertices.cells import MOST_CELLS, placed
from ..vertices.conservation import basis
from ..vertices.enclosure import Cut, Maps
from ..vertices.expansion import LocalJacobian
from .certificate import Certificate, Region, closed_loop
from .stored_numbers import dense, each, matrices, matrix, spelt, vector

KEYS = ("operating_point", "region", "domain", "local", "conserved", "kept", "cuts", "maps", "varying_H", "multipliers")
_MAPS = tuple(part.name for part in fields(Maps))


def document(certificate: Certificate) -> dict[str, Any]:
    """Empty if the certificate needs none of them."""
    jacobian, region, names = certificate.jacobian, certificate.region, certificate.system.state_names
    parts: dict[str, Any] = {
        "operating_point": certificate.point and {name: spell(value) for name, value in certificate.point.items()},
        "region": region
        and {
            "center": spelt(region.center),
            "radius": region.radius and spell(region.radius),
            "witnesses": list(map(spelt, region.witnesses)),
        },
        "local": certificate.local,
        "conserved": certificate.laws and dense_document(certificate.laws),
        "kept": jacobian.kept and [names[i] for i in jacobian.kept],
        "cuts": _cut_list(jacobian.cuts) if jacobian.cuts else None,
        "multipliers": certificate.multipliers and spelt(certificate.multipliers),
        "varying_H": list(map(compact_document, certificate.varying_H)),
        "maps": [] if certificate.local else list(map(_maps_document, jacobian.maps)),
    }
    used = {key: value for key, value in parts.items() if value}
    if (domain := certificate.domain) is not None:
        # Even an empty one, which is the whole state space.
        used["domain"] = {name: [None if end is None else spell(end) for end in ends] for name, ends in domain.items()}
    return used


def completed(certificate: Certificate, top: Section) -> Certificate:
    """The certificate, whose other keys have been read, with these."""
    kept = top.get("kept", lambda value: _kept(value, certificate.system.state_names[: certificate.system.n]))
    shapes = _shapes(certificate, kept)
    maps = top.get("maps", lambda value: each(value, lambda item: _maps(item, shapes), "entry")) or ()
    certificate = replace(
        certificate,
        jacobian=replace(certificate.jacobian, maps=maps, cuts=top.get("cuts", _cuts), kept=kept),
        varying_H=top.get("varying_H", matrices) or (),
        multipliers=top.get("multipliers", vector),
        point=top.get("operating_point", lambda value: {name: _level(x) for name, x in _named(value).items()}),
        region=_region(top.section("region", ("center", "radius", "witnesses"))) if "region" in top else None,
        domain=top.get("domain", lambda value: {name: _range(ends) for name, ends in _named(value).items()}),
        laws=top.get("conserved", dense),
    )
    if certificate.local and (maps or certificate.jacobian.cuts):
        raise top.error("local", "the checker derives the enclosure, so `maps` and `cuts` have no place here")
    return _linearised(certificate) if certificate.local else certificate


def _linearised(certificate: Certificate) -> Certificate:
    """With the Jacobian at the operating point, and its P."""
    system, point, K, F = certificate.system, certificate.point, certificate.K, certificate.F
    plant, kept = system.plant, certificate.jacobian.kept
    if not isinstance(plant, Equations) or point is None or set(point) != {*plant.dynamics, *plant.inputs}:
        raise InputError("`local` needs equations, and an `operating_point` with each state and input")
    size = basis(certificate.laws, kept, system.n).shape[1] + system.order
    if K.shape != (size, size) or K.rank() < size or (F and F.shape) != (system.controller and system.controller.shape):
        raise InputError(f"`local` needs a K that is {size}×{size} and regular, and an F that fits the controller")
    jacobian = LocalJacobian(placed(system, certificate.domain, None), certificate.laws, kept).linearisation(point)
    P = () if certificate.form == "euclidean" else (K @ closed_loop(system, jacobian, F)[0] @ K.inverse(),)
    return replace(certificate, jacobian=jacobian, P=P)


def _maps_document(maps: Maps) -> dict[str, Any]:
    return {name: compact_document(M) for name in _MAPS if (M := getattr(maps, name)).entries}


def _shapes(certificate: Certificate, kept: tuple[int, ...] | None) -> dict[str, tuple[int, int]]:
    system = certificate.system
    size = (system.n if kept is None else len(kept)) + system.order
    driven, read = system.controller.shape if system.controller else (0, 0)
    has_port = system.goal.has_port
    inputs, outputs = (system.B.shape[1], system.C.shape[0]) if has_port and system.B and system.C else (0, 0)
    sizes = [(size, driven), (read, size), (size, inputs), (outputs, size), (outputs, inputs), (outputs, driven)]
    return dict(zip(_MAPS, [*sizes, (read, inputs)], strict=True))


def _maps(value: object, shapes: Mapping[str, tuple[int, int]]) -> Maps:
    """A matrix that is left out is zero."""
    given = _named(value)
    for name in given.keys() - shapes.keys():
        raise InputError(f"unknown map {quote(name)}")
    return Maps(*(matrix(given[name]) if name in given else Matrix(shape) for name, shape in shapes.items()))


def _named(value: object) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"expected a mapping, found {describe(value)}")
    return value


def _level(value: object) -> Fraction:
    """A number in the user's units, which is shown as a double."""
    if abs(number := parse_exact(value)) > LARGEST:
        raise InputError("a number is past the limit of 1e300")
    return number


def _range(value: object) -> Range:
    ends: tuple[Fraction | None, ...] = each(value, lambda end: None if end is None else _level(end), "end")
    if len(ends) != 2:
        raise InputError("expected a range [low, high]")
    return ends[0], ends[1]


def _kept(value: object, states: tuple[str, ...]) -> tuple[int, ...]:
    names = each(value, str, "state")
    if not names or [state for state in states if state in names] != list(names):
        raise InputError("this must list some of the states, in their order")
    return tuple(map(states.index, names))


def _region(section: Section) -> Region:
    witnesses = section.get("witnesses", lambda value: each(value, vector, "witness"))
    center = section.need("center", lambda value: each(value, _level, "entry"))
    return Region(center, section.get("radius", _level), witnesses or ())


def _cut_list(cut: Cut | None) -> list[list[str] | None]:
    """Each cut, then all below it, then all above it. A null is a cell."""
    return [None] if cut is None else [[cut.name, spell(cut.at)], *_cut_list(cut.below), *_cut_list(cut.above)]


def _cuts(value: object) -> Cut | None:
    if not isinstance(value, list) or len(value) >= 2 * MOST_CELLS:
        raise InputError(f"expected a list of the cuts of at most {MOST_CELLS} cells")
    trees: list[Cut | None] = []
    for item in reversed(value):
        if item is not None and not (isinstance(item, list) and len(item) == 2 and len(trees) >= 2):
            raise InputError("each cut is [name, value], and is followed by its two sides")
        trees.append(None if item is None else Cut(str(item[0]), parse_exact(item[1]), trees.pop(), trees.pop()))
    if len(trees) != 1:
        raise InputError("the cuts do not make one partition")
    return trees[0]
