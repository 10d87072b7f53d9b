"""A sweep or an experiment: a parent run in MLflow, a child for each job, and a table at the end."""

from __future__ import annotations

import json
import os
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra._internal.hydra import Hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from omegaconf import DictConfig

from ..errors import InputError
from ..reading.files import write_atomically
from ..reporting.csv_files import write_csv
from ..reporting.sweep_table import as_text, sweep_table
from ..reporting.terminal import plain
from ..reporting.tracking import Place, Run
from .composition import CONFIG, plain_values
from .experiment import find_experiment
from .job import Job
from .overrides import key_and_value, quoted
from .schema import read_place


@dataclass(frozen=True)
class SweepTask:
    """Hydra's task for each job, in whichever process the launcher starts it.

    Jobs report through files in `journal`: a launcher returns nothing at all once a job is killed or interrupted.
    """

    journal: Path
    place: Place | None
    process: int

    def __call__(self, config: DictConfig) -> None:
        number = HydraConfig.get().job.num
        job = Job(config, in_sweep=True, place=self.place, live=os.getpid() == self.process)
        self._report(number, job, {"status": "error", "reason": "the job did not finish"})
        document = job.perform()
        self._report(number, job, job.run.row)
        print(plain(f"job {number}: {document['status']:11} {job.name}"), flush=True)
        if job.interrupted and job.live:
            raise KeyboardInterrupt

    def entries(self) -> list[dict[str, Any]]:
        entries = [json.loads(path.read_bytes()) for path in self.journal.glob("*.json")]
        return sorted(entries, key=lambda entry: entry["job"])

    def _report(self, number: int, job: Job, row: dict[str, Any]) -> None:
        entry = {"job": number, "overrides": job.overrides, "row": {"folder": str(job.folder.path), **row}}
        write_atomically(self.journal / f"{number}.json", json.dumps(entry))


def run_sweep(hydra: Hydra, overrides: list[str], config: DictConfig) -> int:
    """Returns the exit status: a verdict is a result, so it is 0 unless a job had an error."""
    values, typed = plain_values(config), dict(key_and_value(override) for override in overrides)
    experiment = find_experiment(values, overrides)
    place = read_place(values)
    chosen = "hydra.run.dir" in typed and "hydra.sweep.dir" not in typed
    folder = Path(config.hydra.run.dir if chosen else config.hydra.sweep.dir).absolute()
    folder.mkdir(parents=True, exist_ok=True)

    command = " ".join(f"{key}={value}" for key, value in typed.items() if not key.startswith(("tracking", "hydra")))
    with Run() as parent:
        parent.start(place, command if experiment else f"sweep {command}", {"command": command})
        parent.log(tags={"folder": folder})
        if experiment and experiment.measure:
            experiment.measure(parent)
            rows = parent.child_rows
        else:
            rows = _run_jobs(hydra, overrides, folder, parent, show=experiment is None)
        errors = [row for row in rows if row.get("status") == "error"]
        if experiment and len(errors) < len(rows):
            experiment.conclude(parent, folder)
        print(f"\nThe files are in {plain(str(folder))}")
        if errors:
            raise InputError(f"{len(errors)} of {len(rows)} jobs had an error; the first: {errors[0].get('reason')}")
    return 0


def _run_jobs(hydra: Hydra, overrides: list[str], folder: Path, parent: Run, show: bool) -> list[dict[str, Any]]:
    """Their rows. The table is saved however the sweep ends."""
    with tempfile.TemporaryDirectory(prefix=".journal-", dir=folder, ignore_cleanup_errors=True) as journal:
        task = SweepTask(Path(journal), parent.below, os.getpid())
        try:
            hydra.multirun(CONFIG, task, [*overrides, f"hydra.sweep.dir={quoted(str(folder))}", "hydra.mode=MULTIRUN"])
        except (HydraException, OSError):
            raise
        except Exception as error:  # Each launcher has its own errors, for a lost job or a missing cluster.
            cause = str(error).strip().partition("\n")[0]
            raise InputError(f"the launcher stopped: {type(error).__name__}: {cause[:300]}") from error
        finally:
            parent.close_children()
            entries = task.entries()
            parent.child_rows += [entry["row"] for entry in entries]
            if entries:
                _summarise(entries, folder / "sweep.csv", parent, show)
    return parent.child_rows


def _summarise(entries: list[dict[str, Any]], path: Path, parent: Run, show: bool) -> None:
    table = sweep_table(entries)
    if show:
        print(f"\n{as_text(table.drop(columns=['reason', 'folder']))}")
    for job, reason in table.loc[table["status"] == "error", ["job", "reason"]].itertuples(index=False):
        print(plain(f"job {job} had an error: {reason}"))
    write_csv(table, path)
    parent.log(
        {"jobs": len(table), **{f"jobs.{name}": count for name, count in table["status"].value_counts().items()}}
    )
    parent.log_files([path])
