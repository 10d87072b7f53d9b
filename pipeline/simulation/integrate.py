"""All trajectories of a plan as one block-diagonal system, stepped by one of scipy's integrators."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
import scipy.integrate
from numpy.typing import NDArray
from scipy import sparse

from ..exact.rational import Array
from ..model.simulation_settings import SimulationSettings
from .closed_loop import ClosedLoop
from .plan import Plan

MOST_STEPS = 20_000
MOST_SECONDS = 60.0
OVERFLOW = 1e50


class Integration:
    """Time runs from 0 to 1 and each state is divided by its width, so that tolerances mean the same in any units."""

    def __init__(self, loop: ClosedLoop, plan: Plan, settings: SimulationSettings) -> None:
        self._loop, self._settings, self._widths = loop, settings, plan.widths
        self._horizon, self._times = plan.times[-1], plan.times / plan.times[-1]
        pairs, self._size = plan.pairs, len(plan.widths)
        self._parameters = {name: np.repeat(values, 2) for name, values in pairs.parameters.items()}
        self._push = np.stack([0 * pairs.step, pairs.step], axis=1).reshape(2 * len(pairs.step), -1) @ loop.B.T
        self._running = np.ones(len(self._push), dtype=bool)
        self.samples = np.full((len(plan.times), *self._push.shape), np.nan)
        self.samples[0] = np.pad(pairs.starts.reshape(-1, loop.size), ((0, 0), (0, self._size - loop.size)))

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
                    running &= self._inside(y)
                    self.samples[k, running] = self._states(y)[running]
                filled = reached
            running &= self._inside(stepper.y)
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

    def _inside(self, y: Array) -> NDArray[np.bool_]:
        # A state that settles on the domain's edge crosses it by the integrator's error.
        s = self._states(y)
        slack = 10 * self._settings.tolerance * (abs(s) + self._widths)
        within = (s >= self._loop.low - slack) & (s <= self._loop.high + slack) & (abs(s) < OVERFLOW * self._widths)
        return np.asarray(within.all(axis=1))

    def _velocity(self, _: float, y: Array) -> Array:
        velocity = self._loop.velocity(self._states(y), self._parameters) + self._push
        velocity[~self._running] = 0
        return np.asarray(velocity * (self._horizon / self._widths)).ravel()

    def _blocks(self, y: Array) -> Array:
        blocks = self._loop.jacobians(self._states(y), self._parameters, self._widths)
        blocks[~self._running] = 0
        return np.asarray(blocks * (self._horizon * self._widths / self._widths[:, None]))

    def _sparse_jacobian(self, _: float, y: Array) -> Any:
        return sparse.block_diag([sparse.coo_array(block) for block in self._blocks(y)], format="csc")

    def _banded_jacobian(self, _: float, y: Array) -> Array:
        """LSODA's packing: entry (i, j) stands in column j, row uband + i - j."""
        blocks, size = self._blocks(y), self._size
        i, j = np.indices((size, size))
        packed = np.zeros((2 * size - 1, len(blocks), size))
        packed[size - 1 + i - j, :, j] = blocks.transpose(1, 2, 0)
        return packed.reshape(2 * size - 1, -1)
