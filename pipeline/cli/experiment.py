"""`experiment=NAME`: its module in experiments/, and the table and figures that end it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module, util
from pathlib import Path
from typing import TYPE_CHECKING

from hydra.core.override_parser.overrides_parser import OverridesParser

from ..errors import InputError
from ..reporting.csv_files import write_csv
from ..reporting.ledger import SharedFolder
from ..reporting.sweep_table import as_text
from ..reporting.tracking import Run
from .overrides import readable
from .schema import Values, read_settings, section, typed

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class NoOptions:
    """For a module without `Options`."""


@dataclass(frozen=True)
class Experiment:
    """`measure` makes the runs itself. Without it, they are the jobs of the sweep in the experiment's file."""

    analyse: Callable[[DataFrame, Path], DataFrame]
    measure: Callable[[Run], None] | None

    def conclude(self, parent: Run, folder: SharedFolder) -> None:
        runs = parent.children()
        with folder.drafts() as drafts:
            write_csv(runs, drafts / "runs.csv")
            table = self.analyse(runs, drafts)
            print(f"\n{as_text(table)}")
            write_csv(table, drafts / "table.csv")


def find_experiment(values: Values, overrides: list[str]) -> Experiment | None:
    """The one that `experiment.name` names, if any."""
    keys = dict(section(values, "experiment"))
    name = keys.pop("name", None)
    if name is None:
        typed(NoOptions, keys, "experiment")
        return None
    path = f"kmono.experiments.{name}"
    if not (str(name).isidentifier() and util.find_spec(path) and hasattr(module := import_module(path), "analyse")):
        raise InputError(f"experiment.name: there is no analysis called `{name}`")
    options = typed(getattr(module, "Options", NoOptions), keys, "experiment")
    if not hasattr(module, "measure"):
        return Experiment(module.analyse, None)
    for override in OverridesParser.create().parse_overrides(overrides):
        key = override.key_or_group
        if key.partition(".")[0] in ("system", "network"):
            raise InputError(f"experiment={name} has systems of its own, so {readable(key)} would change nothing")
        if override.is_sweep_override():
            raise InputError(f"experiment={name} is not a sweep: give {key} one value, or a list as [1,2]")
    return Experiment(module.analyse, partial(module.measure, options, read_settings(values)))
