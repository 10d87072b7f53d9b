"""The largest ball about the operating point on which the plant contracts, enclosed in the ball's own coordinates.

The checker's inequality is smoothed, with each remainder taken to grow as the widths of its variables do. The ball
is reshaped against that, the Taylor models are made anew, and so on.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import autograd.numpy as anp
import flint
import numpy as np

from ..exact.interval import PRECISION
from ..exact.rational import Array
from ..model.system import Form
from ..vertices.expansion import LocalJacobian
from .balls import Ball, Family, Room, growth, largest, reach, size_of, swing_bound
from .barrier import BLUR
from .descent import Tick, descend

ROUNDS = 8
STEPS = 40
# Rounds end once one of them gains less than this share of the size.
PROGRESS = 0.015


@dataclass(frozen=True)
class Terms:
    """For each product of the Jacobian: its value, slopes and remainder on a ball whose variables have these widths."""

    middles: Array
    slopes: Array
    remainders: Array
    widths: Array


class Shaper:
    def __init__(
        self, local: LocalJacobian, center: Mapping[str, Fraction], family: Family, room: Room, tick: Tick
    ) -> None:
        self.local, self.center, self.family, self.room, self.tick = local, center, family, room, tick
        self.constant, self.columns, self.rows = (M.floats() for M in (local.constant, local.columns, local.rows))
        self.lift, self.drive, self.own, self.Cf = (M.floats() for M in (local.lift, local.drive, local.own, local.Cf))
        algebra, terms = local.jacobian.algebra, local.jacobian.terms
        used = [algebra.free_atoms(terms[k].g) for k in local.owners]
        uses = np.array([[k in atoms for k in range(len(self.lift))] for atoms in used]).reshape(self.rows.shape)
        self.shares = uses / np.maximum(uses.sum(axis=1, keepdims=True), 1)
        at_center = self.terms(Ball("max", np.zeros((self.lift.shape[1],) * 2), np.zeros(family.lower.shape)))
        # What uncertain parameters, time and kinks leave even on the smallest ball.
        self.doubts = np.full(len(used), np.inf) if at_center is None else at_center.remainders

    def motion(self, T: Any, F: Any) -> Any:
        return self.lift @ T + self.drive @ F @ (self.Cf @ T) if F.size else self.lift @ T

    def terms(self, ball: Ball) -> Terms | None:
        self.tick()
        W = self.motion(ball.T, ball.F)
        with flint.ctx.workprec(PRECISION):
            models = self.local.models(flint.arb_mat(W.tolist()), ball.form, self.center)
        if models is None:
            return None
        owned = [models[k] for k in self.local.owners]
        slopes = np.zeros(self.rows.shape)
        for t, model in enumerate(owned):
            slopes[t, list(model.slopes)] = [float(slope) for slope in model.slopes.values()]
        middles, remainders = np.array([[float(x.offset), float(x.offset.rad())] for x in owned]).reshape(-1, 2).T
        return Terms(middles, slopes, remainders, reach(ball.form, W))

    def load(self, terms: Terms, form: Form, rate: float, T: Any, F: Any) -> Any:
        """The share of the center's spare decay that the rest of the ball uses up: about 1 at the largest ball."""
        W, into = self.motion(T, F), anp.linalg.inv(T)
        U, V, Z = into @ self.columns, self.rows @ W, terms.slopes @ W
        P0 = into @ (self.constant @ W) + (U * terms.middles) @ V
        P0 = P0 + into @ (self.own @ F @ self.Cf @ T) if F.size else P0
        spread = self.shares @ (reach(form, W) / terms.widths) ** 2 + 1e-30
        orders = np.where(terms.slopes.any(axis=1), 1.0, 0.5)
        r = np.maximum(terms.remainders - self.doubts, 0.0) * spread**orders
        measure = _euclidean_load if form == "euclidean" else partial(_polyhedral_load, form)
        return measure(P0, U, Z, V, r, self.doubts, rate)

    def largest(self, starts: Iterable[Ball], rate: float) -> Ball | None:
        """From the best of some balls on which the center's Jacobian contracts. Its scale is only nearly right."""
        room, family, best, top = self.room, self.family, None, -np.inf
        fits = [fit for start in starts if (fit := self._modelled(start, rate, 40))]
        modelled = max(fits, key=lambda fit: room.size(fit[0].form, fit[0].T / max(fit[2], 0.5)), default=None)
        for turn in range(ROUNDS):
            if modelled is None:
                break
            ball, terms, load = modelled
            form = ball.form
            before, score = top, float(room.size(form, ball.T / max(load, 1.0)))
            if score > top:
                best, top = ball.scaled(1 / max(load, 1.0)), score
            if turn == ROUNDS - 1 or self.tick() or (turn > 1 and top - before < PROGRESS):
                break
            size, moved = family.near(ball, rate)

            def cost(x: Any, moved: Any = moved, terms: Terms = terms, form: Form = form) -> Any:
                T, F = moved(x)
                # The Taylor models are not to be trusted far from the widths that they were made for.
                strain = anp.sum(self.shares @ anp.log(reach(form, self.motion(T, F)) / terms.widths) ** 2)
                total = self.load(terms, form, rate, T, F) ** 4 / 4 + 0.05 * strain / max(len(self.shares), 1)
                if len(room.faces):
                    total = total + anp.sum(anp.exp(8 * room.excess(family, form, T, F))) / 8
                if F.size:
                    total = total + 5 * family.effort(T, F) - 1e-3 * anp.sum(anp.log(family.gain_slacks(F)))
                return total + room.leak(form, T, rate) - room.size(form, T)

            ball = Ball(form, *moved(descend(cost, size, STEPS, self.tick, tolerance=3e-3)))
            modelled = self._modelled(ball, rate, 8)
        return best

    def _modelled(self, ball: Ball, rate: float, tries: int) -> tuple[Ball, Terms, float] | None:
        """The ball, shrunk until its load is not far above one."""
        for _ in range(tries):
            terms, load = self.terms(ball), np.inf
            if terms is not None:
                with contextlib.suppress(np.linalg.LinAlgError):
                    load = float(self.load(terms, ball.form, rate, ball.T, ball.F))
                if load <= 1.4:
                    return ball, terms, load
            ball = ball.scaled(max(load**-0.6, 0.2) if np.isfinite(load) else 0.4 if tries > 8 else 0.7)
        return None


def _euclidean_load(P0: Any, U: Any, Z: Any, V: Any, r: Any, doubts: Array, rate: float) -> Any:
    L = anp.linalg.inv(anp.linalg.cholesky(-(P0 + P0.T) / 2 - rate * np.eye(len(P0))))
    U, V, G = L @ U, V @ L.T, Z @ Z.T
    UU, VV = U.T @ U, V @ V.T
    mixed = U @ (G * (V @ U)) @ V
    squares = (U @ (G * VV) @ U.T + V.T @ (G * UU) @ V + mixed + mixed.T) / 4
    spare = 1 - _top(swing_bound("euclidean", U, V, doubts)) if doubts.any() else 1.0
    return (anp.sqrt(_top(squares)) + _top(swing_bound("euclidean", U, V, r))) / spare if spare > 0 else np.inf


def _polyhedral_load(form: Form, P0: Any, U: Any, Z: Any, V: Any, r: Any, doubts: Array, rate: float) -> Any:
    axis = 0 if form == "sum" else 1
    spare = -rate - growth(form, P0, BLUR * rate) - anp.sum(swing_bound(form, U, V, doubts), axis=axis)
    if not np.all(spare > 0):
        return np.inf
    moves = anp.sum(size_of(anp.matmul(U * Z.T[:, None, :], V), BLUR * rate / len(U)), axis=axis + 1)
    moves = moves if form == "sum" else anp.sum(moves, axis=0)
    loads = (moves + anp.sum(swing_bound(form, U, V, r), axis=axis)) / spare
    return anp.exp(largest(anp.log(anp.ravel(loads)), sharpness=16.0))


def _top(M: Any) -> Any:
    """A smooth bound on the largest eigenvalue of a semidefinite matrix: the 16-norm of them all."""
    trace = anp.trace(M) + 1e-60
    power = M / trace
    for _ in range(3):
        power = power @ power
    return trace * (anp.sum(power**2) + 1e-200) ** (1 / 16)
