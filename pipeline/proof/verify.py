"""A certificate checked from the system up: the exact conditions, its enclosure, and all else that it claims."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from ..errors import InputError
from ..exact.rational import Matrix
from ..model.system import Equations
from ..vertices.cells import enclose_box, enclose_cells, placed
from ..vertices.conservation import reduced
from ..vertices.containment import contains
from ..vertices.derive import enclose
from ..vertices.enclosure import Enclosure
from ..vertices.tangent import enclose_tangent
from .certificate import Certificate, closed_loop, closed_port
from .check import Rejected, check
from .region_check import check_setting


def verify(certificate: Certificate) -> None:
    """Return only if the certificate proves its goal for its system; otherwise raise Rejected. No solver runs."""
    check(certificate)
    try:
        if not isinstance(certificate.system.plant, Equations):
            if certificate.jacobian != enclose(certificate.system):
                raise Rejected("`jacobian` does not list the system's own matrices, in their order")
        # Containment, not equality, so that a certificate outlives the method that enclosed its Jacobian.
        elif not certificate.local and not any(_holds(certificate, derived) for derived in _derived(certificate)):
            raise Rejected("`jacobian` is not proved to hold the enclosure derived from the system's equations")
    except InputError as error:
        raise Rejected(f"the system's Jacobian has no enclosure: {error}") from None
    # Last, since it takes the equations to be defined on the domain.
    check_setting(certificate)


def _derived(certificate: Certificate) -> Iterator[Enclosure]:
    """Each holds every Jacobian of the plant."""
    stored, laws = certificate.jacobian, certificate.laws
    system = placed(certificate.system, certificate.domain, laws)
    if stored.cuts is None:
        yield reduced(system, enclose_box(system), laws, stored.kept)
    if stored.maps and stored.affine and stored.cuts is None:
        with suppress(InputError):
            yield reduced(system, enclose_tangent(system), laws, stored.kept)
    if stored.maps and not stored.affine:
        assert isinstance(system.plant, Equations)
        if system.plant.operating_point is not None:
            with suppress(InputError):
                yield reduced(system, enclose_cells(system, stored.cuts), laws, stored.kept)
        # Bounds about a point are hasty, but a search that shapes no region drops the point and takes its time.
        thorough = replace(system, plant=replace(system.plant, operating_point=None))
        yield reduced(system, enclose_cells(thorough, stored.cuts), laws, stored.kept)


def _holds(certificate: Certificate, derived: Enclosure) -> bool:
    stored = certificate.jacobian
    if stored == derived or not (stored.maps or derived.maps):
        return contains(stored, derived)
    return contains(_closed(certificate, stored), _closed(certificate, derived))


def _closed(certificate: Certificate, jacobian: Enclosure) -> Enclosure:
    """The closed loop's [A B; C D], which is all that the conditions depend on."""
    system, F, blocks = certificate.system, certificate.F, []
    for A, (B, C, D) in zip(closed_loop(system, jacobian, F), closed_port(system, jacobian, F), strict=True):
        m = A.shape[0]
        corners = ((A, 0, 0), (B, 0, m), (C, m, 0), (D, m, m))
        entries = {(i + down, j + across): x for M, down, across in corners for (i, j), x in M.entries.items()}
        blocks.append(Matrix((m + D.shape[0], m + D.shape[1]), entries))
    return Enclosure(tuple(blocks), jacobian.affine)
