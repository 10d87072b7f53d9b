"""Runs in MLflow. Tracking never ends a run: its first failure is a warning, and nothing more is logged."""

from __future__ import annotations

import itertools
import json
import math
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import unmasking_interrupts
from .mlflow_store import Store
from .passwords import without_passwords
from .terminal import plain

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from pandas import DataFrame

PARENT = "mlflow.parentRunId"
DEFAULT_EXPERIMENT = "kmono"
# MLflow refuses longer parameters and tags.
LONGEST_TEXT = 5000


@dataclass(frozen=True)
class TrackingSettings:
    """`uri` is a folder, a SQLite file or a server; `experiment` is MLflow's name for a list of runs."""

    uri: str | None = None
    experiment: str | None = None


@dataclass(frozen=True)
class Place:
    """Where a new run goes. It can be sent to another process."""

    store: Store
    experiment: str | None = None
    parent: str | None = None
    experiment_id: str | None = None


class Run:
    """A run that logs from `start` until its `with` block ends, however that ends.

    `row` holds its parameters, metrics and tags, whether or not MLflow took them. Keys may hold letters, digits,
    spaces and `_ - . /`. A value of None is left out. `after_child` may raise, to end the work on its children.
    """

    def __init__(self, after_child: Callable[[], object] = bool) -> None:
        self._after_child = after_child
        self.row: dict[str, Any] = {}
        self.child_rows: list[dict[str, Any]] = []
        self.child_ids: list[str] = []
        self.ending = "FINISHED"
        self._place: Place | None = None
        self.id = self._experiment_id = ""
        self._began = int(time.time() * 1000)
        self._client: MlflowClient

    def __enter__(self) -> Run:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is not None:
            self.ending = "KILLED" if isinstance(error, KeyboardInterrupt) else "FAILED"
        if self.id:
            # Also after tracking has failed: a run that is left open looks as if it were still working.
            with self._guarded():
                self._client.set_terminated(self.id, self.ending if self._place else "FAILED")

    def start(self, place: Place | None, name: str, params: Mapping[str, object]) -> None:
        """With no place, nothing reaches MLflow."""
        if place:
            self._place = place
            with self._guarded():
                place.store.prepare()
                from mlflow import MlflowClient

                self._client = MlflowClient(place.store.uri)
                run = self._resumed(place) or self._created(place, name)
                self.id, self._experiment_id = run.info.run_id, run.info.experiment_id
        self.log(params=params)

    def _resumed(self, place: Place) -> Any:
        """`mlflow run` and its like make the run themselves, and name it in MLFLOW_RUN_ID."""
        given = None if place.parent else os.environ.get("MLFLOW_RUN_ID")
        if given:
            self._client.update_run(given, "RUNNING")
        return given and self._client.get_run(given)

    def _created(self, place: Place, name: str) -> Any:
        tags = json.loads(os.environ.get("MLFLOW_RUN_CONTEXT") or "{}") | (
            {PARENT: place.parent} if place.parent else {}
        )
        experiment = place.experiment_id or _experiment_id(self._client, place)
        return self._client.create_run(experiment, self._began, tags, name[:250])

    @property
    def below(self) -> Place | None:
        """Where its children go; None if tracking is off or has failed."""
        return replace(self._place, parent=self.id, experiment_id=self._experiment_id) if self._place else None

    @contextmanager
    def child(self, name: str, params: Mapping[str, object]) -> Iterator[Run]:
        with Run() as run:
            run.start(self.below, name, params)
            self.child_rows.append(run.row)
            self.child_ids += [run.id] if run.id else []
            yield run
            self._after_child()
            if run.below is None:
                # One warning is enough, and a server that is down is not waited for again.
                self._place = None

    def log(
        self,
        metrics: Mapping[str, float | None] | None = None,
        *,
        params: Mapping[str, object] | None = None,
        tags: Mapping[str, object] | None = None,
    ) -> None:
        numbers = {key: float(x) for key, x in (metrics or {}).items() if x is not None and math.isfinite(x)}
        settings, labels = _texts(params), _texts(tags)
        self.row |= settings | numbers | labels
        self._send([(key, x, 0) for key, x in numbers.items()], settings, labels)

    def log_series(self, key: str, values: Iterable[float]) -> None:
        """One value for each step."""
        self._send([(key, x, step) for step, x in enumerate(values) if math.isfinite(x)], {}, {})

    def log_files(self, paths: Iterable[Path]) -> None:
        for path in paths:
            if self._place:
                with self._guarded():
                    self._client.log_artifact(self.id, str(path))

    def children(self) -> DataFrame:
        """A row for each child, oldest first, read back from MLflow; from `child_rows` if MLflow lacks any.

        Its columns are the parameters, metrics and tags. A column of numerals holds numbers.
        """
        import pandas as pd

        rows = [run.data.params | run.data.metrics | run.data.tags for run in self._search()]
        frame = pd.DataFrame(rows if len(rows) >= len(self.child_rows) else self.child_rows)
        for column in frame:
            with suppress(ValueError):
                frame[column] = pd.to_numeric(frame[column])
        return frame.drop(columns=[column for column in frame if column.startswith("mlflow.")])

    def close_children(self) -> None:
        """Mark as killed the children whose process ended before it could close them."""
        for run in self._search("attributes.status = 'RUNNING'"):
            with self._guarded():
                self._client.set_terminated(run.info.run_id, "KILLED")

    def _send(self, points: list[tuple[str, float, int]], params: dict[str, str], tags: dict[str, str]) -> None:
        if self._place:
            with self._guarded():
                from mlflow.entities import Metric, Param, RunTag

                now = int(time.time() * 1000)
                self._client.log_batch(
                    self.id,
                    [Metric(key, value, now, step) for key, value, step in points],
                    [Param(*item) for item in params.items()],
                    [RunTag(*item) for item in tags.items()],
                )

    def _search(self, *conditions: str) -> list[Any]:
        query = " and ".join([f"tags.`{PARENT}` = '{self.id}'", *conditions])
        runs: list[Any] = []
        token = None
        while self._place:
            with self._guarded():
                page = self._client.search_runs(
                    [self._experiment_id], query, order_by=["attributes.start_time"], page_token=token
                )
                runs += page
                if not (token := page.token):
                    break
        return runs

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            with unmasking_interrupts():
                yield
        except KeyboardInterrupt:
            if not self.id:
                self._place = None
            raise
        except Exception as error:  # MLflow passes on whatever its stores and transports raise.
            if self._place:
                cause = without_passwords(str(error).strip().split("\n")[0] or type(error).__name__)[:300]
                print(plain(f"warning: tracking in {self._place.store} has stopped: {cause}"), file=sys.stderr)
            self._place = None


def _experiment_id(client: MlflowClient, place: Place) -> str:
    """The setting comes first, then MLflow's variables. A deleted experiment keeps its name, and stays deleted."""
    name = place.experiment or os.environ.get("MLFLOW_EXPERIMENT_NAME")
    if not name and (number := os.environ.get("MLFLOW_EXPERIMENT_ID")):
        name = client.get_experiment(number).name
    name = name or DEFAULT_EXPERIMENT
    for candidate in itertools.chain([name], (f"{name} ({number})" for number in itertools.count(2))):
        found = client.get_experiment_by_name(candidate)
        if found is None:
            found = _new_experiment(client, candidate, place.store)
            if candidate != name:
                print(plain(f"warning: the experiment `{name}` is deleted: runs go to `{candidate}`"), file=sys.stderr)
        if found.lifecycle_stage == "active":
            break
    assert found is not None
    return str(found.experiment_id)


def _new_experiment(client: MlflowClient, name: str, store: Store) -> Any:
    from mlflow.exceptions import MlflowException

    try:
        return client.get_experiment(client.create_experiment(name, store.artifacts))
    except MlflowException:
        # Another process may have come first.
        if (found := client.get_experiment_by_name(name)) is None:
            raise
        return found


def _texts(values: Mapping[str, object] | None) -> dict[str, str]:
    return {key: str(value)[:LONGEST_TEXT] for key, value in (values or {}).items() if value is not None}
