"""Re-check a network certificate from the beginning, and say what it proves."""

from __future__ import annotations

from pathlib import Path

from kmono.pipeline.certification.check import Rejected
from kmono.pipeline.certification.decimals import round_down
from kmono.pipeline.certification.verify import verify
from kmono.pipeline.model.errors import InputError
from kmono.pipeline.model.text import count, quote
from kmono.pipeline.network.certificate import NetworkCertificate
from kmono.pipeline.network.check import check_network
from kmono.pipeline.network.graph import Network
from kmono.pipeline.network.readers import read_weights
from kmono.pipeline.network.settings import Layout, NetworkSettings
from kmono.pipeline.vertices.scope import scope_of


def verify_network(certificate: NetworkCertificate, weights: Path | None = None) -> str:
    """Raises Rejected, or says what is proved. With `weights`, the certificate's W must also be that file's."""
    network = certificate.network
    for kind, node in zip(network.kinds, certificate.nodes, strict=False):
        try:
            verify(node)
        except Rejected as why:
            raise Rejected(f"the node {quote(kind.name)}: {why}") from None
    check_network(certificate)
    if weights is not None and not _is_read_from(network, weights):
        raise Rejected(f"the certificate was made for other weights than those in {weights}")
    return statement(certificate)


def statement(certificate: NetworkCertificate) -> str:
    network = certificate.network
    proved = "monotone and incrementally exponentially stable"
    if not certificate.monotone:
        proved = "incrementally exponentially stable (monotonicity is not proved)"
    boxed = any(scope_of(kind.system, None).name == "domain" for kind in network.kinds)
    return (
        f"The network of {count(network.nodes, 'node')} at scale {float(network.scale)!r} is {proved}, "
        f"at rate {float(round_down(certificate.claim.rate, 6)):g} or faster, "
        f"by the {certificate.theorem.replace('_', '-')} theorem"
        f"{', while each node stays inside its domain' if boxed else ''}."
    )


def _is_read_from(network: Network, path: Path) -> bool:
    """Under any reading that the settings allow, since the run's own are not part of the proof."""
    readings: list[tuple[Layout, bool]] = [("auto", True), ("edges", False), ("edges", True), ("matrix", True)]
    errors = []
    for layout, directed in readings:
        try:
            W = read_weights(path, NetworkSettings(layout=layout, directed=directed, wiring=network.wiring)).W
        except InputError as error:
            errors.append(error)
            continue
        # A table of nodes may have added some that have no link.
        if W.shape[0] <= network.W.shape[0] and W.shape[1] <= network.W.shape[1]:
            W.resize(network.W.shape)
            if not (W != network.W).nnz:
                return True
    if len(errors) == len(readings):
        raise errors[0]
    return False
