"""An exact certificate, as data. It proves nothing until `check.check` has passed it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from ..exact.rational import Matrix, Vector
from ..model.system import Form, Range, System, spread
from ..vertices.enclosure import Enclosure, Maps, maps_of


class Port(NamedTuple):
    """The closed loop's port at one matrix of the enclosure. On the rows of K, the same three are G, H and D."""

    B: Matrix
    C: Matrix
    D: Matrix


@dataclass(frozen=True)
class Region:
    """The part of the domain and constraints within `radius` of `center` in the certificate's norm; None is all of it.

    `center` lists all of the closed loop's states. `witnesses` bound linear functions over the region.
    """

    center: Vector
    radius: Fraction | None
    witnesses: tuple[Vector, ...] = ()


@dataclass(frozen=True)
class Certificate:
    """K A_i = P_i K for each closed-loop matrix A_i of `jacobian`, and what `system.goal` asks beyond that.

    In the `euclidean` form K is square, there are no weights, and P may be empty. Unless the port `is_plain`,
    `varying_H` has an H for each matrix, in place of `H`. `point` is the operating point, with every state and input.
    `domain` is the box that stands for `domain: auto`. If `local`, `jacobian` is only the Jacobian near the region's
    center, and the checker encloses the rest in the region's own coordinates. Each row of `laws` is conserved.
    """

    system: System
    jacobian: Enclosure
    K: Matrix
    P: tuple[Matrix, ...]
    F: Matrix | None = None
    interior: Vector | None = None
    H: Matrix | None = None
    form: Form | None = None
    weights: Vector | None = None
    rate: Fraction | None = None
    varying_H: tuple[Matrix, ...] = ()
    multipliers: Vector | None = None
    point: Mapping[str, Fraction] | None = None
    region: Region | None = None
    domain: Mapping[str, Range] | None = None
    local: bool = False
    laws: Matrix | None = None

    @property
    def cone(self) -> Matrix:
        """K on all of the closed loop's states, with zeros for those that conservation laws fix."""
        system, kept = self.system, self.jacobian.kept
        if kept is None:
            return self.K
        columns = (*kept, *range(system.n, system.size))
        return Matrix((self.K.shape[0], system.size), {(i, columns[j]): x for (i, j), x in self.K.entries.items()})

    @property
    def norm(self) -> Matrix | None:
        """K with the weights absorbed: `rate` is that of the `form` norm of this times δx, on the states of K."""
        if self.form is None or self.weights is None:
            return self.K if self.form else None
        return Matrix.diagonal([v if self.form == "sum" else 1 / v for v in self.weights]) @ self.K

    @property
    def full_norm(self) -> Matrix | None:
        """`norm` on all of the closed loop's states, as `cone` is."""
        return replace(self, K=self.cone).norm

    @property
    def ports(self) -> tuple[Port, ...]:
        """(G, H, D) at each matrix of the enclosure; only one where `H` serves all, and none without a port."""
        every_H = self.varying_H if self.H is None else (self.H,)
        closed = closed_port(self.system, self.jacobian, self.F) if every_H else ()
        return tuple(Port(self.K @ port.B, H, port.D) for port, H in zip(closed, every_H, strict=False))

    @property
    def port_sizes(self) -> tuple[Port, ...]:
        """Bounds on (|G|, |H|, |D|), entry by entry: at each vertex, or over all that the directions span."""
        ports, count = self.ports, len(self.jacobian.nominal)
        return tuple(
            Port(*(sum(map(abs, swings), abs(M)) for M, *swings in zip(port, *ports[count:], strict=True)))
            for port in ports[:count]
        )

    @property
    def G(self) -> Matrix:
        """K B. With `varying_H`, the largest absolute value that each entry takes."""
        if not self.varying_H:
            return self.K @ closed_port(self.system, self.jacobian, self.F)[0].B
        sizes = [port.B for port in self.port_sizes]
        used = {at for G in sizes for at in G.entries}
        return Matrix(sizes[0].shape, {at: max(G[at] for G in sizes) for at in used})

    @property
    def least_r(self) -> Vector | None:
        """The least r that holds everywhere: vᵀ|G| + qᵀ|D| for `sum`, |H| w + |D| q for `max`; if there is an r."""
        goal = self.system.goal
        if not goal.supplied or self.weights is None:
            return None
        needed = []
        for G, H, D in self.port_sizes:
            meter, direct = (G.T, D.T) if self.form == "sum" else (H, D)
            parts = meter.times(self.weights), direct.times(spread(goal.q, direct.shape[1]))
            needed.append([a + b for a, b in zip(*parts, strict=True)])
        return tuple(map(max, zip(*needed, strict=True))) if needed else None

    @property
    def gain(self) -> Fraction | None:
        r = self.least_r
        return max(r) if r else None


def closed_loop(system: System, jacobian: Enclosure, F: Matrix | None) -> tuple[Matrix, ...]:
    """The enclosure's matrices on the states [x; xc], each with its feedback added."""
    matrices = tuple(A.padded(system.order, system.order) for A in jacobian.matrices)
    if F is None:
        return matrices
    maps = maps_of(system, jacobian)
    feedback = {(Bf, Cf): Bf @ F @ Cf for Bf, Cf in {(each.Bf, each.Cf) for each in maps}}
    return tuple(A + feedback[each.Bf, each.Cf] for A, each in zip(matrices, maps, strict=True))


def closed_port(system: System, jacobian: Enclosure, F: Matrix | None) -> tuple[Port, ...]:
    """The port at each of those matrices, with whatever passes through the controller."""

    def close(maps: Maps) -> Port:
        if F is None or not (maps.Df.entries or maps.Dy.entries):
            return Port(maps.B, maps.C, maps.D)
        return Port(maps.B + maps.Bf @ F @ maps.Dy, maps.C + maps.Df @ F @ maps.Cf, maps.D + maps.Df @ F @ maps.Dy)

    every = maps_of(system, jacobian)
    closed = {key: close(maps) for key, maps in {id(maps): maps for maps in every}.items()}
    return tuple(closed[id(maps)] for maps in every)


def is_plain(ports: tuple[Port, ...], count: int) -> bool:
    """Whether the first `count` have one B and one C and no D, and the rest, the directions, are zero."""
    still = not any(M.entries for port in ports[count:] for M in port)
    return still and not ports[0].D.entries and all(port == ports[0] for port in ports[:count])
