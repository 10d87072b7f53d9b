"""Compose the settings, and start one run, a sweep or an experiment."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from hydra.types import RunMode

from .composition import CONFIG, hydra_for
from .job import run_alone
from .overrides import respell


def launch(arguments: Sequence[str], multirun: bool, show: str | None, config_dir: Path | None) -> int:
    """Returns the exit status. `show` names settings to print instead."""
    # An experiment is a sweep, so its values may be lists too.
    many = multirun or any(re.match(r"\+*experiment[=.]|hydra.mode=MULTIRUN", argument) for argument in arguments)
    with hydra_for(config_dir) as hydra:
        overrides = [respell(argument, many) for argument in arguments]
        if show:
            hydra.show_cfg(CONFIG, overrides, show, package=None)
            return 0
        if not many:
            return int(hydra.run(CONFIG, run_alone, overrides).return_value)
        from .sweep import run_sweep

        return run_sweep(hydra, overrides, hydra.compose_config(CONFIG, overrides, RunMode.MULTIRUN))
