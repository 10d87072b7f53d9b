"""How every figure looks and is saved. Nothing here touches pyplot, so a user's own figures are left alone."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

from ..reading.files import write_atomically
from .terminal import plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct under colour blindness.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
BLUE, RED, GREEN = COLOURS[:3]
GREY = "#6b7280"
LONGEST_LABEL = 40


def label(text: str) -> str:
    """A user's text, fit for a figure: short, and never read as a formula."""
    return plain(text, LONGEST_LABEL).replace("$", r"\$")


@contextmanager
def canvas(path: Path, width: float, height: float) -> Iterator[Figure]:
    """A figure of that size in inches, saved as a PNG file at the end of `with`."""
    from matplotlib import rcsetup, style
    from matplotlib.figure import Figure

    with style.context("default"), warnings.catch_warnings(action="ignore"):
        style.use(
            {
                "axes.prop_cycle": rcsetup.cycler(color=COLOURS),
                "axes.spines.top": False,
                "axes.spines.right": False,
                "axes.titlesize": 11,
                "axes.formatter.limits": (-3, 4),
                "legend.fontsize": 9,
                "legend.edgecolor": "none",
            }
        )
        figure, image = Figure(figsize=(width, height), layout="constrained"), BytesIO()
        yield figure
        figure.savefig(image, format="png", dpi=120)
    write_atomically(path, image.getvalue())
