"""The files of one run. Each is written whole or not at all."""

from __future__ import annotations

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..proof.storage import enclosure_document, save_certificate
from ..reading.files import write_atomically
from ..reading.system_writer import system_document
from ..result import Result

RESULT = "result.json"
CERTIFICATE = "certificate.json"
# An earlier run that was killed may have left these without listing them.
VERDICTS = (CERTIFICATE, "network_certificate.json", "network_certificate.npz", "report.html")


class RunFolder:
    """`files` are those written so far."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.files: list[Path] = []

    def clear(self) -> None:
        """Remove what an earlier run wrote here, and nothing else."""
        listed: list[str] = []
        with suppress(OSError, ValueError, KeyError, TypeError):
            listed = [str(name) for name in json.loads((self.path / RESULT).read_bytes())["files"]]
        present = {entry.name for entry in self.path.iterdir() if not entry.is_dir()}
        for name in dict.fromkeys([*VERDICTS, *listed, RESULT]):
            if name in present:
                (self.path / name).unlink()
        self.files.clear()

    def save_proof(self, result: Result) -> None:
        """The certificates, or else the best point; and the system with the enclosure of its Jacobian."""
        best = result.design.best
        if result.status == "certified" and result.certificate:
            save_certificate(result.certificate, self.path / CERTIFICATE)
            self.files.append(self.path / CERTIFICATE)
        elif best:
            F = None if best.F is None else best.F.tolist()
            self.write("best_point.json", {"format": "kmono-point/1", "K": best.K.tolist(), "F": F})
        if result.network and result.network.certificate:
            from ..proof.network_storage import save_network_certificate

            self.files += save_network_certificate(result.network.certificate, self.path)
        enclosure = {"system": system_document(result.system), "jacobian": enclosure_document(result.jacobian)}
        self.write("enclosure.json", {"format": "kmono-enclosure/1", **enclosure}, indent=None)

    def save_report(self, result: Result) -> None:
        from .csv_files import write_tables
        from .figures import write_figures
        from .page import write_report

        self.files += write_tables(result, self.path)
        figures = write_figures(result, self.path)
        self.files += figures
        self.files.append(write_report(result, self.path, figures))

    def save_error_report(self, reason: str) -> None:
        from .page import write_error_report

        self.files.append(write_error_report(reason, self.path))

    def save_result(self, document: Mapping[str, Any]) -> None:
        self.write(RESULT, {**document, "files": [path.name for path in self.files if path.name != RESULT]})

    def write(self, name: str, content: Mapping[str, Any] | str, indent: int | None = 2) -> None:
        path = self.path / name
        write_atomically(path, content if isinstance(content, str) else json.dumps(content, indent=indent) + "\n")
        if path not in self.files:
            self.files.append(path)
