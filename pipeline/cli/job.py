"""One run: read the input, prove, say the verdict, and only then simulate, report and log to MLflow."""

from __future__ import annotations

import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, chdir, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from .. import stages
from ..codesign.outcome import Iterate, Progress
from ..errors import InputError, unmasking_interrupts
from ..reading.system_file import load_system
from ..reporting.folder import VERDICT_FILES, RunFolder
from ..reporting.logged import logged_metrics, logged_settings, logged_tags, run_name
from ..reporting.terminal import ProgressLine, plain, postscript, summary
from ..reporting.tracking import Place, Run
from ..reporting.unrecorded import SETTINGS
from ..result import Result, blank_document
from .composition import plain_values, saved_settings
from .failures import cause_of, complain, exit_status, is_foreseen
from .overrides import key_and_value
from .schema import Options, Values, flat, read_options
from .signals import HELD, Listener, listening, masked
from .sources import with_own_system

# How long a request to stop waits for the search's next iteration, and for MLflow.
SEARCH_SECONDS, TRACKING_SECONDS = 1.0, 10.0


@dataclass
class Job:
    """Inside `running`: `prove`, then `illustrate`. A job of a sweep has its `place` from the sweep, and is logged
    there even if its input is bad. `settings_dir` is Hydra's output_subdir, which Hydra itself must not write.
    """

    config: DictConfig
    listener: Listener
    settings_dir: str | None
    in_sweep: bool = False
    place: Place | None = None
    live: bool = True
    run: Run = field(default_factory=Run)
    result: Result | None = None
    document: dict[str, Any] = field(default_factory=dict)
    interrupted: bool = False

    def __post_init__(self) -> None:
        hydra = HydraConfig.get()
        self.folder = RunFolder(Path(hydra.runtime.output_dir))
        typed: Any = OmegaConf.to_container(hydra.overrides.task, resolve=False)
        self.overrides = dict(key_and_value(override) for override in typed)
        self._values: Values = {}
        self._options: Options | None = None
        self._stack = ExitStack()
        self._claimed = self._tracked = False

    @property
    def name(self) -> str:
        return run_name(flat(self._values), self.overrides)

    @contextmanager
    def running(self) -> Iterator[None]:
        """A request to stop is held back, but for the steps that say otherwise. MLflow has the job at the end."""
        started = time.perf_counter()
        # Relative paths mean what they meant where the command was typed, whatever the launcher does.
        with self.listener.waiting(HELD), masked(False), chdir(HydraConfig.get().runtime.cwd), self._stack, self.run:
            yield
            with self.listener.waiting(HELD if self.listener.heard else TRACKING_SECONDS):
                self._log(time.perf_counter() - started)
            self.interrupted |= self.listener.absorb()

    def prove(self) -> None:
        """Afterwards `document` is the content of result.json, and the verdict is on disk."""
        try:
            with unmasking_interrupts():
                self._claim_folder()
                result = self._search(self._read_input())
                self.folder.save_proof(result)
                self.document = self.folder.save_result(result.document())
                self.result, self.interrupted = result, result.interrupted
        except (Exception, KeyboardInterrupt) as error:
            self._give_up(error)

    def illustrate(self) -> None:
        """The stages that cannot change the verdict."""
        options, result = self._options, self.result
        if options is None or result is None:
            return
        self.interrupted |= self.listener.absorb()
        if options.simulation and not self.interrupted:
            simulate = partial(stages.simulate, settings=options.simulation, seed=options.settings.seed)
            result = self._without_risk("simulation", simulate, result)
        if options.report:
            result = self._without_risk("report", self.folder.save_report, result)
        self.result = replace(result, notes=(*result.notes, *self.folder.notes))
        if options.simulation or options.report or self.folder.notes:
            # If the disk has filled up meanwhile, the first result.json stands.
            with suppress(OSError):
                self.document = self.folder.save_result(self.result.document())

    def _claim_folder(self) -> None:
        inside = self.settings_dir
        if inside is not None and (Path(inside).is_absolute() or ".." in Path(inside).parts):
            raise InputError(f"hydra.output_subdir must lie inside the run's folder, and {inside} does not")
        settings = [] if inside is None else [str(Path(inside, name)) for name in SETTINGS]
        self._stack.enter_context(self.folder.claimed([*VERDICT_FILES, *settings]))
        self._claimed = True

    def _read_input(self) -> Callable[[Progress | None], Result]:
        with self.listener.waiting(0):
            self._values = plain_values(self.config)
            options = self._options = read_options(with_own_system(self._values))
            system = load_system(options.path, options.overrides)
            if options.network:
                from ..reading.network_builder import build_network

                network = build_network(options.network, system, options.settings.seed)
                if all(kind.system is not system for kind in network.kinds):
                    self._leave_out_system(options)
                prove = partial(stages.prove_network, network, options.settings)
            else:
                prove = partial(stages.prove, system, options.settings)
        # Only now, since the input may be a file of the earlier run.
        self._start_folder()
        if self.in_sweep:
            with self.listener.waiting(TRACKING_SECONDS):
                self._start_tracking()
        else:
            self.place = options.place
        return prove

    def _leave_out_system(self, options: Options) -> None:
        """For a network file that gives every kind a system of its own. The run is named after that file."""
        file = Path(str(options.network and options.network.path))
        if options.overrides:
            raise InputError(
                f"{file.name} gives every kind its own system, so system.{next(iter(options.overrides))} would "
                "change nothing: edit the kinds instead"
            )
        self._values = {**self._values, "system": {"bundled": file.stem}}

    def _start_folder(self) -> None:
        self.folder.clear()
        if self.settings_dir is not None:
            self.folder.save_settings(self.settings_dir, saved_settings(self.config, self.settings_dir))

    def _search(self, prove: Callable[[Progress | None], Result]) -> Result:
        with ProgressLine() as line, self.listener.waiting(SEARCH_SECONDS):

            def progress(iterate: Iterate) -> None:
                if self.live:
                    line(iterate)
                self.listener.check()

            return prove(progress)

    def _start_tracking(self) -> None:
        if not self._tracked:
            self._tracked = True
            self.run.start(self.place, self.name, logged_settings(flat(self._values)))

    def _without_risk(self, stage: str, step: Callable[[Result], Result | None], result: Result) -> Result:
        """The result after a stage whose failure must not cost the verdict."""
        try:
            with self.listener.waiting(0), unmasking_interrupts():
                return step(result) or result
        except KeyboardInterrupt:
            self.interrupted = True
            note = f"The {stage} was interrupted."
        except Exception as error:
            note = f"The {stage} failed: {cause_of(error)}. The verdict does not depend on it."
        return replace(result, notes=(*result.notes, note))

    def _give_up(self, error: BaseException) -> None:
        document: dict[str, Any]
        if isinstance(error, KeyboardInterrupt):
            self.interrupted = True
            reason = "Interrupted before the search had a result; run it again to get one."
            document = blank_document("not_found", reason) | {"interrupted": True}
        else:
            document = blank_document("error", cause_of(error))
        self.document = document
        if not self._claimed:
            return
        # On a full disk the cause still reaches the terminal.
        with suppress(OSError):
            self._start_folder()
        with suppress(OSError):
            if isinstance(error, Exception) and not is_foreseen(error):
                self.folder.save_traceback("".join(traceback.format_exception(error)))
                document["reason"] += f" (a fault of kmono; the details are in {self.folder.files[-1]})"
            self.folder.save_result(document)
            reported = OmegaConf.select(self.config, "report.enabled", throw_on_resolution_failure=False)
            if reported and not self.interrupted:
                self.folder.save_error_report(document["reason"])
                self.folder.save_result(document)

    def _log(self, seconds: float) -> None:
        self._start_tracking()
        self.interrupted |= self.listener.absorb()
        status = self.document["status"]
        self.run.ending = "KILLED" if self.interrupted else "FAILED" if status == "error" else "FINISHED"
        metrics = {**logged_metrics(self.result), "certified": status == "certified", "total_seconds": seconds}
        self.run.log(metrics, tags={**logged_tags(self.document, self.result), "folder": self.folder.path})
        if self.result:
            self.run.log_series("margin", (iterate.margin for iterate in self.result.design.history))
        self.run.log_files(self.folder.outputs)


def run_alone(settings_dir: str | None, config: DictConfig) -> int:
    """Hydra's task for a single run. Returns the exit status."""
    with listening() as listener:
        job = Job(config, listener, settings_dir)
        with job.running():
            job.prove()
            verdict = job.result
            if job.document["status"] == "error":
                complain(job.document["reason"])
            else:
                print(summary(verdict) if verdict else plain(job.document["reason"]), flush=True)
            job.illustrate()
            if verdict and job.result:
                print(postscript(verdict, job.result, job.folder.outputs), flush=True)
    return exit_status(job.document["status"])
