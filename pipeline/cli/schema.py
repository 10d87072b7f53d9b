"""The typed schema of the settings. Keys, types and defaults all come from the frozen dataclasses.

Values are checked here and not while Hydra composes, so that a bad one spoils only its own job in a sweep.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import MISSING, asdict, dataclass, fields, is_dataclass, replace
from fractions import Fraction
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from ...conf import bundled_system
from ..certification.settings import Settings
from ..errors import InputError
from ..exact.literals import looks_numeric, parse_number
from ..exact.rational import decimal
from ..model.network_settings import NetworkSettings
from ..model.simulation_settings import SimulationSettings
from ..reading.keys import suggest
from ..reporting.mlflow_store import Store
from ..reporting.tracking import Place, TrackingSettings

T = TypeVar("T")
Values = Mapping[str, Any]
KINDS = {int: "a whole number", float: "a number", str: "text", bool: "true or false"}


@dataclass(frozen=True)
class ReportSettings:
    """The report has no setting but its switch."""


# `simulation=none` and its like turn these off, through the key `enabled`.
SWITCHED = {"simulation": SimulationSettings, "report": ReportSettings, "tracking": TrackingSettings}


@dataclass(frozen=True)
class Options:
    """All that one run is told. None is a stage that is off."""

    path: Path
    overrides: Values
    settings: Settings
    network: NetworkSettings | None
    simulation: SimulationSettings | None
    report: ReportSettings | None
    place: Place | None


def defaults() -> dict[str, Any]:
    """What Hydra starts from."""
    switched = {name: {"enabled": True, **asdict(kind())} for name, kind in SWITCHED.items()}
    return {"system": {}, **asdict(Settings()), "network": asdict(NetworkSettings()), **switched, "experiment": {}}


def read_options(values: Values) -> Options:
    """Raises InputError for an unknown key, a wrong type or a value out of range."""
    system = dict(section(values, "system"))
    return Options(
        path=_system_path(system.pop("path", None), system.pop("bundled", None)),
        overrides=system,
        settings=read_settings(values),
        network=_network(section(values, "network")),
        simulation=_switched(SimulationSettings, values, "simulation"),
        report=_switched(ReportSettings, values, "report"),
        place=read_place(values),
    )


def read_settings(values: Values) -> Settings:
    others = defaults().keys() - {field.name for field in fields(Settings)}
    return typed(Settings, {key: value for key, value in values.items() if key not in others}, "")


def read_place(values: Values) -> Place | None:
    tracking = _switched(TrackingSettings, values, "tracking")
    return Place(Store.at(tracking.uri), tracking.experiment) if tracking else None


def section(values: Values, name: str) -> Values:
    found = values.get(name, {})
    if not isinstance(found, Mapping):
        raise InputError(f"{name} is a group of settings, and cannot be {found!r}")
    return found


def flat(values: Values, prefix: str = "") -> dict[str, Any]:
    """With dotted keys."""
    leaves: dict[str, Any] = {}
    for key, value in values.items():
        leaves |= flat(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return leaves


def unknown_key(key: str, known: list[str]) -> InputError:
    return InputError(f"unknown setting `{key}`{suggest(key, known)}")


def typed(kind: type[T], values: Values, name: str) -> T:
    """The dataclass `kind` from its section of the settings, which is called `name`."""
    hints, prefix = get_type_hints(kind), f"{name}." if name else ""
    for key in values:
        if key not in hints:
            raise unknown_key(f"{prefix}{key}", [prefix + known for known in hints])
    return kind(**{key: _converted(hints[key], values, key, prefix + key) for key in values})


def _converted(hint: Any, values: Values, key: str, name: str) -> Any:
    if isinstance(hint, type) and is_dataclass(hint):
        return typed(hint, section(values, key), name)
    value = _as_type(hint, values[key])
    if value is MISSING:
        raise InputError(f"{name} must be {_describe(hint)}, not {values[key]!r}")
    return value


def _as_type(hint: Any, value: Any) -> Any:
    """MISSING if the value is not of that type."""
    origin, choices = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        choices = tuple(sorted(choices, key=lambda choice: choice not in (str, Fraction)))
        return next((found for choice in choices if (found := _as_type(choice, value)) is not MISSING), MISSING)
    if origin is Literal:
        return value if value in choices else MISSING
    if origin is tuple:
        items = tuple(_as_type(choices[0], item) for item in (value if isinstance(value, list) else [value]))
        return MISSING if MISSING in items else items
    if hint is NoneType:
        return None if value in (None, "auto", "none") else MISSING
    if type(value) is hint:
        return value
    if hint in (Fraction, float, int) and isinstance(value, str) and looks_numeric(value):
        # As text, a number keeps the digits that a double would lose.
        number = parse_number(value)
        return hint(number) if hint is not int or number.denominator == 1 else MISSING
    if type(value) not in (int, float) or not abs(value) < 1e308:
        return MISSING
    # 1e6 is a fine size, and 2024 a fine name.
    return hint(value) if hint in (str, float) or (hint is int and value % 1 == 0) else MISSING


def _describe(hint: Any) -> str:
    origin, choices = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        return " or ".join(_describe(choice) for choice in choices if choice is not Fraction)
    if origin is Literal:
        return "one of " + ", ".join(map(str, choices))
    if origin is tuple:
        return f"a list, each entry {_describe(choices[0])}"
    return KINDS.get(hint, "auto")


def _switched(kind: type[T], values: Values, name: str) -> T | None:
    group = {"enabled": True, **section(values, name)}
    enabled = _converted(bool, group, "enabled", f"{name}.enabled")
    del group["enabled"]
    settings = typed(kind, group, name)
    return settings if enabled else None


def _network(values: Values) -> NetworkSettings | None:
    network = typed(NetworkSettings, values, "network")
    if network.source != "none":
        return _with_typed_digits(network, values)
    # Otherwise `certified` would be said of one node, to a user who asked about a network.
    for key, usual in asdict(NetworkSettings("none")).items():
        if getattr(network, key) != usual:
            raise InputError(f"network.{key} needs network=file, or a generated graph such as network=random")
    return None


def _with_typed_digits(network: NetworkSettings, values: Values) -> NetworkSettings:
    """Where a slope is held as a double, its range may widen but never shrink."""
    for key, outward in (("min_slope", -math.inf), ("max_slope", math.inf)):
        held: Any = getattr(network, key)
        if isinstance(held, float) and isinstance(values[key], str):
            lost = parse_number(values[key]) - decimal(held)
            if lost and (lost > 0) == (outward > 0):
                widened: dict[str, Any] = {key: math.nextafter(held, outward)}
                network = replace(network, **widened)
    return network


def _system_path(path: object, bundled: object) -> Path:
    if path not in (None, ""):
        return Path(str(path)).expanduser()
    if bundled is None:
        raise InputError("system=file needs system.path=FILE")
    if Path(str(bundled)).suffix:
        raise InputError(f"`{bundled}` is not a bundled system; write system=file system.path={bundled}")
    return bundled_system(str(bundled))
