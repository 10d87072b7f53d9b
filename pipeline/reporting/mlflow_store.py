"""Where MLflow keeps the runs: a local SQLite store that is made on first use, or a server."""

from __future__ import annotations

import os
import re
import shutil
import sqlite3
import tempfile
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote, urlparse

from ..errors import InputError
from .passwords import conceal, reveal, without_passwords

DEFAULT_FOLDER = "mlruns"
DATABASE = "mlflow.db"
# MLflow's addresses that have no `://`.
BARE_ADDRESS = re.compile(r"databricks(-uc)?|(databricks|databricks-uc|uc|arn):.*")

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
    """`location` is a SQLite file, or the address of anything else that MLflow can log to.

    An address holds no password, since launchers write their jobs to files. `query` has SQLite's own options.
    """

    location: Path | str
    query: str = ""

    @staticmethod
    def at(uri: str | None) -> Store:
        """From a folder, a database file or a URI. None stands for MLFLOW_TRACKING_URI, or else ./mlruns."""
        text = uri or os.environ.get("MLFLOW_TRACKING_URI") or DEFAULT_FOLDER
        if text.startswith("sqlite:///"):
            name, mark, query = text.removeprefix("sqlite:///").partition("?")
            if name in ("", ":memory:"):
                raise InputError(f"tracking.uri={text} would keep nothing: name a file, or write tracking=none")
            return Store(Path(os.path.abspath(os.path.expanduser(unquote(name)))), mark + query)
        if text.startswith("file:"):
            from urllib.request import url2pathname

            address = urlparse(text)
            text = ("" if address.netloc == "localhost" else address.netloc) + url2pathname(address.path)
            text = text[1:] if text.startswith("/~/") else text
        elif "://" in text or BARE_ADDRESS.fullmatch(text):
            return Store(conceal(text))
        elif re.match(r"[^/\\]+:[^/\\]*@", text):
            raise InputError("tracking.uri looks like a server with a password: write http:// in front")
        elif re.fullmatch(r"(localhost|[\d.]+):\d+/?", text):
            raise InputError(f"tracking.uri={text} looks like a server: write http://{text}")
        path = Path(os.path.abspath(os.path.expanduser(text)))
        return Store(path if path.suffix in (".db", ".sqlite", ".sqlite3") else path / DATABASE)

    def __str__(self) -> str:
        return without_passwords(self.location) if isinstance(self.location, str) else str(self.location)

    @property
    def uri(self) -> str:
        return _sqlite_uri(self.location) + self.query if isinstance(self.location, Path) else reveal(self.location)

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
        elif isinstance(self.location, Path) and not _is_mlflows(self.location):
            raise InputError("it is another program's database, to which MLflow would add its tables")

    def _create(self, database: Path) -> None:
        # MLflow builds a database in many steps, and one that is left half built, or built twice at once, is ruined.
        from filelock import FileLock

        database.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(database.with_name(f".{database.name}.kmono.lock"), timeout=120):
            if _exists(database):
                return
            from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

            workshop = database.with_name(f".{database.name}.kmono.new")
            try:
                workshop.mkdir(exist_ok=True)
                # MLflow caches connections by name, so each draft has a name of its own.
                draft = Path(tempfile.mkdtemp(dir=workshop)) / DATABASE
                SqlAlchemyStore(_sqlite_uri(draft), self.artifacts).engine.dispose()  # type: ignore[no-untyped-call]
                draft.replace(database)
            finally:
                shutil.rmtree(workshop, ignore_errors=True)


def _is_mlflows(database: Path) -> bool:
    with closing(sqlite3.connect(database, timeout=60)) as connection:
        tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}
    return not tables or tables >= {"experiments", "runs", "params", "metrics"}


def _exists(database: Path) -> bool:
    return database.is_file() and database.stat().st_size > 0


def _sqlite_uri(database: Path) -> str:
    from sqlalchemy import URL

    return URL.create("sqlite", database=database.as_posix()).render_as_string()
