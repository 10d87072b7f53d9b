"""Where Hydra finds options: systems by name alone, and a user's own folder with every digit kept."""

from __future__ import annotations

import re
from fractions import Fraction
from pathlib import Path

import yaml
from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra.core.hydra_config import HydraConfig
from hydra.core.object_type import ObjectType
from hydra.plugins.config_source import ConfigResult, ConfigSource
from omegaconf import OmegaConf

from ...conf import bundled_system, options
from ..errors import InputError
from .overrides import NUMERAL, fits_a_double
from .schema import Values, section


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


class OwnFolder(FileConfigSource):
    """The folder of --config-dir. A number that YAML would change, such as 010, stays the text that was typed."""

    @staticmethod
    def scheme() -> str:
        return "folder"

    def load_config(self, config_path: str) -> ConfigResult:
        loaded = super().load_config(config_path)
        original = text = Path(self.path, self._normalize_file_name(config_path)).read_text(encoding="utf-8")
        for token in reversed(list(yaml.scan(text))):
            if isinstance(token, yaml.ScalarToken) and token.plain and _would_change(token.value):
                text = f"{text[: token.start_mark.index]}'{token.value}'{text[token.end_mark.index :]}"
        if text != original:
            loaded.config = OmegaConf.create(text)
        return loaded


def with_own_system(values: Values) -> Values:
    """With the path of `system=NAME`, if a folder on Hydra's search path has system/NAME.yaml."""
    system = section(values, "system")
    name = system.get("bundled")
    if name is None or system.get("path"):
        return values
    sources = [source for source in HydraConfig.get().runtime.config_sources if source.schema in ("folder", "file")]
    for path in (Path(source.path, "system", f"{name}.yaml") for source in sources):
        if path.is_file():
            if name in options("system") and bundled_system(name).read_bytes() != path.read_bytes():
                raise InputError(f"system={name} is bundled too: for your own, write system=file system.path={path}")
            return {**values, "system": {**system, "path": str(path)}}
    return values


def _would_change(text: str) -> bool:
    if re.fullmatch(r"[-+]?0[0-7]+", text):
        return int(text, 8) != Fraction(text)
    return bool(NUMERAL.fullmatch(text)) and not fits_a_double(text)
