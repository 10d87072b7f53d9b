"""Re-check a network certificate from the beginning, and say what it proves."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from scipy import sparse

from ..errors import InputError
from ..exact.spelling import at_least, exact
from ..messages import count, quote
from ..model.network import Network
from ..model.network_settings import Layout, NetworkSettings
from ..reading.weight_files import read_weights
from ..reading.weights import Weights
from ..vertices.scope import scope_of
from .check import Rejected
from .network_certificate import NetworkCertificate
from .network_check import check_network
from .verify import verify


def verify_network(certificate: NetworkCertificate, weights: Path | None = None, lower: Path | None = None) -> str:
    """Raises Rejected, or says what is proved. With files, the certificate's W and `lower` must also be theirs."""
    network = certificate.network
    for kind, node in zip(network.kinds, certificate.nodes, strict=False):
        try:
            verify(node)
        except Rejected as why:
            raise Rejected(f"the node {quote(kind.name)}: {why}") from None
    check_network(certificate)
    if weights is not None:
        _check_files(network, weights, lower)
    return statement(certificate)


def statement(certificate: NetworkCertificate) -> str:
    network = certificate.network
    proved = "monotone and incrementally exponentially stable"
    if not certificate.monotone:
        proved = "incrementally exponentially stable (monotonicity is not proved)"
    boxed = any(scope_of(kind.system, None).name == "domain" for kind in network.kinds)
    return (
        f"The network of {count(network.nodes, 'node')}, with {_coupling(network)} at scale {exact(network.scale)}, "
        f"is {proved}, "
        f"at rate {at_least(certificate.claim.rate)} or faster, "
        f"by the {certificate.theorem.replace('_', '-')} theorem"
        f"{', while each node stays inside its domain' if boxed else ''}."
    )


def _coupling(network: Network) -> str:
    if network.coupling == "bounded":
        return "any coupling between its two bounds"
    slopes = "" if network.slope == (1, 1) else f" through slopes in {network.slope_text}"
    return f"{network.coupling} coupling{slopes}"


def _check_files(network: Network, weights: Path, lower: Path | None) -> None:
    if lower is None and network.lower is not None:
        raise InputError("this network's coupling lies between two matrices: give --lower FILE with --weights")
    upper = next((found for found in _readings(network, weights) if _same(found.W, network.W)), None)
    if upper is None:
        raise Rejected(f"the certificate was made for other weights than those in {weights}")
    if lower is None:
        return
    if network.lower is None:
        raise Rejected(f"the certificate is for {_coupling(network)}, which has no lower bound")
    for found in _readings(network, lower):
        if upper.labels is not None and found.labels is not None and network.wiring == "nodes":
            found = found.on(list(dict.fromkeys([*upper.labels, *found.labels])))
        if _same(found.W, network.lower):
            return
    raise Rejected(f"the certificate was made for another lower bound than that in {lower}")


def _readings(network: Network, path: Path) -> Iterator[Weights]:
    """Each that the settings allow, since the run's own are not part of the proof."""
    readings: list[tuple[Layout, bool]] = [("auto", True), ("edges", False), ("edges", True), ("matrix", True)]
    errors = []
    for layout, directed in readings:
        try:
            yield read_weights(path, NetworkSettings(layout=layout, directed=directed, wiring=network.wiring))
        except InputError as error:
            errors.append(error)
    if len(errors) == len(readings):
        raise errors[0]


def _same(read: sparse.csr_array, stored: sparse.csr_array) -> bool:
    """A table of nodes may have added some that have no link."""
    if read.shape[0] > stored.shape[0] or read.shape[1] > stored.shape[1]:
        return False
    padded = read.copy()
    padded.resize(stored.shape)
    return not (padded != stored).nnz
