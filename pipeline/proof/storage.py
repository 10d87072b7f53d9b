"""certificate.json: exact numbers as text, with the system and goal, so that the file can be checked alone."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from ..errors import InputError
from ..exact.literals import describe, parse_exact
from ..exact.rational import Matrix, Vector, spell
from ..model.system import Equations, Form, System
from ..reading.documents import load_document
from ..reading.files import MEGABYTE, write_atomically
from ..reading.keys import Section, choose
from ..reading.matrices import compact_document, dense_document, from_rows, parse_sparse, read_cells
from ..reading.system_file import parse_goal, parse_system
from ..reading.system_writer import goal_document, system_document
from ..vertices.enclosure import Enclosure
from .certificate import Certificate

T = TypeVar("T")
FORMAT = "kmono-certificate/1"
MAX_BYTES = 500 * MEGABYTE
_MAX_SIDE = 20_000
_KEYS = ("format", "system", "states", "goal", "jacobian", "F", "K", "P", "interior", "form", "weights", "rate", "H")


def certificate_document(certificate: Certificate) -> dict[str, Any]:
    """JSON-ready. Keys that the goal does not use are left out, but for F."""
    document = {
        "format": FORMAT,
        "system": system_document(certificate.system),
        # A JSON tool may sort the keys of `dynamics`, whose order is that of the states.
        "states": list(plant.dynamics) if isinstance(plant := certificate.system.plant, Equations) else None,
        "goal": goal_document(certificate.system.goal),
        "F": certificate.F and dense_document(certificate.F),
        "K": dense_document(certificate.K),
        "H": certificate.H and dense_document(certificate.H),
        "interior": certificate.interior and [spell(entry) for entry in certificate.interior],
        "form": certificate.form,
        "weights": certificate.weights and [spell(entry) for entry in certificate.weights],
        "rate": None if certificate.rate is None else spell(certificate.rate),
        "jacobian": enclosure_document(certificate.jacobian),
        "P": [compact_document(P) for P in certificate.P],
    }
    return {key: value for key, value in document.items() if value is not None or key == "F"}


def enclosure_document(jacobian: Enclosure) -> dict[str, Any]:
    matrices = [compact_document(A) for A in jacobian.matrices]
    return {"center": matrices[0], "directions": matrices[1:]} if jacobian.affine else {"vertices": matrices}


def parse_certificate(document: Mapping[str, Any]) -> Certificate:
    """Reads the document and no other file. What comes back proves nothing until `verify` has passed it."""
    if not isinstance(document, Mapping) or document.get("format") != FORMAT:
        found = describe(document.get("format") if isinstance(document, Mapping) else document)
        raise InputError(f"not a certificate that this release reads: `format` must be {FORMAT}, found {found}")
    # Other keys are notes, which a later release may add without changing the format.
    top = Section({key: value for key, value in document.items() if key in _KEYS}, _KEYS)
    if "system" not in top:
        raise InputError(
            "the certificate has no `system`, so there is nothing to hold it against; "
            "add the system file's contents under that key"
        )
    system = top.need("system", lambda value: _system(value, top))
    return Certificate(
        system,
        jacobian=_enclosure(top.section("jacobian", ("vertices", "center", "directions"))),
        K=top.need("K", _dense),
        P=top.need("P", _matrices),
        F=top.get("F", _dense),
        interior=top.get("interior", _vector),
        H=top.get("H", _dense),
        form=top.get("form", lambda value: choose(value, get_args(Form), "form")),
        weights=top.get("weights", _vector),
        rate=top.get("rate", parse_exact),
    )


def save_certificate(certificate: Certificate, path: Path) -> None:
    lines = [f' "{key}": {json.dumps(value)}' for key, value in certificate_document(certificate).items()]
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")


def load_certificate(path: Path) -> Certificate:
    document = load_document(path, MAX_BYTES, max_nodes=None)
    try:
        return parse_certificate(document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _system(document: Any, top: Section) -> System:
    """The goal may stand beside the system, in it, or in both places if they agree."""
    if isinstance(document, Mapping) and "goal" in top and "goal" not in document:
        document = {**document, "goal": top.values["goal"]}
    if isinstance(document, Mapping) and "states" in top:
        equations = document.get("dynamics")
        document = {**document, "dynamics": top.need("states", lambda states: _in_order(equations, states))}
    try:
        system = parse_system(document, folder=None)
    except InputError as error:
        raise top.error("system", str(error)) from None
    if "goal" in top and parse_goal(top, system.B, system.C) != system.goal:
        raise top.error("goal", "this differs from `system.goal`")
    return system


def _in_order(dynamics: object, states: object) -> dict[str, Any]:
    listed = _each(states, str, "state")
    if not isinstance(dynamics, Mapping) or sorted(listed) != sorted(map(str, dynamics)):
        raise InputError("this must list each state of `system.dynamics` once")
    return {state: dynamics[state] for state in listed}


def _enclosure(section: Section) -> Enclosure:
    if set(section) == {"vertices"}:
        return Enclosure(section.need("vertices", _matrices))
    if set(section) == {"center", "directions"}:
        return Enclosure((section.need("center", _matrix), *section.need("directions", _matrices)), affine=True)
    raise InputError("`jacobian` must hold either `vertices`, or `center` and `directions`")


def _each(value: object, parse: Callable[[Any], T], noun: str) -> tuple[T, ...]:
    if not isinstance(value, list):
        raise InputError(f"expected a list, found {describe(value)}")
    items = []
    for index, item in enumerate(value, 1):
        try:
            items.append(parse(item))
        except InputError as error:
            raise InputError(f"{noun} {index}: {error}") from None
    return tuple(items)


def _vector(value: object) -> Vector:
    return _each(value, parse_exact, "entry")


def _matrices(value: object) -> tuple[Matrix, ...]:
    return _each(value, _matrix, "matrix")


def _matrix(value: object) -> Matrix:
    return parse_sparse(value, parse_exact, _MAX_SIDE) if isinstance(value, Mapping) else _dense(value)


def _dense(value: object) -> Matrix:
    if not isinstance(value, list) or not value or not all(isinstance(row, list) and row for row in value):
        raise InputError("expected a matrix as a list of rows")
    return from_rows(read_cells(value, parse_exact))
