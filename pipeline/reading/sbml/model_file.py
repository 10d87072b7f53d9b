"""An SBML file as the document of a system file."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...exact.expression import Expression, Name, names, show
from ..skips import skip, skip_names
from ..text import read_text
from .kinetics import Kinetics
from .quantities import ROLES
from .xml_source import Source


def is_sbml(path: Path) -> bool:
    return path.suffix.lower() in (".xml", ".sbml")


def sbml_document(path: Path, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The caller merges `overrides` over it. They are needed here for what the file works out from their keys."""
    text = read_text(path)
    try:
        source = Source(text)
        return _document(source, Kinetics(source, overrides))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: its functions, rules or assignments are nested too deeply") from None


def _document(source: Source, kinetics: Kinetics) -> dict[str, Any]:
    table = kinetics.table
    initial = {state: table.initial(state) for state in table.starts}
    wanted = [name for name in table.recipes if name not in kinetics.spare or name in table.typed]
    seen = set(wanted)
    for tree in initial.values():
        wanted += _unseen(tree, seen)
    for name in wanted:
        if name in table.recipes:
            wanted += _unseen(table.entry(name).tree, seen)
    if not initial and not any(role == "dynamics" for role, _ in table.typed.values()):
        raise InputError("the model has no state: no reaction changes a species, and there is no rate rule")
    for check in source.model.getListOfConstraints():
        skip(f"the SBML constraint on line {check.getLine()}, which is neither assumed nor proved")
    skip_names("id", (name for name in table.recipes if name not in seen), ", which nothing uses or gives a value")
    skip_names("missing size of the compartment", kinetics.unsized, ", taken to be 1")
    sections: dict[str, dict[str, Any]] = {role: {} for role in ROLES}
    for name in dict.fromkeys([*kinetics.names.values(), *table.recipes]):
        if name in seen:
            entry = table.entry(name)
            if name in table.typed or entry.tree:
                sections[entry.role][name] = show(entry.tree) if entry.tree else table.typed[name][1]
    initial |= {state: Name(name) for state, name in table.start_names.items() if state in initial and name in seen}
    document = {
        "name": source.model.getName() or source.model.getId(),
        "description": " ".join(_remarks(source, kinetics)),
        **sections,
        "initial": {state: show(tree) for state, tree in initial.items()},
        "conserved": True,
    }
    return {key: value for key, value in document.items() if value}


def _unseen(tree: Expression | None, seen: set[str]) -> list[str]:
    new = sorted(names(tree) - seen) if tree else []
    seen.update(new)
    return new


def _remarks(source: Source, kinetics: Kinetics) -> list[str]:
    """What the equations alone would not tell."""
    model = source.model
    remarks = [f"From SBML Level {model.getLevel()} Version {model.getVersion()}, with no units converted."]
    remarks += [f"Its `{id}` is `{name}` here." for id, name in kinetics.names.items() if id != name]
    remarks += [f"It gives no size for `{id}`, which is taken to be 1." for id in dict.fromkeys(kinetics.unsized)]
    if choosers := ", ".join(kinetics.table.choosers):
        remarks.append(f"Pieces and roundings were worked out for these values of {choosers}: change them on the SBML.")
    return remarks
