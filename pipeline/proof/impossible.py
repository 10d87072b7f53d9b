"""Proofs that no cone and no allowed controller meet a goal.

A certificate gives K A = P K with rank K = n for every closed-loop Jacobian A, so each eigenvalue of A is one of P.
Decay then needs them all to the left of -rate, and a cone needs a real one in front. Floating point only chooses
which matrix to try; `spectrum` gives the proof.
"""

from __future__ import annotations

import itertools
import random
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..exact.eigenvalues import Spectrum, unreachable_modes
from ..exact.rational import ONE, ZERO, Array, Matrix
from ..messages import quote
from ..model.system import Equations, System
from ..vertices.attained import Sample, attained
from ..vertices.enclosure import Enclosure, maps_of

# In units of states³: about a quarter of a second of eigenvalues.
_SCREENING_WORK = 5 * 10**7
_FEW_POINTS, _MANY_POINTS = 3, 300
_MOST_MAPS = 40
_ROUNDED = "this may {} rounding, so check the last digits that were typed; or "


@dataclass(frozen=True)
class Obstacle:
    """If not `proved`, only this enclosure is ruled out: the matrix at fault may be no Jacobian of the plant."""

    proved: bool
    reason: str


@dataclass(frozen=True)
class _Fault:
    where: str
    what: str
    advice: str


def prove_impossible(system: System, jacobian: Enclosure) -> Obstacle | None:
    """None proves nothing: a certificate may still not exist."""
    plant, goal = system.plant, system.goal
    none = f"No `{goal.kind}` certificate exists"
    if (cause := _wrong_sign(system, jacobian)) is not None:
        advice = "flip the sign of that input or output, or try `contracting` with `port: true`"
        return Obstacle(True, f"{none}, because {cause}; {advice}.")
    if (
        system.controller
        and not goal.decays
        and any(low is None or low != high for row in system.controller.limits for low, high in row)
    ):
        return None
    if isinstance(plant, Equations):
        # The goal is then asked only at equal totals, or on a region: the plant's own Jacobians say nothing of it.
        whole = not (plant.conserved or plant.auto_domain) and jacobian.kept is None
        fault = _fault(system, attained(system, _FEW_POINTS)) if whole else None
        enclosed = None if fault else _fault(system, _corners(jacobian))
        if enclosed and whole:
            # No search will follow, so there is time to try many points.
            fault = _fault(system, attained(system, _MANY_POINTS))
    else:
        fault = _fault(system, (Sample(f"vertex {i}" if plant[1:] else "A", A) for i, A in enumerate(plant, 1)))
        enclosed = None if fault or len(plant) == 1 else _fault(system, _between(plant))
    if fault:
        return Obstacle(True, f"{none}, because {fault.where} {fault.what}; {fault.advice}.")
    if enclosed:
        return Obstacle(
            False,
            f"{none} for this enclosure, because {enclosed.where} {enclosed.what}, though the plant may never have "
            f"that Jacobian; {_narrowing(system)}, or {enclosed.advice}.",
        )
    return None


def _wrong_sign(system: System, jacobian: Enclosure) -> str | None:
    """What rules out a monotone port whose maps are constant, and untouched by the controller."""
    conserved = isinstance(system.plant, Equations) and system.plant.conserved
    if not system.goal.monotone or not system.goal.has_port or conserved:
        return None
    first, *others = every = maps_of(system, jacobian)
    same = (first.B, first.C, first.D) if not jacobian.affine else (first.B * 0, first.C * 0, first.D * 0)
    if any(maps.Df.entries or maps.Dy.entries for maps in every) or any(same != (m.B, m.C, m.D) for m in others):
        return None
    for name, M, needed in (("C B", first.C @ first.B, "C B = H G ≥ 0"), ("D", first.D, "D ≥ 0")):
        for i, j in sorted(at for at, value in M.entries.items() if value < 0):
            return f"entry ({i + 1}, {j + 1}) of {name} is negative, and a monotone port has {needed}"
    return None


def _fault(system: System, samples: Iterable[Sample]) -> _Fault | None:
    """Each sample is closed with its own maps."""
    groups: dict[tuple[Matrix, Matrix] | None, list[Sample]] = {}
    for sample in itertools.islice(samples, max(3, _SCREENING_WORK // system.size**3)):
        groups.setdefault(sample.feedback, []).append(sample)
    for feedback, listed in itertools.islice(groups.items(), _MOST_MAPS):
        if fault := _Loop(system, *(feedback or system.feedback_maps())).fault(listed):
            return fault
    return None


def _narrowing(system: System) -> str:
    if not isinstance(system.plant, Equations):
        return "narrow the vertices"
    if rounded := ", ".join(map(quote, list(system.plant.formulas)[:5])):
        return (
            f"the irrational numbers of {rounded} were rounded outward, so move such an end slightly inward and give "
            "a fixed value as a decimal, or narrow the `domain` or the ranges further"
        )
    return "narrow the `domain` or the ranges"


def _corners(jacobian: Enclosure) -> Iterator[Sample]:
    feedback = [(maps.Bf, maps.Cf) if maps else None for maps in jacobian.maps or [None] * len(jacobian.matrices)]
    if not jacobian.affine:
        yield from (Sample(f"its corner {i + 1}", A, None, feedback[i]) for i, A in enumerate(jacobian.matrices))
        return
    center, *directions = jacobian.matrices
    yield Sample("its center", center, None, feedback[0])
    if any(maps.Bf.entries and maps.Cf.entries for maps in jacobian.maps[1:]):
        return
    swing: dict[tuple[int, int], Fraction] = {}
    for D in directions:
        # The sign that raises the entries' sum is the likeliest to move an eigenvalue to the right.
        sign = 1 if sum(D.entries.values()) >= 0 else -1
        swing |= {at: swing.get(at, ZERO) + sign * value for at, value in D.entries.items()}
    yield from (
        Sample("one of its corners", center + Matrix(center.shape, swing) * sign, None, feedback[0]) for sign in (1, -1)
    )


def _between(vertices: tuple[Matrix, ...]) -> Iterator[Sample]:
    # The exact mean of two large, dense matrices takes tenths of a second.
    pairs = 6 if len(vertices[0].entries) <= 2500 else 1
    for (i, A), (j, B) in itertools.islice(itertools.combinations(enumerate(vertices, 1), 2), pairs):
        yield Sample(f"the mean of vertices {i} and {j}", (A + B) * Fraction(1, 2))


class _Loop:
    """The closed loop J + Bf F Cf, with the gains that are fixed folded in and the others marked in `free`."""

    def __init__(self, system: System, Bf: Matrix, Cf: Matrix) -> None:
        self.system, self.goal, self.Bf, self.Cf = system, system.goal, Bf, Cf
        shape, limits = (self.Bf.shape[1], self.Cf.shape[0]), system.controller.limits if system.controller else ()
        ends = {(i, j): pair for i, row in enumerate(limits) for j, pair in enumerate(row)}
        fixed = {at: low for at, (low, high) in ends.items() if low is not None and low == high}
        self.free = Matrix(shape, {at: ONE for at in ends if at not in fixed})
        self.fixed = self.Bf @ Matrix(shape, fixed) @ self.Cf

    def fault(self, listed: list[Sample]) -> _Fault | None:
        size = self.Bf.shape[0]
        try:
            stack = np.array([self._closed(sample.center).floats() for sample in listed]).reshape(-1, size, size)
            with np.errstate(all="ignore"):
                tests = self._screen(stack)
        except (OverflowError, np.linalg.LinAlgError):
            return None
        for promise, prove in tests:
            worthy = [int(k) for k in np.flatnonzero(promise > 0)]
            ranked = sorted(worthy, key=(-promise).__getitem__)
            # The first in the list is the plainest to name, and exact samples allow more proofs.
            exact = [k for k in ranked if listed[k].radius is None]
            for k in dict.fromkeys((exact or ranked)[:1] if size > 40 else worthy[:1] + exact[:4] + ranked[:2]):
                if fault := prove(listed[k]):
                    return fault
        return None

    def _screen(self, stack: Array) -> list[tuple[Array, Callable[[Sample], _Fault | None]]]:
        """For each kind of proof, how promising each matrix is: positive where one is worth trying."""
        values = np.linalg.eigvals(stack)
        scale = np.maximum(abs(values).max(axis=1, keepdims=True, initial=0), 1e-300)
        slack = (values.real + float(self.goal.min_rate)) / scale + 1e-7
        if self.free.entries:
            nudge = self.Bf.floats() @ self._some_gain().floats() @ self.Cf.floats()
            reach = np.maximum(scale, 1e-3 * abs(stack).max(axis=(1, 2), initial=1e-290)[:, None])
            moved = np.linalg.eigvals(stack + reach[:, :, None] * nudge / max(abs(nudge).max(), 1e-300))
            gaps = abs(values[:, :, None] - moved[:, None, :]).min(axis=2) / reach
            return [(np.where(slack > 0, 1e-3 - gaps, -1).max(axis=1), self._stuck_mode)]
        real = abs(values.imag) <= 1e-12 * scale
        fronts = [np.where(kind, values.real / scale, -3).max(axis=1) for kind in (~real, real)]
        slow = [(slack.max(axis=1), self._slow_mode)] if self.goal.decays else []
        metzler = ((stack >= 0) | np.eye(stack.shape[1], dtype=bool)).all(axis=(1, 2))
        spiral = np.where(metzler, -1, fronts[0] - fronts[1] + 1e-7)
        return slow + ([(spiral, self._spiral)] if self.goal.monotone else [])

    def _closed(self, J: Matrix) -> Matrix:
        return J.padded(self.system.order, self.system.order) + self.fixed if self.system.controller else J

    def _radius(self, sample: Sample) -> Matrix:
        return Matrix(self.fixed.shape, sample.radius.entries if sample.radius else None)

    def _some_gain(self) -> Matrix:
        rng = random.Random(0)
        return Matrix(self.free.shape, {at: Fraction(rng.randint(1, 97)) for at in self.free.entries})

    def _where(self, sample: Sample) -> str:
        return f"{sample.name}, with the fixed gains," if self.system.controller else sample.name

    def _control_advice(self) -> str:
        return "free some of the gains" if self.system.controller else "add a `controller`"

    def _slowness(self, value: complex) -> str:
        return "does not decay" if value.real >= 0 else f"decays slower than min_rate = {float(self.goal.min_rate):g}"

    def _slow_mode(self, sample: Sample) -> _Fault | None:
        value = Spectrum.of_matrix(self._closed(sample.center), self._radius(sample)).too_slow(self.goal.min_rate)
        if value is None:
            return None
        what = (
            f"is not Hurwitz: its eigenvalue {_show(value)}"
            if value.real >= 0
            else f"has the eigenvalue {_show(value)}, which"
        )
        other = "ask only for `goal: monotone`" if value.real >= 0 else "lower `min_rate`"
        size = max(map(abs, sample.center.entries.values()), default=ZERO)
        close = 0 < abs(value.real + float(self.goal.min_rate)) < 1e-12 * float(size)
        advice = _ROUNDED.format("lie on the limit but for") * close + f"{self._control_advice()}, or {other}"
        return _Fault(self._where(sample), f"{what} {self._slowness(value)}", advice)

    def _spiral(self, sample: Sample) -> _Fault | None:
        value = Spectrum.of_matrix(self._closed(sample.center), self._radius(sample)).complex_in_front()
        if value is None:
            return None
        what = (
            f"has the complex eigenvalues {_show(value)} and no real one to their right, so it keeps no polyhedral "
            "cone with an interior"
        )
        other = ", or try `goal: contracting`, which needs no cone" if value.real < 0 else ""
        split = _ROUNDED.format("be a repeated pole split by") * (abs(value.imag) < 1e-6 * abs(value))
        return _Fault(self._where(sample), what, split + self._control_advice() + other)

    def _stuck_mode(self, sample: Sample) -> _Fault | None:
        for spectrum, verb, advice in self._fixed_modes(self._closed(sample.center), self._radius(sample)):
            if (value := spectrum.too_slow(self.goal.min_rate)) is not None:
                what = (
                    f"has a mode at {_show(value)} that {self._slowness(value)} and that the controller cannot {verb}"
                )
                return _Fault(sample.name, what, advice + (", or lower `min_rate`" if value.real < 0 else ""))
        return None

    def _fixed_modes(self, A: Matrix, radius: Matrix) -> Iterator[tuple[Spectrum, str, str]]:
        """Eigenvalues that the closed loop has whatever the free gains are."""
        acting = Matrix.diagonal([Fraction(count > 0) for count in self.free.times([ONE] * self.free.shape[1])])
        reading = Matrix.diagonal([Fraction(count > 0) for count in self.free.T.times([ONE] * self.free.shape[0])])
        if not radius.entries:
            moved = A + self.Bf @ self._some_gain() @ self.Cf
            for spectrum in unreachable_modes(A, self.Bf @ acting, moved):
                yield spectrum, "reach", "add an input that acts on it, as a column of B with a free gain"
            for spectrum in unreachable_modes(A.T, (reading @ self.Cf).T, moved.T):
                yield spectrum, "see", "add a measurement of it, as a row of C with a free gain, or use state feedback"
        links = abs(self.Bf) @ self.free @ abs(self.Cf)
        for block in _blocks(abs(A) + radius + links):
            if not _restricted(links, block).entries:
                spectrum = Spectrum.of_matrix(_restricted(A, block), _restricted(radius, block))
                yield (
                    spectrum,
                    "both reach and see",
                    "add an input, a measurement or a free gain that closes a loop on it",
                )


def _blocks(pattern: Matrix) -> list[tuple[int, ...]]:
    """The strongly connected sets of states. A matrix of this pattern has the eigenvalues of its blocks on them."""
    reach = np.eye(pattern.shape[0])
    for at in pattern.entries:
        reach[at] = 1
    for _ in range(pattern.shape[0].bit_length()):
        reach = np.minimum(reach @ reach, 1)
    return list(dict.fromkeys(tuple(map(int, np.flatnonzero(row))) for row in reach * reach.T))


def _restricted(M: Matrix, block: tuple[int, ...]) -> Matrix:
    entries = {(a, b): M[i, j] for a, i in enumerate(block) for b, j in enumerate(block) if (i, j) in M.entries}
    return Matrix((len(block), len(block)), entries)


def _show(value: complex) -> str:
    return f"{value.real:.4g} ± {abs(value.imag):.4g}i" if value.imag else f"{value.real:.4g}"
