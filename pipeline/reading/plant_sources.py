"""A system's document with its files read: no path is left in it, and the matrices are known to belong together."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..exact.literals import describe
from ..messages import quote
from .companions import check_beside, check_descriptor, is_period, is_zero, is_zero_period, shape_of
from .documents import Lined, without
from .grids import counts, disorder
from .keys import Section, fold
from .matrix_sources import Loaded, Sources, is_list, rows_of
from .names import CONTINUOUS_ONLY
from .workspaces import Variable, Workspace

# What each matrix's rows and columns stand for.
_SIDES = {
    "A": ("states", "states"),
    "vertices": ("states", "states"),
    "C": ("outputs", "states"),
    "B": ("states", "inputs"),
    "D": ("outputs", "inputs"),
    "K": (None, "states"),
}


def resolved(document: Mapping[str, Any], folder: Path | None) -> Lined:
    """Also without `dt: 0` and `E: 1`, which say that a variable of such a name beside A means nothing."""
    if not isinstance(document, Mapping):
        raise InputError(f"a system is a mapping of keys to values, found {describe(document)}")
    plain, given = _plain_model(document, folder)
    reader = _Reader(plain, folder, given)
    reader.read(plain, _SIDES)
    if (key := _key(plain, "controller")) and isinstance(plain[key], Mapping):
        plain[key] = without(plain[key])
        reader.read(plain[key], {"B": ("states", None), "C": (None, "states")}, key)
    reader.check_feedthrough(plain)
    reader.sources.finish()
    return plain


def workspace_document(path: Path, struct: str, overridden: Mapping[str, Any]) -> dict[str, Any]:
    """A, B, C and D of a file of variables, or of its `struct`. A key that is `overridden` is not looked for."""
    workspace, given = Workspace(path, inline=False), {fold(key) for key in overridden}
    scope = workspace.scope(struct, "A", "vertices")
    found = {key: Variable(workspace, name) for key in _SIDES if key != "K" and (name := workspace.find(scope + key))}
    shapes: dict[str, tuple[int, ...]] = {key: shape_of(found[key]) for key in ("A", "vertices") if key in found}
    if "vertices" in found and "A" in found and len(shapes["vertices"]) != 3:
        del found["vertices"], shapes["vertices"]
    if len(shapes) > 1 and not given & {"a", "vertices"}:
        raise InputError(f"{path.name} holds both `A` and `vertices`; set the one that is not the plant to null")
    if not shapes:
        raise InputError(f"{path.name} has `A` in several spellings; give `A` as a path that ends in `:NAME`")
    if len(shapes.get("A", ())) == 3 and "vertices" not in found:
        found["vertices"] = found.pop("A")
    document: dict[str, Any] = {key: found[key] for key in ("A", "vertices") if key in found}
    n = max(max(shape[-1:], default=1) for shape in shapes.values())
    shapes = {key: shape_of(found[key]) for key in "BCD" if key in found and found[key].name not in workspace.constants}
    for key, side in (("B", 0), ("C", -1)):
        # In lower case it may be a constant of the model, and is one if it cannot be that matrix.
        if (shape := shapes.get(key)) is not None and 0 not in shape:
            fits = n in (shape[side], shape[-1 - side]) if shape else False
            if found[key].name not in workspace.constants and (found[key].field == key or fits):
                document[key] = found[key]
    if "D" in shapes and "d" not in given and found["D"].name not in workspace.constants:
        document |= _feedthrough(found["D"], document, shapes)
    constants = {name: text for name, text in workspace.constants.items() if "." not in name}
    return {**document, "parameters": constants} if constants else document


def _feedthrough(D: Variable, document: Mapping[str, Variable], shapes: Mapping[str, Any]) -> dict[str, Variable]:
    if is_zero(D):
        D.use()
        return {}
    if D.field == "D":
        return {"D": D}
    if not {"B", "C"} <= document.keys():
        return {}
    sizes = (shapes["C"][0] if len(shapes["C"]) > 1 else 1), (shapes["B"][-1] if len(shapes["B"]) > 1 else 1)
    if np.prod(shapes["D"] or 0) != sizes[0] * sizes[1]:
        return {}
    if document["C"].field != "c":
        raise InputError(
            f"{D} may be the feedthrough D or a constant of the model; set `D` to 0, or to "
            f"{quote(f'{D.workspace.path.name}:{D.name}')}"
        )
    return {"D": D}


def _plain_model(document: Mapping[str, Any], folder: Path | None) -> tuple[Lined, dict[str, Any]]:
    given, spent = dict[str, Any](), []
    for key, value in document.items():
        worded = isinstance(value, str) and value.lower().startswith("discrete") and fold(key) in ("time", "type")
        if is_period(key) or worded or fold(key) == "e":
            with _at(document, key):
                if fold(key) == "e" and value is not None:
                    check_descriptor(Sources(folder).load(value, "E").value, "this")
                elif not is_zero_period(value):
                    raise InputError(f"this marks a discrete-time model; {CONTINUOUS_ONLY}")
            given |= {} if value is None else {"E" if fold(key) == "e" else "dt": value}
            spent.append(key)
    return without(document, spent), given


def _at(document: Mapping[str, Any], key: str, path: str = "") -> Any:
    section = Section({}, None, path)
    section.lines[str(key).strip()] = getattr(document, "lines", {}).get(key)
    return section.at(str(key).strip())


def _key(document: Mapping[str, Any], name: str) -> str | None:
    return next((key for key, value in document.items() if fold(key) == fold(name) and value is not None), None)


class _Reader:
    """`orders` has, for the states, the inputs and the outputs, the first labels that were seen and where."""

    def __init__(self, document: Mapping[str, Any], folder: Path | None, given: Mapping[str, Any]) -> None:
        self.sources, self.given = Sources(folder), given
        self.variables: dict[str, Variable] = {}
        self.orders: dict[str, tuple[list[str], str]] = {}
        self.rates: list[str] | None = None
        self.plant: Any = None
        if (key := _key(document, "dynamics")) and isinstance(document[key], Mapping):
            self.orders["states"] = [str(name).strip() for name in document[key]], "`dynamics`"

    def read(self, document: Lined, sides: Mapping[str, tuple[str | None, str | None]], path: str = "") -> None:
        for name, (rows, columns) in sides.items():
            if key := _key(document, name):
                with _at(document, key, path):
                    listed = name == "vertices" and isinstance(document[key], list | tuple)
                    loaded = list(self._each(document[key], name, listed))
                    if name in ("A", "vertices") and loaded:
                        self.plant = loaded[0].value
                        stack = name == "vertices" and not listed and is_list(self.plant) and len(self.plant)
                        self.plant = self.plant[0] if stack else self.plant
                    for each in loaded:
                        self._check(each, name, rows, columns)
                self.variables |= {name: loaded[0].variable} if not path and loaded and loaded[0].variable else {}
                document[key] = [each.value for each in loaded] if listed else loaded[0].value

    def check_feedthrough(self, document: Mapping[str, Any]) -> None:
        """A port that is taken from a file without its D is another port."""
        B, C = self.variables.get("B"), self.variables.get("C")
        if not B or not C or B.workspace is not C.workspace or _key(document, "D") or not B.workspace.inline:
            return
        asked = str([document[key] for name in ("goal", "controller") if (key := _key(document, name))]).casefold()
        for D in C.neighbours():
            if D.field == {"C": "D", "c": "d"}.get(C.field):
                if is_zero(D):
                    D.use()
                elif re.search("dissipative|port|output", asked):
                    raise InputError(f"{D} is not 0 and goes with B and C; set `D` to that file too, or to 0")

    def _each(self, value: Any, name: str, listed: bool) -> Iterator[Loaded]:
        if not listed:
            yield self.sources.load(value, name, self._states() if name == "B" and isinstance(value, str) else None)
            return
        for index, item in enumerate(value, 1):
            try:
                yield self.sources.load(item, "A") if len(value) <= 4096 else Loaded(item)
            except InputError as error:
                raise InputError(f"vertex {index}: {error}") from None

    def _states(self) -> int | None:
        with suppress(InputError):
            if self.plant is not None and not isinstance(self.plant, Mapping):
                return len(rows_of(self.plant, column=False))
        return len(self.orders["states"][0]) if "states" in self.orders else None

    def _check(self, loaded: Loaded, name: str, rows: str | None, columns: str | None) -> None:
        if loaded.variable and (name in ("A", "vertices") or (name == "B" and self.plant is None)):
            check_beside(loaded.variable, self._states() or 0, self.given)
        if rows == columns and loaded.rows and loaded.columns:
            if moved := disorder(loaded.rows, loaded.columns, whole=True):
                raise InputError(
                    f"the rows and the columns are labelled in different orders, from {quote(moved)} on; put both in "
                    "the order of the states"
                )
            self.rates = loaded.rows
            self.orders.setdefault("states", (loaded.columns, name))
        flat = not is_list(loaded.value) or not len(loaded.value) or not is_list(loaded.value[0])
        for side, labels in ((rows, loaded.rows), (columns, loaded.columns)):
            rates = side == rows == "states" and labels == self.rates and (name == "B" or loaded.columns)
            if side and labels and not rates and (side == "states" or not flat):
                self._check_order(side, labels, name)

    def _check_order(self, side: str, labels: list[str], name: str) -> None:
        """Where no order is known, labels such as x2, x1 or 1, 0 have one of their own."""
        numbers = [label.removeprefix("x") for label in labels]
        usual = sorted(labels, key=lambda label: (len(label), label))
        own = side == "states" and counts(sorted(numbers, key=lambda number: (len(number), number)))
        known, source = self.orders.get(side) or (usual if own else labels, "their numbering")
        if counts(known) and not counts(labels) and not set(labels) & set(known):
            known, source = usual if own else labels, "their numbering"
            self.orders.pop(side, None)
        if not (counts(labels) and counts(known)) and (moved := disorder(labels, known)):
            raise InputError(
                f"the labels put the {side} in another order than {source} does, from {quote(moved)} on; "
                "give every matrix in one order"
            )
        self.orders.setdefault(side, (labels, name))
