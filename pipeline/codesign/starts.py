"""The starting cones. Each takes a row count, or None for its own, and gives no start where it does not apply."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph

from ..certification import frame as frames
from ..certification.budget import Budget
from ..certification.decay import holds
from ..certification.frame import Frame
from ..certification.geometry import has_full_rank
from ..certification.point import Point
from ..certification.problem import Problem
from ..certification.settings import MAX_ROWS, Tolerances
from ..errors import InputError
from ..exact.rational import Array, Matrix
from ..model.system import Form
from . import modes
from .attempt import FIRST_MARGIN
from .backstepping import backstepped
from .hulls import fitted, hull_of, resized, with_flow
from .propagation import propagate
from .relaxation import relax
from .thinning import thin_towards

SKETCH_MARGIN = 1e-2
LONGEST_CHAIN = 10
FEW_STATES = 5


@dataclass(frozen=True)
class Draw:
    """What a start is made from. `F` is a guess at the gains."""

    problem: Problem
    p: int | None
    form: Form
    F: Array
    rng: np.random.Generator
    tolerances: Tolerances
    budget: Budget

    def sized(self, point: Point) -> Point:
        """With the row count that was asked for."""
        p = self.p or point.p
        point = thin_towards(point, p, self.tolerances, self.budget)
        if point.p == p:
            return point
        point = resized(point, p, self.rng, self.budget)
        return with_flow(point, hull_of(self.problem), self.problem.rate, self.budget)


def given(draw: Draw, K: Matrix) -> Point:
    """A cone that stays as it is: only its weights and the gains are sought."""
    rows = draw.problem.cone(K)
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    point = Point.on(draw.problem, frames.rigid(K), draw.form, rows / np.where(lengths > 0, lengths, 1), draw.F)
    return with_flow(point, "cone", 0.0, draw.budget) if draw.problem.goal.monotone else point


def orthant_signs(problem: Problem) -> tuple[Array, bool]:
    """The orthant that suits the signs of the couplings that no gain can change, and whether it suits them all."""
    n = problem.n
    if not problem.goal.monotone:
        return np.ones(n), True
    A = problem.closed(np.clip(np.zeros_like(problem.lower), problem.lower, problem.upper))
    swing = np.abs(A[problem.count :]).sum(axis=0)
    fixed = ~problem.reached(problem.lower < problem.upper) & ~np.eye(n, dtype=bool)
    # One more node stands for the port, whose own order is fixed.
    port = np.vstack([*problem.maps.B[: problem.count].transpose(0, 2, 1), *problem.maps.C[: problem.count]])
    positive, negative = np.zeros((2, n + 1, n + 1), bool)
    positive[:n, :n], positive[n, :n] = (A[: problem.count].max(axis=0) + swing > 0) & fixed, (port > 0).any(axis=0)
    negative[:n, :n], negative[n, :n] = (A[: problem.count].min(axis=0) - swing < 0) & fixed, (port < 0).any(axis=0)
    agreement = (positive | positive.T) * 1.0 - (negative | negative.T)
    signs = np.zeros(n + 1)
    for root in (n, *range(n)):
        if not signs[root]:
            signs[root] = 1
            order, parents = csgraph.breadth_first_order(np.abs(agreement), root, directed=False)
            for node in order[1:]:
                signs[node] = signs[parents[node]] * agreement[parents[node], node]
    same = np.outer(signs, signs) > 0
    # A few inputs that reach every entry contradict no orthant, but speak for none either.
    telling = fixed.any() or n <= 2 * problem.Bf.shape[1] or n == 1
    return signs[:n], bool(telling and not ((positive & ~same) | (negative & same)).any())


def orthant(draw: Draw) -> Point:
    """The orthant whose signs fit the Jacobian's."""
    return _in_frame(draw, frames.output_chain(draw.problem), np.diag(orthant_signs(draw.problem)[0]))


def random(draw: Draw) -> Point:
    """Rows spread evenly about a random axis, with random gains."""
    problem, rng = draw.problem, draw.rng
    n, p = problem.n, draw.p or problem.n
    K = np.eye(n)
    if p > n:
        around = n - problem.goal.monotone
        K = rng.normal(size=(p, around))
        if around == 2:
            angles = (np.arange(p) + rng.uniform(0, 0.5, p)) * np.pi * (1 + problem.goal.monotone) / p
            K = np.column_stack([np.cos(angles), np.sin(angles)])
        K = np.hstack([np.ones((p, n - around)), K / np.linalg.norm(K, axis=1, keepdims=True)])
    K = K @ np.linalg.qr(rng.normal(size=(n, n)))[0] * rng.choice([-1, 1])
    # Strong gains wake a controller's own states and suit small plants; on large ones they only make the start stiff.
    strength = 10 ** rng.uniform(0, 1.3) if n <= FEW_STATES or problem.system.order else 0.1
    F = np.clip(rng.normal(size=draw.F.shape) * strength, problem.lower, problem.upper)
    K = -K if (K @ problem.B).sum() < 0 else K
    return _in_frame(replace(draw, F=F), frames.output_chain(problem), K)


def rounded(draw: Draw) -> Point | None:
    """p rows on a rounded cone, whose axes and gains come from a quick relaxation with n rows."""
    sketch = random(replace(draw, p=None))
    for point in relax(sketch, FIRST_MARGIN, SKETCH_MARGIN, draw.budget):
        sketch = point
        if holds(sketch):
            break
    return draw.sized(sketch) if sketch.margin > -10 * SKETCH_MARGIN or holds(sketch) else None


def cascade(draw: Draw) -> Point | None:
    """For a plant whose parts drive one another one way only: a product of cones, each from its part's own modes."""
    problem, frame = draw.problem, frames.cascade(draw.problem)
    if frame is None:
        return None
    A, K = problem.closed(draw.F)[: problem.count].mean(axis=0), np.zeros((problem.n, problem.n))
    for states in frames.parts_of(problem):
        part = np.isin(np.arange(problem.n), states)
        block, size = np.ix_(part, part), int(part.sum())
        rows = modes.cone(modes.modes_of(A[block]), np.zeros((size, 0)))
        usable = rows is not None and len(rows) == size and has_full_rank(rows)
        K[block] = rows if usable else np.linalg.qr(draw.rng.normal(size=(size, size)))[0]
        # Turn the part so that what drives it, drives it into its cone.
        upstream = frame.mixing[part.argmax()] & ~part
        drive = (K[part] @ A[:, upstream] @ np.linalg.inv(K[np.ix_(upstream, upstream)])).sum()
        K[part] *= np.sign(drive or (K[part] @ problem.B).sum() or draw.rng.choice([-1, 1]))
    return draw.sized(Point.on(problem, frame, draw.form, K, draw.F))


def chain(draw: Draw) -> Point | None:
    """For state feedback through one input: c, c (A + a₁), c (A + a₁)(A + a₂), ..., with the poles placed at the -aₖ.

    The input reaches c last of all, so the mean closed loop is a cascade of lags in these rows.
    """
    problem, n = draw.problem, draw.problem.n
    if problem.Bf.shape[1] != 1 or problem.Cf.shape != (n, n) or n > LONGEST_CHAIN:
        return None
    A = problem.A[: problem.count].mean(axis=0)
    c = np.linalg.inv(np.hstack([np.linalg.matrix_power(A, k) @ problem.Bf for k in range(n)]))[-1]
    poles = 10 ** draw.rng.uniform(0, 0.7) * draw.rng.uniform(1, 3) ** np.arange(n)
    for _ in range(30):
        rows = np.array(list(accumulate(poles + problem.rate, lambda row, a: row @ A / a + row, initial=c)))
        F = -np.linalg.solve(problem.Cf.T, rows[n])[None] * (poles[-1] + problem.rate) / (rows[n - 1] @ problem.Bf)
        if ((problem.lower <= F) & (problem.upper >= F)).all():
            return draw.sized(fitted(problem, draw.form, rows[:n] / np.linalg.norm(c), F, 0.0, draw.budget))
        poles = 0.8 * poles[0] * (poles / poles[0]) ** 0.8
    return None


def backstepping(draw: Draw) -> Point | None:
    """For a chain in strict-feedback form: the same rows, with each pole as fast as what varies demands."""
    point = backstepped(draw.problem, draw.form)
    return point and draw.sized(point)


def lags(draw: Draw) -> Point | None:
    """The same rows for a linear plant with real poles, on its own poles. Unlike `modal`, it allows repeated ones."""
    problem, n = draw.problem, draw.problem.n
    if len(problem.A) > 1 or n > LONGEST_CHAIN:
        return None
    A = problem.closed(draw.F)[0]
    poles = np.sort_complex(np.linalg.eigvals(A))[::-1]
    # Rounding splits a repeated pole widely, but keeps the mean of its parts.
    same = np.abs(poles - poles[:, None]) < 1e-2 * np.abs(poles).max()
    poles = same @ poles / same.sum(axis=1)
    if np.abs(poles.imag).max() > 1e-9:
        return None
    for c in (*problem.C, *np.eye(n)):
        K = np.array(list(accumulate(poles.real[:-1], lambda row, pole: row @ A - pole * row, initial=c)))
        if has_full_rank(K):
            return fitted(problem, draw.form, K, draw.F, 0.0, draw.budget)
    return None


def modal(draw: Draw, most: int = MAX_ROWS) -> Point | None:
    """From the mean closed loop's left eigenvectors: a row for each real mode and a polygon for each oscillation."""
    problem = draw.problem
    spectrum = modes.modes_of(problem.closed(draw.F)[: problem.count].mean(axis=0))
    K = modes.cone(spectrum, problem.B) if problem.goal.monotone else modes.ball(spectrum, problem.rate)
    if K is None or len(K) > (3 * draw.p if draw.p else most) or not has_full_rank(K):
        return None
    return draw.sized(
        fitted(problem, draw.form, K, draw.F, 1e-2 * abs(spectrum[0][0].real + problem.rate), draw.budget)
    )


def propagated(draw: Draw, most: int = MAX_ROWS) -> Point | None:
    """The rows that the flow itself generates."""
    grown = propagate(draw.problem, draw.F, draw.p or most, draw.budget, fill=draw.p is not None)
    if grown is None and draw.p is not None:
        grown = propagate(draw.problem, draw.F, min(3 * draw.p, MAX_ROWS), draw.budget)
    return (
        None if grown is None else draw.sized(fitted(draw.problem, draw.form, grown[0], draw.F, grown[1], draw.budget))
    )


def paper(draw: Draw) -> Point:
    """Kawano and Forni's: the output, and six rows on half a circular cone. Another p spaces them likewise."""
    problem = draw.problem
    if problem.n != 3:
        raise InputError(f"cone=paper is a cone in 3 states, but the closed loop has {problem.n}: use cone=auto")
    angles = np.linspace(0, np.pi, (draw.p or 7) - 1)
    rows = np.column_stack([-np.sin(angles), np.cos(angles), np.ones_like(angles)]) / math.sqrt(2)
    K = np.vstack([np.eye(3)[0], rows.round(3)]) * problem.units.states
    return _in_frame(draw, frames.output_chain(problem), K)


STARTS: dict[str, Callable[[Draw], Point | None]] = {
    "orthant": orthant,
    "modal": modal,
    "propagated": propagated,
    "random": random,
    "paper": paper,
}


def _in_frame(draw: Draw, frame: Frame, K: Array) -> Point:
    """The point on K, with the rows that the frame can best stand for replaced by its own."""
    R = draw.problem.cone(frame.R)
    R /= np.linalg.norm(R, axis=1, keepdims=True)
    mixing = np.tril(frame.mixing * draw.rng.uniform(0.3, 1, frame.mixing.shape), -1) + np.eye(len(R))
    if len(R):
        beyond = np.linalg.norm(K @ linalg.null_space(R), axis=1) / np.linalg.norm(K, axis=1)
        K = np.vstack([mixing @ R, K[np.sort(np.argsort(beyond, kind="stable")[len(R) :])]])
    return draw.sized(Point.on(draw.problem, frame, draw.form, K, draw.F))
