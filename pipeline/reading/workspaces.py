"""Files of named matrices: .mat, .npz, a workbook's sheets, a MATLAB script or its console's output."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..messages import quote
from .arrays import Archive
from .matlab import PLAIN
from .scripts import Script
from .skips import skip_names, skipping_in
from .spreadsheets import SUFFIXES, Workbook
from .text import read_text

ARCHIVES = (".mat", ".npz")
WORKSPACES = (*ARCHIVES, ".m", *SUFFIXES)


class Workspace:
    """It remembers what was `used`, so that the rest can be listed. A struct's field is `struct.field`."""

    def __init__(self, path: Path, inline: bool = True) -> None:
        self.path, self.inline, suffix = path, inline, path.suffix.lower()
        self.used: set[str] = set()
        self.source: Archive | Workbook | Script
        if suffix in ARCHIVES:
            self.source = Archive(path)
        else:
            self.source = Workbook(path) if suffix in SUFFIXES else Script(path, read_text(path), inline)

    @property
    def names(self) -> list[str]:
        return self.source.names

    @property
    def constants(self) -> dict[str, str]:
        """The scalars with which a script's matrices are written."""
        return self.source.constants if isinstance(self.source, Script) else {}

    def find(self, name: str) -> str | None:
        """The variable of that name; failing that, the one that differs from it only in letter case."""
        alike = [key for key in self.names if key.casefold() == name.casefold()]
        return name if name in alike else alike[0] if len(alike) == 1 else None

    def scope(self, typed: str, *wanted: str) -> str:
        """Where one of the `wanted` variables is: "" for the file itself, or "struct." for the struct `typed`.

        Untyped, that is the only struct that has one.
        """
        if not typed and any(map(self.find, wanted)):
            return ""
        if isinstance(self.source, Archive):
            self.source.open_structs()
        folded = [name.casefold() for name in wanted]
        parts = (name.rpartition(".") for name in self.names)
        holders = list(dict.fromkeys(struct for struct, _, field in parts if struct and field.casefold() in folded))
        if typed in holders or (not typed and len(holders) == 1):
            return f"{typed or holders[0]}."
        if holders and not typed:
            listed = ", ".join(map(quote, holders[:10]))
            raise InputError(f"{self.path.name} has several structs with {quote(wanted[0])}: {listed}; add `:NAME`")
        held = ", ".join(map(quote, self.names[:10])) or "no plain matrix"
        noun = "sheet" if isinstance(self.source, Workbook) else "variable"
        missing = quote(
            f"{typed}.{wanted[0]}" if any(x.startswith(f"{typed}.") for x in self.names) else typed or wanted[0]
        )
        advice = PLAIN if self.path.suffix.lower() == ".mat" else "a matrix's path may end in `:NAME`"
        raise InputError(f"{self.path.name} has no {noun} {missing} (it holds {held}); {advice}")

    def choose(self, typed: str, usual: str) -> Variable:
        """The variable `typed`; or else the only one, or the one with the `usual` name."""
        wanted = (usual, "A") if usual == "vertices" else (usual,)
        if isinstance(self.source, Archive) and (typed or not self.find(usual)):
            self.source.open_structs()
        key = self.find(typed) if typed else self.names[0] if len(self.names) == 1 else None
        if key is None:
            scope = self.scope(typed, *wanted)
            key = next((key for name in wanted if (key := self.find(scope + name))), None)
        if key is None:
            raise InputError(f"{self.path.name} has {quote(usual)} in several spellings; end the path with `:NAME`")
        return Variable(self, key)

    def skip_rest(self) -> None:
        parts = self.source.parts if isinstance(self.source, Script) else set()
        with skipping_in(self.path.name):
            unused = (name for name in self.names if name not in self.used | parts and name not in self.constants)
            skip_names("sheet" if isinstance(self.source, Workbook) else "variable", unused)


@dataclass(frozen=True)
class Variable:
    workspace: Workspace
    name: str

    def __str__(self) -> str:
        return f"{quote(self.name)} in {self.workspace.path.name}"

    @property
    def field(self) -> str:
        return self.name.rpartition(".")[2]

    def read(self) -> Any:
        """An array, lists of text, or a Table."""
        with skipping_in(f"{self.workspace.path.name}:{self.name}"):
            return self.workspace.source.read(self.name)

    def use(self) -> None:
        self.workspace.used.add(self.name)

    def neighbours(self) -> list[Variable]:
        """The others of its struct and of those around it, but for a script's constants."""
        names = [name for name in self.workspace.names if self.name.startswith(name[: name.rfind(".") + 1])]
        return [Variable(self.workspace, name) for name in names if name not in (self.name, *self.workspace.constants)]
