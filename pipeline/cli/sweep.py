"""A sweep or an experiment: a parent run in MLflow, a child for each job, and a table and a figure at the end."""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from hydra._internal.hydra import Hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf

from ..errors import InputError
from ..reporting.csv_files import write_csv
from ..reporting.dashboard import comparison_link
from ..reporting.ledger import SharedFolder
from ..reporting.sweep_figure import draw_sweep
from ..reporting.sweep_table import as_text, printed, sweep_table
from ..reporting.terminal import plain
from ..reporting.tracking import Place, Run
from ..reporting.unrecorded import SWEEP_SETTINGS
from .composition import CONFIG, plain_values
from .experiment import find_experiment
from .failures import cause_of
from .job import Job
from .journal import Journal, clear_sweep
from .overrides import key_and_value, quoted
from .pipes import tolerating_closed_pipes
from .schema import read_place
from .signals import HELD, listening, sheltering_workers
from .sweep_plan import SweepPlan

# How long jobs that were asked to stop may take to save their work.
WINDING_DOWN_SECONDS = 120.0


@dataclass(frozen=True)
class SweepTask:
    """Hydra's task for each job, in whichever process the launcher starts it."""

    journal: Journal
    place: Place | None
    process: int
    settings_dir: str | None
    numbered: bool

    def __call__(self, config: DictConfig) -> None:
        number, live = HydraConfig.get().job.num, os.getpid() == self.process
        with listening(self.journal.stopped) as listener, listener.waiting(HELD), tolerating_closed_pipes():
            job = Job(config, listener, self.settings_dir, in_sweep=True, place=self.place, live=live)
            if self.journal.stopped():
                with suppress(OSError):
                    job.folder.path.rmdir()
                return
            self._report(number, job, {"status": "error", "reason": "the job did not finish"}, False)
            with job.running():
                job.prove()
                print(plain(f"job {number}: {job.document['status']:11} {job.name}"), flush=True)
                job.illustrate()
            self._report(number, job, job.run.row, True)
        if job.interrupted and live:
            raise KeyboardInterrupt

    def _report(self, number: int, job: Job, row: dict[str, Any], finished: bool) -> None:
        row = {"folder": str(job.folder.path), **row}
        entry = {"overrides": job.overrides, "row": row, "run": job.run.id, "numbered": self.numbered}
        self.journal.report(number, job.folder.path, finished, **entry)


def run_sweep(hydra: Hydra, plan: SweepPlan) -> int:
    """Returns the exit status: a verdict is a result, so it is 0 unless a job had an error."""
    values, typed = plain_values(plan.config), map(key_and_value, plan.typed)
    experiment = find_experiment(values, plan.typed)
    place, folder = read_place(values), SharedFolder(plan.folder)
    command = " ".join(f"{key}={value}" for key, value in typed if not key.startswith(("tracking", "hydra")))
    # A search takes a request to stop as its own, so an experiment has to look for one after each.
    with listening() as listener, folder.claimed([SWEEP_SETTINGS]), Run(listener.check) as parent:
        parent.start(place, command if experiment else f"sweep {command}", {"command": command})
        parent.log(tags={"folder": folder.path})
        clear_sweep(folder)
        try:
            if experiment and experiment.measure:
                experiment.measure(parent)
            else:
                _run_jobs(hydra, plan, folder, parent, show=experiment is None)
            rows = parent.child_rows
            errors = [row for row in rows if row.get("status") == "error"]
            if experiment and len(errors) < len(rows):
                experiment.conclude(parent, folder)
        finally:
            parent.log_files(folder.files)
            _say_where(folder, parent)
        if errors:
            raise InputError(f"{len(errors)} of {len(rows)} jobs had an error; the first: {errors[0].get('reason')}")
    return 0


def _run_jobs(hydra: Hydra, plan: SweepPlan, folder: SharedFolder, parent: Run, show: bool) -> None:
    """The table is saved however the sweep ends."""
    own, journal = plan.config.hydra, Journal.begin(folder)
    sweep: Any = OmegaConf.to_container(own.sweep)
    numbered = any(key in str(sweep["subdir"]) for key in ("job.num", "job.id"))
    task = SweepTask(journal, parent.below, os.getpid(), own.output_subdir, numbered)
    fixed = [f"hydra.sweep.dir={quoted(str(folder.path))}", "hydra.mode=MULTIRUN", "hydra.output_subdir=null"]
    with listening() as listener, listener.waiting(HELD):
        try:
            with listener.waiting(WINDING_DOWN_SECONDS, journal.wind_down), sheltering_workers(own.launcher._target_):
                hydra.multirun(CONFIG, task, [*plan.overrides, *fixed])
        except (HydraException, OSError):
            raise
        except Exception as error:  # Each launcher has its own errors, for a lost job or a missing cluster.
            cause = str(error).strip().partition("\n")[0]
            raise InputError(f"the launcher stopped: {type(error).__name__}: {cause[:300]}") from error
        finally:
            with suppress(OSError):
                folder.adopt(SWEEP_SETTINGS)
            parent.close_children()
            entries = journal.entries()
            parent.child_rows += [entry["row"] for entry in entries]
            parent.child_ids += [entry["run"] for entry in entries if entry["run"]]
            if entries:
                _summarise(entries, folder, parent, show)
        listener.check()


def _summarise(entries: list[dict[str, Any]], folder: SharedFolder, parent: Run, show: bool) -> None:
    table = sweep_table(entries)
    if show:
        print(f"\n{as_text(printed(table))}")
    for job, reason in table.loc[table["status"] == "error", ["job", "reason"]].itertuples(index=False):
        print(plain(f"job {job} had an error: {reason}"))
    sys.stdout.flush()
    with folder.drafts() as drafts:
        write_csv(table, drafts / "sweep.csv")
    parent.log(
        {"jobs": len(table), **{f"jobs.{name}": count for name, count in table["status"].value_counts().items()}}
    )
    if show:
        try:
            with folder.drafts() as drafts:
                draw_sweep(table, drafts / "sweep.png")
        except Exception as error:  # The table stands without its figure.
            folder.notes.append(f"The figure could not be drawn: {cause_of(error)}.")


def _say_where(folder: SharedFolder, parent: Run) -> None:
    names = ", ".join(path.name for path in folder.files)
    lines = [*folder.notes, f"The files are in {folder.path}" + (f": {names}" if names else "")]
    if parent.below and parent.child_ids:
        lines += comparison_link(parent.below, parent.child_ids)
    print("", *map(plain, lines), sep="\n")
