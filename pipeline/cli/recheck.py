"""`kmono verify`: check stored certificates again, exactly and with no solver."""

from __future__ import annotations

from pathlib import Path

from ..errors import InputError
from ..proof.check import Rejected
from ..proof.coverage import coverage
from ..proof.network_storage import is_network_certificate
from ..proof.storage import load_certificate
from ..proof.verify import verify
from ..reporting import wording
from ..reporting.description import describe
from ..reporting.folder import CERTIFICATE
from ..reporting.terminal import plain, terminal_view
from ..result import limits_of
from .failures import CERTIFIED, NOT_CERTIFIED
from .network_recheck import NODE_VERIFIED, node_caveat, recheck_network, refuse_failed_network

MOST_LINES = 12


def verify_path(path: Path, weights: Path | None, lower: Path | None) -> int:
    """Returns the exit status. In a run's folder, every certificate must pass."""
    is_network = is_network_certificate(path)
    if lower and not weights:
        raise InputError("--lower goes with --weights")
    if weights and not is_network:
        raise InputError(f"--weights goes with the certificate of a network, and {path} has none")
    if path.is_dir() and not is_network:
        refuse_failed_network(path)
    single = path / CERTIFICATE if path.is_dir() else None if is_network else path
    if path.is_dir() and not (path / CERTIFICATE).exists():
        if not is_network:
            raise InputError(f"there is no {CERTIFICATE} in {path}; only the folder of a certified run has one")
        single = None
    try:
        findings = [recheck_network(path, weights, lower)] if is_network else []
        if single:
            found = _verify_system(single)
            findings.append(NODE_VERIFIED if is_network else node_caveat(single) + found)
    except Rejected as why:
        print(plain(f"Rejected: {why}"))
        return NOT_CERTIFIED
    print("\n\n".join(findings))
    return CERTIFIED


def _verify_system(path: Path) -> str:
    certificate = load_certificate(path)
    verify(certificate)
    system, scope = certificate.system, coverage(certificate.system, certificate)
    rows = [
        *wording.certificate_facts(certificate),
        *wording.sentences("proves", wording.claims(certificate, limits_of(certificate, scope))),
        *wording.sentences("assumes", wording.assumptions(system)),
        wording.Row("scope", scope.sentence),
        *describe(system, MOST_LINES),
    ]
    return terminal_view(f"Verified: {system.name or path}", wording.VERDICTS["certified"][1], rows)
