"""Reading bytes within a limit, and writing files whole or not at all."""

from __future__ import annotations

import os
import stat
import uuid
from pathlib import Path

from ..errors import InputError

MEGABYTE = 10**6
MAX_BYTES = 20 * MEGABYTE


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """The contents of an ordinary file of at most `limit` bytes."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is {'a folder, not a file' if path.is_dir() else 'not an ordinary file'}")
        if status.st_size > limit:
            raise InputError(f"{path} is larger than the limit of {limit // MEGABYTE} MB")
        with path.open("rb") as stream:
            return stream.read(status.st_size)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{str(path)!r} is not a file name") from None


def write_atomically(path: Path, contents: str | bytes) -> None:
    """A reader sees the old file or the new one, never a part. Text is written as UTF-8."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(contents.encode(errors="backslashreplace") if isinstance(contents, str) else contents)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
