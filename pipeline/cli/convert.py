"""`kmono convert`: any file that a run accepts, as a YAML system file of the same meaning."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from ...conf import bundled_system
from ..errors import InputError
from ..exact.literals import looks_numeric
from ..messages import quote
from ..reading.sbml.model_file import is_sbml
from ..reading.skips import collecting
from ..reading.system_file import load_with_document, parse_system
from ..reading.system_writer import system_document


def convert(file: str, arguments: Sequence[str]) -> int:
    """`file` may name a bundled system. `arguments` are overrides of its keys. Returns the exit status."""
    path = bundled_system(file) if file.isidentifier() and not Path(file).exists() else Path(file).expanduser()
    with collecting() as skipped:
        system, document = load_with_document(path, _overrides(arguments))
    # From SBML the formulas are kept, so that initial values still follow the parameters that a user edits.
    text = as_yaml(document if is_sbml(path) and _stands_alone(document) else system_document(system))
    # UTF-8 whatever the console's code page, since the text is meant for a file.
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")
    print(*(f"# Skipped {quote(what, 2000)[1:-1]}\n" for what in skipped), text, sep="", end="")
    return 0


def _overrides(arguments: Sequence[str]) -> dict[str, Any]:
    """As a run would read them."""
    if not arguments:
        return {}
    from hydra.types import RunMode

    from .composition import CONFIG, hydra_for, plain_values
    from .overrides import respell_all

    for argument in arguments:
        key = argument.lstrip("+~").partition("=")[0]
        if not key.startswith("system.") or key in ("system.path", "system.bundled"):
            wanted = "one file, then only keys of the system, as in ++system.parameters.k=2"
            raise InputError(f"convert takes {wanted}; found {quote(argument)}")
    with hydra_for() as hydra:
        config = hydra.compose_config(CONFIG, ["system=file", *respell_all(arguments, False)], RunMode.RUN)
        return {key: value for key, value in plain_values(config)["system"].items() if key != "path"}


def _stands_alone(document: Mapping[str, Any]) -> bool:
    """An override may name a file of numbers."""
    try:
        parse_system(document)
    except InputError:
        return False
    return True


def as_yaml(document: Mapping[str, Any]) -> str:
    """One key to a line, one row of a matrix to a line, and numbers bare, with all their digits."""
    return str(yaml.serialize(_node(document), allow_unicode=True, width=sys.maxsize))


def _node(value: Any, key: bool = False) -> yaml.Node:
    resolver = yaml.resolver.Resolver()
    if isinstance(value, Mapping):
        pairs = [(_node(name, key=True), _node(item)) for name, item in value.items() if item is not None]
        return yaml.MappingNode(resolver.DEFAULT_MAPPING_TAG, pairs, flow_style=False)
    if isinstance(value, list | tuple):
        items = [_node(item) for item in value]
        flat = all(isinstance(item, yaml.ScalarNode) for item in items)
        return yaml.SequenceNode(resolver.DEFAULT_SEQUENCE_TAG, items, flow_style=flat)
    text = str(value).lower() if isinstance(value, bool) else str(value)
    bare = not key and (isinstance(value, bool) or looks_numeric(text))
    tag = resolver.resolve(yaml.ScalarNode, text, (True, False)) if bare else resolver.DEFAULT_SCALAR_TAG  # type: ignore[no-untyped-call]
    return yaml.ScalarNode(tag, text)
