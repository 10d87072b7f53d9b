"""Re-check a network certificate from the beginning, and say what it proves."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from scipy import sparse

from ..errors import InputError
from ..exact.spelling import at_least, exact
from ..messages import count, quote
from ..model.network import Network
from ..model.network_settings import Layout, NetworkSettings
from ..model.system import Equations, System
from ..reading.weight_files import read_weights
from ..reading.weights import Weights
from ..vertices.scope import scope_of
from .check import Rejected
from .network_certificate import FORMS, NetworkCertificate
from .network_check import check_network
from .verify import verify

MOST_NAMES = 4


def verify_network(certificate: NetworkCertificate, weights: Path | None = None, lower: Path | None = None) -> str:
    """Raises Rejected, or says what is proved. With files, the certificate's W and `lower` must also be theirs."""
    network = certificate.network
    nodes = list(zip(network.kinds, certificate.nodes, strict=False))
    for group in certificate.nodewise.groups if certificate.nodewise else ():
        if not 0 <= group.kind < len(network.kinds):
            raise Rejected("a group is of a kind that the network does not list")
        nodes += [(network.kinds[group.kind], corner) for corner in group.corners]
    for kind, node in nodes:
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
    boxed = any(is_confined(kind.system) for kind in network.kinds)
    return (
        f"The network of {count(network.nodes, 'node')} ({_kinds(network)}) and {count(network.edges, 'link')}, "
        f"with {_coupling(network)} at scale {exact(network.scale)}, is {proved}, "
        f"at rate {at_least(certificate.rate)} or faster in a weighted {FORMS[certificate.proved_by]} norm, "
        f"by the {certificate.proved_by.replace('_', '-')} theorem{_values(network)}"
        f"{', while each node stays inside its domain' if boxed else ''}."
    )


def is_confined(system: System) -> bool:
    """Whether the node's proof holds only for some states or inputs."""
    plant = system.plant
    if isinstance(plant, Equations) and (plant.constraints or any(name in plant.domain for name in plant.inputs)):
        return True
    return scope_of(replace(system, goal=replace(system.goal, port=True)), None).name == "domain"


def _kinds(network: Network) -> str:
    kinds = network.kinds
    return ", ".join(quote(kind.name) for kind in kinds) if len(kinds) <= MOST_NAMES else count(len(kinds), "kind")


def _values(network: Network) -> str:
    if network.values != "own":
        return ""
    names = list(dict.fromkeys(quote(name) for kind in network.kinds for name in kind.parameters))
    listed = ", ".join(names) if len(names) <= MOST_NAMES else count(len(names), "parameter")
    return f", for each node's own values of {listed} and not their whole range"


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
