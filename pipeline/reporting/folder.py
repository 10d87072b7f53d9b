"""The files of one run. Each is written whole or not at all, and never over a file of the user's."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..proof.storage import enclosure_document, save_certificate
from ..reading.system_writer import system_document
from ..result import Result
from .ledger import SharedFolder
from .passwords import without_passwords

RESULT = "result.json"
CERTIFICATE = "certificate.json"
# Programs look for these by name, so they can take no other, and no stranger may stand in their place.
VERDICT_FILES = (RESULT, CERTIFICATE, "network_certificate.json", "network_certificate.npz")


class RunFolder(SharedFolder):
    """A writer needs no care of its own: it is handed an empty folder of drafts."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._settings: list[Path] = []

    @property
    def outputs(self) -> list[Path]:
        """All files but the settings."""
        return [path for path in self.files if path not in self._settings]

    def save_settings(self, subdir: str, texts: Mapping[str, str]) -> None:
        for name, text in texts.items():
            self.write(str(Path(subdir, name)), text)
            self._settings.append(self.files[-1])

    def save_proof(self, result: Result) -> None:
        """The certificates, or else the best point; and the system with the enclosure of its Jacobian."""
        best = result.design.best
        if best and not (result.status == "certified" and result.certificate):
            F = None if best.F is None else best.F.tolist()
            self._save_json("best_point.json", {"format": "kmono-point/1", "K": best.K.tolist(), "F": F})
        with self.drafts() as drafts:
            if result.status == "certified" and result.certificate:
                save_certificate(result.certificate, drafts / CERTIFICATE)
            if result.network and result.network.certificate:
                from ..proof.network_storage import save_network_certificate

                save_network_certificate(result.network.certificate, drafts)
        enclosure = {"system": system_document(result.system), "jacobian": enclosure_document(result.jacobian)}
        self._save_json("enclosure.json", {"format": "kmono-enclosure/1", **enclosure}, indent=None)

    def save_report(self, result: Result) -> None:
        from .csv_files import write_tables
        from .figures import write_figures
        from .page import write_report

        with self.drafts() as drafts:
            write_tables(result, drafts)
            write_report(result, drafts, write_figures(result, drafts), home=self.path)

    def save_error_report(self, reason: str) -> None:
        from .page import write_error_report

        with self.drafts() as drafts:
            write_error_report(reason, drafts)

    def save_traceback(self, text: str) -> None:
        self.write("traceback.txt", without_passwords(text))

    def save_result(self, document: Mapping[str, Any]) -> dict[str, Any]:
        """Returns what it wrote."""
        names = [path.relative_to(self.path).as_posix() for path in self.outputs]
        content = {**document, "files": [name for name in names if name != RESULT]}
        self._save_json(RESULT, content)
        return content

    def _save_json(self, name: str, content: Mapping[str, Any], indent: int | None = 2) -> None:
        self.write(name, json.dumps(content, indent=indent) + "\n")
