"""Figures of single runs that an experiment shows as its own."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import TYPE_CHECKING

from ..pipeline.reporting.ledger import SharedFolder

if TYPE_CHECKING:
    from pandas import DataFrame


def copy_figures(runs: DataFrame, pattern: str, folder: Path, prefix: str = "") -> None:
    """From the folder of the first of `runs` that has any."""
    for source in runs["folder"]:
        if figures := sorted(path for path in SharedFolder(Path(source)).own() if path.match(pattern)):
            for figure in figures:
                shutil.copyfile(figure, folder / f"{prefix}{figure.name}")
            return
