"""kmono's files that no record lists, known by their contents: Hydra's own, and all those of release 0.1."""

from __future__ import annotations

import json
from collections.abc import Collection
from pathlib import Path

SWEEP_SETTINGS = "multirun.yaml"
SETTINGS = ("hydra.yaml", "config.yaml", "overrides.yaml")
# Hydra lists its sources in the settings that it saves.
OUR_SOURCE = b"path: kmono.conf\n"
# A run that was killed left these without listing them.
DOCUMENTS = ("certificate.json", "network_certificate.json", "best_point.json", "enclosure.json")
EXPERIMENTS = ("paper_*", "row_study", "*_benchmark", "search_speed", "solver_comparison")
# result.json came last, so a listed file that is newer has been edited. Copying a folder shifts times by a little.
COPYING_SECONDS = 1.0


def unrecorded_files(folder: Path, recorded: Collection[Path]) -> list[Path]:
    found = [folder / SWEEP_SETTINGS] if _holds(folder / SWEEP_SETTINGS, OUR_SOURCE) else []
    settings = [folder / ".hydra" / name for name in SETTINGS]
    ran_here = settings[0] not in recorded and _holds(settings[0], OUR_SOURCE)
    if ran_here or not recorded:
        found += [*_of_a_run(folder, ran_here), *_of_a_sweep(folder), *(settings if ran_here else [])]
    return [path for path in found if path.is_file() and not path.is_symlink()]


def unrecorded_jobs(folder: Path) -> list[Path]:
    """The numbered folders of a sweep's jobs."""
    numbered = [path for path in folder.iterdir() if path.name.isdigit() and not path.is_symlink()]
    marks = (OUR_SOURCE, b"mode: MULTIRUN\n", b"subdir: ${hydra.job.num}\n")
    return [path for path in numbered if _holds(path / ".hydra" / SETTINGS[0], *marks)]


def is_document(path: Path, kind: str = "") -> bool:
    """Whether it begins as kmono's JSON files of that kind do."""
    return f'"format":"kmono-{kind}'.encode() in _head(path, 200).replace(b" ", b"")


def _of_a_run(folder: Path, ran_here: bool) -> list[Path]:
    result = folder / "result.json"
    if not is_document(result, "result/"):
        left = [folder / name for name in DOCUMENTS if ran_here and is_document(folder / name)]
        return left + [path.with_suffix(".npz") for path in left if path.name == "network_certificate.json"]
    try:
        listed = {name for name in json.loads(result.read_bytes())["files"] if isinstance(name, str)}
    except (ValueError, KeyError, TypeError):
        return []
    latest = result.stat().st_mtime + COPYING_SECONDS
    files = [path for path in folder.iterdir() if path.name in listed and path.is_file()]
    return [result, *(path for path in files if _looks_ours(path, latest))]


def _looks_ours(path: Path, latest: float) -> bool:
    if path.stat().st_mtime > latest:
        return False
    if path.suffix == ".json":
        return is_document(path)
    mark = {".png": b"Matplotlib", ".html": b"kmono"}.get(path.suffix, b"")
    return not mark or mark in _head(path, None)


def _of_a_sweep(folder: Path) -> list[Path]:
    header = _head(folder / "sweep.csv", 10_000).partition(b"\n")[0]
    found = [folder / "sweep.csv"] if header.startswith(b"job,") and header.endswith(b",reason,folder") else []
    first, last = folder / "runs.csv", folder / "table.csv"
    if first.is_file() and last.is_file():
        # An experiment drew its figures between these two tables, one of them under its own name.
        between = [path for path in folder.glob("*.png") if path.is_file() and _looks_ours(path, last.stat().st_mtime)]
        figures = [path for path in between if path.stat().st_mtime >= first.stat().st_mtime]
        if any(path.match(f"{name}.png") for path in figures for name in EXPERIMENTS):
            found += [first, last, *figures]
    return found


def _holds(path: Path, *marks: bytes) -> bool:
    text = _head(path, 1_000_000).replace(b"\r\n", b"\n")
    return all(mark in text for mark in marks)


def _head(path: Path, size: int | None) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as stream:
        return stream.read(size)
