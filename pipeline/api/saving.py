"""Where `save` may put a certificate."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from pathlib import Path

from ..errors import InputError
from ..reading.files import write_atomically
from ..reporting.folder import RESULT, VERDICT_FILES
from ..reporting.unrecorded import is_document


def save_with_care(folder: Path, write: Callable[[Path], object]) -> None:
    """What `write` puts into an empty folder goes into this one: over no stranger, and beside no other verdict."""
    with tempfile.TemporaryDirectory() as drafts:
        write(Path(drafts))
        # A network's document names its arrays, and so comes last.
        ordered = sorted(Path(drafts).iterdir(), key=lambda draft: draft.suffix != ".npz")
        files = {folder / draft.name: draft.read_bytes() for draft in ordered}
    for path, content in files.items():
        old = path.read_bytes() if path.is_file() else b""
        if old == content:
            continue
        if path.name in VERDICT_FILES and is_document(folder / RESULT, "result/"):
            raise InputError(f"{folder} holds the verdict of a run, which is not this one: save elsewhere")
        document = path.with_suffix(".json") if path.suffix == ".npz" else path
        if old and not any(is_document(document, kind) for kind in ("certificate/", "network-certificate/")):
            raise InputError(f"{path} is not a certificate of kmono's, and would be lost: save elsewhere, or remove it")
    for path, content in files.items():
        write_atomically(path, content)
