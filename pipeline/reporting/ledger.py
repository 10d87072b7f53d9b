"""A folder that kmono shares with its user: one run at a time, and a record of which files are kmono's.

A file is kmono's if the record has its name with its present hash, so one that the user has edited is the user's.
The record is written before the file, so that a kill leaves nothing unaccounted for.
"""

from __future__ import annotations

import errno
import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ..errors import InputError
from ..reading.files import write_atomically
from .unrecorded import unrecorded_files

BOOKS = ".kmono"


class SharedFolder:
    """`files` are those written so far; `notes` tell of any that had to take another name."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.books = path / BOOKS
        self.files: list[Path] = []
        self.notes: list[str] = []
        self._record, self._drafts = self.books / "files.jsonl", self.books / "drafts"

    @contextmanager
    def claimed(self, reserved: Iterable[str] = ()) -> Iterator[None]:
        """Raises InputError if another run is at work here, or if the user has a file under a `reserved` name."""
        taken = [name for name in reserved if os.path.lexists(self.path / name)]
        for path in (self.books, self._record):
            if path.is_symlink():
                raise InputError(f"{path} is a link, and a run needs that name: remove it, or choose another folder")
        self.books.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.books / "lock", timeout=0)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(f"another run is at work in {self.path}: wait for it, or choose another folder") from None
        except (NotImplementedError, OSError) as error:
            # Some clusters' file systems have no locks. A run must still be possible there.
            if isinstance(error, OSError) and error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
                raise
        try:
            own = self.own() if taken else []
            for path in (self.path / name for name in taken):
                if path not in own and os.path.lexists(path):
                    raise InputError(
                        f"{path} is not as a run of kmono left it, and a run needs that name: "
                        "move the file, or choose another folder"
                    )
            yield
        finally:
            lock.release()

    def own(self) -> list[Path]:
        """The files of the run that was here last, newest first."""
        hashes = self._recorded()
        found = [path for path in reversed(hashes) if _hash(path) in hashes[path]]
        # An edited file may still look like kmono's, so looks count only where the record is silent.
        alike = [path for path in unrecorded_files(self.path, hashes) if path not in hashes and self._is_inside(path)]
        return list(dict.fromkeys([*alike, *found]))

    def adopt(self, name: str) -> None:
        """Record a file that a library has written for kmono under a reserved name."""
        if self._is_inside(path := self.path / name):
            self._enter(path, _hash(path))

    def drop_books(self) -> None:
        """After `clear`, unless they tell of an edited file."""
        if not self._record.exists():
            shutil.rmtree(self.books, ignore_errors=True)

    def clear(self) -> None:
        """Remove what an earlier run wrote here, and nothing else. Its verdict goes before its settings."""
        own = self.own()
        for path in own:
            self._enter(path, _hash(path))
        for path in sorted(own, key=lambda path: path.suffix == ".yaml"):
            path.unlink(missing_ok=True)
        # What is left was edited. It stays on record, with no hash, or the next run would judge it by its looks.
        if edited := self._recorded():
            write_atomically(self._record, "".join(self._line(path, "") for path in edited))
        else:
            self._record.unlink(missing_ok=True)
        shutil.rmtree(self._drafts, ignore_errors=True)
        self.files.clear()
        self.notes.clear()

    @contextmanager
    def drafts(self) -> Iterator[Path]:
        """An empty folder for any writer. What it holds at the end moves here, over no file of the user's."""
        self._drafts.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=self._drafts, ignore_cleanup_errors=True) as name:
            try:
                yield Path(name)
            finally:
                written = [path for path in Path(name).rglob("*") if path.is_file() and path.suffix != ".tmp"]
                # A document may name another file, so it comes after the rest.
                for draft in sorted(written, key=lambda path: (path.suffix == ".json", path.stat().st_mtime_ns, path)):
                    self._publish(draft, self.path / draft.relative_to(name))

    def write(self, name: str, text: str) -> None:
        with self.drafts() as drafts:
            write_atomically(drafts / name, text)

    def _publish(self, draft: Path, wanted: Path) -> None:
        path = wanted
        while os.path.lexists(path) and path not in self.files:
            path = path.with_suffix(f".kmono{path.suffix}")
        self._enter(path, _hash(draft))
        path.parent.mkdir(parents=True, exist_ok=True)
        os.replace(draft, path)
        if path not in self.files:
            self.files.append(path)
            if path != wanted:
                self.notes.append(f"The {wanted.name} in the folder is not kmono's, and was kept: see {path.name}.")

    def _enter(self, path: Path, digest: str) -> None:
        with self._record.open("a", encoding="utf-8") as record:
            record.write(self._line(path, digest))

    def _line(self, path: Path, digest: str) -> str:
        return json.dumps([path.relative_to(self.path).as_posix(), digest]) + "\n"

    def _recorded(self) -> dict[Path, set[str]]:
        """The hashes that each file on record has had, oldest file first."""
        hashes: dict[Path, set[str]] = {}
        with suppress(FileNotFoundError):
            for line in self._record.read_bytes().splitlines():
                with suppress(ValueError, TypeError):
                    name, digest = json.loads(line)
                    if self._is_inside(path := self.path / name):
                        hashes[path] = {digest} | hashes.pop(path, set())
        return hashes

    def _is_inside(self, path: Path) -> bool:
        """The record may have come with a folder from someone else."""
        return path.is_file() and not path.is_symlink() and path.resolve().is_relative_to(self.path.resolve())


def _hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
