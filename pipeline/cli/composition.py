"""Hydra, set up for kmono: its search path, its errors in one line, and its result as plain data."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra import version
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.object_type import ObjectType
from hydra.core.plugins import Plugins
from hydra.errors import HydraException, MissingConfigException
from hydra.plugins.config_source import ConfigResult, ConfigSource
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from ..errors import InputError
from .overrides import readable
from .schema import defaults, flat, unknown_key

CONFIG = "config"


class SystemNames(ConfigSource):
    """Answers `system=NAME` with that name alone, so that no system file is ever read or interpolated by Hydra."""

    @staticmethod
    def scheme() -> str:
        return "systems"

    def load_config(self, config_path: str) -> ConfigResult:
        config = OmegaConf.create({"bundled": config_path.removeprefix("system/")})
        return ConfigResult(self.provider, self.full_path(), config, {"package": "system"})

    def is_config(self, config_path: str) -> bool:
        return config_path.startswith("system/") and config_path != "system/file"

    def is_group(self, config_path: str) -> bool:
        return False

    def available(self) -> bool:
        return True

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        return []


@contextmanager
def hydra_for(config_dir: Path | None = None) -> Iterator[Hydra]:
    """Inside the block, Hydra's own errors become InputError."""
    version.setbase("1.3")
    ConfigStore.instance().store("schema", defaults(), provider="kmono")
    Plugins.instance().register(SystemNames)
    search_path = create_config_search_path("pkg://kmono.conf")
    if config_dir is not None:
        if not config_dir.is_dir():
            raise InputError(f"--config-dir: there is no folder {config_dir}")
        search_path.prepend("command-line", f"file://{config_dir.resolve()}", anchor="schema")
    search_path.prepend("kmono", "systems://")
    try:
        yield Hydra.create_main_hydra2("kmono", search_path)
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        raise _in_one_line(error) from error
    finally:
        GlobalHydra.instance().clear()


def plain_values(config: DictConfig) -> dict[str, Any]:
    """The settings as dicts and lists, with interpolations resolved and without Hydra's own."""
    ours = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    try:
        values: dict[str, Any] = _with_readable_keys(OmegaConf.to_container(ours, resolve=True, throw_on_missing=True))
    except OmegaConfBaseException as error:
        raise _in_one_line(error) from error
    return values


def _with_readable_keys(node: Any) -> Any:
    if isinstance(node, dict):
        return {readable(str(key)): _with_readable_keys(value) for key, value in node.items()}
    return node


def _in_one_line(error: Exception) -> InputError:
    text = readable(str(error))
    if found := re.match(r"Could not override '([^']+)'", text):
        return unknown_key(found[1], [*flat(defaults()), *defaults(), "system.path", "hydra.run.dir", "hydra/launcher"])
    if found := re.match(r"Ambiguous value for argument '(.*)'", text):
        return InputError(f"{found[1]} has several values: add -m to run them all, or quote it if it is one text")
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, option = error.missing_cfg_file.rpartition("/")
        extra = "; it needs the `slurm` extra" if option.startswith("submitit") else ""
        return InputError(f"unknown {group} `{option}`: choose {', '.join(error.options)}{extra}")
    if isinstance(error, YAMLError):
        return InputError(" ".join(text.split()))
    key = getattr(error, "full_key", None)
    parts = [key, text.strip().split("\n")[0], str(error.__cause__ or "").strip().split("\n")[0]]
    return InputError(": ".join(dict.fromkeys(part for part in parts if part)))
