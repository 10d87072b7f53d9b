"""The exact checker: the only code that may call a system certified. Rationals throughout, no tolerance.

It takes the certificate's Jacobian enclosure as given; `verify` also holds that against the system.
Messages count rows, columns and vertices from 1.
"""

from __future__ import annotations

from decimal import Decimal
from fractions import Fraction

from ..exact.rational import ZERO, Matrix, Vector
from ..model.system import spread
from ..vertices.enclosure import maps_of
from .certificate import Certificate, closed_loop, closed_port, is_plain
from .euclidean import euclidean_flaw


class Rejected(Exception):
    """The certificate does not prove its goal. The message names the first condition that fails."""


def check(certificate: Certificate) -> None:
    """Return only if every condition of the goal holds exactly."""
    goal = certificate.system.goal
    _check_nothing_more(certificate)
    _check_controller(certificate)
    _check_enclosure(certificate)
    _check_embedding(certificate)
    if goal.has_port:
        _check_port(certificate)
    if goal.monotone:
        _check_cone(certificate)
    if certificate.form == "euclidean":
        _check_euclidean(certificate)
    elif goal.decays:
        _check_decay(certificate)


def growth(certificate: Certificate, weights: Vector) -> list[Vector]:
    """The decay inequality's left side at each nominal matrix: vᵀP + qᵀH for `sum`, P w + G q for `max`."""
    goal, count = certificate.system.goal, len(certificate.jacobian.nominal)
    P = [M.T if certificate.form == "sum" else M for M in certificate.P]
    loads = []
    for G, H, _ in certificate.port_sizes if goal.supplied else ():
        supply = H.T if certificate.form == "sum" else G
        q = spread(goal.q, supply.shape[1])
        if len(q) != supply.shape[1] or any(entry < 0 for entry in q):
            raise Rejected(f"q must have {supply.shape[1]} entries, none negative")
        loads.append(supply.times(q))
    if len(loads) <= 1:
        loads = (loads or [(ZERO,) * len(weights)]) * count
    swings = [ZERO] * len(weights)
    for direction in P[count:]:
        for j, swing in enumerate((direction if goal.monotone else abs(direction)).times(weights)):
            if swing:
                swings[j] += abs(swing)
    nominal = P[:count] if goal.monotone else [_off_diagonal_abs(M) for M in P[:count]]
    return [
        tuple(a + b + c if c else a + b for a, b, c in zip(M.times(weights), load, swings, strict=True))
        for M, load in zip(nominal, loads, strict=True)
    ]


def _check_nothing_more(certificate: Certificate) -> None:
    """A part that the goal does not use would go unchecked, and yet be read as proved."""
    goal = certificate.system.goal
    used = {
        "rate": goal.decays,
        "weights": goal.decays and certificate.form != "euclidean",
        "multipliers": certificate.form == "euclidean" and certificate.jacobian.affine,
        "form": goal.decays,
        "H": goal.has_port,
        "interior": goal.monotone,
    }
    for part, needed in used.items():
        if not needed and getattr(certificate, part) is not None:
            raise Rejected(f"`{part}` has no place in a certificate for this goal")
    if certificate.varying_H and (certificate.H is not None or not goal.has_port):
        raise Rejected("`varying_H` has no place beside `H`, or in a certificate for a goal with no port")


def _check_controller(certificate: Certificate) -> None:
    controller, F = certificate.system.controller, certificate.F
    if controller is None:
        if F is not None:
            raise Rejected("there is an F, but the system allows no controller")
        return
    if F is None or F.shape != controller.shape:
        raise Rejected("F must be {}×{}".format(*controller.shape))
    for i, row in enumerate(controller.limits):
        for j, (low, high) in enumerate(row):
            if (low is not None and F[i, j] < low) or (high is not None and F[i, j] > high):
                raise Rejected(f"F{_entry((i, j))} = {_show(F[i, j])} is outside the controller's bounds")


def _check_enclosure(certificate: Certificate) -> None:
    system, jacobian = certificate.system, certificate.jacobian
    n = system.n if jacobian.kept is None else len(jacobian.kept)
    if jacobian.kept is not None and len(set(jacobian.kept) & set(range(system.n))) != n:
        raise Rejected("the kept states must be states of the plant, each listed once")
    if not jacobian.matrices or any(A.shape != (n, n) for A in jacobian.matrices):
        raise Rejected(f"the Jacobian enclosure must hold {n}×{n} matrices")
    if not jacobian.maps and (system.general or n != system.n):
        raise Rejected("the enclosure lacks the maps of the inputs and outputs")
    size, inputs, outputs = n + system.order, 0, 0
    if system.goal.has_port:
        if system.B is None or system.C is None:
            raise Rejected("the goal needs a port, but the system has no B or no C")
        inputs, outputs = system.B.shape[1], system.C.shape[0]
    driven, read = system.controller.shape if system.controller else (0, 0)
    shapes = {"Bf": (size, driven), "Cf": (read, size), "B": (size, inputs), "C": (outputs, size)}
    shapes |= {"D": (outputs, inputs), "Df": (outputs, driven), "Dy": (read, inputs)}
    if len(maps_of(system, jacobian)) != len(jacobian.matrices):
        raise Rejected("the enclosure must have maps for each of its matrices")
    for name, shape in shapes.items():
        if any(getattr(maps, name).shape != shape for maps in jacobian.maps):
            raise Rejected("the enclosure's {} must be {}×{}".format(name, *shape))


def _check_embedding(certificate: Certificate) -> None:
    system, jacobian, K, P = certificate.system, certificate.jacobian, certificate.K, certificate.P
    p, size = K.shape[0], jacobian.matrices[0].shape[0] + system.order
    if system.K is not None and system.K != K:
        raise Rejected("K is not the cone that the system gives")
    if K.shape[1] != size or K.rank() != size:
        raise Rejected(f"K must have {size} columns and that rank")
    if certificate.form == "euclidean" and not P:
        return
    if len(P) != len(jacobian.matrices) or any(M.shape != (p, p) for M in P):
        raise Rejected(f"P must list {len(jacobian.matrices)} matrices of size {p}×{p}")
    for i, A in enumerate(closed_loop(system, jacobian, certificate.F)):
        _require_equal(K @ A, P[i] @ K, f"K A = P K fails at {_name(certificate, i)}")


def _check_port(certificate: Certificate) -> None:
    """At any point, [A B; C D] is one combination of the enclosure's, and [P G; H D] is the same one of these.

    Each sign and supply condition is convex in [P G; H D], so it holds there if it holds at every vertex, or at the
    center with each direction at its worst.
    """
    K, count = certificate.K, len(certificate.jacobian.nominal)
    closed = closed_port(certificate.system, certificate.jacobian, certificate.F)
    every_H, shape = certificate.varying_H or (certificate.H,), (closed[0].C.shape[0], K.shape[0])
    if any(H is None or H.shape != shape for H in every_H):
        raise Rejected("H must be {}×{}".format(*shape))
    if len(certificate.varying_H) != len(closed) and (certificate.varying_H or not is_plain(closed, count)):
        raise Rejected(f"a port that varies or feeds through needs an H for each of the {len(closed)} matrices")
    ports = certificate.ports
    for i, (port, wanted) in enumerate(zip(ports, closed, strict=False)):
        where = f" at {_name(certificate, i)}" if ports[1:] else ""
        _require_equal(port.C @ K, wanted.C, f"C = H K fails{where}")
    for i, port in enumerate(ports[:count] if certificate.system.goal.monotone else ()):
        where = "" if not ports[1:] else " at the worst corner" if ports[count:] else f" at {_name(certificate, i)}"
        for name, M, *swings in zip(("G = K B", "H", "D"), port, *ports[count:], strict=True):
            _require_nonnegative(M - sum(map(abs, swings), Matrix(M.shape)), f"{name} ≥ 0 fails{where}")


def _check_cone(certificate: Certificate) -> None:
    K, interior, goal = certificate.K, certificate.interior, certificate.system.goal
    if interior is None or len(interior) != K.shape[1] or any(entry <= 0 for entry in K.times(interior)):
        raise Rejected("`interior` is not a point with K x > 0")
    count = len(certificate.jacobian.nominal)
    swing = Matrix((K.shape[0], K.shape[0]))
    for direction in certificate.P[count:]:
        swing += abs(direction)
    for i, P in enumerate(certificate.P[:count]):
        where = "the worst corner" if certificate.jacobian.affine else _name(certificate, i)
        _require_nonnegative(_off_diagonal(P - swing), f"off-diagonal of P ≥ 0 fails at {where}")
        if goal.diffusion:
            G, H = certificate.G, certificate.H
            if not goal.has_port or H is None or G.shape[1] != H.shape[0]:
                raise Rejected("diffusion needs a port with as many inputs as outputs, constant and without a D")
            coupled = P - swing - G @ H * goal.diffusion
            _require_nonnegative(_off_diagonal(coupled), f"off-diagonal of P - d G H ≥ 0 fails at {where}")


def _checked_rate(certificate: Certificate) -> Fraction:
    rate = certificate.rate
    if rate is None or rate <= 0:
        raise Rejected("the rate must be positive")
    if rate < certificate.system.goal.min_rate:
        raise Rejected(f"the rate {_show(rate)} is below goal.min_rate")
    return rate


def _check_euclidean(certificate: Certificate) -> None:
    goal = certificate.system.goal
    if goal.kind != "contracting" or goal.has_port or goal.diffusion:
        raise Rejected("the euclidean form proves only `contracting`, with no port")
    if goal.form not in (None, "euclidean"):
        raise Rejected(f"the form must be {goal.form}")
    if certificate.K.shape[0] != certificate.K.shape[1]:
        raise Rejected("in the euclidean form K must be square")
    _checked_rate(certificate)
    if (flaw := euclidean_flaw(certificate)) is not None:
        raise Rejected(flaw)


def _check_decay(certificate: Certificate) -> None:
    goal, weights = certificate.system.goal, certificate.weights
    if goal.diffusion and not goal.monotone:
        raise Rejected("diffusion needs a monotone goal")
    if certificate.form not in goal.forms:
        raise Rejected(f"the form must be {' or '.join(goal.forms)}")
    if weights is None or len(weights) != certificate.K.shape[0] or any(weight <= 0 for weight in weights):
        raise Rejected("there must be one positive weight for each row of K")
    rate = _checked_rate(certificate)
    for i, row in enumerate(growth(certificate, weights)):
        for j, (value, weight) in enumerate(zip(row, weights, strict=True)):
            if value > -rate * weight:
                excess = _show(value + rate * weight)
                raise Rejected(f"the decay inequality fails at {_name(certificate, i)}, entry {j + 1}, by {excess}")
    needed = certificate.least_r
    if needed is not None and goal.optimize != "gain":
        r = spread(goal.r, len(needed))
        if len(r) != len(needed):
            raise Rejected(f"r must have {len(needed)} entries")
        for j, (least, allowed) in enumerate(zip(needed, r, strict=True)):
            if least > allowed:
                raise Rejected(f"the supply rate fails: entry {j + 1} of r is {_show(allowed)}, below {_show(least)}")


def _off_diagonal(M: Matrix) -> Matrix:
    return Matrix(M.shape, {(i, j): value for (i, j), value in M.entries.items() if i != j})


def _off_diagonal_abs(M: Matrix) -> Matrix:
    return Matrix(M.shape, {(i, j): value if i == j else abs(value) for (i, j), value in M.entries.items()})


def _require_equal(left: Matrix, right: Matrix, condition: str) -> None:
    if left != right:
        at, gap = min((left - right).entries.items())
        raise Rejected(f"{condition}: entry {_entry(at)} is off by {_show(gap)}")


def _require_nonnegative(M: Matrix, condition: str) -> None:
    least, at = min(((value, at) for at, value in M.entries.items()), default=(ZERO, (0, 0)))
    if least < 0:
        raise Rejected(f"{condition}: entry {_entry(at)} is {_show(least)}")


def _name(certificate: Certificate, index: int) -> str:
    if not certificate.jacobian.affine:
        return f"vertex {index + 1}"
    return f"direction {index}" if index else "the center"


def _entry(at: tuple[int, int]) -> str:
    return f"({at[0] + 1}, {at[1] + 1})"


def _show(value: Fraction) -> str:
    # Through Decimal, since a float would overflow or print a tiny violation as 0.
    return f"{Decimal(value.numerator) / Decimal(value.denominator):.6g}"
