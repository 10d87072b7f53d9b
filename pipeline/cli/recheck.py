"""`kmono verify`: check stored certificates again, exactly and with no solver."""

from __future__ import annotations

from pathlib import Path

from ..errors import InputError
from ..messages import count
from ..proof.check import Rejected
from ..proof.network_storage import is_network_certificate, load_network_certificate
from ..proof.storage import load_certificate
from ..proof.verify import verify
from ..reporting import wording
from ..reporting.description import describe
from ..reporting.folder import CERTIFICATE
from ..reporting.terminal import plain, terminal_view
from ..vertices.scope import scope_of
from .failures import CERTIFIED, NOT_CERTIFIED

MOST_LINES = 12


def verify_path(path: Path, weights: Path | None, lower: Path | None) -> int:
    """Returns the exit status. In a run's folder, every certificate must pass."""
    is_network = is_network_certificate(path)
    if lower and not weights:
        raise InputError("--lower goes with --weights")
    if weights and not is_network:
        raise InputError(f"--weights goes with the certificate of a network, and {path} has none")
    single = path / CERTIFICATE if path.is_dir() else None if is_network else path
    if path.is_dir() and not (path / CERTIFICATE).exists():
        if not is_network:
            raise InputError(f"there is no {CERTIFICATE} in {path}; only the folder of a certified run has one")
        single = None
    try:
        findings = [_verify_network(path, weights, lower)] if is_network else []
        findings += [_verify_system(single)] if single else []
    except Rejected as why:
        print(plain(f"Rejected: {why}"))
        return NOT_CERTIFIED
    print("\n\n".join(findings))
    return CERTIFIED


def _verify_system(path: Path) -> str:
    certificate = load_certificate(path)
    verify(certificate)
    system = certificate.system
    rows = [
        *wording.certificate_facts(certificate),
        *_sentences("proves", wording.claims(certificate)),
        *_sentences("assumes", wording.assumptions(system)),
        wording.Row("scope", scope_of(system, certificate.F).sentence),
        *describe(system, MOST_LINES),
    ]
    return terminal_view(f"Verified: {system.name or path}", wording.VERDICTS["certified"][1], rows)


def _verify_network(path: Path, weights: Path | None, lower: Path | None) -> str:
    from ..proof.network_verify import verify_network

    certificate = load_network_certificate(path)
    statement, network = verify_network(certificate, weights, lower), certificate.network
    files = " and ".join(str(file) for file in (weights, lower) if file)
    rows = [
        wording.network_size(network),
        wording.Row("coupling", wording.coupling(network)),
        wording.Row("weights", f"those of {files}" if files else "as stored; --weights FILE holds them against yours"),
        wording.max_scale(certificate.limit_scale),
    ]
    views = [terminal_view("Verified: the network", statement, rows)]
    for kind, members, node in zip(network.kinds, network.members, certificate.nodes, strict=True):
        rows = [
            *wording.certificate_facts(node, node="node "),
            *_sentences("assumes", wording.assumptions(node.system)),
            *describe(node.system, MOST_LINES),
        ]
        views.append(terminal_view(f"Kind: {kind.name}", f"The system of {count(len(members), 'node')}.", rows))
    return "\n\n".join(views)


def _sentences(label: str, sentences: list[str]) -> list[wording.Row]:
    return [wording.Row("" if i else label, sentence) for i, sentence in enumerate(sentences)]
