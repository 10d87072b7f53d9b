"""The steady state that a plant reaches: follow it in time, and let Newton's method add only the last digits."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.integrate import BDF, LSODA, OdeSolver

from ..exact.rational import Array
from .balance import Balance

Fate = Literal["rests", "rings", "oscillates", "diverges", "undefined", "drifts"]

MOST_STEPS = 12_000
_FAR = 1e40
_DOUBLINGS = 200


@dataclass(frozen=True)
class Ending:
    """`point` is at rest if the plant `rests`, or `rings` ever less about it. Otherwise it is the last one reached.

    `culprit` is the state that does not settle, and `center` a point of rest about which it oscillates.
    `balance` has the sizes that the states took on the way.
    """

    fate: Fate
    point: Array
    balance: Balance
    culprit: int = 0
    center: Array | None = None


def settle(balance: Balance, start: Array) -> Ending:
    """Follow the plant from the start, with its inputs held."""
    n, first = balance.n, balance.sizes(start)
    states = np.arange(len(start)) < n
    path, peak, before = [start], abs(start), start
    if not np.isfinite(balance.rates(start)).all():
        return Ending("undefined", start, balance, int(np.isfinite(balance.rates(start)).argmin()))
    for t, stretch in _stretches(balance, start):
        path += stretch
        z, peak = path[-1], np.max([peak, *map(abs, stretch)], axis=0)
        if (abs(z) > _FAR * first).any():
            return Ending("diverges", z, balance, int((abs(z) / first).argmax()))
        balance = replace(balance, typical=np.where(peak > 0, peak, first))
        near = 1e-4 * abs(z) + 1e-9 * balance.typical
        still, before = (abs(z - before) <= near).all(), z
        if not still or (root := _arrival(balance, z, near)) is None:
            continue
        # Near a saddle the plant may yet turn away.
        growth = balance.growth(root)
        if not growth or growth * t > 100 or not balance.rates(z).any():
            return Ending("rests", balance.rounded(root, states, root - 1e4 * near, root + 1e4 * near), balance)
    return _unsettled(balance, np.array(path), first)


def _arrival(balance: Balance, z: Array, near: Array) -> Array | None:
    """The point of rest near z. On a curve of them only the trajectory can tell which, so it must come closer."""
    states, anywhere = np.arange(len(z)) < balance.n, np.full(len(z), np.inf)
    root = balance.solve(z, states, z - near, z + near)
    if root is not None and not balance.drifting(root, states, -anywhere, anywhere).any():
        return root
    near = 1e-9 * abs(z) + 1e-10 * balance.typical
    return balance.solve(z, states, z - near, z + near) if balance.slack(z, states) is not None else None


def _stretches(balance: Balance, start: Array) -> Iterator[tuple[float, list[Array]]]:
    """The time, each time that it has doubled, and the steps since. Ends where the integrator does."""
    n, held = balance.n, start[balance.n :]
    floor = np.where(start >= 0, 0, -np.inf)

    def whole(x: Array) -> Array:
        """Roundoff takes a concentration below zero, where a fractional power has no value."""
        z = np.concatenate([x, held])
        return z if (z >= floor).all() or np.isfinite(balance.rates(z)).all() else np.maximum(z, floor)

    def integrator(method: type[OdeSolver], x: Array, sizes: Array) -> OdeSolver:
        scaled = replace(balance, typical=np.concatenate([sizes, balance.typical[n:]]))
        options = {"rtol": 1e-8, "atol": 1e-13 * sizes, "jac": lambda _, x: scaled.slopes(whole(x))[:n, :n]}
        return method(lambda _, x: balance.rates(whole(x)), 0.0, x, np.inf, **options)

    speed = abs(np.linalg.eigvals(balance.slopes(start)[:n, :n])).max()
    speed = max(speed, abs(balance.rates(start) / balance.typical[:n]).max()) or 1.0
    t, mark, steps, x = 0.0, 1 / speed, 0, start[:n]
    peak, far = np.where(x != 0, abs(x), 1e-6 * balance.typical[:n]), _FAR * balance.sizes(start)[:n]
    # LSODA is the faster, but can fail to notice that a plant has turned stiff.
    methods, solver, tuned, origin = [LSODA, BDF], None, peak, t
    for _ in range(_DOUBLINGS):
        stretch: list[Array] = []
        while t < mark and methods and steps < MOST_STEPS and (abs(x) <= far).all():
            balance.tick()
            if solver is None or (not stretch and (peak > 1000 * tuned).any()):
                solver, tuned, origin = integrator(methods[0], x, peak), peak, t
            if _stepped(solver) and origin + solver.t > t:
                t, x, steps = origin + solver.t, solver.y.copy(), steps + 1
                peak = np.maximum(peak, abs(x))
                stretch.append(whole(x))
            else:
                methods, solver = methods[1:], None
        yield t, stretch
        if t < mark:
            return
        mark = 2 * t


def _stepped(solver: OdeSolver) -> bool:
    with warnings.catch_warnings(action="ignore"):
        try:
            return solver.step() is None and bool(np.isfinite(solver.y).all())
        except ValueError:
            return False


def _unsettled(balance: Balance, path: Array, first: Array) -> Ending:
    z, states = path[-1], np.arange(path.shape[1]) < balance.n
    anywhere = np.full(len(z), np.inf)
    earlier, late = np.array_split(path[len(path) // 2 :], 2) if len(path) > 3 else (path, path)
    swing = np.ptp(late, axis=0)
    travel = abs(np.diff(late, axis=0)).sum(axis=0)
    turning = (travel > 4 * swing) & (swing > 1e-11 * balance.typical)
    if len(path) > MOST_STEPS and turning.any():
        culprit = int(np.where(turning, swing / balance.typical, 0).argmax())
        center = balance.solve(late.mean(axis=0), states, -anywhere, anywhere)
        fading = swing[culprit] < 0.98 * np.ptp(earlier[:, culprit])
        # An implicit method can keep up a faint oscillation that the plant does not have.
        fading |= (swing <= 1e-5 * balance.typical).all()
        if center is not None and fading and not balance.growth(center):
            among = (late.min(axis=0) - swing <= center) & (center <= late.max(axis=0) + swing)
            if among[turning].all():
                return Ending("rings", center, balance, culprit)
        return Ending("oscillates", z, balance, culprit, center)
    # Where a kink stops the integrator, as when a tank runs dry, the plant may be at rest already.
    near = 1e-8 * balance.typical
    if (abs(z) < 1e6 * first).all() and (root := balance.solve(z, states, z - near, z + near)) is not None:
        return Ending("rests", root, balance)
    if (abs(z) > 1e6 * first).any():
        return Ending("diverges", z, balance, int((abs(z) / first).argmax()))
    return Ending("drifts", z, balance, int(np.nan_to_num(abs(balance.rates(z)) / balance.typical[states]).argmax()))
