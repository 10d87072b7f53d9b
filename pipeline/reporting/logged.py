"""What MLflow and a sweep's table are told of one run."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..result import Result
from .passwords import without_passwords

# These say where the output goes, not what is computed.
UNLOGGED = ("tracking", "report", "experiment", "system.bundled")


def logged_settings(settings: Mapping[str, Any]) -> dict[str, object]:
    """MLflow's parameters, from the settings under their dotted keys."""
    params: dict[str, object] = {"system": _system(settings)}
    idle = ("network.",) if settings.get("network.source") == "none" else ()
    for key, value in settings.items():
        if not key.startswith(UNLOGGED + idle):
            params[re.sub(r"[^\w.-]", "_", key)[:250]] = without_passwords(value) if isinstance(value, str) else value
    return params


def run_name(settings: Mapping[str, Any], overrides: Mapping[str, str]) -> str:
    hidden = ("system", "system.path", "simulation")
    shown = [f"{key}={value}" for key, value in overrides.items() if key not in hidden and not key.startswith(UNLOGGED)]
    return " ".join([_system(settings), *shown])


def logged_metrics(result: Result | None) -> dict[str, float | None]:
    """A node's rate and gain never stand as those of a network that is not certified."""
    metrics = result.metrics() if result else {}
    if result and result.network:
        for key in ("rate", "gain"):
            metrics[f"node.{key}"] = metrics[key] if result.status == "certified" else metrics.pop(key)
    return metrics


def logged_tags(document: Mapping[str, Any], result: Result | None) -> dict[str, object]:
    """The verdict, and all that limits it: its goal, its norm, where it holds, and for which network."""
    tags = {key: document[key] for key in ("status", "reason", "scope")}
    tags["interrupted"] = document.get("interrupted") or None
    if result is None:
        return tags
    tags["skipped"] = "; ".join(result.skipped) or None
    certificate = result.certificate if result.status == "certified" else None
    if result.network:
        from .network_wording import coupling, network_size

        network = result.network.network
        tags["goal"] = "network stability"
        origin = f"{network.origin}: " if network.origin else ""
        tags["graph"] = f"{origin}{network_size(network).text}. {coupling(network)}"
        if certificate and result.network.certificate:
            tags["norm"] = {"out_degree": "sum", "in_degree": "max"}.get(result.network.certificate.theorem)
    else:
        tags["goal"] = (certificate or result).system.goal.kind
        tags["norm"] = certificate.form if certificate and certificate.rate is not None else None
    if certificate:
        tags["holds"] = result.scope.sentence
        tags["among"] = "equal totals" if certificate.laws and certificate.laws.shape[0] else None
    return tags


def _system(settings: Mapping[str, Any]) -> str:
    path = settings.get("system.path")
    return Path(str(path)).stem if path else str(settings.get("system.bundled", "file"))
