"""All trajectories of a plan as one block-diagonal system, stepped by one of scipy's integrators."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.integrate
from numpy.typing import NDArray
from scipy import sparse

from ..exact.rational import Array
from ..model.simulation_settings import SimulationSettings
from .closed_loop import ClosedLoop, Parameters
from .plan import Plan

MOST_STEPS = 20_000
MOST_SECONDS = 60.0
OVERFLOW = 1e50
# An integrator bounds the error of each step; over a whole trajectory it may grow by this much.
ERROR_GROWTH = 300.0


class Integration:
    """Time runs from 0 to 1 and each state is divided by its width, so that tolerances mean the same in any units."""

    def __init__(self, loop: ClosedLoop, plan: Plan, settings: SimulationSettings) -> None:
        self._loop, self._settings, self._widths = loop, settings, plan.widths
        self._horizon, self._times = plan.times[-1], plan.times / plan.times[-1]
        pairs, self._size = plan.pairs, len(plan.widths)
        self._parameters = {name: np.repeat(values, 2) for name, values in pairs.parameters.items()}
        self._step = np.stack([0 * pairs.step, pairs.step], axis=1).reshape(2 * len(pairs.step), -1)
        self._running = np.ones(len(self._step), dtype=bool)
        self.left = ~self._running
        self.samples = np.full((len(plan.times), len(self._step), self._size), np.nan)
        starts = pairs.starts.reshape(-1, loop.size)
        self._gains = [self._largest_slopes(signal, starts[:8]) for signal in (loop.inputs, loop.outputs)]
        self._limited = np.isfinite([loop.wiring.low, loop.wiring.high]).any()
        # A trajectory from the region's edge counts as having left only beyond all that the integrator may err by.
        self._slack = settings.tolerance * np.where(np.repeat(pairs.edge, 2), ERROR_GROWTH, 10)[:, None]
        self.samples[0] = np.pad(starts, ((0, 0), (0, loop.filters)))

    def run(self) -> str | None:
        """Fill `samples`, indexed [time, trajectory, state]. Returns the reason if it has to stop short."""
        deadline, filled = time.monotonic() + MOST_SECONDS, 1
        stepper = self._stepper(0.0, (self.samples[0] / self._widths).ravel())
        for _ in range(MOST_STEPS):
            message = stepper.step()
            if stepper.status == "failed" or not np.isfinite(stepper.y).all():
                cause = str(message or "the equations gave a value that is not finite").rstrip(".")
                return f"the integrator failed at t = {stepper.t * self._horizon:.3g} ({cause})"
            running = self._running.copy()
            reached = int(np.searchsorted(self._times, stepper.t, side="right"))
            if reached > filled:
                for k, y in enumerate(stepper.dense_output()(self._times[filled:reached]).T, start=filled):
                    running &= self._inside(self._times[k], y)
                    self.samples[k, running] = self._states(y)[running]
                filled = reached
            running &= self._inside(stepper.t, stepper.y)
            self.left = ~running
            if stepper.status == "finished" or not running.any():
                return None
            if time.monotonic() > deadline:
                break
            if (running != self._running).any():
                # The certificate says nothing of a trajectory once it has left: hold it still and start afresh.
                self._running = running
                stepper = self._stepper(stepper.t, stepper.y)
        return (
            f"the integrator reached only t = {stepper.t * self._horizon:.3g} of {self._horizon:.3g} "
            "(try a shorter simulation.horizon or another simulation.method)"
        )

    def signals(self) -> tuple[Array, Array]:
        """The inputs and the outputs, indexed like `samples`."""
        times, count = self.samples.shape[:2]
        s, t = self.samples.reshape(times * count, -1), np.repeat(self._times * self._horizon, count)
        parameters = {name: np.tile(values, times) for name, values in self._parameters.items()}
        found = (
            signal(s, parameters, t, np.tile(self._step, (times, 1)))
            for signal in (self._loop.inputs, self._loop.outputs)
        )
        u, y = (np.where(np.isnan(s[:, :1]), np.nan, each).reshape(times, count, each.shape[1]) for each in found)
        return u, y

    def output_noise(self, noise: Array) -> Array:
        """What that error in the states makes of the outputs."""
        return noise @ self._gains[1].T

    def _largest_slopes(self, signal: Callable[[Array, Parameters], Array], s: Array) -> Array:
        return np.asarray(abs(self._loop.slopes(lambda s: signal(s, {}), s, self._widths[: s.shape[1]])).max(axis=0))

    def _stepper(self, start: float, y: Array) -> Any:
        method, tolerance = self._settings.method, self._settings.tolerance
        options: dict[str, Any] = {"rtol": tolerance, "atol": tolerance}
        if method == "LSODA":
            options |= {"jac": self._banded_jacobian, "lband": self._size - 1, "uband": self._size - 1}
        elif method in ("Radau", "BDF"):
            options["jac"] = self._sparse_jacobian
        return getattr(scipy.integrate, method)(self._velocity, start, y, 1.0, **options)

    def _states(self, y: Array) -> Array:
        return y.reshape(-1, self._size) * self._widths

    def _inside(self, t: float, y: Array) -> NDArray[np.bool_]:
        """Where the certificate speaks. A state that settles on an edge crosses it by the integrator's error."""
        loop, s = self._loop, self._states(y)
        slack = self._slack * (abs(s) + self._widths)
        within = [s >= loop.low - slack, s <= loop.high + slack, abs(s) < OVERFLOW * self._widths]
        x, slack = s[:, : loop.size], slack[:, : loop.size]
        within.append(x @ loop.walls.T <= loop.limits + slack @ abs(loop.walls).T)
        if self._limited:
            u, blur = loop.inputs(x, self._parameters, t * self._horizon, self._step), slack @ self._gains[0].T
            within += [u >= loop.wiring.low - blur, u <= loop.wiring.high + blur]
        if loop.confined:
            within.append((loop.confined.gauge(x) <= 1 + loop.confined.blur(slack))[:, None])
        return np.asarray(np.hstack(within).all(axis=1))

    def _velocity(self, t: float, y: Array) -> Array:
        velocity = self._loop.velocity(self._states(y), self._parameters, t * self._horizon, self._step)
        velocity[~self._running] = 0
        return np.asarray(velocity * (self._horizon / self._widths)).ravel()

    def _blocks(self, t: float, y: Array) -> Array:
        blocks = self._loop.jacobians(self._states(y), self._parameters, self._widths, t * self._horizon, self._step)
        blocks[~self._running] = 0
        return np.asarray(blocks * (self._horizon * self._widths / self._widths[:, None]))

    def _sparse_jacobian(self, t: float, y: Array) -> Any:
        return sparse.block_diag([sparse.coo_array(block) for block in self._blocks(t, y)], format="csc")

    def _banded_jacobian(self, t: float, y: Array) -> Array:
        """LSODA's packing: entry (i, j) stands in column j, row uband + i - j."""
        blocks, size = self._blocks(t, y), self._size
        i, j = np.indices((size, size))
        packed = np.zeros((2 * size - 1, len(blocks), size))
        packed[size - 1 + i - j, :, j] = blocks.transpose(1, 2, 0)
        return packed.reshape(2 * size - 1, -1)
