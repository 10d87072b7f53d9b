"""Cones for nodes that need not be stable alone: their certificate says only that they keep an order.

A node that is monotone with the self-term -d, as A - d B C, is so with any weaker one. In a stable monotone network it
is stable at d too, so that is the system to design for its least gain.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..codesign.outcome import Design
from ..exact.rational import ONE, ZERO, Matrix
from ..model.system import Form, Goal, System
from ..proof.certificate import Certificate, closed_loop, closed_port, is_plain
from ..proof.check import Rejected, check
from ..proof.link_bounds import Derivatives, self_term_room
from ..vertices.enclosure import Enclosure
from .modular import WAITING, Designer
from .network_result import NodeResult

ORDERED = Goal("monotone", port=True)


def is_unstable(kind: NodeResult) -> bool:
    """Whether, with no controller to help, one of its matrices plainly does not decay."""
    if kind.system.controller:
        return False
    spectra = (np.linalg.eigvals(A.floats()) for A in kind.jacobian.nominal[:64])
    return any(spectrum.real.max() >= -1e-14 * abs(spectrum).max() for spectrum in spectra)


def hold(designer: Designer, bounds: Derivatives, form: Form) -> None:
    """Give each kind a certificate with a port, and with room for its most negative self-term where there is one."""
    for k, kind in enumerate(designer.kinds):
        degree, node = designer.degree(k, bounds), kind.design.certificate
        room = self_term_room(node) if node else ZERO
        if node is None or (room is not None and room < degree and node.system.goal.monotone):
            found = _cone(designer, k, degree, form, share=0.8 / (len(designer.kinds) - k))
            if found.certificate is not None:
                designer.keep(k, replace(kind, system=found.certificate.system, design=found))
            elif node is None:
                designer.keep(k, replace(kind, design=found))


def forget_loose_designs(designer: Designer) -> bool:
    """Those that met their own goal and might have a lower gain; says whether there were any."""
    loose = [
        (k, kind)
        for k, kind in enumerate(designer.kinds)
        if kind.design.certificate and kind.system.goal.supplied and kind.system.goal.optimize != "gain"
        if kind.system.controller or (kind.system.size > 1 and kind.system.K is None)
    ]
    for k, kind in loose:
        designer.keep(k, replace(kind, design=WAITING))
    return bool(loose)


def _cone(designer: Designer, k: int, degree: Fraction, form: Form, share: float) -> Design:
    kind, goal = designer.kinds[k], designer.least_gain(k, form)
    system, jacobian, unstable = kind.system, kind.jacobian, is_unstable(kind)
    seconds = designer.seconds_left * share
    if system.size == 1 and not system.controller and unstable:
        for K in [system.K] if system.K else [Matrix.of([[1]]), Matrix.of([[-1]])]:
            like = Certificate(replace(system, goal=ORDERED), jacobian, K, (), interior=(K[0, 0],))
            if K.shape == (1, 1) and (node := embedded(like, like.system, jacobian)):
                return _ordered(Design("certified", "", facets=1), node)
    shifts = [degree] if degree and not system.general and (goal.monotone or unstable) else []
    if shifts and len(jacobian.matrices) == 1 and not system.controller:
        # A linear node loses no rate by leaving room for stronger coupling.
        shifts.insert(0, 2 * degree)
    if shifts and unstable:
        # One that rings at its own degree may still show at which weaker scales the network is stable.
        shifts += [degree / 4**step for step in (1, 2, 3)]
    if not unstable and kind.design.certificate is None:
        shifts.append(ZERO)
    found = kind.design
    for shift in shifts:
        wanted = replace(goal, kind="dissipative", port=False) if shift else goal
        found = shifted_design(designer, replace(system, goal=wanted), jacobian, shift, seconds / 2)
        if found.certificate is not None:
            return found
    if kind.design.certificate is None:
        order = designer.search(replace(system, goal=ORDERED), jacobian, seconds / 2)
        return order if order.certificate is not None or not shifts else found
    return found


def shifted_design(designer: Designer, system: System, jacobian: Enclosure, shift: Fraction, seconds: float) -> Design:
    """For the system's goal with the self-term -shift. With any shift, the certificate is then for ORDERED."""
    if not shift:
        return designer.search(system, jacobian, seconds)
    assert system.B is not None and system.C is not None
    nominal = tuple(A - system.B @ system.C * shift for A in jacobian.nominal)
    moved = replace(jacobian, matrices=nominal + jacobian.directions)
    found = designer.search(replace(system, plant=nominal), moved, seconds)
    node = found.certificate
    if node is None or node.H is None:
        reason = f"None was found for it with its own share of the links, as A - {float(shift):.4g} B C: {found.reason}"
        return replace(found, status="not_found", reason=reason, certificate=None)
    back = node.G @ node.H * shift
    P = tuple(M + back for M in node.P[: len(nominal)]) + node.P[len(nominal) :]
    ordered = replace(system, goal=ORDERED)
    node = replace(node, system=ordered, jacobian=jacobian, P=P, form=None, weights=None, rate=None)
    check(node)
    return _ordered(found, node)


def embedded(like: Certificate, system: System, jacobian: Enclosure) -> Certificate | None:
    """With the square K and the F of another certificate, which leave P and H no choice; None if it does not pass."""
    K, inverse = like.K, like.K.inverse()
    ports = closed_port(system, jacobian, like.F)
    every_H, plain = tuple(port.C @ inverse for port in ports), is_plain(ports, len(jacobian.nominal))
    P = tuple(K @ A @ inverse for A in closed_loop(system, jacobian, like.F))
    H, varying = (every_H[0], ()) if plain else (None, every_H)
    node = Certificate(system, jacobian, K, P, like.F, like.interior, H, varying_H=varying)
    if system.goal.decays:
        node = replace(node, form=like.form, weights=like.weights, rate=(like.rate or ONE) / 1000)
    try:
        check(node)
    except Rejected:
        return None
    return node


def _ordered(found: Design, node: Certificate) -> Design:
    reason = "Alone, the node is proved monotone with its port, and no more; its stability is the network's."
    return replace(found, reason=reason, certificate=node)
