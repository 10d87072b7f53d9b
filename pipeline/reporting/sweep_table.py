"""The table that ends a sweep, and tables as text for a terminal."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from .terminal import plain

if TYPE_CHECKING:
    from pandas import DataFrame

OUTCOME = ("status", "p", "facets", "rate", "gain", "seconds", "lp_count")
NETWORK = ("network.nodes", "network.edges", "network.max_scale", "network.rate")
COUNTS = ("p", "facets", "lp_count", "network.nodes", "network.edges")
WIDEST_CELL = 60


def sweep_table(entries: Sequence[Mapping[str, Any]]) -> DataFrame:
    """A row for each job: its number, the settings in which the jobs differ, and its outcome.

    An entry has the `job` number, its `overrides` and the `row` that it logged.
    """
    import pandas as pd

    overrides = pd.DataFrame([entry["overrides"] for entry in entries])
    rows = pd.DataFrame([entry["row"] for entry in entries])
    outcomes = rows.reindex(columns=[*OUTCOME, *(key for key in NETWORK if key in rows), "reason", "folder"])
    table = overrides[[key for key in overrides if overrides[key].nunique() > 1 and key not in outcomes]].join(outcomes)
    table.insert(0, "job", [entry["job"] for entry in entries])
    return table.astype({key: "Int64" for key in COUNTS if key in table})


def as_text(table: DataFrame) -> str:
    """Every row and column, with four digits to a number and nothing that a terminal would obey."""
    cells = table.astype(object).where(table.notna(), "-").map(_cell)
    return str(cells.rename(columns=_cell).to_string(index=False))


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"
    return plain(str(value), WIDEST_CELL)
