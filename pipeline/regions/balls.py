"""A ball {T z: |z| ≤ 1} with a controller, and smooth measures of its size and of the room that it needs."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import autograd.numpy as anp
import numpy as np

from ..exact.rational import Array
from ..model.system import Form

# How sharply a smooth maximum follows the true one.
SHARPNESS = 40.0
# Past its cap, a width costs a little more than it brings.
CAP_PRICE = 1.05
# The price of feedback that is as fast as the plant. Without it, gains would grow for next to nothing.
EFFORT_PRICE = 0.004
# Up to this many states, the unknowns are scaled by a full matrix.
MOST_COUPLED = 20


@dataclass(frozen=True)
class Ball:
    form: Form
    T: Array
    F: Array

    def scaled(self, factor: float) -> Ball:
        return replace(self, T=self.T * factor)


@dataclass(frozen=True)
class Family:
    """The closed loops A[i] + Bf[i] F Cf[i], in the user's units. `speed` is their natural rate.

    With `swings` (b, c, d), each b[:, k] (c[k] + d[k] F Cf) is added too, times any number from -1 to 1. Unless
    `turning`, a ball's axes may only stretch.
    """

    A: Array
    Bf: Array
    Cf: Array
    lower: Array
    upper: Array
    speed: float = 1.0
    turning: bool = True
    swings: tuple[Array, Array, Array] | None = None

    def closed(self, F: Any) -> Any:
        return self.A + anp.matmul(anp.matmul(self.Bf, F), self.Cf) if F.size else self.A

    def effort(self, T: Any, F: Any) -> Any:
        """The cost of the gains."""
        if not F.size:
            return 0.0
        feedback = anp.linalg.solve(T, self.Bf.mean(axis=0) @ F @ self.Cf.mean(axis=0) @ T) / self.speed
        return EFFORT_PRICE * anp.sum(feedback**2) / len(T)

    def gain_slacks(self, F: Any) -> Any:
        """Positive while each free gain is inside its bounds."""
        free = self.lower < self.upper
        above, below = free & np.isfinite(self.lower), free & np.isfinite(self.upper)
        return anp.concatenate([F[above] - self.lower[above], self.upper[below] - F[below]])

    def near(self, ball: Ball, rate: float) -> tuple[int, Callable[[Any], tuple[Any, Any]]]:
        """How many unknowns move T and F from this ball's, and how: each is of size one, whatever the units."""
        m, measured = len(ball.T), self.Cf.mean(axis=0) @ ball.T
        pull = np.linalg.norm(np.linalg.solve(ball.T, self.Bf), axis=1).max(axis=0)
        left = np.where(pull > 0, self.speed / np.where(pull > 0, pull, 1.0), 0.0)[:, None]
        lengths = np.maximum(np.linalg.norm(measured, axis=1), 1e-300)
        right, free = np.diag(1 / lengths), self.lower < self.upper
        if ball.F.size and free.all():
            U, sizes, _ = np.linalg.svd(right @ measured)
            right = (U[:, : len(sizes)] / np.maximum(sizes, 1e-6)) @ U[:, : len(sizes)].T @ right

        turn = self._turns(ball, rate) if self.turning else lambda x: x.reshape(m, m) * np.eye(m)

        def moved(x: Any) -> tuple[Any, Any]:
            T = ball.T + ball.T @ turn(x[: m * m])
            return T, ball.F + (left * x[m * m :].reshape(free.shape)) @ right * free if free.any() else ball.F

        return m * m + (free.size if free.any() else 0), moved

    def _turns(self, ball: Ball, rate: float) -> Callable[[Any], Any]:
        """From unknowns to the X of T (I + X), scaled so that none uses up a slow mode's decay at once."""
        m, identity = len(ball.T), np.eye(len(ball.T))
        P = np.linalg.solve(ball.T, self.closed(ball.F).mean(axis=0) @ ball.T)
        if ball.form == "euclidean":
            values, axes = np.linalg.eigh(-(P + P.T) / 2)
            P, spare = axes.T @ P @ axes, np.maximum(abs(values - rate), 0.1 * rate)
            weights = np.outer(spare, spare) ** -0.5
        else:
            axes, spare = identity, np.maximum(abs(growth(ball.form, P) + rate), 0.1 * rate)
            weights = np.outer(1 / spare, np.ones(m)) if ball.form == "max" else np.outer(np.ones(m), 1 / spare)
        if m > MOST_COUPLED:
            scales = (1 + (P**2).T @ weights**2 + weights**2 @ (P**2).T) ** -0.5
            return lambda x: axes @ (x.reshape(m, m) * scales) @ axes.T
        # X moves P by P X - X P.
        change = (np.kron(P, identity) - np.kron(identity, P.T)).reshape(m, m, -1)
        change = (change + change.transpose(1, 0, 2)) / 2 if ball.form == "euclidean" else change
        R = np.linalg.qr(np.vstack([np.eye(m * m), (change * weights[:, :, None]).reshape(m * m, -1)]), mode="r")
        moves = np.linalg.inv(R)
        return lambda x: axes @ (moves @ x).reshape(m, m) @ axes.T


@dataclass(frozen=True)
class Room:
    """What bounds a ball. It keeps |row · δx| ≤ 1 for each row of `faces`, and gains nothing past those of `caps`.

    Row k of F Cf may reach `commands[k]`. The field at the center is at most `drift`, entry by entry.
    """

    faces: Array
    caps: Array
    commands: Array
    drift: Array

    def rows(self, family: Family, F: Any) -> Any:
        """The faces, and those that the commands add."""
        limited = np.flatnonzero(np.isfinite(self.commands))
        if not len(limited):
            return self.faces
        commands = anp.matmul(F[limited] / self.commands[limited, None], np.unique(family.Cf, axis=0))
        return anp.concatenate([self.faces, commands.reshape(-1, self.faces.shape[1])])

    def excess(self, family: Family, form: Form, T: Any, F: Any) -> Any:
        """The logarithms of the factors by which the ball is too large."""
        return anp.log(reach(form, self.rows(family, F) @ T))

    def size(self, form: Form, T: Any) -> Any:
        """The logarithm of the m-th root of the volume, less what lies beyond the caps."""
        m = len(T)
        unit = {
            "max": m * math.log(2),
            "sum": m * math.log(2) - math.lgamma(m + 1),
            "euclidean": m / 2 * math.log(math.pi) - math.lgamma(m / 2 + 1),
        }[form]
        beyond = anp.sum(anp.logaddexp(0.0, 6 * anp.log(reach(form, self.caps @ T)))) / 6 if len(self.caps) else 0.0
        return (anp.linalg.slogdet(T)[1] + unit - CAP_PRICE * beyond) / m

    def leak(self, form: Form, T: Any, rate: float) -> Any:
        """A cost that rises steeply where the drift is about to outrun the contraction."""
        if not self.drift.any():
            return 0.0
        push = size_of(anp.linalg.inv(T) * self.drift).sum(axis=1)[None]
        dual: Form = "sum" if form == "max" else "max" if form == "sum" else form
        return anp.sum(anp.logaddexp(0.0, 20 * anp.log(reach(dual, push) / (0.8 * rate)))) / 5


def size_of(values: Any, blur: Any = 1e-150) -> Any:
    """The absolute value, rounded off from above."""
    return anp.sqrt(values**2 + blur**2)


def largest(values: Any, axis: int | None = None, sharpness: float = SHARPNESS) -> Any:
    """A smooth maximum, from above."""
    top = np.max(getattr(values, "_value", values), axis=axis, keepdims=True)
    return anp.log(anp.sum(anp.exp(sharpness * (values - top)), axis=axis)) / sharpness + np.squeeze(top, axis)


def reach(form: Form, rows: Any) -> Any:
    """The most of row · z over the unit ball, for each row; smoothed from above."""
    length = anp.sqrt(anp.sum(rows**2, axis=-1, keepdims=True) + 1e-280)
    if form == "euclidean":
        return length[..., 0]
    if form == "max":
        return anp.sum(size_of(rows / length, 0.01), axis=-1) * length[..., 0]
    return anp.sum((rows / length) ** 24, axis=-1) ** (1 / 24) * length[..., 0]


def growth(form: Form, P: Any, blur: Any = 1e-150) -> Any:
    """For each matrix of a stack, numbers whose largest is how fast z' = P z can raise the norm."""
    if form == "euclidean":
        return anp.linalg.eigh((P + anp.swapaxes(P, -1, -2)) / 2)[0]
    diagonal = np.eye(P.shape[-1])
    return anp.sum(P * diagonal + size_of(P, blur) * (1 - diagonal), axis=-1 if form == "max" else -2)


def swing_bound(form: Form, U: Any, V: Any, r: Any) -> Any:
    """Bounds U diag(ε) V for |ε| ≤ r: its symmetric part as a quadratic form if `euclidean`, else entry by entry."""
    if form != "euclidean":
        return (size_of(U) * r) @ size_of(V)
    shares = anp.sqrt((anp.sum(V**2, axis=1) + 1e-150) / (anp.sum(U**2, axis=0) + 1e-150))
    return ((U * (r * shares)) @ U.T + (V.T * (r / shares)) @ V) / 2
