"""What a sweep will run, settled before anything is written."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress
from pathlib import Path

from hydra._internal.hydra import Hydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, ValueType
from hydra.types import RunMode
from omegaconf import DictConfig

from ..errors import InputError
from .composition import CONFIG, concealing_overrides
from .overrides import key_and_value, quoted, respell


@dataclass(frozen=True)
class SweepPlan:
    """`typed` came from the command line; `overrides` go to Hydra; `swept` are all that have several values."""

    config: DictConfig
    typed: list[str]
    overrides: list[str]
    swept: list[str]
    first_job: list[str]
    folder: Path


def plan_sweep(hydra: Hydra, typed: list[str]) -> SweepPlan:
    config = hydra.compose_config(CONFIG, typed, RunMode.MULTIRUN)
    keys = {key_and_value(override)[0] for override in typed}
    params = [f"{key}={value}" for key, value in (config.hydra.sweeper.get("params") or {}).items()]
    params = [param for param in params if key_and_value(param)[0] not in keys]
    parser = OverridesParser.create(hydra.config_loader)
    every = [_listed(each) for each in parser.parse_overrides([*(respell(param, True) for param in params), *typed])]
    parsed = parser.parse_overrides(every)
    values = [_values(each) for each in parsed]
    chosen = "hydra.run.dir" in keys and "hydra.sweep.dir" not in keys
    folder = Path(config.hydra.run.dir if chosen else config.hydra.sweep.dir).expanduser().absolute()

    def job(index: int) -> list[str]:
        return [options[min(index, len(options) - 1)] for options in values if options]

    if folder.exists():
        # Hydra finds a misspelling only after the earlier sweep is gone. Any value of a plain key composes if one does.
        is_group = [bool(hydra.config_loader.get_group_options(each.key_or_group)) for each in parsed]
        for index in range(max(map(len, compress(values, is_group)), default=1)):
            hydra.compose_config(CONFIG, job(index), RunMode.RUN)
    return SweepPlan(
        config,
        typed,
        [override for override in every if override not in params] + concealing_overrides(config),
        [line for line, each in zip(every, parsed, strict=True) if each.is_sweep_override()],
        job(0),
        folder,
    )


def _listed(override: Override) -> str:
    """A glob as the options that it matches. `file` stands for a path, and is no system or network of its own."""
    assert override.input_line is not None
    if override.value_type is not ValueType.GLOB_CHOICE_SWEEP:
        return override.input_line
    names = [str(name) for name in override.sweep_string_iterator() if name != "file"]
    if not names:
        raise InputError(f"{override.input_line} matches no option; kmono --help lists them")
    spelt = [name if name.isascii() and name.isidentifier() else quoted(name) for name in names]
    return f"{override.get_key_element()}={','.join(spelt)}"


def _values(override: Override) -> list[str]:
    """One override for each value; none for an interval, from which only a sweeper can choose."""
    if override.is_discrete_sweep():
        values = [f"{override.get_key_element()}={value}" for value in override.sweep_string_iterator()]
        if not values:
            raise InputError(f"{override.input_line} has no values")
        return values
    return [] if override.is_sweep_override() else [str(override.input_line)]
