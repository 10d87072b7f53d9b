"""Compose the settings, and start one run, a sweep or an experiment."""

from __future__ import annotations

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from hydra._internal.callbacks import Callbacks
from hydra._internal.hydra import Hydra
from hydra.core.utils import run_job
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf

from ..errors import InputError
from .composition import CONFIG, hydra_for
from .job import run_alone
from .overrides import key_and_value, respell_all
from .sweep_plan import plan_sweep


@dataclass(frozen=True)
class Shown:
    """Hydra's flags --cfg, --package, --resolve and --info, which print settings instead of running."""

    cfg: str | None = None
    package: str | None = None
    resolve: bool = False
    info: str | None = None


def launch(arguments: Sequence[str], multirun: bool, shown: Shown, config_dir: Path | None) -> int:
    """Returns the exit status."""
    if (shown.package or shown.resolve) and not shown.cfg:
        raise InputError("--package and --resolve go with --cfg job")
    # An experiment is a sweep, so its values may be lists too.
    many = multirun or any(re.match(r"\+*experiment[=.]|hydra.mode=MULTIRUN", argument) for argument in arguments)
    with hydra_for(config_dir) as hydra:
        overrides = respell_all(arguments, many)
        if not many:
            config = hydra.compose_config(CONFIG, overrides, RunMode.RUN, with_log_configuration=True)
            many = config.hydra.mode == RunMode.MULTIRUN
        plan = plan_sweep(hydra, overrides) if many else None
        if shown.cfg or shown.info:
            if plan and plan.swept:
                print(f"# The first job of a sweep over {' '.join('='.join(key_and_value(o)) for o in plan.swept)}")
            _show(hydra, plan.first_job if plan else overrides, shown)
            return 0
        if plan:
            from .sweep import run_sweep

            return run_sweep(hydra, plan)
        return _run(hydra, config)


def _run(hydra: Hydra, config: DictConfig) -> int:
    """Hydra's own `run`, but the job saves the settings, once the folder is its own."""
    own = config.hydra
    task = partial(run_alone, own.output_subdir)
    own.mode, own.output_subdir = RunMode.RUN, None
    if str(own.run.dir).startswith("~"):
        own.run.dir = str(Path(own.run.dir).expanduser())
    callbacks = Callbacks(config)
    callbacks.on_run_start(config=config, config_name=CONFIG)
    done = run_job(task, config, "hydra.run.dir", None, HydraContext(hydra.config_loader, callbacks))
    callbacks.on_run_end(config=config, config_name=CONFIG, job_return=done)
    return int(done.return_value)


def _show(hydra: Hydra, overrides: list[str], shown: Shown) -> None:
    if shown.info:
        # Hydra prints this through the root logger, and leaves it so.
        root = logging.getLogger()
        level, handlers = root.level, list(root.handlers)
        try:
            hydra.show_info(shown.info, CONFIG, overrides)
        finally:
            root.setLevel(level)
            root.handlers = handlers
        return
    assert shown.cfg is not None
    if shown.package not in (None, "_global_"):
        visible = hydra.get_sanitized_cfg(hydra.compose_config(CONFIG, overrides, RunMode.RUN), shown.cfg)
        if OmegaConf.select(visible, str(shown.package)) is None:
            raise InputError(f"--package: the settings have no `{shown.package}`")
    hydra.show_cfg(CONFIG, overrides, shown.cfg, shown.package, shown.resolve)
