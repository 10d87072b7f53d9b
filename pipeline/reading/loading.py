"""From any path that `system.path` takes, and its overrides, to one document."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError
from .documents import Lined, parse_document, without
from .keys import fold
from .overriding import check_overrides, merge
from .plant_sources import resolved, workspace_document
from .sbml.model_file import is_sbml, sbml_document
from .sbml.quantities import listed_inputs
from .scripts import is_script
from .text import blaming_encoding, read_text
from .workspaces import WORKSPACES

_UNREAD = (".csv", ".npy", ".xls", ".ods", ".slx", ".mlx", ".pkl", ".pickle")


def merged_document(path: Path, overrides: Mapping[str, Any]) -> Lined:
    """It names no other file. `overrides` merge over the file key by key, and None removes a key."""
    document = read_document(path, overrides)
    with naming(path):
        # A parameter that an override lists as an input is a parameter no more.
        if inputs := listed_inputs(overrides):
            document = without(document)
            for key in [key for key, x in document.items() if fold(key) == "parameters" and isinstance(x, Mapping)]:
                document[key] = without(document[key], inputs)
        merged = resolved(merge(document, overrides), path.parent)
        check_overrides(document, overrides, merged)
    return merged


def read_document(path: Path, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The file's own keys. `plant.mat:NAME` chooses a struct."""
    chosen = re.fullmatch(r"(.+\.(?:mat|m)):(.+)", path.name, re.IGNORECASE)
    path, struct = (path.with_name(chosen[1]), chosen[2]) if chosen else (path, "")
    if path.suffix.lower() in _UNREAD:
        raise InputError(
            f"{path} is not a system file: give YAML, JSON, SBML, or a .mat, .npz, .m or .xlsx that holds A, B and C"
        )
    if is_sbml(path):
        return sbml_document(path, overrides)
    if path.suffix.lower() in WORKSPACES:
        return workspace_document(path, struct, overrides)
    text = read_text(path)
    if is_script(text):
        return workspace_document(path, struct, overrides)
    with blaming_encoding(path):
        return parse_document(text, path)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """An InputError that is raised meanwhile names this file."""
    try:
        with blaming_encoding(path):
            yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
