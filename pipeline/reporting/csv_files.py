"""CSV files whose cells a spreadsheet never runs as formulas."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import astuple, fields
from pathlib import Path
from typing import TYPE_CHECKING

from ..codesign.outcome import Iterate
from ..reading.files import write_atomically
from .terminal import plain

if TYPE_CHECKING:
    import pandas as pd

    from ..result import Result

FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """The columns, without the index. A missing value is an empty cell."""
    cells = frame.astype(object).where(frame.notna(), None)
    _write_rows(list(frame.columns), cells.itertuples(index=False, name=None), path)


def write_tables(result: Result, folder: Path) -> list[Path]:
    """The search's history and the simulated trajectories, where the result has them."""
    history, trajectories = folder / "history.csv", folder / "trajectories.csv"
    written = []
    if result.design.history:
        _write_rows([field.name for field in fields(Iterate)], map(astuple, result.design.history), history)
        written.append(history)
    if result.simulation and result.simulation.trajectories:
        _write_rows(*result.simulation.trajectories.rows(), trajectories)
        written.append(trajectories)
    elif result.network_simulation and len(table := result.network_simulation.table()):
        write_csv(table, trajectories)
        written.append(trajectories)
    return written


def _write_rows(header: Sequence[object], rows: Iterable[Sequence[object]], path: Path) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    write_atomically(path, text.getvalue())


def _cell(value: object) -> object:
    """A leading apostrophe is how spreadsheets mark text."""
    if value is None or isinstance(value, int | float):
        return value
    text = plain(str(value))
    try:
        float(text)
    except ValueError:
        return f"'{text}" if text.lstrip().startswith(FORMULA_STARTS) else text
    return text
