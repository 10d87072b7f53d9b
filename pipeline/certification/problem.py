"""A system and its goal in floating point, in units that suit an LP."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from ...solvers.affine import Mask
from ..errors import InputError
from ..exact.rational import Array, Matrix
from ..model.system import Form, Goal, System, spread
from ..vertices.enclosure import Enclosure, maps_of
from .wiring import Wiring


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
    """The open loop A with its `maps`. The first `count` matrices are vertices; the others are directions.

    Bf, Cf, B and C are the maps' means, for choosing starts. The port is empty unless the goal has one, and r without
    a supply rate. `rate` is the least that will do, and `diffusion` is d for each channel.
    """

    system: System
    jacobian: Enclosure
    units: Units
    A: Array
    maps: Wiring
    lower: Array
    upper: Array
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

    @cached_property
    def Bf(self) -> Array:
        return np.asarray(self.maps.Bf[: self.count].mean(axis=0))

    @cached_property
    def Cf(self) -> Array:
        return np.asarray(self.maps.Cf[: self.count].mean(axis=0))

    @cached_property
    def B(self) -> Array:
        return np.asarray(self.maps.B[: self.count].mean(axis=0))

    @cached_property
    def C(self) -> Array:
        return np.asarray(self.maps.C[: self.count].mean(axis=0))

    @property
    def fed(self) -> int:
        """How many of the matrices, from the first, the feedback changes."""
        return max(self.count, len(self.maps.Bf))

    def closed(self, F: Array) -> Array:
        if not F.any():
            return self.A
        A = self.A.copy()
        A[: self.fed] += self.maps.Bf @ F @ self.maps.Cf
        return A

    def port(self, F: Array) -> tuple[Array, Array, Array]:
        """The closed loop's B, C and D, as stacks like those of `maps`."""
        maps = self.maps
        if not maps.linked:
            return maps.B, maps.C, maps.D
        return maps.B + maps.Bf @ F @ maps.Dy, maps.C + maps.Df @ F @ maps.Cf, maps.D + maps.Df @ F @ maps.Dy

    def reached(self, gains: Mask) -> Mask:
        """The entries of the closed loop that these entries of F can change."""
        return np.asarray(self.maps.Bf.any(axis=0) @ gains @ self.maps.Cf.any(axis=0))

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
    maps, size = plain.maps, _largest(plain, plain.A)
    limit = np.maximum(np.abs(plain.lower), np.abs(plain.upper))
    reach = _largest(plain, maps.Bf) @ np.where(np.isfinite(limit), limit, 0) @ _largest(plain, maps.Cf)
    rate = float(_power_of_two(np.array(max(_speed(plain, size, reach), plain.rate))))
    states = _state_units(plain, size / rate)

    def lengths(axis: int, *stacks: Array) -> Array:
        parts = [_largest(plain, stack) for stack in stacks]
        return _power_of_two(np.linalg.norm(np.concatenate(parts, axis), axis=axis))

    Bf, B = (M / states[:, None] / rate for M in (maps.Bf, maps.B))
    Cf, C = maps.Cf * states, maps.C * states
    actuators, sensors = 1 / lengths(0, Bf), lengths(1, Cf)
    inputs = 1 / lengths(0, B, maps.Dy / sensors[:, None])
    outputs = lengths(1, C, maps.Df * actuators, maps.D * inputs)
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
        maps=Wiring(
            Bf * actuators,
            Cf / sensors[:, None],
            B * inputs,
            C / outputs[:, None],
            maps.D * inputs / outputs[:, None],
            maps.Df * actuators / outputs[:, None],
            maps.Dy * inputs / sensors[:, None],
        ),
        lower=plain.lower / gains,
        upper=plain.upper / gains,
        q=q,
        r=plain.r / r_unit,
        rate=plain.rate / rate,
        diffusion=plain.diffusion * outputs / inputs if plain.diffusion.size else plain.diffusion,
    )


def unbalanced(system: System, jacobian: Enclosure) -> Problem:
    """In the user's own units."""
    goal = system.goal
    limits = system.controller.limits if system.controller else ()
    shape = system.controller.shape if system.controller else (0, 0)
    try:
        A = np.array([M.padded(system.order, system.order).floats() for M in jacobian.matrices])
        maps = Wiring.of(maps_of(system, jacobian), len(jacobian.nominal))
        outputs, inputs = maps.D.shape[1:]
        lower = np.array([[_float(low, -np.inf) for low, _ in row] for row in limits]).reshape(shape)
        upper = np.array([[_float(high, np.inf) for _, high in row] for row in limits]).reshape(shape)
        sizes = (outputs, inputs) if goal.forms == ("sum",) else (inputs, outputs)
        q, r = (
            np.array(spread(v, k) if goal.supplied else (), float) for v, k in zip((goal.q, goal.r), sizes, strict=True)
        )
        diffusion = np.full(outputs if goal.diffusion else 0, float(goal.diffusion))
        rate = float(goal.min_rate)
    except OverflowError:
        raise InputError("the system holds a number beyond 1e308, which the search cannot use: rescale it") from None
    if goal.diffusion and (len(maps.B) > 1 or maps.feeds_through):
        raise InputError("goal.diffusion needs a port with constant gains and no feedthrough")
    units = Units(np.ones(A.shape[1]), np.ones(shape), 1.0, np.ones(len(r)), np.ones(outputs))
    return Problem(system, jacobian, units, A, maps, lower, upper, q, r, rate, diffusion)


def _largest(problem: Problem, stack: Array) -> Array:
    """The largest absolute value of each entry."""
    return np.asarray(np.abs(stack[: problem.count]).max(axis=0) + np.abs(stack[problem.count :]).sum(axis=0))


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
    into = np.hstack([_largest(problem, problem.maps.Bf), _largest(problem, problem.maps.B)])
    out_of = np.vstack([_largest(problem, problem.maps.Cf), _largest(problem, problem.maps.C)])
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
