"""Hydra's groups of settings, and the bundled systems."""

from pathlib import Path

from ..pipeline.errors import InputError
from ..pipeline.reading.keys import suggest

FOLDER = Path(__file__).parent


def options(group: str) -> list[str]:
    """Empty for a name that is no group."""
    return sorted(_files(group))


def bundled_system(name: str) -> Path:
    """The system file of that name."""
    names = [option for option in options("system") if option != "file"]
    if name not in names:
        raise InputError(f"unknown system `{name}`{suggest(name, names)}")
    return _files("system")[name]


def _files(group: str) -> dict[str, Path]:
    found = (FOLDER / group).glob("*") if group.isidentifier() else ()
    return {file.stem: file for file in found if file.suffix in (".yaml", ".xml")}
