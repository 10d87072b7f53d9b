"""The table that ends a sweep, and tables as text for a terminal."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import TYPE_CHECKING, Any

from .terminal import plain

if TYPE_CHECKING:
    from pandas import DataFrame

OUTCOME = ("status", "p", "facets", "rate", "gain", "seconds", "lp_count")
NETWORK = ("network.nodes", "network.edges", "network.max_scale", "network.rate", "network.gain")
# What `certified` and the figures are said of. The rare columns appear only if some job has them.
LIMITS = ("goal", "norm", "scope")
RARE = ("among", "interrupted", "graph", "skipped")
# To four digits, a proved bound is rounded to its safe side.
SAFE_SIDES = {"rate": ROUND_FLOOR, "max_scale": ROUND_FLOOR, "gain": ROUND_CEILING}
COUNTS = ("p", "facets", "lp_count", "network.nodes", "network.edges")
WIDEST_CELL = 60


def sweep_table(entries: Sequence[Mapping[str, Any]]) -> DataFrame:
    """A row for each job: its number, the settings in which the jobs differ, and its outcome.

    An entry has the `job` number, its `overrides` and the `row` that it logged.
    """
    import pandas as pd

    overrides = pd.DataFrame([entry["overrides"] for entry in entries])
    rows = pd.DataFrame([entry["row"] for entry in entries])
    if "network.any_scale" in rows:
        limits = rows.reindex(columns=["network.max_scale"])["network.max_scale"]
        rows["network.max_scale"] = limits.mask(rows["network.any_scale"] == 1, math.inf)
    swept = [key for key in overrides if overrides[key].nunique() > 1]
    present = [key for key in (*NETWORK, "network.scale") if key in rows and key not in swept]
    rare = [key for key in RARE if key in rows]
    outcomes = rows.reindex(columns=[*OUTCOME, *present, *LIMITS, *rare, "reason", "folder"])
    table = overrides[[key for key in swept if key not in outcomes]].join(outcomes)
    table.insert(0, "job", [entry["job"] for entry in entries])
    return table.astype({key: "Int64" for key in COUNTS if key in table})


def printed(table: DataFrame) -> DataFrame:
    """The columns for a terminal. In a row for a network, the cone, the rate and the gain are a node's."""
    shown = table.drop(columns=["graph", "skipped", "reason", "folder"], errors="ignore")
    for key in shown:
        if key in (*OUTCOME, *NETWORK) and (side := SAFE_SIDES.get(key.removeprefix("network."))):
            context = Context(4, side)
            shown[key] = [float(context.create_decimal(repr(float(value)))) for value in shown[key]]
    of_nodes = ("p", "facets", "rate", "gain") if "network.nodes" in table else ()
    return shown.rename(columns={key: f"node.{key}" for key in of_nodes})


def as_text(table: DataFrame) -> str:
    """Every row and column, with four digits to a number and nothing that a terminal would obey."""
    cells = table.astype(object).where(table.notna(), "-").map(_cell)
    return str(cells.rename(columns=_cell).to_string(index=False))


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"
    return plain(str(value), WIDEST_CELL)
