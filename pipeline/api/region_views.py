"""What the API shows of a real plant's result: its operating point, law, norm, region and conservation laws."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .. import result as stages
from ..errors import InputError
from ..exact.rational import ZERO, Array, decimal
from ..messages import quote
from ..model.system import Form
from ..proof.certificate import Certificate
from ..reading.keys import suggest
from ..regions.territory import holds, territory_of
from ..reporting import region_wording
from ..reporting.control_law import Law
from ..reporting.wording import Row
from .display import Displayed, View
from .guest import guest


class Norm(NamedTuple):
    """The `sum`, `max` or `euclidean` norm of matrix @ δx."""

    form: Form
    matrix: Array


class Region(Displayed):
    """A set that is proved forward invariant. `x in region` tells whether a state lies in it."""

    def __init__(self, certificate: Certificate) -> None:
        assert certificate.region is not None
        self._certificate, self._region = certificate, certificate.region

    @property
    def center(self) -> Array:
        return np.array(self._region.center, dtype=float)

    @property
    def radius(self) -> float | None:
        """In the result's `norm`. None stands for all of the domain."""
        return None if self._region.radius is None else float(self._region.radius)

    @property
    @guest
    def extent(self) -> dict[str, tuple[float, float]]:
        """The least and the greatest value of each state, in floating point. The box that they span is larger."""
        territory = territory_of(self._certificate)
        assert territory is not None
        return {name: territory.extent(j) for j, name in enumerate(self._certificate.system.state_names)}

    def __contains__(self, state: object) -> bool:
        """A sequence in the order of `states`, or a mapping by name. The controller's states may be left out, as 0."""
        system = self._certificate.system
        names, plant = system.state_names, system.state_names[: system.n]
        if isinstance(state, Mapping):
            for name in state.keys() - {*names, *(self._certificate.point or ())}:
                raise InputError(f"{quote(name)} is not a state{suggest(str(name), names)}")
            if missing := [name for name in plant if name not in state]:
                raise InputError(f"the state lacks {', '.join(missing)}")
            values = [state.get(name, ZERO) for name in names]
        else:
            values = list(np.atleast_1d(np.squeeze(np.asarray(state, dtype=object))))
            if len(values) not in (system.n, system.size):
                raise InputError(f"a state has {system.size} entries ({', '.join(names[:8])}), not {len(values)}")
        return holds(self._certificate, [*map(_exact, values), *[ZERO] * (system.size - len(values))])

    @guest
    def _view(self) -> View:
        text = f"{region_wording.region_text(self._certificate)}. {region_wording.invariance(self._certificate)}"
        return "Region", text, [Row("extent", block=region_wording.extent_lines(self._certificate, 12))]


class RealPlant:
    """The part of a result that result.json has under the same names."""

    _result: stages.Result

    @property
    def states(self) -> tuple[str, ...]:
        """The closed loop's, in the order of the columns of K, `norm` and `conserved`."""
        return self._result.system.state_names

    @property
    def operating_point(self) -> dict[str, float] | None:
        """Every state and input. It is there even if nothing is certified."""
        point = self._result.operating_point
        return None if point is None else {name: float(value) for name, value in point.items()}

    @property
    def norm(self) -> Norm | None:
        """That in which distances shrink at `rate`, with the weights absorbed."""
        proof = self._result.certificate
        return Norm(proof.form, M.floats()) if proof and proof.form and (M := proof.full_norm) else None

    @property
    def region(self) -> Region | None:
        return Region(proof) if (proof := self._result.certificate) and proof.region else None

    @property
    def domain(self) -> dict[str, tuple[float, float]] | None:
        """For `domain: auto`, a box that holds the region."""
        if (proof := self._result.certificate) is None or proof.domain is None:
            return None
        return {
            name: (-math.inf if low is None else float(low), math.inf if high is None else float(high))
            for name, (low, high) in proof.domain.items()
        }

    @property
    def conserved(self) -> Array | None:
        """A row ℓ for each conservation law, with ℓ x constant."""
        proof = self._result.certificate
        return proof.laws.padded(0, proof.system.size - proof.laws.shape[1]).floats() if proof and proof.laws else None

    @property
    @guest
    def law(self) -> str | None:
        """The controller as equations in the system's own names, with its offsets and exact gains."""
        law = Law.of(proof) if (proof := self._result.certificate) else None
        return None if law is None else "\n".join(law.equations())

    @property
    def notes(self) -> tuple[str, ...]:
        """What does not touch the verdict but is worth knowing, such as a choice among operating points."""
        return self._result.all_notes


def _exact(value: Any) -> Fraction:
    if isinstance(value, Fraction):
        return value
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"a state's entries must be finite numbers, not {quote(value)}")
    return Fraction(int(value)) if isinstance(value, numbers.Integral) else decimal(float(value))
