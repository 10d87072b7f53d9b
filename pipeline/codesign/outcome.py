"""What a search hands back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from ..exact.rational import Array
from ..model.system import Form
from ..proof.certificate import Certificate

Verdict = Literal["certified", "impossible", "not_found", "unverified", "error"]


@dataclass(frozen=True)
class Iterate:
    """One iteration. `margin` is the conditions' least slack, in balanced units: negative until they hold."""

    iteration: int
    attempt: int
    start: str
    p: int
    margin: float
    seconds: float


Progress = Callable[[Iterate], None]


@dataclass(frozen=True)
class Candidate:
    """A cone and a controller in the user's units, in floating point, with the cone that led to them.

    The weights are absorbed in K, whose norm has that `form`.
    """

    K: Array
    F: Array | None
    margin: float
    start_K: Array
    form: Form | None = None


@dataclass(frozen=True)
class Design:
    """`certificate` is there only if the exact checker passed it. `best` is the best point met, proved or not."""

    status: Verdict
    reason: str
    certificate: Certificate | None = None
    best: Candidate | None = None
    facets: int | None = None
    history: tuple[Iterate, ...] = ()
    lp_count: int = 0
    seconds: float = 0.0
    interrupted: bool = False
    notes: tuple[str, ...] = ()
