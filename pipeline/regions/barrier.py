"""The largest ball, and its controller, on which each matrix of a fixed family contracts: an interior-point method."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import autograd.numpy as anp
import numpy as np
from scipy import linalg

from ..exact.rational import Array
from ..model.system import Form
from .balls import Ball, Family, Room, growth, largest, swing_bound
from .descent import Tick, descend

BARRIERS = (0.1, 0.02, 0.004, 0.002)
STEPS = 60
ACTIVE = 40
# Absolute values are rounded off over this share of the rate.
BLUR = 0.03


def first_gains(family: Family, widths: Array, commands: Array, rate: float) -> Array:
    """Those of a linear-quadratic regulator that weighs each state and command by its room, as far as allowed."""
    F = np.zeros(family.lower.shape)
    if (family.lower < family.upper).any():
        A, B = family.A.mean(axis=0) * widths / widths[:, None], family.Bf.mean(axis=0) / widths[:, None]
        units = np.where(np.isfinite(commands), commands, family.speed / (np.linalg.norm(B, axis=0) + 1e-300))
        B = B * units
        with suppress(np.linalg.LinAlgError, ValueError):
            X = linalg.solve_continuous_are(A + 1.2 * rate * np.eye(len(A)), B, np.eye(len(A)), np.eye(B.shape[1]))
            F = -(units[:, None] * B.T) @ X @ np.linalg.pinv(family.Cf.mean(axis=0) * widths)
    return inside_bounds(family, F)


def inside_bounds(family: Family, F: Array) -> Array:
    """Strictly, where a gain is free."""
    size = np.abs(np.clip(F, family.lower, family.upper))
    inset = 1e-3 * np.minimum(family.upper - family.lower, np.where(size > 0, size, np.abs(F) + 1e-3))
    return np.asarray(np.clip(F, family.lower + inset, family.upper - inset))


def first_axes(form: Form, A: Array, widths: Array, rate: float) -> Iterator[Array]:
    """Shapes that suit the one matrix A, if it decays at that rate, or else the box of these widths."""
    A, identity = A * widths / widths[:, None] + rate * np.eye(len(A)), np.eye(len(A))
    values, vectors = np.linalg.eig(A)
    shapes, stable = [], values.real.max() < 0
    with suppress(np.linalg.LinAlgError):
        modes = np.where(values.imag < 0, vectors.imag, vectors.real)
        shapes += [modes] * bool(stable and np.linalg.cond(modes) < 1e6)
        if stable and form == "euclidean":
            speeds = np.diag(np.maximum(np.abs(A).sum(axis=1), -values.real.max()))
            shapes.insert(0, np.linalg.cholesky(linalg.solve_continuous_lyapunov(A, -speeds)))
            shapes.append(np.linalg.inv(np.linalg.cholesky(linalg.solve_continuous_lyapunov(A.T, -identity))).T)
        elif stable:
            majorant = np.abs(A) * (1 - identity) + A * identity
            weights = np.linalg.solve(majorant if form == "max" else majorant.T, np.diag(A))
            shapes += [np.diag(weights if form == "max" else 1 / weights)] * bool((weights > 0).all())
    yield from (widths[:, None] * T / np.linalg.norm(T, axis=1).max() for T in shapes or [identity])


def slacks(family: Family, form: Form, rate: float, monotone: bool, T: Any, F: Any) -> Any:
    """Rates that are all positive where the ball contracts and, if `monotone`, its axes span an invariant cone."""
    into, off = anp.linalg.inv(T), ~np.eye(len(T), dtype=bool)
    P, swing = anp.matmul(anp.matmul(into, family.closed(F)), T), np.zeros(off.shape)
    if family.swings is not None:
        b, c, d = family.swings
        U, V = into @ b, (c + d @ F @ family.Cf[0] if F.size else c) @ T
        swing = swing_bound(form, U, V, np.ones(len(c)))
    if form == "euclidean":
        return anp.ravel(-rate - growth(form, P + swing))
    decay = anp.ravel(-rate - growth(form, P, BLUR * rate) - anp.sum(swing, axis=1 if form == "max" else 0))
    return anp.concatenate([decay, anp.ravel((P - swing)[:, off])]) if monotone else decay


def contracting(family: Family, ball: Ball, rate: float, monotone: bool, tick: Tick) -> Ball | None:
    """A ball near this one with positive `slacks`, if one is found."""
    slack = partial(slacks, family, ball.form, rate, monotone)
    worst = -slack(ball.T, ball.F).min()
    for _ in range(8):
        if worst < 0 or not np.isfinite(worst):
            break
        unit = max(worst, rate)
        size, moved = family.near(ball, 10 * unit)

        def cost(x: Any, moved: Any = moved, unit: float = unit) -> Any:
            T, F = moved(x)
            bounds = -1e-3 * anp.sum(anp.log(family.gain_slacks(F))) if F.size else 0.0
            return largest(-slack(T, F) / unit, sharpness=20.0) + bounds + 1e-3 * anp.sum(x**2)

        def enough(x: Array, moved: Any = moved) -> bool:
            return bool(slack(*moved(x)).min() > 0.05 * rate)

        ball = Ball(ball.form, *moved(descend(cost, size, STEPS, tick, enough=enough)))
        before, worst = worst, -slack(ball.T, ball.F).min()
        if worst > 0.95 * before:
            break
    return ball if worst < 0 else None


def steadiest(closed: Array, ball: Ball, tick: Tick) -> Ball:
    """A ball near this one with a better rate under all these matrices. Only the worst of them take part."""

    def worst(ball: Ball) -> Array:
        return np.asarray(growth(ball.form, np.linalg.solve(ball.T, closed @ ball.T)).max(axis=1))

    form, best, active, none = ball.form, ball, np.zeros(len(closed), bool), np.zeros((0, 0))
    for _ in range(5):
        active[np.argsort(-worst(ball))[:ACTIVE]] = True
        slowest = float(np.abs(np.linalg.eigvals(closed.mean(axis=0))).min())
        unit = max(abs(float(worst(ball).max())), slowest)
        family = Family(closed[active], np.zeros((1, len(ball.T), 0)), np.zeros((1, 0, len(ball.T))), none, none)
        size, moved = family.near(ball, 10 * unit)

        def cost(x: Any, moved: Any = moved, family: Family = family, unit: float = unit) -> Any:
            return largest(-slacks(family, form, 0.1 * unit, False, *moved(x)) / unit) + 1e-3 * anp.sum(x**2)

        ball = Ball(ball.form, *moved(descend(cost, size, STEPS // 2, tick)))
        best = min(best, ball, key=lambda each: worst(each).max())
    return best


def fitted(family: Family, room: Room, ball: Ball) -> Ball:
    """Scaled to touch the nearest face, or else the nearest cap."""
    excess = room.excess(family, ball.form, ball.T, ball.F)
    if not len(excess):
        excess = replace(room, faces=room.caps).excess(family, ball.form, ball.T, ball.F)
    return ball.scaled(float(np.exp(-excess.max())))


def grown(family: Family, room: Room, ball: Ball, rate: float, monotone: bool, tick: Tick) -> Ball:
    """From a ball with positive `slacks` to a large one that fits the room."""
    form, ball = ball.form, fitted(family, room, ball)
    bounded = len(room.rows(family, ball.F)) > 0
    # Where no actuator's range holds the gains back, their price must.
    price = 1 if np.isfinite(room.commands).all() else 10
    for barrier in BARRIERS:
        size, moved = family.near(ball, rate)

        def cost(x: Any, moved: Any = moved, barrier: float = barrier) -> Any:
            T, F = moved(x)
            slack = slacks(family, form, rate, monotone, T, F)
            if bounded:
                T = T * anp.exp(-largest(room.excess(family, form, T, F), sharpness=min(1 / barrier, 100.0)))
            # Only small slacks count, so that the many which are large do not pull the ball about.
            walls = anp.sum(anp.log1p(rate / slack)) / len(family.A) if np.all(slack > 0) else np.inf
            if F.size:
                walls = walls - 0.1 * anp.sum(anp.log(family.gain_slacks(F)))
            return barrier * walls + price * family.effort(T, F) + room.leak(form, T, rate) - room.size(form, T)

        ball = Ball(form, *moved(descend(cost, size, STEPS, tick)))
        ball = fitted(family, room, ball) if bounded else ball
    return ball
