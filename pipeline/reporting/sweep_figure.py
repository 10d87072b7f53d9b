"""The figure that ends a sweep: what was proved, against the setting that was swept."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from ..exact.literals import parse_number
from .comparison import Panel, draw
from .style import label

if TYPE_CHECKING:
    from pandas import DataFrame, Series

OF_A_SYSTEM = {"rate": "proved rate", "gain": "proved gain"}
OF_A_NETWORK = {
    "network.rate": "proved rate of the network",
    "network.gain": "proved gain of the network",
    "network.max_scale": "largest scale proved",
}
MOST_SERIES = 6
# Values that span more than this factor get a logarithmic axis.
WIDE = 100


def draw_sweep(table: DataFrame, path: Path) -> None:
    draw(sweep_panels(table), path)


def sweep_panels(table: DataFrame) -> list[Panel]:
    """The first numeric setting is the x axis, the others make the series, and seeds are points of one series."""
    import pandas as pd

    swept = [key for key in table.columns[1 : table.columns.get_loc("status")] if key != "seed"]
    numbers = {key: found for key in [*swept, "seed", "job"] if key in table and (found := _numbers(table[key]))}
    key = next(key for key in [*(key for key in swept if key in numbers), *swept, "seed", "job"] if key in table)
    names = [label(str(value)) for value in table[key]]
    x = pd.Index(numbers.get(key, names), name=label(key))
    others = [other for other in swept if other != key]
    series = pd.Series([" ".join(f"{other}={row[other]}" for other in others) for _, row in table.iterrows()])
    series = series if series.nunique() <= MOST_SERIES else series.map(lambda _: "")
    joined = key in numbers and not pd.MultiIndex.from_arrays([x, series]).has_duplicates

    def by_series(values: Series) -> DataFrame:
        frame = pd.DataFrame({name: values.where(series == name) for name in series.unique()}).set_axis(x)
        return frame.sort_index() if key in numbers else frame

    def panel(frame: DataFrame, name: str, lines: bool) -> Panel:
        log_x, log_y = key in numbers and _is_wide(x.to_series()), _is_wide(frame.stack())
        return Panel(frame, name, "lines" if lines else "points", log_x, log_y)

    panels = []
    for column, name in (OF_A_NETWORK if "network.nodes" in table else OF_A_SYSTEM).items():
        if column in table and (finite := table[column].astype(float).replace(float("inf"), None)).notna().any():
            panels.append(panel(by_series(finite.astype(float)), name, joined))
    certified = table["status"] == "certified"
    if not (panels and certified.all()):
        shares = by_series(certified.astype(float)).groupby(level=0, sort=False).mean()
        panels.append(panel(shares, "share of jobs certified", False))
    return panels


def _numbers(values: Series) -> list[int | float]:
    """Empty unless all are numbers."""
    try:
        exact = [parse_number(value) for value in values]
    except InputError:
        return []
    whole = all(number.denominator == 1 and abs(number) < 2**53 for number in exact)
    return [int(number) if whole else float(number) for number in exact]


def _is_wide(values: Series) -> bool:
    return bool(values.min() > 0 and values.max() > WIDE * values.min())
