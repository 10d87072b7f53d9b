"""How a sweep and its jobs speak: through files, since a launcher returns nothing once a job is killed."""

from __future__ import annotations

import json
import os
import shutil
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..reading.files import write_atomically
from ..reporting.ledger import SharedFolder
from ..reporting.unrecorded import unrecorded_jobs

PREFIX = "jobs-"


@dataclass(frozen=True)
class Journal:
    """A file for each job that has begun. It stays after the sweep, to tell the next one which folders were jobs'."""

    path: Path

    @staticmethod
    def begin(folder: SharedFolder) -> Journal:
        """Under a new name, which jobs of an earlier sweep that still wait in a queue do not know."""
        return Journal(Path(tempfile.mkdtemp(prefix=PREFIX, dir=folder.books)))

    def report(self, job: int, folder: Path, finished: bool, **entry: Any) -> None:
        relative = os.path.relpath(folder, self.path.parents[1])
        entry |= {"job": job, "subdir": relative, "finished": finished}
        write_atomically(self.path / f"{job}.json", json.dumps(entry))

    def entries(self) -> list[dict[str, Any]]:
        entries = [json.loads(path.read_bytes()) for path in self.path.glob("*.json")]
        return sorted(entries, key=lambda entry: entry["job"])

    def stopped(self) -> bool:
        return (self.path / "stop").exists() or not self.path.exists()

    def wind_down(self) -> bool:
        """Ask the jobs to stop, and say whether they all have."""
        try:
            (self.path / "stop").touch()
            return all(entry["finished"] for entry in self.entries())
        except OSError:
            return True


def clear_sweep(folder: SharedFolder) -> None:
    """Remove an earlier sweep's files, with those of its numbered jobs, which would pass for the next sweep's.

    Folders that are named after their settings speak for themselves, and stay. If one job is still at work, all stay.
    """
    journals, jobs = [Journal(path) for path in folder.books.glob(f"{PREFIX}*")], set(unrecorded_jobs(folder.path))
    for journal in journals:
        with suppress(ValueError, KeyError, TypeError):
            jobs |= {folder.path / entry["subdir"] for entry in journal.entries() if entry["numbered"]}
    earlier = [SharedFolder(job) for job in jobs if job.is_dir() and folder.path.resolve() in job.resolve().parents]
    for job in earlier:
        with job.claimed():
            pass
    folder.clear()
    for job in earlier:
        with job.claimed():
            job.clear()
        job.drop_books()
        for emptied in (job.path / ".hydra", job.path):
            with suppress(OSError):
                emptied.rmdir()
    for journal in journals:
        shutil.rmtree(journal.path, ignore_errors=True)
