"""A certificate checked from the system up: the exact conditions, and that its enclosure holds the plant."""

from __future__ import annotations

from ..errors import InputError
from ..model.system import Equations
from ..vertices.containment import contains
from ..vertices.derive import enclose
from .certificate import Certificate
from .check import Rejected, check


def verify(certificate: Certificate) -> None:
    """Return only if the certificate proves its goal for its system; otherwise raise Rejected. No solver runs."""
    check(certificate)
    try:
        derived = enclose(certificate.system)
    except InputError as error:
        raise Rejected(f"the system's Jacobian has no enclosure: {error}") from None
    if not isinstance(certificate.system.plant, Equations):
        if certificate.jacobian != derived:
            raise Rejected("`jacobian` does not list the system's own matrices, in their order")
    # Containment, not equality, so that a certificate outlives the method that enclosed its Jacobian.
    elif not contains(certificate.jacobian, derived):
        raise Rejected("`jacobian` is not proved to hold the enclosure derived from the system's equations")
