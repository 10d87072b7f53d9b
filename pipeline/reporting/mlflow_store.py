"""Where MLflow keeps the runs: a local SQLite store that is made on first use, or a server."""

from __future__ import annotations

import os
import re
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote, urlparse

from ..errors import InputError

DEFAULT_FOLDER = "mlruns"
DATABASE = "mlflow.db"

# Each holds unless the user has set it. With MLflow's own retries, a server that is down costs minutes.
ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_DISABLE_AGENT_HINT": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_LOGGING_LEVEL": "CRITICAL",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "15",
}


@dataclass(frozen=True)
class Store:
    """`location` is a SQLite file, or the address of anything else that MLflow can log to."""

    location: Path | str

    @staticmethod
    def at(uri: str | None) -> Store:
        """From a folder, a database file or a URI. None stands for MLFLOW_TRACKING_URI, or else ./mlruns."""
        text = uri or os.environ.get("MLFLOW_TRACKING_URI") or DEFAULT_FOLDER
        if text.startswith("sqlite:///"):
            return Store(Path(os.path.abspath(unquote(text.removeprefix("sqlite:///")))))
        if text.startswith("file:"):
            from urllib.request import url2pathname

            text = url2pathname(urlparse(text).path)
        elif "://" in text:
            return Store(text)
        elif re.fullmatch(r"(localhost|[\d.]+):\d+/?", text):
            raise InputError(f"tracking.uri={text} looks like a server: write http://{text}")
        path = Path(os.path.abspath(os.path.expanduser(text)))
        return Store(path if path.suffix in (".db", ".sqlite", ".sqlite3") else path / DATABASE)

    def __str__(self) -> str:
        return without_passwords(str(self.location))

    @property
    def uri(self) -> str:
        return _sqlite_uri(self.location) if isinstance(self.location, Path) else self.location

    @property
    def artifacts(self) -> str | None:
        """Beside the database; a server has its own place for them."""
        return (self.location.parent / "artifacts").as_uri() if isinstance(self.location, Path) else None

    def prepare(self) -> None:
        """Set MLflow's environment, and make the database if there is none. Call this before importing MLflow."""
        for name, value in ENVIRONMENT.items():
            os.environ.setdefault(name, value)
        if isinstance(self.location, Path) and not _exists(self.location):
            self._create(self.location)

    def _create(self, database: Path) -> None:
        # MLflow builds a database in many steps, and one that is left half built, or built twice at once, is ruined.
        from filelock import FileLock

        database.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{database}.lock", timeout=120):
            if _exists(database):
                return
            from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

            workshop = Path(f"{database}.new")
            try:
                workshop.mkdir(exist_ok=True)
                # MLflow caches connections by name, so each draft has a name of its own.
                draft = Path(tempfile.mkdtemp(dir=workshop)) / DATABASE
                SqlAlchemyStore(_sqlite_uri(draft), self.artifacts).engine.dispose()  # type: ignore[no-untyped-call]
                draft.replace(database)
            finally:
                shutil.rmtree(workshop, ignore_errors=True)


def without_passwords(text: str) -> str:
    """With user:password@ taken out of every URI in it."""
    return re.sub(r"(?<=://)[^/\s]*@", "", text)


def _exists(database: Path) -> bool:
    return database.is_file() and database.stat().st_size > 0


def _sqlite_uri(database: Path) -> str:
    from sqlalchemy import URL

    return URL.create("sqlite", database=database.as_posix()).render_as_string()
