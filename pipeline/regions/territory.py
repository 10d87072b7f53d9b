"""A proved region, or a box of starts, in floating point: its extent and its points. It proves nothing."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Protocol

import numpy as np

from ..exact.rational import ZERO, Array
from ..model.system import Equations, Form, Range, System
from ..proof.certificate import Certificate
from ..vertices.conservation import basis
from ..vertices.enclosure import Enclosure

ORDER = {"sum": 1, "euclidean": 2, "max": np.inf}
# Doubles cannot keep a total exactly.
SAME_TOTAL = Fraction(1, 10**9)


class Enclosed(Protocol):
    """A certificate, or a result that may have none."""

    @property
    def system(self) -> System: ...
    @property
    def jacobian(self) -> Enclosure: ...


@dataclass(frozen=True)
class Territory:
    """The points center + T e between `low` and `high` with walls x ≤ limits, and with |M (x - center)| ≤ 1.

    The columns of T span the directions that keep the conserved totals, and are about as long as the set is wide.
    """

    center: Array
    T: Array
    low: Array
    high: Array
    walls: Array
    limits: Array
    M: Array | None = None
    form: Form = "max"

    def gauge(self, x: Array) -> Array:
        """|M (x - center)| along the last axis: 1 on the ball's edge."""
        return np.zeros(x.shape[:-1]) if self.M is None else self._length(x - self.center)

    def blur(self, error: Array) -> Array:
        """The most that this error in each state does to the gauge."""
        return np.zeros(error.shape[:-1]) if self.M is None else replace(self, M=abs(self.M))._length(error)

    def reach(self, x: Array, direction: Array) -> float:
        """How many times the direction leads from x, which is inside, to the edge."""
        G, h = self._faces
        speeds = G @ direction
        far = float(((h - G @ x).clip(0)[speeds > 0] / speeds[speeds > 0]).min(initial=np.inf))
        if self.M is None:
            return far
        near, far = 0.0, min(far, 2 / float(self._length(direction)))
        for _ in range(40):
            middle = (near + far) / 2
            near, far = (middle, far) if self.gauge(x + middle * direction) <= 1 else (near, middle)
        return near

    def furthest(self, direction: Array) -> Array | None:
        """The point with the largest direction · x; None if the set has no end that way."""
        gain = direction @ self.T
        if not gain.any():
            return self.center
        e = self._best(gain / abs(gain).max())
        return None if e is None else np.clip(self.center + self.T @ e, self.low, self.high)

    def extent(self, state: int) -> tuple[float, float]:
        axis = np.eye(len(self.center))[state]
        low, high = self.furthest(-axis), self.furthest(axis)
        return float((self.low if low is None else low)[state]), float((self.high if high is None else high)[state])

    @cached_property
    def inner(self) -> Array:
        """A point well inside. The center itself may lie on a face, as a steady state at zero does."""
        from scipy.optimize import linprog

        (A, b), k = self._cuts, self.T.shape[1]
        if not len(b) or b.min() > 0.05:
            return self.center
        bounds = [(-1, 1)] * k + [(None, 1)] if b.min() >= 0 else [(None, None)] * k + [(None, 1)]
        found = linprog(-np.eye(k + 1)[-1], np.column_stack([A, np.ones(len(b))]), b, bounds=bounds)
        step = self.T @ found.x[:k] if found.status == 0 else 0 * self.center
        return np.asarray(self.center + step / max(1.0, 3 * float(self.gauge(self.center + step))))

    def _length(self, δx: Array) -> Array:
        assert self.M is not None
        return np.asarray(np.linalg.norm(δx @ self.M.T, ORDER[self.form], axis=-1))

    @cached_property
    def _faces(self) -> tuple[Array, Array]:
        axes = np.eye(len(self.center))
        G, h = np.vstack([axes, -axes, self.walls]), np.concatenate([self.high, -self.low, self.limits])
        used = np.isfinite(h) & (G @ self.T).any(axis=1)
        return G[used], h[used]

    @cached_property
    def _cuts(self) -> tuple[Array, Array]:
        """The faces as A e ≤ b, with rows of length 1."""
        G, h = self._faces
        lengths = np.linalg.norm(G @ self.T, axis=1)
        return G @ self.T / lengths[:, None], (h - G @ self.center) / lengths

    def _best(self, gain: Array) -> Array | None:
        from scipy import sparse
        from scipy.optimize import linprog, minimize

        (A, b), k = self._cuts, len(gain)
        Q = np.zeros((0, k)) if self.M is None else self.M @ self.T
        if len(Q) and self.form == "euclidean":
            e = np.linalg.solve(Q.T @ Q, gain)
            e /= np.linalg.norm(Q @ e)
            if (A @ e <= b).all():
                return np.asarray(e)
            ball = {"type": "ineq", "fun": lambda e: 1 - (Q @ e) @ (Q @ e), "jac": lambda e: -2 * Q.T @ (Q @ e)}
            faces = {"type": "ineq", "fun": lambda e: b - A @ e, "jac": lambda _: -A}
            e = minimize(lambda e: -gain @ e, 0 * e, jac=lambda _: -gain, constraints=[ball, faces], tol=1e-10).x
            return np.asarray(e / max(1.0, float(np.linalg.norm(Q @ e))))
        if len(Q) and self.form == "sum":
            # One more unknown for each row bounds its absolute value.
            one = sparse.eye_array(len(Q))
            rows = sparse.block_array([[Q, -one], [-Q, -one], [None, np.ones((1, len(Q)))], [A, None]])
            ends, gain = np.r_[np.zeros(2 * len(Q)), 1, b], np.pad(gain, (0, len(Q)))
        else:
            rows, ends = np.vstack([Q, -Q, A]), np.r_[np.ones(2 * len(Q)), b]
        found = linprog(-gain, rows, ends, bounds=(None, None))
        return np.asarray(found.x[:k]) if found.status == 0 else None


def ranges_of(certificate: Certificate) -> dict[str, Range]:
    """Of states and inputs: the file's domain, and the box that stands for `auto`."""
    plant = certificate.system.plant
    return {**plant.domain, **(certificate.domain or {})} if isinstance(plant, Equations) else {}


def ends_of(ranges: Mapping[str, Range], names: Sequence[str]) -> tuple[Array, Array]:
    """The low and the high ends, infinite where there is none."""
    ends = [ranges.get(name, (None, None)) for name in names]
    low = np.array([-np.inf if end is None else float(end) for end, _ in ends])
    return low, np.array([np.inf if end is None else float(end) for _, end in ends])


def resting(ends: Range) -> Fraction:
    """An input that has no value is 0, or the middle of its range if that lacks 0."""
    low, high = ends
    if low is not None and low > 0:
        return low if high is None else (low + high) / 2
    if high is not None and high < 0:
        return high if low is None else (low + high) / 2
    return ZERO


def walls_of(certificate: Certificate) -> tuple[Array, Array]:
    """The constraints, as walls x ≤ limits on the closed loop's states."""
    plant, names = certificate.system.plant, certificate.system.state_names
    cuts = plant.constraints if isinstance(plant, Equations) else ()
    walls = np.array([[float(cut.row.get(name, 0)) for name in names] for cut in cuts]).reshape(-1, len(names))
    return walls, np.array([float(cut.limit) for cut in cuts])


def kept_states(found: Enclosed) -> list[int]:
    """The closed loop's states that the columns of K stand for."""
    system, kept = found.system, found.jacobian.kept
    return [*(range(system.n) if kept is None else kept), *range(system.n, system.size)]


def lifting(certificate: Certificate) -> Array:
    """The matrix that takes δx on the kept states to all states, at equal totals."""
    system = certificate.system
    return basis(certificate.laws, certificate.jacobian.kept, system.n).with_identity(system.order).floats()


def boxed(certificate: Certificate, center: Array, widths: Array, low: Array, high: Array) -> Territory:
    """That box, cut by the constraints and to the center's totals."""
    T = lifting(certificate)
    return Territory(center, T / abs(T / widths[:, None]).max(axis=0), low, high, *walls_of(certificate))


def territory_of(certificate: Certificate) -> Territory | None:
    """The certificate's region, if it has one."""
    if (region := certificate.region) is None:
        return None
    center, norm = np.array(region.center, dtype=float), certificate.full_norm
    low, high = ends_of(ranges_of(certificate), certificate.system.state_names)
    widths = np.where(np.isfinite(high - low) & (high > low), high - low, np.where(center != 0, abs(center), 1.0))
    whole = boxed(certificate, center, widths, low, high)
    if not region.radius or norm is None or certificate.form is None:
        return whole if region.radius is None else replace(whole, low=center, high=center)
    M = norm.floats() / float(region.radius)
    T = whole.T @ np.linalg.inv(np.linalg.qr(M @ whole.T, mode="r"))
    return replace(whole, T=T, M=M, form=certificate.form)


def holds(certificate: Certificate, x: Sequence[Fraction]) -> bool:
    """Whether the state lies in the region: exactly, but for its totals, which must be the center's to nine digits."""
    region, plant = certificate.region, certificate.system.plant
    if region is None:
        return False
    values, δx = (
        dict(zip(certificate.system.state_names, x, strict=True)),
        [a - b for a, b in zip(x, region.center, strict=True)],
    )
    for name, (low, high) in ranges_of(certificate).items():
        if name in values and ((low is not None and values[name] < low) or (high is not None and values[name] > high)):
            return False
    for cut in plant.constraints if isinstance(plant, Equations) else ():
        if sum((c * values.get(name, ZERO) for name, c in cut.row.items()), ZERO) > cut.limit:
            return False
    if (laws := certificate.laws) is not None:
        sizes = abs(laws).times([abs(value) for value in region.center[: laws.shape[1]]])
        if any(abs(gap) > SAME_TOTAL * size for gap, size in zip(laws.times(δx[: laws.shape[1]]), sizes, strict=True)):
            return False
    if region.radius is None or (norm := certificate.norm) is None:
        return True
    z = [abs(entry) for entry in norm.times([δx[j] for j in kept_states(certificate)])]
    if certificate.form == "euclidean":
        return sum(entry**2 for entry in z) <= region.radius**2
    return (sum(z) if certificate.form == "sum" else max(z)) <= region.radius
