"""The sheets of an .xlsx workbook as tables, through openpyxl. A formula stands for the value saved with it."""

from __future__ import annotations

import csv
import io
import re
import zipfile
from datetime import date
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..messages import quote
from .arrays import MAX_ENTRIES, reading
from .files import MAX_BYTES, MEGABYTE, read_bytes
from .keys import suggest
from .skips import skip_names
from .tables import Table
from .text import plain_letters

SUFFIXES = (".xlsx", ".xlsm")
_MAX_UNPACKED = 500 * MEGABYTE


class Workbook:
    """`names` are the sheets that have a cell."""

    def __init__(self, path: Path, limit: int = MAX_BYTES, most_cells: int = MAX_ENTRIES) -> None:
        from openpyxl import load_workbook

        self.path, self._most_cells, data = path, most_cells, read_bytes(path, limit)
        with reading(path):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED:
                    raise InputError(f"{path.name} unpacks to more than the limit of {_MAX_UNPACKED // MEGABYTE} MB")
            self._formulas, self._values = (
                load_workbook(io.BytesIO(data), read_only=True, data_only=saved) for saved in (False, True)
            )
            for sheet in (*self._formulas.worksheets, *self._values.worksheets):
                sheet.reset_dimensions()  # Some programs state too small a size, and the rest would be lost.
            self.names = [
                sheet.title
                for sheet in self._formulas.worksheets
                if any(cell is not None for row in sheet.values for cell in row)
            ]

    def read(self, name: str) -> Table:
        """Its lines are the sheet's rows."""
        with reading(self.path):
            rows, room = [], self._most_cells
            for row in self._formulas[name].values:
                rows.append(row)
                if (room := room - max(len(row), 1)) < 0:
                    raise InputError(f"the sheet {quote(name)} has more than the limit of {self._most_cells:,} cells")
            if any(_is_formula(cell) for row in rows for cell in row):
                typed, rows = rows, list(self._values[name].values)
                for line, (formulas, values) in enumerate(zip(typed, rows, strict=True), 1):
                    if any(_is_formula(cell) and x is None for cell, x in zip(formulas, values, strict=True)):
                        raise InputError(
                            f"row {line} of the sheet {quote(name)} has a formula with no saved value; open the "
                            "workbook and save it again"
                        )
        stream = io.StringIO()
        csv.writer(stream, delimiter="\t", lineterminator="\n").writerows(map(_text, row) for row in rows)
        return Table.of(plain_letters(stream.getvalue()), "\t")

    def only(self, name: str | None, usual: str) -> Table:
        """The sheet of that name; or else the only one, or the one with the `usual` name."""
        if name is not None and name not in self.names:
            raise InputError(f"there is no sheet {quote(name)}{suggest(name, self.names)}")
        if name is None and usual not in self.names and len(self.names) != 1:
            listed = ", ".join(map(quote, self.names[:10])) or "no cell"
            raise InputError(f"the workbook holds {listed}: end the path with `:SHEET`")
        name = name or (usual if usual in self.names else self.names[0])
        skip_names("sheet", (other for other in self.names if other != name))
        return self.read(name)


def _is_formula(cell: Any) -> bool:
    return cell.startswith("=") if isinstance(cell, str) else type(cell).__name__.endswith("Formula")


def _text(cell: Any) -> str:
    # A number that was turned into a date must look like a damaged number, and not like a label.
    return "" if cell is None else f"{cell:%Y-%m-%d}" if isinstance(cell, date) else re.sub(r"\s", " ", str(cell))
