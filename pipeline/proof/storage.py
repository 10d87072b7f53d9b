"""certificate.json: exact numbers as text, with the system and goal, so that the file can be checked alone."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

from ..errors import InputError
from ..exact.literals import describe, parse_exact
from ..exact.rational import spell
from ..model.system import Equations, Form, System
from ..reading.documents import load_document
from ..reading.files import MEGABYTE, write_atomically
from ..reading.keys import Section, choose, parse_flag
from ..reading.matrices import compact_document, dense_document
from ..reading.system_file import parse_goal, parse_system
from ..reading.system_writer import goal_document, is_released, system_document
from ..vertices.enclosure import Enclosure
from . import second_format
from .certificate import Certificate
from .stored_numbers import dense, each, matrices, matrix, spelt, vector

FORMAT, SECOND_FORMAT = "kmono-certificate/1", "kmono-certificate/2"
MAX_BYTES = 500 * MEGABYTE
_KEYS = ("format", "system", "states", "goal", "jacobian", "F", "K", "P", "interior", "form", "weights", "rate", "H")


def certificate_document(certificate: Certificate) -> dict[str, Any]:
    """JSON-ready. Keys that the goal does not use are left out, but for F.

    Whatever the first format can hold is written in it.
    """
    more = second_format.document(certificate)
    is_first = not more and is_released(certificate.system) and certificate.form != "euclidean"
    document = {
        "format": FORMAT if is_first else SECOND_FORMAT,
        "system": system_document(certificate.system),
        # A JSON tool may sort the keys of `dynamics`, whose order is that of the states.
        "states": list(plant.dynamics) if isinstance(plant := certificate.system.plant, Equations) else None,
        "goal": goal_document(certificate.system.goal),
        "F": certificate.F and dense_document(certificate.F),
        "K": dense_document(certificate.K),
        "H": certificate.H and dense_document(certificate.H),
        "interior": certificate.interior and spelt(certificate.interior),
        "form": certificate.form,
        "weights": certificate.weights and spelt(certificate.weights),
        "rate": None if certificate.rate is None else spell(certificate.rate),
        **more,
        "jacobian": None if certificate.local else enclosure_document(certificate.jacobian),
        "P": None if certificate.local else [compact_document(P) for P in certificate.P],
    }
    return {key: value for key, value in document.items() if value is not None or key == "F"}


def enclosure_document(jacobian: Enclosure) -> dict[str, Any]:
    listed = [compact_document(A) for A in jacobian.matrices]
    return {"center": listed[0], "directions": listed[1:]} if jacobian.affine else {"vertices": listed}


def parse_certificate(document: Mapping[str, Any]) -> Certificate:
    """Reads the document and no other file. What comes back proves nothing until `verify` has passed it."""
    if not isinstance(document, Mapping) or document.get("format") not in (FORMAT, SECOND_FORMAT):
        found = describe(document.get("format") if isinstance(document, Mapping) else document)
        wanted = f"{FORMAT} or {SECOND_FORMAT}"
        raise InputError(f"not a certificate that this release reads: `format` must be {wanted}, found {found}")
    # Other keys are notes, which a later release may add without changing the format.
    keys = _KEYS + (second_format.KEYS if document["format"] == SECOND_FORMAT else ())
    top = Section({key: value for key, value in document.items() if key in keys}, keys)
    if "system" not in top:
        raise InputError(
            "the certificate has no `system`, so there is nothing to hold it against; "
            "add the system file's contents under that key"
        )
    system = top.need("system", lambda value: _system(value, top))
    local = bool(top.get("local", parse_flag))
    if local and ("jacobian" in top or "P" in top):
        raise top.error("local", "the checker derives `jacobian` and `P`, so they have no place here")
    certificate = Certificate(
        system,
        jacobian=Enclosure(()) if local else _enclosure(top.section("jacobian", ("vertices", "center", "directions"))),
        K=top.need("K", dense),
        P=() if local else top.need("P", matrices),
        F=top.get("F", dense),
        interior=top.get("interior", vector),
        H=top.get("H", dense),
        form=top.get("form", lambda value: choose(value, get_args(Form), "form")),
        weights=top.get("weights", vector),
        rate=top.get("rate", parse_exact),
        local=local,
    )
    return second_format.completed(certificate, top) if document["format"] == SECOND_FORMAT else certificate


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
    listed = each(states, str, "state")
    if not isinstance(dynamics, Mapping) or sorted(listed) != sorted(map(str, dynamics)):
        raise InputError("this must list each state of `system.dynamics` once")
    return {state: dynamics[state] for state in listed}


def _enclosure(section: Section) -> Enclosure:
    if set(section) == {"vertices"}:
        return Enclosure(section.need("vertices", matrices))
    if set(section) == {"center", "directions"}:
        return Enclosure((section.need("center", matrix), *section.need("directions", matrices)), affine=True)
    raise InputError("`jacobian` must hold either `vertices`, or `center` and `directions`")
