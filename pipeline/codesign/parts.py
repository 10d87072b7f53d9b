"""A cone for a cascade, as the product of one for each of its parts.

Each part is a small problem of its own, whose port is what drives it and what it drives. The zeros between parts are
then exact, and no row can hide a wrong sign by shrinking against those of another part.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy.linalg import block_diag

from ..certification.frame import Frame, parts_of
from ..certification.geometry import nearest
from ..certification.point import Point
from ..certification.problem import Problem, balance
from ..exact.rational import ZERO, Array, Matrix, Vector
from ..model.system import Form, Goal, System
from ..proof.certificate import closed_loop, closed_port
from ..vertices.enclosure import Enclosure, Maps
from .loop import Reached

# A linear function of one part's states whose first non-zero entry is one, and the part's number.
Signal = tuple[int, Vector]


def product(problem: Problem, form: Form, solve: Callable[[Problem], Reached | None]) -> Point | None:
    """None if the plant is no cascade, has gains left to choose, or has a part that `solve` does not certify."""
    parts, system = parts_of(problem), problem.system
    if len(parts) == 1 or (problem.lower < problem.upper).any():
        return None
    F = Matrix.of([[low or 0 for low, _ in row] for row in system.controller.limits]) if system.controller else None
    cascade, solved, moves = _Cascade(problem, F, parts), [], np.zeros((0, 0))
    entries: dict[tuple[int, int], Fraction] = {}
    for k, states in enumerate(parts):
        part, positions = cascade.part(k, form)
        reached = solve(part)
        if reached is None or reached.certificate is None:
            return None
        K, P, point = reached.certificate.K, reached.certificate.P, reached.point
        own = [np.zeros((point.p, point.p)) if i is None else P[i].floats() for i in positions]
        entries |= {(len(moves) + i, states[j]): value for (i, j), value in K.entries.items()}
        solved.append((slice(len(moves), len(moves) + point.p), states, np.array(own) / problem.units.rate))
        # A part's rows may go on mixing as they did, if they are independent.
        moves = block_diag(moves, point.frame.moves(point.p) if point.p == part.n else np.eye(point.p))
    frame = Frame(Matrix((len(moves), problem.n), entries), moves != 0, np.ones(len(moves), bool))
    point = _joined(Point.on(problem, frame, form, problem.cone(frame.R), problem.lower), solved)
    return point.scaled(1 / np.linalg.norm(point.K, axis=1))


def _joined(point: Point, solved: list[tuple[slice, list[int], Array]]) -> Point:
    """With each part's own P, and links and outputs that read its rows with no negative weight where they can."""
    problem = point.problem
    if point.p == problem.n:
        return point
    targets = point.K @ problem.closed(point.F), problem.port(point.F)[1]
    P, H = np.zeros_like(point.P), np.zeros_like(point.H)
    for rows, states, own in solved:
        K = point.K[rows][:, states]
        for X, target in zip((P, H), targets, strict=True):
            read = target[:, :, states]
            if X is P:
                read[:, rows] = 0
            X[:, :, rows] = read @ np.linalg.pinv(K)
            for i, j in zip(*np.nonzero(read.any(axis=2) & problem.goal.monotone), strict=True):
                sign = -1 if i >= problem.count and nearest(K, read[i, j])[1] > nearest(K, -read[i, j])[1] else 1
                X[i, j, rows] = sign * nearest(K, sign * read[i, j])[0]
        P[:, rows, rows] = own
    return replace(point, P=P, H=H)


class _Cascade:
    """The parts must be asked for in order, since each settles the signs of the signals that it sends."""

    def __init__(self, problem: Problem, F: Matrix | None, parts: list[list[int]]) -> None:
        self._problem, self._parts = problem, parts
        self._ports = closed_port(problem.system, problem.jacobian, F)
        self._A = closed_loop(problem.system, problem.jacobian, F)
        self._signs: dict[Signal, int] = {}
        # For each matrix and state, the gain from each signal of another part.
        self._links: list[dict[tuple[int, Signal], Fraction]] = []
        owner = {state: k for k, states in enumerate(parts) for state in states}
        for A in self._A if problem.goal.monotone else ():
            links = {}
            for i, k in sorted({(i, owner[j]) for i, j in A.entries if owner[i] != owner[j]}):
                row = [A[i, j] for j in parts[k]]
                gain = next(filter(None, row))
                links[i, (k, tuple(value / gain for value in row))] = gain
            self._links.append(links)

    def part(self, k: int, form: Form) -> tuple[Problem, list[int | None]]:
        """Part k, and where each of the whole's matrices is among its own: nowhere, if it is a direction of zero."""
        goal, states, affine = self._problem.goal, self._parts[k], self._problem.jacobian.affine
        n, count = len(states), self._problem.count
        received = sorted({signal for links in self._links for i, signal in links if i in states})
        sent = sorted({signal for links in self._links for _, signal in links if signal[0] == k})
        A = [Matrix.of([[M[i, j] for j in states] for i in states]) for M in self._A]
        B, C = [Matrix((n, 0))] * len(A), [Matrix((0, n))] * len(A)
        if goal.monotone:
            B = [
                Matrix.of(
                    [self._signs[s] * links.get((i, s), ZERO) for s in received] + port.B.rows()[i] for i in states
                )
                for links, port in zip(self._links, self._ports, strict=True)
            ]
            own = [[[row[j] for j in states] for row in port.C.rows()] for port in self._ports]
            self._orient(sent, A[:count], B[:count], own[0])
            rows = [[self._signs[signal] * value for value in signal[1]] for signal in sent]
            C = [
                Matrix((len(rows) + len(each), n), Matrix.of(each + rows * (i < count)).entries)
                for i, each in enumerate(own)
            ]
        ported = bool(B[0].shape[1] or C[0].shape[0])
        every = list(zip(A, B, C, strict=True))
        # Equal vertices are one; equal directions are not.
        keys = [(i * affine, each) for i, each in enumerate(every)]
        used = [key for i, key in enumerate(keys) if i < count or any(M.entries for M in key[1])]
        positions = {key: i for i, key in enumerate(dict.fromkeys(used))}
        listed = [each for _, each in positions]
        maps = tuple(Maps.direct(Matrix((n, 0)), Matrix((0, n)), B, C) for _, B, C in listed)
        jacobian = Enclosure(tuple(A for A, _, _ in listed), affine, maps)
        aim = Goal("monotone_contracting" if goal.kind == "dissipative" else goal.kind, min_rate=goal.min_rate)
        aim = replace(aim, form=form if goal.decays else None, port=ported)
        return balance(System(jacobian.matrices, B[0], C[0], goal=aim), jacobian), [positions.get(key) for key in keys]

    def _orient(self, sent: list[Signal], A: list[Matrix], B: list[Matrix], outputs: list[list[Fraction]]) -> None:
        """Give each signal the sign that it has on the part's slowest mode, which lies in any invariant cone."""
        values, vectors = np.linalg.eig(np.mean([M.floats() for M in dict.fromkeys(A)], axis=0))
        slowest = values.real.argmax()
        right, left = vectors[:, slowest].real, np.linalg.pinv(vectors)[slowest].real
        side = sum((left @ M.floats()).sum() for M in dict.fromkeys(B))
        side = side or sum(np.array(row, float) @ right for row in outputs) or 1
        self._signs |= {signal: -1 if side * (np.array(signal[1], float) @ right) < 0 else 1 for signal in sent}
