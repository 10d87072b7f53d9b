"""A system and its goal in floating point, in units that suit an LP."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ..errors import InputError
from ..exact.rational import Array, Matrix
from ..model.system import Form, Goal, System, spread
from ..vertices.enclosure import Enclosure


@dataclass(frozen=True)
class Units:
    """The user's value of one balanced unit: of each state, gain, entry of r and output, of a rate, and of q."""

    states: Array
    gains: Array
    rate: float
    r: Array
    outputs: Array
    supply: float = 1.0

    def weights(self, form: Form) -> float:
        """The same for weights that go with a supply rate."""
        return self.supply / self.rate if form == "sum" else self.supply


@dataclass(frozen=True)
class Problem:
    """The closed loop A[i] + Bf F Cf for the first `count` matrices; the others are directions.

    B and C are the port, empty unless the goal has one. r is empty without a supply rate. `rate` is the
    least that will do, and `diffusion` is d for each channel.
    """

    system: System
    jacobian: Enclosure
    units: Units
    A: Array
    Bf: Array
    Cf: Array
    lower: Array
    upper: Array
    B: Array
    C: Array
    q: Array
    r: Array
    rate: float
    diffusion: Array

    @property
    def goal(self) -> Goal:
        return self.system.goal

    @property
    def n(self) -> int:
        """States of the closed loop."""
        return int(self.A.shape[1])

    @property
    def count(self) -> int:
        return len(self.jacobian.nominal)

    @property
    def supplied(self) -> bool:
        return bool(self.r.size)

    def closed(self, F: Array) -> Array:
        if not F.any():
            return self.A
        A = self.A.copy()
        A[: self.count] += self.Bf @ F @ self.Cf
        return A

    def as_stated(self) -> Problem:
        """With the goal's own rate and r, where a search has set others on its way to an optimum."""
        r = np.array(spread(self.goal.r, len(self.units.r)), float) / self.units.r if self.goal.supplied else self.r
        return replace(self, rate=float(self.goal.min_rate) / self.units.rate, r=r)

    def cone(self, K: Matrix) -> Array:
        """A cone in the user's units, in these."""
        return K.floats() * self.units.states


def balance(system: System, jacobian: Enclosure) -> Problem:
    """Scale states, time, gains and the port by powers of two, so that the user's units do not matter."""
    plain = unbalanced(system, jacobian)
    size = np.abs(plain.A[: plain.count]).max(axis=0) + np.abs(plain.A[plain.count :]).sum(axis=0)
    limit = np.maximum(np.abs(plain.lower), np.abs(plain.upper))
    reach = np.abs(plain.Bf) @ np.where(np.isfinite(limit), limit, 0) @ np.abs(plain.Cf)
    rate = float(_power_of_two(np.array(max(_speed(plain, size, reach), plain.rate))))
    states = _state_units(plain, size / rate)

    def inward(B: Array) -> tuple[Array, Array]:
        scaled = B / states[:, None] / rate
        unit = 1 / _power_of_two(np.linalg.norm(scaled, axis=0))
        return scaled * unit, unit

    def outward(C: Array) -> tuple[Array, Array]:
        unit = _power_of_two(np.linalg.norm(C * states, axis=1))
        return C * states / unit[:, None], unit

    (Bf, actuators), (Cf, sensors) = inward(plain.Bf), outward(plain.Cf)
    (B, inputs), (C, outputs) = inward(plain.B), outward(plain.C)
    gains = np.outer(actuators, 1 / sensors)
    q, r_unit, supply = plain.q, np.empty(0), 1.0
    if plain.supplied:
        q, r_unit = (q * outputs, 1 / inputs) if system.goal.forms == ("sum",) else (q / inputs, outputs)
        # Weights, q and r scale together, which leaves one factor free: spend it on making r of size one.
        supply = float(_power_of_two((q if system.goal.optimize == "gain" else plain.r / r_unit).max()))
        q, r_unit = q / supply, r_unit * supply
    return replace(
        plain,
        units=Units(states, gains, rate, r_unit, outputs, supply),
        A=plain.A * (states / states[:, None] / rate),
        Bf=Bf,
        Cf=Cf,
        lower=plain.lower / gains,
        upper=plain.upper / gains,
        B=B,
        C=C,
        q=q,
        r=plain.r / r_unit,
        rate=plain.rate / rate,
        diffusion=plain.diffusion * outputs / inputs if plain.diffusion.size else plain.diffusion,
    )


def unbalanced(system: System, jacobian: Enclosure) -> Problem:
    """In the user's own units."""
    goal, n = system.goal, system.size
    limits = system.controller.limits if system.controller else ()
    shape = system.controller.shape if system.controller else (0, 0)
    try:
        A = np.array([M.padded(system.order, system.order).floats() for M in jacobian.matrices])
        Bf, Cf = (M.floats() for M in system.feedback_maps())
        B, C = (M.floats() for M in system.port_maps()) if goal.has_port else (np.zeros((n, 0)), np.zeros((0, n)))
        lower = np.array([[_float(low, -np.inf) for low, _ in row] for row in limits]).reshape(shape)
        upper = np.array([[_float(high, np.inf) for _, high in row] for row in limits]).reshape(shape)
        sizes = (len(C), B.shape[1]) if goal.forms == ("sum",) else (B.shape[1], len(C))
        q, r = (
            np.array(spread(v, k) if goal.supplied else (), float) for v, k in zip((goal.q, goal.r), sizes, strict=True)
        )
        diffusion = np.full(len(C) if goal.diffusion else 0, float(goal.diffusion))
        rate = float(goal.min_rate)
    except OverflowError:
        raise InputError("the system holds a number beyond 1e308, which the search cannot use: rescale it") from None
    units = Units(np.ones(n), np.ones(shape), 1.0, np.ones(len(r)), np.ones(len(C)))
    return Problem(system, jacobian, units, A, Bf, Cf, lower, upper, B, C, q, r, rate, diffusion)


def _speed(problem: Problem, size: Array, reach: Array) -> float:
    """The loop's natural rate, by measures that do not depend on the units of the states."""
    own = _radius(problem.A[: min(problem.count, 64)])
    bound = _radius(size)
    if bound > 0:
        return own if own > 1e-2 * bound else bound
    # Integrators have no rate of their own; the strongest feedback allowed lends them one.
    return _radius(size + reach) / 4 or float(size.max()) or 1.0


def _state_units(problem: Problem, size: Array) -> Array:
    """Units that bring the couplings nearest to one, by least squares on their logarithms."""
    n = problem.n
    into, out_of = np.abs(np.hstack([problem.Bf, problem.B])), np.abs(np.vstack([problem.Cf, problem.C]))
    whole = np.zeros((n + into.shape[1] + len(out_of),) * 2)
    whole[:n, :n], whole[:n, n : n + into.shape[1]], whole[n + into.shape[1] :, :n] = size, into, out_of
    np.fill_diagonal(whole, 0)
    logarithm = np.log2(np.where(whole > 0, whole, 1))
    weight, exponent = (whole > 0) * 1.0, np.zeros(len(whole))
    for _ in range(8):
        laplacian = np.diag(weight.sum(axis=0) + weight.sum(axis=1)) - weight - weight.T
        pull = (weight * logarithm).sum(axis=1) - (weight * logarithm).sum(axis=0)
        exponent = np.linalg.solve(laplacian + 1e-10 * np.eye(len(whole)), pull)
        # An entry that stays tiny is a weak coupling, not a sign of bad units: give it less say.
        weight = (whole > 0) / (1 + np.minimum(logarithm + exponent - exponent[:, None], 0) ** 2 / 4)
    return np.asarray(np.exp2(np.round(exponent[:n] - exponent[0])))


def _radius(matrices: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrices)).max())


def _power_of_two(size: Array) -> Array:
    return np.asarray(np.exp2(np.round(np.log2(np.where(size > 0, size, 1)))))


def _float(bound: Fraction | None, missing: float) -> float:
    return missing if bound is None else float(bound)
