"""What the API hands back: read-only views, in numpy arrays, of the stages' exact results."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import result as stages
from ..codesign.outcome import Verdict
from ..errors import InputError
from ..exact.rational import Array
from ..model.system import Form
from ..proof.certificate import closed_loop
from ..reporting.region_wording import cone_states
from ..reporting.wording import facts, title
from .building import System
from .display import Displayed, View
from .guest import guest
from .region_views import RealPlant

if TYPE_CHECKING:
    import pandas as pd

    from ..simulation.network_trajectories import NetworkSimulation
    from ..simulation.record import Simulation as LoopSimulation


class BaseResult(Displayed):
    """What the results for a system and for a network share."""

    def __init__(self, result: stages.Result) -> None:
        self._result = result

    @property
    def status(self) -> Verdict:
        """`certified`, `impossible`, `not_found` or `unverified`."""
        return self._result.status

    @property
    def certified(self) -> bool:
        """Whether the exact check passed. The result itself is true only then."""
        return self.status == "certified"

    @property
    def reason(self) -> str:
        """One sentence: what was proved, or what failed and what to try."""
        return self._result.reason

    @property
    def scope(self) -> str:
        """`global`, or `domain` if the proof holds only inside the system's domain."""
        return self._result.scope.name

    @property
    def skipped(self) -> tuple[str, ...]:
        """What the input held that was not used, such as a title, a variable or an attribute."""
        return self._result.skipped

    def __bool__(self) -> bool:
        return self.certified

    @guest
    def _view(self) -> View:
        return title(self._result), self.reason, facts(self._result)


class Result(BaseResult, RealPlant):
    """The verdict on one system. What a certificate holds is None unless it is certified and its goal has that part.

    The arrays are the nearest doubles to the exact numbers that were proved; `save` keeps the exact ones.
    """

    @property
    def system(self) -> System:
        return System._of(self._result.system)

    @property
    def rate(self) -> float | None:
        """Distances between trajectories shrink at least as fast as exp(-rate t)."""
        return self._result.rate

    @property
    def gain(self) -> float | None:
        """The largest entry of the least valid r: the incremental L1 gain in `sum` form, the peak gain in `max`."""
        return self._result.gain

    @property
    def K(self) -> Array | None:
        """p×n, on the closed loop's states [x; xc]. The cone is {x: K x ≥ 0}."""
        return proof.cone.floats() if (proof := self._result.certificate) else None

    @property
    def F(self) -> Array | None:
        """u = F x, or [u; xc'] = F [y; xc], about the operating point if there is one. Feedback is added."""
        return proof.F.floats() if (proof := self._result.certificate) and proof.F else None

    @property
    def kept(self) -> tuple[str, ...]:
        """The states on which A and P act: all, but for those that conserved totals fix."""
        return tuple(cone_states(self._result.certificate or self._result))

    @property
    def A(self) -> Array | None:
        """k×n×n: the closed loop's vertices; or, if `affine`, its center and then its directions.

        None where the Jacobian is enclosed in the region's own coordinates, and no such list holds it.
        """
        if (proof := self._result.certificate) and not proof.local:
            return np.array([A.floats() for A in closed_loop(proof.system, proof.jacobian, proof.F)])
        return None

    @property
    def affine(self) -> bool:
        """Whether the Jacobian is A[0] + Σ d_k A[k] with each d_k in [-1, 1], and not in the hull of the A[k]."""
        return (self._result.certificate or self._result).jacobian.affine

    @property
    def P(self) -> Array | None:
        """k×p×p, with K A[k] = P[k] K."""
        proof = self._result.certificate
        return np.array([P.floats() for P in proof.P]) if proof and proof.P and not proof.local else None

    @property
    def G(self) -> Array | None:
        """K B, for a goal with the port; one for each A[k] where the port varies or feeds through."""
        return self._port(0)

    @property
    def H(self) -> Array | None:
        """C = H K, likewise."""
        return self._port(1)

    def _port(self, part: int) -> Array | None:
        if (proof := self._result.certificate) is None or not proof.ports:
            return None
        stack = np.array([port[part].floats() for port in proof.ports])
        return stack if proof.varying_H else stack[0]

    @property
    def form(self) -> Form | None:
        """Whether the distance that shrinks is vᵀ|K δx| (`sum`), max |K δx| / w (`max`) or ‖K δx‖₂."""
        return proof.form if (proof := self._result.certificate) else None

    @property
    def weights(self) -> Array | None:
        """v or w."""
        return np.array(proof.weights, dtype=float) if (proof := self._result.certificate) and proof.weights else None

    @property
    def best_point(self) -> tuple[Array, Array | None] | None:
        """(K, F) where a search that certified nothing came closest. It proves nothing."""
        best = self._result.design.best
        return (best.K, best.F) if best and not self.certified else None

    @guest
    def to_statespace(self) -> Any:
        """The controller as a python-control `StateSpace` from y (or x) to u, less their values at the operating point.

        Feedback is added: close the loop with `control.feedback(plant, controller, sign=+1)`.
        """
        F, controller = self.F, self._result.system.controller
        if F is None or controller is None:
            raise InputError("the system has no controller" if self else f"nothing is certified: {self.reason}")
        try:
            import control
        except ImportError as error:
            raise ImportError("to_statespace needs python-control: run `pip install control`") from error
        u, y = controller.B.shape[1], controller.C.shape[0]
        prefixes = {"input_prefix": "x" if controller.kind == "state" else "y", "output_prefix": "u"}
        return control.ss(F[u:, y:], F[u:, :y], F[:u, y:], F[:u, :y], dt=0, state_prefix="xc", **prefixes)


class Simulation(Displayed):
    """Trajectories of a certified closed loop or network, and whether they bear the certificate out."""

    def __init__(self, simulation: LoopSimulation | NetworkSimulation) -> None:
        self._simulation = simulation

    @property
    def agrees(self) -> bool:
        """False if a test failed, or if the simulation did not finish. The verdict does not depend on it."""
        return bool(self._simulation.agrees)

    @property
    def reason(self) -> str:
        """What was tested and found."""
        return self._simulation.sentence

    @guest
    def table(self) -> pd.DataFrame:
        """The trajectories, one row for each of them and each time."""
        return self._simulation.table()

    def _view(self) -> View:
        return "Simulation", self.reason, []


def proof_of(result: object) -> stages.Result:
    """The stages' own result, for the calls that need a certificate."""
    if not isinstance(result, BaseResult):
        raise InputError(f"expected a result of design, certify, certify_network or load, not {type(result).__name__}")
    if not result.certified:
        raise InputError(f"there is no certificate, as the status is {result.status}: {result.reason}")
    return result._result
