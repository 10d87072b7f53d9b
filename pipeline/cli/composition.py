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
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from ..errors import InputError
from ..reporting.passwords import conceal
from ..reporting.unrecorded import SETTINGS
from .overrides import OPEN_GROUPS, quoted, readable
from .schema import defaults, flat, unknown_key
from .sources import OwnFolder, SystemNames

CONFIG = "config"


@contextmanager
def hydra_for(config_dir: Path | None = None) -> Iterator[Hydra]:
    """Inside the block, Hydra's own errors become InputError."""
    version.setbase("1.3")
    ConfigStore.instance().store("schema", defaults(), provider="kmono")
    Plugins.instance().register(SystemNames)
    Plugins.instance().register(OwnFolder)
    search_path = create_config_search_path("pkg://kmono.conf")
    if config_dir is not None:
        config_dir = config_dir.expanduser()
        if not config_dir.is_dir():
            raise InputError(f"--config-dir: there is no folder {config_dir}")
        search_path.prepend("command-line", f"folder://{config_dir.resolve()}", anchor="schema")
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


def saved_settings(config: DictConfig, subdir: str) -> dict[str, str]:
    """The files that Hydra would save for the running job, with no password in them."""
    whole = HydraConfig.instance().cfg
    assert whole is not None
    own: Any = OmegaConf.to_container(whole)
    own["hydra"]["output_subdir"] = subdir
    documents = own, OmegaConf.to_container(config), own["hydra"]["overrides"]["task"]
    return {name: OmegaConf.to_yaml(_concealed(each, "")) for name, each in zip(SETTINGS, documents, strict=True)}


def concealing_overrides(config: DictConfig) -> list[str]:
    """They hide the passwords that came from a file or the environment, before a launcher saves the settings."""
    values: Any = OmegaConf.to_container(config)
    copied = [f"hydra.job.env_set.{name}" for name in config.hydra.job.env_copy]
    texts = {key: (text, _concealed(text, key)) for key, text in flat(values).items() if isinstance(text, str)}
    overrides = [f"++{key}={quoted(new)}" for key, (old, new) in texts.items() if new != old or key in copied]
    return overrides + ["hydra.job.env_copy=[]"] * bool(copied)


def _concealed(node: Any, key: str) -> Any:
    if isinstance(node, dict):
        return {name: _concealed(value, f"{key}.{name}".lstrip(".")) for name, value in node.items()}
    return conceal(node, key) if isinstance(node, str) and not key.startswith(OPEN_GROUPS) else node


def _with_readable_keys(node: Any) -> Any:
    if isinstance(node, list):
        return list(map(_with_readable_keys, node))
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
