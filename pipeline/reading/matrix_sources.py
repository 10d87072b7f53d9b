"""Where a matrix's rows come from: a file, an array, a frame, nested lists or pasted text."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..exact.literals import looks_numeric
from ..exact.rational import Matrix
from ..messages import quote
from .arrays import MAX_ENTRIES, load_npy, real_array
from .documents import Wrapped
from .grids import Grid, counts, grid_of
from .matrix_text import CALL, bare_numbers, check_length, matrix_rows, rejoined, split_row
from .scripts import displayed_matrix, is_display, is_script
from .skips import skip, skipping_in
from .sympy_text import is_symbolic, plain_matrix
from .tables import Table, label_of
from .text import blaming_encoding, read_text
from .workspaces import WORKSPACES, Variable, Workspace

_PATH = re.compile(
    rf"(.+\.(?:csv|tsv|txt|dat|npy))|(.+\.(?:txt|{'|'.join(suffix[1:] for suffix in WORKSPACES)}))(?::(.*))?", re.I
)
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?")
_SOURCE = re.compile(rf"\A(?:\s*+[%#].*)*+\s*+(?:(?:[-+.\deE]+\s*\*\s*|-)?(?:\[|{CALL})|\{{)")


@dataclass(frozen=True)
class Loaded:
    """A value that needs no file, with the labels that its rows and columns had, and the variable that it was."""

    value: Any
    rows: list[str] | None = None
    columns: list[str] | None = None
    variable: Variable | None = None


class Sources:
    """Loads the matrices of one system, whose paths are relative to `folder`. With no folder, no file is read."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self.workspaces: dict[Path, Workspace] = {}
        # The files of one plant are written alike, so what one of them shows settles a doubt about the next.
        self.decimal_commas = self.comma_separated = self.numbered_header = False

    def load(self, value: Any, name: str, height: int | None = None) -> Loaded:
        """`name` is the variable to take if the path names none. `height` is the number of rows, where it is known."""
        if isinstance(value, Variable):
            return self._variable(value, name, height)
        if not isinstance(value, str | Path):
            return _from_object(value)
        text = str(value).strip()
        match = _PATH.fullmatch(text) if len(text) < 5000 else None
        if not match:
            if re.fullmatch(r"[^\[{\n]{1,200}\.[A-Za-z]{1,8}(:\w+)?", text) and not re.search(
                r"(?i)\.(inf|nan)$", text
            ):
                raise InputError(f"cannot read {quote(text)}: save the matrix as .csv, .txt, .xlsx, .npy, .npz or .mat")
            return Loaded(value)
        if self.folder is None:
            raise InputError(f"{quote(text)} is a path, and no other file may be read here; give the numbers")
        path = self.folder / (match[1] or match[2]).replace("\\", "/")
        if path.suffix.lower() == ".npy":
            return Loaded(load_npy(path))
        if match[2] or path in self.workspaces or is_script(text := read_text(path)):
            self.workspaces[path] = self.workspaces.get(path) or Workspace(path)
            return self._variable(self.workspaces[path].choose((match[3] or "").strip(), name), name, height)
        try:
            with skipping_in(path.name), blaming_encoding(path):
                return self._from_contents(self._contents(text, name), name, height)
        except InputError as error:
            raise InputError(f"{path.name}: {error}") from None

    def finish(self) -> None:
        for workspace in self.workspaces.values():
            workspace.skip_rest()

    def _variable(self, variable: Variable, name: str, height: int | None) -> Loaded:
        self.workspaces.setdefault(variable.workspace.path, variable.workspace)
        variable.use()
        contents = variable.read()
        try:
            with skipping_in(f"{variable.workspace.path.name}:{variable.name}"):
                loaded = self._from_contents(contents, name, height)
        except InputError as error:
            raise InputError(f"{variable}: {error}") from None
        return Loaded(loaded.value, loaded.rows, loaded.columns, variable)

    def _contents(self, text: str, name: str) -> Any:
        check_length(text)
        if name == "B" and self.decimal_commas:
            # One column shows no separator, so its `0,5` is one number.
            with suppress(InputError):
                grid = grid_of(table := Table.of(text, ";"), as_text=True)
                if all(looks_numeric(cell) for row in table.decimals(grid.cells, grid.start) for cell in row):
                    return table
        contents = text_contents(text)
        if name in ("A", "C") and isinstance(contents, Table):
            commas = any(_DECIMAL_COMMA.fullmatch(cell) for cells in contents.head for cell in cells)
            self.decimal_commas |= contents.delimiter == ";" or (commas and contents.delimiter != ",")
            self.comma_separated |= contents.delimiter == ","
        return contents

    def _from_contents(self, contents: Any, name: str, height: int | None) -> Loaded:
        if isinstance(contents, list):
            return Loaded([self._from_contents(x, "A", None).value if isinstance(x, Table) else x for x in contents])
        if not isinstance(contents, Table):
            return Loaded(contents)
        grid = grid_of(contents, as_text=True, square=name == "A", height=height, any_height=name in ("C", "D", "K"))
        grid.skip_labels()
        rows = contents.decimals(grid.cells, grid.start)
        self._check_dialect(grid, name)
        for k, row in enumerate(rows):
            # Such as a date, which would pass for a formula.
            if not all(map(looks_numeric, row)):
                contents.numbers(grid.cells[k : k + 1], grid.start + k)
        return Loaded(rows, grid.row_labels, grid.column_labels)

    def _check_dialect(self, grid: Grid, name: str) -> None:
        table, first = grid.table, grid.table.head[0]
        numbered = not grid.row_labels and first == list(map(str, range(grid.cells.shape[1])))
        if numbered and self.numbered_header and name in ("C", "D", "K") and not grid.start and len(grid.cells) > 1:
            raise InputError(
                f"{table.shown(0)} may be pandas' header, as in the file beside it, or a row of the matrix; delete "
                "it, or write its 0 as 0.0"
            )
        self.numbered_header |= numbered and grid.header == 0
        doubt = name == "B" and table.delimiter == "," and not self.comma_separated and grid.header is None
        if doubt and grid.start < len(table.head):
            typed = (table.typed(row).strip() for row in range(grid.start, len(table.head)))
            if all(map(_DECIMAL_COMMA.fullmatch, typed)):
                skip(f"the reading of {table.shown(grid.start)} as one number with a decimal comma: it is taken as two")


def load_matrix(value: Any, folder: Path | None, name: str) -> Any:
    """What a path holds; any other value as it is, with arrays made plain."""
    if isinstance(value, Matrix):
        return value.rows()
    sources = Sources(folder)
    loaded = sources.load(value, name).value
    sources.finish()
    return pasted_rows(loaded) if name == "vertices" and isinstance(loaded, str) else loaded


def is_source(text: str) -> bool:
    """Whether text is a matrix in source code or on a console, and no table."""
    kinds = re.findall(r"^# type: (.*)", text, re.MULTILINE) if text.startswith("# Created by Octave") else []
    if kinds not in ([], ["matrix"], ["scalar"]) or (kinds and "# ndims" in text):
        raise InputError("this is Octave's text format; save it again with the option -v7")
    if not _SOURCE.match(text):
        return is_display(text)
    return bool(re.search(r"([\])}]\.?['T]?|MatrixForm)[;\s]*\Z", re.sub(r"[%#].*", "", text).rstrip()[-50:]))


def text_contents(text: str) -> Any:
    """A Table, or lists of text."""
    if not is_source(text):
        return Table.of(text)
    return displayed_matrix(text) if is_display(text) else matrix_rows(text)


def pasted_rows(text: str) -> list[Any]:
    """Of text in a document, which may come from a console."""
    if isinstance(text, Wrapped):
        return _by_lines(text.typed, str(text))
    below = re.sub(r"\A\s*(?:>>.*\s*)?[^\W\d]\w* *=", "", text)
    shown = displayed_matrix(below) if is_display(below) else None
    return shown if isinstance(shown, list) else matrix_rows(text)


def rows_of(value: Any, column: bool) -> Any:
    """A flat list is a row, or a `column`."""
    if isinstance(value, str):
        value = pasted_rows(value)
        return value if not value or isinstance(value[0], list) else [[x] for x in value] if column else [value]
    if not is_list(value):
        return [[value[()] if isinstance(value, np.ndarray) else value]]
    if not any(map(is_list, value)):
        if all(isinstance(item, str) for item in value):
            typed = ",".join(getattr(item, "typed", item) for item in value)
            value = rejoined(list(value))
            if any(";" in text or len(split_row(text)) > 1 for text in value):
                # YAML has cut unquoted MATLAB text at its commas, or each item is a row.
                if value[1:] and all(";" not in text and len(split_row(text)) > 1 for text in value):
                    if any(re.search(r"[^\W\deEdD]", text) for text in value):
                        raise InputError(f"{quote(value[0])} may be one entry or a row; write `a - b`, or nested lists")
                    return matrix_rows(";".join(value))
                rows = _by_lines(typed, ",".join(value))
                return [[row[0] for row in rows]] if not column and ";" not in typed and len(rows[0]) == 1 else rows
        return [[item] for item in value] if column else [value]
    if not all(map(is_list, value)):
        raise InputError("the matrix mixes rows and bare numbers; write each row as a list")
    return [_row(row) for row in value]


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _row(row: Any) -> Any:
    if isinstance(row, np.ndarray) or not all(isinstance(cell, str) for cell in row):
        return row
    row = [bare_numbers(cell) if "(" in cell else cell for cell in row]
    return split_row(row[0]) if len(row) == 1 and " " in row[0] else rejoined(row)


def _by_lines(typed: str, folded: str) -> list[Any]:
    """As in MATLAB a line break ends a row, unless it stands in a row that is too long for one line."""
    if typed == folded:
        return matrix_rows(folded)
    rows = pasted_rows(typed)
    if len({len(row) for row in rows}) > 1 and ";" in folded.rstrip("; ") and not re.search(r"%|#|\.\.\.", typed):
        return matrix_rows(folded)
    return rows


def _from_object(value: Any) -> Loaded:
    if is_symbolic(value):
        return Loaded(plain_matrix(value))
    if hasattr(value, "toarray"):
        value = value.toarray() if np.prod(value.shape, dtype=float) <= MAX_ENTRIES else np.broadcast_to(0, value.shape)
    if not hasattr(value, "__array__"):
        return Loaded(value)
    if np.ma.is_masked(value):
        raise InputError("the array has masked entries; fill them")
    array = np.asarray(value)
    plain = plain_matrix(array.tolist()) if array.dtype.kind in "OU" else real_array(array, "the array")
    rows, columns = frame_labels(value)
    for labels in filter(None, (rows, columns)):
        if not counts(labels, (0,)):
            skip(f"the labels {quote(', '.join(labels[:9]), 40)} of a frame, whose entries are taken by position")
    # A Series is a row or a column as needed, so its labels are those of the states either way.
    return Loaded(plain, rows, rows if array.ndim == 1 else columns)


def frame_labels(value: Any) -> tuple[list[str] | None, list[str] | None]:
    """Those of the rows and the columns of a pandas DataFrame or Series."""
    if not hasattr(value, "iloc"):
        return None, None
    rows, columns = ([label_of(str(label)) for label in getattr(value, side, ())] for side in ("index", "columns"))
    return rows, columns or None
