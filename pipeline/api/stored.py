"""The API's stored certificates: the same files that the command line writes and verifies."""

from __future__ import annotations

import os
from functools import partial
from pathlib import Path

from .. import result as stages
from ..codesign.outcome import Design
from ..errors import InputError
from ..proof import network_storage as storage
from ..proof import verify as checker
from ..proof.certificate import Certificate
from ..proof.coverage import coverage
from ..proof.storage import load_certificate, save_certificate
from ..reporting.folder import CERTIFICATE
from .guest import guest
from .network_views import NetworkResult, checked_network
from .saving import save_with_care
from .views import BaseResult, Result, proof_of


@guest
def save(result: Result | NetworkResult, path: str | os.PathLike[str], /) -> Path:
    """Write the exact certificate, and return its file. `path` is a folder or, but for a network, a .json file."""
    proof, target = proof_of(result), Path(path).expanduser()
    is_file = target.suffix.lower() == ".json"
    if proof.network and proof.network.certificate:
        if is_file:
            raise InputError("the certificate of a network is two files: give a folder to save them in")
        save_with_care(target, partial(storage.save_network_certificate, proof.network.certificate))
        return target / storage.CERTIFICATE
    if not is_file and storage.is_network_certificate(target):
        raise InputError(f"{target} holds the certificate of a network, which `load` would read first: choose another")
    certificate, file = proof.certificate, target if is_file else target / CERTIFICATE
    assert certificate is not None
    save_with_care(file.parent, lambda drafts: save_certificate(certificate, drafts / file.name))
    return file


@guest
def load(path: str | os.PathLike[str], /) -> Result | NetworkResult:
    """Read a certificate, or a folder that has one, and check it exactly. Raises Rejected if it proves nothing."""
    source = Path(path).expanduser()
    if storage.is_network_certificate(source):
        return checked_network(storage.load_network_certificate(source))
    return _checked(load_certificate(source / CERTIFICATE if source.is_dir() else source))


@guest
def verify(source: Result | NetworkResult | str | os.PathLike[str], /) -> str:
    """Check a result or a stored certificate again, exactly and with no solver, and say what it proves.

    Raises Rejected, which names the first condition that fails.
    """
    if not isinstance(source, BaseResult):
        return load(source).reason
    proof = proof_of(source)
    if proof.network and proof.network.certificate:
        return checked_network(proof.network.certificate).reason
    assert proof.certificate is not None
    return _checked(proof.certificate).reason


def _checked(certificate: Certificate) -> Result:
    checker.verify(certificate)
    scope = coverage(certificate.system, certificate)
    return Result(stages.Result(certificate.system, certificate.jacobian, _design(certificate), scope))


def _design(certificate: Certificate) -> Design:
    """Only for a certificate that has just passed the exact check."""
    reason = f"The certificate proves the goal `{certificate.system.goal.kind}`, in exact arithmetic."
    return Design("certified", reason, certificate)
