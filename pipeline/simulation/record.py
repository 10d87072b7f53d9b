"""What a simulation hands back."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..exact.rational import Array
from ..messages import count

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Pairs:
    """Pairs of experiments on one plant each. The first trajectory of a pair has no input; the second has `step`.

    `starts` is indexed [pair, side, state] and `step` [pair, input]. An `ordered` pair starts with K δx ≥ 0 and has
    step ≥ 0. A `nominal` pair has each parameter in the middle of its range; the others have it at an extreme.
    Both trajectories of an `edge` pair start on the edge of the region.
    """

    starts: Array
    step: Array
    parameters: dict[str, Array]
    ordered: NDArray[np.bool_]
    nominal: NDArray[np.bool_]
    edge: NDArray[np.bool_]

    @property
    def driven(self) -> NDArray[np.bool_]:
        return np.asarray(self.step.any(axis=1))


@dataclass(frozen=True)
class Trajectories:
    """`states` is indexed [time, pair, side, state]. It is NaN from where a trajectory left the domain or overflowed.

    `filtered` is the output through η' = y - rate η, indexed alike. `noise`, indexed [time, state], is the error
    that the checks put down to the integrator, and `filtered_noise` the same for η. `outputs` and `output_noise`
    are the port's. `commands` has what the controller gives each input that it drives, and `left`, indexed
    [pair, side], whether the trajectory went where the certificate does not speak.
    """

    names: tuple[str, ...]
    pairs: Pairs
    times: Array
    states: Array
    filtered: Array
    noise: Array
    filtered_noise: Array
    outputs: Array
    output_noise: Array
    commands: dict[str, Array]
    left: NDArray[np.bool_]

    @property
    def differences(self) -> Array:
        """δx, indexed [time, pair, state]."""
        return self.states[:, :, 1] - self.states[:, :, 0]

    @property
    def output_differences(self) -> Array:
        return self.outputs[:, :, 1] - self.outputs[:, :, 0]

    def rows(self) -> tuple[list[str], list[list[float]]]:
        """The header and the rows of a table with one row for each trajectory and time."""
        header = ["pair", "trajectory", "time", *self.names]
        for column in range(3):
            while header[column] in self.names:
                header[column] += "_"
        known = np.argwhere(np.isfinite(self.states.transpose(1, 2, 0, 3)).all(axis=3)).tolist()
        times = self.times.tolist()
        return header, [[i + 1, side + 1, times[k], *self.states[k, i, side].tolist()] for i, side, k in known]


@dataclass(frozen=True)
class Check:
    """`passed` is None if nothing could be tested. `excess` is the worst violation, relative to its pair's size."""

    name: str
    passed: bool | None
    excess: float
    sentence: str


@dataclass(frozen=True)
class Simulation:
    """Evidence beside the proof: it neither grants nor withdraws a verdict. `failure` says why it stopped short."""

    trajectories: Trajectories | None = None
    checks: tuple[Check, ...] = ()
    failure: str | None = None
    seconds: float = 0.0

    @property
    def agrees(self) -> bool:
        """Whether it ran to its end, tested something and found nothing against the certificate."""
        outcomes = [check.passed for check in self.checks]
        return self.failure is None and True in outcomes and False not in outcomes

    @property
    def sentence(self) -> str:
        if failed := [check.sentence for check in self.checks if check.passed is False]:
            return (
                f"DISAGREES with the certificate: {'; '.join(failed)}. The exact proof stands for the system as "
                "written: see that each function's example keeps to its slope, and try a smaller simulation.tolerance."
            )
        if self.failure or self.trajectories is None:
            return f"Did not finish: {self.failure}. The certificate does not depend on it."
        if not self.agrees:
            return "Tested nothing, as every pair left the domain at once. The certificate does not depend on it."
        ended = ~np.isfinite(self.trajectories.differences[-1]).all(axis=1)
        found = "; ".join(check.sentence for check in self.checks)
        cut = f" For {ended.sum()} of them, the test ended where a trajectory left the domain or overflowed."
        return f"Agrees on {count(len(ended), 'pair')} of trajectories: {found}.{cut if ended.any() else ''}"

    def metrics(self) -> dict[str, float]:
        excesses = {f"{check.name}_excess": check.excess for check in self.checks if check.passed is not None}
        values = {"agrees": float(self.agrees), "seconds": self.seconds, **excesses}
        return {f"simulation.{name}": value for name, value in values.items()}

    def document(self) -> dict[str, Any]:
        """Its part of result.json."""
        checks = [asdict(check) for check in self.checks]
        return {"agrees": self.agrees, "sentence": self.sentence, "checks": checks, "seconds": self.seconds}

    def table(self) -> pd.DataFrame:
        """One row for each trajectory and time, one column for each state."""
        import pandas as pd

        header, rows = self.trajectories.rows() if self.trajectories else ([], [])
        return pd.DataFrame(rows, columns=header)
