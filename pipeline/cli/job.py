"""One run: read the input, go through the stages, write the folder and log to MLflow."""

from __future__ import annotations

import re
import time
import traceback
from collections.abc import Callable
from contextlib import chdir, nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from .. import stages
from ..codesign.outcome import Progress
from ..errors import unmasking_interrupts
from ..reading.system_file import load_system
from ..reporting.folder import RunFolder
from ..reporting.terminal import ProgressLine, plain, summary
from ..reporting.tracking import Place, Run
from ..result import Result, blank_document
from .composition import plain_values
from .failures import cause_of, complain, exit_status, is_foreseen
from .overrides import key_and_value
from .schema import Options, Values, flat, read_options

# These say where the output goes, not what is computed. tracking.uri may also hold a password.
UNLOGGED = ("tracking", "report", "experiment", "system.bundled")


@dataclass
class Job:
    """A job of a sweep has its `place` from the sweep, and is logged there even if its input is bad."""

    config: DictConfig
    in_sweep: bool = False
    place: Place | None = None
    live: bool = True
    run: Run = field(default_factory=Run)
    result: Result | None = None
    interrupted: bool = False
    name: str = ""

    def __post_init__(self) -> None:
        hydra = HydraConfig.get()
        self.folder = RunFolder(Path(hydra.runtime.output_dir))
        typed: Any = OmegaConf.to_container(hydra.overrides.task, resolve=False)
        self.overrides = dict(key_and_value(override) for override in typed)

    def perform(self) -> dict[str, Any]:
        """Returns the content of result.json."""
        started = time.perf_counter()
        # Relative paths mean what they meant where the command was typed, whatever the launcher does.
        with chdir(HydraConfig.get().runtime.cwd), self.run:
            try:
                with unmasking_interrupts():
                    document = self._go_through_stages()
            except (Exception, KeyboardInterrupt) as error:
                document = self.result.document() if self.result else self._give_up(error)
            self._log(document, time.perf_counter() - started)
        return document

    def _go_through_stages(self) -> dict[str, Any]:
        options, prove = self._read_input()
        with ProgressLine() if self.live else nullcontext() as progress:
            result = prove(progress)
        self.interrupted = result.interrupted
        # The verdict is on disk before anything that is not needed for it.
        self.folder.save_proof(result)
        self.folder.save_result(result.document())
        self.result = result
        if options.simulation and not self.interrupted:
            simulate = partial(stages.simulate, settings=options.simulation, seed=options.settings.seed)
            self.result = self._without_risk("simulation", simulate, self.result)
        if options.report:
            self.result = self._without_risk("report", self.folder.save_report, self.result)
        # If the disk has filled up meanwhile, the first result.json stands.
        with suppress(OSError):
            self.folder.save_result(self.result.document())
        return self.result.document()

    def _read_input(self) -> tuple[Options, Callable[[Progress | None], Result]]:
        values: Values = {}
        try:
            values = plain_values(self.config)
            options = read_options(values)
            system = load_system(options.path, options.overrides)
            if options.network:
                from ..reading.network_builder import build_network

                network = build_network(options.network, system, options.settings.seed)
                prove = partial(stages.prove_network, network, options.settings)
            else:
                prove = partial(stages.prove, system, options.settings)
            self.place = self.place if self.in_sweep else options.place
        finally:
            # Only now, since the input may be a file of the earlier run.
            self.folder.clear()
            self._start_tracking(values)
        return options, prove

    def _start_tracking(self, values: Values) -> None:
        params = _logged_settings(values)
        shown = [f"{key}={value}" for key, value in self.overrides.items() if _names_a_run(key)]
        self.name = " ".join([str(params["system"]), *shown])
        self.run.start(self.place, self.name, params)

    def _without_risk(self, stage: str, step: Callable[[Result], Result | None], result: Result) -> Result:
        """The result after a stage whose failure must not cost the verdict."""
        try:
            with unmasking_interrupts():
                return step(result) or result
        except KeyboardInterrupt:
            self.interrupted = True
            note = f"The {stage} was interrupted."
        except Exception as error:
            note = f"The {stage} failed: {cause_of(error)}. The verdict does not depend on it."
        return replace(result, notes=(*result.notes, note))

    def _give_up(self, error: BaseException) -> dict[str, Any]:
        if isinstance(error, KeyboardInterrupt):
            self.interrupted = True
            reason = "Interrupted before the search had a result; run it again to get one."
            document = blank_document("not_found", reason)
            document["interrupted"] = True
        else:
            document = blank_document("error", cause_of(error))
        # On a full disk the cause still reaches the terminal.
        with suppress(OSError):
            self.folder.clear()
            if isinstance(error, Exception) and not is_foreseen(error):
                self.folder.write("traceback.txt", "".join(traceback.format_exception(error)))
                document["reason"] += f" (a fault of kmono; the details are in {self.folder.files[-1]})"
            self.folder.save_result(document)
            reported = OmegaConf.select(self.config, "report.enabled", throw_on_resolution_failure=False)
            if reported and not self.interrupted:
                self.folder.save_error_report(document["reason"])
                self.folder.save_result(document)
        return document

    def _log(self, document: dict[str, Any], seconds: float) -> None:
        status = document["status"]
        self.run.ending = "KILLED" if self.interrupted else "FAILED" if status == "error" else "FINISHED"
        tags = {"status": status, "reason": document["reason"], "scope": document["scope"], "folder": self.folder.path}
        metrics = self.result.metrics() if self.result else {}
        self.run.log({**metrics, "certified": status == "certified", "total_seconds": seconds}, tags=tags)
        if self.result:
            self.run.log_series("margin", (iterate.margin for iterate in self.result.design.history))
        self.run.log_files(self.folder.files)


def run_alone(config: DictConfig) -> int:
    """Hydra's task for a single run. Returns the exit status."""
    job = Job(config)
    document = job.perform()
    if document["status"] == "error":
        complain(document["reason"])
    else:
        print(summary(job.result, job.folder.path) if job.result else plain(document["reason"]))
    return exit_status(document["status"])


def _logged_settings(values: Values) -> dict[str, object]:
    """The settings as MLflow's parameters, under their dotted keys."""
    leaves = flat(values)
    path = leaves.get("system.path")
    params: dict[str, object] = {"system": Path(str(path)).stem if path else leaves.get("system.bundled", "file")}
    idle = ("network.",) if leaves.get("network.source") == "none" else ()
    for key, value in leaves.items():
        if not key.startswith(UNLOGGED + idle):
            params[re.sub(r"[^\w.-]", "_", key)[:250]] = value
    return params


def _names_a_run(key: str) -> bool:
    return key not in ("system", "system.path", "simulation") and not key.startswith(UNLOGGED)
